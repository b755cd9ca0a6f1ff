"""Folds the trees that hang off a graph into their roots, so that the search has fewer nodes to scan."""

import numpy as np

from commlib.core.graph.csr import Graph
from commlib.core.graph.groups import renumber
from commlib.core.graph.objective import Objective
from commlib.core.runtime.jit import kernel

# A branch with more volume than this, over the weight that holds it, might do better as a community of
# its own. It is left as a node, which cuts large trees into pieces.
_HEAVIEST_BRANCH = 6.0
_WORTHWHILE_SHARE = 0.2  # of leaves: folding costs a contraction
_FEWEST_NODES = 1000


@kernel
def _peel(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    span: float,
    heaviest: float,
    degrees: np.ndarray,
    volumes: np.ndarray,
    peeled: np.ndarray,
    roots: np.ndarray,
) -> None:
    count = 0
    for leaf in range(len(degrees)):
        node = leaf
        while degrees[node] == 1:
            arc = indptr[node]
            while degrees[indices[arc]] == 0:
                arc += 1
            parent, weight = indices[arc], weights[arc] if len(weights) else 1.0
            degrees[node], degrees[parent] = 0, degrees[parent] - 1
            if volumes[node] <= heaviest * weight and volumes[node] / span * volumes[parent] < weight:
                roots[node], peeled[count] = parent, node
                volumes[parent] += volumes[node]
                count += 1
            node = parent
    for place in range(count - 1, -1, -1):
        roots[peeled[place]] = roots[roots[peeled[place]]]


def fold_trees(graph: Graph, objective: Objective) -> tuple[np.ndarray, int] | None:
    """Groups to contract and their count, or None where too few nodes would fold.

    Only plain modularity always does best with a leaf in its neighbour's community.
    """
    degrees, (term, *others) = graph.degrees(), objective.terms(graph.kind, graph.total)
    if others or term.mass != "volumes" or graph.kind.marked or graph.nodes < _FEWEST_NODES:
        return None
    if np.count_nonzero(degrees == 1) < _WORTHWHILE_SHARE * graph.nodes:
        return None
    roots, peeled = np.arange(graph.nodes, dtype=np.int32), np.empty(graph.nodes, np.int32)
    heaviest, volumes = _HEAVIEST_BRANCH / max(objective.resolution, 1.0), graph.volumes.copy()
    _peel(graph.indptr, graph.indices, graph.weights, term.span, heaviest, degrees, volumes, peeled, roots)
    return renumber(roots)
