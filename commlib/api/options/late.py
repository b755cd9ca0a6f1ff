"""The readers, which `--help` can do without."""

from typing import TYPE_CHECKING

from commlib.core.runtime.importing import on_first_use

if TYPE_CHECKING:
    from commlib.io.reading import arguments  # noqa: F401
else:
    __getattr__ = on_first_use("commlib.io.reading.arguments")
