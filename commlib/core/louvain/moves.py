"""Local moving on one level, on every core, with one answer for any number of them.

A superstep visits the nodes whose neighbourhood changed. On a large level it goes in batches: threads propose
moves against a frozen state, then one thread makes those that still pay. Batches depend on the graph alone.
"""

from dataclasses import dataclass

import numpy as np

from commlib.core.graph.csr import Graph
from commlib.core.graph.groups import sums
from commlib.core.louvain.sweep import NO_LIMIT, ROUNDING, Scratch, State, propose, scratch_for, sweep, wake
from commlib.core.runtime import threads

_BATCH_ARCS = 1 << 17
_FEWEST_BATCHES = 16  # with fewer, too many proposals are stale to be worth making
_NO_INTEGERS, _NO_FLOATS = np.empty(0, np.int32), np.empty(0)


@dataclass(frozen=True)
class Rules:
    """What counts as a move worth making."""

    resolution: float = 1.0
    tolerance: float = 1e-6  # a superstep that adds less than this to Q is the level's last
    inertia: float = ROUNDING
    max_size: int = NO_LIMIT

    def span(self, total: float) -> float:
        return total / self.resolution if self.resolution and total else np.inf


def state_of(
    graph: Graph, sizes: np.ndarray, rules: Rules, labels: np.ndarray, totals: np.ndarray, counts: np.ndarray
) -> State:
    limits = (float(rules.span(graph.total)), float(rules.inertia), int(rules.max_size))
    return State(
        graph.indptr, graph.indices, graph.weights, graph.volumes, sizes, *limits, labels, totals, counts
    )


def sweep_in_turn(
    state: State, scratch: Scratch, nodes: np.ndarray, moved: np.ndarray, precedence: np.ndarray = _NO_FLOATS
) -> float:
    return sweep(state, scratch, nodes, _NO_INTEGERS, _NO_FLOATS, _NO_INTEGERS, 0, precedence, moved)


def visiting_order(nodes: int, random: np.random.Generator) -> np.ndarray:
    """A random order. Large levels shuffle short runs of nodes, whose rows are read from memory together."""
    run = 1 + min(nodes >> 15, 31)
    order = random.permutation(-(-nodes // run)).astype(np.int32)[:, None] * run + np.arange(
        run, dtype=np.int32
    )
    return order[order < nodes]


class _Batches:
    def __init__(self, state: State) -> None:
        self.state = state
        self.scratches = [scratch_for(state) for _ in range(threads.count())]
        self.stamps, self.stamp = np.zeros(2 * len(state.labels), np.int32), 0

    def sweep(self, nodes: np.ndarray, moved: np.ndarray) -> float:
        arcs_per_node = len(self.state.indices) / len(self.state.labels)
        batches = int(len(nodes) * arcs_per_node) // _BATCH_ARCS
        if batches < 2 or len(self.state.indices) < _FEWEST_BATCHES * _BATCH_ARCS:
            return sweep_in_turn(self.state, self.scratches[0], nodes, moved)
        return sum(self._batch(batch, moved) for batch in np.array_split(nodes, min(batches, 512)))

    def _batch(self, nodes: np.ndarray, moved: np.ndarray) -> float:
        targets, links = np.empty(len(nodes), np.int32), np.empty(len(nodes))
        share = -(-len(nodes) // len(self.scratches))

        def work(thread: int) -> None:
            mine = slice(thread * share, (thread + 1) * share)
            propose(self.state, self.scratches[thread], nodes[mine], targets[mine], links[mine])

        threads.each(work, range(len(self.scratches)))
        self.stamp += 1
        return sweep(
            self.state, self.scratches[0], nodes, targets, links, self.stamps, self.stamp, _NO_FLOATS, moved
        )


def move_nodes(
    graph: Graph, sizes: np.ndarray, labels: np.ndarray, rules: Rules, random: np.random.Generator
) -> tuple[int, float]:
    """Improves int32 `labels`, each below the node count, in place. Returns (supersteps, gain in Q)."""
    if not graph.edges:
        return 0, 0.0
    totals, counts = sums(labels, graph.volumes, graph.nodes), sums(labels, sizes, graph.nodes)
    batches = _Batches(state_of(graph, sizes, rules, labels, totals, counts))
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
    threads.over_rows(
        lambda first, last: wake(graph.indptr, graph.indices, labels, moved, awake, first, last), graph.indptr
    )
    return awake
