"""Node ids of any type as int64 or large_string, exactly, and back."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.runtime.errors import InputError
from commlib.io.values.arrays import TEXT, Column, chunks, from_offsets, scalar, text_bytes, to_numpy, whole

_TEXT_TYPES = ("string", "large_string", "string_view")
_BINARY_TYPES = ("binary", "large_binary", "binary_view", "fixed_size_binary")


def is_text(kind: pa.DataType) -> bool:
    return str(kind) in _TEXT_TYPES


def is_binary(kind: pa.DataType) -> bool:
    return str(kind).startswith(_BINARY_TYPES)


def decoded(column: Column) -> Column:
    """The plain values behind a dictionary or an extension type."""
    if pa.types.is_dictionary(column.type):
        return decoded(column.cast(column.type.value_type))
    if isinstance(column.type, pa.BaseExtensionType):
        return decoded(whole(column).storage)
    return column.cast(pa.int64()) if pa.types.is_null(column.type) else column


def canonical(column: Column) -> Column:
    """Whole numbers that all fit as int64; anything else as text. Nulls stay."""
    column = decoded(column)
    kind = column.type
    if is_binary(kind):
        return _hexadecimal(whole(column.cast(pa.large_binary())))
    if pa.types.is_integer(kind) or pa.types.is_decimal(kind) or pa.types.is_floating(kind):
        try:
            return column.cast(pa.int64())
        except pa.ArrowInvalid:
            return column.cast(TEXT)
    if is_text(kind) or pa.types.is_date(kind) or pa.types.is_boolean(kind):
        return column.cast(TEXT)
    raise InputError(f"A column of type {kind} cannot hold ids. Pick another, or cast it to text.")


def restore(column: Column, id_type: pa.DataType) -> Column:
    """Canonical ids in the type that they came in."""
    if column.type == id_type:
        return column
    if is_binary(id_type):
        return _from_hexadecimal(whole(column.cast(TEXT))).cast(id_type)
    if pa.types.is_decimal(id_type):  # Arrow casts an integer only to a decimal of 19 digits or more
        return column.cast(TEXT).cast(id_type)
    if is_text(id_type) and column.nbytes >= 2**31:
        return column
    return column.cast(id_type, safe=not pa.types.is_floating(id_type))


def restored(table: pa.Table, id_type: pa.DataType, *columns: str) -> pa.Table:
    """The table with these columns of canonical ids, or of lists of them, in the type that they came in."""
    for name in columns:
        if pa.types.is_list((column := table[name]).type):
            lists = whole(column)
            column = pa.ListArray.from_arrays(lists.offsets, whole(restore(lists.values, id_type)))
        else:
            column = restore(column, id_type)
        table = table.set_column(table.column_names.index(name), name, column)
    return table


def align(first: Column, second: Column) -> tuple[Column, Column]:
    """Two id columns in one canonical type, so that 7 matches "7"."""
    first, second = canonical(first), canonical(second)
    return (first, second) if first.type == second.type else (first.cast(TEXT), second.cast(TEXT))


def places_of(wanted: Column, ids: Column) -> np.ndarray:
    """Where each wanted id is among `ids`, or -1."""
    wanted, ids = map(whole, align(wanted, ids))
    if wanted.equals(ids):
        return np.arange(len(ids))
    return to_numpy(pc.index_in(wanted, ids).cast(pa.int64()).fill_null(scalar(-1)))


def shared_type(kinds: Iterable[pa.DataType], canonical_type: pa.DataType) -> pa.DataType:
    """The type to give back for ids that came in columns of these types."""
    distinct = set(kinds)
    return distinct.pop() if len(distinct) == 1 else canonical_type


def inferred(cells: Column) -> Column:
    """Text as int64 if that loses nothing, so not `007` or `+7`; otherwise as it is."""
    if not is_text(cells.type):
        return cells
    try:
        cells.slice(0, 16).cast(pa.int64())  # a failing cast is slow, so fail on a few
        numbers = cells.cast(pa.int64())
    except pa.ArrowInvalid:
        return cells
    return cells if any(map(_has_leading_zero, chunks(cells.cast(TEXT)))) else numbers


def _has_leading_zero(integers: pa.Array) -> bool:
    offsets, data = text_bytes(integers.drop_null())
    starts = offsets[:-1]
    first = data[starts]
    zero, minus = np.flatnonzero(first == ord("0")), np.flatnonzero(first == ord("-"))
    return bool((offsets[zero + 1] - starts[zero] > 1).any() or (data[starts[minus] + 1] == ord("0")).any())


def _hexadecimal(array: pa.Array) -> pa.Array:
    offsets, data = text_bytes(array)
    digits = data[offsets[0] : offsets[-1]].tobytes().hex().encode()
    return _with_nulls_of(array, from_offsets(2 * (offsets - offsets[0]), digits))


def _from_hexadecimal(array: pa.Array) -> pa.Array:
    offsets, digits = text_bytes(array)
    data = bytes.fromhex(digits[offsets[0] : offsets[-1]].tobytes().decode())
    return _with_nulls_of(array, from_offsets((offsets - offsets[0]) // 2, data).view(pa.large_binary()))


def _with_nulls_of(original: pa.Array, values: pa.Array) -> pa.Array:
    return pc.if_else(original.is_valid(), values, pa.nulls(len(values), values.type))


def is_missing(column: Column) -> np.ndarray:
    """Which cells are null, NaN or empty."""
    missing = to_numpy(column.is_null(nan_is_null=True))
    if column.type in (TEXT, pa.string()):
        lengths = pc.binary_length(column)
        return missing | to_numpy(pc.or_kleene(lengths.is_null(), pc.invert(lengths.cast(pa.bool_()))))
    return missing
