"""A graph in blocks on a cluster. Its labels are mail."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pyarrow as pa

from commlib.api.engines.interface import Cache, Encode, Engine, Matched, Rows, Unlabelled
from commlib.api.engines.local_graph import LocalGraph
from commlib.core.componentwise.known import Marks
from commlib.core.componentwise.method import Account, Census, Method
from commlib.core.graph.naming import Named
from commlib.core.louvain.search import Search
from commlib.core.sampling.options import Settings
from commlib.core.sampling.search import Sample
from commlib.io.values.composite import IdForm
from commlib.io.values.ids import canonical, readable
from commlib.spark.componentwise import centrality, detection, packs
from commlib.spark.evaluation.profile import BlockProfile, place_labels, profile_blocks
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.graph import components, gather, matching, naming
from commlib.spark.graph.blocks import BlockGraph
from commlib.spark.graph.sheet import BlockSheet
from commlib.spark.louvain import heirs
from commlib.spark.louvain.job import Job
from commlib.spark.louvain.search import Held
from commlib.spark.louvain.steps import BlockSteps
from commlib.spark.reading.stored_blocks import store
from commlib.spark.sampling.search import draw_sample, gather_sample


def _as_column(task: Task) -> None:
    task.keep("labels", {"labels": task.one("fiedler")["fiedler"]})


@dataclass(frozen=True)
class ClusterGraph:
    engine: Engine
    graph: BlockGraph
    where = "spark"

    @property
    def summary(self) -> dict[str, Any]:
        return self.graph.summary

    @property
    def _limit(self) -> int:
        return self.engine.place.options.local_edges

    def gathered(self) -> LocalGraph:
        level, nodes = gather.gather(self.graph, by_id=True)
        self.release()
        return LocalGraph(
            self.engine, level.graph, nodes["ids"], nodes.get("names"), self.graph.id_type, self.summary
        )

    @property
    def has_text_ids(self) -> bool:
        return self.graph.layout.text

    def sheet(self) -> BlockSheet:
        return BlockSheet(self.graph, self._restored)

    def match(self, labelling: Rows, mixed: bool = False) -> Matched[Mail]:
        held = matching.from_rows(self.graph, labelling, mixed)
        greatest = max(report["greatest"] for report in held.reports)
        is_numbered = mixed or matching.is_numbered(labelling)
        # A search frees its start, and the heirs need this one afterwards.
        start = replace(held, held=None)
        content = "".join(report["digest"] for report in held.reports)
        return Matched(
            start, held, is_numbered, greatest, held.total("missing"), held.total("strays"), content
        )

    def steps(self, search: Search, purpose: str = "", with_levels: bool = False) -> BlockSteps:
        return BlockSteps(self.graph, Job(search, self._limit, self.graph.digest + purpose, with_levels))

    def finer_levels(self, found: Held) -> Iterator[Mail]:
        """The ladder's top rung is what the communities were before polishing, so they take its place."""
        if found.ladder is not None:
            for rung in range(found.ladder.rungs - 1):
                yield naming.nested_level(self.graph, found.ladder.mail, slice(rung, -1), found.labels)
            self.free(found.ladder.mail)

    def named(self, labels: Mail, by_least_id: bool = False) -> Named[Mail]:
        return naming.named(self.graph, labels, self._limit, by_least_id)

    def inherited(self, start: Matched, by_size: Named, first_free: int) -> tuple[Mail, dict[str, int]]:
        found = heirs.inherited(self.graph, start.held, by_size, first_free)
        self.free(start.held)
        return found

    def components(self) -> tuple[Mail, int]:
        found = components.components(self.graph, self._limit)
        return found.labelling, found.rounds

    def census(self) -> Census[Mail]:
        return packs.take_census(self.graph, self._limit)

    def mark(self, rows: Rows, encode: Encode, names: list) -> Marks[Mail]:
        return detection.mark(self.graph, rows, encode, names)

    def solve(
        self, census: Census, method: Method, marks: Marks | None, louvain: Search, vector: bool, splits: bool
    ) -> tuple[Mail, Mail | None, Account]:
        job = self.steps(louvain, purpose=" oversized").job
        labels, account = detection.detect(self.graph, census, method, marks, job, splits)
        cluster, entries = self.graph.cluster, None
        if vector:
            entries = cluster.hold(cluster.step(_as_column, labels.only("fiedler")))
        return labels, entries, account

    def centrality(self, census: Census | None, pivots: int | None) -> Rows:
        seed, scratch = self.engine.place.options.seed, self.engine.place.scratch()
        sums = [] if census is None else [centrality.betweenness_sums(self.graph, census, pivots, seed)]
        rows = scratch.cut(self._restored(centrality.centrality_rows(self.graph, *sums), "id"))
        scratch.keep_only(rows)
        return rows

    def sample(self, settings: Settings) -> tuple[LocalGraph, Sample]:
        drawn = draw_sample(self.graph, settings, self._limit)
        subgraph = gather_sample(self.graph, drawn.members)
        return LocalGraph(self.engine, *subgraph, self.graph.id_type, self.summary), drawn

    def profile(self, labelling: Rows, pieces: bool) -> tuple[BlockProfile, int]:
        place = self.engine.place
        placed = place_labels(self.graph, place.frame(labelling.select(["id", "community"])), place.scratch())
        if placed.missing:
            raise Unlabelled(placed.missing, placed.example)
        return profile_blocks(self.graph, placed, self._limit if pieces else None), placed.strays

    def shown(self, ids: pa.Array) -> pa.Array:
        if getattr(self.graph.id_type, "spellings", None) is None:
            return readable(ids, self.graph.id_type)
        rows = self.engine.place.frame(pa.table({"place": range(len(ids)), "shown": ids}))
        return canonical(self.engine.collect(self._restored(rows, "shown")).sort_by("place")["shown"])

    def vertex_rows(self) -> Rows:
        return self._restored(gather.vertex_rows(self.graph), "id")

    def edge_rows(self) -> Rows:
        return self._restored(gather.edge_rows(self.graph), "src", "dst")

    def cache(self) -> Cache | None:
        id_type = self.graph.id_type
        is_respelled = isinstance(id_type, IdForm) and id_type.spellings is not None  # blocks hold other ids
        return None if is_respelled or self.graph.fits(self._limit) else partial(store, self.graph)

    def _restored(self, rows: Rows, *columns: str) -> Rows:
        return self.engine.restored(rows, self.graph.id_type, *columns)

    def free(self, *labels: Mail | None) -> None:
        self.graph.cluster.free(*labels)

    def release(self) -> None:
        self.graph.free()
