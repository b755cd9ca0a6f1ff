"""Named arrays as bytes: a header that names the fields, the length of each, and their contents.

A task writes to every block and hears from every block, so both are done for many parcels at once.
"""

import json
import pickle
import struct
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise, repeat
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

Parcel = dict[str, Any]  # NumPy arrays, Arrow arrays, and values that JSON holds
Encoded = bytes | memoryview

_NARROW = [(np.dtype(kind), np.iinfo(kind).min, np.iinfo(kind).max) for kind in ("u1", "u2", "i4")]
_SHORT = 64  # narrowing fewer values costs more than it saves
_HEADER_LENGTH = struct.Struct("<i")


def narrowed(array: np.ndarray) -> np.ndarray:
    """The numbers in the smallest type that holds them exactly."""
    if array.size < _SHORT or array.itemsize == 1:
        return array
    least, greatest = array.min(), array.max()
    for kind, low, high in _NARROW:
        if kind.itemsize < array.itemsize and low <= least and greatest <= high:
            narrow = array.astype(kind)
            return narrow if array.dtype.kind != "f" or (narrow == array).all() else array
    return array


def _arrow_bytes(array: pa.Array) -> pa.Buffer:
    sink, batch = pa.BufferOutputStream(), pa.record_batch([array], ["values"])
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return sink.getvalue()


def _cut(value: Any, offsets: np.ndarray | None) -> tuple[list[Any], Any, list[Any]]:
    """A field's entry in the header, and the length and the bytes of each share."""
    if not isinstance(value, np.ndarray | pa.Array):
        body = json.dumps(value.item() if isinstance(value, np.generic) else value).encode()
        return ["json"], len(body), [body] * (1 if offsets is None else len(offsets) - 1)
    offsets = np.array([0, len(value)]) if offsets is None else offsets
    if isinstance(value, pa.Array):
        bodies = [_arrow_bytes(value[start:stop]) for start, stop in pairwise(offsets.tolist())]
        return ["arrow"], list(map(len, bodies)), bodies
    stored, width = np.ascontiguousarray(narrowed(value)), prod(value.shape[1:])
    if value.dtype == bool:
        bodies = [np.packbits(value[start:stop]).data for start, stop in pairwise(offsets.tolist())]
    else:
        data, places = stored.reshape(-1).view(np.uint8).data, offsets * (width * stored.itemsize)
        bodies = [data[start:stop] for start, stop in pairwise(places.tolist())]
    return ["numpy", stored.dtype.str, value.dtype.str, value.shape[1:]], offsets[1:] - offsets[:-1], bodies


def encode_shares(parcel: Parcel, offsets: Mapping[str, np.ndarray | None], count: int) -> Iterator[bytes]:
    """`count` parcels, with the rows between each two of a field's `offsets`."""
    entries, lengths, bodies = {}, np.empty((count, len(parcel)), "<i8"), []
    for column, (name, value) in enumerate(parcel.items()):
        entries[name], lengths[:, column], shares = _cut(value, offsets[name])
        bodies.append(shares)
    header = json.dumps(entries).encode()
    header = _HEADER_LENGTH.pack(len(header)) + header
    return map(b"".join, zip(repeat(header), map(np.ndarray.tobytes, lengths), *bodies))


def encode(parcel: Parcel) -> bytes:
    return next(encode_shares(parcel, dict.fromkeys(parcel), 1))


class _Field(NamedTuple):
    name: str
    kind: str
    stored: Any = None
    wanted: Any = None
    row_shape: tuple[int, ...] = ()
    width: int = 1


class _Header(NamedTuple):
    names: tuple[str, ...]
    fields: list[_Field]
    lengths: struct.Struct


@lru_cache(256)
def _parsed(header: bytes) -> _Header:
    fields = []
    for name, (kind, *details) in json.loads(header).items():
        if kind == "numpy":
            stored, wanted, shape = details
            kind = "bits" if wanted == "|b1" else kind
            details = [np.dtype(stored), np.dtype(wanted), tuple(shape), prod(shape)]
        fields.append(_Field(name, kind, *details))
    return _Header(tuple(field.name for field in fields), fields, struct.Struct(f"<{len(fields)}q"))


class Opened(NamedTuple):
    """A parcel whose NumPy arrays are still flat, narrow and part of its bytes."""

    header: _Header
    lengths: tuple[int, ...]
    values: list[Any]


def opened(encoded: Encoded) -> Opened:
    start = _HEADER_LENGTH.size + _HEADER_LENGTH.unpack_from(encoded)[0]
    header = _parsed(bytes(encoded[_HEADER_LENGTH.size : start]))
    lengths, values = header.lengths.unpack_from(encoded, start), list[Any]()
    start += header.lengths.size
    for (_, kind, stored, _, _, width), length in zip(header.fields, lengths, strict=True):
        if kind == "numpy":
            values.append(np.frombuffer(encoded, stored, length * width, start))
            start += length * width * stored.itemsize
        elif kind == "bits":
            packed = np.frombuffer(encoded, np.uint8, (length * width + 7) // 8, start)
            values.append(np.unpackbits(packed, count=length * width))
            start += len(packed)
        else:
            body, start = bytes(encoded[start : start + length]), start + length  # a copy is aligned
            values.append(
                json.loads(body) if kind == "json" else pa.ipc.open_stream(body).read_next_batch()[0]
            )
    return Opened(header, lengths, values)


def merged(parcels: Sequence[Opened]) -> Parcel:
    """The arrays of one or more parcels with the same fields, end to end, writable and in the type sent."""
    whole: Parcel = {}
    headers = {id(parcel.header): parcel.header for parcel in parcels}.values()
    columns = zip(*(parcel.values for parcel in parcels), strict=True)
    for place, (field, values) in enumerate(zip(parcels[0].header.fields, columns, strict=True)):
        if field.kind == "json":
            (whole[field.name],) = values
        elif field.kind == "arrow":
            whole[field.name] = pa.concat_arrays(values) if len(values) > 1 else values[0]
        else:
            wanted = np.result_type(*(header.fields[place].wanted for header in headers))
            rows = sum(parcel.lengths[place] for parcel in parcels)
            flat = np.concatenate(values, dtype=wanted, casting="unsafe")
            whole[field.name] = flat.reshape(rows, *field.row_shape)
    return whole


def decode(encoded: Encoded) -> Parcel:
    return merged([opened(encoded)])


def joined(parcels: Sequence[Parcel], name: str) -> Any:
    """One field of several parcels, end to end."""
    arrays = [parcel[name] for parcel in parcels]
    if arrays and isinstance(arrays[0], pa.Array):
        return pa.concat_arrays(arrays)
    return np.concatenate(arrays) if arrays else np.empty(0, np.int64)


def stacked(parcels: Sequence[Parcel]) -> Parcel:
    """Every field of one or more parcels, end to end."""
    return {name: joined(parcels, name) for name in parcels[0]}


def pickled(value: Any) -> np.ndarray:
    """Any value as a field, which `pickle.loads` reads."""
    return np.frombuffer(pickle.dumps(value), np.uint8)


def picked(parcel: Parcel, rows: np.ndarray | slice) -> Parcel:
    """The same rows of every field."""
    if isinstance(rows, slice):
        return {name: value[rows] for name, value in parcel.items()}
    rows = np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.intp, copy=False)
    return {
        name: value.take(rows) if isinstance(value, pa.Array) else value.take(rows, axis=0)
        for name, value in parcel.items()
    }
