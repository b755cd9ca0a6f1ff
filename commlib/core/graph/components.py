"""Connected components, of a graph or of each of its communities."""

import numpy as np

from commlib.core.graph.ahead import FAR, NEXT, list_ahead, room_ahead
from commlib.core.graph.csr import Graph
from commlib.core.graph.groups import members, renumber
from commlib.core.graph.kinds import kept_arcs
from commlib.core.runtime import threads
from commlib.core.runtime.hashing import plain
from commlib.core.runtime.jit import TRACE, arcs_of, bare, inlined, prefetch


@inlined
def _root(parents: np.ndarray, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@bare
def _unite(
    indptr: np.ndarray,
    indices: np.ndarray,
    labels: np.ndarray,
    rows: np.ndarray,
    ahead: np.ndarray,
    inside: np.ndarray,
    parents: np.ndarray,
) -> None:
    own, listed, at = len(indptr) - 1, 0, np.uint64(0)
    for place in range(len(rows)):
        if place == listed:
            listed, at = list_ahead(indptr, indices, rows, place, ahead), np.uint64(0)
        if place + 8 < len(rows):
            prefetch(indptr, rows[place + 8])
            prefetch(parents, rows[place + 8])
        node, count = np.uint32(rows[place]), 0
        label = labels[node]
        for _ in arcs_of(indptr, node):
            prefetch(labels, ahead[at + FAR])
            inside[np.uint64(count)] = other = ahead[at]
            at += NEXT
            # An edge between two rows is seen from both; one to a block's ghost only from here.
            count += ((other < node) | (other >= own)) & (labels[other] == label)
        root = _root(parents, rows[place])
        for entry in range(np.uint64(count)):
            if parents[inside[entry]] != root:
                other_root = _root(parents, int(inside[entry]))
                parents[max(root, other_root)] = min(root, other_root)
                root = min(root, other_root)


@bare
def _flatten(parents: np.ndarray) -> None:
    for node in range(len(parents)):
        parents[node] = parents[parents[node]]


def binding(graph: Graph) -> Graph:
    """With only the arcs that connect: a negative one does not."""
    return kept_arcs(graph, graph.weights > TRACE) if graph.kind.signed and len(graph.weights) else graph


def roots(graph: Graph, labels: np.ndarray) -> np.ndarray:
    """The least node that each node reaches without leaving its community."""
    graph, parents = binding(graph), np.arange(len(labels), dtype=np.int32)
    labels = plain(labels, np.int32)
    own = labels[: graph.nodes]
    offsets, rows = members(own, int(own.max(initial=0)) + 1)

    def unite(first: int, last: int) -> None:  # communities are independent, so threads share them out
        scratch = room_ahead(graph.indptr), room_ahead(graph.indptr)
        _unite(graph.indptr, graph.indices, labels, rows[offsets[first] : offsets[last]], *scratch, parents)

    threads.over_rows(unite, offsets)
    _flatten(parents)
    return parents


@bare
def _unite_labels(pieces: np.ndarray, labels: np.ndarray, firsts: np.ndarray, parents: np.ndarray) -> None:
    for node in range(len(pieces)):
        piece = np.uint32(pieces[node])
        if firsts[piece] < 0:
            firsts[piece] = labels[node]
        elif firsts[piece] != labels[node]:
            one, other = _root(parents, firsts[piece]), _root(parents, labels[node])
            parents[max(one, other)] = firsts[piece] = min(one, other)
    _flatten(parents)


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
