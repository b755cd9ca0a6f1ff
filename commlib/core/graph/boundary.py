"""Kernels for a block: a CSR whose rows are its own nodes, and whose further slots are ghosts."""

import numpy as np

from commlib.core.graph.csr import Graph
from commlib.core.graph.groups import members
from commlib.core.runtime.hashing import plain
from commlib.core.runtime.jit import arcs_of, kernel


@kernel
def _list_crossings(
    indptr: np.ndarray, indices: np.ndarray, homes: np.ndarray, rows: np.ndarray, blocks: np.ndarray
) -> int:
    count = 0
    for row in range(len(indptr) - 1):
        last = -1
        for arc in range(indptr[row], indptr[row + 1]):
            if indices[arc] >= len(indptr) - 1 and homes[indices[arc]] != last:
                last = homes[indices[arc]]
                rows[count], blocks[count] = row, last
                count += 1
    return count


def routes(
    indptr: np.ndarray, indices: np.ndarray, homes: np.ndarray, blocks: int
) -> tuple[np.ndarray, np.ndarray]:
    """(offsets, rows): the rows that have a neighbour in each other block. Rows and slots must be sorted."""
    rows, targets = np.empty(len(indices), np.int32), np.empty(len(indices), np.int32)
    count = _list_crossings(indptr, indices, homes, rows, targets)
    offsets, places = members(targets[:count], blocks)
    return offsets, rows[places]


@kernel
def _excerpt(
    codes: np.ndarray,
    route: np.ndarray,
    numbers: np.ndarray,
    used: np.ndarray,
    is_new: np.ndarray,
    again: np.ndarray,
) -> int:
    count = 0
    for place in range(len(route)):
        code = np.uint32(codes[np.uint64(route[place])])
        number = numbers[code]
        new = number < 0  # nothing branches on it, since it cannot be predicted
        is_new[place], used[np.uint64(count)], again[np.uint64(place - count)] = new, code, number
        numbers[code] = count if new else number
        count += new
    for entry in range(count):
        numbers[used[entry]] = -1
    return count


class Excerpts:
    """The rows of a table of communities that each route's nodes are in, without the rest."""

    def __init__(self, codes: np.ndarray, rows: int) -> None:
        self._codes, self._numbers = plain(codes, np.int32), np.full(rows, -1, np.int32)

    def along(self, route: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(rows, is_new, again): each node is in the next of `rows`, or else in the next of `rows[again]`."""
        used, again = np.empty(len(route), np.int64), np.empty(len(route), np.int32)
        is_new = np.empty(len(route), np.bool_)
        count = _excerpt(self._codes, plain(route, np.int64), self._numbers, used, is_new, again)
        return used[:count], is_new, again[: len(route) - count]


@kernel
def expand(values: np.ndarray, is_new: np.ndarray, again: np.ndarray, per_node: np.ndarray) -> None:
    """Gives each node of a route its row's value, from what `Excerpts.along` made."""
    count = 0
    for place in range(len(is_new)):
        per_node[place] = values[np.uint64(count if is_new[place] else again[np.uint64(place - count)])]
        count += is_new[place]


@kernel
def _stir(
    indptr: np.ndarray, indices: np.ndarray, labels: np.ndarray, moved: np.ndarray, awake: np.ndarray
) -> None:
    for row in range(len(awake)):
        if not awake[row]:
            for arc in arcs_of(indptr, row):
                other = np.uint32(indices[arc])
                if moved[other] and labels[other] != labels[row]:
                    awake[row] = True
                    break


def stirred(graph: Graph, labels: np.ndarray, moved: np.ndarray, awake: np.ndarray) -> np.ndarray:
    """`awake`, and the rows with a neighbour that has just moved to another community than theirs."""
    awake = awake.copy()
    if graph.kind.signed:  # a newcomer may drive out those that it joins
        labels = np.arange(len(labels), dtype=np.int32)
    _stir(graph.indptr, graph.indices, labels, moved, awake)
    return awake
