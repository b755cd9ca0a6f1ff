"""Parquet, ORC and Arrow files."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq

from commlib.core.runtime.errors import InputError
from commlib.io import late
from commlib.io.rules import glimpse
from commlib.io.rules.files import File, damaged
from commlib.io.rules.request import Choice, Request
from commlib.io.rules.stretches import LazyStretch, Stretch, rows_of
from commlib.io.values import ids
from commlib.io.values.arrays import TEXT, Column, scalar
from commlib.io.values.composite import PART

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_STAGE_ROWS = 1 << 20


@contextmanager
def opened(file: File, format: str) -> Iterator[tuple[pa.Schema, int, Callable[[list[str]], pa.Table]]]:
    """The file's schema, its number of rows, and a function that reads columns."""
    with _reported(file), file.random_access() as stream:
        if format == "parquet":
            parquet = pq.ParquetFile(stream, pre_buffer=False, page_checksum_verification=True)
            yield parquet.schema_arrow, parquet.metadata.num_rows, partial(_in_stages, parquet)
        elif format == "orc":
            stripes = late.orc.ORCFile(stream)
            yield stripes.schema, stripes.nrows, stripes.read
        else:
            table = pa.ipc.open_file(stream).read_all()
            yield table.schema, len(table), table.select


def _in_stages(parquet: pq.ParquetFile, columns: list[str]) -> pa.Table:
    """Read at once, a file takes twice the memory of its columns."""
    groups, rows = range(parquet.num_row_groups), parquet.metadata.num_rows
    if rows <= _STAGE_ROWS:
        return parquet.read(columns)
    step = max(len(groups) * _STAGE_ROWS // rows, 1)
    return pa.concat_tables(parquet.read_row_groups(groups[at : at + step], columns) for at in groups[::step])


@contextmanager
def _reported(file: File) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise damaged(file.name, error) from None


def _head(file: File, format: str, rows: int) -> list[Column]:
    with _reported(file), file.random_access() as stream:
        if format == "parquet":
            parquet = pq.ParquetFile(stream)
            first = next(parquet.iter_batches(rows), None)
            return [pa.nulls(0)] * len(parquet.schema_arrow) if first is None else first.columns
        if format == "orc":
            stripes = late.orc.ORCFile(stream)
            return (stripes.read_stripe(0) if stripes.nstripes else stripes.read())[:rows].columns
        return pa.ipc.open_file(stream).read_all()[:rows].columns


def choose(
    file: File,
    format: str,
    schema: pa.Schema,
    request: Request,
    first_rows: Callable[[int], list[Column]] | None = None,
) -> tuple[dict[str, str], Choice]:
    """The name of the column of each role, among the file's own and those of its partition.

    `first_rows` gives the first rows of a file that this process cannot open.
    """
    folders = {column: value for column, value in file.partition if column not in schema.names}

    def head(rows: int) -> list[Column]:
        own = first_rows(rows) if first_rows else _head(file, format, rows)
        return own + [partition_column(value, len(own[0]) if own else 0) for value in folders.values()]

    table = glimpse.of_schema(schema, head, list(folders))
    choice = request.choose(file.name, table)
    return {role: table.names[index] for role, index in choice.columns.items()}, choice


def require_same_columns(first: File, expected: dict[str, str], file: File, found: dict[str, str]) -> None:
    def essential(columns: dict[str, str]) -> dict[str, str]:
        return {
            r: name.casefold()
            for r, name in columns.items()
            if r.partition(PART)[0] in ("src", "dst", "weight", "id", "community", "side")
        }

    if essential(expected) != essential(found):
        one, other = (", ".join(essential(columns).values()) for columns in (expected, found))
        raise InputError(
            f"{first.name} ({one}) and {file.name} ({other}) have different columns, so they are "
            "not parts of one table. Name the files that you mean, by a path or a glob."
        )


def columnar_stretches(files: Sequence[File], format: str, request: Request) -> Iterator[LazyStretch]:
    expected = None
    if len(files) > 1:  # the ends are judged once, and the largest part has the most to say
        largest = max(files, key=lambda file: file.size)
        with opened(largest, format) as (schema, _, _):
            choose(largest, format, schema, request)
    for file in files:
        with opened(file, format) as (schema, _, _):
            names, choice = choose(file, format, schema, request)
        require_same_columns(files[0], expected or names, file, names)
        yield partial(_read, file, format, names, () if expected else choice.notes)
        expected = expected or names


def _read(file: File, format: str, names: dict[str, str], notes: tuple[str, ...]) -> Stretch:
    with opened(file, format) as (schema, rows, read):
        table = read([name for name in dict.fromkeys(names.values()) if name in schema.names])
        table.validate(full=True)
    partition = dict(file.partition)
    columns = {
        role: table[name] if name in schema.names else partition_column(partition[name], rows)
        for role, name in names.items()
    }
    return Stretch(columns, rows_of(file.name), notes=notes)


def partition_column(value: str, rows: int) -> pa.Array:
    return pa.nulls(rows, TEXT) if value == _NULL_PARTITION else ids.inferred(pa.repeat(scalar(value), rows))
