"""Hashes that are the same on every machine, and dense codes for 64-bit keys."""

import numpy as np

from commlib.core.runtime.jit import bare, inlined, neither_zero, prefetch

_GOLDEN = 0x9E3779B97F4A7C15
_KEYS_AT_ONCE = 256


@inlined
def scramble(value: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser: a one-to-one map of 64-bit words. For use in kernels."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@bare
def _mix(keys: np.ndarray, salt: np.uint64, mixed: np.ndarray) -> None:
    salt = scramble(salt)
    for place in range(len(keys)):
        mixed[place] = scramble(np.uint64(keys[place]) + salt)


def plain(array: np.ndarray, dtype: type) -> np.ndarray:
    """Contiguous and writable: a read-only array would make numba compile each kernel a second time."""
    array = np.asarray(array, dtype, "C")
    return array if array.flags.behaved else array.copy()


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


@bare
def _uniform(keys: np.ndarray, salt: np.uint64, numbers: np.ndarray) -> None:
    salt = scramble(salt)
    for place in range(len(keys)):
        numbers[place] = np.int64(scramble(np.uint64(keys[place]) + salt) >> np.uint64(11)) * 2.0**-53


def uniform(keys: np.ndarray, *salts: int) -> np.ndarray:
    """A number in [0, 1) for each key."""
    numbers = np.empty(len(keys))
    _uniform(plain(keys, np.int64), _salt_word(salts), numbers)
    return numbers


@bare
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


@bare
def _encode(
    keys: np.ndarray, start: int, cells: np.ndarray, known: np.ndarray, count: int, codes: np.ndarray
) -> tuple[int, int]:
    """Open addressing: a cell holds a code + 1, and `known[code + 1]` its key. Stops as `known` fills."""
    mask = np.uint64(len(cells) - 1)
    for first in range(start, len(keys), _KEYS_AT_ONCE):
        batch = range(np.uint64(first), np.uint64(min(first + _KEYS_AT_ONCE, len(keys))))
        if count + len(batch) >= len(known):
            return first, count
        for place in batch:  # `codes` holds the cells meanwhile
            codes[place] = cell = scramble(np.uint64(keys[place])) & mask
            prefetch(cells, cell)
        for place in batch:
            prefetch(known, cells[np.uint32(codes[place])])
        for place in batch:
            key, cell = keys[place], np.uint64(np.uint32(codes[place]))
            while neither_zero(cells[cell], known[cells[cell]] ^ key):
                cell = (cell + np.uint64(1)) & mask
            found = np.int64(cells[cell])
            known[np.uint64(count + 1)] = key  # nothing branches on whether it is new, which is unpredictable
            count += found == 0
            found = found if found else count
            cells[cell], codes[place] = found, found - 1
    return len(keys), count


class KeyCodes:
    """Gives int64 keys the codes 0, 1, 2... in order of first appearance."""

    def __init__(self, expected: int = 0) -> None:
        self._allocate(1 << max(10, (int(expected) * 8 // 3).bit_length()))
        self.count = 0

    def _allocate(self, cells: int) -> None:
        self._cells, self._known = (
            np.zeros(cells, np.uint32),
            np.empty(cells * 3 // 8 + _KEYS_AT_ONCE, np.int64),
        )

    def encode(self, keys: np.ndarray) -> np.ndarray:
        keys, codes, done = plain(keys, np.int64), np.empty(len(keys), np.int32), 0
        while True:
            done, self.count = _encode(keys, done, self._cells, self._known, self.count, codes)
            if done == len(keys):
                return codes
            known = self.distinct()
            self._allocate(len(self._cells) * (4 if self.count < 1 << 21 else 2))
            _encode(known, 0, self._cells, self._known, 0, np.empty(len(known), np.int32))

    def distinct(self) -> np.ndarray:
        """The key of each code."""
        return self._known[1 : self.count + 1]


@bare
def _list_firsts(codes: np.ndarray, least: int, places: np.ndarray) -> int:
    count = 0
    for place in range(len(codes)):
        places[np.uint64(count)] = place
        count += codes[place] == least + count
    return count


def first_places(codes: np.ndarray, least: int) -> np.ndarray:
    """Where each code from `least` on first appears, among those that a KeyCodes gave."""
    places = np.empty(len(codes), np.int64)
    return places[: _list_firsts(codes, least, places)]


def factorize(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(codes, distinct) with `distinct[codes] == keys`, in order of first appearance."""
    table = KeyCodes(len(keys) // 8)
    codes = table.encode(keys)
    return codes, table.distinct()


@bare
def _pack_places(keys: np.ndarray, least: int, bits: int, packed: np.ndarray) -> None:
    for place in range(len(keys)):
        packed[place] = (keys[place] - least) << bits | place


@bare
def _unpack_ranks(packed: np.ndarray, least: int, bits: int, ranks: np.ndarray) -> int:
    """Leaves the distinct keys at the start of `packed`."""
    count, last, mask = 0, -1, (1 << bits) - 1
    for entry in range(len(packed)):
        prefetch(ranks, packed[min(entry + 32, len(packed) - 1)] & mask)
        key, place = packed[entry] >> bits, packed[entry] & mask
        count, last = count + (key != last), key
        ranks[np.uint64(place)], packed[np.uint64(count - 1)] = count - 1, key + least
    return count


def ranked(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `factorize`, with `distinct` ascending."""
    bits, least = len(keys).bit_length(), int(keys.min()) if len(keys) else 0
    if (int(keys.max(initial=least)) - least).bit_length() + bits < 64:
        # Sorting words that hold both key and place is several times faster than hashing or an argsort.
        packed, ranks = np.empty(len(keys), np.int64), np.empty(len(keys), np.int32)
        _pack_places(plain(keys, np.int64), least, bits, packed)
        packed.sort()
        return ranks, packed[: _unpack_ranks(packed, least, bits, ranks)]
    codes, distinct = factorize(keys)
    order, ranks = np.argsort(distinct), np.empty(len(distinct), np.int32)
    ranks[order] = np.arange(len(order), dtype=np.int32)
    return ranks.take(codes), distinct.take(order)
