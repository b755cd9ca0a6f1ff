"""Keeps a spreadsheet from running a CSV cell as a formula, in a way that reading undoes."""

import pyarrow as pa
import pyarrow.compute as pc

from commlib.io.values.arrays import TEXT, Column

# Apostrophes in front count too: `'=1` must gain one, or it would be read back as `=1`.
_FORMULA = r"^'*(?:[\t\r\n]|\s*[-=+@＝＋－＠])"
_NUMBER = r"[-+](?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PHONE = r"\+[\d(][\d ().\-/]*"
_HANDLE = r"@[\pL\pN_][\pL\pN_.\-]*(?:@[\pL\pN.\-]+)?"
_HARMLESS = rf"^'*(?:{_NUMBER}|{_PHONE}|{_HANDLE}|[-+@])$"


def needs_escape(cells: Column) -> Column:
    """Which text cells `escape` changes."""
    risky = pc.match_substring_regex(cells, _FORMULA)
    if not pc.any(risky).as_py():
        return risky
    return pc.and_not(risky, pc.match_substring_regex(cells, _HARMLESS))


def escape(cells: Column) -> tuple[Column, int]:
    """The column with an apostrophe before each would-be formula, and how many there were."""
    if cells.type not in (pa.string(), TEXT):
        return cells, 0
    risky = needs_escape(cells)
    count = pc.sum(risky).as_py()
    if not count:
        return cells, 0
    return pc.if_else(risky, pc.binary_replace_slice(cells, 0, 0, "'"), cells), count


def unescape(cells: Column) -> Column:
    """The inverse of `escape`."""
    quoted = pc.starts_with(cells, "'")
    if not pc.any(quoted).as_py():
        return cells
    escaped = pc.and_(quoted, needs_escape(cells))
    return pc.if_else(escaped, pc.utf8_replace_slice(cells, 0, 1, ""), cells)
