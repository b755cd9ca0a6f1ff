"""A graph in this process. Its labels are arrays, in the order of its ids."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from commlib.api.engines import late
from commlib.api.engines.interface import Encode, Engine, Matched, Rows, Unlabelled
from commlib.api.engines.local_sheet import ArraySheet
from commlib.core.componentwise import betweenness
from commlib.core.componentwise.known import NO_LABELS, Marks, checked
from commlib.core.componentwise.method import (
    LISTED_FIELDS,
    LISTED_SPLITS,
    Account,
    Census,
    Method,
    Pack,
    solved,
)
from commlib.core.graph.build import to_pairs
from commlib.core.graph.components import components
from commlib.core.graph.csr import Graph
from commlib.core.graph.kinds import Merging, built
from commlib.core.graph.naming import Named, by_size, least_nodes, nested_levels
from commlib.core.graph.parts import Parts, by_component
from commlib.core.graph.subgraph import induced
from commlib.core.louvain import heirs
from commlib.core.louvain.cycle import Grouped, Level
from commlib.core.louvain.search import Search
from commlib.core.louvain.steps import ArraySteps
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.hashing import factorize
from commlib.core.runtime.progress import progress
from commlib.io.reading.edges import read_edges
from commlib.io.rules.options import ReadOptions
from commlib.io.values.arrays import from_numpy, to_numpy
from commlib.io.values.cells import numbers_of
from commlib.io.values.ids import IdType, canonical, places_of, readable, restored
from commlib.io.values.numbering import least_names, number_nodes

if TYPE_CHECKING:
    from commlib.api.engines.local_scoring import LocalProfile
    from commlib.core.sampling.options import Settings
    from commlib.core.sampling.search import Sample

_LARGE = 1_000_000  # rows that take long enough to be worth a line of progress


@dataclass(frozen=True)
class LocalGraph:
    """Node i has the id `ids[i]`. Ids are canonical and ascending."""

    engine: Engine
    graph: Graph
    ids: pa.Array
    names: pa.Array | None  # display labels
    id_type: IdType
    summary: dict[str, Any]
    where = "local"

    @property
    def has_text_ids(self) -> bool:
        return not pa.types.is_integer(self.ids.type)

    def sheet(self) -> ArraySheet:
        nodes = {"id": self.ids, **({} if self.names is None else {"name": self.names})}
        return ArraySheet(self.engine, self.graph, self.id_type, nodes)

    def match(self, labelling: Rows, mixed: bool = False) -> Matched[np.ndarray]:
        table, rows = self.engine.labels_for(labelling.select(["id", "community"]), self.ids)
        nodes, column = places_of(table["id"], self.ids), canonical(table["community"])
        is_numbered, found = mixed or pa.types.is_integer(column.type), nodes >= 0
        old = numbers_of(column) if is_numbered else number_nodes([column])[1][0].astype(np.int64)
        matched, greatest, unseen = int(found.sum()), int(old.max(initial=-1)), 0
        if rows > len(table):  # the rows of nodes that are gone have stayed on the cluster
            communities, greatest = self.engine.span_of(labelling)
            unseen = communities - len(np.unique(old))
        labels = np.arange(len(self.ids)) + matched
        labels[nodes[found]] = factorize(old[found])[0]
        counts = (greatest, len(self.ids) - matched, rows - matched)
        return Matched(factorize(labels)[0], (old, nodes, unseen), is_numbered, *counts)

    def steps(self, search: Search, purpose: str = "", with_levels: bool = False) -> ArraySteps:
        return ArraySteps(Level(self.graph, np.ones(self.graph.nodes, np.int64)))

    def finer_levels(self, found: Grouped) -> Iterator[np.ndarray]:
        return iter(nested_levels(found.ladder, found.labels)[:-1])

    def named(self, labels: np.ndarray, by_least_id: bool = False) -> Named[np.ndarray]:
        sizes = np.bincount(labels)
        names = self.ids.take(from_numpy(least_nodes(labels))) if by_least_id else by_size(labels)
        return Named(names, int(np.count_nonzero(sizes)), int(sizes.max(initial=0)))

    def inherited(self, start: Matched, by_size: Named, first_free: int) -> tuple[np.ndarray, dict[str, int]]:
        (old, nodes, unseen), count = start.held, by_size.communities
        old, new, shared = heirs.overlaps(old, np.append(by_size.names, heirs.NONE)[nodes])
        is_heir, gone = heirs.pick_heirs(old, new, shared)
        done = heirs.succession(*(column[new != heirs.NONE] for column in (old, new, shared, is_heir)))
        changes = heirs.changes(
            count, len(done.kept), done.merged, len(done.parents), gone + unseen, done.moved
        )
        return heirs.numbered(done, 0, count, first_free)[by_size.names], changes

    def components(self) -> tuple[np.ndarray, int]:
        return components(self.graph), 0

    def census(self) -> Census[Parts]:
        parts = by_component(self.graph)
        heavy = {"nodes": parts.sizes, "arcs": parts.arcs}
        return Census(parts, parts.count, 0, heavy, {name: sizes[:0] for name, sizes in heavy.items()})

    def mark(self, rows: Rows, encode: Encode, names: list) -> Marks:
        table = self.engine.collect(rows)
        nodes = places_of(table["id"], self.ids)
        nodes, places, positive = (column[nodes >= 0] for column in (nodes, *encode(table)))
        return Marks((nodes, places, positive), names, len(nodes), len(table) - len(nodes), places[positive])

    def solve(
        self, census: Census, method: Method, marks: Marks | None, louvain: Search, vector: bool, splits: bool
    ) -> tuple[np.ndarray, np.ndarray | None, Account]:
        parts, places, known = census.held, np.argsort(census.held.nodes), NO_LABELS
        if marks is not None:
            nodes, names, positive = marks.held
            known = checked(
                places[nodes], names, positive, marks.names, lambda at: self.ids[parts.nodes[at]].as_py()
            )
        outcome = solved(method, Pack(parts, known))
        listed = outcome.splits[LISTED_FIELDS][:LISTED_SPLITS].tolist()
        entries = from_numpy(outcome.vector[places]) if vector and outcome.vector is not None else None
        return (
            outcome.labels[places],
            entries,
            Account(parts.count, len(outcome.splits), outcome.unsolved, listed),
        )

    def centrality(self, census: Census | None, pivots: int | None) -> pa.Table:
        graph, values = self.graph, pa.nulls(self.graph.nodes, pa.float64())
        if census is not None:
            sums = betweenness.summed(census.held, pivots, self.engine.place.options.seed, self.engine.spread)
            values = betweenness.normalised(sums, graph.nodes)[np.argsort(census.held.nodes)]
        return self.vertex_rows(degree=graph.degrees(), strength=graph.volumes, betweenness=values)

    def sample(self, settings: Settings) -> tuple[LocalGraph, Sample]:
        drawn = late.search.draw_sample(self.graph, settings)
        rows = from_numpy(drawn.members)
        names = None if self.names is None else self.names.take(rows)
        return replace(
            self, graph=induced(self.graph, drawn.members), ids=self.ids.take(rows), names=names
        ), drawn

    def profile(self, labelling: Rows, pieces: bool) -> tuple[LocalProfile, int]:
        table, count = self.engine.labels_for(labelling, self.ids)
        rows = places_of(self.ids, table["id"])
        if len(missing := np.flatnonzero(rows < 0)):
            raise Unlabelled(len(missing), self.ids[missing[0]].as_py())
        return late.local_scoring.LocalProfile(self, table["community"].take(from_numpy(rows))), count - len(
            rows
        )

    def shown(self, ids: pa.Array) -> pa.Array:
        return readable(ids, self.id_type)

    def vertex_rows(self, **columns: np.ndarray | pa.Array) -> pa.Table:
        """`id`, then the given columns, then `name` if there is one."""
        given = {name: from_numpy(v) if isinstance(v, np.ndarray) else v for name, v in columns.items()}
        table = {"id": self.ids, **given, **({} if self.names is None else {"name": self.names})}
        return restored(pa.Table.from_arrays(list(table.values()), list(table)), self.id_type, "id")

    def edge_rows(self) -> pa.Table:
        src, dst, weight = map(from_numpy, to_pairs(self.graph))
        table = pa.Table.from_arrays(
            [self.ids.take(src), self.ids.take(dst), weight], ["src", "dst", "weight"]
        )
        return restored(table, self.id_type, "src", "dst")

    def cache(self) -> None:
        """Arrays are built about as fast as they could be read."""

    def free(self, *labels: np.ndarray | None) -> None:
        """Arrays free themselves."""

    release = free


def load_local(engine: Engine, source: Any, options: ReadOptions | None = None) -> LocalGraph:
    table = read_edges(source, options)
    if len(table.src) > _LARGE:
        progress("building the graph", rows=len(table.src))
    further = [] if table.vertices is None else [table.vertices["id"]]
    distinct, (src, dst, *listed) = number_nodes([table.src, table.dst, *further])
    if len(distinct) >= 2**31:
        raise InputError(f"{len(distinct):,} nodes are too many for one process: use --engine spark")
    names = None
    if table.vertices is not None and "name" in table.vertices.column_names:
        names = least_names(listed[0], table.vertices["name"], len(distinct))
    is_unit = table.weight is None or all((to_numpy(chunk) == 1).all() for chunk in table.weight.chunks)
    weight = None if is_unit else to_numpy(table.weight)
    merging, id_type, skipped = Merging.of(table), table.id_type, table.skipped_rows
    del table, further  # the rows are larger than the graph that is about to be built
    pa.default_memory_pool().release_unused()
    graph = built(len(distinct), src, dst, weight, merging)
    sizes = {"nodes": graph.nodes, "edges": graph.pairs, "self_loops": int(np.count_nonzero(graph.loops))}
    return LocalGraph(
        engine, graph, distinct, names, id_type, {**sizes, "skipped_rows": skipped, **graph.kind.summary}
    )
