"""Local moving on one level, on every core, with one answer for any number of them.

A superstep visits the nodes that might now gain by moving. On a large level it goes in batches: threads
propose moves against a frozen state, then one thread makes those that still pay. Batches depend on the graph
alone.
"""

from dataclasses import dataclass

import numpy as np

from commlib.core.graph.csr import MARKS, Graph, Masses
from commlib.core.graph.groups import sums
from commlib.core.graph.objective import MODULARITY, Objective, masses_of
from commlib.core.louvain.pruning import Pruning
from commlib.core.louvain.sweep import (
    NO_LIMIT,
    ROUNDING,
    Further,
    Scratch,
    State,
    propose,
    scratch_for,
    sweep,
)
from commlib.core.runtime import threads
from commlib.core.runtime.hashing import plain

_BATCH_ARCS, _MOST_BATCHES = 1 << 17, 512
_SAMPLED = 1 << 16  # nodes whose degrees tell how to share a superstep's arcs out evenly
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
    leads: np.ndarray  # per node, as of its last visit: see `pruning`

    def sweep_in_turn(
        self, scratch: Scratch, nodes: np.ndarray, moved: np.ndarray, precedence: np.ndarray = _NO_FLOATS
    ) -> float:
        proposals = (_NO_INTEGERS, _NO_FLOATS, _NO_INTEGERS, 0)
        return sweep(self.state, self.further, scratch, nodes, *proposals, precedence, self.leads, moved)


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
    leads = np.zeros(graph.nodes)
    if not others and not graph.kind.marked:
        return Board(state, None, leads)
    matrices = np.empty((len(own), len(others))), np.empty((len(totals), len(others)))
    for column, term in enumerate(others):
        matrices[0][:, column], matrices[1][:, column] = both(term.mass, np.float64)
    marks = both(MARKS, np.int64) if graph.kind.marked else (np.empty(0, np.int64), np.empty(0, np.int64))
    return Board(state, Further(*matrices, np.array([term.span for term in others], float), *marks), leads)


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
        if len(self.state.indices) < _FEWEST_BATCHES * _BATCH_ARCS:
            return self.board.sweep_in_turn(self.scratches[0], nodes, moved)
        step, shares = 1 + len(nodes) // _SAMPLED, len(self.scratches)
        work = np.cumsum(self.state.indptr[nodes[::step] + 1] - self.state.indptr[nodes[::step]]) * step
        batches = min(int(work[-1]) // _BATCH_ARCS, _MOST_BATCHES)
        if batches < 2:
            return self.board.sweep_in_turn(self.scratches[0], nodes, moved)
        bounds = np.searchsorted(work, np.arange(1, batches * shares) * work[-1] // (batches * shares))
        parts = np.split(nodes, bounds * step)
        return sum(
            self._batch(parts[first : first + shares], moved) for first in range(0, len(parts), shares)
        )

    def _batch(self, parts: list[np.ndarray], moved: np.ndarray) -> float:
        state, further, leads = self.state, self.board.further, self.board.leads

        def work(thread: int) -> list[np.ndarray]:
            found = [np.empty(len(parts[thread]), kind) for kind in (np.int32, np.int32, np.float64)]
            count = propose(state, further, self.scratches[thread], parts[thread], leads, *found)
            return [column[:count] for column in found]

        self.stamp += 1
        movers, targets, links = map(np.concatenate, zip(*threads.each(work, range(len(parts))), strict=True))
        proposals = (targets, links, self.stamps, self.stamp)
        return sweep(state, further, self.scratches[0], movers, *proposals, _NO_FLOATS, leads, moved)


def move_nodes(
    graph: Graph,
    sizes: np.ndarray,
    labels: np.ndarray,
    rules: Rules,
    random: np.random.Generator,
    score: float = 0.0,
) -> tuple[int, float]:
    """Improves int32 `labels`, each below the node count, in place. Returns (supersteps, gain).

    `score` is the quality so far: where that is small, so is the least gain that is worth a superstep.
    """
    if not graph.edges:
        return 0, 0.0
    board = board_of(graph, sizes, rules, labels)
    batches = _Batches(board)
    nodes, moved = visiting_order(graph.nodes, random), np.zeros(graph.nodes, np.bool_)
    pruning = Pruning(board.state, board.leads, nodes)
    is_formed = 2 * np.count_nonzero(board.state.community_sizes) < graph.nodes
    if is_formed and board.further is None and not graph.kind.signed:
        nodes = pruning.unsettled(graph)
    supersteps, gained = 0, 0.0
    while len(nodes):
        gain = 2 * batches.sweep(nodes, moved) / graph.total
        supersteps, gained = supersteps + 1, gained + gain
        if gain <= rules.tolerance * min(1.0, 10 * max(gained, score)):
            break
        nodes = pruning.due(moved)
    return max(supersteps, 1), gained
