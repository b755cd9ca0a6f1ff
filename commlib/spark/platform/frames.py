"""Whole tables between Arrow and Spark, on every Spark that we support."""

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from commlib.io.values.ids import restored, uuids_as_text

# One slice of a table on its way to the executors. It travels in its task, which Spark limits to 128 MiB.
SLICE_ROWS, SLICE_BYTES = 1 << 18, 4 << 20
UUID_MARK = "commlib_uuid"  # in the metadata of a column


def is_connect(spark: SparkSession) -> bool:
    return ".connect." in type(spark).__module__


def collect(frame: DataFrame) -> pa.Table:
    """All of a frame's rows, in this process."""
    if hasattr(type(frame), "toArrow"):
        return frame.toArrow()
    if is_connect(frame.sparkSession):  # Spark 3.5 has only these private forms
        return frame._to_table()[0]  # type: ignore[operator]
    batches = frame._collect_as_arrow()  # type: ignore[operator]
    return pa.Table.from_batches(batches) if batches else to_arrow_schema(frame.schema).empty_table()


def collect_as_given(frame: DataFrame) -> pa.Table:
    """As `collect`, with the columns that are marked as the text of UUIDs in that type again."""
    marked = [field.name for field in frame.schema.fields if field.metadata.get(UUID_MARK)]
    return restored(collect(frame), pa.uuid(), *marked) if marked else collect(frame)


def distribute(spark: SparkSession, table: pa.Table) -> DataFrame:
    """An Arrow table as a DataFrame, with no loop over its rows."""
    table = for_spark(table)
    schema = from_arrow_schema(table.schema)
    if table.num_rows == 0:
        return spark.createDataFrame([], schema)
    if hasattr(DataFrame, "toArrow"):
        return spark.createDataFrame(pa.concat_tables(_slices(table)), schema)  # a task for each chunk

    # Spark 3.5 takes no Arrow table, and pandas only row by row unless a setting is changed.
    def decode(batches):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        for batch in batches:
            for encoded in batch.column(0):
                yield from pa.ipc.open_stream(encoded.as_py())

    slices = [(_encoded(rows),) for rows in _slices(table)]
    spread = slices if is_connect(spark) else spark.sparkContext.parallelize(slices, len(slices))
    return spark.createDataFrame(spread, "encoded binary").mapInArrow(decode, schema)


def _slices(table: pa.Table) -> list[pa.Table]:
    if len(table) == 1 or (len(table) <= SLICE_ROWS and table.nbytes <= SLICE_BYTES):
        return [table]
    return _slices(table[: len(table) // 2]) + _slices(table[len(table) // 2 :])


def for_spark(table: pa.Table) -> pa.Table:
    """The table in types that Spark has."""
    table = pa.Table.from_arrays(list(map(uuids_as_text, table.columns)), table.column_names)
    return table.cast(pa.schema([(field.name, _spark_type(field.type)) for field in table.schema]))


def _encoded(table: pa.Table) -> bytearray:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return bytearray(sink.getvalue())


def _spark_type(kind: pa.DataType) -> pa.DataType:
    """The nearest type that Spark has."""
    if pa.types.is_dictionary(kind):
        return _spark_type(kind.value_type)
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        return pa.list_(_spark_type(kind.value_type))
    if pa.types.is_unsigned_integer(kind):
        return pa.decimal128(20, 0) if kind.bit_width == 64 else pa.int64()
    if pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind):
        return pa.binary()
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz)
    return pa.string() if pa.types.is_large_string(kind) or str(kind) == "string_view" else kind
