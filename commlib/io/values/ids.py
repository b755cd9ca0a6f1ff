"""Node ids of any type as int64 or large_string, exactly, and back."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.runtime.errors import InputError
from commlib.io.values import composite, uuids
from commlib.io.values.arrays import (
    TEXT,
    Column,
    chunks,
    from_numpy,
    from_offsets,
    scalar,
    text_bytes,
    to_numpy,
    whole,
)
from commlib.io.values.composite import SIDES, IdForm

IdType: TypeAlias = pa.DataType | IdForm  # what ids came as: one column of a type, or more than that

_TEXT_TYPES = ("string", "large_string", "string_view")
_BINARY_TYPES = ("binary", "large_binary", "binary_view", "fixed_size_binary")
_PLAIN_TYPES = {
    "null": pa.int64(),
    "string_view": TEXT,
    "binary_view": pa.large_binary(),
    "halffloat": pa.float32(),
}


def is_text(kind: pa.DataType) -> bool:
    return str(kind) in _TEXT_TYPES


def is_binary(kind: pa.DataType) -> bool:
    return str(kind).startswith(_BINARY_TYPES)


def decoded(column: Column) -> Column:
    """The plain values behind a dictionary, a view, runs, or an extension type other than UUID."""
    kind = column.type
    if pa.types.is_dictionary(kind):  # Arrow cannot pick from views, so the values are decoded first
        arrays = chunks(column) or [whole(column)]
        values = [decoded(array.dictionary).take(array.indices) for array in arrays]
        return pa.chunked_array(values) if isinstance(column, pa.ChunkedArray) else values[0]
    if pa.types.is_run_end_encoded(kind):
        return decoded(pc.run_end_decode(column))
    if isinstance(kind, pa.BaseExtensionType) and not uuids.is_uuid(kind):
        return decoded(whole(column).storage)
    plain = _PLAIN_TYPES.get(str(kind))
    return column if plain is None else column.cast(plain)


def uuids_as_text(column: Column) -> Column:
    """For CSV and Spark, which have no such type."""
    if pa.types.is_list(column.type) and uuids.is_uuid(column.type.value_type):
        lists = whole(column)
        return _in_lists(lists, uuids.to_text(lists.flatten()))
    return uuids.to_text(column) if uuids.is_uuid(column.type) else column


def canonical(column: Column) -> Column:
    """Whole numbers that all fit as int64; anything else as text. Nulls stay."""
    column = decoded(column)
    kind = column.type
    if uuids.is_uuid(kind):
        return uuids.to_text(column)
    if is_binary(kind):
        return _binary_as_text(whole(column.cast(pa.large_binary())))
    if pa.types.is_integer(kind) or pa.types.is_decimal(kind) or pa.types.is_floating(kind):
        try:
            return column.cast(pa.int64())
        except pa.ArrowInvalid:
            return column.cast(TEXT)
    if is_text(kind) or pa.types.is_date(kind) or pa.types.is_boolean(kind):
        return column.cast(TEXT)
    raise InputError(f"A column of type {kind} cannot hold ids. Pick another, or cast it to text.")


def restore(column: Column, id_type: pa.DataType) -> Column:
    """Canonical values in the type that they came in."""
    if column.type == id_type:
        return column
    if uuids.is_uuid(id_type):
        return pa.ExtensionArray.from_storage(id_type, restore(column, id_type.storage_type))
    if is_binary(id_type):
        return _from_hexadecimal(whole(pc.replace_substring(column.cast(TEXT), "-", ""))).cast(id_type)
    if pa.types.is_decimal(id_type):  # Arrow casts an integer only to a decimal of 19 digits or more
        return column.cast(TEXT).cast(id_type)
    if is_text(id_type) and column.nbytes >= 2**31:
        return column
    return column.cast(id_type, safe=not pa.types.is_floating(id_type))


def restored(table: pa.Table, id_type: IdType, *columns: str) -> pa.Table:
    """The table with these columns of canonical ids as the user gave them.

    `id` becomes the columns of an id, then any `side`; `src` and `dst` become those of each end. Any other
    column, or list, names something after a node and stays one column: see `labels`.
    """
    found: list[tuple[str, Column]] = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name not in columns:
            found.append((name, column))
        elif isinstance(id_type, IdForm) and name in ("id", *SIDES):
            found += _as_given(name, _as_spelled(whole(column), id_type), id_type)
        elif pa.types.is_list(column.type) or pa.types.is_large_list(column.type):
            lists = whole(column)
            found.append((name, _in_lists(lists, labels(lists.flatten(), id_type))))
        else:
            found.append((name, labels(column, id_type)))
    return pa.Table.from_arrays([column for _, column in found], [name for name, _ in found])


def labels(column: Column, id_type: IdType) -> Column:
    """One value for each canonical id: the id itself, or text such as `src:7` and `crm|17`."""
    if not isinstance(id_type, IdForm):
        return restore(column, id_type)
    if column.null_count:
        valid = whole(column).is_valid()
        known = labels(column.drop_null(), id_type)
        return known.take(
            pc.if_else(valid, from_numpy(np.cumsum(to_numpy(valid)) - 1), pa.nulls(len(valid), pa.int64()))
        )
    nodes = _as_spelled(whole(column), id_type)
    if not id_type.sided:
        return restore(nodes, id_type.columns().types[0]) if len(id_type.names) == 1 else nodes
    bare, is_dst = composite.without_side(nodes)
    return pc.binary_join_element_wise(composite.side_names(is_dst), bare.cast(TEXT), scalar(":"))


def readable(column: Column, id_type: IdType | None) -> Column:
    """Canonical ids for a page or a message. One column's are readable as they are."""
    return canonical(labels(column, id_type)) if isinstance(id_type, IdForm) else column


