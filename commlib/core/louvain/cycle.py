"""One pass down the levels and back up: the loop that Louvain and Leiden share."""

import time
from dataclasses import dataclass

import numpy as np

from commlib.core.description.sums import Sums, sums_of
from commlib.core.graph.components import roots
from commlib.core.graph.contract import contract
from commlib.core.graph.csr import Graph
from commlib.core.graph.groups import lift, renumber, sums
from commlib.core.graph.objective import Objective, masses_of
from commlib.core.louvain.moves import Rules, move_nodes, visiting_order
from commlib.core.louvain.partition import LevelRecord, Partition
from commlib.core.louvain.pieces import pieces_of
from commlib.core.louvain.sweep import NO_LIMIT
from commlib.core.louvain.trees import fold_trees
from commlib.core.runtime.progress import progress

_SLOW_ARCS = 4_000_000  # smaller levels end before anyone could read their progress


Grouped = Partition[np.ndarray, list[np.ndarray]]  # the ladder takes each level's nodes to the next level's


@dataclass(frozen=True)
class Level:
    graph: Graph
    sizes: np.ndarray  # input nodes in each node

    def contracted(self, groups: np.ndarray, count: int) -> "Level":
        return Level(contract(self.graph, groups, count), sums(groups, self.sizes, count))

    def sums(self) -> Sums:
        """With each node as a community."""
        return sums_of(self.sizes, self.graph.volumes, 2 * self.graph.loops.sum(), self.graph.total)

    def quality(self, labels: np.ndarray | None, objective: Objective) -> float:
        """With no labels, each node is alone."""
        if labels is None:
            masses = masses_of(self.graph, self.sizes)
            return objective.share(self.graph.kind, self.graph.total, 2 * self.graph.loops, masses, masses)
        return objective.quality(self.graph, labels, self.sizes)


def singletons(nodes: int) -> np.ndarray:
    return np.arange(nodes, dtype=np.int32)


def cycle(
    top: Level, start: np.ndarray | None, rules: Rules, random: np.random.Generator, refine: bool
) -> Grouped:
    """Moves and contracts until nothing merges, then projects back, moving again at each level.

    Louvain contracts communities. With `refine`, Leiden contracts their pieces, which start the next level
    in the community that they came from.
    """
    began = time.perf_counter()
    foldable = start is None and rules.max_size == NO_LIMIT
    folded = fold_trees(top.graph, rules.objective) if foldable else None
    level = top.contracted(*folded) if folded else top
    labels = singletons(level.graph.nodes) if start is None else renumber(start)[0]
    score = level.quality(None if start is None else labels, rules.objective)
    finer: list[tuple[Level, np.ndarray]] = []
    records: list[LevelRecord] = []
    while True:
        graph = level.graph
        supersteps, gain = move_nodes(graph, level.sizes, labels, rules, random, score)
        score += gain
        if len(top.graph.indices) > _SLOW_ARCS:
            progress("moving", level=len(finer), supersteps=supersteps, modularity=score)
        labels, communities = renumber(labels)
        groups, count = labels, communities
        if refine and count < graph.nodes:
            pieces = pieces_of(graph, level.sizes, labels, count, rules, visiting_order(graph.nodes, random))
            groups, count = pieces if pieces[1] < graph.nodes else (groups, count)
        shown = graph if finer else top.graph
        if count < graph.nodes:
            finer.append((level, groups))
            level, labels = level.contracted(groups, count), lift(labels, groups, count)
        began, seconds = time.perf_counter(), time.perf_counter() - began
        records.append(
            LevelRecord("local", shown.nodes, shown.edges, score, supersteps, seconds, level.sums())
        )
        if communities == graph.nodes:
            break
    groupings = [groups for _, groups in finer]
    while finer:
        (level, groups), began = finer.pop(), time.perf_counter()
        labels = labels[groups]
        supersteps, _ = move_nodes(level.graph, level.sizes, labels, rules, random, score)
        records[len(finer)] = records[len(finer)].plus(supersteps, time.perf_counter() - began)
    if folded:
        labels = labels[folded[0]]
        move_nodes(top.graph, top.sizes, labels, rules, random, score)
        groupings[:1] = [groupings[0][folded[0]] if groupings else folded[0]]
    labels = connected(top, labels, rules, random)
    return Partition(labels, top.quality(labels, rules.objective), records, groupings)


def connected(level: Level, labels: np.ndarray, rules: Rules, random: np.random.Generator) -> np.ndarray:
    """Splits disconnected communities, and lets the fragments merge."""
    parts, count = renumber(roots(level.graph, labels))
    if count == renumber(labels)[1] or count == level.graph.nodes:
        return parts
    return cycle(level.contracted(parts, count), singletons(count), rules, random, False).labels[parts]
