"""JSON Lines, and JSON documents that hold a list of rows."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from commlib.core.runtime.errors import InputError
from commlib.io import late
from commlib.io.formats import node_link
from commlib.io.formats.objects import python_column
from commlib.io.rules import glimpse
from commlib.io.rules.checks import SKIP_REMEDY
from commlib.io.rules.direction import directed_notes, mutual_column
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import Stretch, rows_of, shown
from commlib.io.text.encoding import BadText, Sample, count_lines
from commlib.io.values.arrays import Column

_COMMENTS = ("#", "%", "//")


@dataclass(frozen=True)
class JsonLayout:
    encoding: str
    names: tuple[str, ...]  # all empty if the rows are lists
    columns: dict[str, int]
    types: tuple[pa.DataType | None, ...]  # of each column in the first rows, if they agree on a simple one
    skip_bad_rows: bool = False


def _row(line: str | bytes) -> dict | list | None:
    try:
        row = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return row if isinstance(row, dict | list) else None


def is_json_lines(sample: Sample, request: Request) -> bool:
    """Whether the first line is a row, as opposed to the start of one document."""
    lines = _lines(sample)
    row = _row(lines[0]) if lines else {}
    if row is None:
        return False
    if len(lines) == 1 and isinstance(row, dict) and request.kind != "edges":
        return request.recognises(list(row))  # or else it maps each node to its label
    values = row.values() if isinstance(row, dict) else row
    return len(lines) > 1 or not any(isinstance(value, dict | list) for value in values)


def _lines(sample: Sample) -> list[str]:
    lines = (line.strip() for line in sample.text.replace("\r", "\n").split("\n"))
    return [line for line in lines if line and not line.startswith(_COMMENTS)]


def sniff_json_lines(
    sample: Sample, request: Request, like: JsonLayout | None
) -> tuple[JsonLayout, tuple[str, ...]]:
    rows = [row for line in _lines(sample)[:2000] if (row := _row(line)) is not None]
    layout, notes = _layout(sample.name, rows, request, like.names if like else ())
    return replace(layout, encoding=sample.encoding), sample.notes + notes


def _layout(
    name: str, rows: Sequence[Any], request: Request, known: tuple[str, ...] = ()
) -> tuple[JsonLayout, tuple[str, ...]]:
    keys = dict.fromkeys([*known, *(key for row in rows if isinstance(row, dict) for key in row)])
    width = len(rows[0]) if rows and isinstance(rows[0], list) else 2
    names = tuple(keys) if any(keys) else ("",) * width
    kinds = [
        {type(_value(row, names, index)) for row in rows[:2000]} - {type(None)} for index in range(len(names))
    ]
    spare = [index for index, kind in enumerate(kinds) if kind and kind <= {int, float}]

    def head(count: int) -> glimpse.Cells:
        return [[_cell(_value(row, names, index)) for row in rows[:count]] for index in range(len(names))]

    choice = request.choose(name, glimpse.Glimpse(names, spare, head))
    types = [pa.int64() if kind == {int} else pa.string() if kind == {str} else None for kind in kinds]
    if choice.columns.get("weight") in spare:
        types[choice.columns["weight"]] = pa.float64()
    return JsonLayout(
        "utf-8", names, choice.columns, tuple(types), request.options.bad_rows == "skip"
    ), choice.notes


def _cell(value: Any) -> str:
    return "" if value is None else glimpse.OPAQUE if isinstance(value, dict | list) else str(value)


def _value(row: Any, names: tuple[str, ...], index: int) -> Any:
    if isinstance(row, dict):
        return row.get(names[index])
    return row[index] if isinstance(row, list) and index < len(row) else None


def _columns(rows: Sequence[Any], layout: JsonLayout) -> dict[str, Column]:
    def column(role: str, index: int) -> Column:
        values = [_value(row, layout.names, index) for row in rows]
        if role != "levels":
            values = [None if isinstance(value, dict | list) else value for value in values]
        return python_column(values)

    return {role: column(role, index) for role, index in layout.columns.items()}


def parse_json_lines(block: bytes, layout: JsonLayout, place: Callable[[int], str]) -> Stretch:
    if (columns := _parse_regular(block, layout)) is not None:
        return Stretch(columns, place)
    rows, numbers, skipped = [], [], 0
    for number, line in enumerate(block.splitlines()):
        text = line.decode().strip()
        if not text or text.startswith(_COMMENTS):
            continue
        if (row := _row(text)) is not None:
            rows.append(row)
            numbers.append(number)
        elif layout.skip_bad_rows:
            skipped += 1
        else:
            raise BadText(number, f"{shown(text)} is not a JSON object. {SKIP_REMEDY}")
    return Stretch(_columns(rows, layout), lambda row: place(numbers[row] if numbers else 0), skipped=skipped)


def _parse_regular(block: bytes, layout: JsonLayout) -> dict[str, Column] | None:
    """Arrow's parser, for a block whose rows all have the types of the first ones."""
    fields = {layout.names[index]: layout.types[index] for index in layout.columns.values()}
    if "" in fields or None in fields.values() or not block.startswith(b"{"):
        return None
    try:
        table = late.json.read_json(
            pa.BufferReader(block),
            late.json.ReadOptions(use_threads=False, block_size=len(block) + 1),
            late.json.ParseOptions(pa.schema(fields), unexpected_field_behavior="ignore"),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != count_lines(block):
        return None
    return {role: table[layout.names[index]] for role, index in layout.columns.items()}


def read_json_document(name: str, text: bytes, request: Request) -> Stretch:
    """A list of rows, or the node-link form of NetworkX and D3."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno:,}: not valid JSON ({error.msg}).") from None
    except (ValueError, RecursionError):
        raise InputError(f"{name} nests too deeply or holds a number that is too long.") from None
    rows, nodes, directed = document, None, None
    if isinstance(document, dict):
        graph = node_link.unwrapped(document)
        nodes, directed = graph["nodes"], graph.get("directed")
        rows = graph["edges"] if request.kind == "edges" else nodes
        if rows is None and request.kind in ("labels", "priors"):
            rows = [{"id": node, "community": label} for node, label in document.items()]
    if not isinstance(rows, list):
        raise InputError(
            f"{name} holds no list of {request.kind}. Save it with one JSON object on each line."
        )
    if request.kind == "vertices":
        rows = [row if isinstance(row, dict | list) else {"id": row} for row in rows]
    vertices, assumed = None, tuple[str, ...]()
    if request.kind == "edges" and isinstance(nodes, list):
        rows, vertices, assumed = node_link.linked(name, nodes, rows)
    layout, notes = _layout(name, rows, request)
    if isinstance(nodes, list) and "weight" in layout.columns:  # as in GraphML, an edge with none weighs 1
        key = layout.names[layout.columns["weight"]]
        rows = [{key: 1} | row if isinstance(row, dict) else row for row in rows]
    columns = _columns(rows, layout)
    if request.kind == "edges":
        notes += assumed + directed_notes(name, request.options, directed is True)
        columns |= mutual_column(request.options, len(rows)) if directed is False else {}
    return Stretch(columns, rows_of(name), notes=notes, vertices=vertices)
