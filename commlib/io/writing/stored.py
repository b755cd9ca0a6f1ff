"""The stored formats: Parquet folders and the summary."""

import json
import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

FORMAT_VERSION = 2  # the latest
# By kind of output, the keys of a summary that a reader of version 1 would overlook, and so misread the rows.
_NEED_VERSION_2 = {
    "graph": ("directed", "bipartite", "signed", "id_columns"),
    "table": ("bipartite", "id_columns", "hierarchy"),
}
SUMMARY = "_summary.json"
BLOCKS = "_blocks"  # the cache in a graph folder
SUMMARY_PROPERTY = "commlib.summary"  # of a table in a catalog
BATCH_ROWS = 1 << 18
PART_ROWS = 1 << 22


def format_version(summary: Mapping[str, Any], kind: str) -> int:
    """The earliest version that holds this output, so that as many releases as possible can open it."""
    return 2 if any(summary.get(key) for key in _NEED_VERSION_2.get(kind, ())) else 1


def brief(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A summary without its lists, but for those that say how the rows are to be read."""
    needed = _NEED_VERSION_2["table"]
    return {key: v for key, v in summary.items() if key in needed or not isinstance(v, list | dict)}


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON, which has no NaN."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def to_json(summary: Mapping[str, Any]) -> str:
    return json.dumps(plain(summary), indent=2) + "\n"


def write_parquet(table: pa.Table, folder: Path) -> None:
    """Write a folder that Spark and pyarrow read as one table, in the table's row order."""
    folder.mkdir(parents=True)
    parts = [table.slice(start, PART_ROWS) for start in range(0, max(table.num_rows, 1), PART_ROWS)]
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        list(pool.map(write_part, parts, [folder] * len(parts), range(len(parts))))


def write_part(table: pa.Table, folder: Path, number: int) -> None:
    repetitive = [name for name in table.column_names if name not in ("id", "src", "dst")]
    with open(folder / f"part-{number:05}.parquet", "wb") as file:
        # Spark reads no nanoseconds.
        pq.write_table(
            table.replace_schema_metadata(), file, use_dictionary=repetitive, coerce_timestamps="us"
        )
