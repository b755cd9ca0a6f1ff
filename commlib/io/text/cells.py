"""Splits lines of text into cells, a whole column at a time."""

import re
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.io.text.encoding import BadText, line_ends
from commlib.io.values.arrays import TEXT, from_numpy, from_offsets, to_numpy

SPACES = " "  # as a delimiter: any run of spaces and tabs
PADDING = " \t\r\n\u00a0\ufeff\x1a"
_QUOTED = r'"(?:[^"]|"")*"'
_BREAK = "\0"  # stands for the delimiter once quotes are dealt with; text may not hold it


def _gap_and_cell(delimiter: str) -> tuple[str, str]:
    """Patterns, for Python and for Arrow alike, of what parts cells and of one cell."""
    if delimiter == SPACES:
        return r"[ \t]+", rf"{_QUOTED}|[^ \t]+"
    code = f"\\x{ord(delimiter):02x}"
    pad = " *" if delimiter == "\t" else r"[ \t]*"
    return code, rf"{pad}{_QUOTED}{pad}|[^{code}]*"


def trailing_comment(delimiter: str, marks: str) -> str:
    """A pattern for a line that ends in a comment; its group is the row. `Gate # 5` is still one cell."""
    any_mark = "".join(re.escape(mark) for mark in marks)
    before = "" if delimiter == SPACES else rf"{_gap_and_cell(delimiter)[0]} *[-+.\d]+"
    return rf'^([^"]*?{before})[ \t]+[{any_mark}] [^"]*$'


@cache
def _cell_finder(delimiter: str) -> re.Pattern[str]:
    gap, cell = _gap_and_cell(delimiter)
    return re.compile(f"({cell}){gap}")


def split_row(line: str, delimiter: str) -> list[str]:
    """The cells of one line, as `split_lines` gives them."""
    line = line.strip(PADDING.replace("\t", "") if delimiter == "\t" else PADDING)
    if '"' not in line:
        cells = re.split(r"[ \t]+", line) if delimiter == SPACES else line.split(delimiter)
        return [cell.strip(PADDING) for cell in cells]
    cells = [cell.strip(PADDING) for cell in _cell_finder(delimiter).findall(line + delimiter)]
    return [cell[1:-1].replace('""', '"') if re.fullmatch(_QUOTED, cell) else cell for cell in cells]


def lines_of(block: bytes) -> pa.Array:
    """The lines of a block, each with its line end."""
    ends = np.flatnonzero(line_ends(block)) + 1
    last = [len(block)] if len(block) > (ends[-1] if len(ends) else 0) else []
    return from_offsets(np.concatenate([[0], ends, last]).astype(np.int64), block)


def records_of(block: bytes, delimiter: str, comments: str) -> tuple[pa.Array, np.ndarray]:
    """Lines, joined where a quoted cell spans several, and the index of each one's first line."""
    lines = lines_of(block)
    first = np.ones(len(lines), bool)
    if b'"' not in block:
        return lines, np.arange(len(lines))
    odd = np.flatnonzero(to_numpy(pc.count_substring(lines, '"')) % 2)
    gap, _ = _gap_and_cell(delimiter)
    before = rf'(?:[ \t]*(?:{_QUOTED}[ \t]*|[^"{gap.strip("[]+")} ][^{gap.strip("[]+")}]*)?{gap})*'
    opening = to_numpy(
        pc.match_substring_regex(lines.take(from_numpy(odd)), rf'^{before}[ \t]*"(?:[^"]|"")*$')
    )
    position = 0
    while position < len(odd):
        line = int(odd[position])
        if opening[position] and not lines[line].as_py().lstrip(PADDING).startswith(tuple(comments)):
            position += 1
            closed = position < len(odd) and re.match(
                rf'(?:[^"]|"")*"(?:\s*$|[ \t]*{gap})', lines[odd[position]].as_py()
            )
            if not closed:
                raise BadText(line, "a quote opens and is never closed. Mend the row.")
            first[line + 1 : odd[position] + 1] = False
        position += 1
    offsets = np.frombuffer(lines.buffers()[1], np.int64)
    return from_offsets(offsets[np.append(first, True)], block), np.flatnonzero(first)


def split_lines(lines: pa.Array, delimiter: str) -> tuple[pa.Array, np.ndarray]:
    """All the cells in order, trimmed and unquoted, and the offsets at which each line's start and end."""
    lines = pc.utf8_trim(lines, PADDING.replace("\t", "") if delimiter == "\t" else PADDING)
    quoted = pc.any(pc.match_substring(lines, '"')).as_py()
    if quoted:
        gap, cell = _gap_and_cell(delimiter)
        ended = pc.binary_replace_slice(lines, 1 << 40, 1 << 40, delimiter)
        broken = pc.replace_substring_regex(ended, f"({cell}){gap}", "\\1" + _BREAK)
        lists = pc.split_pattern(pc.utf8_slice_codeunits(broken, 0, -1), _BREAK)
    else:
        lists = (
            pc.ascii_split_whitespace(lines) if delimiter == SPACES else pc.split_pattern(lines, delimiter)
        )
    cells = pc.utf8_trim(lists.flatten(), PADDING)
    if quoted:
        inner = pc.replace_substring(pc.utf8_slice_codeunits(cells, 1, -1), '""', '"')
        cells = pc.if_else(pc.match_substring_regex(cells, f"^{_QUOTED}$"), inner, cells)
    return cells.cast(TEXT), np.concatenate(
        [[0], np.cumsum(to_numpy(pc.list_value_length(lists)), dtype=np.int64)]
    )
