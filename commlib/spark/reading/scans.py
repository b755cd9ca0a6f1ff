"""A source that Spark has opened, before its rows are checked."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa
from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame, DataFrameReader, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import BinaryType, DataType, NumericType

from commlib.core.runtime.errors import CLOSE_MARK, OPEN_MARK, InputError, refusal, unmarked
from commlib.core.runtime.progress import notice
from commlib.core.runtime.secrets import hidden
from commlib.io.reading.tasks import StretchReader, table_stretches
from commlib.io.rules.files import File
from commlib.io.rules.glimpse import OPAQUE, Cells, Glimpse
from commlib.io.rules.matrices import WholeTable, is_matrix
from commlib.io.rules.request import EXTRA, Request
from commlib.spark.graph.row_groups import RowGroups
from commlib.spark.platform import failures
from commlib.spark.platform.writing import literal

PLACE = "place"  # a column that names the file and the row, computed only for a message


@dataclass(frozen=True)
class Scan:
    """Rows that are all read in one way."""

    name: str
    frame: DataFrame
    roles: tuple[str, ...]
    read: StretchReader  # turns the frame's batches into stretches, in a task
    typed: bool = False  # whether the frame has a column for each role, whose type is to be kept
    partition: tuple[tuple[str, str], ...] = ()
    row_groups: RowGroups | None = None  # a faster way to the same rows
    uuids: frozenset[str] = frozenset()  # the roles whose text was stored as UUIDs


def uri(file: File) -> str:
    return literal(f"file:{os.path.abspath(file.path)}" if file.path else file.name)


def strict_reader(spark: SparkSession) -> DataFrameReader:
    """A reader that fails on a damaged or vanished file, whatever the session's settings."""
    return spark.read.options(ignoreCorruptFiles=False, ignoreMissingFiles=False)


def failure(*words: Column | str) -> Column:
    """An expression that fails the job with an InputError."""
    # Spark prints plans in unrelated errors. With its mark in two halves, this one is not found there.
    texts = (OPEN_MARK[:1], OPEN_MARK[1:], *words, CLOSE_MARK)
    return F.raise_error(F.concat(*(F.lit(text) if isinstance(text, str) else text for text in texts)))


@contextmanager
def explained(what: str, remedy: str = "") -> Iterator[None]:
    """Reports Spark's refusal to open or analyse something as bad input."""
    try:
        yield
    except (PySparkException, Py4JJavaError) as error:
        java = getattr(error, "java_exception", None)
        cause = (str(java or error).strip().splitlines() or [type(error).__name__])[0]
        cause = hidden(cause).split(" SQLSTATE")[0][:400].rstrip(".; ")
        known = failures.explained(error)
        raise known if isinstance(known, InputError) else refusal(f"{what}: {cause}", error, remedy) from None


def filtered(frame: DataFrame, condition: str, also: Column | None = None) -> DataFrame:
    with explained(f"--where {condition!r} cannot be applied", f"The columns are {_user_columns(frame)}."):
        kept = frame.where(F.expr(condition) if also is None else F.expr(condition) | also)
        _ = kept.schema  # Spark Connect analyses only when asked
    return kept


def _user_columns(frame: DataFrame) -> str:
    return ", ".join([name for name in frame.columns if not name.startswith("commlib_")][:20])


def frame_scan(
    frame: DataFrame, name: str, request: Request, typed: bool = True, place: Column | None = None
) -> Scan:
    """A DataFrame's columns by role, after `--where`."""
    if frame.isStreaming:
        raise InputError(f"{name} is a stream. Pass a batch DataFrame, for instance inside foreachBatch.")
    fields = frame.schema.fields
    unnamed = all(field.name in (f"_c{index}", f"_{index + 1}") for index, field in enumerate(fields))
    names = ["" if unnamed else field.name for field in fields]
    spare = [index for index, field in enumerate(fields) if isinstance(field.dataType, NumericType)]
    choice = request.choose(name, Glimpse(names, spare, partial(_head, frame)))
    require_rows(choice.columns, name)
    for note in choice.notes:
        notice(note)
    if request.options.where:
        frame = filtered(frame, request.options.where)
    columns = {role: index for role, index in choice.columns.items() if not role.startswith(EXTRA)}
    return scan_of(frame, name, columns, typed, place)


def _head(frame: DataFrame, rows: int) -> Cells:
    def cell(index: int, kind: DataType) -> Column:
        column = F.col(f"c{index}")
        if isinstance(kind, BinaryType):
            return F.hex(column)
        opaque = kind.typeName() in ("array", "map", "struct", "timestamp", "timestamp_ntz")
        return F.lit(OPAQUE) if opaque else column.cast("string")

    kinds = [field.dataType for field in frame.schema.fields]
    numbered = frame.toDF(*(f"c{index}" for index in range(len(kinds))))
    first = few_rows(numbered.select(*(cell(*column) for column in enumerate(kinds))).limit(rows))
    return [
        ["" if row[index] in (None, "NaN") else row[index] for row in first] for index in range(len(kinds))
    ]


def require_rows(roles: Iterable[str], name: str) -> None:
    if is_matrix(roles):
        raise WholeTable(
            f"{name} is a matrix that the driver cannot read whole. Unpivot it to one edge a row."
        )


def scan_of(frame: DataFrame, name: str, columns: dict[str, int], typed: bool, place: Column | None) -> Scan:
    require_rows(columns, name)
    # By position, because names may repeat or hold dots and backticks.
    placed = frame.select("*", F.lit(name) if place is None else place)
    numbered = placed.toDF(*(f"c{index}" for index in range(len(frame.columns))), PLACE)
    chosen = [F.col(f"c{index}").alias(role) for role, index in columns.items()]
    rows = numbered.select(*chosen, PLACE) if typed else numbered.select(*chosen)
    return Scan(name, rows, tuple(columns), partial(table_stretches, name, typed, "auto"), typed)


def in_tasks(
    scan: Scan, task: Callable[..., Iterator[pa.RecordBatch]], schema: str, *arguments: object
) -> DataFrame:
    """Runs a function of `io.reading.tasks` over the scan's stretches."""
    read = scan.read
    return scan.frame.drop(PLACE).mapInArrow(lambda batches: task(read(batches), *arguments), schema)


def few_rows(frame: DataFrame) -> list[Any]:
    """Collects a few rows; a bad row that is met on the way is an InputError."""
    try:
        return frame.collect()
    except Exception as error:
        if bad_input := unmarked(error):
            raise bad_input from None
        raise


def united(frames: list[DataFrame]) -> DataFrame:
    """The union, as a balanced tree: a chain of hundreds overflows the planner's stack."""
    half = len(frames) // 2
    return united(frames[:half]).union(united(frames[half:])) if half else frames[0]
