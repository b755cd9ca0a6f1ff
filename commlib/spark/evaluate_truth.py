"""One labelling against another on Spark. The contingency table stays on the cluster."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commlib.core.agreement import Contingency, Histogram
from commlib.report.overview import CONFUSED, Confusion
from commlib.spark.frames import distribute
from commlib.spark.ids import align
from commlib.spark.scratch import Scratch


@dataclass(frozen=True)
class FrameCrossing:
    """`cells` has `community`, `truth` and `nodes`. A null stands for nodes that one side lacks."""

    scratch: Scratch
    cells: DataFrame
    contingency: Contingency
    only_in_labels: int
    only_in_truth: int

    def sizes(self) -> DataFrame:
        """`community` and `size`, counting the nodes that the truth lacks too."""
        labelled = self.cells.where(F.col("community").isNotNull())
        return labelled.groupBy("community").agg(F.sum("nodes").alias("size"))

    def with_matches(self, table: DataFrame | pa.Table) -> DataFrame:
        """A table of communities, with each one's commonest label, `truth`, and its `truth_share`."""
        frame = distribute(self.cells.sparkSession, table) if isinstance(table, pa.Table) else table
        best = F.min(F.struct((-F.col("nodes")).alias("fewer"), "truth")).alias("best")
        found = _compared(self.cells).groupBy("community").agg(best, F.sum("nodes").alias("nodes"))
        share = -F.col("best.fewer") / F.col("nodes")
        return frame.join(
            found.select("community", "best.truth", share.alias("truth_share")), "community", "left"
        )

    def confusion(self) -> Confusion:
        """The largest communities against the true labels that are commonest in them."""
        cells = _compared(self.cells)
        communities = _largest(cells, "community")
        truths = _largest(cells.where(F.col("community").isin(communities)), "truth")
        sides = {"community": communities, "truth": truths}
        named = [F.when(F.col(side).isin(names), F.col(side)).alias(side) for side, names in sides.items()]
        counts = np.zeros((len(communities) + 1, len(truths) + 1), np.int64)
        for community, truth, nodes in cells.groupBy(*named).agg(F.sum("nodes")).collect():
            counts[[*communities, None].index(community), [*truths, None].index(truth)] = nodes
        return Confusion(communities, truths, counts)

    def free(self) -> None:
        self.scratch.free(self.cells)


def cross(labels: DataFrame, truth: DataFrame, scratch: Scratch) -> FrameCrossing:
    """Both frames have `id` and `community`, with each id once."""
    found, true = align(
        labels.select("id", "community"), truth.select("id", F.col("community").alias("truth"))
    )
    pairs = found.join(true, "id", "full_outer")
    cells = scratch.cut(pairs.groupBy("community", "truth").agg(F.count("*").alias("nodes")))
    compared = _compared(cells)
    parts = [
        compared.select("nodes"),
        *(compared.groupBy(side).agg(F.sum("nodes").alias("nodes")) for side in ("community", "truth")),
        *(cells.where(F.col(side).isNull()) for side in ("truth", "community")),
    ]
    in_cells, in_rows, in_columns, *unmatched = histograms(*(part.select("nodes") for part in parts))
    only = (sum(size * count for size, count in sizes.items()) for sizes in unmatched)
    return FrameCrossing(scratch, cells, Contingency(in_cells, in_rows, in_columns), *only)


def histograms(*frames: DataFrame) -> list[Histogram]:
    """The histogram of each frame's one column of sizes, all in one job."""
    tagged = [frame.toDF("size").withColumn("part", F.lit(part)) for part, frame in enumerate(frames)]
    together = tagged[0]
    for frame in tagged[1:]:
        together = together.unionByName(frame)
    found: list[Histogram] = [{} for _ in frames]
    for part, size, count in sorted(together.groupBy("part", "size").count().collect()):
        found[part][size] = count
    return found


def _compared(cells: DataFrame) -> DataFrame:
    return cells.where(F.col("community").isNotNull() & F.col("truth").isNotNull())


def _largest(cells: DataFrame, side: str) -> list:
    sizes = cells.groupBy(side).agg(F.sum("nodes").alias("nodes"))
    return [row[side] for row in sizes.orderBy(F.desc("nodes"), side).limit(CONFUSED).collect()]
