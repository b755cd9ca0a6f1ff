"""Opens any source for Spark: as DataFrames if it can be read in parallel, else as pieces on the driver."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from commlib.core.errors import InputError
from commlib.core.progress import notice
from commlib.io import sources, tasks
from commlib.io.collect import lazy_pieces, parsed
from commlib.io.files import File, list_files, matches
from commlib.io.formats import BY_LINE, file_pieces, identify, note_unlike_names
from commlib.io.formats.columnar import choose, opened, require_same_columns
from commlib.io.formats.encoding import SAMPLE_BYTES, is_wide
from commlib.io.formats.lines import Plan, declared_nodes, plan_files
from commlib.io.pieces import LazyPiece
from commlib.io.request import EXTRA, Request
from commlib.spark.files import is_local_mode
from commlib.spark.frames import is_connect
from commlib.spark.ids import sql_type
from commlib.spark.reading import remote
from commlib.spark.reading.parts import Part, explained, frame_part, part_of
from commlib.spark.reading.where import filter_parts, filter_pieces
from commlib.spark.writing import literal

# Up to this size the driver parses a file sooner than Spark starts tasks, and executors need not see it.
DRIVER_BYTES = 4 << 20


@dataclass(frozen=True)
class Opened:
    """Either `parts` or `pieces`."""

    parts: Sequence[Part] = ()
    pieces: Iterable[LazyPiece] = ()
    vertices: pa.Table | None = None  # that a header declares, beside `parts`


def open_source(spark: SparkSession, source: Any, request: Request) -> Opened:
    found = _open(spark, sources.held_rows(source) if sources.is_result(source) else source, request)
    if found.parts or not request.options.where:
        return found
    name = sources.location(source) or f"The table of {request.kind}"
    return Opened([filter_pieces(spark, list(parsed(found.pieces, lambda piece: piece)), name, request)])


def is_on_driver(spark: SparkSession, path: str) -> bool:
    """A path with no scheme means this machine if it is here, and otherwise Spark's default file system."""
    if sources.is_remote(path):
        return False
    return bool(matches(path)) or not (is_connect(spark) or remote.default_is_remote(spark))


def _open(spark: SparkSession, source: Any, request: Request) -> Opened:
    if sources.is_spark_frame(source):
        return Opened([frame_part(source, f"The DataFrame of {request.kind}", request)])
    paths = sources.locations(source)
    if not paths:
        return Opened(pieces=lazy_pieces(source, request))
    options, here = request.options, all(is_on_driver(spark, path) for path in paths)
    format = sources.spark_format(paths[0], options) or (
        None if here else remote.table_format(spark, paths[0])
    )
    if paths[0].startswith("table:") or format or options.reader_option:
        return Opened([_by_spark_reader(spark, paths, format, request)])
    if here:
        return _local_files(
            spark, [file for path in paths for file in list_files(path)], ", ".join(paths), request
        )
    return _remote_files(spark, paths, request)


def _by_spark_reader(spark: SparkSession, paths: list[str], format: str | None, request: Request) -> Part:
    settings = dict(setting.split("=", 1) for setting in request.options.reader_option)
    reader, name = spark.read.options(**settings), paths[0]
    if name.startswith("table:"):
        with explained(f"Spark cannot read {name}"):
            return frame_part(reader.table(name.removeprefix("table:")), name, request)
    if format is None:
        raise InputError("--reader-option goes to a Spark data source: name it with --format, such as csv.")
    if name.startswith("jdbc:"):  # the URL may hold a password, so it stays out of messages
        reader, paths, name = reader.option("url", name), [], "The JDBC source"
    paths = [f"file:{os.path.abspath(path)}" if matches(path) else path for path in paths]
    remedy = f"commlib's own formats are {sources.OWN_FORMATS}."
    with explained(
        f"Spark cannot read {name} as {format}", remedy if format not in sources.OWN_FORMATS else ""
    ):
        frame = reader.format(format).load(paths[0] if len(paths) == 1 else paths or None)
        return frame_part(frame, name, request, typed=format.lower() != "csv")


def _local_files(spark: SparkSession, listed: list[File], name: str, request: Request) -> Opened:
    files, format = identify(listed, request)
    small = sum(file.size for file in files) <= DRIVER_BYTES
    if all(file.path and not file.member for file in files):
        # Small files with `--where` stay here too: Spark cannot open every column that pandas writes.
        by_spark = not small or (is_local_mode(spark) and not request.options.where)
        if format in ("parquet", "orc") and by_spark and not any(file.codec() for file in files):
            return Opened(_columnar_parts(spark, files, format, name, request))
        if format in BY_LINE and not small and all(map(_spark_unpacks, files)):
            plans = plan_files(files, format, request)
            if all(_splits_at_lines(plan, plan.file.read(SAMPLE_BYTES)) for plan in plans):
                note_unlike_names(files)
                return _lines(spark, [(plan, [plan.file]) for plan in plans], name, request)
    if sum(file.size for file in files) > 16 * DRIVER_BYTES:
        notice(f"{name} cannot be split, so the driver reads it whole. Parquet or plain UTF-8 text can be.")
    return Opened(pieces=file_pieces(files, request))


