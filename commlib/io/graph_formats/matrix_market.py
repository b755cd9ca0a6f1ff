"""Matrix Market files, as adjacency matrices with nodes numbered from 1."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.runtime.errors import InputError
from commlib.io.graph_formats.declared import Words, cut_short, edge_columns, node_numbers, numbered_nodes
from commlib.io.rules.direction import mutual_column, two_sides
from commlib.io.rules.files import File
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import Stretch
from commlib.io.text.encoding import read_text, sample_of
from commlib.io.values.arrays import from_numpy, scalar, to_numpy
from commlib.io.values.numbers import parse_numbers

SIZE = re.compile(r"(\d{1,18})\s+(\d{1,18})(?:\s+(\d{1,18}))?", re.ASCII)


def banner(start: str) -> set[str]:
    """The words of the first line, such as `coordinate`, `pattern` and `symmetric`."""
    found = re.match(r"\s*%+ ?matrixmarket([^\r\n]*)", start.lower())
    return set(found[1].split()) if found else set()


def read_matrix_market(file: File, request: Request) -> Stretch:
    sample = sample_of(file, request.options.encoding)
    text, kind = read_text(file, sample), banner(sample.text)
    lines = Words.of(file.name, text, "[%#]")
    size = SIZE.fullmatch(lines.line(0)) if len(lines) else None
    if size is None or (size[3] is None) != ("array" in kind):
        raise InputError(f"{file.name} lacks Matrix Market's line `rows columns entries`. Try --format text.")
    if int(size[1]) != int(size[2]) and not request.options.bipartite:
        remedy = "For two kinds of node, pass --bipartite; for a plain list of edges, --format text"
        raise lines.refuse(0, f"is not the size of a square matrix. {remedy}")
    if "complex" in kind and not request.unweighted:
        raise InputError(f"{file.name} has complex entries. Pass --weight none to use only their positions.")
    shape, body = (int(size[1]), int(size[2])), lines.only(slice(1, None))
    sides = [numbered_nodes(file.name, count, len(text)) for count in shape[: 1 + request.options.bipartite]]
    vertices = two_sides(*sides) if request.options.bipartite else pa.table({"id": sides[0]})
    if "array" in kind:
        src, dst, weight, body = _dense(body, shape, kind)
    else:
        if len(body) != int(size[3]):
            raise cut_short(file.name, int(size[3]), len(body), "entries")
        src, dst, weight = _entries(body, shape, kind)
    if "skew-symmetric" in kind and weight is not None:  # each entry implies its negative
        if request.options.negative in ("refuse", "keep") and not request.unweighted:
            raise InputError(
                f"{file.name} is skew-symmetric, so half its entries are negative. Pass --negative abs."
            )
        weight = pc.abs(parse_numbers(weight, "point"))
    general = not kind & {"symmetric", "skew-symmetric", "hermitian"}
    columns = edge_columns(file.name, request, src, dst, weight)
    # Some files call themselves symmetric and still hold both halves.
    mirrored = general or bool(pc.any(pc.less(src, dst)).as_py() and pc.any(pc.greater(src, dst)).as_py())
    if not mirrored and request.options.bipartite:
        raise InputError(f"{file.name} is symmetric, so it has one kind of node. Leave out --bipartite.")
    columns |= {} if mirrored else mutual_column(request.options, len(src))
    return Stretch(columns, body.place, decimal="point", vertices=vertices, mirrored=mirrored)


def _entries(
    body: Words, shape: tuple[int, int], kind: set[str]
) -> tuple[pa.Array, pa.Array, pa.Array | None]:
    has_values = bool(len(body)) and len(body.line(0).split()) > 2
    weighted = "pattern" not in kind and (has_values or bool(kind))
    columns = body.columns(
        2 + weighted, 4 if "complex" in kind else 3, "row column value" if weighted else "row column"
    )
    src, dst = (
        node_numbers(column, count, body.place) for column, count in zip(columns, shape, strict=False)
    )
    return src, dst, columns[2] if weighted else None


def _dense(body: Words, shape: tuple[int, int], kind: set[str]) -> tuple[pa.Array, pa.Array, pa.Array, Words]:
    """Values come column by column; a symmetric matrix has only its lower half."""
    count, skip = shape[0], int("skew-symmetric" in kind)
    half = bool(kind & {"symmetric", "hermitian"}) or bool(skip)
    expected = (count - skip) * (count - skip + 1) // 2 if half else count * shape[1]
    if len(body) != expected:
        raise cut_short(body.name, expected, len(body), "entries")
    column, row = np.triu_indices(count, skip) if half else np.divmod(np.arange(expected), max(count, 1))
    values = body.columns(1, 2 if "complex" in kind else 1, "value")[0]
    present = to_numpy(pc.coalesce(parse_numbers(values, "point"), scalar(np.nan))) != 0
    src, dst = from_numpy(row[present] + 1), from_numpy(column[present] + 1)
    return src, dst, values.filter(from_numpy(present)), body.only(present)
