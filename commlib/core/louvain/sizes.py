"""Keeps communities between a least and a greatest size, and connected."""

import numpy as np

from commlib.core.graph.csr import MARKS
from commlib.core.graph.groups import lift, members, offsets_of, renumber
from commlib.core.louvain.cycle import Level, singletons
from commlib.core.louvain.moves import Board, board_of
from commlib.core.louvain.search import Search
from commlib.core.louvain.sweep import Further, State, further_cost
from commlib.core.runtime.hashing import plain, uniform
from commlib.core.runtime.jit import TRACE, kernel


@kernel
def _best_neighbours(state: State, further: Further | None, min_size: int, targets: np.ndarray) -> None:
    indptr, indices, weights, _, masses, sizes, span, _, max_size, _, labels, totals, counts = state
    for node in range(len(targets)):
        best_score = -np.inf
        for arc in range(indptr[node], indptr[node + 1] if sizes[node] < min_size else 0):
            other, weight = labels[indices[arc]], weights[arc] if len(weights) else 1.0
            score = weight - masses[node] / span * totals[other] - further_cost(further, node, other, False)
            if (
                score > best_score
                and counts[other] <= max_size - sizes[node]
                and (weight > TRACE or not state.signed)
            ):
                targets[node], best_score = indices[arc], score


def mergers(board: Board, keys: np.ndarray, min_size: int, seed: int, turn: int) -> tuple[np.ndarray, int]:
    """On a graph of communities: the slot that each node joins in this turn, and how many want to join one.

    A small community joins the neighbour that costs least quality. A coin keeps the one that it joins from
    leaving at the same time. `keys` covers every slot.
    """
    state = board.state
    nodes, targets = singletons(len(state.sizes)), singletons(len(state.sizes))
    _best_neighbours(state, board.further, min_size, targets)
    may_leave = (state.community_sizes[state.labels] < min_size) & (uniform(keys, seed, turn) < 0.5)
    return np.where(may_leave[nodes] & ~may_leave[targets], targets, nodes), int((targets != nodes).sum())


@kernel
def _unite_marks(codes: np.ndarray, marks: np.ndarray, united: np.ndarray, ahead: np.ndarray) -> None:
    for row in range(len(codes)):
        ahead[row] = united[codes[row]]
        united[codes[row]] |= marks[row]


def marks_ahead(codes: np.ndarray, count: int, marks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the marks of the earlier rows that have its code; and for each code, those of all."""
    ahead, united = np.empty(len(codes), np.int64), np.zeros(count, np.int64)
    _unite_marks(plain(codes, np.int32), plain(marks, np.int64), united, ahead)
    return ahead, united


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
        targets, wanting = mergers(
            board_of(graph, sizes, search.rules, nodes), nodes, min_size, search.seed, turn
        )
        if not wanting:
            return labels
        movers = np.flatnonzero(targets != nodes)
        queued = size_ahead(targets[movers], graph.nodes, sizes[movers]) + sizes[movers]
        is_refused = queued > search.max_size - sizes[targets[movers]]
        if graph.kind.marked:
            marks = graph.masses[MARKS][movers]
            is_refused |= marks & marks_ahead(targets[movers], graph.nodes, marks)[0] != 0
        targets[movers[is_refused]] = movers[is_refused]
        groups, count = renumber(targets)
        level, labels = level.contracted(groups, count), groups[labels]