def described(id_type: IdType | None) -> dict[str, list[str]]:
    """What a summary must say for its tables to be read back."""
    return {"id_columns": id_type.names} if isinstance(id_type, IdForm) and len(id_type.names) > 1 else {}


def _as_spelled(nodes: pa.Array, form: IdForm) -> pa.Array:
    if form.spellings is None or not len(nodes):
        return nodes
    known, nodes = form.spellings.table(), nodes.cast(TEXT)
    places = pc.index_in(nodes, whole(known["id"].cast(TEXT)))
    return pc.coalesce(whole(known["spelling"].cast(TEXT)).take(places), nodes)


def _as_given(name: str, nodes: pa.Array, form: IdForm) -> list[tuple[str, Column]]:
    side = []
    if form.sided:
        nodes, is_dst = composite.without_side(nodes)
        side = [("side", composite.side_names(is_dst))] if name == "id" else []
    schema = form.columns() if name == "id" else form.columns(SIDES.index(name))
    names = (
        [name] if len(schema) == 1 else [part if name == "id" else f"{name}_{part}" for part in schema.names]
    )
    parts = map(restore, composite.split(nodes, len(schema)), schema.types)
    return [*zip(names, parts, strict=True), *side]


def _in_lists(lists: pa.Array, values: Column) -> pa.Array:
    offsets = to_numpy(lists.offsets)
    return pa.ListArray.from_arrays(from_numpy((offsets - offsets[0]).astype(np.int32)), whole(values))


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


def shared_type(kinds: Iterable[IdType], canonical_type: pa.DataType) -> IdType:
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


def _binary_as_text(array: pa.Array) -> pa.Array:
    """Hexadecimal. Sixteen bytes are written as a UUID, which is how many tools store one."""
    sixteen = pc.equal(pc.binary_length(array), scalar(16))
    if sixteen.true_count and not sixteen.false_count:
        return uuids.to_text(array)
    return uuids.respelled(_hexadecimal(array)) if sixteen.true_count else _hexadecimal(array)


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
