"""Text that tasks parse. Spark only cuts it into lines, and neither decodes nor splits them."""

from collections.abc import Sequence
from functools import partial
from pathlib import PurePath

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from commlib.core.runtime.progress import notice
from commlib.io.formats.lines import Plan
from commlib.io.reading import tasks
from commlib.io.rules.files import File, damaged
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import MUTUAL
from commlib.io.text.encoding import Sample, is_wide
from commlib.spark.reading.scans import Scan, require_rows, strict_reader, uri
from commlib.spark.reading.where import filter_scans

_BZIP2_END = 0x177245385090


def is_splittable(file: File, sample: Sample) -> bool:
    """Whether Hadoop finds a local file's lines. It unpacks by the extension, and hides some names."""
    path = PurePath(file.name)
    by_name = path.suffix if path.suffix in (".gz", ".bz2", ".deflate", ".lz4", ".snappy", ".zst") else None
    if file.codec() != by_name or by_name == ".zst" or path.name.startswith((".", "_")) or ":" in file.name:
        return False
    if by_name == ".bz2":
        _check_bzip2_end(file)
    return not is_wide(sample.encoding) and (sample.complete or sample.text.endswith(("\n", "\r")))


def _check_bzip2_end(file: File) -> None:
    """Hadoop reads bzip2 block by block, and so cannot tell that the last ones are missing."""
    with file.stored() as stream:
        stream.seek(max(file.size - 11, 0))
        tail = int.from_bytes(stream.read(), "big")
    if not any((tail >> (32 + padding)) % 2**48 == _BZIP2_END for padding in range(8)):
        raise damaged(file.name, EOFError("no end-of-stream marker"))


def line_scans(
    spark: SparkSession, plans: Sequence[Plan], name: str, request: Request, sampled: bool
) -> list[Scan]:
    """A scan for each layout. `sampled` is whether every file's own header was seen."""
    require_rows(plans[0].layout.columns, name)
    groups: dict[tuple[object, ...], list[Plan]] = {}
    for plan in plans:
        groups.setdefault(
            (repr(plan.layout), plan.file.partition if request.options.where else ()), []
        ).append(plan)
    for note in dict.fromkeys(note for plan in plans for note in plan.notes):
        notice(note)
    scans = []
    for group in groups.values():
        first, files = group[0], [plan.file for plan in group]
        shown = first.file.name if len(group) == 1 else name
        read = partial(tasks.line_stretches, shown, first.layout, not sampled)
        roles = (*first.layout.columns, *[MUTUAL] * getattr(first.layout, "mutual", False))
        scans.append(Scan(shown, _lines(spark, files), roles, read, partition=first.file.partition))
    if request.options.where:
        return [filter_scans(scans, request, getattr(plans[0].layout, "decimal", "auto"))]
    return scans


def _lines(spark: SparkSession, files: Sequence[File]) -> DataFrame:
    lines = strict_reader(spark).option("recursiveFileLookup", "true").text([uri(file) for file in files])
    return lines.select(F.concat(F.col("value").cast("binary"), F.lit("\n").cast("binary")).alias("line"))
