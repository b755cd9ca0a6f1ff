"""Parses blocks of delimited text. Both engines call this, so they read a file alike."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from commlib.io.rules.checks import SKIP_REMEDY
from commlib.io.rules.stretches import MUTUAL, Stretch, shown
from commlib.io.text.cells import PADDING, SPACES, records_of, split_lines, trailing_comment
from commlib.io.text.dialect import Dialect
from commlib.io.text.encoding import BadText, count_lines
from commlib.io.values.arrays import TEXT, from_numpy, scalar, text_bytes, texts, to_numpy, whole
from commlib.io.values.composite import PART
from commlib.io.values.escaping import unescape

# Bytes at either end of a cell that may be padding, or a quote that Arrow took for text.
_SUSPECT_FIRST = np.isin(np.arange(256), [*b' \t\r\n"\x1a', 0xC2, 0xEF])
_SUSPECT_LAST = np.isin(np.arange(256), [*b' \t\r\n"\x1a', 0xA0])
_DICT_WEIGHT = r"""[ \t,;|]\{.*['"]weight['"]: *(?:np\.\w+\()?['"]?([^,})'"]*).*\}\s*$"""


@dataclass(frozen=True)
class _Cells:
    columns: dict[int, pa.Array]
    lines: np.ndarray | None  # of each row in its block; None if every line is a row
    skipped: int = 0


def parse_delimited(block: bytes, dialect: Dialect, place: Callable[[int], str]) -> Stretch:
    """`block` is whole lines of UTF-8, and `place` names one of them by its index."""
    if b"\0" in block:
        raise BadText(
            count_lines(block[: block.index(b"\0")]), "it holds a NUL byte, so the file may be damaged."
        )
    lead = _leading_lines(block, dialect)
    cells = _split_clean(block[sum(map(len, lead)) :], dialect) or _split_any(block, dialect)
    columns = {role: cells.columns[index] for role, index in dialect.columns.items()}
    for role in columns if dialect.escaped else ():
        if role.partition(PART)[0] in ("src", "dst", "id", "community", "name"):
            columns[role] = unescape(columns[role])
    if dialect.mutual:
        columns[MUTUAL] = from_numpy(np.ones(len(next(iter(columns.values()))), bool))
    for role, side in (("src", "L"), ("dst", "R")) if dialect.bipartite else ():
        columns[role] = pc.replace_substring_regex(columns[role], "^(.)", side + r"\1")
    lines, first = cells.lines, len(lead)
    return Stretch(
        columns,
        lambda row: place(first + row if lines is None else int(lines[row])),
        typed=False,
        skipped=cells.skipped,
        decimal=dialect.decimal,
    )


def _leading_lines(block: bytes, dialect: Dialect) -> list[bytes]:
    """The header and comments at the start, which would otherwise cost the block its fast path."""
    lines = []
    marks = () if dialect.marked_ids else tuple(dialect.comments)
    for match in re.finditer(rb"[^\r\n]*(?:\r\n?|\n)", block[:8192].removesuffix(b"\r")):
        text = match[0].decode().strip(PADDING)
        if text and text not in dialect.preamble and not text.startswith(marks):
            break
        lines.append(match[0])
    return lines


def _split_clean(block: bytes, dialect: Dialect) -> _Cells | None:
    """Arrow's CSV parser, for a block in which each line is a regular row. None for any other."""
    delimiter = dialect.delimiter
    if delimiter == SPACES and b"\t" in block:
        delimiter = "\t" if b" " not in block else ""
    if not delimiter or not block or dialect.attributes or _may_have_other_lines(block, dialect):
        return None
    names = [str(index) for index in range(len(dialect.names))]
    wanted = [str(index) for index in sorted(set(dialect.columns.values()))]
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, TEXT), include_columns=wanted, check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    quoted = b'"' in block
    if quoted and len(table) != count_lines(block):
        return None
    if dialect.delimiter == SPACES and len(wanted) < len(names) and _has_empty_cell(block, delimiter):
        return None
    columns = {int(name): whole(table[name]) for name in wanted}
    padded = (
        quoted
        or not block.isascii()
        or any(pad in block for pad in {b" ", b"\t", b"\x1a"} - {delimiter.encode()})
    )
    return _Cells(columns, None) if all(_is_bare(column, padded) for column in columns.values()) else None


