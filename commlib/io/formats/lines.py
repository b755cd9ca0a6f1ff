"""Reads files that hold a row on each line, a block at a time: delimited text and JSON Lines."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.runtime.errors import InputError
from commlib.io.formats.columnar import require_same_columns
from commlib.io.formats.json_rows import JsonLayout, parse_json_lines, sniff_json_lines
from commlib.io.graph_formats.declared import numbered_nodes
from commlib.io.rules import names as usual
from commlib.io.rules.direction import two_sides
from commlib.io.rules.files import File
from commlib.io.rules.request import EXTRA, Request
from commlib.io.rules.stretches import LazyStretch, Stretch, rows_of, shown
from commlib.io.text.delimited import parse_delimited
from commlib.io.text.dialect import Dialect
from commlib.io.text.encoding import (
    BadText,
    Sample,
    assumed_encoding,
    blocks_of,
    chunks_of,
    count_lines,
    sample_of,
    to_utf8,
)
from commlib.io.text.sniffing import sniff
from commlib.io.values.arrays import TEXT, scalar

Layout = Dialect | JsonLayout
Sampler = Callable[[File, str | None], Sample]  # of a file, in the encoding that the user gave


@dataclass(frozen=True)
class Plan:
    """How to parse one file."""

    file: File
    layout: Layout
    notes: tuple[str, ...]
    multiline: bool = False
    has_rows: bool = True
    doubtful_row: str | None = None


def plan_files(
    files: Sequence[File], format: str, request: Request, sample: Sampler = sample_of
) -> list[Plan]:
    """A plan for each file that has rows; if none has, for the first."""
    plans: list[Plan] = []
    like: Layout | None = None
    for file in files:
        head = sample(file, request.options.encoding)
        plan = _plan(file, head, format, request, like)
        plans.append(plan if like is None else replace(plan, notes=head.notes))
        if like is None and (plan.has_rows or any(plan.layout.names)):
            like = plan.layout
    plans = [plan for plan in plans if plan.has_rows] or plans[:1]
    for plan in plans[1:]:
        require_same_columns(plans[0].file, _named(plans[0].layout), plan.file, _named(plan.layout))
    _refuse_partition_roles(plans[0], request)
    first_row = plans[0].doubtful_row
    if len(plans) > 1 and first_row and all(plan.doubtful_row == first_row for plan in plans):
        flag = request.flags.get("header", "--header")
        note = f"Each file starts with {shown(first_row)}, taken as a header. If not, pass {flag} no."
        plans = plan_files(
            files, format, replace(request, options=replace(request.options, header="yes")), sample
        )
        plans[0] = replace(plans[0], notes=(note, *plans[0].notes))
    return plans


def _plan(file: File, head: Sample, format: str, request: Request, like: Layout | None) -> Plan:
    if format == "json":
        layout, notes = sniff_json_lines(head, request, like if isinstance(like, JsonLayout) else None)
        return Plan(file, layout, notes, has_rows=bool(head.text.strip()))
    found = sniff(head, request, format, like if isinstance(like, Dialect) else None)
    return Plan(file, found.dialect, found.notes, found.multiline, found.has_rows, found.doubtful_row)


def _refuse_partition_roles(plan: Plan, request: Request) -> None:
    """Text files lack the column that names their folders, and another would be taken in its place."""
    own, folders = plan.layout.names, [column for column, _ in plan.file.partition]
    if request.kind == "edges":
        ends = usual.end_columns([*own, *folders])
        needed = usual.end_columns(own) is None and ends is not None
        needed |= usual.weight_column(folders) is not None and not request.unweighted
    else:
        needed = "community" in folders and request.kind != "vertices"
    if needed and not any(request.given.values()):
        raise InputError(
            f"{plan.file.name} keeps a column that is needed in the name of its folder. Save the table as "
            "Parquet, or have Spark read it with --format csv --reader-option header=true."
        )


def _named(layout: Layout) -> dict[str, str]:
    return {role: layout.names[index] or "no header" for role, index in layout.columns.items()}


def parse_block(name: str, block: bytes, layout: Layout, place: Callable[[int], str]) -> Stretch:
    """The rows in whole lines of a file. `place` names a line by its index in the block."""
    try:
        block, assumed = to_utf8(block, layout.encoding)
        if isinstance(layout, Dialect):
            stretch = parse_delimited(block, layout, place)
        else:
            stretch = parse_json_lines(block, layout, place)
    except BadText as bad:
        raise InputError(f"{place(bad.line)}: {bad.cause}") from None
    return replace(stretch, notes=(assumed_encoding(name, "cp1252"),)) if assumed else stretch


def line_stretches(plans: Sequence[Plan], request: Request, unit: str = "line") -> Iterator[LazyStretch]:
    for plan in plans:
        line = 1
        for block in blocks_of(plan.file.name, chunks_of(plan.file, plan.layout.encoding)):
            yield partial(_stretch, plan, request, block, rows_of(plan.file.name, line, unit), line == 1)
            line += count_lines(block)


def _stretch(
    plan: Plan, request: Request, block: bytes, place: Callable[[int], str], is_first: bool
) -> Stretch:
    stretch = parse_block(plan.file.name, block, plan.layout, place)
    if request.options.where:
        rows = stretch.rows
        partition = {EXTRA + column: pa.repeat(scalar(value), rows) for column, value in plan.file.partition}
        stretch = replace(stretch, columns=partition | stretch.columns)
    return (
        replace(stretch, notes=plan.notes + stretch.notes, vertices=declared_nodes(plan))
        if is_first
        else stretch
    )


def declared_nodes(plan: Plan) -> pa.Table | None:
    """The nodes that a KONECT header counts."""
    if not isinstance(plan.layout, Dialect) or not plan.layout.declared_nodes:
        return None
    sides = [numbered_nodes(plan.file.name, count, plan.file.size) for count in plan.layout.declared_nodes]
    if len(sides) == 2 and not plan.layout.bipartite:
        return two_sides(*sides)
    if plan.layout.bipartite:
        sides = [
            pc.binary_replace_slice(ids.cast(TEXT), 0, 0, side) for ids, side in zip(sides, "LR", strict=True)
        ]
    return pa.table({"id": pa.concat_arrays(sides)})
