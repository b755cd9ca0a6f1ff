"""Tables and matrices that are already in this process."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from commlib.core.runtime.errors import InputError
from commlib.io.formats.objects import (
    as_text,
    graph_stretch,
    id_column,
    is_library_graph,
    python_column,
    table_of,
)
from commlib.io.rules import glimpse
from commlib.io.rules.direction import two_sides
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import Stretch, rows_of
from commlib.io.values.arrays import Column, from_numpy


def memory_stretch(source: Any, request: Request) -> Stretch:
    if request.kind == "edges":
        if is_library_graph(source):
            return graph_stretch(source, request)
        if hasattr(type(source), "tocoo") or _is_dense_matrix(source, request):
            return _matrix(source, request)
    if hasattr(type(source), "iloc"):
        return _frame(source, request)
    source = materialised(source)
    if isinstance(source, pa.Array | pa.ChunkedArray):
        source = pa.table({"id": source}) if request.kind == "vertices" else source.to_pylist()
    table, notes = (source, ()) if isinstance(source, pa.Table) else table_of(source, request) or (None, ())
    if table is None:
        raise InputError(
            f"Cannot read {request.kind} from a {type(source).__name__}. Give a path, a data frame, an Arrow "
            "stream, a list, a dict, an array, a matrix, or a graph of NetworkX, igraph or GraphFrames."
        )
    name = f"The table of {request.kind}"
    choice = request.choose(name, glimpse.of_schema(table.schema, lambda rows: table[:rows].columns))
    columns = {role: table.column(index) for role, index in choice.columns.items()}
    return Stretch(columns, rows_of(name), notes=(*notes, *choice.notes))


def materialised(source: Any) -> Any:
    """What is lazy or can be read only once, as an Arrow table or a list. Anything else as it is."""
    kind = type(source)
    if hasattr(kind, "iloc") or kind.__module__.startswith("pyspark") or isinstance(source, pa.Table):
        return source
    if hasattr(kind, "collect_schema") and hasattr(kind, "collect"):  # a lazy frame of polars
        return materialised(source.collect())
    if hasattr(kind, "to_table") and hasattr(kind, "scanner"):  # a dataset of Arrow
        return source.to_table()
    if hasattr(kind, "__arrow_c_stream__"):
        stream = pa.chunked_array(source)
        if not pa.types.is_struct(stream.type):
            return stream
        return pa.Table.from_arrays(stream.flatten(), [field.name for field in stream.type])
    return list(source) if hasattr(kind, "__next__") and not hasattr(kind, "read") else source


def _frame(frame: Any, request: Request) -> Stretch:
    if frame.ndim == 1:
        frame = frame.to_frame()
    if frame.index.nlevels > 1 and frame.index.equals(frame.columns):  # a matrix whose nodes are tuples
        frame = frame.set_axis(frame.index.to_flat_index()).set_axis(frame.index.to_flat_index(), axis=1)
    too_few = frame.shape[1] < (1 if request.kind == "vertices" else 2)
    levels = [str(level) for level in frame.index.names if level is not None]
    headings = [str(name) for name in frame.columns]
    pivoted = request.kind == "edges" and frame.columns.names[-1] is not None and len(levels) == 1
    # The index leads if the columns are too few, or if its name says that it holds ids and theirs do not.
    named = not request.recognises(headings) and (len(levels) > 1 or request.recognises(levels + headings))
    leads = not pivoted and (named or (too_few and bool(levels or request.kind != "edges")))
    by_number = list(frame.columns) == list(range(frame.shape[1])) and not leads and not pivoted
    is_counted = frame.index.dtype.kind in "iu" and not levels
    is_square = not by_number and len(frame) == frame.shape[1] and set(frame.index) == set(frame.columns)
    columns = [frame.iloc[:, place] for place in range(frame.shape[1])]
    names = [
        as_text(name[-1] if pivoted and isinstance(name, tuple) else name) or "" for name in frame.columns
    ]
    index: list[int] = []
    if leads or (request.kind == "edges" and (is_square or not is_counted)):
        start, depth = 0 if leads else len(names), frame.index.nlevels
        index = list(range(start, start + depth))
        columns[start:start] = [frame.index.get_level_values(level).to_series() for level in range(depth)]
        unnamed = [f"level_{level}" for level in range(depth)] if depth > 1 else ["index" if leads else ""]
        names[start:start] = [
            b if a is None else str(a) for a, b in zip(frame.index.names, unnamed, strict=True)
        ]

    def typed(place: int, rows: int | None = None) -> Column:
        column = columns[place].iloc[:rows]
        dense = column.sparse.to_dense() if type(column.dtype).__name__ == "SparseDtype" else column
        return id_column(dense) if place in index else python_column(dense)

    def head(rows: int) -> glimpse.Cells:
        return [glimpse.cells_of(typed(place, rows)) for place in range(len(columns))]

    name = f"The frame of {request.kind}"
    numeric = [place for place, column in enumerate(columns) if column.dtype.kind in "iuf"]
    if by_number and request.kind != "edges" and not any(c is not None for c in request.given.values()):
        names = [""] * len(names)
    choice = request.choose(name, glimpse.Glimpse(names, numeric, head, index, by_number, pivoted))
    chosen = {role: typed(place) for role, place in choice.columns.items()}
    return Stretch(chosen, rows_of(name), notes=choice.notes)


def _is_dense_matrix(array: Any, request: Request) -> bool:
    """Whether an array holds a number for each pair of nodes. A list of edges is long, with few zeros."""
    options = request.options
    if not isinstance(array, np.ndarray) or array.ndim != 2 or array.dtype.kind not in "biufc":
        return False
    if options.format == "matrix" or array.dtype == bool:
        return True
    if options.src is not None or options.dst is not None or not array.size:
        return False
    narrow, long = sorted(array.shape)
    if narrow == long:
        return long > 3 or (long == 3 and not array.diagonal().any())
    corner = np.asarray(array[:1000, :1000])
    is_sparse = np.mean(np.mean(corner == 0, axis=int(array.shape[0] == narrow)) >= 0.2) > 0.5
    return bool(is_sparse and long > 3) or (narrow > 3 and (options.bipartite or array.shape[0] == narrow))


def _matrix(matrix: Any, request: Request) -> Stretch:
    if len(matrix.shape) != 2 or (matrix.shape[0] != matrix.shape[1] and not request.options.bipartite):
        edges = " If it lists edges, pass --src 1 --dst 2." if isinstance(matrix, np.ndarray) else ""
        raise InputError(
            f"The matrix has shape {matrix.shape}; an adjacency matrix must be square. "
            f"If its rows and columns are different kinds of node, pass --bipartite.{edges}"
        )
    if matrix.dtype.kind == "c":
        raise InputError("The matrix is complex; weights must be real. Pass abs(matrix).")
    if request.options.where:
        raise InputError("--where filters the rows of a table, and the input is a matrix.")
    notes: tuple[str, ...] = ()
    if isinstance(matrix, np.ndarray):
        src, dst = np.nonzero(matrix)
        values = np.asarray(matrix)[src, dst]
        if request.options.format != "matrix" and min(matrix.shape) < 6:
            notes = ("The array is read as a matrix; --src and --dst would read its rows as edges.",)
    else:
        entries = matrix.tocoo(copy=True)
        entries.sum_duplicates()
        entries.eliminate_zeros()
        src, dst, values = entries.row, entries.col, entries.data
    columns = {"src": from_numpy(src.astype(np.int64)), "dst": from_numpy(dst.astype(np.int64))}
    if not request.unweighted and matrix.dtype != bool:
        columns["weight"] = from_numpy(values.astype(np.float64))
    sides = [from_numpy(np.arange(count, dtype=np.int64)) for count in matrix.shape]
    vertices = two_sides(*sides) if request.options.bipartite else pa.table({"id": sides[0]})
    found = Stretch(columns, lambda i: f"The matrix, entry ({src[i]}, {dst[i]})", vertices=vertices)
    return replace(found, notes=notes, mirrored=True)
