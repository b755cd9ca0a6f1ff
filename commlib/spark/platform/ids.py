"""Canonical ids on Spark, long or string, and the types that they came in."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from commlib.io.values import ids
from commlib.io.values.composite import IdForm
from commlib.io.values.ids import IdType, is_binary, is_text
from commlib.io.values.uuids import is_uuid
from commlib.spark.platform.frames import UUID_MARK, collect, for_spark

# Spark has no unsigned or half-width types, so each gets the next wider one, as in its Parquet reader.
_SQL_TYPES = {
    **{"int8": "tinyint", "int16": "smallint", "int32": "int", "int64": "bigint"},
    **{"uint8": "smallint", "uint16": "int", "uint32": "bigint", "uint64": "decimal(20,0)"},
    **{"float": "float", "double": "double", "bool": "boolean", "date32[day]": "date"},
}


def sql_type(kind: pa.DataType) -> str | None:
    """Spark's name for the type of a column that can hold ids or weights."""
    if pa.types.is_dictionary(kind):
        return sql_type(kind.value_type)
    if pa.types.is_decimal(kind):
        return f"decimal({kind.precision},{kind.scale})" if kind.precision <= 38 else None
    return "string" if is_text(kind) else "binary" if is_binary(kind) else _SQL_TYPES.get(str(kind))


@dataclass(frozen=True)
class FrameSpellings:
    """How to spell ids that were matched loosely, where that is not as they are: `id` and `spelling`."""

    frame: DataFrame

    @classmethod
    def usual(cls, spelled: DataFrame) -> "FrameSpellings":
        """By the rule of `folding.usual_spellings`."""
        rank = F.struct("count", -F.octet_length("spelling"), "spelling")
        counted = spelled.groupBy("id", "spelling").count()
        return cls(
            counted.groupBy("id").agg(F.max(rank)["spelling"].alias("spelling")).where("id != spelling")
        )

    def table(self) -> pa.Table:
        return collect(self.frame)

    def applied(self, frame: DataFrame, name: str) -> DataFrame:
        is_list = dict(frame.dtypes)[name].startswith("array")
        width = (frame.agg(F.max(F.size(name))).collect()[0][0] or 0) if is_list else 1
        columns, cells = frame.columns, []
        for place in range(width):
            node, key, spelling = F.col(name)[place] if is_list else F.col(name), f"_id{place}", f"_as{place}"
            frame = frame.join(self.frame.toDF(key, spelling), node.cast("string") == F.col(key), "left")
            cells.append(F.coalesce(spelling, node.cast("string")))
        return (
            frame.withColumn(name, F.array(*cells) if is_list else cells[0]).select(*columns)
            if cells
            else frame
        )


def _restored_in_tasks(frame: DataFrame, form: IdForm, columns: tuple[str, ...]) -> DataFrame:
    if isinstance(form.spellings, FrameSpellings):
        for name in columns:
            frame = form.spellings.applied(frame, name)
    form = replace(form, spellings=None)
    empty = for_spark(ids.restored(to_arrow_schema(frame.schema).empty_table(), form, *columns))
    return frame.mapInArrow(partial(_restore_batches, form, columns), from_arrow_schema(empty.schema))


def _restore_batches(
    form: IdForm, columns: tuple[str, ...], batches: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield from for_spark(ids.restored(pa.Table.from_batches([batch]), form, *columns)).to_batches()


def restored(frame: DataFrame, id_type: IdType, *columns: str) -> DataFrame:
    """The frame with these columns of canonical ids as the user gave them: see `io.values.ids.restored`."""
    if isinstance(id_type, IdForm):
        return _restored_in_tasks(frame, id_type, columns)
    if is_uuid(id_type):
        return reduce(lambda marked, name: marked.withMetadata(name, {UUID_MARK: True}), columns, frame)

    def restore(column: Column) -> Column:
        return (
            F.unhex(F.translate(column, "-", ""))
            if kind == "binary"
            else column.cast(kind)
            if kind
            else column
        )

    kind, lists = sql_type(id_type), [name for name, sql in frame.dtypes if sql.startswith("array")]
    return frame.withColumns(
        {n: F.transform(n, restore) if n in lists else restore(F.col(n)) for n in columns}
    )


def is_text_column(frame: DataFrame, name: str) -> bool:
    return frame.schema[name].dataType.typeName() in ("string", "varchar", "char")


def align(first: DataFrame, second: DataFrame, name: str = "id") -> tuple[DataFrame, DataFrame]:
    """Two frames whose canonical columns of this name have one type, so that 7 matches "7"."""
    if is_text_column(first, name) == is_text_column(second, name):
        return first, second
    as_text = F.col(name).cast("string")
    return first.withColumn(name, as_text), second.withColumn(name, as_text)
