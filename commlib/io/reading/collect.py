"""Reads a local source into checked stretches, and joins them into columns."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import pyarrow as pa

from commlib.core.runtime.progress import notice
from commlib.io.formats.memory import memory_stretch
from commlib.io.lake.finding import path_stretches
from commlib.io.reading.melting import melted
from commlib.io.reading.sources import held_rows, is_result, locations
from commlib.io.rules.checks import SPELLED, Checked, check
from commlib.io.rules.direction import with_sides
from commlib.io.rules.matrices import is_matrix
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import LazyStretch, Stretch
from commlib.io.values import ids
from commlib.io.values.arrays import TEXT, Column, chunks
from commlib.io.values.composite import IdForm

T = TypeVar("T")
_MOST_THREADS = 8  # each holds a block of text and its cells


@dataclass(frozen=True)
class Collected:
    """A whole source, checked. The id columns, those of `vertices` included, have one canonical type."""

    columns: dict[str, pa.ChunkedArray]
    id_types: frozenset[ids.IdType]
    skipped: int
    vertices: pa.Table | None
    mirrored: bool
    spelled: tuple[pa.Table, ...] = ()  # under `--id-match loose`, each `id` with each `spelling` it had


def lazy_stretches(source: Any, request: Request) -> Iterable[LazyStretch]:
    if paths := locations(source):
        return path_stretches(paths, request)
    return [lambda: memory_stretch(held_rows(source) if is_result(source) else source, request)]


def parsed(stretches: Iterable[LazyStretch], finish: Callable[[Stretch], T]) -> Iterator[T]:
    """Parses a few stretches at a time, in order, and gives each of their notices once."""

    def work(lazy: LazyStretch) -> tuple[tuple[str, ...], T]:
        stretch = lazy()
        return stretch.notes, finish(stretch)

    def take() -> T:
        notes, result = running.popleft().result()
        for note in notes:
            if note not in said:
                said.add(note)
                notice(note)
        return result

    said: set[str] = set()
    running: deque[Future[tuple[tuple[str, ...], T]]] = deque()
    threads = min(pa.cpu_count(), _MOST_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        for lazy in stretches:
            running.append(pool.submit(work, lazy))
            if len(running) > threads:
                yield take()
        while running:
            yield take()


def collect(stretches: Iterable[LazyStretch], request: Request) -> Collected:
    found = list(parsed(stretches, lambda one: one if is_matrix(one.columns) else _checked(one, request)))
    done = [one for one in found if isinstance(one, Checked)]
    if cells := [replace(one, notes=()) for one in found if isinstance(one, Stretch)]:
        done += parsed([lambda: melted(cells, request.options)], lambda one: _checked(one, request))
    filled = [one for one in done if len(one.stretch.columns[request.id_roles[0]])] or done[:1]
    roles = [role for role in filled[0].stretch.columns if all(role in p.stretch.columns for p in filled)]
    columns = {role: joined([one.stretch.columns[role] for one in filled]) for role in roles}
    declared = [
        checked_nodes(one.stretch.vertices, request) for one in done if one.stretch.vertices is not None
    ]
    vertices = joined_vertices([pa.table(one.stretch.columns) for one in declared])
    columns = {role: column for role, column in columns.items() if not role.endswith(SPELLED)}
    kinds = {columns[role].type for role in request.id_roles} | ({vertices["id"].type} if vertices else set())
    if len(kinds) > 1:
        columns |= {role: columns[role].cast(TEXT) for role in request.id_roles}
    if vertices is not None:
        vertices = with_id_type(vertices, columns[request.id_roles[0]].type)
    # A stretch with no type of its own, such as text, counts with the type that it was read as.
    id_types = [one.id_types or {columns[request.id_roles[0]].type} for one in filled]
    if len(kinds) > 1:  # a declared node may be text where every end is a number
        id_types.append({TEXT})
    skipped = sum(one.stretch.skipped for one in done)
    mirrored = all(one.stretch.mirrored for one in filled)
    if not filled[0].part_types:
        return Collected(columns, frozenset().union(*id_types), skipped, vertices, mirrored)
    form = IdForm.of((one.part_types for one in filled + declared), request.options.bipartite)
    spelled = tuple(
        pa.table({"id": cells[role].cast(TEXT), "spelling": cells[role + SPELLED].cast(TEXT)})
        for cells in (one.stretch.columns for one in filled + declared)
        for role in ("src", "dst", "id")
        if role + SPELLED in cells
    )
    return Collected(columns, frozenset([form]), skipped, vertices, mirrored, spelled)


def _checked(stretch: Stretch, request: Request) -> Checked:
    is_sided = request.options.bipartite and request.kind == "edges"
    return check(with_sides(stretch) if is_sided else stretch, request)


def checked_nodes(vertices: pa.Table, request: Request) -> Checked:
    """The nodes that a file declares."""
    columns = {name: vertices[name] for name in vertices.column_names if name != "mode"}
    stretch = Stretch(columns, lambda row: f"Declared node {row + 1:,}", typed=False)
    return check(stretch, Request("vertices", request.options))


def joined(columns: list[Column]) -> pa.ChunkedArray:
    """Columns end to end, as text if they differ in type."""
    kind = columns[0].type if len({column.type for column in columns}) == 1 else TEXT
    if pa.types.is_nested(columns[0].type):
        kind = columns[0].type
    return pa.chunked_array([chunk.cast(kind) for column in columns for chunk in chunks(column)], kind)


def joined_vertices(tables: list[pa.Table]) -> pa.Table | None:
    if not tables:
        return None
    tables = [table for table in tables if len(table)] or tables[:1]
    columns = {"id": joined([table["id"] for table in tables])}
    if any("name" in table.column_names for table in tables):
        names = [t["name"] if "name" in t.column_names else pa.nulls(len(t), TEXT) for t in tables]
        columns["name"] = joined(names)
    return pa.table(columns)


def with_id_type(table: pa.Table, kind: pa.DataType) -> pa.Table:
    return table.set_column(table.column_names.index("id"), "id", ids.canonical(table["id"]).cast(kind))
