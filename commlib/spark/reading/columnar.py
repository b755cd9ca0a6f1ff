"""Parquet and ORC files that the driver can see. Reading their footers here spares Spark a job."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as F

from commlib.core.runtime.progress import notice
from commlib.io.formats.columnar import choose, opened, require_same_columns
from commlib.io.rules.files import File
from commlib.io.rules.request import EXTRA, Request
from commlib.spark.graph.row_groups import row_groups
from commlib.spark.platform.frames import is_connect
from commlib.spark.platform.ids import sql_type
from commlib.spark.reading.scans import Scan, explained, frame_scan, scan_of, strict_reader, uri


class _Stored(NamedTuple):
    role: str
    name: str
    type: str | None  # None for a partition column, or a type that Spark must work out itself


def columnar_scans(
    spark: SparkSession, files: Sequence[File], format: str, name: str, request: Request
) -> list[Scan]:
    """A scan for each set of types, since the files of one table may differ in them."""
    groups, notes = _by_types(files, format, request)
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
    files: Sequence[File], format: str, request: Request
) -> tuple[dict[tuple[_Stored, ...], list[File]], tuple[str, ...]]:
    groups: dict[tuple[_Stored, ...], list[File]] = {}
    expected: dict[str, str] = {}
    notes: tuple[str, ...] = ()
    for file in files:
        with opened(file, format) as (schema, _, _):
            names, choice = choose(file, format, schema, request)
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
    root = Path(os.path.abspath(file.name)).parents[len(file.partition)]
    return {"basePath": f"file:{root}"} if file.partition else {}
