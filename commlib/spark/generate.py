"""A generated graph as DataFrames. Each task makes its own blocks, so nothing is shuffled or stored."""

from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from commlib.core.generate.plan import ROW_STREAM, Plan
from commlib.core.generate.rows import Columns, Tally, edge_names, edge_rows, vertex_names, vertex_rows
from commlib.core.generate.wiring import Wiring, wire
from commlib.core.runtime.draws import stream, uniforms
from commlib.io.values.composite import SIDES

MAX_TASKS = 10_000
BATCH_ROWS = 1 << 16


def vertices(spark: SparkSession, plan: Plan, first_communities: np.ndarray) -> DataFrame:
    def columns(block: int, wiring: Wiring) -> Columns:
        rows = vertex_rows(plan, wiring, first_communities[block])
        return _in_order(rows, rows["id"])

    frame = _from_blocks(spark, plan, columns, vertex_names(plan))
    if "side" not in vertex_names(plan):
        return frame
    return frame.withColumn("side", F.when(F.col("side") == 0, SIDES[0]).otherwise(SIDES[1]))


def edges(spark: SparkSession, plan: Plan) -> DataFrame:
    """Columns `src`, `dst` and `weight`, in an order that doesn't give the communities away."""

    def columns(block: int, wiring: Wiring) -> Columns:
        rows, tally = edge_rows(plan, block, wiring)
        return _in_order(rows, uniforms(stream(plan.seed, ROW_STREAM, block), tally.edges))

    frame = _from_blocks(spark, plan, columns, edge_names(plan))
    return frame if "weight" in edge_names(plan) else frame.withColumn("weight", F.lit(1.0))


def count_edges(spark: SparkSession, plan: Plan) -> Tally:
    """Wiring a block again is cheaper than storing it."""

    def columns(block: int, wiring: Wiring) -> Columns:
        tally = edge_rows(plan, block, wiring)[1]
        return {name: np.array([count]) for name, count in tally._asdict().items()}

    counts = _from_blocks(spark, plan, columns, list(Tally._fields))
    return Tally(*counts.agg(*map(F.sum, Tally._fields)).collect()[0])


def _in_order(rows: Columns, keys: np.ndarray) -> Columns:
    order = np.argsort(keys)
    return {name: column[order] for name, column in rows.items()}


def _from_blocks(
    spark: SparkSession, plan: Plan, columns: Callable[[int, Wiring], Columns], names: list[str]
) -> DataFrame:
    def make(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for block in batch.column(0).to_pylist():
                yield from pa.table(columns(block, wire(plan, block))).select(names).to_batches(BATCH_ROWS)

    blocks = spark.range(0, plan.blocks, 1, min(plan.blocks, MAX_TASKS))
    schema = ", ".join(f"{name} {'double' if name == 'weight' else 'long'}" for name in names)
    return blocks.mapInArrow(make, schema)  # type: ignore[arg-type]
