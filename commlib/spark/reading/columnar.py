"""Parquet and ORC files, each read by the types in its own footer."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as F

from commlib.core.runtime.progress import notice
from commlib.io.formats.columnar import choose, require_same_columns
from commlib.io.rules.files import File
from commlib.io.rules.request import EXTRA, Request
from commlib.spark.graph.row_groups import row_groups
from commlib.spark.platform.frames import is_connect
from commlib.spark.platform.ids import sql_type
from commlib.spark.reading.footers import first_rows, schemas
from commlib.spark.reading.scans import Scan, explained, frame_scan, scan_of, strict_reader, uri


class _Stored(NamedTuple):
    role: str
    name: str
    type: str | None  # None for a partition column, or a type that Spark must work out itself


def columnar_scans(
    spark: SparkSession, files: Sequence[File], format: str, name: str, request: Request
) -> list[Scan]:
    """A scan for each set of types, since the files of one table may differ in them."""
    groups, notes = _by_types(spark, files, format, request)
    scans = []
    for columns, group in groups.items():
        reader, paths = strict_reader(spark).format(format), [uri(file) for file in group]
        with explained(f"Spark cannot read {name}"):
            if request.options.where or any(column.type is None for column in columns):
                frame = reader.options(**_base(group[0])).load(paths)
                scans.append(frame_scan(frame, name, request, place=_place(format)))
                notes = ()  # frame_scan gave them
            else:
                types = {column.name: column.type for column in columns}
                schema = ", ".join(f"`{name.replace('`', '``')}` {kind}" for name, kind in types.items())
                roles = {column.role: list(types).index(column.name) for column in columns}
                scan = scan_of(reader.schema(schema).load(paths), name, roles, True, _place(format))
                if (
                    format == "parquet"
                    and request.kind == "edges"
                    and "src" in roles
                    and files[0].path
                    and not is_connect(spark)
                ):
                    stored = {column.role: column.name for column in columns}
                    local_paths = [os.path.abspath(str(file.path)) for file in group]
                    scan = replace(scan, row_groups=row_groups(local_paths, stored))
                scans.append(scan)
    for note in notes:
        notice(note)
    return scans


def _by_types(
    spark: SparkSession, files: Sequence[File], format: str, request: Request
) -> tuple[dict[tuple[_Stored, ...], list[File]], tuple[str, ...]]:
    groups: dict[tuple[_Stored, ...], list[File]] = {}
    expected: dict[str, str] = {}
    heads: dict[str, Callable[[int], list[pa.Array]]] = {}
    notes: tuple[str, ...] = ()
    for file, schema in zip(files, schemas(spark, files, format), strict=True):
        if str(schema) not in heads:  # a look at remote rows is a job, so one file stands for its like
            heads[str(schema)] = cache(partial(first_rows, spark, file, format, schema))
        names, choice = choose(file, format, schema, request, None if file.path else heads[str(schema)])
        if not expected:
            expected, notes = names, choice.notes
        require_same_columns(files[0], expected, file, names)
        roles = (role for role in names if not role.startswith(EXTRA))
        groups.setdefault(
            tuple(_Stored(r, names[r], _stored_type(schema, names[r])) for r in roles), []
        ).append(file)
    return groups, notes


def _stored_type(schema: pa.Schema, name: str) -> str | None:
    if name not in schema.names:
        return None
    kind = schema.field(name).type
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return (inner := sql_type(kind.value_type)) and f"array<{inner}>"
    return sql_type(kind)


def _place(format: str) -> Column:
    path = F.regexp_replace("_metadata.file_path", "^file:/*", "/")
    return (
        F.format_string("%s, row %d", path, F.col("_metadata.row_index") + 1) if format == "parquet" else path
    )


def _base(file: File) -> dict[str, str]:
    """The option that makes Spark see the partition folders above files that are named one by one."""
    root = uri(file).rsplit("/", len(file.partition) + 1)[0]
    return {"basePath": re.sub(r"\\(.)", r"\1", root)} if file.partition else {}
