"""Picks the engine and the session from a call's inputs and options."""

import os
from collections.abc import Sequence
from typing import Any

from commlib.api.engines import late
from commlib.api.engines.interface import Engine
from commlib.api.engines.local import LocalEngine
from commlib.api.engines.local_outputs import LocalWriter
from commlib.api.engines.place import Place
from commlib.api.options.parsing import RunOptions
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice
from commlib.io.reading.sources import (
    held_rows,
    is_graph_object,
    is_result,
    is_spark_frame,
    local_rows_estimate,
    needs_spark,
)
from commlib.io.rules.options import ReadOptions


def engine_for(place: Place, on_spark: bool) -> Engine:
    return late.spark.SparkEngine(place) if on_spark else LocalEngine(place)


def writer_for(place: Place, on_spark: bool) -> LocalWriter:
    return late.spark_outputs.SparkWriter(place) if on_spark else LocalWriter(place)


def wants_spark(
    options: RunOptions,
    graph: Any,
    read: ReadOptions | None,
    labels: Sequence[Any],
    rows: int,
    written_by_spark: bool,
) -> bool:
    if options.engine == "spark":
        return True
    submitted = "PYSPARK_GATEWAY_PORT" in os.environ
    if options.engine == "auto" and (submitted or options.master or options.remote):
        return True
    sources = ([] if graph is None else [(graph, read)]) + [(source, None) for source in labels]
    read_by_spark = any(needs_spark(*source) for source in sources)
    if options.engine == "local":
        if written_by_spark:
            raise InputError(f"only Spark can write {options.output}: drop --engine local, or write locally")
        return False  # the readers say what they cannot take without Spark
    if read_by_spark or written_by_spark:
        return True
    largest = max([rows, *(local_rows_estimate(source) for source, _ in sources)])
    return largest > options.local_edges


def place_for(spark: Any, sources: Sequence[Any], options: RunOptions) -> Place:
    """A call's inputs, and the caller's session if it was given or a DataFrame brings it."""
    if spark is not None and not hasattr(spark, "createDataFrame"):
        raise InputError(f"spark= takes a SparkSession, not {type(spark).__name__}")
    if spark is not None and (options.master or options.remote):
        raise InputError("spark= is used as it is, so master and remote cannot apply: drop one or the other")
    frames = tuple(table for table in map(_table_in, sources) if is_spark_frame(table))
    session = frames[0].sparkSession if frames else spark
    if session is not None and (options.conf or options.master or options.remote):
        notice("your Spark session is used as it is, without the master, remote or conf options")
    paths = tuple(os.fsdecode(source) for source in sources if isinstance(source, str | os.PathLike))
    return Place(options, session, paths, frames)


def _table_in(source: Any) -> Any:
    source = source.edges if is_graph_object(source) else source
    return held_rows(source) if is_result(source) else source
