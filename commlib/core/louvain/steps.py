"""The steps of a search, carried out on arrays."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from commlib.core.description.excerpt import Excerpt, loads_of, lots_of, picked_lots
from commlib.core.description.length import Description
from commlib.core.description.sums import facts_of, noise_of
from commlib.core.graph.csr import Graph, Kind
from commlib.core.graph.groups import lift, renumber
from commlib.core.graph.kinds import weighed_inside, with_marks
from commlib.core.graph.objective import masses_of, with_own_totals
from commlib.core.graph.subgraph import induced, restrict
from commlib.core.louvain.cycle import Grouped, Level, connected
from commlib.core.louvain.moves import move_nodes
from commlib.core.louvain.partition import LevelRecord, Partition, cycled
from commlib.core.louvain.search import Search, find_communities, thorough_runs
from commlib.core.louvain.sizes import merge_small
from commlib.core.runtime.hashing import factorize


@dataclass(frozen=True)
class ArraySteps:
    top: Level
    resumed = 0

    @property
    def edges(self) -> int:
        return self.top.graph.edges

    @property
    def kind(self) -> Kind:
        return self.top.graph.kind

    @property
    def unit(self) -> float:
        return self.top.graph.total / max(2 * self.edges, 1)

    def find(self, search: Search) -> Grouped:
        graph = self.top.graph
        return find_communities(graph, search, None, self.top.sizes, thorough_runs(graph, search))

    def further(self, found: Grouped, search: Search, least_gain: float) -> Grouped:
        graph, sizes = self.top.graph, self.top.sizes
        return cycled(found, lambda _, labels: find_communities(graph, search, labels, sizes), 2, least_gain)

    def moved(self, labels: np.ndarray, search: Search, stream: int = 2) -> Grouped:
        began, graph, labels = time.perf_counter(), self.top.graph, labels.copy()
        supersteps, _ = move_nodes(graph, self.top.sizes, labels, search.rules, search.random(stream))
        score, seconds = self.score(labels, search), time.perf_counter() - began
        record = LevelRecord("local", graph.nodes, graph.edges, score, supersteps, seconds)
        return Partition(labels, score, [record], [])

    def inside(self, labels: np.ndarray, search: Search) -> Grouped:
        return self.fenced(labels, "").find(search)

    def regrouped(self, labels: np.ndarray, pieces: np.ndarray, search: Search) -> Grouped:
        groups, count = renumber(pieces)
        coarse = self.top.contracted(groups, count)
        above = find_communities(coarse.graph, search, lift(labels, groups, count), coarse.sizes)
        polished = self.moved(above.labels[groups], search, 3)
        labels = connected(self.top, polished.labels, search.rules, search.random(4))
        records = [*polished.records, *above.records]
        return Partition(labels, self.score(labels, search), records, [groups, *above.ladder])

    def split_large(self, labels: np.ndarray, search: Search) -> np.ndarray:
        too_large = np.bincount(labels, self.top.sizes)[labels] > search.max_size
        if not too_large.any():
            return labels
        inside = self.inside(np.where(too_large, labels, -1), search).labels
        return renumber(np.where(too_large, inside + labels.max() + 1, labels))[0]

    def merge_small(self, labels: np.ndarray, min_size: int, search: Search) -> np.ndarray:
        groups, count = renumber(labels)
        return merge_small(self.top.contracted(groups, count), min_size, search)[groups]

    def score(self, labels: np.ndarray, search: Search) -> float:
        return self.top.quality(labels, search.objective)

    def noise(self) -> float:
        return noise_of(self.top.graph)

    def described(self, labels: np.ndarray) -> Description:
        return self.whole().described(labels)

    def whole(self) -> Excerpt:
        return Excerpt.whole(self.top.graph, self.unit)

    def excerpt(self, labels: np.ndarray, edges: int) -> Excerpt | None:
        graph, degrees = self.top.graph, self.top.graph.degrees()
        shares = np.bincount(labels, graph.volumes) / graph.total
        lots = lots_of(np.arange(len(shares)), shares, edges / graph.edges)[labels]
        if (is_picked := picked_lots(loads_of(lots, degrees), 2 * edges)) is None:
            return None
        rows = np.flatnonzero(is_picked[lots] & (degrees > 0))
        facts = facts_of(graph, self.unit, rows)
        return Excerpt(induced(graph, rows), degrees[rows], facts, self.unit, 2 * graph.edges)

    def free(self, found: Grouped) -> None:
        """Arrays free themselves."""

    def labelling(self, column: np.ndarray) -> np.ndarray:
        return factorize(column)[0]

    def _on(self, graph: Graph) -> "ArraySteps":
        return ArraySteps(Level(graph, self.top.sizes))

    def marked(self, marks: np.ndarray, name: str) -> "ArraySteps":
        return self._on(with_marks(self.top.graph, marks))

    def fenced(self, labels: np.ndarray, name: str, apart: bool = False) -> "ArraySteps":
        if not apart:
            return self._on(restrict(self.top.graph, labels))
        inner = weighed_inside(self.top.graph, labels)
        masses = masses_of(inner, self.top.sizes)
        return self._on(with_own_totals(inner, lambda name: np.bincount(labels, masses[name])[labels]))

    def on_groups(
        self, groups: np.ndarray, labels: np.ndarray, work: Callable[..., np.ndarray]
    ) -> np.ndarray:
        groups, count = renumber(groups)
        coarse = ArraySteps(self.top.contracted(groups, count))
        return work(coarse, renumber(lift(labels, groups, count))[0])[groups]

    def release(self) -> None:
        """Arrays free themselves."""
