"""Community detection for big graphs, on one machine or on Spark.

    import commlib

    result = commlib.detect("edges.parquet", method="leiden")
    result.to_pandas()

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from commlib.core.errors import InputError

if TYPE_CHECKING:
    from commlib.api.centrality import centrality
    from commlib.api.compare import compare
    from commlib.api.components import components
    from commlib.api.detect import detect
    from commlib.api.evaluate import evaluate
    from commlib.api.generate import generate
    from commlib.api.prepare import prepare
    from commlib.api.report import report
    from commlib.api.sample import sample

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "centrality",
    "compare",
    "components",
    "detect",
    "evaluate",
    "generate",
    "prepare",
    "report",
    "sample",
]

# A subpackage's first import binds its name here. Get that over with, so that `report` is the function.
import_module("commlib.report")
del globals()["report"]


def __getattr__(name: str) -> Any:
    """Import a command on first use, so that each pays only for its own dependencies."""
    if name not in __all__:
        raise AttributeError(f"module 'commlib' has no attribute {name!r}")
    function = globals()[name] = getattr(import_module(f"commlib.api.{name}"), name)
    return function


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
