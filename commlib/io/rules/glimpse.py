"""The first rows of a table, from which its layout is judged."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa

from commlib.io.values import ids
from commlib.io.values.arrays import TEXT, Column

_ROWS, _CELLS = 1000, 100_000
OPAQUE = "\0"  # stands for a value that can be no id, such as a time or a list

Cells = list[list[str]]  # by column; a missing value is empty


@dataclass
class Glimpse:
    names: Sequence[str]  # all empty if there is no header
    numeric: Sequence[int]  # the columns that hold numbers
    fetch: Callable[[int], Cells]  # up to so many rows. It may cost a Spark job, so names are tried first
    index: Sequence[int] = ()  # the columns that were a pandas index
    by_number: bool = False  # whether the table is a frame whose columns are named by numbers
    pivoted: bool = False  # whether it is a frame whose column names are the values of something
    cut: bool = False  # whether there are more rows than can be fetched

    @property
    def most_rows(self) -> int:
        return max(min(_ROWS, _CELLS // max(len(self.names), 1)), 20)

    @cached_property
    def cells(self) -> Cells:
        return self.fetch(self.most_rows)

    @property
    def rows(self) -> int:
        return len(self.cells[0]) if self.cells else 0

    @property
    def is_whole(self) -> bool:
        return self.rows < self.most_rows and not self.cut

    @property
    def is_unnamed(self) -> bool:
        return self.by_number or not any(self.names)


def of_rows(
    names: Sequence[str], numeric: Sequence[int], rows: Sequence[Sequence[str]], cut: bool
) -> Glimpse:
    def fetch(count: int) -> Cells:
        return [[row[i] if i < len(row) else "" for row in rows[:count]] for i in range(len(names))]

    return Glimpse(names, numeric, fetch, cut=cut)


def of_schema(
    schema: pa.Schema, head: Callable[[int], Sequence[Column]], more: Sequence[str] = ()
) -> Glimpse:
    """`head` gives the first rows of the schema's columns, and of `more` after them."""
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    numeric = [index for index, kind in enumerate(schema.types) if any(test(kind) for test in tests)]
    pandas = schema.pandas_metadata or {}
    index = [schema.names.index(name) for name in pandas.get("index_columns", ()) if name in schema.names]
    pivoted = any(level.get("name") for level in pandas.get("column_indexes", ()))
    names = [*schema.names, *more]
    return Glimpse(names, numeric, lambda count: list(map(cells_of, head(count))), index, pivoted=pivoted)


def cells_of(column: Column) -> list[str]:
    column = ids.decoded(column)
    try:
        values = column.cast(TEXT) if pa.types.is_floating(column.type) else ids.canonical(column).cast(TEXT)
    except ValueError:
        return [OPAQUE] * len(column)
    return ["" if value in (None, "nan") else value for value in values.to_pylist()]
