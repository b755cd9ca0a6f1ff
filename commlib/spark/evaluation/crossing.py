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
from commlib.io.values.arrays import TEXT, from_numpy, to_numpy, whole
from commlib.report.overview import CONFUSED, Confusion
from commlib.spark.exchange.cluster import Cluster, Mail, Rows
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.on_spark import SparkCluster
from commlib.spark.graph.blocks import by_block, keys_of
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
    cells = cluster.step(partial(_join, blocks, TEXT if text["truth"] else pa.int64()), *sent)
    held = cluster.hold(cluster.step(partial(_add_cells, blocks), cells))
    margins = cluster.reports(cluster.step(_add_margins, held.only("rows", "columns", "sizes")))
    rows, columns, sizes = (summed_histograms(margins, name) for name in _MARGINS)
    squares = (summed_histograms(margins, f"{name} squares") for name in ("rows", "columns"))
    table = Contingency(summed_histograms(held.reports, "cells"), rows, columns, *squares)
    schema = ", ".join(f"{side} {'string' if text[side] else 'long'}" for side in _SIDES) + ", nodes long"
    only = (count - table.nodes for count in counts)
    return FrameCrossing(cluster, held, schema, table, sizes, *only)


def _send(task: Task, blocks: int, topic: str, table: pa.Table, keys: np.ndarray) -> None:
    columns = {name: whole(table[name]) for name in table.column_names}
    for block, places in by_block(keys, blocks):
        if len(places):
            task.send(block, topic, {name: column.take(places) for name, column in columns.items()})


def _received(task: Task, topic: str) -> pa.Table:
    return pa.concat_tables(pa.table(parcel) for parcel in task.stream(topic))


def _totals(table: pa.Table, *sides: str) -> pa.Table:
    figures = [name for name in ("nodes", "squares") if name in table.column_names]
    totals = table.group_by(list(sides), use_threads=False).aggregate([(name, "sum") for name in figures])
    return totals.select([*sides, *(f"{name}_sum" for name in figures)]).rename_columns([*sides, *figures])


def _sizes(table: pa.Table) -> list[tuple[int, int]]:
    return list(histogram(to_numpy(table["nodes"])).items())


def _send_rows(blocks: int, side: str, task: Task, rows: pa.Table) -> None:
    kinds = [(field.name, pa.int64() if pa.types.is_integer(field.type) else TEXT) for field in rows.schema]
    _send(task, blocks, side, rows.cast(pa.schema(kinds)), keys_of(rows["id"], 0))


def _join(blocks: int, truth_type: pa.DataType, task: Task) -> None:
    if not task.has("community"):
        return
    found = _received(task, "community")
    truths = pa.nulls(len(found), truth_type)
    if task.has("truth"):
        true = _received(task, "truth")
        truths = true["truth"].take(pc.index_in(found["id"], whole(true["id"])))
    pairs = pa.table(
        {"community": found["community"], "truth": truths, "nodes": np.ones(len(found), np.int64)}
    )
    cells = _totals(pairs, *_SIDES)
    truth_keys = keys_of(cells["truth"].fill_null(pa.scalar(0).cast(truth_type)), 0)
    _send(task, blocks, "share", cells, mix(keys_of(cells["community"], 0), 1) ^ truth_keys)


def _add_cells(blocks: int, task: Task) -> None:
    cells = _totals(_received(task, "share"), *_SIDES)
    task.keep("cells", {name: whole(cells[name]) for name in cells.column_names})
    cells = cells.append_column("squares", from_numpy(to_numpy(cells["nodes"]).astype(float) ** 2))
    compared = cells.filter(cells["truth"].is_valid())
    task.report(cells=_sizes(compared))
    margins = {"rows": (compared, "community"), "columns": (compared, "truth"), "sizes": (cells, "community")}
    for topic, (table, side) in margins.items():
        if len(table):
            sums = _totals(table, side).rename_columns(["label", "nodes", "squares"])
            _send(task, blocks, topic, sums, keys_of(sums["label"], 0))


def _add_margins(task: Task) -> None:
    for topic in filter(task.has, _MARGINS):
        sums = _totals(_received(task, topic), "label")
        squares = squares_by_size(to_numpy(sums["nodes"]), to_numpy(sums["squares"]))
        task.report(**{topic: _sizes(sums), f"{topic} squares": list(squares.items())})


def _cell_rows(task: Task) -> pa.Table:
    cells = task.one("cells")
    return pa.table(
        {name: array.cast(pa.string()) if array.type == TEXT else array for name, array in cells.items()}
    )
