"""Canonical ids on Spark, long or string, and the types that they came in."""

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from commlib.io.values.ids import is_binary, is_text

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


def restored(frame: DataFrame, id_type: pa.DataType, *columns: str) -> DataFrame:
    """The frame with these columns of canonical ids, or of lists of them, in the type that they came in."""

    def restore(column: Column) -> Column:
        return F.unhex(column) if kind == "binary" else column.cast(kind) if kind else column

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
