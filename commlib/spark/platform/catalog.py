"""Outputs that are tables in Spark's catalog. The summary's plain figures go in a table property."""

import json
import re
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from commlib.core.runtime.errors import InputError

PROPERTY = "commlib.summary"
# These replace a table in one commit, and keep its history and grants. Others are swapped by renaming.
_TRANSACTIONAL = ("delta", "iceberg")
_PART = r"[\w-]+|`[^`$]+`"


def read_summary(spark: SparkSession, name: str) -> dict[str, Any] | None:
    """The summary of a table that commlib wrote, or None for any other table or view."""
    with suppress(PySparkException, KeyError, ValueError):
        properties = spark.sql(f"SHOW TBLPROPERTIES {_quoted(name)}").collect()
        return json.loads({row[0]: row[1] for row in properties}[PROPERTY])
    return None


def check_table(spark: SparkSession, name: str, overwrite: bool, inputs: Sequence[str]) -> None:
    """Raise an InputError now if writing would fail or do harm later."""
    table, old = _quoted(name), _quoted(name, "old")
    try:
        if spark.catalog.tableExists(old) and not spark.catalog.tableExists(table):  # left by a killed run
            spark.sql(f"ALTER TABLE {old} RENAME TO {table}")
        read = [
            _full_name(spark, source[len("table:") :]) for source in inputs if source.startswith("table:")
        ]
        if _full_name(spark, name) in read:
            raise InputError(f"the output table:{name} would replace the input: choose another name")
        _check_replaceable(spark, name, overwrite)
        with _staged(spark.range(0), name):
            pass
    except PySparkException as error:
        raise InputError(f"cannot write table:{name}: {str(error).splitlines()[0]}") from None


def write_table(frame: DataFrame, name: str, overwrite: bool, summary: Callable[[], dict[str, Any]]) -> None:
    """Write under another name, and take the table's own only when every row is there."""
    spark, table, old = frame.sparkSession, _quoted(name), _quoted(name, "old")
    with _staged(frame, name) as staged:
        _check_replaceable(spark, name, overwrite)
        figures = _stored(summary())
        described = spark.sql(f"DESCRIBE TABLE EXTENDED {staged}").collect()
        provider = next((row[1].lower() for row in described if row[0] == "Provider"), "")
        if provider in _TRANSACTIONAL:
            spark.table(staged).writeTo(table).using(provider).tableProperty(
                PROPERTY, figures
            ).createOrReplace()
            return
        escaped = figures.replace("\\", "\\\\")
        spark.sql(f"ALTER TABLE {staged} SET TBLPROPERTIES ('{PROPERTY}' = '{escaped}')")
        spark.sql(f"DROP TABLE IF EXISTS {old}")
        if spark.catalog.tableExists(table):
            spark.sql(f"ALTER TABLE {table} RENAME TO {old}")
        try:
            spark.sql(f"ALTER TABLE {staged} RENAME TO {table}")
        except BaseException:
            if spark.catalog.tableExists(old):
                spark.sql(f"ALTER TABLE {old} RENAME TO {table}")
            raise
        spark.sql(f"DROP TABLE IF EXISTS {old}")
        spark.catalog.refreshTable(table)


def _stored(summary: dict[str, Any]) -> str:
    """JSON that is short enough for a metastore, with nothing that could end or expand a SQL string."""
    figures = {key: value for key, value in summary.items() if not isinstance(value, list | dict)}
    return json.dumps(figures).replace("'", "\\u0027").replace("$", "\\u0024")


def _check_replaceable(spark: SparkSession, name: str, overwrite: bool) -> None:
    if not spark.catalog.tableExists(_quoted(name)):
        return
    if read_summary(spark, name) is None:
        raise InputError(
            f"table:{name} exists, and commlib did not write it: drop it, or choose another name"
        )
    if not overwrite:
        raise InputError(f"table:{name} exists: pass --overwrite to replace it, or choose another name")


@contextmanager
def _staged(frame: DataFrame, name: str) -> Iterator[str]:
    staged = _quoted(name, f"new_{uuid.uuid4().hex[:12]}")
    try:
        frame.write.saveAsTable(staged)
        yield staged
    finally:
        with suppress(PySparkException):
            frame.sparkSession.sql(f"DROP TABLE IF EXISTS {staged}")


def _parts(name: str) -> list[str]:
    if not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART}))*", name):
        raise InputError(f"table:{name} is not a table's name, such as table:analytics.communities")
    return [part.strip("`") for part in re.findall(_PART, name)]


def _quoted(name: str, role: str | None = None) -> str:
    """A name for SQL: the table's own, or that of a helper table beside it."""
    suffix = f"__commlib_{role}" if role else ""
    return "`" + "`.`".join(_parts(name)) + suffix + "`"


def _full_name(spark: SparkSession, name: str) -> list[str]:
    parts = _parts(name)
    context = [spark.catalog.currentCatalog(), spark.catalog.currentDatabase()]
    return [part.lower() for part in context[: max(0, 3 - len(parts))] + parts]
