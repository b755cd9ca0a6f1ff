"""Tables and matrices that are already in this process."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from commlib.core.runtime.errors import InputError
from commlib.io.rules import glimpse
from commlib.io.rules.direction import two_sides
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import Stretch, rows_of
from commlib.io.values.arrays import TEXT, Column, from_numpy


def memory_stretch(source: Any, request: Request) -> Stretch:
    if hasattr(source, "tocoo") and request.kind == "edges":
        return _matrix(source, request)
    if isinstance(source, Mapping) and request.kind in ("labels", "priors") and "id" not in source:
        source = pa.table(
            {"id": python_column(list(source)), "community": python_column(list(source.values()))}
        )
    elif isinstance(source, list | tuple | range | np.ndarray) and request.kind == "vertices":
        source = pa.table({"id": python_column(list(source))})
    if hasattr(source, "iloc"):
        return _frame(source, request)
    if not isinstance(source, pa.Table | pa.RecordBatch) and not hasattr(source, "__arrow_c_stream__"):
        raise InputError(
            f"Cannot read {request.kind} from a {type(source).__name__}. Give a path, a Spark DataFrame, "
            "a GraphFrame, an Arrow table, a pandas frame or a SciPy sparse matrix."
        )
    table = source if isinstance(source, pa.Table) else pa.table(source)
    name = f"The table of {request.kind}"
    choice = request.choose(name, glimpse.of_schema(table.schema, lambda rows: table[:rows].columns))
    columns = {role: table.column(index) for role, index in choice.columns.items()}
    return Stretch(columns, rows_of(name), notes=choice.notes)


def python_column(values: Sequence[Any]) -> Column:
    """Python values as a column; as text if they are of mixed types or beyond 64 bits."""
    try:
        column = pa.array(values, from_pandas=True)
        if not (pa.types.is_binary(column.type) and any(isinstance(value, str) for value in values)):
            return column
    except (pa.ArrowException, OverflowError, UnicodeError):
        pass
    return pa.array([_text(value) for value in values], TEXT)


def _text(value: Any) -> str | None:
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, float):
        return None if np.isnan(value) else str(int(value)) if value.is_integer() else str(value)
    return str(value).encode(errors="backslashreplace").decode()


def _frame(frame: Any, request: Request) -> Stretch:
    if frame.ndim == 1:
        frame = frame.to_frame()
    too_few = frame.shape[1] < (1 if request.kind == "vertices" else 2)
    # The index holds ids if the columns are too few, or if its name says so and theirs do not.
    levels = [str(level) for level in frame.index.names if level is not None]
    headings = [str(name) for name in frame.columns]
    named = not request.recognises(headings) and (len(levels) > 1 or request.recognises(levels + headings))
    if named or (too_few and (levels or request.kind != "edges")):
        frame = frame.reset_index(allow_duplicates=True)
    numbered = list(frame.columns) == list(range(frame.shape[1]))
    names = ["" if numbered else str(name) for name in frame.columns]
    name = f"The frame of {request.kind}"

    def head(rows: int) -> glimpse.Cells:
        return [glimpse.cells_of(python_column(frame.iloc[:rows, i])) for i in range(len(names))]

    numeric = [i for i, dtype in enumerate(frame.dtypes) if dtype.kind in "iuf"]
    choice = request.choose(name, glimpse.Glimpse(names, numeric, head))
    columns = {role: python_column(frame.iloc[:, index]) for role, index in choice.columns.items()}
    return Stretch(columns, rows_of(name), notes=choice.notes)


def _matrix(matrix: Any, request: Request) -> Stretch:
    if len(matrix.shape) != 2 or (matrix.shape[0] != matrix.shape[1] and not request.options.bipartite):
        raise InputError(
            f"The matrix has shape {matrix.shape}; an adjacency matrix must be square. "
            "If its rows and columns are different kinds of node, pass --bipartite."
        )
    if matrix.dtype.kind == "c":
        raise InputError("The matrix is complex; weights must be real. Pass abs(matrix).")
    if request.options.where:
        raise InputError("--where filters the rows of a table, and the input is a matrix.")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    src, dst = entries.row.astype(np.int64), entries.col.astype(np.int64)
    columns = {"src": from_numpy(src), "dst": from_numpy(dst)}
    if not request.unweighted and matrix.dtype != bool:
        columns["weight"] = from_numpy(entries.data.astype(np.float64))
    sides = [from_numpy(np.arange(count, dtype=np.int64)) for count in matrix.shape]
    vertices = two_sides(*sides) if request.options.bipartite else pa.table({"id": sides[0]})
    return Stretch(
        columns, lambda i: f"The matrix, entry ({src[i]}, {dst[i]})", vertices=vertices, mirrored=True
    )
