"""What Spark's tasks do with batches of input: the same parsing and checks as the local engine."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.runtime.errors import InputError, marked
from commlib.io.formats.lines import Layout, parse_block
from commlib.io.reading.labels import label_extra
from commlib.io.rules.checks import check
from commlib.io.rules.request import EXTRA, Request
from commlib.io.rules.stretches import Stretch, shown
from commlib.io.text.encoding import BLOCK_BYTES, blocks_of
from commlib.io.values import ids
from commlib.io.values.arrays import TEXT, Column, from_numpy, scalar, text_bytes, texts, whole

Batches = Iterable[pa.RecordBatch]
StretchReader = Callable[[Batches], Iterator[Stretch]]
ROW_KIND = "commlib_row"  # in a table of cells: one of the three below
INFERRED, TEXT_IDS, RAGGED = "inferred", "text", "ragged"


def table_stretches(name: str, typed: bool, decimal: str, batches: Batches) -> Iterator[Stretch]:
    for batch in batches:
        columns = dict(zip(batch.schema.names, batch.columns, strict=True))
        skipped, keeps_types = 0, typed
        if (kinds := columns.pop(ROW_KIND, None)) is not None:
            is_row = pc.not_equal(kinds, RAGGED)
            skipped = len(batch) - (pc.sum(is_row).as_py() or 0)
            keeps_types = bool(pc.any(pc.equal(kinds, TEXT_IDS)).as_py())
            columns = {role: column.filter(is_row) for role, column in columns.items()}
        yield Stretch(columns, _by_values(name, columns), keeps_types, skipped, decimal)


def _by_values(name: str, columns: dict[str, Column]) -> Callable[[int], str]:
    def place(row: int) -> str:
        values = [shown(column[row].as_py()) for column in columns.values() if row < len(column)]
        return f"{name}, row ({', '.join(values)})"

    return place


def line_stretches(name: str, layout: Layout, unseen_headers: bool, batches: Batches) -> Iterator[Stretch]:
    """`batches` hold lines as binary, each with its line end."""
    for block in blocks_of(name, _chunks(batches)):
        stretch = parse_block(name, block, layout, _by_text(name, block))
        if unseen_headers and any(layout.names):
            _refuse_other_header(stretch, layout.names)
        yield stretch


def _chunks(batches: Batches) -> Iterator[bytes]:
    held, size = [], 0
    for batch in batches:
        offsets, data = text_bytes(batch.column(0).cast(pa.large_binary()))
        held.append(data[offsets[0] : offsets[-1]].tobytes())
        size += len(held[-1])
        if size >= BLOCK_BYTES:
            yield b"".join(held)
            held, size = [], 0
    yield b"".join(held)


def _by_text(name: str, block: bytes) -> Callable[[int], str]:
    """A task does not know the numbers of its lines."""
    return lambda line: f"{name}, line {shown(block.splitlines()[line].decode(errors='replace'))}"


def _refuse_other_header(stretch: Stretch, names: Sequence[str]) -> None:
    first, *others = (
        pc.is_in(column.cast(TEXT), texts(names)) for column in list(stretch.columns.values())[:2]
    )
    row = pc.index(pc.and_(first, others[0]), scalar(True)).as_py() if others else -1
    if row >= 0:
        raise InputError(
            f"{stretch.place(row)}: this header differs from the first file's. Give all parts one header."
        )


def _marking_errors(task: Callable[..., Iterator[pa.RecordBatch]]) -> Callable[..., Iterator[pa.RecordBatch]]:
    @wraps(task)
    def run(*arguments: Any) -> Iterator[pa.RecordBatch]:
        try:
            yield from task(*arguments)
        except InputError as error:
            raise marked(error) from None

    return run


@_marking_errors
def seen_types(stretches: Iterable[Stretch], request: Request) -> Iterator[pa.RecordBatch]:
    """As schemas: the roles that hold text, and the parts of ids. Stops once they cannot change."""
    found: set[str] = set()
    parts: set[tuple[tuple[str, pa.DataType], ...]] = set()
    for stretch in stretches:
        good = check(stretch, request)
        columns = good.stretch.columns
        found |= {role for role in request.key_roles if len(columns[role]) and columns[role].type == TEXT}
        parts.add(tuple(good.part_types.items()))
        if not good.part_types and (found >= set(request.key_roles) or (found and request.kind == "edges")):
            break
    schemas = [pa.schema((role, TEXT) for role in found), *map(pa.schema, parts)]
    encoded = texts(schema.serialize().to_pybytes().hex() for schema in schemas).cast(pa.string())
    yield pa.record_batch({"of_parts": from_numpy(np.arange(len(schemas)) > 0), "types": encoded})


@_marking_errors
def checked_rows(
    stretches: Iterable[Stretch], request: Request, schema: pa.Schema
) -> Iterator[pa.RecordBatch]:
    """The good rows, and a row of nulls for each that was skipped."""
    for stretch in stretches:
        good = check(stretch, request).stretch
        rows = len(good.columns[request.id_roles[0]])
        columns = [good.columns.get(role) for role in schema.names]
        for index, role in enumerate(schema.names):
            if role in ("levels", "fiedler") and columns[index] is not None:
                columns[index] = label_extra(role, columns[index])
        typed = [
            pa.nulls(rows, f.type) if c is None else whole(c).cast(f.type)
            for c, f in zip(columns, schema, strict=True)
        ]
        yield pa.record_batch(typed, schema=schema)
        if good.skipped:
            yield pa.record_batch([pa.nulls(good.skipped, field.type) for field in schema], schema=schema)


@_marking_errors
def cell_rows(
    stretches: Iterable[Stretch], request: Request, roles: Sequence[str]
) -> Iterator[pa.RecordBatch]:
    for stretch in stretches:
        yield from cell_table(stretch, request, roles).to_batches()


def cell_table(stretch: Stretch, request: Request, roles: Sequence[str]) -> pa.Table:
    """The unchecked cells as text, for `--where` to filter before any row is refused."""
    nodes = [ids.decoded(stretch.columns[role]) for role in request.id_parts(stretch.columns)]
    rows = len(nodes[0])
    kind = TEXT_IDS if stretch.typed and any(ids.is_text(column.type) for column in nodes) else INFERRED
    stretch = replace(
        stretch, columns={role: stretch.columns.get(role, pa.nulls(rows, TEXT)) for role in roles}
    )
    cells = {
        role: whole(ids.uuids_as_text(ids.decoded(column))).cast(pa.string())
        for role, column in stretch.columns.items()
    }
    for role in (role for role in roles if role.startswith(EXTRA)):
        cells[role] = pc.if_else(pc.equal(cells[role], ""), None, cells[role])
    padded = [pa.concat_arrays([column, pa.nulls(stretch.skipped, pa.string())]) for column in cells.values()]
    kinds = pa.concat_arrays([pa.repeat(kind, rows), pa.repeat(RAGGED, stretch.skipped)])
    return pa.table([*padded, kinds], [*(f"c{index}" for index in range(len(roles))), ROW_KIND])
