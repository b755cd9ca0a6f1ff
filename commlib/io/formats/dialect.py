"""Works out from its first lines how a file of delimited text is laid out."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow.compute as pc

from commlib.core.errors import InputError
from commlib.io.arrays import texts
from commlib.io.escaping import needs_escape
from commlib.io.formats.cells import PADDING, SPACES, split_row
from commlib.io.formats.encoding import Sample
from commlib.io.formats.header import Row, Top, filled_width, find_top, known_header
from commlib.io.numbers import EITHER_MARK, decimal_mark, is_number
from commlib.io.pieces import shown
from commlib.io.request import Request

_SAMPLE_LINES = 2000
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_KONECT = re.compile(
    r"%\s*(sym|asym|bip)\s+(\w+)[^\r\n]*\s+(?:%[ \t]*\d+[ \t]+(\d{1,18})[ \t]+(\d{1,18})\b)?"
)
_ATTRIBUTES = re.compile(r"[ \t,;|]\{(?:['\"].*)?\}$")  # NetworkX ends each row with a dict
DIRECTED = "is directed; its edges are read as undirected."


@dataclass(frozen=True)
class Dialect:
    encoding: str
    delimiter: str
    names: tuple[str, ...]  # one for each column; all empty if there is no header
    columns: dict[str, int]  # by role
    preamble: frozenset[str] = frozenset()  # title and header lines, passed over wherever they come
    comments: str = "#%"
    marked_ids: bool = False  # whether `#tag,#other` is a row, while `# words` is still a comment
    decimal: str = "auto"
    optional_weight: bool = False  # a row with no last cell weighs 1
    attributes: bool = False
    escaped: bool = False
    bipartite: bool = False
    declared_nodes: tuple[int, ...] = ()  # KONECT's counts, one for each side
    skip_bad_rows: bool = False


@dataclass(frozen=True)
class Sniffed:
    dialect: Dialect
    notes: tuple[str, ...]
    has_rows: bool
    multiline: bool  # some quoted cell holds a line break


def sniff(sample: Sample, request: Request, format: str = "text", like: Dialect | None = None) -> Sniffed:
    """The dialect of a file. `like` is that of the first part of the same table."""
    options = request.options
    lines, multiline = _records(sample.text)
    preamble = set()
    delimiter = _given_delimiter(options.delimiter)
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0])):
        delimiter = delimiter or declared[1]
        preamble.add(lines.pop(0).strip(PADDING))
    marks = "#%" if options.comments is None else "" if options.comments == "none" else options.comments
    body = [line for line in lines if not _is_marked(line, marks)]
    tagged = [line for line in lines if options.comments is None and re.match(r"[#%][^\s#%]", line)]
    attributes = request.kind == "edges" and bool(body) and all(map(_ATTRIBUTES.search, body))
    weighted_dicts = attributes and any(re.search(r"['\"]weight['\"]:", line) for line in body)
    if attributes:
        body = [_ATTRIBUTES.sub("", line) for line in body]
    notes = list(sample.notes)
    delimiter = delimiter or _delimiter(body if len(body) > 1 else body + tagged, request, notes, sample.name)
    marked_ids = options.comments is None and not attributes and _has_marked_ids(body, tagged, delimiter)
    commented = _commented_header(lines, body, marks, delimiter, request)
    tagged = [line for line in tagged if line != commented]
    if marked_ids:
        body = _with_marked_rows(lines, body, tagged, delimiter)
    notes += _comment_notes(sample.name, body, tagged, delimiter, marked_ids)
    pairs = [(line, row) for line in body if any(row := _cells(line, delimiter, marks, marked_ids))]
    top = find_top([row for _, row in pairs], request)
    if like is not None and top.doubt:  # a later part starts with the first one's header, or with data
        top = Top(top.titles, pairs[top.titles][0].strip(PADDING) in like.preamble)
    start = top.titles + top.header
    preamble |= {line.strip(PADDING) for line, _ in pairs[:start]}
    header = pairs[top.titles][1] if top.header else None
    if header is None and commented:
        header = _uncommented(commented, marks, delimiter)
        preamble.add(commented.strip(PADDING))
    rows = [row for line, row in pairs[start:] if line.strip(PADDING) not in preamble]
    if top.titles:
        notes.append(f"{sample.name}: passing over the title {shown(pairs[0][0])}.")
    if top.doubt:
        notes.append(f"{sample.name}: {top.doubt}")
    names = _names(header, rows, request) if header or like is None else like.names
    dialect = Dialect(sample.encoding, delimiter, names, {}, frozenset(preamble), marks, marked_ids)
    dialect = replace(dialect, attributes=attributes, skip_bad_rows=options.bad_rows == "skip")
    if request.kind == "edges":
        _refuse_matrix(sample, header, rows, request)
        dialect = _with_declarations(dialect, sample, format, rows, weighted_dicts, notes)
    dialect = _with_columns(dialect, sample.name, rows, request, notes)
    return Sniffed(dialect, tuple(notes), bool(rows) or not sample.complete, multiline)


def _records(text: str) -> tuple[list[str], bool]:
    """The first lines that are not blank, joined where a quoted cell spans several."""
    cell = r'(?<![^\s,;|])"(?:[^"]|"")*"(?![^\s,;|])'
    found = re.finditer(rf"[#%][^\r\n]*|(?:{cell}|[^\r\n])+" if '"' in text else r"[^\r\n]+", text)
    lines = [
        match[0] for match, _ in zip(found, range(_SAMPLE_LINES), strict=False) if match[0].strip(PADDING)
    ]
    return lines, any("\n" in line or "\r" in line for line in lines)


def _given_delimiter(name: str | None) -> str | None:
    words = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";", "pipe": "|"}
    delimiter = name and words.get(name.lower(), name)
    if delimiter is not None and (len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0'):
        raise InputError(f"--delimiter {name!r} must be one ASCII character, 'tab' or 'space'.")
    return delimiter


def _is_marked(line: str, marks: str) -> bool:
    return line.lstrip(PADDING).startswith(tuple(marks))


def _cells(line: str, delimiter: str, marks: str, marked_ids: bool) -> list[str]:
    if marks and not marked_ids and '"' not in line:
        line = re.split(f"[ \t][{re.escape(marks)}] ", line, maxsplit=1)[0]
    return split_row(line, delimiter)


def _delimiter(lines: Sequence[str], request: Request, notes: list[str], name: str) -> str:
    lines = lines[:200]
    tables = {d: [row for line in lines if any(row := split_row(line, d))] for d in _DELIMITERS}
    scores = {d: score for d, rows in tables.items() if rows and (score := _score(rows, d, request))}
    if not scores:
        return ","
    best = max(scores, key=scores.__getitem__)
    if (
        best == ","
        and SPACES in scores
        and all(re.fullmatch(r"([^\s,]+\s+){2,}\d+(,\d+)?\s*", x) for x in lines)
    ):
        return SPACES if request.kind == "edges" else best  # the only commas are decimal ones
    if best == "\t" and _is_aligned(tables[best], tables[SPACES]):
        return SPACES
    rivals = [d for d in scores if d != best and scores[d] == scores[best]]
    if rivals and best != "\t" and not any(scores[best][:2]) and not any(map(is_number, tables[best][-1])):
        notes.append(f"{name}: splitting rows at {best!r}, not {rivals[0]!r}; --delimiter changes that.")
    return best


def _is_aligned(by_tabs: list[list[str]], by_spaces: list[list[str]]) -> bool:
    """Whether runs of tabs only line the columns up, and so do not enclose empty cells."""
    evenly = len(set(map(len, by_spaces))) == 1 and len(by_spaces[0]) > 1
    return evenly and any("" in row[1 : filled_width(row)] for row in by_tabs)


def _score(rows: list[list[str]], delimiter: str, request: Request) -> tuple[float, ...] | None:
    """How well a delimiter explains the rows; None if it does not split most of them."""
    known = known_header(rows, request)
    named = known is not None and len(rows[known]) > 1
    data = rows[known:] if named else rows[len(rows) // 4 :]
    if not named and 2 * sum(len(row) > 1 for row in data) < len(data):
        return None
    numeric = sum(len(row) > 1 and all(is_number(cell or "0") for cell in row[:2]) for row in data) / len(
        data
    )
    even = Counter(map(len, data)).most_common(1)[0][1] / len(data)
    if (
        request.kind == "vertices"
        and delimiter == SPACES
        and not (named or all(is_number(r[0]) for r in data))
    ):
        return None  # a list of names with spaces in them
    if named and delimiter == SPACES and any(re.search("[,;|]", cell) for cell in data[0]):
        named = False
    return named, numeric if numeric > 0.5 else 0, delimiter != SPACES, even


def _has_marked_ids(body: Sequence[str], tagged: Sequence[str], delimiter: str) -> bool:
    """Whether an id may start with a comment mark, as a hashtag does."""
    rows = [split_row(line, delimiter) for line in body[-200:]]
    if rows and 2 * sum(is_number(row[0]) for row in rows) >= len(rows) + (len(rows) < 3 and bool(tagged)):
        return False
    others = rows + [split_row(line, delimiter) for line in tagged[:200]]
    return delimiter != SPACES or any(re.match(r"[#%]\w", row[1]) for row in others if len(row) > 1)


def _with_marked_rows(lines: list[str], body: list[str], tagged: list[str], delimiter: str) -> list[str]:
    width = len(split_row((body or tagged or [""])[-1], delimiter))
    keep = {*body, *(line for line in tagged if len(split_row(line, delimiter)) == width)}
    return [line for line in lines if line in keep]


def _comment_notes(
    name: str, body: list[str], tagged: list[str], delimiter: str, marked_ids: bool
) -> list[str]:
    last = split_row((body or tagged or [""])[-1], delimiter)
    example = next((line for line in tagged if len(split_row(line, delimiter)) == len(last)), None)
    if example is None or (is_number(last[0]) and not marked_ids):
        return []
    meaning, other = ("rows", f"'{example[0]}'") if marked_ids else ("comments", "none")
    return [
        f"{name}: lines such as {shown(example)} are taken as {meaning}. If not, pass --comments {other}."
    ]


def _uncommented(line: str, marks: str, delimiter: str) -> list[str]:
    text = line.lstrip(marks + PADDING)
    return max(
        split_row(text, delimiter),
        re.split(r"[\s,;|]+", text.strip()) if delimiter not in text else [],
        key=len,
    )


def _commented_header(
    lines: list[str], body: list[str], marks: str, delimiter: str, request: Request
) -> str | None:
    """The comment above the data that names its columns, as SNAP and numpy.savetxt write one."""
    leading = next((index for index, line in enumerate(lines) if not _is_marked(line, marks)), 1)
    if not body or request.options.header == "no":
        return None
    width = len(split_row(body[0], delimiter))
    for line in reversed(lines[max(leading - 5, 0) : leading]):
        names = _uncommented(line, marks, delimiter)
        if len(names) == width and request.recognises(names) and not any(map(is_number, names)):
            return line
    return None


def _names(header: Row | None, rows: Sequence[Row], request: Request) -> tuple[str, ...]:
    if not rows:
        return (
            tuple(header[: filled_width(header)])
            if header
            else ("",) * (1 if request.kind == "vertices" else 2)
        )
    usual_width = Counter(map(len, rows)).most_common(1)[0][0]
    width = max(filled_width(row) for row in rows if len(row) == usual_width)
    if header is None:
        return ("",) * max(width, min(usual_width, 2))
    names = tuple(header[: max(filled_width(header), min(width, len(header)))])
    numbered = [row[0] for row in rows[:50]] == [str(number + 1) for number in range(len(rows[:50]))]
    if len(rows) > 2 and numbered and all(len(row) == len(header) + 1 and row[-1] for row in rows):
        return ("", *names)  # R writes row numbers and gives them no heading
    return names


def _refuse_matrix(sample: Sample, header: Row | None, rows: Sequence[Row], request: Request) -> None:
    if request.options.src is not None or len(rows) < 3:
        return
    labelled = header is not None and list(header[1:])[: len(rows)] == [row[0] for row in rows]
    square = len(rows[0]) == len(rows) if sample.complete else len(rows[0]) > 50
    diagonal = square and all(
        len(row) > i and re.fullmatch(r"0(\.0*(e\+00)?)?", row[i]) for i, row in enumerate(rows)
    )
    if labelled or diagonal:
        raise InputError(
            f"{sample.name} looks like an adjacency matrix, not a list of edges. Save it with one edge a row or "
            "as Matrix Market; if it does list edges, pass --src 1 --dst 2."
        )


def _with_declarations(
    dialect: Dialect, sample: Sample, format: str, rows: Sequence[Row], weighted_dicts: bool, notes: list[str]
) -> Dialect:
    """Adds what SNAP, KONECT, NCOL, Gephi and NetworkX files say about themselves."""
    konect = _KONECT.match(sample.text.lstrip())
    lowered = [name.lower() for name in dialect.names]
    typed = "type" in lowered and any("Directed" in row or "directed" in row for row in rows)
    if typed or re.match(r"#\s*Directed", sample.text) or (konect and konect[1] == "asym"):
        notes.append(f"{sample.name} {DIRECTED}")
    widest = max(map(filled_width, rows), default=0)
    weighted = weighted_dicts or (format == "ncol" and widest == 3)
    if konect or format == "konect":
        weighted = widest > 2 and not (konect and konect[2] in ("unweighted", "dynamic"))
    if konect:
        sides = 2 if konect[1] == "bip" else 1
        counts = tuple(int(count) for count in konect.groups()[2 : 2 + sides] if count)
        dialect = replace(dialect, bipartite=sides == 2, declared_nodes=counts)
        if dialect.bipartite:
            notes.append(
                f"{sample.name} is bipartite and numbers each side from 1, so its ids become L1 and R1."
            )
    if weighted and not any(dialect.names):
        names = ("src", "dst", "weight", *dialect.names[3:])
        return replace(dialect, names=names, optional_weight=format == "ncol" or weighted_dicts)
    return dialect


def _with_columns(
    dialect: Dialect, name: str, rows: Sequence[Row], request: Request, notes: list[str]
) -> Dialect:
    width = len(dialect.names)
    cells = [
        [row[index] for row in rows if index < len(row) and row[index]] for index in range(min(width, 200))
    ]
    names = dialect.names
    # Columns left of the table, as in a sheet that starts at B2, are no part of it.
    margin = next((i for i, column in enumerate(cells) if column or names[i]), 0) if width > 2 else 0
    margin = margin if not any(names) and not any(request.given.values()) and width - margin > 1 else 0
    spare = [i - margin for i, column in enumerate(cells) if column and all(map(is_number, column[:50]))]
    choice = request.choose(name, names[margin:], spare)
    columns = {role: index + margin for role, index in choice.columns.items()}
    notes += choice.notes

    def sampled(role: str) -> list[str]:
        return [row[columns[role]] for row in rows if role in columns and columns[role] < len(row)]

    nodes = [cell for role in request.id_roles for cell in sampled(role)]
    if request.options.id_type == "auto" and all(map(is_number, nodes)):
        if example := next((cell for cell in nodes if re.fullmatch(r"-?\d+\.0+|.*\de\+\d+", cell)), None):
            notes.append(f"{name}: ids such as {example} are read as text. For integers, pass --id-type int.")
    decimal = decimal_mark(sampled("weight"))
    if decimal == "auto" == request.options.decimal and dialect.delimiter == ";":
        if example := next((cell for cell in sampled("weight") if re.fullmatch(EITHER_MARK, cell)), None):
            decimal = "comma"
            notes.append(f"{name}: the comma in {example} is taken as decimal. If not, pass --decimal point.")
    return replace(dialect, columns=columns, decimal=decimal, escaped=_is_escaped(dialect, nodes))


def _is_escaped(dialect: Dialect, nodes: list[str]) -> bool:
    """Whether commlib may have written the file: it has our header, and no formula that was left bare."""
    if dialect.delimiter != "," or not (
        dialect.names[0] == "id" or dialect.names == ("src", "dst", "weight")
    ):
        return False
    return not pc.any(needs_escape(texts(node for node in nodes if not node.startswith("'")))).as_py()
