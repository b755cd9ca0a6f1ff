"""Outputs that are tables in Spark's catalog. The summary's plain figures go in a table property."""

import json
import re
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import unquote

from py4j.protocol import Py4JJavaError
from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import DataFrame, SparkSession

from commlib.core.runtime.errors import InputError, may_pass, refusal
from commlib.core.runtime.progress import notice
from commlib.io.writing.overlap import overlaps
from commlib.io.writing.stored import SUMMARY_PROPERTY, brief
from commlib.spark.platform.files import files_for, is_shared
from commlib.spark.platform.frames import is_connect

# These replace a table in one commit, and keep its history and grants. Others are swapped by renaming.
_TRANSACTIONAL = ("delta", "iceberg")
_PART = r"[\w-]+|`[^`$]+`"
_REFUSED = (PySparkException, Py4JJavaError)
_METASTORE_SETTINGS = (
    "hive.metastore.uris",
    "hive.metastore.client.factory.class",
    "hive.imetastoreclient.factory.class",
    "javax.jdo.option.ConnectionURL",
)


def read_summary(spark: SparkSession, name: str) -> dict[str, Any] | None:
    """The summary of a table that commlib wrote, or None for any other table or view."""
    return _summary_of(spark, _quoted(_parts(name)))


def _summary_of(spark: SparkSession, table: str) -> dict[str, Any] | None:
    try:
        properties = spark.sql(f"SHOW TBLPROPERTIES {table}").collect()
        return json.loads({row[0]: row[1] for row in properties}[SUMMARY_PROPERTY])
    except (*_REFUSED, KeyError, ValueError) as error:
        if may_pass(error):
            raise
        return None


