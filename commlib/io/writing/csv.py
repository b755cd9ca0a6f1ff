"""Writes CSV, quoting only the cells that need it, so that any batching gives the same bytes."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice
from commlib.io.values.arrays import TEXT, scalar, text_bytes
from commlib.io.values.escaping import escape
from commlib.io.values.ids import uuids_as_text

# Besides CSV's own marks: what some readers split on, trim, or take for a comment.
_NEEDS_QUOTES = r'[",;\t\r\n]|^[\s#%]|\s$|^$'


def write_csv(names: Sequence[str], batches: Iterable[pa.RecordBatch], path: Path, *, raw: bool) -> None:
    """Write one UTF-8 file with a header. Unless `raw`, text that looks like a formula is made inert."""
    escaped = 0
    with open(path, "wb") as file:
        file.write(",".join(names).encode() + b"\n")
        for batch in batches:
            columns = [_decoded(column) for column in batch.columns]
            if not raw:
                columns, counts = zip(*map(escape, columns), strict=True)  # type: ignore[assignment]
                escaped += sum(counts)
            if batch.num_rows:
                file.write(_lines([_cells(column) for column in columns]))
    if escaped:
        notice(
            f"{escaped:,} CSV cells would run as spreadsheet formulas, so each gained an apostrophe, "
            "which commlib drops on reading. --raw-csv writes them as they are"
        )


def _decoded(column: pa.Array) -> pa.Array:
    column = uuids_as_text(column)
    column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
    if "binary" in str(column.type):
        raise InputError("binary ids have no form in CSV: write a Parquet folder, by a name without .csv")
    return column.cast(TEXT) if "string" in str(column.type) and not _is_list(column) else column


def _is_list(column: pa.Array) -> bool:
    return hasattr(column.type, "value_field")


def _cells(column: pa.Array) -> pa.Array:
    if _is_list(column):
        items = pc.binary_join(column.cast(pa.large_list(TEXT)), scalar(","))
        column = _joined(scalar("["), items, scalar("]"))
    if column.type != TEXT:
        return column.cast(TEXT)
    needed = pc.match_substring_regex(column, _NEEDS_QUOTES)
    if not pc.any(needed).as_py():
        return column
    quote = scalar('"')
    return pc.if_else(needed, _joined(quote, pc.replace_substring(column, '"', '""'), quote), column)


def _joined(*texts: pa.Array | pa.Scalar) -> pa.Array:
    return pc.binary_join_element_wise(*texts, scalar(""))


def _lines(cells: list[pa.Array]) -> memoryview:
    rows = pc.binary_join_element_wise(*cells, scalar(","), null_handling="replace")
    lines = _joined(rows, scalar("\n"))
    offsets, text = text_bytes(lines)
    return text[offsets[0] : offsets[-1]].data
