"""Keeps communities between a least and a greatest size, and connected."""

import numpy as np

from commlib.core.graph.csr import Graph
from commlib.core.graph.groups import lift, members, offsets_of, renumber
from commlib.core.louvain.cycle import Level, singletons
from commlib.core.louvain.search import Search
from commlib.core.runtime.hashing import uniform
from commlib.core.runtime.jit import kernel


@kernel
def _best_neighbours(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    volumes: np.ndarray,
    sizes: np.ndarray,
    span: float,
    min_size: int,
    max_size: int,
    targets: np.ndarray,
) -> None:
    for node in range(len(targets)):
        best_score = -np.inf
        for arc in range(indptr[node], indptr[node + 1] if sizes[node] < min_size else 0):
            other = indices[arc]
            score = (weights[arc] if len(weights) else 1.0) - volumes[node] / span * volumes[other]
            if score > best_score and sizes[other] <= max_size - sizes[node]:
                targets[node], best_score = other, score


def mergers(
    graph: Graph,
    keys: np.ndarray,
    volumes: np.ndarray,
    sizes: np.ndarray,
    min_size: int,
    search: Search,
    turn: int,
) -> tuple[np.ndarray, int]:
    """On a graph of communities: the slot that each node joins in this turn, and how many want to join one.

    A small community joins the neighbour that costs least modularity. A coin keeps the one that it joins from
    leaving at the same time. `keys`, `volumes` and `sizes` cover every slot.
    """
    nodes, targets = singletons(graph.nodes), singletons(graph.nodes)
    span = search.rules.span(graph.total)
    _best_neighbours(
        graph.indptr, graph.indices, graph.weights, volumes, sizes, span, min_size, search.max_size, targets
    )
    may_leave = (sizes < min_size) & (uniform(keys, search.seed, turn) < 0.5)
    return np.where(may_leave[nodes] & ~may_leave[targets], targets, nodes), int((targets != nodes).sum())


def size_ahead(codes: np.ndarray, count: int, sizes: np.ndarray) -> np.ndarray:
    """For each row, the total size of the earlier rows that have its code: a queue for each community."""
    offsets, order = members(codes, count)
    running = offsets_of(sizes[order])
    return lift(running[:-1] - running[offsets[codes[order]]], order, len(order))


def merge_small(level: Level, min_size: int, search: Search) -> np.ndarray:
    """Labels for a graph of communities, in which none under `min_size` has a neighbour with room for it."""
    labels, turn = singletons(level.graph.nodes), 0
    while True:
        graph, sizes, nodes, turn = level.graph, level.sizes, singletons(level.graph.nodes), turn + 1
        targets, wanting = mergers(graph, nodes, graph.volumes, sizes, min_size, search, turn)
        if not wanting:
            return labels
        movers = np.flatnonzero(targets != nodes)
        queued = size_ahead(targets[movers], graph.nodes, sizes[movers]) + sizes[movers]
        refused = movers[queued > search.max_size - sizes[targets[movers]]]
        targets[refused] = refused
        groups, count = renumber(targets)
        level, labels = level.contracted(groups, count), groups[labels]
