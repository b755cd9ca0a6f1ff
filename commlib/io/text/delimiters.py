"""Tells which character parts the cells of a text file."""

import re
from collections import Counter
from collections.abc import Sequence

from commlib.core.runtime.errors import InputError
from commlib.io.rules.request import Request
from commlib.io.text.cells import SPACES, split_row
from commlib.io.text.header import filled_width, known_header
from commlib.io.values.numbers import is_number

_DELIMITERS = ("\t", ";", "|", ",", SPACES)  # the earlier wins a tie, being rarer inside a name
_ONLY_DECIMAL_COMMAS = re.compile(r"([^\s,]+\s+){2,}\d+(,\d+)?\s*")


def given_delimiter(name: str | None) -> str | None:
    words = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";", "pipe": "|"}
    delimiter = name and words.get(name.lower(), name)
    if delimiter is not None and (len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0'):
        raise InputError(f"--delimiter {name!r} must be one ASCII character, 'tab' or 'space'.")
    return delimiter


def find_delimiter(lines: Sequence[str], request: Request) -> tuple[str, str | None]:
    """The delimiter, and what was assumed if another would do as well."""
    lines = lines[:200]
    tables = {d: [row for line in lines if any(row := split_row(line, d))] for d in _DELIMITERS}
    scores = {d: score for d, rows in tables.items() if rows and (score := _score(rows, d, request))}
    if not scores:
        return ",", None
    best = max(scores, key=scores.__getitem__)
    if best == "," and request.kind == "edges" and all(map(_ONLY_DECIMAL_COMMAS.fullmatch, lines)):
        return SPACES, None
    if best == "\t":
        return SPACES if _is_aligned(tables[best], tables[SPACES]) else best, None
    rival = next((d for d in scores if d != best and scores[d] == scores[best]), None)
    if rival is None or any(scores[best][:2]) or any(map(is_number, tables[best][-1])):
        return best, None
    return best, f"splitting rows at {best!r}, not {rival!r}; --delimiter changes that."


def _is_aligned(by_tabs: list[list[str]], by_spaces: list[list[str]]) -> bool:
    """Whether runs of tabs only line the columns up, and so do not enclose empty cells."""
    evenly = len(set(map(len, by_spaces))) == 1 and len(by_spaces[0]) > 1
    return evenly and any("" in row[1 : filled_width(row)] for row in by_tabs)


def _score(rows: list[list[str]], delimiter: str, request: Request) -> tuple[float, ...] | None:
    """How well a delimiter explains the rows; None if it does not split most of them."""
    known = known_header(rows, request)
    named = known is not None and len(rows[known]) > 1
    data = rows[known:] if named else rows[len(rows) // 4 :]
    split = [row for row in data if len(row) > 1]
    if not named and 2 * len(split) < len(data):
        return None
    if delimiter == SPACES:
        named = named and not re.search("[,;|]", "".join(data[0]))
        if request.kind == "vertices" and not named and not all(is_number(row[0]) for row in data):
            return None  # a list of names with spaces in them
    numeric = sum(all(is_number(cell or "0") for cell in row[:2]) for row in split) / len(data)
    even = Counter(map(len, data)).most_common(1)[0][1] / len(data)
    return named, numeric if numeric > 0.5 else 0, delimiter != SPACES, even
