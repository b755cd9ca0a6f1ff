"""A quick look for repeated ids in a large table."""

from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.on_spark import SparkCluster
from commlib.spark.exchange.parcels import joined
from commlib.spark.graph.blocks import keys_of, send_by_key
from commlib.spark.platform.scratch import Scratch

FEW_ROWS = 1_000_000  # Spark's own group-by is as quick up to here
_BLOCK_ROWS = 4_000_000


def may_repeat(rows: DataFrame) -> bool:
    """False only if `id` is never null and never repeats. A group-by on millions of ids would spill."""
    count, with_id = rows.selectExpr("count(*)", "count(id)").collect()[0]
    if count <= FEW_ROWS or with_id < count:
        return True
    cluster = SparkCluster(rows.sparkSession, Scratch(rows.sparkSession), -(-count // _BLOCK_ROWS), count)
    keys = cluster.scatter(rows.select("id"), partial(_send_keys, cluster.blocks))
    return any(report["repeats"] for report in cluster.reports(cluster.step(_look, keys)))


def _send_keys(blocks: int, task: Task, rows: pa.Table) -> None:
    keys = keys_of(rows["id"], 0)
    send_by_key(task, "keys", {"keys": keys}, keys, blocks)


def _look(task: Task) -> None:
    task.report(repeats=not np.diff(np.sort(joined(task.inbox("keys"), "keys"))).all())
