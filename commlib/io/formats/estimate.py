"""Guesses how many rows files hold, to pick an engine before reading them."""

import re
import zlib
from collections.abc import Sequence

from commlib.io.formats.columnar import opened
from commlib.io.formats.dispatch import MAGIC
from commlib.io.rules.files import File, unpacked
from commlib.io.text.encoding import SAMPLE_BYTES, count_lines


def estimate_rows(files: Sequence[File]) -> int:
    """About how many rows the files hold, from a few of the largest."""
    chosen = sorted(files, key=lambda file: -file.size)[:8]
    rows = sum(_estimate(member) for file in chosen for member in _peek(file))
    return round(rows * sum(file.size for file in files) / max(sum(file.size for file in chosen), 1))


def _peek(file: File) -> list[File]:
    return unpacked(file) if file.read(2) == b"PK" else [file]


def _estimate(file: File) -> float:
    head = file.read(SAMPLE_BYTES)
    for magic, format in MAGIC.items():
        if format in ("parquet", "orc") and re.match(magic, head):
            with opened(file, format) as (_, rows, _):
                return rows
    if head.startswith(b"ARROW1"):
        return file.size / 16
    if len(head) < SAMPLE_BYTES:
        return count_lines(head)
    # The first rows of a sorted file have the shortest ids, so the middle is a fairer sample.
    if file.member is None and file.codec() is None:
        with file.stored() as stream:
            stream.seek(file.size // 2)
            middle = stream.read(SAMPLE_BYTES)
        return file.size * count_lines(middle) / len(middle)
    return file.size * count_lines(head) / len(zlib.compress(head))
