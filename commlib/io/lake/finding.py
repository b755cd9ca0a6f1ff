"""Tells which of the lake's readers a location is for."""

import os
from collections.abc import Iterable, Sequence

from commlib.io.formats.dispatch import file_stretches
from commlib.io.lake import tables
from commlib.io.lake.bucket import Bucket
from commlib.io.lake.source import LakeTable, NeedsSpark, Source, reading
from commlib.io.rules import table_formats
from commlib.io.rules.files import list_files
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import LazyStretch
from commlib.io.writing.files import Files, LocalFiles, is_remote
from commlib.io.writing.stores import is_s3


def lake_source(path: str) -> Source | None:
    """None for plain files on this machine. Raises NeedsSpark."""
    with reading(path):
        if path.startswith("table:"):
            return tables.iceberg_in_catalog(path)
        if is_remote(path) and not is_s3(path):
            raise NeedsSpark(f"{path} is remote")
        if path.endswith(".metadata.json") and path.split("/")[-2:-1] == ["metadata"]:
            return tables.iceberg_at(path, path if is_s3(path) else os.path.abspath(path))
        if not is_s3(path):
            return _table(LocalFiles(), os.path.abspath(path), table_formats.local_format(path))
        bucket = Bucket(path)
        return _table(bucket.store, bucket.path, bucket.format_of(bucket.path)) or bucket


def _table(files: Files, path: str, kind: str | None) -> Source | None:
    if kind == "hudi":
        raise NeedsSpark(f"{path} is a Hudi table")
    if kind == "delta":
        return tables.Delta(path)
    return tables.iceberg_in_folder(files, path) if kind == "iceberg" else None


def path_stretches(paths: Sequence[str], request: Request) -> Iterable[LazyStretch]:
    """The rows of these locations, as one table."""
    found = [lake_source(path) for path in paths]
    files = []
    for path, source in zip(paths, found, strict=True):
        if not isinstance(source, LakeTable):
            files += source.fetched() if isinstance(source, Bucket) else list_files(path)
        elif len(paths) == 1:
            return source.stretches(request)
        else:
            raise table_formats.not_alone(path)
    return file_stretches(files, request)
