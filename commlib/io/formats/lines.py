"""Reads files that hold a row on each line, a block at a time: delimited text and JSON Lines."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.errors import InputError
from commlib.io.arrays import TEXT, scalar
from commlib.io.files import File
from commlib.io.formats.columnar import require_same_columns
from commlib.io.formats.declared import numbered_nodes
from commlib.io.formats.delimited import parse_delimited
from commlib.io.formats.dialect import Dialect, sniff
from commlib.io.formats.encoding import (
    BadText,
    Sample,
    assumed_encoding,
    blocks_of,
    chunks_of,
    count_lines,
    sample_of,
    to_utf8,
)
from commlib.io.formats.json_rows import JsonLayout, parse_json_lines, sniff_json_lines
from commlib.io.pieces import LazyPiece, Piece, rows_of
from commlib.io.request import EXTRA, Request

Layout = Dialect | JsonLayout


@dataclass(frozen=True)
class Plan:
    """How to parse one file."""

    file: File
    layout: Layout
    notes: tuple[str, ...]
    multiline: bool = False


def plan_files(
    files: Sequence[File],
    format: str,
    request: Request,
    sample: Callable[[File, str | None], Sample] = sample_of,
) -> list[Plan]:
    """A plan for each file that has rows; if none has, for the first."""
    plans: list[Plan] = []
    empty: list[Plan] = []
    for file in files:
        head = sample(file, request.options.encoding)
        first = plans[0].layout if plans else next((p.layout for p in empty if any(p.layout.names)), None)
        if format == "json":
            layout, notes = sniff_json_lines(head, request, first if isinstance(first, JsonLayout) else None)
            plan, has_rows = Plan(file, layout, notes), bool(head.text.strip())
        else:
            found = sniff(head, request, format, first if isinstance(first, Dialect) else None)
            plan, has_rows = Plan(file, found.dialect, found.notes, found.multiline), found.has_rows
        if plans and has_rows:
            require_same_columns(plans[0].file, _named(plans[0].layout), file, _named(plan.layout))
            plan = replace(plan, notes=head.notes)
        (plans if has_rows else empty).append(plan)
    return plans or empty[:1]


def _named(layout: Layout) -> dict[str, str]:
    return {role: layout.names[index] or "no header" for role, index in layout.columns.items()}


def parse_block(name: str, block: bytes, layout: Layout, place: Callable[[int], str]) -> Piece:
    """The rows in whole lines of a file. `place` names a line by its index in the block."""
    try:
        block, assumed = to_utf8(block, layout.encoding)
        if isinstance(layout, Dialect):
            piece = parse_delimited(block, layout, place)
        else:
            piece = parse_json_lines(block, layout, place)
    except BadText as bad:
        raise InputError(f"{place(bad.line)}: {bad.cause}") from None
    return replace(piece, notes=(assumed_encoding(name, "cp1252"),)) if assumed else piece


def line_pieces(plans: Sequence[Plan], request: Request, unit: str = "line") -> Iterator[LazyPiece]:
    for plan in plans:
        line = 1
        for block in blocks_of(plan.file.name, chunks_of(plan.file, plan.layout.encoding)):
            yield partial(_piece, plan, request, block, rows_of(plan.file.name, line, unit), line == 1)
            line += count_lines(block)


def _piece(plan: Plan, request: Request, block: bytes, place: Callable[[int], str], is_first: bool) -> Piece:
    piece = parse_block(plan.file.name, block, plan.layout, place)
    if request.options.where:
        rows = len(piece.columns[request.id_roles[0]])
        partition = {EXTRA + column: pa.repeat(scalar(value), rows) for column, value in plan.file.partition}
        piece = replace(piece, columns=partition | piece.columns)
    return (
        replace(piece, notes=plan.notes + piece.notes, vertices=declared_nodes(plan)) if is_first else piece
    )


def declared_nodes(plan: Plan) -> pa.Table | None:
    """The nodes that a KONECT header counts."""
    if not isinstance(plan.layout, Dialect) or not plan.layout.declared_nodes:
        return None
    sides = [numbered_nodes(plan.file.name, count, plan.file.size) for count in plan.layout.declared_nodes]
    if plan.layout.bipartite:
        sides = [
            pc.binary_replace_slice(ids.cast(TEXT), 0, 0, side) for ids, side in zip(sides, "LR", strict=True)
        ]
    return pa.table({"id": pa.concat_arrays(sides)})
