"""Connected components, of a graph or of each of its communities."""

import numpy as np

from commlib.core.graph.csr import Graph
from commlib.core.graph.groups import renumber
from commlib.core.graph.kinds import kept_arcs
from commlib.core.runtime.hashing import plain
from commlib.core.runtime.jit import TRACE, arcs_of, inlined, kernel, prefetch_ends


@inlined
def _root(parents: np.ndarray, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def _unite(indptr: np.ndarray, indices: np.ndarray, labels: np.ndarray, parents: np.ndarray) -> None:
    rows = len(indptr) - 1
    for node in range(rows):
        prefetch_ends(indptr, indices, node, labels)
        root = _root(parents, node)
        for arc in arcs_of(indptr, node):
            other = np.uint32(indices[arc])
            # An edge between two rows is seen from both; one to a block's ghost only from here.
            if (other < node or other >= rows) and labels[other] == labels[node] and parents[other] != root:
                other_root = _root(parents, indices[arc])
                parents[max(root, other_root)] = min(root, other_root)
                root = min(root, other_root)
    for node in range(len(parents)):
        parents[node] = parents[parents[node]]


def binding(graph: Graph) -> Graph:
    """With only the arcs that connect: a negative one does not."""
    return kept_arcs(graph, graph.weights > TRACE) if graph.kind.signed and len(graph.weights) else graph


def roots(graph: Graph, labels: np.ndarray) -> np.ndarray:
    """The least node that each node reaches without leaving its community."""
    graph, parents = binding(graph), np.arange(len(labels), dtype=np.int32)
    _unite(graph.indptr, graph.indices, plain(labels, np.int32), parents)
    return parents


@kernel
def _unite_labels(pieces: np.ndarray, labels: np.ndarray, firsts: np.ndarray, parents: np.ndarray) -> None:
    for node in range(len(pieces)):
        piece = np.uint32(pieces[node])
        if firsts[piece] < 0:
            firsts[piece] = labels[node]
        elif firsts[piece] != labels[node]:
            one, other = _root(parents, firsts[piece]), _root(parents, labels[node])
            parents[max(one, other)] = firsts[piece] = min(one, other)
    for label in range(len(parents)):
        parents[label] = parents[parents[label]]


def linked_labels(pieces: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` labels, the least that it is linked to, where a piece links its nodes' labels."""
    firsts, parents = np.full(int(pieces.max(initial=-1)) + 1, -1, np.int32), np.arange(count, dtype=np.int32)
    _unite_labels(plain(pieces, np.int32), plain(labels, np.int32), firsts, parents)
    return parents


def split_disconnected(graph: Graph, labels: np.ndarray) -> np.ndarray:
    """Each connected piece of a community under a label of its own, numbered by least node."""
    return renumber(roots(graph, labels))[0]


def components(graph: Graph) -> np.ndarray:
    """Each node's component, numbered from 0 by least node."""
    return split_disconnected(graph, np.zeros(graph.nodes, np.int32))
