"""Libraries that only one format needs, and that would slow every start."""

from commlib.core.runtime.importing import on_first_use

__getattr__ = on_first_use(
    "charset_normalizer",
    "openpyxl",
    "pyarrow.fs",
    "pyarrow.json",
    "pyarrow.orc",
    "deltalake",
    "pyiceberg.catalog",
    "pyiceberg.table",
    "pyiceberg.utils.config",
)
