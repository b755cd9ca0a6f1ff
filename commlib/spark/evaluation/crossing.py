"""One labelling against another on Spark. The contingency table stays on the cluster.

Rows meet by a hash of their id, cells by a hash of their two labels, and the table's row and column sums by a
hash of one label, so that no community, however large, lands on one task. Bare arrays do in seconds what
Spark's joins and group-bys on millions of distinct keys do in minutes.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commlib.core.evaluation.agreement import (
    Contingency,
    Histogram,
    histogram,
    squares_by_size,
    summed_histograms,
)
from commlib.core.runtime.hashing import mix
from commlib.io.values.arrays import TEXT, Column, from_numpy, to_numpy, whole
from commlib.report.explore.changes import Changes
from commlib.report.overview import CONFUSED, Confusion
from commlib.spark.evaluation.changes import changes_on_blocks
from commlib.spark.evaluation.tables import parcel_of, received, send, send_by, totals
from commlib.spark.exchange.cluster import Cluster, Mail, Rows
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.on_spark import SparkCluster
from commlib.spark.graph.blocks import keys_of
from commlib.spark.platform.frames import distribute
from commlib.spark.platform.ids import align, is_text_column
from commlib.spark.platform.scratch import Scratch

_BLOCK_ROWS = 2_000_000
_SIDES = ("community", "truth")
_MARGINS = ("rows", "columns", "sizes")


@dataclass(frozen=True)
class FrameCrossing:
    cluster: Cluster
    held: Mail
    schema: str  # of a cell
    contingency: Contingency
    sizes: Histogram  # of the communities, counting the nodes that the truth lacks too
    only_in_labels: int
    only_in_truth: int

    def _cells(self) -> DataFrame:
        """`community`, `truth` and `nodes`. The truth is null for nodes that have none."""
        return self.cluster.rows(_cell_rows, self.schema, self.held.only("cells"))

    def _compared(self) -> DataFrame:
        return self._cells().where(F.col("truth").isNotNull())

    def size_table(self) -> DataFrame:
        return self._cells().groupBy("community").agg(F.sum("nodes").alias("size"))

    def with_matches(self, table: Rows) -> DataFrame:
        """A table of communities, with each one's commonest label, `truth`, and its `truth_share`."""
        cells = self._compared()
        frame = distribute(cells.sparkSession, table) if isinstance(table, pa.Table) else table
        best = F.min(F.struct((-F.col("nodes")).alias("fewer"), "truth")).alias("best")
        found = cells.groupBy("community").agg(best, F.sum("nodes").alias("nodes"))
        share = -F.col("best.fewer") / F.col("nodes")
        return frame.join(
            found.select("community", "best.truth", share.alias("truth_share")), "community", "left"
        )

    def confusion(self) -> Confusion:
        """The largest communities against the true labels that are commonest in them."""
        cells = self._compared()
        communities = _largest(cells, "community")
        truths = _largest(cells.where(F.col("community").isin(communities)), "truth")
        sides = {"community": communities, "truth": truths}
        named = [F.when(F.col(side).isin(names), F.col(side)).alias(side) for side, names in sides.items()]
        counts = np.zeros((len(communities) + 1, len(truths) + 1), np.int64)
        for community, truth, nodes in cells.groupBy(*named).agg(F.sum("nodes")).collect():
            counts[[*communities, None].index(community), [*truths, None].index(truth)] = nodes
        return Confusion(communities, truths, counts)

    def changes(self, listed: list) -> Changes:
        """Where the truth is a previous labelling. It has the origins of the `listed` communities."""
        is_empty = not (self.contingency.nodes or self.only_in_labels or self.only_in_truth)
        return Changes() if is_empty else changes_on_blocks(self.cluster, self.held, listed)

    def free(self) -> None:
        self.cluster.free(self.held)


def _largest(cells: DataFrame, side: str) -> list:
    sizes = cells.groupBy(side).agg(F.sum("nodes").alias("nodes"))
    return [row[side] for row in sizes.orderBy(F.desc("nodes"), side).limit(CONFUSED).collect()]


def cross(labels: DataFrame, truth: DataFrame, scratch: Scratch, blocks: int | None = None) -> FrameCrossing:
    """Both frames have `id` and `community`, with each id once."""
    found, true = align(
        labels.select("id", "community"), truth.select("id", F.col("community").alias("truth"))
    )
    counts = found.count(), true.count()
    cluster = SparkCluster(
        labels.sparkSession, scratch, blocks or max(counts) // _BLOCK_ROWS + 1, 3 * max(counts)
    )
    frames = dict(zip(_SIDES, (found, true), strict=True))
    text = {side: is_text_column(frame, side) for side, frame in frames.items()}
    return crossed(cluster, frames, text, counts)


