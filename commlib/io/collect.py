"""Reads a local source into checked pieces, and joins them into columns."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import pyarrow as pa

from commlib.core.progress import notice
from commlib.io import ids
from commlib.io.arrays import TEXT, Column, chunks
from commlib.io.checks import Checked, check
from commlib.io.files import list_files
from commlib.io.formats import file_pieces
from commlib.io.formats.memory import memory_piece
from commlib.io.pieces import LazyPiece, Piece
from commlib.io.request import Request
from commlib.io.sources import held_rows, is_result, locations

T = TypeVar("T")
_MOST_THREADS = 8  # each holds a block of text and its cells


@dataclass(frozen=True)
class Collected:
    """A whole source, checked. The id columns, those of `vertices` included, have one canonical type."""

    columns: dict[str, pa.ChunkedArray]
    id_types: frozenset[pa.DataType]
    skipped: int
    vertices: pa.Table | None
    mirrored: bool


def lazy_pieces(source: Any, request: Request) -> Iterable[LazyPiece]:
    if paths := locations(source):
        return file_pieces([file for path in paths for file in list_files(path)], request)
    return [lambda: memory_piece(held_rows(source) if is_result(source) else source, request)]


def parsed(pieces: Iterable[LazyPiece], finish: Callable[[Piece], T]) -> Iterator[T]:
    """Parses a few pieces at a time, in order, and gives each of their notices once."""

    def work(lazy: LazyPiece) -> tuple[tuple[str, ...], T]:
        piece = lazy()
        return piece.notes, finish(piece)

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
        for lazy in pieces:
            running.append(pool.submit(work, lazy))
            if len(running) > threads:
                yield take()
        while running:
            yield take()


def collect(pieces: Iterable[LazyPiece], request: Request) -> Collected:
    done: list[Checked] = list(parsed(pieces, lambda piece: check(piece, request)))
    filled = [part for part in done if len(part.piece.columns[request.id_roles[0]])] or done[:1]
    roles = [role for role in filled[0].piece.columns if all(role in p.piece.columns for p in filled)]
    columns = {role: joined([part.piece.columns[role] for part in filled]) for role in roles}
    declared = [part.piece.vertices for part in done if part.piece.vertices is not None]
    vertices = joined_vertices([_declared(table, request) for table in declared])
    kinds = {columns[role].type for role in request.id_roles} | ({vertices["id"].type} if vertices else set())
    if len(kinds) > 1:
        columns |= {role: columns[role].cast(TEXT) for role in request.id_roles}
    if vertices is not None:
        vertices = with_id_type(vertices, columns[request.id_roles[0]].type)
    # A piece with no type of its own, such as text, counts with the type that it was read as.
    id_types = [part.id_types or {columns[request.id_roles[0]].type} for part in filled]
    skipped = sum(part.piece.skipped for part in done)
    mirrored = all(part.piece.mirrored for part in filled)
    return Collected(columns, frozenset().union(*id_types), skipped, vertices, mirrored)


def _declared(vertices: pa.Table, request: Request) -> pa.Table:
    columns = dict(zip(vertices.column_names, vertices.columns, strict=True))
    piece = Piece(columns, lambda row: f"Declared node {row + 1:,}", typed=False)
    return pa.table(check(piece, Request("vertices", request.options)).piece.columns)


def joined(parts: list[Column]) -> pa.ChunkedArray:
    """Columns end to end, as text if they differ in type."""
    kind = parts[0].type if len({part.type for part in parts}) == 1 else TEXT
    if pa.types.is_nested(parts[0].type):
        kind = parts[0].type
    return pa.chunked_array([chunk.cast(kind) for part in parts for chunk in chunks(part)], kind)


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
