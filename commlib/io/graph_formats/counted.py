"""Matrix Market and DIMACS files as delimited text, so that Spark can parse a large one in parallel."""

import re
from dataclasses import dataclass

from commlib.io.graph_formats.declared import check_node_count
from commlib.io.graph_formats.dimacs import PROBLEM, length_notes
from commlib.io.graph_formats.matrix_market import SIZE, banner
from commlib.io.rules.request import Request
from commlib.io.text.cells import PADDING, SPACES
from commlib.io.text.dialect import Dialect
from commlib.io.text.encoding import Sample


@dataclass(frozen=True)
class Counted:
    """A file with an edge on each line, between nodes numbered from 1, under a line that counts both."""

    dialect: Dialect
    nodes: int
    rows: int
    mirrored: bool  # whether rows that do not mirror each other make a directed graph
    notes: tuple[str, ...] = ()


def counted_layout(sample: Sample, size: int, format: str | None, request: Request) -> Counted | None:
    """None for the rare forms and options that only the whole-file readers handle."""
    options = request.options
    other_options = options.src or options.dst or options.where or options.id_type == "text"
    other_options = other_options or request.needs_form(request.id_roles)
    if request.kind != "edges" or other_options or (options.weight is not None and not request.unweighted):
        return None
    marks = "%#" if format == "mtx" else "c%#nv"
    lines = (line.strip(PADDING) for line in re.split(r"[\r\n]+", sample.text))
    counts, first, *_ = [*(line for line in lines if line and line[0] not in marks), "", ""]
    names: tuple[str, ...]
    notes: tuple[str, ...] = ()
    words, kind = first.split(), banner(sample.text)
    if format == "mtx" and (found := SIZE.fullmatch(counts)) and found[3] and found[1] == found[2]:
        if "coordinate" not in kind or kind & {"complex", "skew-symmetric"}:
            return None
        names = ("src", "dst") if "pattern" in kind else ("src", "dst", "weight")
        nodes, rows, mirrored = int(found[1]), int(found[3]), "general" in kind
    elif format == "dimacs" and (found := PROBLEM.fullmatch(counts)) and found[1] not in ("edge", "col"):
        letter = ("kind",) if words[:1] in (["a"], ["e"]) else ()
        names = (*letter, "src", "dst", "weight")[: max(len(words), len(letter) + 2)]
        nodes, rows, mirrored = int(found[2]), int(found[3]), words[:1] == ["a"]
        notes = length_notes(sample.name, found[1], "weight" in names and not request.unweighted)
    else:
        return None
    if len(words) != len(names):
        return None
    check_node_count(sample.name, nodes, size)
    roles = ("src", "dst") if request.unweighted else ("src", "dst", "weight")
    columns = {role: names.index(role) for role in roles if role in names}
    skip = options.bad_rows == "skip"
    dialect = Dialect(sample.encoding, SPACES, names, columns, frozenset([counts]), marks, skip_bad_rows=skip)
    return Counted(dialect, nodes, rows, mirrored, notes)
