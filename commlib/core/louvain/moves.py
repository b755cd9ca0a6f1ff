"""Local moving on one level, on every core, with one answer for any number of them.

A superstep visits the nodes whose neighbourhood changed. On a large level it goes in batches: threads propose
moves against a frozen state, then one thread makes those that still pay. Batches depend on the graph alone.
"""

from dataclasses import dataclass

import numpy as np

from commlib.core.graph.csr import MARKS, Graph, Masses
from commlib.core.graph.groups import sums
from commlib.core.graph.objective import MODULARITY, Objective, masses_of
from commlib.core.louvain.sweep import (
    NO_LIMIT,
    ROUNDING,
    Further,
    Scratch,
    State,
    propose,
    scratch_for,
    sweep,
    wake,
)
from commlib.core.runtime import threads
from commlib.core.runtime.hashing import plain

_BATCH_ARCS = 1 << 17
_FEWEST_BATCHES = 16  # with fewer, too many proposals are stale to be worth making
_NO_INTEGERS, _NO_FLOATS = np.empty(0, np.int32), np.empty(0)


@dataclass(frozen=True)
class Rules:
    """What counts as a move worth making."""

    objective: Objective = MODULARITY
    tolerance: float = 1e-6  # a superstep that adds less than this is the level's last
    inertia: float = ROUNDING
    max_size: int = NO_LIMIT


@dataclass(frozen=True)
class Board:
    """A level, or a block of one, and its communities, as the kernels take them."""

    state: State
    further: Further | None

    def sweep_in_turn(
        self, scratch: Scratch, nodes: np.ndarray, moved: np.ndarray, precedence: np.ndarray = _NO_FLOATS
    ) -> float:
        proposals = (_NO_INTEGERS, _NO_FLOATS, _NO_INTEGERS, 0)
        return sweep(self.state, self.further, scratch, nodes, *proposals, precedence, moved)


def board_of(
    graph: Graph, sizes: np.ndarray, rules: Rules, labels: np.ndarray, tallies: Masses | None = None
) -> Board:
    """`tallies` has each community's masses. Without it, labels must be below the node count."""
    masses = masses_of(graph, sizes)

    def both(name: str, dtype: type) -> tuple[np.ndarray, np.ndarray]:
        summed = sums(labels, masses[name], graph.nodes) if tallies is None else tallies[name]
        return plain(masses[name], dtype), plain(summed, dtype)

    first, *others = rules.objective.terms(graph.kind, graph.total)
    (own, totals), (sizes, counts) = both(first.mass, np.float64), both("sizes", np.int64)
    limits = (float(first.span), float(rules.inertia), int(rules.max_size), graph.kind.signed)
    state = State(
        graph.indptr, graph.indices, graph.weights, graph.volumes, own, sizes, *limits, labels, totals, counts
    )
    if not others and not graph.kind.marked:
        return Board(state, None)
    matrices = np.empty((len(own), len(others))), np.empty((len(totals), len(others)))
    for column, term in enumerate(others):
        matrices[0][:, column], matrices[1][:, column] = both(term.mass, np.float64)
    marks = both(MARKS, np.int64) if graph.kind.marked else (np.empty(0, np.int64), np.empty(0, np.int64))
    return Board(state, Further(*matrices, np.array([term.span for term in others], float), *marks))


def visiting_order(nodes: int, random: np.random.Generator) -> np.ndarray:
    """A random order. Large levels shuffle short runs of nodes, whose rows are read from memory together."""
    run = 1 + min(nodes >> 15, 31)
    order = random.permutation(-(-nodes // run)).astype(np.int32)[:, None] * run + np.arange(
        run, dtype=np.int32
    )
    return order[order < nodes]


class _Batches:
    def __init__(self, board: Board) -> None:
        self.board, self.state = board, board.state
        self.scratches = [scratch_for(self.state) for _ in range(threads.count())]
        self.stamps, self.stamp = np.zeros(2 * len(self.state.labels), np.int32), 0

    def sweep(self, nodes: np.ndarray, moved: np.ndarray) -> float:
        arcs_per_node = len(self.state.indices) / len(self.state.labels)
        batches = int(len(nodes) * arcs_per_node) // _BATCH_ARCS
        if batches < 2 or len(self.state.indices) < _FEWEST_BATCHES * _BATCH_ARCS:
            return self.board.sweep_in_turn(self.scratches[0], nodes, moved)
        return sum(self._batch(batch, moved) for batch in np.array_split(nodes, min(batches, 512)))

    def _batch(self, nodes: np.ndarray, moved: np.ndarray) -> float:
        targets, links = np.empty(len(nodes), np.int32), np.empty(len(nodes))
        share, further = -(-len(nodes) // len(self.scratches)), self.board.further

        def work(thread: int) -> None:
            mine = slice(thread * share, (thread + 1) * share)
            propose(self.state, further, self.scratches[thread], nodes[mine], targets[mine], links[mine])

        threads.each(work, range(len(self.scratches)))
        self.stamp += 1
        proposals = (targets, links, self.stamps, self.stamp)
        return sweep(self.state, further, self.scratches[0], nodes, *proposals, _NO_FLOATS, moved)


def move_nodes(
    graph: Graph, sizes: np.ndarray, labels: np.ndarray, rules: Rules, random: np.random.Generator
) -> tuple[int, float]:
    """Improves int32 `labels`, each below the node count, in place. Returns (supersteps, gain)."""
    if not graph.edges:
        return 0, 0.0
    batches = _Batches(board_of(graph, sizes, rules, labels))
    nodes = order = visiting_order(graph.nodes, random)
    supersteps, gained = 0, 0.0
    while len(nodes):
        moved = np.zeros(graph.nodes, np.bool_)
        gain = 2 * batches.sweep(nodes, moved) / graph.total
        supersteps, gained = supersteps + 1, gained + gain
        if gain <= rules.tolerance * min(1.0, 10 * gained):
            break
        nodes = order[_woken(graph, labels, moved)[order]]
    return supersteps, gained


def _woken(graph: Graph, labels: np.ndarray, moved: np.ndarray) -> np.ndarray:
    awake = np.zeros(graph.nodes, np.bool_)
    if graph.kind.signed:  # a newcomer may drive out those that it joins
        labels = np.arange(graph.nodes, dtype=np.int32)
    threads.over_rows(
        lambda first, last: wake(graph.indptr, graph.indices, labels, moved, awake, first, last), graph.indptr
    )
    return awake
