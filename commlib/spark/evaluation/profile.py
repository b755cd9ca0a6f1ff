"""The communities of a graph on the blocks. Each block tallies its nodes, and a community's owner adds up."""

from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commlib.core.evaluation import profile
from commlib.core.evaluation.agreement import Histogram, histogram, summed_histograms
from commlib.core.graph.objective import MODULARITY, Objective
from commlib.io.values.composite import without_side
from commlib.io.values.ids import canonical
from commlib.report.explore.insides import Inside
from commlib.report.explore.neighbours import Neighbours, named
from commlib.report.overview import LISTED, Shape
from commlib.spark.evaluation.explore import explore_blocks
from commlib.spark.evaluation.survey import survey_blocks
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.graph import labels as on_blocks
from commlib.spark.graph.blocks import ARCS, Block, BlockGraph, Layout, send_by_key
from commlib.spark.graph.components import components
from commlib.spark.graph.matching import from_rows
from commlib.spark.platform.frames import collect, distribute
from commlib.spark.platform.ids import align, is_text_column
from commlib.spark.platform.scratch import Scratch

_SQL_TYPES: dict[type, str] = {int: "long", float: "double"}


@dataclass(frozen=True)
class Placed:
    """A labelling on the blocks. `names` has the `label` that stands for each `community` that is text."""

    labelling: Mail
    names: DataFrame | None
    missing: int  # nodes with no label
    example: object  # the id of one of them
    strays: int  # labelled nodes that the graph lacks


def place_labels(graph: BlockGraph, labels: DataFrame, scratch: Scratch) -> Placed:
    names = None
    if is_text_column(labels, "community"):
        for salt in count():  # until no two names have one hash, which is nearly always at once
            label = F.xxhash64("community", F.lit(salt))
            names = scratch.cut(labels.select("community").distinct().withColumn("label", label))
            if not names.groupBy("label").count().where("count > 1").limit(1).collect():
                break
        labels = labels.withColumn("community", label)
    labelling = from_rows(graph, labels)
    examples = [
        found if graph.layout.text else int(found) for one in labelling.reports for found in one["example"]
    ]
    missing, strays = map(labelling.total, ("missing", "strays"))
    return Placed(labelling, names, missing, min(examples, default=None), strays)


@dataclass(frozen=True)
class BlockProfile:
    graph: BlockGraph
    placed: Placed
    tallies: Mail  # held at the owners

    def scores(self, objective: Objective = MODULARITY) -> dict[str, float]:
        layout = self.graph.layout

        def report(task: Task) -> None:
            task.report(**profile.sums(task.one("tally"), layout.kind, layout.total, objective))

        reports = self.graph.cluster.reports(self.graph.cluster.step(report, self.tallies.only("tally")))
        return {name: sum(one[name] for one in reports) for name in reports[0]}

    @property
    def sizes(self) -> Histogram:
        return summed_histograms(self.tallies.reports, "sizes")

    @property
    def table(self) -> DataFrame:
        return self._labelled_table().drop("label")

    def _labelled_table(self) -> DataFrame:
        layout = self.graph.layout
        types = {"label": int, **profile.column_types(layout.kind)}
        schema = ", ".join(f"{name} {_SQL_TYPES[kind]}" for name, kind in types.items())
        rows = self.graph.cluster.rows(partial(_table, layout), schema, self.tallies.only("tally"))
        if self.placed.names is None:
            return rows.select(F.col("label").alias("community"), *rows.columns)
        return rows.join(self.placed.names, "label", "inner").select("community", *rows.columns)

    def shape(self) -> Shape:
        largest = self._labelled_table().orderBy(F.desc("size"), "community").limit(LISTED).collect()
        return survey_blocks(self.graph, self.placed.labelling, [row.asDict() for row in largest], self.sizes)

    def explore(self, shape: Shape) -> tuple[list[Inside], list[Neighbours]]:
        """For each of the shape's communities."""
        insides, nearest = explore_blocks(self.graph, self.placed.labelling, shape.communities)
        known = {row["label"]: (row["community"], row["size"]) for row in shape.communities}
        if len(unlisted := np.setdiff1d(nearest.borders["label"], list(known))):
            table = self._labelled_table()
            wanted = F.broadcast(distribute(table.sparkSession, pa.table({"label": unlisted})))
            rows = table.join(wanted, "label", "left_semi").select("label", "community", "size").collect()
            known |= {label: (name, size) for label, name, size in rows}
        return insides, named(nearest, known)


def profile_blocks(graph: BlockGraph, placed: Placed, local_edges: int | None) -> BlockProfile:
    """Every node must have a label. Without `local_edges`, connected pieces are not counted."""
    cluster, pieces = graph.cluster, None
    mail = [on_blocks.delivered(graph, placed.labelling, tallies=False)]
    if local_edges is not None:
        pieces = components(graph, local_edges, within=placed.labelling).labelling
    if is_unsplit := pieces is placed.labelling:
        pieces = None
    mail += [] if pieces is None else [pieces.only("labels").prefixed("piece ")]
    tallies = cluster.hold(
        cluster.step(
            partial(_add_up, is_unsplit),
            graph.step(_tally, *mail, topics=(*ARCS, "outward", *["ids"] * graph.layout.kind.bipartite)),
        )
    )
    cluster.free(pieces)
    return BlockProfile(graph, placed, tallies)


def _tally(task: Task, block: Block) -> None:
    seen = on_blocks.view(task, block)
    # A piece goes by the key of one of its nodes.
    counted = task.has("piece labels")
    roots = on_blocks.own_labels(task, "piece ") == block.keys if counted else np.zeros(len(block.keys), bool)
    graph = block.graph
    if graph.kind.bipartite:
        graph = profile.with_sides(graph, without_side(block.ids)[1])
    tally = profile.tallied(graph, seen.codes, seen.labels, roots)
    send_by_key(task, "share", tally, tally["community"], block.layout.blocks, even_empty=False)


def _add_up(is_unsplit: bool, task: Task) -> None:
    tally = profile.merged(task.stream("share"))
    tally["pieces"] += is_unsplit
    task.keep("tally", tally)
    task.report(sizes=list(histogram(tally["sizes"]).items()))


def _table(layout: Layout, task: Task) -> pa.Table:
    tally = task.one("tally")
    columns = {"label": tally["community"], **profile.columns(tally, layout.kind, layout.total)}
    return pa.table({name: pa.array(values, mask=np.isnan(values)) for name, values in columns.items()})


def collect_labels(labels: DataFrame, ids: pa.Array, local_edges: int) -> tuple[pa.Table, int]:
    """The labels that a graph in this process needs, and how many there are in all, which may be far more."""
    labels, rows = labels.select("id", "community"), labels.count()
    if rows > local_edges:
        labels, nodes = align(labels, distribute(labels.sparkSession, pa.table({"id": ids})))
        labels = labels.join(nodes, "id", "left_semi")
    table = collect(labels)
    return pa.table({name: canonical(table[name]) for name in table.column_names}), rows
