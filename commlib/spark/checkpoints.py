"""Local checkpoints. Spark has no public way to drop one, so this module reaches behind the DataFrame."""

import inspect
import re
from typing import Any

from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession

from commlib.spark.frames import is_connect

# A checkpoint inherits its plan's size estimate, and a join or cogroup multiplies its inputs' estimates.
# In a loop their digits can double at every step, until the planner spends minutes on arithmetic.
MOST_ESTIMATE_DIGITS = 20_000


def are_allowed(spark: SparkSession) -> bool:
    """Spark Connect 3.5 has no checkpoints, and serverless platforms refuse them."""
    if not is_connect(spark):
        return True
    try:
        release(checkpoint(spark.range(1)))
    except Exception:  # each platform refuses in its own words
        return False
    return True


def checkpoint(frame: DataFrame) -> DataFrame:
    """A frame that the executors keep, once it is computed, in memory or else on disk."""
    if "storageLevel" in inspect.signature(frame.localCheckpoint).parameters:
        return frame.localCheckpoint(False, StorageLevel.MEMORY_AND_DISK)  # serialized, so its size is known
    return frame.localCheckpoint(False)


def compute(kept: DataFrame) -> None:
    """Apart from `checkpoint`, so that the parts of a frame that fails half way can be released."""
    if is_connect(kept.sparkSession):
        kept.write.format("noop").mode("overwrite").save()
    else:
        _rows(kept).count()


def is_overestimated(kept: DataFrame) -> bool:
    if is_connect(kept.sparkSession):
        estimate = kept._explain_string(mode="cost")  # type: ignore[operator]
    else:
        estimate = kept._jdf.queryExecution().logical().stats().simpleString()
    exponent = re.search(r"sizeInBytes=[\d.]+E\+(\d+)", estimate)
    return exponent is not None and int(exponent[1]) > MOST_ESTIMATE_DIGITS


def measured(kept: DataFrame) -> DataFrame:
    """A computed copy that knows its true size, which Spark learns by caching the rows."""
    cached = kept.select("*").persist(StorageLevel.DISK_ONLY)
    try:
        cached.count()
        copy = checkpoint(cached.select("*"))
        compute(copy)
    finally:
        cached.unpersist()
    return copy


def release(kept: DataFrame) -> None:
    if is_connect(kept.sparkSession):
        plan: Any = kept._plan
        plan.__del__()  # tells the server to drop its reference; its cleaner then frees the blocks
        plan._spark_session = None  # so that it is not told again
    else:
        rows = _rows(kept)
        rows.context().unpersistRDD(rows.id(), False)  # rows.unpersist() would log a warning each time


def _rows(kept: DataFrame) -> Any:
    return kept._jdf.queryExecution().logical().rdd()
