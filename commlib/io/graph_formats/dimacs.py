"""DIMACS and PACE graphs: a line `p kind nodes edges`, then `a u v length`, `e u v` or `u v`."""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.runtime.errors import InputError
from commlib.io.graph_formats.declared import Words, cut_short, edge_columns, node_numbers, numbered_nodes
from commlib.io.rules.direction import mutual_column
from commlib.io.rules.files import File
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import Stretch
from commlib.io.text.encoding import read_text, sample_of

PROBLEM = re.compile(r"p\s+(\w+)\s+(\d{1,18})\s+(\d{1,18})(?:\s.*)?", re.ASCII)


def read_dimacs(file: File, request: Request) -> Stretch:
    text = read_text(file, sample_of(file, request.options.encoding))
    lines = Words.of(file.name, text, r"[c#%]|[nv]\s")  # `n` and `v` lines describe nodes
    problem = PROBLEM.fullmatch(lines.line(0)) if len(lines) else None
    if problem is None:
        raise InputError(f"{file.name} lacks DIMACS's line `p kind nodes edges`. Try --format text.")
    count, declared, body = int(problem[2]), int(problem[3]), lines.only(slice(1, None))
    vertices = pa.table({"id": numbered_nodes(file.name, count, len(text))})
    # Colouring files count an edge once or twice, as they please.
    if len(body) < declared and not (problem[1] in ("edge", "col") and 2 * len(body) == declared):
        raise cut_short(file.name, declared, len(body), "edges")
    arcs = bool(len(body)) and body.line(0).startswith("a")
    bare = replace(body, lines=pc.ascii_ltrim(body.lines, "ae \t"))
    width = len(bare.line(0).split()) if len(bare) else 2
    if width > 3 and not request.unweighted:
        raise body.refuse(0, "has several values and no one weight. Pass --weight none")
    columns = bare.columns(max(width, 2), max(width, 2), "u v weight" if width > 2 else "u v")
    src, dst = (node_numbers(column, count, body.place) for column in columns[:2])
    edges = edge_columns(file.name, request, src, dst, columns[2] if width == 3 else None)
    edges |= {} if arcs else mutual_column(request.options, len(src))
    notes = length_notes(file.name, problem[1], "weight" in edges)
    return Stretch(edges, body.place, notes=notes, vertices=vertices, mirrored=arcs)


def length_notes(name: str, problem: str, weighted: bool) -> tuple[str, ...]:
    note = f"{name}: lengths are used as weights, so long edges bind most; --weight none ignores them."
    return (note,) if problem == "sp" and weighted else ()
