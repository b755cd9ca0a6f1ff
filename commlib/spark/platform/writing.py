"""Writes DataFrames as files."""

import re
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from commlib.core.runtime.errors import InputError
from commlib.io.writing.files import Files, LocalFiles
from commlib.io.writing.stored import BATCH_ROWS, PART_ROWS
from commlib.spark.platform.files import is_local_mode
from commlib.spark.platform.frames import collect


class NotShared(InputError):
    """Executors wrote to disks of their own."""


def write_parquet(frame: DataFrame, files: Files, path: str) -> None:
    """Write a folder of Parquet at a name that is free."""
    frame.write.parquet(files.spark_path(path))
    is_whole = files.is_folder(path)
    if is_whole and isinstance(files, LocalFiles) and not is_local_mode(frame.sparkSession):
        # Spark commits the parts that the driver finds, and does not miss the others.
        found = sum(pq.read_metadata(f"{path}/{name}").num_rows for name in parts_in(files, path))
        # Every column is used: for a bare count, Spark prunes a cogroup whose sides share a table.
        is_whole = found == frame.selectExpr("count(*)", "max(hash(*))").collect()[0][0]
    if not is_whole:
        raise NotShared(f"Spark wrote {path} on a disk that this machine cannot see: use shared storage")


def parts_in(files: Files, folder: str) -> list[str]:
    return [name for name in files.names(folder) if name.startswith("part-")]


def read_parquet(spark: SparkSession, files: Files, path: str, like: DataFrame | None = None) -> DataFrame:
    """Read a folder that we wrote. Taking the schema from `like` spares Spark a job."""
    reader = spark.read if like is None else spark.read.schema(like.schema)
    return reader.parquet(literal(files.spark_path(path)))


def literal(path: str) -> str:
    """A path that Spark's readers will not take for a pattern."""
    return re.sub(r"([\\*?\[\]{}])", r"\\\1", path)


def batches_in_order(files: Files, folder: str) -> Iterator[pa.RecordBatch]:
    """The rows that Spark wrote in `folder`, a batch at a time."""
    for name in sorted(parts_in(files, folder), key=lambda name: (int(name.split("-")[1]), name)):
        with files.downloaded(f"{folder}/{name}") as local, open(local, "rb") as file:
            yield from pq.ParquetFile(file).iter_batches(BATCH_ROWS)


def tables_through_driver(frame: DataFrame) -> Iterator[pa.Table]:
    """A frame's rows in parts of bounded size, for a disk that only the driver sees."""
    keys = [name for name in ("id", "src", "dst") if name in frame.columns] or frame.columns[:1]
    parts = frame.count() // PART_ROWS + 1
    for part in range(parts):
        yield collect(frame.where(F.pmod(F.xxhash64(*keys), F.lit(parts)) == part).orderBy(*keys))