def crossed(cluster: Cluster, frames: dict, text: dict[str, bool], counts: tuple[int, int]) -> FrameCrossing:
    """For each side: its rows, whether its labels are text, and how many rows it has."""
    blocks = cluster.blocks
    sent = [cluster.scatter(frames[side], partial(_send_rows, blocks, side)) for side in _SIDES]
    cells = cluster.step(
        partial(_join, blocks, {side: TEXT if text[side] else pa.int64() for side in _SIDES}), *sent
    )
    held = cluster.hold(cluster.step(partial(_add_cells, blocks), cells))
    margins = cluster.reports(cluster.step(_add_margins, held.only("rows", "columns", "sizes")))
    rows, columns, sizes = (summed_histograms(margins, name) for name in _MARGINS)
    squares = (summed_histograms(margins, f"{name} squares") for name in ("rows", "columns"))
    table = Contingency(summed_histograms(held.reports, "cells"), rows, columns, *squares)
    schema = ", ".join(f"{side} {'string' if text[side] else 'long'}" for side in _SIDES) + ", nodes long"
    only = (count - table.nodes for count in counts)
    return FrameCrossing(cluster, held, schema, table, sizes, *only)


def _sizes(table: pa.Table) -> list[tuple[int, int]]:
    return list(histogram(to_numpy(table["nodes"])).items())


def _send_rows(blocks: int, side: str, task: Task, rows: pa.Table) -> None:
    kinds = [(field.name, pa.int64() if pa.types.is_integer(field.type) else TEXT) for field in rows.schema]
    send(task, blocks, side, rows.cast(pa.schema(kinds)), keys_of(rows["id"], 0))


def _join(blocks: int, types: dict[str, pa.DataType], task: Task) -> None:
    rows = {side: received(task, side) for side in _SIDES if task.has(side)}
    found, true = (rows.get(side, pa.table({side: pa.nulls(0, types[side])})) for side in _SIDES)
    places = (
        pc.index_in(found["id"], whole(true["id"])) if len(rows) == 2 else pa.nulls(len(found), pa.int32())
    )
    cells = _counted(found["community"], true["truth"].take(places))
    if len(cells):
        truth_keys = keys_of(cells["truth"].fill_null(pa.scalar(0).cast(types["truth"])), 0)
        send(task, blocks, "share", cells, mix(keys_of(cells["community"], 0), 1) ^ truth_keys)
    unmatched = np.ones(len(true), bool)
    unmatched[to_numpy(places.drop_null())] = False
    if unmatched.any():
        truths = true["truth"].filter(from_numpy(unmatched))
        task.keep("only true", parcel_of(_counted(pa.nulls(len(truths), types["community"]), truths)))


def _counted(communities: Column, truths: Column) -> pa.Table:
    nodes = from_numpy(np.ones(len(truths), np.int64))
    return totals(pa.table({"community": communities, "truth": truths, "nodes": nodes}), *_SIDES)


def _add_cells(blocks: int, task: Task) -> None:
    task.forward("only true")
    if not task.has("share"):
        return
    cells = totals(received(task, "share"), *_SIDES)
    task.keep("cells", parcel_of(cells))
    cells = cells.append_column("squares", from_numpy(to_numpy(cells["nodes"]).astype(float) ** 2))
    compared = cells.filter(cells["truth"].is_valid())
    task.report(cells=_sizes(compared))
    margins = {"rows": (compared, "community"), "columns": (compared, "truth"), "sizes": (cells, "community")}
    for topic, (table, side) in margins.items():
        sums = totals(table, side).rename_columns(["label", "nodes", "squares"])
        send_by(task, blocks, topic, sums, "label")


def _add_margins(task: Task) -> None:
    for topic in filter(task.has, _MARGINS):
        sums = totals(received(task, topic), "label")
        squares = squares_by_size(to_numpy(sums["nodes"]), to_numpy(sums["squares"]))
        task.report(**{topic: _sizes(sums), f"{topic} squares": list(squares.items())})


def _cell_rows(task: Task) -> pa.Table:
    cells = task.one("cells")
    return pa.table(
        {name: array.cast(pa.string()) if array.type == TEXT else array for name, array in cells.items()}
    )