class Table:
    """A table to write: `check` it before the work, and `write` it after."""

    def __init__(self, spark: SparkSession, name: str, overwrite: bool) -> None:
        self._spark, self._shown, self._overwrite = spark, f"table:{name}", overwrite
        self._parts = _full_name(spark, name)
        self._table, self._old, self._ready = (self._beside(role) for role in (None, "old", "ready"))
        self._provider, self._renames = "", True
        self.identity = "table:" + ".".join(self._parts).lower()
        self.work_dir: str | None = None  # a hidden folder among the database's tables

    def is_named(self, given: str) -> bool:
        name = given.removeprefix("table:")
        with suppress(InputError):
            return (
                name != given and "table:" + ".".join(_full_name(self._spark, name)).lower() == self.identity
            )
        return False

    def check(self, inputs: Sequence[str], *, ends_with_call: bool) -> None:
        """Raise now if writing would fail or do harm later."""
        self._check_lasting(ends_with_call)
        try:
            self._recover()
            self._check_not_input(inputs)
            self._check_replaceable()
            self._rehearse()
        except _REFUSED as error:
            cause = str(getattr(error, "java_exception", error)).strip().splitlines()[0].rstrip(".")
            raise refusal(f"cannot write {self._shown}: {cause}", error) from None

    def write(self, frame: DataFrame, summary: Callable[[], dict[str, Any]]) -> None:
        """The table's name never stands for a part of the rows together with a summary."""
        if self._provider in _TRANSACTIONAL:
            self._check_replaceable()
            self._commit(frame, self._table, summary(), replacing=self._exists(self._table))
        elif self._renames:
            self._swap_in(frame, summary)
        else:
            self._drop(self._ready)
            frame.write.saveAsTable(self._ready)
            self._check_replaceable()
            self._mark(self._ready, summary())
            self._copy_in()
        self._spark.catalog.refreshTable(self._table)
        self._sweep()

    def _commit(self, frame: DataFrame, table: str, summary: dict[str, Any], *, replacing: bool) -> None:
        writer = frame.writeTo(table).using(self._provider).tableProperty(SUMMARY_PROPERTY, _stored(summary))
        try:
            writer.replace() if replacing else writer.create()
        except AnalysisException as error:
            if self._provider != "delta" or "does not support truncate" not in str(error):
                raise
            # Delta 3.3.2 cannot replace a table by its name on the later releases of Spark 3.5.
            frame.write.save(self._describe(table)[1], "delta", "overwrite", overwriteSchema=True)
            self._mark(table, summary)

    def _check_lasting(self, ends_with_call: bool) -> None:
        spark = self._spark
        if is_connect(spark) or self._parts[0].lower() != "spark_catalog":
            return
        if not (spark.conf.get("spark.sql.catalog.spark_catalog", None) or "builtin").endswith(
            ("builtin", "DeltaCatalog")
        ):
            return
        if spark.conf.get("spark.sql.catalogImplementation") != "hive":
            cause = "this Spark keeps its catalog in memory. Set spark.sql.catalogImplementation=hive"
        elif spark.conf.get("spark.submit.deployMode", None) == "cluster" and not _has_metastore(spark):
            cause = "its metastore would be on the driver's container. Set spark.hadoop.hive.metastore.uris"
        else:
            return
        message = f"{self._shown} would not outlive the session: {cause}, or write a folder"
        if ends_with_call:
            raise InputError(message)
        notice(message)

    def _recover(self) -> None:
        """Mend what a killed run left."""
        if self._exists(self._old) and not self._exists(self._table):
            self._rename(self._old, self._table)
        if self._exists(self._ready) and _summary_of(self._spark, self._ready) is not None:
            self._copy_in()

    def _check_not_input(self, inputs: Sequence[str]) -> None:
        is_input = any(map(self.is_named, inputs))
        if not is_input and self._exists(self._table) and (location := self._describe(self._table)[1]):
            with suppress(InputError):  # a Connect client may have no way to the store
                files = files_for(self._spark, location)
                is_input = any(overlaps(files, files.resolve(location), given) for given in inputs)
        if is_input:
            raise InputError(f"the output {self._shown} would replace the input: choose another name")

    def _check_replaceable(self) -> None:
        if not self._exists(self._table):
            return
        if _summary_of(self._spark, self._table) is None:
            raise InputError(
                f"{self._shown} exists, and commlib did not write it: drop it, or choose another name"
            )
        if not self._overwrite:
            raise InputError(f"{self._shown} exists: pass --overwrite to replace it, or choose another name")

    def _rehearse(self) -> None:
        """Takes an empty table through a write's steps, and so learns what this catalog can do."""
        trial, renamed = self._new_name(), self._new_name()
        kept = self._describe(self._table)[0] if self._exists(self._table) else ""
        try:
            writer = self._spark.range(0, 0, 1, 1).write
            (writer.format(kept) if kept in _TRANSACTIONAL else writer).saveAsTable(trial)
            self._provider, location = self._describe(trial)
            if location:
                self._check_storage(location)
            if self._provider not in _TRANSACTIONAL:
                self._mark(trial, {})
                try:
                    self._rename(trial, renamed)
                    trial = renamed
                except _REFUSED as error:
                    if may_pass(error):
                        raise
                    self._renames = False
        finally:
            self._drop(trial)

    def _check_storage(self, location: str) -> None:
        parent = location.rstrip("/").rpartition("/")[0]
        if not is_connect(self._spark):  # whose client may not have the server's disks or credentials
            files = files_for(self._spark, location)
            if not is_shared(self._spark, files, files.resolve(location)):
                raise InputError(
                    f"{self._shown} would be stored in {parent}, which the executors cannot see: "
                    "give its database a location that the cluster shares"
                )
            name = re.sub(r"\W", "_", self._parts[-1].lower())
            self.work_dir = f"{parent}/.{name}.commlib-work"

    def _swap_in(self, frame: DataFrame, summary: Callable[[], dict[str, Any]]) -> None:
        staged = self._new_name()
        try:
            frame.write.saveAsTable(staged)
            if self._spark.table(staged).count() != frame.count():
                raise InputError(
                    f"some executors cannot see where {self._shown} is stored: use shared storage"
                )
            self._check_replaceable()
            self._mark(staged, summary())
            if self._exists(self._table):
                self._drop(self._old)
                self._rename(self._table, self._old)
            self._rename(staged, self._table)
        except BaseException:
            with suppress(*_REFUSED):
                self._recover()
                self._drop(staged)
            raise
        self._drop(self._old)

    def _copy_in(self) -> None:
        """For a catalog that cannot rename, such as AWS Glue. The whole copy stays until this is done."""
        rows = self._spark.table(self._ready)
        self._drop(self._table)
        rows.limit(0).write.saveAsTable(self._table)
        rows.write.insertInto(self._table, overwrite=True)
        self._mark(self._table, _summary_of(self._spark, self._ready) or {})
        self._drop(self._ready)

    def _sweep(self) -> None:
        """Drop what killed runs left."""
        ours = re.compile(rf"{re.escape(self._parts[-1])}__commlib_new_[0-9a-f]{{12}}", re.IGNORECASE)
        with suppress(*_REFUSED):
            for row in self._spark.sql(
                f"SHOW TABLES IN {_quoted(self._parts[:-1])} LIKE '*__commlib_new_*'"
            ).collect():
                if ours.fullmatch(row.tableName):
                    self._drop(_quoted([*self._parts[:-1], row.tableName]))

    def _beside(self, role: str | None) -> str:
        return _quoted([*self._parts[:-1], self._parts[-1] + (f"__commlib_{role}" if role else "")])

    def _new_name(self) -> str:
        return self._beside(f"new_{uuid.uuid4().hex[:12]}")

    def _exists(self, table: str) -> bool:
        return self._spark.catalog.tableExists(table)

    def _describe(self, table: str) -> tuple[str, str]:
        """Its format and its location."""
        described = {row[0]: row[1] for row in self._spark.sql(f"DESCRIBE TABLE EXTENDED {table}").collect()}
        return described.get("Provider", "").lower(), unquote(described.get("Location", ""))

    def _mark(self, table: str, summary: dict[str, Any]) -> None:
        escaped = _stored(summary).replace("\\", "\\\\")
        self._spark.sql(f"ALTER TABLE {table} SET TBLPROPERTIES ('{SUMMARY_PROPERTY}' = '{escaped}')")

    def _rename(self, table: str, name: str) -> None:
        self._spark.sql(f"ALTER TABLE {table} RENAME TO {_quoted(_parts(name)[1:])}")  # within its catalog

    def _drop(self, table: str) -> None:
        if not self._exists(table):
            return
        if self._describe(table)[0] == "iceberg":  # which otherwise keeps the files
            with suppress(*_REFUSED):
                self._spark.sql(f"DROP TABLE {table} PURGE")
        self._spark.sql(f"DROP TABLE IF EXISTS {table}")


