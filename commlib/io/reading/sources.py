"""Tells what kind of thing the user gave as input, without reading its rows."""

import json
import os
import re
from typing import Any
from urllib.parse import unquote

from commlib.core.runtime.errors import InputError
from commlib.io.formats.dispatch import FORMATS
from commlib.io.formats.estimate import estimate_rows
from commlib.io.lake.finding import lake_source
from commlib.io.lake.source import LakeTable, NeedsSpark, reading
from commlib.io.rules import table_formats
from commlib.io.rules.files import list_files, matches
from commlib.io.rules.options import ReadOptions
from commlib.io.writing.stored import FORMAT_VERSION, SUMMARY, SUMMARY_PROPERTY
from commlib.io.writing.stores import ArrowFiles, is_s3

OWN_FORMATS = ", ".join(sorted(set(FORMATS.values())))


def is_spark_frame(source: Any) -> bool:
    return any(kind.__module__.startswith("pyspark.sql") for kind in type(source).__mro__)


def is_graph_object(source: Any) -> bool:
    """A GraphFrame, or the graph result of a command."""
    return not hasattr(source, "columns") and hasattr(source, "vertices") and hasattr(source, "edges")


def is_result(source: Any) -> bool:
    """The table result of a command."""
    return hasattr(type(source), "to_spark") and hasattr(type(source), "to_arrow")


def location(source: Any) -> str | None:
    """The path, URI or `table:NAME` that the source is, with a `file:` URI as a path."""
    if not isinstance(source, str | os.PathLike):
        return None
    text = os.fsdecode(source)
    if not text:
        raise InputError("The path of an input is empty.")
    if local := re.match(r"file:(?://(?:localhost)?)?(/.*)", text):
        return local[1] if matches(local[1]) else unquote(local[1])
    return os.path.expanduser(text)


def locations(source: Any) -> list[str]:
    """The locations in a list of paths or in one path; none for any other source."""
    items = source if isinstance(source, list | tuple) else [source]
    if not all(isinstance(item, str | os.PathLike) for item in items):
        return []
    return [str(location(item)) for item in items]


def is_uri_or_table(path: str) -> bool:
    return re.match(r"table:|jdbc:|[A-Za-z][A-Za-z0-9+.-]+:/", path) is not None


def spark_format(path: str, options: ReadOptions) -> str | None:
    """The Spark data source that must read this, if commlib's own readers cannot."""
    if options.format and (options.reader_option or options.format.lower() not in FORMATS):
        return options.format
    if path.startswith("jdbc:"):
        return "jdbc"
    kind = None if is_uri_or_table(path) else table_formats.local_format(path)
    return None if kind == table_formats.SINK else kind


def why_spark(source: Any, options: ReadOptions | None = None) -> str | None:
    """What about this input only Spark can read, if anything."""
    options = options or ReadOptions()
    if options.where:
        return "--where is a Spark SQL condition"
    if options.reader_option:
        return "--reader-option is for Spark's readers"
    if options.vertices is not None and (reason := why_spark(options.vertices)):
        return reason
    if is_graph_object(source):
        return why_spark(source.edges)
    if is_spark_frame(source) or (is_result(source) and is_spark_frame(held_rows(source))):
        return "The input is a Spark DataFrame"
    for path in locations(source):
        if path.startswith("jdbc:"):
            return "The input is a JDBC source"
        if options.format and options.format.lower() not in (*FORMATS, "delta", "iceberg"):
            return f"The format {options.format!r} is not one of commlib's own ({OWN_FORMATS})"
        try:
            found = lake_source(path)
        except NeedsSpark as reason:
            return str(reason)
        if options.format and options.format.lower() not in FORMATS and not isinstance(found, LakeTable):
            return f"{path} is not the folder of a table in the format {options.format!r}"
    return None


def held_rows(result: Any) -> Any:
    """The Arrow table or the DataFrame inside a table result."""
    return result._content()


def needs_spark(source: Any, options: ReadOptions | None = None) -> bool:
    return why_spark(source, options) is not None


def require_local(source: Any, options: ReadOptions | None = None) -> None:
    if reason := why_spark(source, options):
        raise InputError(f"{reason}, so this needs Spark. Leave out --engine local, or pass --engine spark.")


def local_rows_estimate(source: Any) -> int:
    """About how many rows a local source has; 0 if it cannot be read, which reading then reports."""
    if is_graph_object(source):
        return max(local_rows_estimate(source.edges), local_rows_estimate(source.vertices))
    path = location(source)
    if path is None and locations(source):
        return sum(map(local_rows_estimate, source))
    if path is None:
        source = held_rows(source) if is_result(source) else source
        return int(source.nnz) if hasattr(source, "nnz") else len(source) if hasattr(source, "__len__") else 0
    try:
        tables = (
            [os.path.join(path, name) for name in ("edges", "vertices")] if is_graph_folder(path) else [path]
        )
        return max(map(_rows_at, tables))
    except NeedsSpark:
        raise
    except InputError:
        return 0


def _rows_at(path: str) -> int:
    if (found := lake_source(path)) is None:
        return estimate_rows(list_files(path))
    with reading(path):
        return found.rows()


def is_graph_folder(path: str) -> bool:
    with reading(path):
        is_folder = ArrowFiles(path).is_folder if is_s3(path) else os.path.isdir
        return all(is_folder(os.path.join(path, name)) for name in ("edges", "vertices"))


def read_summary(path: str) -> dict | None:
    """The summary of the commlib output that the local engine finds here, if it is one."""
    name = os.path.join(path, SUMMARY)
    if path.startswith("table:"):
        table = lake_source(path)
        stored = table.properties.get(SUMMARY_PROPERTY) if isinstance(table, LakeTable) else None
        return None if stored is None else parse_summary(path, stored)
    if is_s3(path):
        with reading(name):
            store = ArrowFiles(path)
            return parse_summary(name, store.read_text(name)) if store.exists(name) else None
    if not os.path.isfile(name):
        return None
    with open(name, "rb") as stream:
        return parse_summary(name, stream.read())


def parse_summary(name: str, content: str | bytes) -> dict:
    try:
        summary = json.loads(content)
        version = int(summary.get("format_version", FORMAT_VERSION))
    except (ValueError, TypeError, AttributeError):
        raise InputError(f"{name} is damaged. Write the folder again, or delete that file.") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{name} has format version {version}, from a later commlib. Upgrade commlib.")
    return summary
