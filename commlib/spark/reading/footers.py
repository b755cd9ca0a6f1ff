"""The schema of each Parquet or ORC file. Spark would look at one file, and take it for all."""

import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pyarrow as pa
from pyspark.sql import SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_schema

from commlib.core.runtime.errors import refusal
from commlib.io.formats.columnar import opened
from commlib.io.rules.files import File
from commlib.io.values.arrays import Column
from commlib.io.values.uuids import is_uuid
from commlib.spark.platform.files import HadoopFiles
from commlib.spark.platform.frames import collect, is_connect
from commlib.spark.platform.ids import sql_type
from commlib.spark.platform.writing import literal
from commlib.spark.reading.scans import explained, strict_reader

_THREADS = 16
_FIRST_BYTES = 1 << 16
_MOST_WHOLE_BYTES = 256 << 20  # a Connect server's task holds a whole file to give its end
_WRITE = re.compile(r"part-\d+-([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})")


def schemas(spark: SparkSession, files: Sequence[File], format: str) -> list[pa.Schema]:
    """The parts of one Spark write have its id in their names, and one of them stands for all."""
    if files[0].path:
        return [_schema(file, format) for file in files]
    writes = [found[1] if (found := _WRITE.match(f.name.rpartition("/")[2])) else f.name for f in files]
    standing = dict(zip(writes, files, strict=True))

    def schema_of(file: File) -> pa.Schema:
        with explained(f"Spark cannot read {file.name}"):
            end = _tail(spark, file, _FIRST_BYTES)
            if end is None:
                return to_arrow_schema(strict_reader(spark).format(format).load(literal(file.name)).schema)
            needed = int.from_bytes(end[-8:-4], "little") + 12 if end.endswith(b"PAR1") else 64 * _FIRST_BYTES
            if needed > len(end) == _FIRST_BYTES:
                end = _tail(spark, file, needed)
        return _schema(replace(file, content=b"\0" * 4 + (end or b"")), format)

    with ThreadPoolExecutor(_THREADS) as pool:
        found_for = dict(zip(standing, pool.map(schema_of, standing.values()), strict=True))
    return [found_for[write] for write in writes]


def _schema(file: File, format: str) -> pa.Schema:
    with opened(file, format) as (schema, _, _):
        return schema


def _tail(spark: SparkSession, file: File, count: int) -> bytes | None:
    if not is_connect(spark):
        try:
            return HadoopFiles(spark, file.name).tail(file.name, count)
        except OSError as error:
            raise refusal(f"cannot read {file.name}: {error}", error) from None
    whole = strict_reader(spark).format("binaryFile").load(literal(file.name))
    start = F.greatest(F.lit(1), F.col("length") - count + 1).cast("int")
    small = whole.where(F.col("length") <= _MOST_WHOLE_BYTES)
    rows = small.select(F.col("content").substr(start, F.lit(count))).collect()
    return bytes(rows[0][0]) if rows else None


def first_rows(spark: SparkSession, file: File, format: str, schema: pa.Schema, count: int) -> list[Column]:
    """A remote file's first rows. A column of a type that no id has is not read, as Spark may refuse it."""
    types = {
        field.name: kind
        for field in schema
        if (kind := "binary" if is_uuid(field.type) else sql_type(field.type))
    }
    wanted = ", ".join(f"`{name.replace('`', '``')}` {kind}" for name, kind in types.items())
    with explained(f"Spark cannot read {file.name}"):
        frame = strict_reader(spark).format(format).schema(wanted or "none int").load(literal(file.name))
        rows = collect(frame.limit(count))
    opaque = pa.array([[0]] * len(rows), pa.list_(pa.int8()))
    return [rows[name] if name in types else opaque for name in schema.names]
