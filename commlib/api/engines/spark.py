"""The engine that works on Spark. What is in this process already, it leaves to the local one."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from commlib.api.engines import sizing
from commlib.api.engines.interface import Crossing, Labelling, Loaded, Rows
from commlib.api.engines.local import LocalEngine
from commlib.api.engines.spark_graph import ClusterGraph
from commlib.core.componentwise.betweenness import MOST_SHARES
from commlib.core.evaluation.agreement import Histogram
from commlib.core.generate.plan import Plan
from commlib.core.generate.rows import Tally
from commlib.io.reading.sources import location
from commlib.io.rules.options import LabelOptions, ReadOptions, TruthOptions
from commlib.io.values.ids import IdType, described
from commlib.spark import generate
from commlib.spark.evaluation import crossing, survey
from commlib.spark.evaluation.crossing import FrameCrossing
from commlib.spark.evaluation.profile import collect_labels
from commlib.spark.exchange.on_spark import SparkCluster
from commlib.spark.graph.partition import default_blocks, partition
from commlib.spark.platform import failures, frames, ids
from commlib.spark.reading.edges import read_edge_frame
from commlib.spark.reading.labels import read_label_frame, read_prior_frame, summary_anywhere
from commlib.spark.reading.near_ids import note_near_ids_in
from commlib.spark.reading.opening import tables_of
from commlib.spark.reading.stored_blocks import stored


class SparkEngine(LocalEngine):
    name = "spark"

    def _cluster(self, blocks: int) -> SparkCluster:
        return SparkCluster(self.place.spark(), self.place.scratch(), blocks)

    def read_graph(self, source: Any, read: ReadOptions | None = None, gather: bool = True) -> Loaded:
        edges, options = read_edge_frame(self.place.spark(), source, read), self.place.options
        cluster, blocks, path = self._cluster(1), None, location(source)
        if path and read in (None, ReadOptions()) and tables_of(cluster.spark, path, ReadOptions())[1]:
            blocks = stored(cluster, path, edges, options.blocks)
        blocks = blocks or partition(cluster, edges, ids.is_text_column(edges.rows, "src"), options.blocks)
        note_near_ids_in(blocks)
        graph = ClusterGraph(self, blocks)
        graph.summary.update(described(edges.id_type))
        return graph.gathered() if gather and blocks.fits(options.local_edges) else graph

    def read_labels(
        self,
        source: Any,
        columns: LabelOptions | TruthOptions | None = None,
        read: ReadOptions | None = None,
        skip_empty: bool = False,
        level: int | None = None,
    ) -> Labelling:
        frame = read_label_frame(
            self.place.spark(), source, columns, self._for_nodes(read), skip_empty, level
        )
        return Labelling(frame.rows, frame.summary or {})

    def _summary_of(self, source: Any) -> dict | None:
        return summary_anywhere(self.place.spark(), source)

    def read_priors(self, source: Any, columns: LabelOptions, read: ReadOptions) -> tuple[Rows, pa.Array]:
        rows = self.keep(read_prior_frame(self.place.spark(), source, columns, self._for_nodes(read)).rows)
        return rows, frames.collect(rows.select("community").distinct())["community"]

    def generate(self, plan: Plan) -> tuple[Rows, Rows, Tally]:
        spark, firsts = self.place.spark(), plan.first_communities()
        counts = generate.count_edges(spark, plan)
        return generate.vertices(spark, plan, firsts), generate.edges(spark, plan), counts

    def size_up(self, source: Any, read: ReadOptions) -> dict[str, Any]:
        """Counts in SQL, which spills to disk: a dry run must not need the memory that it predicts."""
        edges, options = read_edge_frame(self.place.spark(), source, read), self.place.options
        rows = edges.rows.where("src IS NOT NULL")
        nodes = rows.selectExpr("explode(array(src, dst)) AS id")
        if edges.vertices is not None:
            nodes = nodes.union(edges.vertices.select("id").where("id IS NOT NULL"))
        weighty = rows.where("weight > 0") if edges.weighted else rows
        pairs = weighty.selectExpr("least(src, dst) AS src", "greatest(src, dst) AS dst").distinct()
        counts = pairs.selectExpr("count_if(src != dst) AS edges", "count_if(src = dst) AS self_loops")
        sizes = {"nodes": nodes.distinct().count(), **counts.collect()[0].asDict()}
        return sizing.in_blocks(sizes, options.blocks or default_blocks(sizes["edges"]), options.local_edges)

    def collect(self, rows: Rows) -> pa.Table:
        return rows if isinstance(rows, pa.Table) else frames.collect(rows)

    def labels_for(self, labelling: Rows, ids: pa.Array) -> tuple[pa.Table, int]:
        if isinstance(labelling, pa.Table):
            return super().labels_for(labelling, ids)
        return collect_labels(labelling, ids, self.place.options.local_edges)

    def span_of(self, labelling: Rows) -> tuple[int, int]:
        figures = ("count(DISTINCT community)", "coalesce(max(try_cast(community AS long)), -1)")
        communities, greatest = labelling.selectExpr(*figures).collect()[0]
        return communities, greatest

    def keep(self, rows: Rows) -> Rows:
        return rows if isinstance(rows, pa.Table) else self.place.scratch().cut(rows)

    def restored(self, rows: DataFrame, id_type: IdType, *columns: str) -> Rows:
        return ids.restored(rows, id_type, *columns)

    def cross(self, labels: Rows, truth: Rows) -> Crossing:
        if isinstance(labels, pa.Table) and isinstance(truth, pa.Table):
            return super().cross(labels, truth)
        found, true = (self.place.frame(rows.select(["id", "community"])) for rows in (labels, truth))
        return crossing.cross(found, true, self.place.scratch(), self.place.options.blocks)

    def sizes(self, labels: Rows, crossing: "Crossing | None") -> tuple[Rows, Histogram]:
        if isinstance(crossing, FrameCrossing):
            return crossing.size_table(), crossing.sizes
        frame = self.keep(labels.groupBy("community").count().toDF("community", "size"))
        return frame, dict(frame.groupBy("size").count().collect())

    def by_size(self, communities: Rows) -> Rows:
        if isinstance(communities, pa.Table):
            return communities
        return communities.orderBy(communities["size"].desc(), "community")

    def least_ids(self, labels: Rows) -> list:
        if isinstance(labels, pa.Table):
            return super().least_ids(labels)
        return [row[0] for row in labels.select("id").orderBy("id").limit(1).collect()]

    def fiedler_entries(self, labels: Rows) -> np.ndarray | None:
        return (
            super().fiedler_entries(labels)
            if isinstance(labels, pa.Table)
            else survey.fiedler_entries(labels)
        )

    @property
    def spread(self) -> Callable[[Callable, Sequence], list]:
        return self._cluster(MOST_SHARES).spread

    def begin(self) -> None:
        if self.place.options.work_dir:
            self.place.scratch()

    def explained(self, failure: BaseException) -> BaseException:
        return failures.explained(failure)

    def lost_executor(self, failure: BaseException) -> bool:
        return failures.lost_executor(failure)
