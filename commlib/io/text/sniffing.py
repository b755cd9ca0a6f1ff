"""Works out from its first lines how a file of delimited text is laid out."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import pyarrow.compute as pc

from commlib.io.rules.glimpse import of_rows
from commlib.io.rules.names import first_named
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import MUTUAL, shown
from commlib.io.text.cells import PADDING, split_row, trailing_comment
from commlib.io.text.comments import Comments, comment_marks, is_marked, is_tagged, sort_out
from commlib.io.text.conventions import with_declarations
from commlib.io.text.delimiters import find_delimiter, given_delimiter
from commlib.io.text.dialect import Dialect
from commlib.io.text.encoding import Sample
from commlib.io.text.header import Row, Top, filled_width, find_top
from commlib.io.values.arrays import texts
from commlib.io.values.escaping import needs_escape
from commlib.io.values.numbers import EITHER_MARK, decimal_mark, is_number

_SAMPLE_LINES = 2000
_ATTRIBUTES = re.compile(r"[ \t,;|]\{(?:['\"].*)?\}\s*$")  # NetworkX ends each row with a dict


@dataclass(frozen=True)
class Sniffed:
    dialect: Dialect
    notes: tuple[str, ...]
    has_rows: bool
    multiline: bool  # some quoted cell holds a line break
    doubtful_row: str | None  # the first row, if it is taken as data but could be a header


@dataclass(frozen=True)
class _Table:
    """The first lines, split."""

    header: Row | None
    rows: list[Row]
    preamble: set[str]
    doubts: list[str]
    doubtful_row: str | None


def sniff(sample: Sample, request: Request, format: str = "text", like: Dialect | None = None) -> Sniffed:
    """The dialect of a file. `like` is that of the first part of the same table."""
    lines = _records(sample.text, _SAMPLE_LINES if like is None else _SAMPLE_LINES // 10)
    marks = comment_marks(request)
    declared = re.fullmatch(r'"?sep=([ -~\t])"?', lines[0]) if lines else None  # Excel's hint
    lines = lines[1:] if declared else lines
    plain = [line for line in lines if not is_marked(line, marks)]
    attributes = request.kind == "edges" and bool(plain) and all(map(_has_attributes, plain))
    if attributes:
        lines, plain = (
            [_ATTRIBUTES.sub("", x) if _has_attributes(x) else x for x in xs] for xs in (lines, plain)
        )
    delimiter, doubt = given_delimiter(request.options.delimiter or (declared[1] if declared else None)), None
    if delimiter is None:
        tagged = [line for line in lines if len(plain) < 2 and is_tagged(line, request)]
        delimiter, doubt = find_delimiter(plain + tagged, request)
    comments = sort_out(lines, delimiter, request)
    table = _split(comments, delimiter, request, like)
    doubts = [f"{sample.name}: {text}" for text in (doubt, comments.doubt, *table.doubts) if text]
    dialect = Dialect(
        sample.encoding,
        delimiter,
        _names(table.header, table.rows, request) if table.header or like is None else like.names,
        columns={},
        preamble=frozenset(table.preamble | ({declared[0]} if declared else set())),
        comments=marks,
        marked_ids=comments.marked_ids,
        attributes=attributes,
        skip_bad_rows=request.options.bad_rows == "skip",
    )
    declarations: list[str] = []
    if request.kind == "edges":
        dialect, declarations = with_declarations(dialect, sample, format, table.rows, request.options)
    dialect, choices = _with_columns(dialect, sample, table.rows, request)
    dialect, spellings = _with_spellings(dialect, sample.name, table.rows, request)
    notes = (*sample.notes, *doubts, *declarations, *choices, *spellings)
    multiline = any("\n" in line or "\r" in line for line in lines)
    return Sniffed(dialect, notes, bool(table.rows) or not sample.complete, multiline, table.doubtful_row)


def _has_attributes(line: str) -> bool:
    return line.rstrip().endswith("}") and _ATTRIBUTES.search(line) is not None


def _records(text: str, most: int) -> list[str]:
    """The first lines that are not blank, joined where a quoted cell spans several."""
    cell = r'(?<![^\s,;|])"(?:[^"]|"")*"(?![^\s,;|])'
    found = re.finditer(rf"[#%][^\r\n]*|(?:{cell}|[^\r\n])+" if '"' in text else r"[^\r\n]+", text)
    return [match[0] for match in islice(found, most) if match[0].strip(PADDING)]


def _split(comments: Comments, delimiter: str, request: Request, like: Dialect | None) -> _Table:
    marks = "" if comments.marked_ids else comment_marks(request)
    split = ((line, split_row(_without_comment(line, delimiter, marks), delimiter)) for line in comments.body)
    pairs = [(line.strip(PADDING), row) for line, row in split if any(row)]
    top = find_top([row for _, row in pairs], request)
    doubtful_row = pairs[top.titles][0] if top.doubt and not top.header else None
    if top.doubt and comments.header:
        top, doubtful_row = Top(0, False), None
    elif top.doubt and like is not None:  # a later part starts with the first one's header, or with data
        top = Top(0, pairs[0][0] in like.preamble)
    preamble = {line for line, _ in pairs[: top.titles + top.header]}
    if comments.header_line:
        preamble.add(comments.header_line.strip(PADDING))
    doubts = [f"passing over the title {shown(pairs[0][0])}."] if top.titles else []
    header = pairs[top.titles][1] if top.header else comments.header
    rows: list[Row] = [row for line, row in pairs if line not in preamble]
    return _Table(header, rows, preamble, [*doubts, top.doubt or ""], doubtful_row)


def _without_comment(line: str, delimiter: str, marks: str) -> str:
    if len(line) > 1000 or not any(f"{mark} " in line for mark in marks):  # Python's patterns backtrack
        return line
    return re.sub(trailing_comment(delimiter, marks), r"\1", line)


def _names(header: Row | None, rows: Sequence[Row], request: Request) -> tuple[str, ...]:
    if not rows:
        return tuple(
            header[: filled_width(header)] if header else [""] * (1 if request.kind == "vertices" else 2)
        )
    usual_width = Counter(map(len, rows)).most_common(1)[0][0]
    width = max(filled_width(row) for row in rows if len(row) == usual_width)
    if header is None:
        return ("",) * max(width, min(usual_width, 2 - (request.kind == "vertices")))
    names = tuple(header[: max(filled_width(header), min(width, len(header)))])
    numbered = all(row[0] == str(number) for number, row in enumerate(rows, 1))
    labelled = {row[0] for row in rows} <= set(header)
    if (
        len(rows) > 2
        and (numbered or labelled)
        and all(len(row) == len(header) + 1 and row[-1] for row in rows)
    ):
        return ("", *names)  # R writes row names and gives them no heading
    return names


def _cells(rows: Sequence[Row], index: int | None) -> list[str]:
    return [row[index] for row in rows if index is not None and index < len(row) and row[index]]


def _with_columns(
    dialect: Dialect, sample: Sample, rows: Sequence[Row], request: Request
) -> tuple[Dialect, Sequence[str]]:
    names = dialect.names
    cells = [_cells(rows[:200], index) for index in range(min(len(names), 200))]
    # Empty columns left of a table with no header, as in a sheet that starts at B2, are no part of it.
    margin = next((index for index, column in enumerate(cells) if column), 0)
    if any(names) or any(request.given.values()) or len(names) - margin < len(request.key_roles):
        margin = 0
    spare = [index - margin for index, column in enumerate(cells) if column and all(map(is_number, column))]
    first = of_rows(names[margin:], spare, [row[margin:] for row in rows], not sample.complete)
    choice = request.choose(sample.name, first)
    columns = {role: index + margin for role, index in choice.columns.items()}
    kind = (
        first_named(names, ["type"], list(choice.columns.values())[:2]) if request.options.directed else None
    )
    if kind is not None and {cell.lower() for cell in _cells(rows, kind)} & {"directed", "undirected"}:
        columns[MUTUAL] = kind  # Gephi's
    return replace(dialect, columns=columns), choice.notes


def _with_spellings(
    dialect: Dialect, name: str, rows: Sequence[Row], request: Request
) -> tuple[Dialect, list[str]]:
    """Adds how ids and weights are written."""
    notes = []
    nodes = [
        cell for role in request.id_parts(dialect.columns) for cell in _cells(rows, dialect.columns[role])
    ]
    fraction = next((cell for cell in nodes if re.fullmatch(r"-?\d+\.0+|[-\d.]+[eE]\+\d+", cell)), None)
    if fraction and request.options.id_type == "auto" and all(map(is_number, nodes)):
        notes.append(f"{name}: ids such as {fraction} are read as text. For integers, pass --id-type int.")
    weights = _cells(rows, dialect.columns.get("weight"))
    decimal = decimal_mark(weights)
    # Semicolons go with decimal commas, so a weight such as 1,234 or 1.234 deserves a word.
    either = next((cell for cell in weights if re.fullmatch(EITHER_MARK, cell.replace(".", ","))), None)
    if either and decimal == "auto" == request.options.decimal and dialect.delimiter == ";":
        decimal, other = ("comma", "point") if "," in either else ("auto", "comma")
        notes.append(f"{name}: {either} is taken as a fraction. If it is thousands, pass --decimal {other}.")
    return replace(dialect, decimal=decimal, escaped=_is_escaped(dialect, nodes)), notes


def _is_escaped(dialect: Dialect, nodes: list[str]) -> bool:
    """Whether commlib may have written the file: it has our header, and no formula that was left bare."""
    if dialect.delimiter != "," or not (
        dialect.names[0] == "id"
        or ("community" in dialect.names and "id" not in dialect.columns)
        or dialect.names == ("src", "dst", "weight")
    ):
        return False
    return not pc.any(needs_escape(texts(node for node in nodes if not node.startswith("'")))).as_py()
