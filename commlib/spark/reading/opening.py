"""Opens any source for Spark: as DataFrames if it can be read in parallel, else on the driver."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession

from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice
from commlib.io.formats.dispatch import BY_LINE, file_stretches, identify, note_unlike_names
from commlib.io.formats.lines import Plan, Sampler, declared_nodes, plan_files
from commlib.io.graph_formats.counted import Counted, counted_layout
from commlib.io.reading import sources
from commlib.io.reading.collect import lazy_stretches, parsed
from commlib.io.reading.edges import graph_tables
from commlib.io.rules import table_formats
from commlib.io.rules.files import File, list_files, matches
from commlib.io.rules.matrices import WholeTable
from commlib.io.rules.options import ReadOptions
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import LazyStretch
from commlib.io.text.encoding import sample_of
from commlib.spark.platform.files import is_local_mode
from commlib.spark.platform.frames import collect, is_connect
from commlib.spark.reading import remote, remote_tables
from commlib.spark.reading.by_line import is_splittable, line_scans
from commlib.spark.reading.columnar import columnar_scans
from commlib.spark.reading.scans import Scan, explained, frame_scan
from commlib.spark.reading.where import filter_stretches

# Up to this size the driver parses a file sooner than Spark starts tasks, and executors need not see it.
DRIVER_BYTES = 4 << 20
_MOST_CELLS = 25_000_000  # of a DataFrame that is a matrix
_COUNTED = ("mtx", "dimacs")


@dataclass(frozen=True)
class Opened:
    """Either `scans` or `stretches`."""

    scans: Sequence[Scan] = ()
    stretches: Iterable[LazyStretch] = ()
    vertices: pa.Table | None = None  # that a header declares, beside `scans`
    counted: Counted | None = None


def open_source(spark: SparkSession, source: Any, request: Request) -> Opened:
    rows = sources.held_rows(source) if sources.is_result(source) else source
    try:
        found = _open(spark, rows, request)
    except WholeTable:  # a matrix, whose halves must be compared
        if sources.is_spark_frame(rows):
            most = _MOST_CELLS // len(rows.columns)
            rows = collect(rows.limit(most + 1))
            if len(rows) > most:
                raise
        elif sources.needs_spark(rows):
            raise
        found = Opened(stretches=lazy_stretches(rows, request))
    if found.scans or not request.options.where:
        return found
    name = sources.location(source) or f"The table of {request.kind}"
    return Opened(
        [filter_stretches(spark, list(parsed(found.stretches, lambda stretch: stretch)), name, request)]
    )


def is_on_driver(spark: SparkSession, path: str) -> bool:
    """A path with no scheme means this machine if it is here, and otherwise Spark's default file system."""
    if sources.is_uri_or_table(path):
        return False
    return bool(matches(path)) or not (is_connect(spark) or remote.default_is_remote(spark))


def tables_of(spark: SparkSession, source: Any, options: ReadOptions) -> tuple[Any, Any]:
    """The edges and the vertices of a graph, wherever it is; else the source and None."""
    path = sources.location(source)
    if path is None or is_on_driver(spark, path):
        return graph_tables(source)
    if (
        path.startswith("table:")
        or sources.spark_format(path, options)
        or remote_tables.table_format(spark, path)
        or not remote.is_graph_folder(spark, path)
    ):
        return source, None
    remote.summary(spark, path)  # refuses a folder from a later release
    return f"{path.rstrip('/')}/edges", f"{path.rstrip('/')}/vertices"


def node_table(spark: SparkSession, source: Any) -> Any:
    vertices = tables_of(spark, source, ReadOptions())[1]
    return source if vertices is None else vertices


def _open(spark: SparkSession, source: Any, request: Request) -> Opened:
    if sources.is_spark_frame(source):
        return Opened([frame_scan(source, f"The DataFrame of {request.kind}", request)])
    paths = sources.locations(source)
    if not paths:
        return Opened(stretches=lazy_stretches(source, request))
    options, here = request.options, all(is_on_driver(spark, path) for path in paths)
    format = sources.spark_format(paths[0], options) or (
        None if here else remote_tables.table_format(spark, paths[0])
    )
    if paths[0].startswith("table:") or format or options.reader_option:
        return Opened([_by_spark_reader(spark, paths, format, request)])
    if here:
        return _local_files(spark, paths, request)
    return _remote_files(spark, paths, request)


