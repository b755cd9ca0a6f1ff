"""How firmly each node belongs to its community, and where else it might."""

import numpy as np

from commlib.core.graph.csr import Graph
from commlib.core.runtime.hashing import plain
from commlib.core.runtime.jit import arcs_of, kernel

NO_RUNNER_UP = -1


@kernel
def _weigh(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    loops: np.ndarray,
    codes: np.ndarray,
    numbers: np.ndarray,
    found: np.ndarray,
) -> None:
    tally = np.zeros(len(numbers))
    for node in range(len(loops)):
        own, total = codes[node], 2 * max(loops[node], 0.0)
        tally[own] = total
        for arc in arcs_of(indptr, node):
            weight = max(weights[arc], 0.0) if len(weights) else 1.0
            tally[codes[indices[arc]]] += weight
            total += weight
        inside, tally[own] = tally[own], 0.0
        rival, most = NO_RUNNER_UP, 0.0
        for arc in arcs_of(indptr, node):
            other = codes[indices[arc]]
            if tally[other] > most or (tally[other] == most and numbers[other] < rival):
                rival, most = numbers[other], tally[other]
            tally[other] = 0.0
        if total > 0:
            found[node, 0], found[node, 2] = inside / total, most / total
        found[node, 1] = rival


def membership(graph: Graph, codes: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """A row a node: its share of positive weight in its own community, the runner-up, and the share there.

    `numbers[codes]` is each slot's community, from 0; the lower wins a tie. With no weight, shares are NaN.
    """
    found = np.full((graph.nodes, 3), np.nan)
    arrays = (plain(graph.loops, np.float64), plain(codes, np.int32), plain(numbers, np.int64))
    _weigh(graph.indptr, graph.indices, graph.weights, *arrays, found)
    return found
