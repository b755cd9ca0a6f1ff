"""The steps of a search, carried out on blocks. Every labelling that they return is held."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from commlib.core.description.excerpt import Excerpt
from commlib.core.description.length import Description
from commlib.core.description.sums import noise_of
from commlib.core.graph.csr import Kind
from commlib.core.louvain.partition import LevelRecord, Partition
from commlib.core.louvain.search import Search
from commlib.spark.exchange.cluster import Mail
from commlib.spark.graph import levels
from commlib.spark.graph.blocks import ARCS, BlockGraph
from commlib.spark.graph.contraction import contract
from commlib.spark.graph.labels import emitted, quality
from commlib.spark.louvain import description, sizes
from commlib.spark.louvain.job import Job, saved_moves
from commlib.spark.louvain.moves import move_nodes
from commlib.spark.louvain.search import Descent, Held, connected, extended_ladder, find, free, further, solve


@dataclass(frozen=True)
class BlockSteps:
    graph: BlockGraph
    job: Job

    @property
    def resumed(self) -> int:
        return len(self.job.resumed)

    @property
    def edges(self) -> int:
        return self.graph.edges

    @property
    def kind(self) -> Kind:
        return self.graph.layout.kind

    @property
    def unit(self) -> float:
        return self.graph.total / max(2 * self.edges, 1)

    def _job(self, search: Search) -> Job:
        return replace(self.job, search=search)

    def _record(self, score: float, supersteps: int, began: float) -> LevelRecord:
        seconds = time.perf_counter() - began
        return LevelRecord("spark", self.graph.nodes, self.graph.edges, score, supersteps, seconds)

    def find(self, search: Search) -> Held:
        return find(self._job(search), self.graph)

    def further(self, found: Held, search: Search, least_gain: float) -> Held:
        return further(self._job(search), self.graph, found, "cycle", least_gain)

    def moved(self, labels: Mail, search: Search) -> Held:
        began, job = time.perf_counter(), self._job(search)
        phase = job.phase("warm", self.job.schedule.again, "moving", 0)
        moved = saved_moves(job, self.graph, labels, "warm", phase)
        self.graph.cluster.free(labels)
        record = self._record(moved.modularity, moved.supersteps, began)
        return Partition(moved.labelling, moved.modularity, [record], None)

    def inside(self, labels: Mail, search: Search) -> Held:
        inner, job = levels.restrict(self.graph, labels), replace(self._job(search), with_levels=False)
        pieces = solve(job, inner, None, Descent("parts", refine=False, polish=False))
        inner.free()
        return pieces

    def regrouped(self, labels: Mail, pieces: Mail, search: Search) -> Held:
        began, graph, job = time.perf_counter(), self.graph, self._job(search)
        coarse = contract(graph, pieces, search.objective, carry=labels)
        graph.cluster.free(labels)
        above = solve(job, coarse.graph, coarse.lifted, Descent("warm", False, 1, coarse.settled_modularity))
        ladder = extended_ladder(graph, pieces, coarse.graph, above) if job.with_levels else None
        projected = levels.project(graph, pieces, coarse.graph, above.labels)
        polished = move_nodes(graph, projected, job.phase("warm", job.schedule.up, "polishing", 0))
        graph.cluster.free(pieces, coarse.graph.mail)
        free(graph, above)
        record = self._record(0.0, polished.supersteps, began + sum(level.seconds for level in above.records))
        records = [record, *(coarser.beside(coarse.settled_sums) for coarser in above.records)]
        return connected(job, graph, Partition(polished.labelling, 0.0, records, ladder), "warm")

    def split_large(self, labels: Mail, search: Search) -> Mail:
        return sizes.split_large(self._job(search), self.graph, labels)

    def merge_small(self, labels: Mail, min_size: int, search: Search) -> Mail:
        return sizes.merge_small(self._job(search), self.graph, labels, min_size)

    def score(self, labels: Mail, search: Search) -> float:
        return quality(self.graph, labels, search.objective)

    def noise(self) -> float:
        return sum(self.graph.survey(lambda block: noise_of(block.graph), ARCS))

    def described(self, labels: Mail) -> Description:
        return description.described(self.graph, labels, self.unit)

    def whole(self) -> None:
        return None

    def excerpt(self, labels: Mail, edges: int) -> Excerpt | None:
        return description.excerpt(self.graph, labels, min(edges, self.job.local_edges), self.unit)

    def free(self, found: Held) -> None:
        free(self.graph, found)

    def labelling(self, column: Mail) -> Mail:
        labels = self.graph.cluster.hold(emitted(self.graph, column))
        self.graph.cluster.free(column)
        return labels

    def _on(self, graph: BlockGraph, name: str) -> "BlockSteps":
        return BlockSteps(graph, replace(self.job, inputs=f"{self.job.inputs} {name}", with_levels=False))

    def marked(self, marks: Mail, name: str) -> "BlockSteps":
        graph = levels.marked(self.graph, marks)
        self.graph.cluster.free(marks)
        return self._on(graph, name)

    def fenced(self, labels: Mail, name: str, apart: bool = False) -> "BlockSteps":
        graph = (levels.apart if apart else levels.restrict)(self.graph, labels)
        self.graph.cluster.free(labels)
        return self._on(graph, name)

    def on_groups(self, groups: Mail, labels: Mail, work: Callable[..., Mail]) -> Mail:
        graph, cluster = self.graph, self.graph.cluster
        coarse = contract(graph, groups, carry=labels)
        above = work(self._on(coarse.graph, "groups"), coarse.lifted)
        projected = cluster.hold(levels.project(graph, groups, coarse.graph, above))
        cluster.free(groups, labels, above, coarse.graph.mail)
        return projected

    def release(self) -> None:
        self.graph.free()
