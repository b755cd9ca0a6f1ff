"""The weight that each node has inside its community, which every objective starts from."""

import numpy as np

from commlib.core.graph.ahead import prefetch_end
from commlib.core.graph.csr import Graph
from commlib.core.runtime import threads
from commlib.core.runtime.hashing import plain
from commlib.core.runtime.jit import arcs_of, bare


@bare
def _add_inner(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    inner: np.ndarray,
    first: int,
    last: int,
) -> None:
    for node in range(first, last):
        label, count, weight = labels[node], 0, 0.0
        if len(weights):
            for arc in arcs_of(indptr, node):
                prefetch_end(indices, arc, labels)
                weight += (labels[np.uint32(indices[arc])] == label) * weights[arc]
        else:
            for arc in arcs_of(indptr, node):
                prefetch_end(indices, arc, labels)
                count += labels[np.uint32(indices[arc])] == label
        inner[node] += weight + count


def inner_weights(graph: Graph, labels: np.ndarray) -> np.ndarray:
    """Each node's weight into its own community, with its loop counted twice."""
    inner, labels = 2 * graph.loops, plain(labels, np.int32)
    threads.over_rows(
        lambda first, last: _add_inner(
            graph.indptr, graph.indices, graph.weights, labels, inner, first, last
        ),
        graph.indptr,
    )
    return inner
