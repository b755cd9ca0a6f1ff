"""Dense labels: renumbering them, listing their members, and intersecting two labellings."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from commlib.core.runtime.hashing import factorize, plain
from commlib.core.runtime.jit import kernel


@kernel
def _renumber(labels: np.ndarray, numbers: np.ndarray, renumbered: np.ndarray) -> int:
    count = 0
    for node in range(len(labels)):
        if numbers[labels[node]] == 0:
            count += 1
            numbers[labels[node]] = count
        renumbered[node] = numbers[labels[node]] - 1
    return count


def renumber(labels: np.ndarray) -> tuple[np.ndarray, int]:
    """Labels 0..count-1 in order of first appearance, and the count, from small non-negative labels."""
    renumbered = np.empty(len(labels), np.int32)
    numbers = np.zeros(int(labels.max(initial=0)) + 1, np.int32)
    return renumbered, _renumber(plain(labels, np.int32), numbers, renumbered)


@kernel
def _place(labels: np.ndarray, cursors: np.ndarray, places: np.ndarray) -> None:
    for node in range(len(labels)):
        places[cursors[labels[node]]] = node
        cursors[labels[node]] += 1


def offsets_of(counts: np.ndarray) -> np.ndarray:
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def counting(counts: np.ndarray) -> np.ndarray:
    """0, 1, 2... up to each count in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def spans(offsets: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lengths of these groups, such as rows of a CSR, and all their places end to end."""
    lengths = offsets[groups + 1] - offsets[groups]
    places = np.repeat(offsets[groups] - np.cumsum(lengths) + lengths, lengths)
    places += np.arange(len(places))
    return lengths, places


def runs(offsets: np.ndarray, size: int) -> Iterator[tuple[int, int]]:
    """(first, last) of consecutive groups that have about `size` places together."""
    starts = np.flatnonzero(np.diff(offsets[:-1] // size, prepend=-1)).tolist()
    return pairwise([*starts, len(offsets) - 1])


def members(labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """(offsets, places): group g holds `places[offsets[g]:offsets[g + 1]]`, ascending."""
    offsets = offsets_of(np.bincount(labels, minlength=count))
    places = np.empty(len(labels), np.int32)
    _place(plain(labels, np.int32), offsets[:-1].copy(), places)
    return offsets, places


def sums(labels: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Each group's total, added in node order. Integers stay integers."""
    return np.bincount(labels, values, count).astype(values.dtype, copy=False)


def intersect(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, int]:
    """Nodes share a label where they share one in both labellings."""
    codes, distinct = factorize(first.astype(np.int64) << 32 | second)
    return codes, len(distinct)


def lift(values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    """Each group's value, where its members all have the same."""
    lifted = np.zeros(count, values.dtype)
    lifted[groups] = values
    return lifted
