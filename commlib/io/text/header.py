"""Tells a header and a title from the first rows of data."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from commlib.io.rules import names as usual
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import shown
from commlib.io.values.numbers import is_number

MOST_TITLE_ROWS = 20
_NO_VALUE = {"", "na", "n/a", "null", "none", "?", "-", "\\n"}
Row = Sequence[str]


@dataclass(frozen=True)
class Top:
    """How a table starts: `titles` rows to pass over, then perhaps a header."""

    titles: int
    header: bool
    doubt: str | None = None  # what was assumed, where the rows do not settle it


def filled_width(row: Row) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def find_top(rows: Sequence[Row], request: Request) -> Top:
    """`rows` are the first ones that are neither blank nor comments."""
    told = request.options.header
    if not rows or told == "no":
        return Top(0, False)
    if (known := known_header(rows, request)) is not None:
        return Top(known, True)
    titles = _title_rows(rows)
    first, below = rows[titles], [row for row in rows[titles + 1 :] if row != rows[titles]]
    if told == "yes":
        return Top(titles, True)
    header, sure = _is_header(first, below, request)
    if not header and titles and len(rows[titles - 1]) == len(first):
        return Top(0, False)  # short rows with their separators are rows with a cell missing
    if sure:
        return Top(titles, header)
    flag = request.flags.get("header")
    other = f"pass {flag} {'no' if header else 'yes'}" if flag else "start the file with a line 'id'"
    meaning = "column names" if header else "data"
    return Top(
        titles, header, f"the first row, {shown(', '.join(first))}, is taken as {meaning}. If not, {other}."
    )


def known_header(rows: Sequence[Row], request: Request) -> int | None:
    """The row near the top that has the usual column names."""
    width = _usual_width(rows)
    for index, row in enumerate(rows[:MOST_TITLE_ROWS]):
        if len(row) > 1 and all(map(is_number, row[:2])):
            return None
        if not request.recognises(row) or any(map(is_number, row[:2])):
            continue
        # A title such as "Links from A to B" has the words of a header, but not the table's shape.
        if _is_phrase(row, rows[index + 1 :], width):
            continue
        below = [other for other in rows[index + 1 :] if other != row]
        spelled_out = all(len(cell) > 1 and not re.search(r"\d", cell) for cell in row if cell)
        if index == 0 and (spelled_out or not _resembles_data(row, below)):
            return index
        above_is_data = any(filled_width(r) == width and _resembles_data(r, below) for r in rows[:index])
        stands_out = spelled_out or _differs(row[0], _column(below, 0))
        if stands_out and not above_is_data and not _resembles_data(row, below):
            return index
    return None


def _is_phrase(row: Row, below: Sequence[Row], width: int) -> bool:
    too_long = len(row) > max(map(len, below), default=len(row)) + 1
    return too_long or filled_width(row) < min(width, 2)


def _usual_width(rows: Sequence[Row]) -> int:
    """The number of columns, by the last rows: a later row wins a tie, being less likely a title."""
    last = rows[:-51:-1]
    cells = Counter(map(len, last)).most_common(1)[0][0]
    return max(filled_width(row) for row in last if len(row) == cells)


def _title_rows(rows: Sequence[Row]) -> int:
    """How many rows of words, of another shape than the table's, come before it."""
    width = _usual_width(rows)
    values = {cell for row in rows if filled_width(row) == width for cell in row[:2] if cell}
    numeric = sum(map(is_number, values)) > 0.9 * len(values)
    for index, row in enumerate(rows[:MOST_TITLE_ROWS]):
        # R leaves out the heading of its row numbers, and NCOL a weight.
        same_shape = filled_width(row) == width or (width > 2 and len(row) == filled_width(row) == width - 1)
        numbers = is_number(row[0]) and (len(row) == 1 or is_number(row[1]) or not row[1])
        if same_shape or numbers or (not numeric and values & set(row[:2])):
            return index
    return 0


def _is_header(first: Row, below: Sequence[Row], request: Request) -> tuple[bool, bool]:
    """Whether the row is a header, and whether that is sure."""
    if len(first) > 1 and list(first) == ["", *map(str, range(len(first) - 1))]:
        return True, True  # how pandas saves a frame with no column names
    if _heads_matrix(first, below):
        return True, True
    numbered = len(first) > 1 and list(first) == [str(index) for index in range(len(first))]
    if numbered and len(below) > 2 and not any(is_number(cell) for row in below for cell in row[:2]):
        return True, False  # the same, saved without its index
    cells = [cell for cell in first if cell]
    keys = cells[: 1 if request.kind == "vertices" else 2]
    if any(map(is_number, cells)):
        return False, True
    names_weight = request.kind == "edges" and (usual.weight_column(first[:1000]) or 0) > 1
    if names_weight and not any(usual.weight_column(row[:9]) for row in below[:50]):
        return True, True
    if _resembles_data(first, below):
        return False, True
    headings = usual.sound_like_headings(keys)
    differs = [_differs(cell, _column(below, index)) for index, cell in enumerate(first)]
    if any(differs) and usual.count_headings(first[:100]) > 1:
        return True, True
    if headings or any(differs):
        return True, (headings and any(differs)) or (all(differs) and len(below) > 2 and len(first) > 2)
    return _chance_as_data(first, below) < (0.01 if len(first) > 2 else 0.001), False


def _chance_as_data(first: Row, below: Sequence[Row]) -> float:
    """How likely a row of data is to hold only values that come nowhere else, going by the other rows."""
    counts = Counter(cell for row in below for cell in row[:20])
    if any(cell in counts for cell in first[:20]):
        return 1
    columns = (_column(below, index) for index in range(min(len(first), 20)))
    return math.prod((sum(counts[c] == 1 for c in column) + 0.5) / (len(column) + 0.5) for column in columns)


def _heads_matrix(first: Row, below: Sequence[Row]) -> bool:
    """Whether the row labels the columns of a matrix, whose labels may be numbers or come again below."""
    labels, headings = [row[0] for row in below], list(first[1:])
    if len(first) < 3 or len(below) < 2 or "" in labels or len(set(labels)) < len(labels):
        return False
    if len(set(headings)) < len(headings) or is_number(first[0]):
        return False
    if set(labels) <= set(first) - {first[0]} or labels == list(first)[: len(labels)]:
        return True
    corner = not first[0] or usual.sound_like_headings(first[:1]) or all(map(is_number, labels))
    return corner and all(is_number(cell or "0") for row in below[:20] for cell in row[1:20])


def _resembles_data(row: Row, others: Sequence[Row]) -> bool:
    """Whether its ids come again, or follow the same numbered pattern as those of other rows."""
    keys = [cell for cell in row if cell][:2]
    values = {cell for other in others for cell in [cell for cell in other if cell][:2]}
    patterns = {re.sub(r"\d+", "0", value) for value in values}
    return any(
        key in values or (re.search(r"\d", key) and re.sub(r"\d+", "0", key) in patterns) for key in keys
    )


def _column(rows: Sequence[Row], index: int) -> list[str]:
    return [row[index] for row in rows if index < len(row) and row[index].lower() not in _NO_VALUE]


def _differs(cell: str, column: list[str]) -> bool:
    """Whether nearly every value of the column has a form that this cell lacks."""
    if cell.lower() in _NO_VALUE or not column:
        return False
    if sum(map(is_number, column)) > 0.9 * len(column):
        return True
    marks = (r"\d", "@", "://")
    return len(column) > 2 and any(
        not re.search(mark, cell) and all(re.search(mark, value) for value in column) for mark in marks
    )