def _by_spark_reader(spark: SparkSession, paths: list[str], format: str | None, request: Request) -> Scan:
    settings = dict(setting.split("=", 1) for setting in request.options.reader_option)
    reader, name = spark.read.options(**settings), paths[0]
    if len(paths) > 1 and (name.startswith(("table:", "jdbc:")) or format in table_formats.MARKS.values()):
        raise table_formats.not_alone(name)
    if name.startswith("table:"):
        with explained(f"Spark cannot read {name}"):
            return frame_scan(reader.table(name.removeprefix("table:")), name, request)
    if format is None:
        raise InputError("--reader-option goes to a Spark data source: name it with --format, such as csv.")
    if name.startswith("jdbc:"):  # the URL may hold a password, so it stays out of messages
        reader, paths, name = reader.option("url", name), [], "The JDBC source"
    if format.lower() in ("parquet", "orc") and paths:  # for the refusal of a table's files
        here = all(is_on_driver(spark, path) for path in paths)
        _ = [list_files(path) for path in paths] if here else remote.data_names(spark, paths)
    paths = [f"file:{os.path.abspath(path)}" if matches(path) else path for path in paths]
    remedy = f"commlib's own formats are {sources.OWN_FORMATS}."
    with explained(
        f"Spark cannot read {name} as {format}", remedy if format not in sources.OWN_FORMATS else ""
    ):
        frame = reader.format(format).load(paths[0] if len(paths) == 1 else paths or None)
        return frame_scan(frame, name, request, typed=format.lower() != "csv")


def _local_files(spark: SparkSession, paths: list[str], request: Request) -> Opened:
    name = ", ".join(paths)
    files, format = identify([file for path in paths for file in list_files(path)], request)
    small = sum(file.size for file in files) <= DRIVER_BYTES
    if all(file.path and not file.member and not remote.is_hidden(file.name) for file in files):
        # Small files with `--where` stay here too: Spark cannot open every column that pandas writes.
        by_spark = not small or (is_local_mode(spark) and not request.options.where)
        if format in ("parquet", "orc") and by_spark and not any(file.codec() for file in files):
            return Opened(columnar_scans(spark, files, format, name, request))
        by_line = not small and format in (*BY_LINE, *_COUNTED)
        if by_line and all(is_splittable(file, sample_of(file, request.options.encoding)) for file in files):
            note_unlike_names(files)
            if found := _in_tasks(spark, files, files, format, name, request, sample_of):
                return found
    return _on_driver(files, name, request)


def _remote_files(spark: SparkSession, paths: list[str], request: Request) -> Opened:
    name = ", ".join(paths)
    if hidden := remote.fetch_hidden(spark, paths):
        return _on_driver(hidden, name, request)
    files, format = remote.survey(spark, paths, request)
    stays_here = (
        request.options.where and sum(file.size for file in files) <= DRIVER_BYTES
    )  # as local files do
    if format in ("parquet", "orc") and not stays_here:
        return Opened(columnar_scans(spark, files, str(format), name, request))
    if format in (*BY_LINE, *_COUNTED) and sum(file.size for file in files) > DRIVER_BYTES:
        # Each sample is a job, so only the first file and the largest are looked at.
        heads = list(dict.fromkeys([files[0], max(files, key=lambda file: file.size)]))
        if found := _in_tasks(spark, files, heads, str(format), name, request, partial(remote.sample, spark)):
            return found
    return _on_driver(remote.fetch(spark, files), name, request)


def _on_driver(files: list[File], name: str, request: Request) -> Opened:
    if sum(file.size for file in files) > 16 * DRIVER_BYTES:
        notice(f"{name} cannot be split, so the driver reads it whole. Parquet or plain UTF-8 text can be.")
    return Opened(stretches=file_stretches(files, request))


def _in_tasks(
    spark: SparkSession,
    files: list[File],
    heads: list[File],
    format: str,
    name: str,
    request: Request,
    sample: Sampler,
) -> Opened | None:
    """Text for tasks to parse, laid out as the files in `heads` are; None if its rows are not its lines."""
    if format in _COUNTED:
        counted = counted_layout(sample(files[0], request.options.encoding), files[0].size, format, request)
        if counted is None or len(files) > 1:
            return None
        plan = Plan(files[0], counted.dialect, counted.notes)
        return Opened(line_scans(spark, [plan], name, request, True), counted=counted)
    plans = plan_files(heads, format, request, sample)
    if any(plan.multiline for plan in plans):
        return None
    seen = set(heads)
    plans += [replace(plans[0], file=file) for file in files if file not in seen]
    return Opened(
        line_scans(spark, plans, name, request, len(heads) == len(files)), vertices=declared_nodes(plans[0])
    )
