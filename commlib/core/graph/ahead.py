"""Lets a kernel that visits rows in any order load what their arcs lead to before it gets there.

The ends of the coming rows' arcs are copied into one list. At each arc the kernel then prefetches for the end
FAR ahead in it, and for what that led to NEAR ahead. Spread over the work, the waits for memory overlap it.
"""

import numpy as np

from commlib.core.runtime.jit import arcs_of, inlined, prefetch

FAR, NEAR, NEXT = np.uint64(80), np.uint64(32), np.uint64(1)
_LISTED = 1 << 12  # arcs at a time, besides the last row's


def room_ahead(indptr: np.ndarray) -> np.ndarray:
    """For the list. What lies past its end is always some node, and so safe to look up."""
    return np.zeros(_LISTED + int(np.diff(indptr).max(initial=0)) + int(FAR), np.uint32)


@inlined
def list_ahead(
    indptr: np.ndarray, indices: np.ndarray, rows: np.ndarray, first: int, ahead: np.ndarray
) -> int:
    """Lists the ends of the rows from `first` on, and says where it stopped."""
    last, count = first, np.uint64(0)
    while last < len(rows) and count < _LISTED:
        if last + 16 < len(rows):
            prefetch(indptr, rows[last + 16])
            start = indptr[np.uint32(rows[last + 8])]
            prefetch(indices, start)
            prefetch(indices, start + 16)
        for arc in arcs_of(indptr, np.uint32(rows[last])):
            ahead[count], count = indices[arc], count + NEXT
        last += 1
    return last


@inlined
def prefetch_end(indices: np.ndarray, arc: int, per_node: np.ndarray) -> None:
    """For a kernel that visits the rows in order, where the arcs are their own list."""
    prefetch(per_node, np.uint32(indices[min(arc + FAR, np.uint64(len(indices) - 1))]))