def _spark_unpacks(file: File) -> bool:
    """Hadoop goes by the extension, and hides names that start with a dot or an underscore."""
    path = Path(file.name)
    by_name = path.suffix if path.suffix in (".gz", ".bz2", ".deflate", ".lz4", ".snappy", ".zst") else None
    return file.codec() == by_name != ".zst" and not path.name.startswith((".", "_")) and ":" not in file.name


def _splits_at_lines(plan: Plan, head: bytes) -> bool:
    return not (is_wide(plan.layout.encoding) or plan.multiline) and (
        len(head) < SAMPLE_BYTES or b"\n" in head or b"\r" in head
    )


def _uri(file: File) -> str:
    return literal(f"file:{os.path.abspath(file.path)}" if file.path else file.name)


def _columnar_parts(
    spark: SparkSession, files: list[File], format: str, name: str, request: Request
) -> list[Part]:
    """Footers are read here, which spares Spark a job and lets parts differ in their types."""
    groups: dict[tuple[tuple[str, str | None], ...], list[File]] = {}
    expected: dict[str, str] = {}
    for file in files:
        with opened(file, format) as (schema, _, _):
            names, choice = choose(file, schema, request, file.name)
        require_same_columns(files[0], expected or names, file, names)
        expected = expected or names
        own = {role: column for role, column in names.items() if not role.startswith(EXTRA)}
        kinds = tuple(
            (c, _stored_type(schema.field(c).type) if c in schema.names else None) for c in own.values()
        )
        groups.setdefault(tuple(zip(own, kinds, strict=True)), []).append(file)  # type: ignore[arg-type]
    place = F.regexp_replace("_metadata.file_path", "^file:/*", "/")
    if format == "parquet":
        place = F.format_string("%s, row %d", place, F.col("_metadata.row_index") + 1)
    parts = []
    for key, group in groups.items():
        columns: dict[str, tuple[str, str | None]] = dict(key)  # type: ignore[arg-type]
        reader, paths = spark.read.format(format), [_uri(file) for file in group]
        with explained(f"Spark cannot read {name}"):
            if request.options.where or any(kind is None for _, kind in columns.values()):
                parts.append(
                    frame_part(reader.options(**_base(group[0])).load(paths), name, request, place=place)
                )
                continue
            declared = ", ".join(f"`{column.replace('`', '``')}` {kind}" for column, kind in columns.values())
            positions = {role: index for index, role in enumerate(columns)}
            parts.append(part_of(reader.schema(declared).load(paths), name, positions, True, place))
        for note in choice.notes if len(parts) == 1 else ():
            notice(note)
    return parts


def _stored_type(kind: pa.DataType) -> str | None:
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return (inner := sql_type(kind.value_type)) and f"array<{inner}>"
    return sql_type(kind)


def _base(file: File) -> dict[str, str]:
    """The option that makes Spark see the partition folders above files that are named one by one."""
    root = Path(os.path.abspath(file.name)).parents[len(file.partition)]
    return {"basePath": f"file:{root}"} if file.partition else {}


def _lines(
    spark: SparkSession, planned: list[tuple[Plan, list[File]]], name: str, request: Request
) -> Opened:
    groups: list[tuple[Plan, tuple[tuple[str, str], ...], list[File]]] = []
    for plan, files in planned:
        for file in files:
            partition = file.partition if request.options.where else ()
            group = next((g for g in groups if g[0].layout == plan.layout and g[1] == partition), None)
            if group is None:
                groups.append(group := (plan, partition, []))
            group[2].append(file)
    for note in dict.fromkeys(note for plan, _ in planned for note in plan.notes):
        notice(note)
    parts = []
    for plan, partition, files in groups:
        shown = files[0].name if len(files) == 1 else name
        read = partial(tasks.line_pieces, shown, plan.layout, len(planned[0][1]) > 1)
        parts.append(
            Part(shown, _line_frame(spark, files), tuple(plan.layout.columns), read, partition=partition)
        )
    first = planned[0][0]
    if request.options.where:
        parts = [filter_parts(parts, request, getattr(first.layout, "decimal", "auto"))]
    return Opened(parts, vertices=declared_nodes(first))


def _line_frame(spark: SparkSession, files: list[File]) -> DataFrame:
    """Lines as bytes, which Spark neither decodes nor splits into cells."""
    reader = spark.read.option("recursiveFileLookup", "true")
    lines = reader.text([_uri(file) for file in files])
    return lines.select(F.concat(F.col("value").cast("binary"), F.lit("\n").cast("binary")).alias("line"))


def _remote_files(spark: SparkSession, paths: list[str], request: Request) -> Opened:
    name = ", ".join(paths)
    files, format = remote.survey(spark, paths, request)
    if format in ("parquet", "orc"):
        return Opened([remote.columnar_part(spark, paths, files, format, request)])
    if format in BY_LINE and sum(file.size for file in files) > DRIVER_BYTES:
        largest = max(files, key=lambda file: file.size)
        heads = [files[0]] if largest is files[0] else [files[0], largest]
        plan = plan_files(heads, format, request, partial(remote.sample, spark))[0]
        if not plan.multiline:
            return _lines(spark, [(plan, files)], name, request)
    return Opened(pieces=file_pieces(remote.fetch(spark, files), request))
