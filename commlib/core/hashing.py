"""Hashes that are the same on every machine, and dense codes for 64-bit keys."""

import numpy as np

from commlib.core.jit import inlined, kernel, prefetch

_GOLDEN = 0x9E3779B97F4A7C15


@inlined
def scramble(value: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser: a one-to-one map of 64-bit words. For use in kernels."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@kernel
def _mix(keys: np.ndarray, salt: np.uint64, mixed: np.ndarray) -> None:
    salt = scramble(salt)
    for place in range(len(keys)):
        mixed[place] = scramble(np.uint64(keys[place]) + salt)


def plain(array: np.ndarray, dtype: type) -> np.ndarray:
    """Contiguous and writable: a read-only array would make numba compile each kernel a second time."""
    return np.require(array, dtype, ["C", "W", "A"])


def _salt_word(salts: tuple[int, ...]) -> np.uint64:
    word = 1
    for salt in salts:
        word = (word * _GOLDEN + int(salt) + 1) % 2**64
    return np.uint64(word)


def mix(keys: np.ndarray, *salts: int) -> np.ndarray:
    """A random-looking int64 for each key. Different keys give different values under one salt."""
    mixed = np.empty(len(keys), np.int64)
    _mix(plain(keys, np.int64), _salt_word(salts), mixed)
    return mixed


def uniform(keys: np.ndarray, *salts: int) -> np.ndarray:
    """A number in [0, 1) for each key."""
    return (mix(keys, *salts).view(np.uint64) >> np.uint64(11)) * 2.0**-53


@kernel
def _hash_texts(offsets: np.ndarray, data: np.ndarray, salt: np.uint64, keys: np.ndarray) -> None:
    for place in range(len(keys)):
        start, stop = offsets[place], offsets[place + 1]
        state = scramble(salt + np.uint64(stop - start))
        for word_start in range(start, stop, 8):
            word = np.uint64(0)
            for byte in range(word_start, min(word_start + 8, stop)):
                word = (word << np.uint64(8)) | np.uint64(data[byte])
            state = scramble(state ^ word) + salt
        keys[place] = scramble(state)


def hash_texts(offsets: np.ndarray, data: np.ndarray, salt: int) -> np.ndarray:
    """An int64 key for each string of an Arrow-style (offsets, bytes) pair."""
    keys = np.empty(len(offsets) - 1, np.int64)
    _hash_texts(plain(offsets, np.int64), plain(data, np.uint8), _salt_word((salt,)), keys)
    return keys


@kernel
def _encode(
    keys: np.ndarray, start: int, table: np.ndarray, found: int, codes: np.ndarray
) -> tuple[int, int]:
    """Open addressing over (key, code + 1) pairs. Stops when the table is half full."""
    mask = len(table) // 2 - 1
    for place in range(start, len(keys)):
        if place + 16 < len(keys):
            prefetch(table, 2 * (np.int64(scramble(np.uint64(keys[place + 16]))) & mask))
        cell = np.int64(scramble(np.uint64(keys[place]))) & mask
        while table[2 * cell + 1] != 0 and table[2 * cell] != keys[place]:
            cell = (cell + 1) & mask
        if table[2 * cell + 1] == 0:
            if 2 * found > mask:
                return place, found
            found += 1
            table[2 * cell], table[2 * cell + 1] = keys[place], found
        codes[place] = table[2 * cell + 1] - 1
    return len(keys), found


class KeyCodes:
    """Gives int64 keys the codes 0, 1, 2... in order of first appearance."""

    def __init__(self, expected: int = 0) -> None:
        self._table = np.zeros(4 << max(4, int(expected).bit_length()), np.int64)
        self.count = 0

    def encode(self, keys: np.ndarray) -> np.ndarray:
        keys, codes, done = plain(keys, np.int64), np.empty(len(keys), np.int32), 0
        while True:
            done, self.count = _encode(keys, done, self._table, self.count, codes)
            if done == len(keys):
                return codes
            known = self.distinct()
            self._table = np.zeros(len(self._table) * (4 if self.count < 1 << 20 else 2), np.int64)
            _encode(known, 0, self._table, 0, np.empty(len(known), np.int32))

    def distinct(self) -> np.ndarray:
        """The key of each code."""
        keys = np.empty(self.count + 1, np.int64)
        keys[self._table[1::2]] = self._table[::2]
        return keys[1:]


def factorize(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(codes, distinct) with `distinct[codes] == keys`, in order of first appearance."""
    table = KeyCodes(len(keys) // 8)
    codes = table.encode(keys)
    return codes, table.distinct()
