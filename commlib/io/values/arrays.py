"""Moves values between Arrow, NumPy and Python through buffers.

pyarrow imports pandas as soon as it converts a Python value or makes a NumPy array, which costs a
run half a second and 50 MB. Nothing here does.
"""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import pyarrow as pa

TEXT = pa.large_string()
Column: TypeAlias = pa.Array | pa.ChunkedArray


def chunks(column: Column) -> list[pa.Array]:
    return column.chunks if isinstance(column, pa.ChunkedArray) else [column]


def whole(column: Column) -> pa.Array:
    """The column as one array."""
    arrays = chunks(column)
    if len(arrays) == 1:
        return arrays[0]
    return pa.concat_arrays(arrays) if arrays else pa.nulls(0, column.type)


def to_numpy(column: Column) -> np.ndarray:
    """Numbers or booleans that have no null; a read-only view if there is one chunk."""
    if pa.types.is_boolean(column.type):
        return to_numpy(column.cast(pa.uint8())).view(bool)
    array = whole(column)
    kind = "f" if pa.types.is_floating(array.type) else "i" if pa.types.is_signed_integer(array.type) else "u"
    dtype = np.dtype(f"{kind}{array.type.bit_width // 8}")
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * dtype.itemsize)


def from_numpy(values: np.ndarray) -> pa.Array:
    if values.dtype == bool:
        return from_numpy(values.view(np.uint8)).cast(pa.bool_())
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def from_offsets(offsets: np.ndarray, data: bytes) -> pa.Array:
    """The texts that lie between successive offsets in UTF-8 data."""
    buffers = [None, pa.py_buffer(offsets.astype(np.int64, copy=False)), pa.py_buffer(data)]
    return pa.Array.from_buffers(TEXT, len(offsets) - 1, buffers)


def texts(values: Iterable[str]) -> pa.Array:
    encoded = [value.encode(errors="backslashreplace") for value in values]
    return from_offsets(np.cumsum([0, *map(len, encoded)]), b"".join(encoded))


def scalar(value: str | float) -> pa.Scalar:
    return (texts([value]) if isinstance(value, str) else from_numpy(np.array([value])))[0]


def text_bytes(array: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The offsets and the bytes of a large_string or large_binary array."""
    _, offsets, data = array.buffers()
    if not len(array):
        return np.zeros(1, np.int64), np.empty(0, np.uint8)
    return (
        np.frombuffer(offsets, np.int64, len(array) + 1, array.offset * 8),
        np.frombuffer(data or b"", np.uint8),
    )
