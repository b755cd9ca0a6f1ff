"""Scores labellings that are in memory."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.evaluation import contingency, profile
from commlib.core.evaluation.agreement import Contingency, Histogram, histogram
from commlib.core.graph.components import roots
from commlib.core.graph.objective import MODULARITY, Objective
from commlib.io.values.arrays import Column, from_numpy, to_numpy, whole
from commlib.io.values.composite import without_side
from commlib.io.values.matching import compact_keys, rows_among
from commlib.io.values.numbering import number_nodes
from commlib.report import survey
from commlib.report.explore import neighbours
from commlib.report.explore.changes import FLOW, Changes, changes_of
from commlib.report.explore.insides import Inside, Part, described, look_inside, names_of
from commlib.report.explore.neighbours import Neighbours
from commlib.report.overview import Confusion, Shape

if TYPE_CHECKING:
    from commlib.api.engines.local_graph import LocalGraph


@dataclass(frozen=True)
class Coded:
    """Labels as codes from 0, in the order of their `names`."""

    codes: np.ndarray
    names: pa.Array


def coded(labels: Column) -> Coded:
    """Of canonical labels, or of some rows of a `slim` labelling's."""
    if not pa.types.is_dictionary(labels.type):
        names, (codes,) = number_nodes([labels])
        return Coded(codes, names)
    encoded = whole(labels)
    codes = to_numpy(encoded.indices)
    is_used = contingency.counts(codes, len(encoded.dictionary)) > 0
    if is_used.all():
        return Coded(codes, encoded.dictionary)
    return Coded(
        (np.cumsum(is_used, dtype=np.int32) - 1)[codes], encoded.dictionary.filter(from_numpy(is_used))
    )


def slim(labels: pa.Table) -> pa.Table:
    """Only what scoring needs, in half the memory or less. Nothing else can take it."""
    ids, found = labels["id"], coded(labels["community"])
    ids = from_numpy(compact_keys(ids, as_text=False)) if pa.types.is_integer(ids.type) else ids
    communities = pa.DictionaryArray.from_arrays(from_numpy(found.codes), found.names)
    return pa.Table.from_arrays([ids, communities], ["id", "community"])


def _nullable(values: np.ndarray, missing: np.ndarray) -> pa.Array:
    column = from_numpy(values)
    return pc.if_else(from_numpy(missing), pa.nulls(len(column), column.type), column)


def community_table(names: pa.Array, columns: dict[str, np.ndarray]) -> tuple[pa.Table, np.ndarray]:
    """The table by falling size, ties by name, and the row of each name."""
    arrays = {name: _nullable(values, np.isnan(values)) for name, values in columns.items()}
    order = np.argsort(-columns["size"], kind="stable")
    table = pa.Table.from_arrays([names, *arrays.values()], ["community", *arrays])
    return table.take(from_numpy(order)), np.argsort(order)


def size_table(labels: pa.Table) -> pa.Table:
    found = coded(labels["community"])
    return community_table(found.names, {"size": contingency.counts(found.codes, len(found.names))})[0]


def _unshared(side: Coded, codes: np.ndarray, cells: contingency.Cells) -> tuple[np.ndarray, np.ndarray]:
    """The labels that have nodes which the other side lacks, and how many."""
    count = len(side.names)
    nodes = contingency.counts(side.codes, count) - contingency.margin(codes, cells.nodes, count)[0]
    return np.flatnonzero(nodes), nodes[nodes > 0]


