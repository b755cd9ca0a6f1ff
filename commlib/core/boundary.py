"""Kernels for a block: a CSR whose rows are its own nodes, and whose further slots are ghosts."""

import numpy as np

from commlib.core.graph import Graph
from commlib.core.groups import members
from commlib.core.jit import arcs_of, kernel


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
    _stir(graph.indptr, graph.indices, labels, moved, awake)
    return awake
