"""Looks at files that only Spark can reach. Spark holds the credentials, so every byte comes through it."""

import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

from pyspark.sql import DataFrameReader, SparkSession
from pyspark.sql import functions as F

from commlib.core.runtime.errors import ClusterError, InputError, may_pass, refusal
from commlib.core.runtime.progress import notice
from commlib.io.formats.dispatch import FORMATS, format_of
from commlib.io.reading import sources
from commlib.io.rules.files import File, is_data, partition_of
from commlib.io.rules.request import Request
from commlib.io.text.encoding import SAMPLE_BYTES, Sample, sample_from
from commlib.io.writing.files import Files
from commlib.io.writing.safely import require_settled
from commlib.io.writing.stored import SUMMARY
from commlib.spark.platform.files import HadoopFiles, files_for
from commlib.spark.platform.frames import is_connect
from commlib.spark.platform.writing import literal
from commlib.spark.reading import remote_tables
from commlib.spark.reading.scans import explained, strict_reader

_SAMPLE_LINES = 2000
# Archives, compression that Hadoop did not undo, and UTF-16: only the driver's readers open these.
_NOT_LINES = re.compile(
    rb"PK\x03\x04|\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|\xff\xfe|\xfe\xff|.{0,300}\0", re.DOTALL
)


def default_is_remote(spark: SparkSession) -> bool:
    return isinstance(files_for(spark, "."), HadoopFiles)


def _recursive(spark: SparkSession) -> DataFrameReader:
    return strict_reader(spark).option("recursiveFileLookup", "true")


def _names(spark: SparkSession, paths: list[str]) -> list[str]:
    """The files under these paths or globs. This runs no job."""
    with explained(f"Spark cannot read {', '.join(paths)}", "Check the path, and Spark's connector for it."):
        return sorted(map(unquote, _recursive(spark).text(paths).inputFiles()))


def _below(name: str, paths: list[str]) -> str:
    """A file's path from the folder that the user named."""
    for path in paths:
        root = "/" + re.sub(r"^[\w+.-]+:(//[^/]*)?", "", path).strip("/") + "/"
        if root in name:
            return name.split(root, 1)[1]
    return name.rpartition("/")[2]


def is_graph_folder(spark: SparkSession, path: str) -> bool:
    return {"edges", "vertices"} <= {_below(name, [path]).partition("/")[0] for name in _names(spark, [path])}


def summary(spark: SparkSession, path: str) -> dict | None:
    """Spark's readers skip a name that starts with `_`, so a Connect client needs its own way to it."""
    try:
        files = files_for(spark, path)
        name = f"{files.resolve(path)}/{SUMMARY}"
        content = files.read_text(name) if files.exists(name) else None
    except (InputError, ClusterError, OSError) as error:
        if not is_connect(spark) and may_pass(error):
            raise refusal(f"cannot read {path}: {error}", error) from None
        if is_connect(spark):
            notice(f"this client cannot look for {SUMMARY} in {path}, so any figures in it are not used")
        return None
    return None if content is None else sources.parse_summary(name, content)


def is_hidden(name: str) -> bool:
    """Whether Spark's readers pass over this file, even if it is named outright."""
    return re.fullmatch(r"_[^=]*|\..*|.*\._COPYING_", name.rpartition("/")[2]) is not None


def fetch_hidden(spark: SparkSession, paths: list[str]) -> list[File] | None:
    """The content of files that Spark would pass over, if those are what is named."""
    if not any(map(is_hidden, paths)):
        return None
    stores = [files_for(spark, path) for path in paths]
    try:
        is_file = [
            s.exists(s.resolve(p)) and not s.is_folder(s.resolve(p))
            for s, p in zip(stores, paths, strict=True)
        ]
        if not any(found and is_hidden(path) for found, path in zip(is_file, paths, strict=True)):
            return None
        if not all(is_file):
            raise InputError(
                f"Spark skips a file whose name starts with _ or a dot: rename it in {', '.join(paths)}"
            )
        return [_downloaded(store, path) for store, path in zip(stores, paths, strict=True)]
    except OSError as error:
        raise refusal(f"cannot read {', '.join(paths)}: {error}", error) from None


def _downloaded(store: Files, path: str) -> File:
    with store.downloaded(store.resolve(path)) as local:
        content = Path(local).read_bytes()
    return File(path, len(content), content=content)


def data_names(spark: SparkSession, paths: list[str]) -> list[str]:
    """The files that hold the rows."""
    for path in () if is_connect(spark) else paths:
        files = files_for(spark, path)
        try:
            require_settled(files, files.resolve(path))
        except OSError as error:
            if may_pass(error):  # else the folder above is closed to us
                raise
    return remote_tables.current(
        spark, [name for name in _names(spark, paths) if is_data(_below(name, paths))]
    )


def survey(spark: SparkSession, paths: list[str], request: Request) -> tuple[list[File], str | None]:
    """The data files and their format, which is None if only the driver's readers can tell it."""
    names = data_names(spark, paths)
    if not names:
        raise InputError(f"{', '.join(paths)} holds no data file. Check the path.")
    files = [File(name, 0, partition=partition_of(_below(name, paths))) for name in names]
    format = FORMATS.get((request.options.format or "").lower())
    for columnar in ("parquet", "orc"):
        if format == columnar or all(name.endswith(f".{columnar}") for name in names):
            return _sized(spark, paths, files) if request.options.where else files, columnar
    sized = _sized(spark, paths, files)
    files = [file for file in sized if file.size] or sized[:1]
    head = _head(spark, files[0])
    if _NOT_LINES.match(head) and not head.startswith((b"PAR1", b"ORC")):
        return files, None
    return files, format_of(files[0].name, head, request)


def _sized(spark: SparkSession, paths: list[str], files: list[File]) -> list[File]:
    with explained(f"Spark cannot read {', '.join(paths)}"):
        listing = _recursive(spark).format("binaryFile").load(paths).select("path", "length").collect()
    sizes = {
        spelling(_without_scheme(row.path)): row.length for row in listing for spelling in (unquote, str)
    }
    return [replace(file, size=sizes.get(_without_scheme(file.name), 0)) for file in files]


def _without_scheme(name: str) -> str:
    return re.sub(r"^[\w+.-]+:/*", "", name)


def _head(spark: SparkSession, file: File) -> bytes:
    lines = _recursive(spark).text(literal(file.name)).select(F.col("value").cast("binary").substr(1, 16384))
    with explained(f"Spark cannot read {file.name}"):
        return b"".join(bytes(row[0]) + b"\n" for row in lines.limit(_SAMPLE_LINES).collect())[:SAMPLE_BYTES]


def sample(spark: SparkSession, file: File, encoding: str | None) -> Sample:
    head = _head(spark, file)
    found = sample_from(file.name, head, encoding)
    return replace(found, complete=found.complete and head.count(b"\n") < _SAMPLE_LINES)


def fetch(spark: SparkSession, files: list[File]) -> list[File]:
    """The files with their content, in the driver's memory."""
    reader = _recursive(spark).format("binaryFile")
    with explained(f"Spark cannot fetch {files[0].name}"):
        rows = reader.load([literal(file.name) for file in files]).select("path", "content").collect()
    contents = {
        spelling(_without_scheme(row.path)): row.content for row in rows for spelling in (unquote, str)
    }
    return [
        replace(file, content=bytes(contents[_without_scheme(file.name)]) if file.size else b"")
        for file in files
    ]