class TableCrossing:
    """One labelling against another. Both have `id` and `community`, with each id once."""

    def __init__(self, labels: pa.Table, truth: pa.Table) -> None:
        self._found, self._true = coded(labels["community"]), coded(truth["community"])
        rows = rows_among(labels["id"], truth["id"])
        contingency.look_up(rows, self._true.codes)
        self._cells = contingency.count_cells(self._found.codes, rows)
        self.contingency: Contingency = contingency.contingency(self._cells)
        self.only_in_labels = len(labels) - self.contingency.nodes
        self.only_in_truth = len(truth) - self.contingency.nodes

    def with_matches(self, table: pa.Table) -> pa.Table:
        """A table of communities, with each one's commonest label, `truth`, and its `truth_share`."""
        truths, shares = contingency.best_matches(self._cells, len(self._found.names))
        rows = rows_among(table["community"], self._found.names)
        unmatched = truths[rows] < 0
        table = table.append_column("truth", self._true.names.take(_nullable(truths[rows], unmatched)))
        return table.append_column("truth_share", _nullable(shares[rows], unmatched))

    def confusion(self) -> Confusion:
        return survey.confusion(self._cells, self._found.names, self._true.names)

    def changes(self, listed: list) -> Changes:
        """Where the truth is a previous labelling. It has the origins of the `listed` communities."""
        cells, none = self._cells, contingency.NONE
        (old, vanished), (new, fresh) = (
            _unshared(self._true, cells.truth, cells),
            _unshared(self._found, cells.community, cells),
        )
        old, new = (
            np.r_[cells.truth, old, np.full(len(new), none)],
            np.r_[cells.community, np.full(len(old), none), new],
        )
        names = (
            self._true.names.take(_nullable(old, old == none)),
            self._found.names.take(_nullable(new, new == none)),
        )
        return changes_of(pa.table([*names, from_numpy(np.r_[cells.nodes, vanished, fresh])], FLOW), listed)

    def free(self) -> None:
        """It holds nothing on a cluster."""


class LocalProfile:
    """The communities of a graph in this process. `labels` has each node's, in the graph's order."""

    def __init__(self, loaded: "LocalGraph", labels: Column) -> None:
        self._loaded, self._graph, self._labels = loaded, loaded.graph, coded(labels)
        if self._graph.kind.bipartite:
            self._graph = profile.with_sides(self._graph, without_side(loaded.ids)[1])
        is_root = roots(self._graph, self._labels.codes) == np.arange(self._graph.nodes)
        rows = np.arange(len(self._labels.names))
        self._tally = profile.tallied(self._graph, self._labels.codes, rows, is_root)
        self.table, self._ranks = community_table(
            self._labels.names, profile.columns(self._tally, self._graph.kind, self._graph.total)
        )

    def scores(self, objective: Objective = MODULARITY) -> dict[str, float]:
        return profile.sums(self._tally, self._graph.kind, self._graph.total, objective)

    @cached_property
    def sizes(self) -> Histogram:
        return histogram(self._tally["sizes"])

    def shape(self) -> Shape:
        ranks = self._ranks[self._labels.codes]
        return survey.survey(self._graph, self._names, self.table, ranks)

    def explore(self, shape: Shape) -> tuple[list[Inside], list[Neighbours]]:
        """For each of the shape's communities."""
        graph, codes, listed = self._graph, self._labels.codes, len(shape.communities)
        nodes, labels = np.arange(graph.nodes), np.arange(len(self._ranks))
        part = Part(graph, nodes, self._ranks[codes], nodes, self._describe)
        insides = look_inside(lambda work, merge: work(part), shape.communities)
        near = neighbours.nearest(neighbours.borders(graph, codes, labels, self._ranks, listed), listed)
        wanted = np.unique(near.borders["label"])
        known = zip(
            self._labels.names.take(from_numpy(wanted)).to_pylist(),
            self._tally["sizes"][wanted].tolist(),
            strict=True,
        )
        return insides, neighbours.named(near, dict(zip(wanted.tolist(), known, strict=True)))

    def _names(self, nodes: np.ndarray) -> list[str]:
        shown = self._loaded.shown(self._loaded.ids.take(from_numpy(nodes))).to_pylist()
        return names_of({**self._describe(nodes), "id": np.array(shown, object)})

    def _describe(self, nodes: np.ndarray) -> dict[str, np.ndarray]:
        return described(self._loaded.ids, self._loaded.names, from_numpy(nodes))