def _may_have_other_lines(block: bytes, dialect: Dialect) -> bool:
    for mark in (mark.encode() for mark in dialect.comments):
        if mark in block and (
            block.startswith(mark) or any(before + mark in block for before in (b"\n", b"\r", b" ", b"\t"))
        ):
            return True
    # Looking for one byte is many times quicker, and among numbers it settles the matter.
    lines = (line.encode() for line in dialect.preamble)
    return any(bytes([max(line, default=0)]) in block and line in block for line in lines)


def _has_empty_cell(block: bytes, delimiter: str) -> bool:
    data = np.frombuffer(block, np.uint8)
    gaps, blank = data == ord(delimiter), data <= ord(" ")
    return bool(gaps[0] or (gaps[1:] & blank[:-1]).any() or (gaps[:-1] & blank[1:]).any())


def _is_bare(column: pa.Array, may_be_padded: bool) -> bool:
    offsets, data = text_bytes(column)
    if (offsets[1:] == offsets[:-1]).any():
        return False
    return not may_be_padded or not (
        _SUSPECT_FIRST[data[offsets[:-1]]].any() or _SUSPECT_LAST[data[offsets[1:] - 1]].any()
    )


def _split_any(block: bytes, dialect: Dialect) -> _Cells:
    """Handles comments, blank and ragged rows, padding and line breaks in quotes."""
    lines, numbers = records_of(block, dialect.delimiter, dialect.comments)
    bare = pc.utf8_trim(lines, PADDING)
    keep = ~to_numpy(pc.is_in(bare, texts(["", *dialect.preamble])))
    marked = np.zeros(len(lines), bool)
    if any(mark.encode() in block for mark in dialect.comments):
        marks = "[" + "".join(f"\\x{{{ord(mark):x}}}" for mark in dialect.comments) + "]"
        marked = to_numpy(pc.match_substring_regex(bare, f"^{marks}"))
        if dialect.marked_ids:
            keep &= ~to_numpy(pc.match_substring_regex(bare, rf"^{marks}(?: |{marks}|$)"))
        else:
            keep &= ~marked
            lines = pc.replace_substring_regex(
                lines, trailing_comment(dialect.delimiter, dialect.comments), r"\1"
            )
    lines, numbers, marked = lines.filter(from_numpy(keep)), numbers[keep], marked[keep]
    if dialect.attributes:
        if len(dialect.names) > 2:
            lines = pc.replace_substring_regex(lines, _DICT_WEIGHT, dialect.delimiter + r"\1")
        lines = pc.replace_substring_regex(lines, r"[ \t,;|]\{.*\}\s*$", "")
    cells, offsets = split_lines(lines, dialect.delimiter)
    starts, counts, width = offsets[:-1], np.diff(offsets), len(dialect.names)
    filled = np.concatenate([[0], np.cumsum(to_numpy(pc.binary_length(cells)) > 0)])
    surplus = filled[offsets[1:]] > filled[np.minimum(starts + width, offsets[1:])]
    misfit = (counts < width - dialect.optional_weight) | surplus
    is_row = (filled[offsets[1:]] > filled[starts]) & ~(marked & misfit)
    ragged = is_row & misfit
    if ragged.any() and not dialect.skip_bad_rows:
        row = int(ragged.argmax())
        found = (
            f"{shown(lines[row].as_py().strip(PADDING))} has {counts[row]} cell{'s' * int(counts[row] != 1)}"
        )
        is_list = "src" in dialect.columns and not any(dialect.names)
        remedy = SKIP_REMEDY + " If each line lists a node's neighbours, pass --format adjlist." * is_list
        raise BadText(int(numbers[row]), f"{found} where the other rows have {width} columns. {remedy}")
    good = is_row & ~ragged
    starts, counts = starts[good], counts[good]
    columns = {}
    for index in set(dialect.columns.values()):
        present = index < counts
        column = cells.take(from_numpy(np.where(present, starts + index, starts)))
        columns[index] = column if present.all() else pc.if_else(from_numpy(present), column, scalar("1"))
    return _Cells(columns, numbers[good], int(ragged.sum()))
