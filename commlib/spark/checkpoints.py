"""Local checkpoints. Spark has no public way to drop one, so this module reaches behind the DataFrame."""

import inspect
from typing import Any

from pyspark import StorageLevel
from pyspark.sql import DataFrame, SparkSession

from commlib.spark.frames import is_connect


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


def release(kept: DataFrame) -> None:
    if is_connect(kept.sparkSession):
        plan: Any = kept._plan
        plan.__del__()  # tells the server to drop its reference; its cleaner then frees the blocks
    else:
        rows = _rows(kept)
        rows.context().unpersistRDD(rows.id(), False)  # rows.unpersist() would log a warning each time


def _rows(kept: DataFrame) -> Any:
    return kept._jdf.queryExecution().logical().rdd()
