"""The stored formats: Parquet folders, CSV files and the summary."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

FORMAT_VERSION = 1
SUMMARY = "_summary.json"
BATCH_ROWS = 1 << 18
PART_ROWS = 1 << 22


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
    repetitive = [name for name in table.column_names if name not in ("id", "src", "dst")]

    def write_part(start: int) -> None:
        with open(folder / f"part-{start // PART_ROWS:05}.parquet", "wb") as file:
            part = table.slice(start, PART_ROWS).replace_schema_metadata()
            pq.write_table(part, file, use_dictionary=repetitive, coerce_timestamps="us")

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        list(pool.map(write_part, range(0, max(table.num_rows, 1), PART_ROWS)))


def write_csv(names: Sequence[str], batches: Iterable[pa.RecordBatch], path: Path, *, raw: bool) -> None:
    """Write one UTF-8 file with a header. Unless `raw`, text that looks like a formula is made inert."""
    from commlib.io.writing_csv import write_rows

    with open(path, "wb") as file:
        write_rows(file, names, batches, raw)
