"""Tells comments from rows whose first id starts with `#` or `%`, and from a header behind such a mark."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from commlib.io.rules.names import count_headings, end_columns
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import shown
from commlib.io.text.cells import PADDING, SPACES, split_row
from commlib.io.values.numbers import is_number


@dataclass(frozen=True)
class Comments:
    """The first lines of a file, sorted out."""

    body: list[str]  # the lines that are not comments
    marked_ids: bool
    header_line: str | None = None
    header: list[str] | None = None
    doubt: str | None = None


def comment_marks(request: Request) -> str:
    given = request.options.comments
    return "#%" if given is None else "" if given == "none" else given


def is_marked(line: str, marks: str) -> bool:
    return line.lstrip(PADDING).startswith(tuple(marks))


def is_tagged(line: str, request: Request) -> bool:
    """Whether the line could as well be a row that starts with a hashtag."""
    return request.options.comments is None and re.match(r"[#%][^\s#%]", line) is not None


def sort_out(lines: Sequence[str], delimiter: str, request: Request) -> Comments:
    marks = comment_marks(request)
    plain = [line for line in lines if not is_marked(line, marks)]
    header_line, header = _commented_header(lines, plain, delimiter, request)
    tagged = [line for line in lines if is_tagged(line, request) and line != header_line]
    marked_ids = request.options.comments is None and _has_marked_ids(plain, tagged, delimiter)
    last = split_row((plain or tagged or [""])[-1], delimiter)
    like_rows = [line for line in tagged if len(split_row(line, delimiter)) == len(last)]
    doubt = None
    if like_rows and (marked_ids or not is_number(last[0])):
        meaning, other = ("rows", f"'{like_rows[0][0]}'") if marked_ids else ("comments", "none")
        doubt = (
            f"lines such as {shown(like_rows[0])} are taken as {meaning}. If not, pass --comments {other}."
        )
    rows = {*plain, *like_rows} if marked_ids else set(plain)
    return Comments([line for line in lines if line in rows], marked_ids, header_line, header, doubt)


def _has_marked_ids(plain: Sequence[str], tagged: Sequence[str], delimiter: str) -> bool:
    """Ids that are not numbers may start with a mark; between spaces, only if a second cell shows it."""
    rows = [split_row(line, delimiter) for line in plain[-200:]]
    if rows and 2 * sum(is_number(row[0]) for row in rows) >= len(rows):
        return False
    rows += [split_row(line, delimiter) for line in tagged[:200]]
    return delimiter != SPACES or any(re.match(r"[#%]\w", row[1]) for row in rows if len(row) > 1)


def _commented_header(
    lines: Sequence[str], plain: Sequence[str], delimiter: str, request: Request
) -> tuple[str | None, list[str] | None]:
    """The comment above the data that names its columns, as SNAP and numpy.savetxt write one."""
    if not plain or request.options.header == "no":
        return None, None
    width = len(split_row(plain[0], delimiter))
    for line in reversed(lines[: lines.index(plain[0])][-5:]):
        text = line.lstrip(comment_marks(request) + PADDING)
        delimited = delimiter != SPACES and delimiter in text
        names = split_row(text, delimiter) if delimited else re.split(r"[\s,;|]+", text.strip())
        # Prose can have the words of a header too, so it may not move the ends.
        believable = delimited or request.kind != "edges" or end_columns(names) in ((0, 1), None)
        if (
            len(names) == width
            and believable
            and (request.recognises(names) or (delimited and _heads_table(names, plain[0], delimiter)))
            and not any(map(is_number, names))
        ):
            return line, names
    return None, None


def _heads_table(names: Sequence[str], row: str, delimiter: str) -> bool:
    """Whether these are headings above a wide table with numbers in it, as BioGRID writes them."""
    return len(names) > 2 and count_headings(names) > 1 and any(map(is_number, split_row(row, delimiter)))
