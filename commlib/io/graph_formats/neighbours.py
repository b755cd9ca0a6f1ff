"""Lists of each node's neighbours: NetworkX's two adjacency lists, igraph's LGL and Cytoscape's SIF."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.runtime.errors import InputError
from commlib.io.graph_formats.declared import Words, edge_columns
from commlib.io.rules.direction import mutual_column
from commlib.io.rules.files import File
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import Stretch
from commlib.io.text.cells import SPACES, split_lines
from commlib.io.text.delimiters import given_delimiter
from commlib.io.text.encoding import Sample, read_text, sample_of
from commlib.io.values.arrays import from_numpy, scalar, to_numpy
from commlib.io.values.numbers import is_number, parse_integers

_SUFFIXES = {".adjlist": "adjlist", ".multiline_adjlist": "multiline-adjlist", ".lgl": "lgl", ".sif": "sif"}
_DICT = r"[ \t,;|]\{.*\}$"
_DICT_WEIGHT = r"""\{.*['"]weight['"]: *(?:np\.\w+\()?['"]?(?P<weight>[^,})'"]*)"""


def neighbour_format(sample: Sample, suffix: str) -> str | None:
    """Which of these formats a file is in, by the marks that a list of edges never has, or by its name."""
    lines = [line for raw in sample.text.splitlines()[:2000] if (line := raw.strip())]
    rows = [re.split(r"[\s,;|]+", line, maxsplit=1) for line in lines if line[0] != "#"]
    if _has_counted_groups(rows):
        return "multiline-adjlist"
    heads = sum(re.fullmatch(r"# ?\S+", line) is not None for line in lines)
    if rows and 1 < heads == len(lines) - len(rows) and lines[0][0] == "#" and _are_weighted_names(rows):
        late_head = any(one[0] != "#" and other[0] == "#" for one, other in pairwise(lines))
        if late_head and not any(re.search("[,;|]", line) for line in lines):
            return "lgl"
    by_networkx = len(lines) > 2 and lines[0][0] == "#" and re.match(r"# GMT \w{3} \w{3} ", lines[1])
    return "adjlist" if by_networkx and suffix not in _SUFFIXES else _SUFFIXES.get(suffix)


def _are_weighted_names(rows: Sequence[Sequence[str]]) -> bool:
    """Whether each row is a node and perhaps a number, and they could not all be pairs of nodes."""
    weights = [row[1] for row in rows if len(row) > 1]
    pairs = len(weights) == len(rows) and all(cell.isdecimal() for row in rows for cell in row)
    return all(map(is_number, weights)) and not pairs


def _has_counted_groups(rows: Sequence[Sequence[str]]) -> bool:
    """Whether lines of a node and a count alternate with that many lines of one neighbour."""
    at, neighbours = 0, 0
    while at < len(rows):
        if len(rows[at]) != 2 or not re.fullmatch(r"[0-9]{1,9}", rows[at][1]):
            return False
        group = rows[at + 1 : at + 1 + int(rows[at][1])]
        if not all(len(row) == 1 or row[1].startswith("{") for row in group):
            return False
        at, neighbours = at + 1 + int(rows[at][1]), neighbours + len(group)
    return neighbours > 0 and (at == len(rows) or len(rows) > 1000)


def _lines(file: File, request: Request, comments: str) -> tuple[Words, tuple[str, ...]]:
    sample = sample_of(file, request.options.encoding)
    return Words.of(file.name, read_text(file, sample), comments), sample.notes


def _cells(lines: Words, request: Request, marks: str) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    """Every cell, and for each line where its cells start and how many there are."""
    several = lines.matching(rf".*[\s{marks}]").sum()
    found = (mark for mark in marks if 2 * pc.match_substring(lines.lines, mark).true_count > several)
    delimiter = given_delimiter(request.options.delimiter) or next(found, SPACES)
    cells, offsets = split_lines(lines.lines, delimiter)
    return cells, offsets[:-1], np.diff(offsets)


def _fanned_out(lines: Words, notes: tuple[str, ...], request: Request, marks: str, skipped: int) -> Stretch:
    """Each line is a node, then `skipped` other cells, then its neighbours."""
    cells, starts, counts = _cells(lines, request, marks)
    if (short := (counts > 1) & (counts < 2 + skipped)).any():
        raise lines.refuse(int(short.argmax()), "is not of the form `node kind neighbour ...`")
    line = np.repeat(np.arange(len(lines)), counts)
    filled = to_numpy(pc.binary_length(cells)) > 0
    position = np.flatnonzero((np.arange(len(cells)) > starts[line] + skipped) & filled)
    src, dst = cells.take(from_numpy(starts[line[position]])), cells.take(from_numpy(position))
    return Stretch(
        edge_columns(lines.name, request, src, dst, None),
        lambda row: lines.place(line[position[row]]),
        typed=False,
        notes=notes,
        vertices=pa.table({"id": cells.take(from_numpy(starts[filled[starts]]))}),
    )


def read_adjacency_list(file: File, request: Request) -> Stretch:
    lines, notes = _lines(file, request, "#")
    bare = pc.replace_substring_regex(lines.lines, r"\s+#\s.*", "")
    if len(lines) and lines.matching(r"[^\s:]+\s*:(?:\s|$)").all():  # as in `ana: bo, cy`
        bare = pc.replace_substring_regex(
            pc.replace_substring_regex(bare, r"^([^\s:]+)\s*:", r"\1"), ",", " "
        )
    return _fanned_out(replace(lines, lines=bare), notes, request, "\t;,", 0)


def read_sif(file: File, request: Request) -> Stretch:
    return _fanned_out(*_lines(file, request, "# "), request, "\t", 1)


def _grouped(
    lines: Words, is_head: np.ndarray, nodes: pa.Array, weights: pa.Array, request: Request
) -> tuple[dict[str, pa.Array], Words]:
    """The edges from each head to the nodes on the lines below it, and those lines."""
    heads = np.maximum.accumulate(np.where(is_head, np.arange(len(lines)), 0))[~is_head]
    src, dst, weights = (
        nodes.take(from_numpy(heads)),
        *(c.filter(from_numpy(~is_head)) for c in (nodes, weights)),
    )
    weight = pc.coalesce(weights, scalar("1")) if weights.null_count < len(weights) else None
    return edge_columns(lines.name, request, src, dst, weight), lines.only(~is_head)


def _second_cells(cells: pa.Array, starts: np.ndarray, counts: np.ndarray) -> pa.Array:
    seconds = cells.take(from_numpy(starts + (counts > 1)))
    return pc.if_else(from_numpy(counts > 1), seconds, pa.nulls(len(seconds), seconds.type))


def read_lgl(file: File, request: Request) -> Stretch:
    lines, notes = _lines(file, request, "$")
    is_head = lines.matching("#")
    if len(lines) and not is_head[0]:
        raise lines.refuse(0, "comes before any line `# node`, so this is not LGL. Try --format text")
    cells, starts, counts = replace(
        lines, lines=pc.replace_substring_regex(lines.lines, r"^#\s*", "")
    ).split()
    if (wrong := (counts == 0) | (counts > 2 - is_head)).any():
        raise lines.refuse(int(wrong.argmax()), "is neither `# node` nor `neighbour weight`")
    nodes = cells.take(from_numpy(starts))
    columns, rows = _grouped(lines, is_head, nodes, _second_cells(cells, starts, counts), request)
    columns |= mutual_column(request.options, len(rows))
    return Stretch(columns, rows.place, False, notes=notes, vertices=pa.table({"id": nodes}))


def read_multiline_list(file: File, request: Request) -> Stretch:
    lines, notes = _lines(file, request, "#")
    bare = replace(lines, lines=pc.replace_substring_regex(lines.lines, _DICT, ""))
    cells, starts, counts = _cells(bare, request, "\t;,|")
    is_head = counts == 2
    heads = np.flatnonzero(is_head)
    degrees = to_numpy(pc.coalesce(parse_integers(cells.take(from_numpy(starts[heads] + 1))), scalar(-1)))
    if (counts > 2).any() or (len(lines) and not is_head[0]):
        raise lines.refuse(int((counts > 2).argmax()), "is neither `node count` nor `neighbour {...}`")
    if (wrong := degrees != np.diff(heads, append=len(lines)) - 1).any():
        place = lines.place(int(heads[wrong.argmax()]))
        raise InputError(f"{place}: this count is not that of the lines below. The file may be cut short.")
    nodes, weights = cells.take(from_numpy(starts)), pc.extract_regex(lines.lines, _DICT_WEIGHT).flatten()[0]
    columns, rows = _grouped(lines, is_head, nodes, weights, request)
    return Stretch(columns, rows.place, False, notes=notes, vertices=pa.table({"id": nodes}))
