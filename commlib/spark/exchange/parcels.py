"""Named arrays as bytes: a header that names the fields, then a packed run of numbers for each.

A task writes to every block and hears from every block, so both are done for many parcels at once.
"""

import json
import pickle
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import accumulate, groupby, pairwise
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from commlib.core.runtime.hashing import plain
from commlib.core.runtime.jit import kernel
from commlib.core.runtime.packing import SLACK, Packable, add_sizes, pack, packable, unpacked

Parcel = dict[str, Any]  # NumPy arrays, Arrow arrays, and values that JSON holds
Encoded = bytes | memoryview
Lengths = dict[str, np.ndarray]  # by field, the rows that each parcel has

_LENGTH_BYTES = 4  # of the header
_BYTE = np.dtype(np.uint8)


def _arrow_bytes(array: pa.Array) -> pa.Buffer:
    sink, batch = pa.BufferOutputStream(), pa.record_batch([array], ["values"])
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return sink.getvalue()


def _entry(value: Any) -> Any:
    """In the header: an array's type and the shape of its rows, None for Arrow, or a value as text."""
    if isinstance(value, np.ndarray):
        return [value.dtype.str, *value.shape[1:]]
    if isinstance(value, pa.Array):
        return None
    return json.dumps(value.item() if isinstance(value, np.generic) else value)


def _as_numbers(value: np.ndarray | pa.Array, offsets: np.ndarray) -> tuple[Packable, np.ndarray]:
    """A field's numbers, and where each share of those starts."""
    if isinstance(value, np.ndarray):
        return packable(value), offsets * prod(value.shape[1:]) if value.ndim > 1 else offsets
    bodies = [_arrow_bytes(value[start:stop]) for start, stop in pairwise(offsets.tolist())]
    return Packable(np.frombuffer(bytearray().join(bodies), _BYTE), 0, 8), np.cumsum([0, *map(len, bodies)])


@kernel
def _write_headers(header: np.ndarray, sizes: np.ndarray, data: np.ndarray, cursors: np.ndarray) -> None:
    start = 0
    for share in range(len(sizes)):
        for place in range(np.uint64(len(header))):
            data[np.uint64(start) + place] = header[place]
        cursors[share], start = start + len(header), start + sizes[share]


def encode_shares(parcel: Parcel, offsets: Mapping[str, np.ndarray], count: int) -> list[memoryview]:
    """`count` parcels, with the rows between each two of an array's `offsets`."""
    entries = {name: _entry(value) for name, value in parcel.items()}
    header = json.dumps(entries).encode()
    header = len(header).to_bytes(_LENGTH_BYTES, "little") + header
    runs, sizes, cursors = [], np.full(count, len(header) + SLACK), np.empty(count, np.int64)
    for name, entry in entries.items():
        if not isinstance(entry, str):
            rows = plain(offsets[name], np.int64)
            if len(rows) != count + 1 or rows[-1] > len(parcel[name]):
                raise ValueError(f"{name} cannot be cut at these offsets")
            numbers, places = _as_numbers(parcel[name], rows)
            add_sizes(places, numbers.bits, sizes)
            runs.append((*numbers, places, rows))
    starts = [0, *accumulate(sizes.tolist())]
    data = np.zeros(starts[-1], _BYTE)
    _write_headers(np.frombuffer(header, _BYTE), sizes, data, cursors)
    for run in runs:
        pack(*run, data, cursors)
    whole = data.data
    return [whole[start:stop] for start, stop in pairwise(starts)]


def encode(parcel: Parcel) -> Encoded:
    arrays = {name: value for name, value in parcel.items() if isinstance(value, np.ndarray | pa.Array)}
    return encode_shares(parcel, {name: np.array([0, len(value)]) for name, value in arrays.items()}, 1)[0]


class Opened(NamedTuple):
    parcel: Parcel
    lengths: Lengths


def header_of(encoded: Encoded) -> bytes:
    return bytes(encoded[: _LENGTH_BYTES + int.from_bytes(encoded[:_LENGTH_BYTES], "little")])


@lru_cache(64)
def fields_of(header: bytes) -> dict[str, Any]:
    return json.loads(header[_LENGTH_BYTES:])


def _opened_alike(header: bytes, bodies: Sequence[Encoded]) -> Opened:
    data = np.frombuffer(bodies[0] if len(bodies) == 1 else b"".join(bodies), _BYTE)
    data.flags.writeable = False  # always, so that the kernels are compiled once
    cursors = np.fromiter(accumulate(map(len, bodies), initial=len(header)), np.int64, len(bodies))
    parcel, lengths = {}, {}
    for name, entry in fields_of(header).items():
        if isinstance(entry, str):
            parcel[name] = json.loads(entry)
            continue
        values, lengths[name], counts = unpacked(data, cursors, np.dtype(entry[0]) if entry else _BYTE)
        if entry:
            parcel[name] = values.reshape(lengths[name].sum(), *entry[1:]) if entry[1:] else values
        else:
            shares = np.split(values, np.cumsum(counts[:-1]))  # Arrow pads each to stay aligned
            arrays = [pa.ipc.open_stream(pa.py_buffer(share)).read_next_batch()[0] for share in shares]
            parcel[name] = pa.concat_arrays(arrays) if len(arrays) > 1 else arrays[0]
    return Opened(parcel, lengths)


def opened(bodies: Sequence[Encoded]) -> Opened:
    """The arrays of one or more parcels with the same fields, end to end, writable and in the type sent."""
    runs = [_opened_alike(header, list(run)) for header, run in groupby(bodies, header_of)]
    return runs[0] if len(runs) == 1 else Opened(*map(stacked, zip(*runs, strict=True)))


def decode(encoded: Encoded) -> Parcel:
    return opened([encoded]).parcel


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
