"""Tells a matrix from a list of edges, and turns its cells into edges."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.runtime.errors import InputError
from commlib.io.rules import names as usual
from commlib.io.rules.direction import two_sides
from commlib.io.rules.glimpse import Glimpse
from commlib.io.rules.options import ReadOptions
from commlib.io.rules.picking import end_flags
from commlib.io.rules.stretches import Stretch, shown
from commlib.io.values import ids
from commlib.io.values.arrays import TEXT, Column, from_numpy, scalar, texts, to_numpy, whole
from commlib.io.values.numbers import decimal_mark, is_number, parse_numbers

ROW, CELL = "row", "cell:"  # the role of the labels of the rows, and the start of that of each other column
_NOTHING = ("", "-", ".", "na", "n/a", "nan", "null", "false")
_ZERO = re.compile(r"[-+]?0*[.,]?0*(?:e[-+]?0+)?")
_TOTALS = ("all", "total", "sum", "grand total")
_WIDEST_JUDGED = 200


class WholeTable(InputError):
    """A matrix, met by a reader that would cut it up."""


def is_matrix(roles: Iterable[str]) -> bool:
    return any(role.startswith(CELL) for role in roles)


def has_plain_ends(names: Sequence[str]) -> bool:
    """Whether the names alone settle the ends, so that no row need be fetched."""
    known = {name.lower() for name in names}
    return {"src", "dst"} <= known or {"source", "target"} <= known


def _label_column(table: Glimpse) -> int:
    return table.index[0] if len(table.index) == 1 else 0


def _is_empty(cell: str) -> bool:
    return cell.lower() in _NOTHING or _ZERO.fullmatch(cell) is not None


def _holds_amounts(cells: Sequence[str]) -> bool:
    return all(is_number(cell) or cell.lower() in (*_NOTHING, "true") for cell in set(cells[:200]))


def has_matrix_shape(table: Glimpse) -> bool:
    """Whether one column has a label for each row, and every other holds numbers."""
    label = _label_column(table)
    others = (cells for index, cells in enumerate(table.cells[:_WIDEST_JUDGED]) if index != label)
    return len(set(table.cells[label]) - {""}) == table.rows > 1 and all(map(_holds_amounts, others))


def _is_sparse(columns: Sequence[Sequence[str]]) -> bool:
    """Whether zeros are too many, in too many columns, to be the id of one node or the value of one flag."""
    shares = [sum(map(_is_empty, cells[:200])) / len(cells[:200]) for cells in columns[:_WIDEST_JUDGED]]
    return sum(shares) >= 0.2 * len(shares) and sum(share >= 0.15 for share in shares) > len(shares) / 2


def _is_bare_square(table: Glimpse) -> bool:
    """Whether a table with no labels for its rows has the marks of an adjacency matrix."""
    cells, size = table.cells, len(table.names)
    if not (size == table.rows >= 3 if table.is_whole else size >= table.rows >= 3):
        return False
    corner = range(min(table.rows, _WIDEST_JUDGED))
    if not all(_holds_amounts(cells[index]) for index in corner):
        return False
    symmetric = all(cells[one][other] == cells[other][one] for one in corner for other in range(one))
    return all(_is_empty(cells[i][i]) for i in corner) or (size > 3 and (symmetric or _is_sparse(cells)))


def matrix_columns(
    where: str, table: Glimpse, options: ReadOptions
) -> tuple[dict[str, int], tuple[str, ...]] | None:
    """The role of each column and the notices, if the table is a matrix."""
    names, told = table.names, (options.format or "").lower() == "matrix"
    picked = (options.src, options.dst) != (None, None) or str(options.weight).lower() != "none"
    if told and picked:
        raise InputError(f"{where} is read as a matrix, which has no columns to pick. Leave out --format.")
    if not told and (picked or len(names) < 3 - table.pivoted or has_plain_ends(names) or table.rows < 2):
        return None
    label: int | None = _label_column(table)
    headings = [name for index, name in enumerate(names) if index != label]
    labels = set(table.cells[label or 0])
    matched = labels == set(headings) if table.is_whole else labels <= set(headings)
    is_square = matched and has_matrix_shape(table) and not table.by_number
    if is_square and not told and headings in (["0", "1"], ["0", "1", "2"]):  # or a short frame of edges
        values = [cells for index, cells in enumerate(table.cells) if index != label]
        is_square = all(_is_empty(cells[place]) for place, cells in enumerate(values))
    if not is_square and not table.index and _is_bare_square(table):
        label, is_square = None, True
    elif told and not is_square and not table.index and table.is_unnamed and _holds_amounts(list(labels)):
        label, is_square = None, table.rows == len(names) or not table.is_whole
    elif not (told or is_square or _is_crosstab(table, headings, options.bipartite)):
        return None
    if not told and (not any(names) or not (is_square or options.bipartite)):
        raise _refusal(where, table, is_square, options.bipartite)
    if not is_square and not options.bipartite:
        raise InputError(f"{where} is a matrix whose rows and columns differ. Pass --bipartite.")
    if options.where:
        raise InputError(f"--where filters the rows of a table, and {where} is a matrix.")
    return _roles(where, names, label, told)


def _is_crosstab(table: Glimpse, headings: Sequence[str], bipartite: bool) -> bool:
    label = _label_column(table)
    if not has_matrix_shape(table):
        return False
    if table.pivoted:
        return True
    words = [usual.words_of(name) for name in headings[:_WIDEST_JUDGED]]
    telling = sum(usual.is_measure(one) or bool(set(one) & {"id", "node"}) for one in words)
    numbered = len({tuple(w for w in one if not w.isdecimal()) for one in words}) == 1 and len(words) > 2
    if not numbered and (usual.end_columns(headings[:1000]) or 2 * telling >= len(words)):
        return False
    if _is_sparse([cells for index, cells in enumerate(table.cells) if index != label]):
        return True
    has_text_labels = not _holds_amounts(table.cells[label]) and not table.is_unnamed
    return has_text_labels and (all(map(is_number, headings)) or (bipartite and not telling))


def _refusal(where: str, table: Glimpse, is_square: bool, bipartite: bool) -> InputError:
    flags = ["--format matrix"] * (not any(table.names)) + ["--bipartite"] * (not is_square and not bipartite)
    what = "an adjacency matrix" if is_square else "a matrix whose rows and columns are different things"
    return InputError(
        f"{where} looks like {what}, not a list of edges. To read it so, pass {' '.join(flags)}. "
        f"If it does list edges, name their ends, as in {end_flags(table.names, [0], [1], table.by_number)}."
    )


def _roles(
    where: str, names: Sequence[str], label: int | None, told: bool
) -> tuple[dict[str, int], tuple[str, ...]]:
    indexes = [index for index in range(len(names)) if index != label]
    headings = [names[index] if any(names) else str(place + 1) for place, index in enumerate(indexes)]
    notes = () if told else (f"{where} is read as a matrix; --src and --dst would read its rows as edges.",)
    if "" in headings or len(set(headings)) < len(headings):
        raise InputError(f"{where} is a matrix, and each of its columns needs a name of its own.")
    columns = {CELL + heading: index for heading, index in zip(headings, indexes, strict=True)}
    return ({} if label is None else {ROW: label}) | columns, notes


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
    notes, count = tuple(note for part in parts for note in part.notes), len(down)
    if ROW in first.columns and len(roles) > 2 and _has_totals(parts, roles, across[-1].as_py()):
        notes += (f"{first.place(0)}: the totals, {shown(across[-1].as_py())}, are left out.",)
        count -= str(down[-1].as_py()).lower() in _TOTALS
        roles, across, down = roles[:-1], across[:-1], down[:count]
    if not (first.typed and ids.is_text(down.type) and ids.inferred(down).type != down.type):
        across = ids.inferred(across)
    filled = []
    for role in roles:
        values = np.concatenate([_amounts(part, role, options) for part in parts])[:count]
        filled.append((np.flatnonzero(values), values[values != 0]))
    rows, weights = (np.concatenate(arrays) for arrays in zip(*filled, strict=True))
    places = np.repeat(np.arange(len(roles)), [len(found) for found, _ in filled])

    def place(entry: int) -> str:
        part = int(np.searchsorted(starts, rows[entry], "right")) - 1
        heading = shown(across[int(places[entry])].as_py())
        return f"{parts[part].place(int(rows[entry] - starts[part]))}, column {heading}"

    columns = {"src": down.take(from_numpy(rows)), "dst": across.take(from_numpy(places))}
    if str(options.weight).lower() != "none" or options.weight is None:
        columns["weight"] = from_numpy(weights)
    nodes = two_sides(ids.canonical(down), across)
    vertices = nodes if options.bipartite else nodes.select(["id"])
    skipped = sum(part.skipped for part in parts)
    return replace(
        first, columns=columns, place=place, skipped=skipped, notes=notes, vertices=vertices, mirrored=True
    )


def _has_totals(parts: Sequence[Stretch], roles: Sequence[str], last: str) -> bool:
    if last.lower() not in _TOTALS:
        return False
    *cells, total = (_amounts(parts[0], role, ReadOptions()) for role in roles)
    return bool(np.allclose(sum(cells), total))


def _amounts(part: Stretch, role: str, options: ReadOptions) -> np.ndarray:
    """Zero for an empty cell, and NaN, which the checks refuse, for one that is no number."""
    cells = ids.decoded(part.columns[role])
    if not ids.is_text(cells.type):
        values = to_numpy(pc.coalesce(cells.cast(pa.float64(), safe=False), scalar(0.0)))
        return np.where(np.isnan(values), 0.0, values)
    words = pc.ascii_lower(pc.coalesce(cells.cast(TEXT), scalar("")))
    words = pc.if_else(
        pc.is_in(words, texts(_NOTHING)), scalar("0"), pc.replace_substring(words, "true", "1")
    )
    mark = decimal_mark(words[:200].to_pylist()) if options.decimal == "auto" else options.decimal
    return to_numpy(pc.coalesce(parse_numbers(words, mark), scalar(np.nan)))
