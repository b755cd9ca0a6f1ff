"""Parquet edges read by the tasks' own Arrow, which is ten times cheaper than rows through the JVM.

It takes clean rows only. At anything else it gives up, and Spark's reader finds the row and words the error.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from commlib.io.values.arrays import TEXT
from commlib.io.values.ids import is_text

GAVE_UP = "commlib-row-groups-gave-up"
_TASK_ROWS = 2_000_000


@dataclass(frozen=True)
class RowGroups:
    columns: dict[str, str]  # the stored name of each role
    tasks: list[list[tuple[str, int]]]  # each task's files and row groups
    rows: int

    def read(self, text: bool, numbers: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """The canonical rows of the tasks with these numbers."""
        try:
            for number in (number for batch in numbers for number in batch.column(0).to_pylist()):
                for path, group in self.tasks[number]:
                    with pq.ParquetFile(path) as file:
                        names = list(self.columns.values())
                        for batch in file.iter_batches(1 << 18, [group], names, use_threads=False):
                            yield self._canonical(batch, text)
        except (OSError, ValueError, pa.ArrowException) as error:
            raise RuntimeError(f"{GAVE_UP}: {error}") from None

    def _canonical(self, batch: pa.RecordBatch, text: bool) -> pa.RecordBatch:
        types = {
            "src": TEXT if text else pa.int64(),
            "dst": TEXT if text else pa.int64(),
            "weight": pa.float64(),
        }
        columns = {role: batch[name].cast(types[role]) for role, name in self.columns.items()}
        for role, column in columns.items():
            if role == "weight":
                is_bad = pc.or_(pc.invert(pc.is_finite(column)), pc.less(column, 0.0)).true_count
            else:
                is_bad = text and pc.equal(pc.binary_length(column), 0).true_count
            if is_bad or column.null_count:
                raise ValueError(f"a row has a bad {role}")
        return pa.record_batch(list(columns.values()), list(columns))


def row_groups(paths: Sequence[str], columns: dict[str, str]) -> RowGroups | None:
    """None unless the ends are plain integers or text and any weight is a plain number."""
    tasks: list[list[tuple[str, int]]] = []
    rows, total = _TASK_ROWS, 0
    for path in paths:
        with pq.ParquetFile(path) as file:
            if not all(_is_plain(role, file.schema_arrow, name) for role, name in columns.items()):
                return None
            total += file.metadata.num_rows
            for group in range(file.num_row_groups):
                if rows >= _TASK_ROWS:
                    tasks.append([])
                    rows = 0
                tasks[-1].append((path, group))
                rows += file.metadata.row_group(group).num_rows
    return RowGroups(columns, tasks, total) if tasks else None


def _is_plain(role: str, schema: pa.Schema, name: str) -> bool:
    if schema.names.count(name) != 1 or "." in name:  # Arrow reads a dot as a path into a struct
        return False
    kind = schema.field(name).type
    return pa.types.is_signed_integer(kind) or (
        pa.types.is_floating(kind) if role == "weight" else is_text(kind)
    )
