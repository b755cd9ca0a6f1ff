"""Values of nodes in columns, NumPy's or Arrow's, and how either engine adds them up by group."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.graph.groups import lift, sums
from commlib.core.runtime.hashing import hash_texts
from commlib.io.values.arrays import TEXT, Column, from_numpy, scalar, text_bytes, to_numpy, whole
from commlib.io.values.numbering import least_rows

Cells = dict[str, Any]  # some nodes' columns by name, with a distinct int64 `key`, the `id` and any `name`
Formula = Callable[[Cells], Any]
How = Literal["sum", "least"]
TEXTS_BELOW = -(2**62)  # where `numbers_of` puts texts


@dataclass(frozen=True)
class Given:
    """A table of ids and values, matched with a graph's nodes."""

    nodes: int
    strays: int
    is_text: bool
    digest: str = ""


def as_arrow(values: np.ndarray | pa.Array) -> pa.Array:
    return from_numpy(values) if isinstance(values, np.ndarray) else values


def only_where(is_known: np.ndarray, values: np.ndarray | pa.Array) -> pa.Array:
    """Null elsewhere."""
    values = as_arrow(values)
    return pc.if_else(from_numpy(is_known), values, pa.nulls(len(values), values.type))


def taken(values: pa.Array, rows: np.ndarray) -> pa.Array:
    """Null where the row is -1."""
    return values.take(only_where(rows >= 0, rows))


def by_code(codes: np.ndarray, count: int, values: Any, how: How) -> Any:
    """For each code: the sum of integers, or the least value that is not null."""
    if how == "sum":
        return sums(codes, values.astype(np.int64), count)
    if not isinstance(values, np.ndarray):
        return values.take(from_numpy(least_rows(codes, values, count)))
    least = lift(values, codes, count)
    np.minimum.at(least, codes, values)
    return least


def questions(cells: Cells, by: Formula, values: Formula, at: Formula | None) -> tuple[np.ndarray, Any]:
    """Groups and values to add up. The last row for each node is the one whose answer it wants."""
    groups, column = by(cells), values(cells)
    if at is None:
        return groups, column
    column = as_arrow(column)
    return np.concatenate([groups, at(cells)]), pa.concat_arrays([column, pa.nulls(len(column), column.type)])


def with_integers(texts: pa.Array, numbers: np.ndarray) -> np.ndarray:
    """Puts each text that is a plain int64 in its place among `numbers`, so that "7" is 7."""
    rows = np.flatnonzero(to_numpy(pc.match_substring_regex(texts, "^(0|-?[1-9][0-9]{0,18})$")))
    wide = texts.take(rows).cast(pa.decimal128(19))
    fits = to_numpy(pc.and_(pc.greater_equal(wide, Decimal(-(2**63))), pc.less(wide, Decimal(2**63))))
    numbers[rows[fits]] = to_numpy(texts.take(rows[fits]).cast(pa.int64()))
    return numbers


def numbers_of(names: Column) -> np.ndarray:
    """An int64 for each name: its value if it is a number, or else a hash. It is arbitrary for a null."""
    if pa.types.is_integer(names.type):
        return to_numpy(names.fill_null(scalar(0)))
    texts = whole(names.cast(TEXT).fill_null(scalar("")))
    return with_integers(texts, (hash_texts(*text_bytes(texts), 0) & (2**62 - 1)) + np.iinfo(np.int64).min)
