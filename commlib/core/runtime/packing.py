"""Numbers in as few bits as their range needs: each is stored as its distance from the least.

A run of them starts with three words: its rows; its count of numbers, beside their bits; and their least.
The kernels write or read one run at each of some `cursors`, which they move on.
"""

from typing import NamedTuple

import numpy as np

from commlib.core.runtime.hashing import plain
from commlib.core.runtime.jit import bare, load_word, store_word

SLACK = 8  # bytes that the kernels may touch after the last run
_HEAD = 24
_WORD, _MOST_BITS = 64, 56  # a number and the bits before it in its first byte must fit a word
_EXACT = 2.0**53
_KERNEL_TYPES = {"?": np.uint8, "B": np.uint8, "i": np.int32, **dict.fromkeys("efd", np.float64)}
_NO_WORDS = np.empty(0, np.uint64)


class Packable(NamedTuple):
    values: np.ndarray  # flat, in a type that the kernels take
    least: int
    bits: int


@bare
def _extent(values: np.ndarray) -> tuple[int, int]:
    least = greatest = values[0]
    for place in range(np.uint64(len(values))):
        least, greatest = min(least, values[place]), max(greatest, values[place])
    return least, greatest


@bare
def _as_integers(values: np.ndarray, integers: np.ndarray) -> bool:
    for place in range(np.uint64(len(values))):
        if not abs(values[place]) < _EXACT:
            return False
        integers[place] = values[place]
        if integers[place] != values[place]:
            return False
    return True


def packable(array: np.ndarray) -> Packable:
    """Fractions and very wide ranges keep all their 64 bits."""
    flat = array.reshape(-1).view(np.uint8) if array.dtype.char == "?" else array.reshape(-1)
    values = plain(flat, _KERNEL_TYPES.get(flat.dtype.char, np.int64))
    if values.dtype.char == "d":
        floats, values = values, np.empty(len(values), np.int64)
        if not _as_integers(floats, values):
            return Packable(floats.view(np.int64), 0, _WORD)
    least, greatest = _extent(values) if len(values) else (0, 0)
    bits = (greatest - least).bit_length()
    return Packable(values, least, bits) if bits <= _MOST_BITS else Packable(values, 0, _WORD)


def narrowed(array: np.ndarray) -> np.ndarray:
    """As int32 if that holds the numbers exactly, which halves the cost of copying them."""
    if array.itemsize <= 4:
        return array
    values, least, bits = packable(array)
    return values.astype(np.int32).reshape(array.shape) if -(2**31) <= least <= 2**31 - 2**bits else array


@bare
def add_sizes(offsets: np.ndarray, bits: int, sizes: np.ndarray) -> None:
    """The bytes of a run for the numbers between each two `offsets`."""
    for run in range(len(sizes)):
        sizes[run] += _HEAD + ((offsets[run + 1] - offsets[run]) * bits + 7) // 8


@bare
def pack(
    values: np.ndarray,
    least: int,
    bits: int,
    offsets: np.ndarray,
    row_offsets: np.ndarray,
    data: np.ndarray,
    cursors: np.ndarray,
) -> None:
    """Writes the values between each two `offsets`. It may zero the SLACK bytes after each run."""
    width, eight = np.uint64(bits), np.uint64(8)
    for run in range(len(cursors)):
        start, count = cursors[run], offsets[run + 1] - offsets[run]
        store_word(data, start, np.uint64(row_offsets[run + 1] - row_offsets[run]))
        store_word(data, start + 8, np.uint64(count << 8 | bits))
        store_word(data, start + 16, np.uint64(least))
        cursors[run] += _HEAD + (count * bits + 7) // 8
        at, first, last = np.uint64(start + _HEAD), np.uint64(offsets[run]), np.uint64(offsets[run + 1])
        while bits <= 8 and first + eight <= last:  # eight small numbers fill whole bytes
            word = np.uint64(0)
            for lane in range(eight):
                word |= np.uint64(np.int64(values[first + lane]) - least) << lane * width
            store_word(data, at, word)
            at, first = at + width, first + eight
        word = used = np.uint64(0)
        for place in range(first, last):
            word, used = word | np.uint64(np.int64(values[place]) - least) << used, used + width
            store_word(data, at, word)
            word = word >> (used & np.uint64(_MOST_BITS)) if bits < _WORD else np.uint64(0)
            at, used = at + used // eight, used % eight


@bare
def _measure(data: np.ndarray, cursors: np.ndarray, rows: np.ndarray, counts: np.ndarray) -> int:
    """The numbers in all the runs, or -1 if one would reach beyond the data."""
    total = 0
    for run in range(len(cursors)):
        room = len(data) - SLACK - _HEAD - cursors[run]
        if room < 0:
            return -1
        word = np.int64(load_word(data, cursors[run] + 8))
        rows[run], counts[run] = load_word(data, cursors[run]), word >> 8
        if not 0 <= word < 1 << 48 or counts[run] * (word & 255) > 8 * room:
            return -1
        total += counts[run]
    return total


@bare
def _unpack(data: np.ndarray, cursors: np.ndarray, values: np.ndarray, words: np.ndarray) -> None:
    done, eight = np.uint64(0), np.uint64(8)
    for run in range(len(cursors)):
        word, least = load_word(data, cursors[run] + 8), np.int64(load_word(data, cursors[run] + 16))
        at, width, last = np.uint64(cursors[run] + _HEAD), word & np.uint64(255), done + (word >> eight)
        cursors[run] += _HEAD + (np.int64((last - done) * width) + 7) // 8
        if width == _WORD and len(words):
            for place in range(done, last):
                words[place] = load_word(data, at + eight * (place - done))
        else:
            mask, bit = (np.uint64(1) << width) - np.uint64(1), np.uint64(0)
            while width <= eight and done + eight <= last:
                word = load_word(data, at)
                for lane in range(eight):
                    values[done + lane] = np.int64(word >> lane * width & mask) + least
                at, done = at + width, done + eight
            for place in range(done, last):
                values[place] = np.int64(load_word(data, at + bit // eight) >> bit % eight & mask) + least
                bit += width
        done = last


def unpacked(data: np.ndarray, cursors: np.ndarray, dtype: np.dtype) -> tuple[np.ndarray, ...]:
    """The numbers of the runs, end to end, then each run's rows and its count of numbers."""
    rows, counts = np.empty(len(cursors), np.int64), np.empty(len(cursors), np.int64)
    if (total := _measure(data, cursors, rows, counts)) < 0:
        raise ValueError("packed numbers are cut short")
    values = np.empty(total, _KERNEL_TYPES.get(dtype.char, np.int64))
    _unpack(data, cursors, values, values.view(np.uint64) if values.itemsize == 8 else _NO_WORDS)
    return values.view(bool) if dtype.char == "?" else values.astype(dtype, copy=False), rows, counts
