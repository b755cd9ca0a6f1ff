"""Finds the Delta, Iceberg and Hudi tables and streaming sinks among remote files, by Spark's own listing."""

import re
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from urllib.parse import unquote

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from commlib.core.runtime.errors import InputError, may_pass, refusal, text_of
from commlib.io.rules import table_formats
from commlib.spark.platform.writing import literal
from commlib.spark.reading.scans import explained

_THREADS, _FOLDERS_AT_ONCE = 8, 16


def table_format(spark: SparkSession, path: str) -> str | None:
    """The table format that the folder is the root of."""
    if path.startswith(("table:", "jdbc:")) or re.search(r"[*?\[{]", path):
        return None
    kinds = _roots(spark, [path.rstrip("/")]).values()
    return next((kind for kind in kinds if kind != table_formats.SINK), None)


def current(spark: SparkSession, names: Sequence[str]) -> list[str]:
    """Those of these files that count."""
    names = list(names)
    folders = table_formats.folders_above(names)
    # Each of the folders above them all is asked for alone, as it may be closed to us.
    above = [folder for folder in folders if all(name.startswith(f"{folder}/") for name in names)]
    by_host: dict[str, list[str]] = {}
    for folder in sorted(set(folders) - set(above)):
        by_host.setdefault(_split(folder)[0], []).append(folder)
    batches = [[folder] for folder in above] + [
        rest[start : start + _FOLDERS_AT_ONCE]
        for rest in by_host.values()
        for start in range(0, len(rest), _FOLDERS_AT_ONCE)
    ]
    with ThreadPoolExecutor(_THREADS) as pool:
        found = pool.map(partial(_roots, spark), batches)
        roots = {root: kind for batch in found for root, kind in batch.items()}
    counts = table_formats.current(names, roots, partial(_committed, spark))
    return [name for name, kept in zip(names, counts, strict=True) if kept]


def _committed(spark: SparkSession, root: str) -> set[str]:
    """Spark hides a sink's log from its readers, but goes by it when the sink itself is read."""
    if literal(root) != root:
        raise InputError(f"{root} is a streaming sink, whose log Spark ignores under such a name. Rename it.")
    with explained(f"Spark cannot read the log of {root}"):
        return {unquote(name).rpartition("/")[2] for name in spark.read.text(root).inputFiles()}


def _split(folder: str) -> tuple[str, str]:
    """The file system's root, and the path inside it."""
    found = re.fullmatch(r"((?:[\w+.-]+:(?://[^/]*)?)?/?)(.*)", folder, re.DOTALL)
    assert found is not None
    return found[1] if found[2] or found[1].endswith("/") else f"{found[1]}/", found[2]


def _roots(spark: SparkSession, folders: Sequence[str]) -> dict[str, str]:
    marks = _matches(spark, folders, table_formats.MARKS)
    if marks is None:
        return {}
    sinks = [folder for folder in folders if _matches(spark, [folder], ["_spark_metadata"]) is not None]
    return dict.fromkeys(sinks, table_formats.SINK) | table_formats.roots_among(marks)


def _matches(spark: SparkSession, folders: Sequence[str], marks: Iterable[str]) -> list[str] | None:
    """None if nothing matches, or the folder is closed to us. A sink's log matches, but is not listed."""
    # Hadoop drops escapes inside braces, so an awkward character is matched as any.
    inner = [re.sub(r"[\\*?\[\]{},]", "?", _split(folder)[1]) for folder in folders]
    patterns = [f"{path}/{mark}".lstrip("/") for path in inner for mark in marks]
    try:
        found = spark.read.text(_split(folders[0])[0] + "{" + ",".join(patterns) + "}").inputFiles()
    except (PySparkException, Py4JJavaError) as error:
        if may_pass(error):
            cause = str(getattr(error, "java_exception", None) or text_of(error)).splitlines()[0]
            raise refusal(f"Spark cannot list {folders[0]}: {cause}", error) from None
        return None
    return [unquote(name) for name in found]
