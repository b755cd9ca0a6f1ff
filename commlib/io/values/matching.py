"""Matches long columns of ids in a few bytes a row. Arrow's hash tables take over a hundred."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.runtime.hashing import hash_texts, plain, scramble
from commlib.core.runtime.jit import inlined, kernel, prefetch
from commlib.io.values.arrays import TEXT, Column, chunks, from_numpy, text_bytes, to_numpy, whole

_SLICE = 1 << 18  # rows at a time, so that temporary arrays stay small
_AHEAD = 16


def _keys(ids: Column, as_text: bool, salt: int = 0) -> Iterator[tuple[slice, np.ndarray]]:
    """The rows of each slice, and their int64 keys: the ids themselves, or hashes of text."""
    done = 0
    for chunk in chunks(ids):
        for start in range(0, len(chunk), _SLICE):
            part = chunk.slice(start, _SLICE)
            rows, done = slice(done, done + len(part)), done + len(part)
            if as_text:
                offsets, data = text_bytes(part.cast(TEXT))
                yield rows, hash_texts(offsets - offsets[0], data[offsets[0] : offsets[-1]], salt)
            else:
                yield rows, plain(to_numpy(part), np.int64)


def compact_keys(ids: Column, as_text: bool, salt: int = 0) -> np.ndarray:
    """A new array of keys, as int32 if they all fit."""
    ends = [0] if as_text or not len(ids) else pc.min_max(ids).as_py().values()
    fits = not as_text and all(abs(end) < 2**31 for end in ends)
    keys = np.empty(len(ids), np.int32 if fits else np.int64)
    for rows, part in _keys(ids, as_text, salt):
        keys[rows] = part
    return keys


def may_repeat(ids: Column) -> bool:
    """False only if the ids all differ. Two texts may, very rarely, be taken for one."""
    keys = compact_keys(ids, not pa.types.is_integer(ids.type))
    keys.sort()
    return bool((keys[1:] == keys[:-1]).any())


def rows_among(wanted: Column, ids: Column, salt: int = 0) -> np.ndarray:
    """The int32 row of each wanted id among distinct `ids`, or -1. 7 matches "7"."""
    as_text = not all(pa.types.is_integer(column.type) for column in (wanted, ids))
    if as_text:
        ids = whole(ids.cast(TEXT))
    keys = compact_keys(ids, True, salt) if as_text else to_numpy(ids)
    cells, found = np.full(len(ids) * 3 // 2 + 1, -1, np.int32), np.empty(len(wanted), np.int32)
    keys = keys.view()
    keys.flags.writeable = False  # as Arrow's are, so that the kernels compile once for each width
    _enter(keys, cells)
    for rows, part in _keys(wanted, as_text, salt):
        _find(keys, cells, part, found[rows])
        if as_text and len(matched := np.flatnonzero(found[rows] >= 0)):
            asked = whole(wanted[rows]).take(from_numpy(matched)).cast(TEXT)
            if not asked.equals(ids.take(from_numpy(found[rows][matched]))):  # two texts have one hash
                return rows_among(wanted, ids, salt + 1)
    return found


@inlined
def _home(key: np.int64, cells: np.ndarray) -> np.int64:
    return np.int64((scramble(np.uint64(key)) >> np.uint64(32)) * np.uint64(len(cells)) >> np.uint64(32))


@kernel
def _enter(keys: np.ndarray, cells: np.ndarray) -> None:
    """Open addressing: a cell holds a row, or -1."""
    for row in range(len(keys)):
        prefetch(cells, _home(keys[min(row + _AHEAD, len(keys) - 1)], cells))
        cell = _home(keys[row], cells)
        while cells[cell] >= 0:
            cell = cell + 1 if cell + 1 < len(cells) else np.int64(0)
        cells[cell] = row


@kernel
def _find(keys: np.ndarray, cells: np.ndarray, wanted: np.ndarray, rows: np.ndarray) -> None:
    for place in range(len(wanted)):
        if place + 2 * _AHEAD < len(wanted):
            prefetch(cells, _home(wanted[place + 2 * _AHEAD], cells))
            prefetch(keys, cells[_home(wanted[place + _AHEAD], cells)])
        cell = _home(wanted[place], cells)
        while cells[cell] >= 0 and keys[cells[cell]] != wanted[place]:
            cell = cell + 1 if cell + 1 < len(cells) else np.int64(0)
        rows[place] = cells[cell]
