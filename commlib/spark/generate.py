"""A generated graph as DataFrames. Each task makes its own blocks, so nothing is shuffled or stored."""

from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from commlib.core.generate.plan import ROW_STREAM, Plan
from commlib.core.generate.wiring import Wiring, edge_ids, wire
from commlib.core.runtime.draws import stream, uniforms

MAX_TASKS = 10_000
BATCH_ROWS = 1 << 16


def vertices(spark: SparkSession, plan: Plan, first_communities: np.ndarray) -> DataFrame:
    """Columns `id` and `community`."""

    def columns(block: int, wiring: Wiring) -> list[np.ndarray]:
        ids = plan.ids(wiring.ranks)
        order = np.argsort(ids)
        return [ids[order], wiring.communities[order] + first_communities[block]]

    return _from_blocks(spark, plan, columns, ["id", "community"])


def edges(spark: SparkSession, plan: Plan) -> DataFrame:
    """Columns `src`, `dst` and `weight`, in an order that doesn't give the communities away."""

    def columns(block: int, wiring: Wiring) -> list[np.ndarray]:
        order = np.argsort(uniforms(stream(plan.seed, ROW_STREAM, block), len(wiring.ends)))
        return [ends[order] for ends in edge_ids(plan, wiring)]

    return _from_blocks(spark, plan, columns, ["src", "dst"]).withColumn("weight", F.lit(1.0))


def count_edges(spark: SparkSession, plan: Plan) -> tuple[int, int]:
    """All the edges, and those that cross. Wiring a block again is cheaper than storing it."""

    def columns(block: int, wiring: Wiring) -> list[np.ndarray]:
        return [np.array([len(wiring.ends)]), np.array([wiring.crossing])]

    counts = _from_blocks(spark, plan, columns, ["edges", "crossing"])
    total, crossing = counts.agg(F.sum("edges"), F.sum("crossing")).collect()[0]
    return total, crossing


def _from_blocks(
    spark: SparkSession, plan: Plan, columns: Callable[[int, Wiring], list[np.ndarray]], names: list[str]
) -> DataFrame:
    def make(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for block in batch.column(0).to_pylist():
                yield from pa.table(columns(block, wire(plan, block)), names).to_batches(BATCH_ROWS)

    blocks = spark.range(0, plan.blocks, 1, min(plan.blocks, MAX_TASKS))
    return blocks.mapInArrow(make, ", ".join(f"{name} long" for name in names))  # type: ignore[arg-type]
