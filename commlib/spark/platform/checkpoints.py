"""Local checkpoints. Spark has no public way to drop one, so this module reaches behind the DataFrame."""

import re
from typing import Any

from py4j.protocol import Py4JError
from pyspark import StorageLevel
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from commlib.spark.platform.frames import is_connect

# A checkpoint inherits its plan's size estimate, and a join or cogroup multiplies its inputs' estimates.
# In a loop their digits can double at every step, until the planner spends minutes on arithmetic.
MOST_ESTIMATE_DIGITS = 20_000
_ADAPTIVE = "spark.sql.adaptive.enabled"


def _planner(spark: Any) -> Any:
    """The JVM's function from a session and a logical plan to a frame."""
    sql = spark._jvm.org.apache.spark.sql
    return (sql if spark.version < "4" else sql.classic).Dataset.ofRows


def _checkpointed(source: DataFrame) -> DataFrame:
    """Under adaptive execution it would forget its partitioning, and every step would shuffle the blocks.

    So it is planned in a copy of the session that has none, and the caller's settings stay as they are.
    """
    spark: Any = source.sparkSession
    if spark.conf.get(_ADAPTIVE).lower() != "true":
        return source.localCheckpoint(False)
    try:
        copy, planned = spark._jsparkSession.cloneSession(), _planner(spark)
        copy.conf().set(_ADAPTIVE, "false")
        moved = planned(copy, source._jdf.queryExecution().analyzed())
    except (Py4JError, TypeError):  # a platform's own Spark may lack or forbid these
        return source.localCheckpoint(False)
    return DataFrame(
        planned(spark._jsparkSession, moved.localCheckpoint(False).queryExecution().analyzed()), spark
    )


class Checkpoint:
    """A `frame` that the executors keep once it is computed, in memory or else on disk."""

    def __init__(self, source: DataFrame) -> None:
        self.frame = _checkpointed(source)
        self._plan: Any = self.frame._jdf.queryExecution().logical()
        self._rows = self._plan.rdd()
        self._lineage = self._rows.dependencies().head().rdd()  # Spark forgets it once the rows are computed

    def compute(self) -> None:
        self._rows.count()

    def estimate(self) -> str:
        return self._plan.stats().simpleString()

    def drop_shuffles(self) -> None:
        """Delete the shuffle files that made a computed frame. They would wait for a garbage collection."""
        if self._lineage is not None and self._rows.isCheckpointed():
            self._lineage.cleanShuffleDependencies(False)
            self._lineage = None

    def release(self) -> None:
        self.drop_shuffles()
        self._rows.context().unpersistRDD(self._rows.id(), False)  # unpersist() would log a warning each time


class RemoteCheckpoint(Checkpoint):
    """Over Spark Connect, the server's cleaner frees the blocks and the files."""

    def __init__(self, source: DataFrame) -> None:
        self.frame = source.localCheckpoint(False)
        self._plan = self.frame._plan

    def compute(self) -> None:
        self.frame.write.format("noop").mode("overwrite").save()

    def estimate(self) -> str:
        return self.frame._explain_string(mode="cost")  # type: ignore[operator]

    def drop_shuffles(self) -> None:
        pass

    def release(self) -> None:
        self._plan.__del__()  # tells the server to drop its reference
        self._plan._spark_session = None  # so that it is not told again


def checkpoint(source: DataFrame) -> Checkpoint:
    """A checkpoint that the next action computes."""
    kind = RemoteCheckpoint if is_connect(source.sparkSession) else Checkpoint
    kept = kind(source)
    exponent = re.search(r"sizeInBytes=[\d.]+E\+(\d+)", kept.estimate())
    if exponent is None or int(exponent[1]) <= MOST_ESTIMATE_DIGITS:
        return kept
    cached = kept.frame.select("*").persist(StorageLevel.DISK_ONLY)  # caching teaches Spark the true size
    try:
        cached.count()
        measured = kind(cached.select("*"))
        measured.compute()
    finally:
        cached.unpersist()
        kept.release()
    return measured


def vouched(kept: DataFrame, arranged: DataFrame) -> DataFrame:
    """A checkpoint's rows, which Spark will take to be partitioned and sorted as `arranged` is.

    Spark forgets where rows lie once Python has made them, and has no public way to be told.
    """
    spark: Any = kept.sparkSession
    plan, physical = kept._jdf.queryExecution().logical(), arranged._jdf.queryExecution().sparkPlan()
    fields = spark.sparkContext._gateway.new_array(spark._jvm.java.lang.Object, plan.productArity())
    for place in range(len(fields)):
        fields[place] = plan.productElement(place)
    fields[2], fields[3] = physical.outputPartitioning(), physical.outputOrdering()  # after columns and rows
    return DataFrame(_planner(spark)(spark._jsparkSession, plan.makeCopy(fields)), spark)


def can_vouch(spark: SparkSession) -> bool:
    """Not over Spark Connect, and a platform's own Spark may lack or forbid what `vouched` calls."""
    if is_connect(spark):
        return False
    try:
        trial = Checkpoint(spark.range(0))
        try:
            vouched(trial.frame, trial.frame.repartition(2, "id"))
        finally:
            trial.release()
    except (Py4JError, PySparkException, TypeError):
        return False
    return True


def are_allowed(spark: SparkSession) -> bool:
    """Spark Connect 3.5 has no checkpoints, and serverless platforms refuse them."""
    if not is_connect(spark):
        return True
    try:
        checkpoint(spark.range(1)).release()
    except Exception:  # each platform refuses in its own words
        return False
    return True