def _has_metastore(spark: SparkSession) -> bool:
    settings = spark._jsparkSession.sessionState().newHadoopConf()
    values = [settings.get(prefix + key) for key in _METASTORE_SETTINGS for prefix in ("", "spark.")]
    return any(value and not re.match(r"jdbc:derby:(;databaseName=)?\w", value) for value in values)


def _stored(summary: dict[str, Any]) -> str:
    """JSON that is short enough for a metastore, with nothing that could end or expand a SQL string."""
    return json.dumps(brief(summary)).replace("'", "\\u0027").replace("$", "\\u0024")


def _parts(name: str) -> list[str]:
    if not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART}))*", name):
        raise InputError(f"table:{name} is not a table's name, such as table:analytics.communities")
    return [part.strip("`") for part in re.findall(_PART, name)]


def _quoted(parts: Sequence[str]) -> str:
    return "`" + "`.`".join(parts) + "`"


def _full_name(spark: SparkSession, name: str) -> list[str]:
    """The catalog, the namespace and the table, as Spark resolves them."""
    parts = _parts(name)
    if len(parts) > 2 or (len(parts) == 2 and _is_catalog(spark, parts[0])):
        return parts
    namespace = spark.catalog.currentDatabase() if len(parts) == 1 else ""
    return [spark.catalog.currentCatalog(), *(_parts(namespace) if namespace else []), *parts]


def _is_catalog(spark: SparkSession, name: str) -> bool:
    with suppress(*_REFUSED):  # a serverless platform hides its settings
        return name.lower() == "spark_catalog" or bool(spark.conf.get(f"spark.sql.catalog.{name}", None))
    return False
