"""What blocks send each other: named arrays encoded as bytes, and the task that reads and writes them."""

import json
import pickle
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

Parcel = dict[str, Any]  # NumPy arrays, Arrow arrays, and values that JSON holds
Encoded = bytes | memoryview
REPORT = "report"

_NARROW = [(np.dtype(kind), np.iinfo(kind).min, np.iinfo(kind).max) for kind in ("u1", "u2", "i4")]
_HEADER_END = re.compile(b"\n")
_SHORT = 64  # narrowing fewer values costs more than it saves


def narrowed(array: np.ndarray) -> np.ndarray:
    """The array in the smallest type that holds it exactly."""
    if array.dtype == bool:
        return np.packbits(array)
    if array.size < _SHORT or array.itemsize == 1:
        return array
    least, greatest = array.min(), array.max()
    for kind, low, high in _NARROW:
        if kind.itemsize < array.itemsize and low <= least and greatest <= high:
            narrow = array.astype(kind)
            return narrow if array.dtype.kind != "f" or (narrow == array).all() else array
    return array


def encode(parcel: Parcel) -> bytes:
    header: Parcel = {}
    bodies: list[Any] = []
    for name, value in parcel.items():
        if isinstance(value, np.ndarray):
            body = np.ascontiguousarray(narrowed(value))
            header[name] = ["numpy", body.nbytes, body.dtype.str, value.dtype.str, value.shape]
            bodies.append(body.reshape(-1).view(np.uint8).data)
        elif isinstance(value, pa.Array):
            sink, batch = pa.BufferOutputStream(), pa.record_batch([value], [name])
            with pa.ipc.new_stream(sink, batch.schema) as writer:
                writer.write_batch(batch)
            bodies.append(sink.getvalue())
            header[name] = ["arrow", len(bodies[-1])]
        else:
            header[name] = ["json", 0, value.item() if isinstance(value, np.generic) else value]
    return b"".join([json.dumps(header).encode(), b"\n", *bodies])


def decode(encoded: Encoded) -> Parcel:
    """Arrays come back writable and in the type that was sent."""
    start = next(_HEADER_END.finditer(encoded)).end()
    parcel: Parcel = {}
    for name, (kind, length, *details) in json.loads(bytes(encoded[:start])).items():
        body, start = memoryview(encoded)[start : start + length], start + length
        if kind == "numpy":
            stored, wanted, shape = details
            values = np.frombuffer(body, stored)
            if wanted == "|b1":
                values = np.unpackbits(values, count=int(np.prod(shape)))
            parcel[name] = values.astype(wanted).reshape(shape)
        elif kind == "arrow":
            parcel[name] = pa.ipc.open_stream(bytes(body)).read_next_batch().column(0)  # a copy is aligned
        else:
            parcel[name] = details[0]
    return parcel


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
    return {
        name: value.take(rows) if isinstance(value, pa.Array) and not isinstance(rows, slice) else value[rows]
        for name, value in parcel.items()
    }


class Letter(NamedTuple):
    to: int
    topic: str
    sender: int
    body: Encoded


class Task:
    """One block's turn in a step. Letters are read in the order of their senders, on any cluster."""

    def __init__(self, number: int, letters: Iterable[Letter] = ()) -> None:
        self.number = number
        self.sent: list[Letter] = []
        self._letters: dict[str, list[Letter]] = defaultdict(list)
        for letter in sorted(letters, key=lambda letter: letter.sender):
            self._letters[letter.topic].append(letter)

    def has(self, topic: str) -> bool:
        return topic in self._letters

    def senders(self, topic: str) -> list[int]:
        return [letter.sender for letter in self._letters.get(topic, [])]

    def inbox(self, topic: str) -> list[Parcel]:
        return list(self.stream(topic))

    def stream(self, topic: str) -> Iterable[Parcel]:
        """The inbox decoded one parcel at a time, to spare memory."""
        return (decode(letter.body) for letter in self._letters.get(topic, []))

    def drain(self, topic: str) -> Iterable[Parcel]:
        """Like `stream`, but each letter is forgotten once it is read."""
        letters = self._letters.pop(topic, [])[::-1]
        while letters:
            yield decode(letters.pop().body)

    def one(self, topic: str) -> Parcel:
        (parcel,) = self.inbox(topic)
        return parcel

    def send(self, to: int, topic: str, parcel: Parcel) -> None:
        self.sent.append(Letter(int(to), topic, self.number, encode(parcel)))

    def keep(self, topic: str, parcel: Parcel) -> None:
        """Send to this block's next turn."""
        self.send(self.number, topic, parcel)

    def forward(self, *topics: str) -> None:
        """Pass received letters on to this block's next turn."""
        self.sent += [letter for topic in topics for letter in self._letters.get(topic, [])]

    def report(self, **parcel: Any) -> None:
        """Send to the driver. Keep it small: every block's report arrives there."""
        self.keep(REPORT, parcel)
