"""Turns the cells of a matrix into edges."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.runtime.errors import InputError
from commlib.io.rules.direction import two_sides
from commlib.io.rules.matrices import CELL, NOTHING, ROW
from commlib.io.rules.options import ReadOptions
from commlib.io.rules.stretches import Stretch, shown
from commlib.io.values import ids
from commlib.io.values.arrays import TEXT, Column, from_numpy, scalar, texts, to_numpy, whole
from commlib.io.values.numbers import decimal_mark, parse_numbers

_TOTALS = ("all", "total", "totals", "sum", "grand total")


def melted(parts: Sequence[Stretch], options: ReadOptions) -> Stretch:
    """The edges and the nodes of a matrix, from all the stretches of its rows."""
    first, starts = parts[0], np.cumsum([0, *(part.rows for part in parts)])
    roles = [role for role in first.columns if role != ROW]
    if any(part.columns.keys() != first.columns.keys() for part in parts):
        raise InputError(f"{first.place(0)}: the parts of this matrix have different columns.")
    across: Column = texts(role.removeprefix(CELL) for role in roles)
    if ROW in first.columns:
        down = pa.concat_arrays([whole(ids.decoded(part.columns[ROW])) for part in parts])
    else:  # rows are named as the columns are, or else numbered from where those start
        start, across = int(across[0].as_py() != "0"), ids.inferred(across)
        down = across if len(roles) == starts[-1] else from_numpy(np.arange(starts[-1]) + start)
    notes = tuple(note for part in parts for note in part.notes)
    values = [np.concatenate([_amounts(part, role, options) for part in parts]) for role in roles]
    if len(roles) > 2 and _is_total(across[-1]) and np.allclose(sum(values[:-1]), values[-1]):
        notes += (f"The matrix's totals, {shown(across[-1].as_py())}, are left out.",)
        values, across = values[:-1], across[:-1]
    if len(down) > 2 and _is_total(down[-1]) and all(np.isclose(v[:-1].sum(), v[-1]) for v in values):
        notes += (f"The matrix's totals, {shown(down[-1].as_py())}, are left out.",)
        values, down = [column[:-1] for column in values], down[:-1]
    if not (first.typed and ids.is_text(down.type) and ids.inferred(down).type != down.type):
        across = ids.inferred(across)
    filled = [(np.flatnonzero(column), column[column != 0]) for column in values]
    rows, weights = (np.concatenate(arrays) for arrays in zip(*filled, strict=True))
    places = np.repeat(np.arange(len(across)), [len(found) for found, _ in filled])

    def place(entry: int) -> str:
        part = int(np.searchsorted(starts, rows[entry], "right")) - 1
        heading = shown(across[int(places[entry])].as_py())
        return f"{parts[part].place(int(rows[entry] - starts[part]))}, column {heading}"

    columns = {"src": down.take(from_numpy(rows)), "dst": across.take(from_numpy(places))}
    if not options.unweighted:
        columns["weight"] = from_numpy(weights)
    nodes = two_sides(ids.canonical(down), across)
    vertices = nodes if options.bipartite else nodes.select(["id"])
    skipped = sum(part.skipped for part in parts)
    return replace(
        first, columns=columns, place=place, skipped=skipped, notes=notes, vertices=vertices, mirrored=True
    )


def _is_total(label: pa.Scalar) -> bool:
    return str(label.as_py()).lower() in _TOTALS


def _amounts(part: Stretch, role: str, options: ReadOptions) -> np.ndarray:
    """Zero for an empty cell, and NaN, which the checks refuse, for one that is no number."""
    cells = ids.decoded(part.columns[role])
    if not ids.is_text(cells.type):
        values = to_numpy(pc.coalesce(cells.cast(pa.float64(), safe=False), scalar(0.0)))
        return np.where(np.isnan(values), 0.0, values)
    words = pc.ascii_lower(pc.coalesce(cells.cast(TEXT), scalar("")))
    words = pc.if_else(pc.is_in(words, texts(NOTHING)), scalar("0"), pc.replace_substring(words, "true", "1"))
    mark = decimal_mark(words[:200].to_pylist()) if options.decimal == "auto" else options.decimal
    return to_numpy(pc.coalesce(parse_numbers(words, mark), scalar(np.nan)))
