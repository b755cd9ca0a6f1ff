"""Looks at files that only Spark can reach. Spark holds the credentials, so every byte comes through it."""

import re
from contextlib import suppress
from dataclasses import replace
from urllib.parse import unquote

from pyspark.sql import DataFrameReader, SparkSession
from pyspark.sql import functions as F

from commlib.core.runtime.errors import InputError
from commlib.io.formats.dispatch import FORMATS, format_of
from commlib.io.reading import sources
from commlib.io.rules.files import File, is_data, partition_of
from commlib.io.rules.request import Request
from commlib.io.text.encoding import SAMPLE_BYTES, Sample, sample_from
from commlib.io.writing.stored import SUMMARY
from commlib.spark.platform.files import HadoopFiles, files_for
from commlib.spark.platform.writing import literal
from commlib.spark.reading.scans import Scan, explained, frame_scan, strict_reader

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


def table_format(spark: SparkSession, path: str) -> str | None:
    """The table format that the folder is kept in, where its file system can be asked."""
    if not path.startswith("table:"):
        with suppress(InputError, OSError):
            files = files_for(spark, path)
            root = files.resolve(path)
            marks = (
                name
                for mark, name in sources.TABLE_FORMATS.items()
                if "*" not in mark and files.exists(f"{root}/{mark}")
            )
            return next(marks, None)
    return None


def summary(spark: SparkSession, path: str) -> dict | None:
    try:
        files = files_for(spark, path)
        name = f"{files.resolve(path)}/{SUMMARY}"
        content = files.read_text(name) if files.exists(name) else None
    except (InputError, OSError):  # a Connect client may have no way to the store
        return None
    return None if content is None else sources.parse_summary(name, content)


def survey(spark: SparkSession, paths: list[str], request: Request) -> tuple[list[File], str | None]:
    """The data files and their format, which is None if only the driver's readers can tell it."""
    names = [name for name in _names(spark, paths) if is_data(_below(name, paths))]
    if not names:
        raise InputError(f"{', '.join(paths)} holds no data file. Check the path.")
    files = [File(name, 0, partition=partition_of(_below(name, paths))) for name in names]
    format = FORMATS.get((request.options.format or "").lower())
    for columnar in ("parquet", "orc"):
        if format == columnar or all(name.endswith(f".{columnar}") for name in names):
            return files, columnar
    with explained(f"Spark cannot read {', '.join(paths)}"):
        listing = _recursive(spark).format("binaryFile").load(paths).select("path", "length").collect()
    sizes = {
        spelling(_without_scheme(row.path)): row.length for row in listing for spelling in (unquote, str)
    }
    sized = [replace(file, size=sizes.get(_without_scheme(file.name), 0)) for file in files]
    files = [file for file in sized if file.size] or sized[:1]
    head = _head(spark, files[0])
    if _NOT_LINES.match(head) and not head.startswith((b"PAR1", b"ORC")):
        return files, None
    return files, format_of(files[0].name, head, request)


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


def columnar_scan(
    spark: SparkSession, paths: list[str], files: list[File], format: str, request: Request
) -> Scan:
    name = ", ".join(paths)
    if any(file.name.endswith(".metadata.json") for file in files):
        raise InputError(f"{name} is an Iceberg table. Pass table:NAME, or --format iceberg.")
    # Spark looks into folders that are not partitions only when told to, and then sees no partitions.
    nested = any(_below(file.name, paths).count("/") > len(file.partition) for file in files)
    with explained(f"Spark cannot read {name}"):
        frame = (_recursive(spark) if nested else strict_reader(spark)).format(format).load(paths)
        return frame_scan(frame, name, request, place=F.col("_metadata.file_path"))
