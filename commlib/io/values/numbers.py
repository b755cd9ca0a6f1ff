"""Numbers as people write them in text."""

import re
from collections.abc import Iterable
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from commlib.io.values.arrays import TEXT, Column, texts, whole

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_GROUP = "[ '\u00a0\u202f]"
EITHER_MARK = r"[-+]?[1-9]\d{0,2},\d{3}"  # 1,234
_WITH_POINT = rf"[-+]?[1-9]\d{{0,2}}(?:(?:,|{_GROUP})\d{{3}})+(?:\.\d*)?"
_WITH_COMMA = rf"[-+]?(?:[1-9]\d{{0,2}}(?:(?:\.|{_GROUP})\d{{3}})+(?:,\d*)?|\d*,\d+(?:[eE][-+]?\d+)?)"
_ANY = re.compile(rf"{NUMBER}|{_WITH_POINT}|{_WITH_COMMA}|[-+]?(?i:nan|inf|infinity)", re.ASCII)


def is_number(cell: str) -> bool:
    return len(cell) < 400 and _ANY.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[str]) -> str:
    """ "comma" or "point" if some number can be read in only that way, else "auto"."""
    marks = set()
    for cell in filter(is_number, cells):
        by_comma = re.fullmatch(_WITH_COMMA, cell) is not None
        by_point = re.fullmatch(f"{NUMBER}|{_WITH_POINT}", cell) is not None
        if by_comma != by_point and re.search("[.,]", cell):
            marks.add("comma" if by_comma else "point")
    return marks.pop() if len(marks) == 1 else "auto"


def parse_numbers(cells: Column, decimal: str) -> Column:
    """float64, with a null for each cell that is not a number or could be either of two."""
    if decimal != "comma":
        try:
            return cells.cast(pa.float64())
        except pa.ArrowInvalid:
            pass
    cells = pc.replace_substring(pc.utf8_trim_whitespace(whole(cells).cast(TEXT)), "−", "-")
    by_comma, by_point = _matches(cells, _WITH_COMMA), _matches(cells, _WITH_POINT)
    if decimal == "point":
        by_comma = pc.and_not(by_comma, by_comma)
    elif decimal == "auto":
        either = _matches(cells, EITHER_MARK)
        by_comma = pc.and_not(by_comma, pc.or_(either, _matches(cells, NUMBER)))
        by_point = pc.and_not(by_point, either)
    with_comma = pc.replace_substring(pc.replace_substring_regex(cells, rf"\.|{_GROUP}", ""), ",", ".")
    with_point = pc.replace_substring_regex(cells, f",|{_GROUP}", "")
    bare = pc.if_else(by_comma, with_comma, pc.if_else(by_point, with_point, cells))
    return pc.if_else(_matches(bare, NUMBER), bare, pa.nulls(len(bare), TEXT)).cast(pa.float64())


def parse_integers(cells: Column) -> Column:
    """int64 from any exact spelling (`007`, `+7`, `7.0`, `7e0`), with a null for every other cell."""
    cells = pc.replace_substring_regex(whole(cells).cast(TEXT), r"^\s*\+?(-?\d+)(?:\.0*)?\s*$", r"\1")
    short = _matches(cells, r"-?\d{1,18}")
    if not pc.all(short).as_py():
        # Python's exact arithmetic settles the rare spellings, once for each distinct one.
        encoded = cells.dictionary_encode()
        cells = texts(map(_exact_integer, encoded.dictionary.to_pylist())).take(encoded.indices)
        cells = pc.if_else(_matches(cells, ""), pa.nulls(len(cells), TEXT), cells)
    return cells.cast(pa.int64())


def _exact_integer(cell: str) -> str:
    if not re.fullmatch(r"[-+]?\d{1,40}(?:\.\d{0,40})?(?:[eE][-+]?\d{1,2})?", cell, re.ASCII):
        return ""
    value = Decimal(cell)
    return str(int(value)) if value == int(value) and -(2**63) <= value < 2**63 else ""


def _matches(cells: Column, pattern: str) -> Column:
    return pc.match_substring_regex(cells, f"^(?:{pattern})$")
