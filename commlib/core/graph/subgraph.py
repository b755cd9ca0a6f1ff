"""Parts of a graph. They keep the whole's volumes and total, so gains in modularity are the whole's."""

from dataclasses import replace

import numpy as np

from commlib.core.graph.csr import Graph
from commlib.core.runtime.hashing import plain
from commlib.core.runtime.jit import kernel


@kernel
def _keep_inner(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    labels: np.ndarray,
    kept_indptr: np.ndarray,
    kept_indices: np.ndarray,
    kept_weights: np.ndarray,
) -> None:
    kept = 0
    for place in range(len(rows)):
        row = rows[place]
        if labels[row] >= 0:
            for arc in range(indptr[row], indptr[row + 1]):
                if labels[indices[arc]] == labels[row]:
                    kept_indices[kept] = indices[arc]
                    if len(weights):
                        kept_weights[kept] = weights[arc]
                    kept += 1
        kept_indptr[place + 1] = kept


def _inner_rows(graph: Graph, rows: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, ...]:
    most = int((graph.indptr[rows + 1] - graph.indptr[rows]).sum())
    indptr, indices = np.zeros(len(rows) + 1, np.int64), np.empty(most, np.int32)
    weights = np.empty(most if len(graph.weights) else 0)
    _keep_inner(graph.indptr, graph.indices, graph.weights, rows, labels, indptr, indices, weights)
    return indptr, indices[: indptr[-1]], weights[: indptr[-1]]


def restrict(graph: Graph, labels: np.ndarray) -> Graph:
    """The same nodes with only the edges inside communities. A negative label keeps none."""
    rows, labels = np.arange(graph.nodes), plain(labels, np.int32)
    indptr, indices, weights = _inner_rows(graph, rows, labels)
    return replace(graph, indptr=indptr, indices=indices, weights=weights, outward=None)


def induced(graph: Graph, nodes: np.ndarray) -> Graph:
    """The subgraph whose node i is `nodes[i]`. It costs a pass over all nodes, so batch small parts."""
    nodes = plain(nodes, np.int64)
    numbers = np.full(graph.nodes, -1, np.int32)
    numbers[nodes] = np.arange(len(nodes), dtype=np.int32)
    indptr, indices, weights = _inner_rows(graph, nodes, np.minimum(numbers, 0))
    loops, volumes = graph.loops[nodes], graph.volumes[nodes]
    masses = {name: mass[nodes] for name, mass in graph.masses.items()}
    return Graph(indptr, numbers[indices], weights, loops, volumes, graph.total, graph.kind, masses)
