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
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from commlib.core.runtime.progress import notice
from commlib.io.formats.columnar import choose, require_same_columns
from commlib.io.rules.files import File
from commlib.io.rules.request import EXTRA, Request
from commlib.io.values.uuids import UUID, is_uuid
from commlib.spark.graph.row_groups import row_groups
from commlib.spark.platform.frames import for_spark, is_connect
from commlib.spark.platform.ids import sql_type
from commlib.spark.reading.footers import first_rows, schemas
from commlib.spark.reading.scans import Scan, explained, frame_scan, scan_of, strict_reader, uri


class _Stored(NamedTuple):
    role: str
    name: str
    type: str | None  # None for a partition column, or a type that Spark must work out itself
    is_uuid: bool = False


_Groups = dict[tuple[_Stored, ...], tuple[pa.Schema, list[File]]]  # with the schema of the first file


def columnar_scans(
    spark: SparkSession, files: Sequence[File], format: str, name: str, request: Request
) -> list[Scan]:
    """A scan for each set of types, since the files of one table may differ in them."""
    groups, notes = _by_types(spark, files, format, request)
    scans = []
    for columns, (stored_schema, group) in groups.items():
        uuids = frozenset(column.role for column in columns if column.is_uuid)
        reader, paths = strict_reader(spark).format(format), [uri(file) for file in group]
        with explained(f"Spark cannot read {name}"):
            if request.options.where or any(column.type is None for column in columns):
                if any(map(is_uuid, stored_schema.types)):  # Spark refuses to work out such a file's types
                    reader = reader.schema(_with_bytes_for_uuids(stored_schema))
                frame = reader.options(**_base(group[0])).load(paths)
                frame = frame.withColumns(_uuid_texts(stored_schema, frame.columns))
                scans.append(replace(frame_scan(frame, name, request, place=_place(format)), uuids=uuids))
                notes = ()  # frame_scan gave them
            else:
                types = {column.name: column.type for column in columns}
                schema = ", ".join(f"`{name.replace('`', '``')}` {kind}" for name, kind in types.items())
                roles = {column.role: list(types).index(column.name) for column in columns}
                frame = reader.schema(schema).load(paths)
                frame = frame.withColumns(_uuid_texts(stored_schema, frame.columns))
                scan = replace(scan_of(frame, name, roles, True, _place(format)), uuids=uuids)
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
) -> tuple[_Groups, tuple[str, ...]]:
    groups: _Groups = {}
    expected: dict[str, str] = {}
    heads: dict[str, Callable[[int], list[pa.Array]]] = {}
    notes: tuple[str, ...] = ()
    # The ends are judged once, and the largest part has the most to say.
    parts = sorted(zip(files, schemas(spark, files, format), strict=True), key=lambda part: -part[0].size)
    for file, schema in parts:
        if str(schema) not in heads:  # a look at remote rows is a job, so one file stands for its like
            heads[str(schema)] = cache(partial(first_rows, spark, file, format, schema))
        names, choice = choose(file, format, schema, request, None if file.path else heads[str(schema)])
        if not expected:
            expected, notes = names, choice.notes
        require_same_columns(parts[0][0], expected, file, names)
        roles = (role for role in names if not role.startswith(EXTRA))
        groups.setdefault(tuple(_stored(r, names[r], schema) for r in roles), (schema, []))[1].append(file)
    return groups, notes


def _stored(role: str, name: str, schema: pa.Schema) -> _Stored:
    if name in schema.names and is_uuid(schema.field(name).type):
        return _Stored(role, name, "binary", True)
    return _Stored(role, name, _stored_type(schema, name))


def _with_bytes_for_uuids(schema: pa.Schema) -> StructType:
    fields = [(field.name, pa.binary()) if is_uuid(field.type) else field for field in schema]
    return from_arrow_schema(for_spark(pa.schema(fields).empty_table()).schema, prefer_timestamp_ntz=True)


def _uuid_texts(schema: pa.Schema, names: Sequence[str]) -> dict[str, Column]:
    """Spark has no type for UUIDs, so their bytes become their usual text."""
    return {
        field.name: F.regexp_replace(
            F.lower(F.hex(f"`{field.name.replace('`', '``')}`")), UUID, "$1-$2-$3-$4-$5"
        )
        for field in schema
        if is_uuid(field.type) and field.name in names
    }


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
