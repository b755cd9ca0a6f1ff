"""Picks the engine and the session from a call's inputs and options."""

import os
import re
import sys
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from commlib.api.engines import late, sizing
from commlib.api.engines.interface import Engine
from commlib.api.engines.local import LocalEngine
from commlib.api.engines.local_outputs import LocalWriter
from commlib.api.engines.place import Place
from commlib.api.options.parsing import RunOptions
from commlib.core.runtime import memory
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice
from commlib.io.lake.source import NeedsSpark, reading
from commlib.io.reading.sources import (
    held_rows,
    is_graph_object,
    is_result,
    is_spark_frame,
    is_uri_or_table,
    local_rows_estimate,
    location,
    locations,
    needs_spark,
)
from commlib.io.rules.options import ReadOptions
from commlib.io.writing.stores import ArrowFiles, is_s3


def engine_for(place: Place, on_spark: bool) -> Engine:
    return late.spark.SparkEngine(place) if on_spark else LocalEngine(place)


def writer_for(place: Place, on_spark: bool) -> LocalWriter:
    return late.spark_outputs.SparkWriter(place) if on_spark else LocalWriter(place)


def reaches_alone(place: Place, path: str) -> bool:
    """Whether this process can write at a remote path with its own credentials, and is meant to."""
    if not is_s3(path) or place.options.engine == "local":
        return is_s3(path)
    if place.options.engine == "spark" or _is_for_spark(place, [path]):
        return False
    try:
        with reading(path):
            ArrowFiles(path).exists(path)
    except NeedsSpark:
        return False
    return True


def _is_for_spark(place: Place, paths: Sequence[str]) -> bool:
    """Whether Spark has been told how to reach these. We might find another store or catalog."""
    return any(map(is_uri_or_table, paths)) and _is_spark_set_up(place, r"fs\.s3|spark\.sql\.catalog")


def _is_spark_set_up(place: Place, settings: str) -> bool:
    """Whether there is a session, or options for one, or such `settings` in Spark's files."""
    options = place.options
    if place.session is not None or options.conf or options.master or options.remote:
        return True
    if any(name in os.environ for name in ("PYSPARK_GATEWAY_PORT", "PYSPARK_SUBMIT_ARGS", "SPARK_REMOTE")):
        return True
    if "pyspark" in sys.modules and late.session.running() is not None:
        return True
    homes = [f"{home}/conf" for home in [os.environ.get("SPARK_HOME")] if home]
    folders = [os.environ.get(name) for name in ("SPARK_CONF_DIR", "HADOOP_CONF_DIR", "YARN_CONF_DIR")]
    for folder in [*homes, *filter(None, folders)]:
        for name in ("spark-defaults.conf", "core-site.xml"):
            with suppress(OSError):
                if re.search(settings, Path(folder, name).read_text(errors="replace")):
                    return True
    return False


def _fits_here(place: Place, rows: int) -> bool:
    """Whether rows over the default limit stay in this process, since Spark would only share its cores."""
    needed, free = sizing.bytes_for_rows(rows), memory.free_bytes()
    if needed > free or _is_spark_set_up(place, r"(?m)^\s*spark\.(master|remote)"):
        return False
    notice(
        f"about {rows:,} rows fit the {free / 2**30:.1f} GB of free memory, so Spark is not started. "
        "For the same answer on every machine, pass --engine local or --engine spark"
    )
    return True


def wants_spark(
    place: Place,
    graph: Any,
    read: ReadOptions | None,
    labels: Sequence[Any],
    rows: int,
    written_by_spark: bool,
    given: Collection[str] = (),
) -> bool:
    """`given` names the options that the user set."""
    options = place.options
    if options.engine == "spark":
        return True
    submitted = "PYSPARK_GATEWAY_PORT" in os.environ
    if options.engine == "auto" and (submitted or options.master or options.remote):
        return True
    sources = ([] if graph is None else [(graph, read)]) + [(source, None) for source in labels]
    if options.engine == "local":
        if written_by_spark:
            raise InputError(f"only Spark can write {options.output}: drop --engine local, or write locally")
        return False  # the readers say what they cannot take without Spark
    if written_by_spark or _is_for_spark(place, [*place.inputs, place.renewed or ""]):
        return True
    if any(needs_spark(*source) for source in sources):
        return True
    try:
        rows = max([rows, *(local_rows_estimate(source) for source, _ in sources)])
    except NeedsSpark:
        return True
    is_asked = any(name in given for name in ("local_edges", "blocks", "work_dir", "scratch"))
    return rows > options.local_edges and (is_asked or not _fits_here(place, rows))


def place_for(
    spark: Any,
    sources: Sequence[Any],
    options: RunOptions,
    read: ReadOptions | None = None,
    renewed: Any = None,
) -> Place:
    """A call's inputs, and the caller's session if it was given or a DataFrame brings it."""
    if spark is not None and not hasattr(spark, "createDataFrame"):
        raise InputError(f"spark= takes a SparkSession, not {type(spark).__name__}")
    if spark is not None and (options.master or options.remote):
        raise InputError("spark= is used as it is, so master and remote cannot apply: drop one or the other")
    is_named = isinstance(renewed, str | os.PathLike)
    tables = [table for source in (*sources, None if is_named else renewed) for table in _tables_in(source)]
    frames = tuple(table for table in tables if is_spark_frame(table))
    session = frames[0].sparkSession if frames else spark
    if session is not None and (options.conf or options.master or options.remote):
        notice("your Spark session is used as it is, without the master, remote or conf options")
    paths = [path for table in tables for path in locations(table)]
    for key, _, value in (setting.partition("=") for setting in (read.reader_option if read else ())):
        paths += [value] if key.lower() == "path" else []
    return Place(options, session, tuple(paths), frames, renewed=location(renewed))


def _tables_in(source: Any) -> list[Any]:
    tables = [source.edges, source.vertices] if is_graph_object(source) else [source]
    return [held_rows(table) if is_result(table) else table for table in tables]
