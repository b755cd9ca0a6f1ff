"""Sorts a CSR's rows by (neighbour, weight), so that any input's duplicates are summed in one order."""

import numpy as np

from commlib.core.runtime.jit import bare, inlined

_SHORT_ROW = 48  # insertion is the quickest sort up to here
_LANES, _NO_NODE = 32, np.iinfo(np.int32).max


@inlined
def _shell_sort(indices: np.ndarray, weights: np.ndarray, start: int, stop: int) -> None:
    gap = (stop - start) // 5 | 1 if stop - start > _SHORT_ROW else 1
    while gap:
        for arc in range(start + gap, stop):
            index, place = indices[arc], arc
            if len(weights):
                weight = weights[arc]
                while place - gap >= start and (
                    indices[place - gap] > index
                    or (indices[place - gap] == index and weights[place - gap] > weight)
                ):
                    indices[place], weights[place] = indices[place - gap], weights[place - gap]
                    place -= gap
                weights[place] = weight
            else:
                while place - gap >= start and indices[place - gap] > index:
                    indices[place] = indices[place - gap]
                    place -= gap
            indices[place] = index
        gap = gap * 3 // 8 | 1 if gap > 1 else 0


@inlined
def _rank_sort(indices: np.ndarray, start: int, stop: int, lanes: np.ndarray) -> None:
    """Places each of a few neighbours by counting the lesser ones, which has no branch to mispredict."""
    for lane in range(_LANES):
        lanes[lane] = _NO_NODE
    for arc in range(np.uint64(start), np.uint64(stop)):
        lanes[arc - np.uint64(start)], indices[arc] = indices[arc], _NO_NODE
    for entry in range(np.uint64(stop - start)):
        index, lesser = lanes[entry], np.int32(0)
        for lane in range(_LANES):
            lesser = np.int32(lesser + np.int32(lanes[lane] < index))
        place = np.uint64(start + lesser)
        while indices[place] != _NO_NODE:  # a repeat
            place += np.uint64(1)
        indices[place] = index


@bare
def _radix_sort(
    indices: np.ndarray,
    weights: np.ndarray,
    spare: np.ndarray,
    spare_weights: np.ndarray,
    cursors: np.ndarray,
) -> None:
    """One row by neighbour, a byte at a time. A neighbour may be -1, which comes first."""
    count, greatest = len(indices), 0
    for arc in range(count):
        greatest = max(greatest, indices[arc] + 1)
    for shift in range(0, 32, 8):
        if greatest >> shift == 0:
            break
        for digit in range(256):
            cursors[digit] = 0
        for arc in range(count):
            spare[arc] = indices[arc]
            cursors[np.uint8((indices[arc] + 1) >> shift)] += 1
        for arc in range(len(weights)):
            spare_weights[arc] = weights[arc]
        before = 0
        for digit in range(256):
            cursors[digit], before = before, before + cursors[digit]
        for arc in range(count):
            byte = np.uint8((spare[arc] + 1) >> shift)
            place = np.uint64(cursors[byte])
            indices[place], cursors[byte] = spare[arc], cursors[byte] + 1
            if len(weights):
                weights[place] = spare_weights[arc]


@bare
def _sort_rows(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    spare: np.ndarray,
    spare_weights: np.ndarray,
    cursors: np.ndarray,
) -> None:
    for row in range(len(indptr) - 1):
        start, stop = indptr[row], indptr[row + 1]
        if not len(weights) and 3 < stop - start <= _LANES:
            _rank_sort(indices, start, stop, spare)
            continue
        is_long = stop - start > _SHORT_ROW
        if is_long:
            _radix_sort(indices[start:stop], weights[start:stop], spare, spare_weights, cursors)
        while start < stop and (len(weights) or not is_long):
            # In a long row, only each neighbour's weights are still to be sorted.
            end = start + 1 if is_long else stop
            while end < stop and indices[end] == indices[start]:
                end += 1
            if end - start > 1:
                _shell_sort(indices, weights, start, end)
            start = end


def sort_rows(indptr: np.ndarray, indices: np.ndarray, weights: np.ndarray, first: int, last: int) -> None:
    """Rows `first` to `last`, in place. `weights` may be empty."""
    indptr = indptr[first : last + 1]
    longest = int(np.diff(indptr).max(initial=0))
    spares = np.empty(max(longest, _LANES), np.int32), np.empty(longest if len(weights) else 0)
    _sort_rows(indptr, indices, weights, *spares, np.empty(256, np.int64))
