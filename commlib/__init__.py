"""Community detection for big graphs, on one machine or on Spark.

    import commlib

    result = commlib.detect("edges.parquet", method="leiden")
    result.to_pandas()

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from commlib.core.runtime.errors import InputError
from commlib.core.runtime.version import VERSION as _VERSION

if TYPE_CHECKING:
    from commlib.api.commands.centrality import centrality
    from commlib.api.commands.compare import compare
    from commlib.api.commands.components import components
    from commlib.api.commands.detect import detect
    from commlib.api.commands.evaluate import evaluate
    from commlib.api.commands.generate import generate
    from commlib.api.commands.prepare import prepare
    from commlib.api.commands.report import report
    from commlib.api.commands.sample import sample

__version__ = _VERSION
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
    function = globals()[name] = getattr(import_module(f"commlib.api.commands.{name}"), name)
    return function


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
