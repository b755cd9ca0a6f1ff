"""Tells a matrix from a list of edges."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from commlib.core.runtime.errors import InputError
from commlib.io.rules import names as usual
from commlib.io.rules.glimpse import Glimpse
from commlib.io.rules.options import ReadOptions
from commlib.io.rules.picking import end_flags
from commlib.io.values.numbers import is_number

ROW, CELL = "row", "cell:"  # the role of the labels of the rows, and the start of that of each other column
NOTHING = ("", "-", ".", "na", "n/a", "nan", "null", "false")
_ZERO = re.compile(r"[-+]?0*[.,]?0*(?:e[-+]?0+)?")
_WIDEST_JUDGED = 200


class WholeTable(InputError):
    """A matrix, met by a reader that would cut it up."""


@dataclass(frozen=True)
class _Layout:
    label: int | None  # the column that names the rows
    headings: dict[int, str]  # the node of each column of cells
    is_square: bool


def is_matrix(roles: Iterable[str]) -> bool:
    return any(role.startswith(CELL) for role in roles)


def has_plain_ends(names: Sequence[str]) -> bool:
    """Whether the names alone settle the ends, so that no row need be fetched."""
    known = {name.lower() for name in names}
    return {"src", "dst"} <= known or {"source", "target"} <= known


def _label_column(table: Glimpse) -> int:
    return table.index[0] if len(table.index) == 1 else 0


def _is_empty(cell: str) -> bool:
    return cell.lower() in NOTHING or _ZERO.fullmatch(cell) is not None


def _holds_amounts(cells: Sequence[str]) -> bool:
    return all(is_number(cell) or cell.lower() in (*NOTHING, "true") for cell in set(cells[:200]))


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
    picked = (options.src, options.dst) != (None, None) or not (options.weight is None or options.unweighted)
    if told and picked:
        raise InputError(f"{where} is read as a matrix, which has no columns to pick. Leave out --format.")
    is_list = picked or len(names) < 3 - table.pivoted or (has_plain_ends(names) and not table.index)
    if not told and (is_list or table.rows < 2):
        return None
    layout = (
        _labelled_square(table, told)
        or _unlabelled(table, told)
        or _rectangle(table, told, options.bipartite)
    )
    if layout is None:
        return None
    if not told and (not any(names) or not (layout.is_square or options.bipartite)):
        raise _refusal(where, table, layout.is_square, options.bipartite)
    if not layout.is_square and not options.bipartite:
        raise InputError(f"{where} is a matrix whose rows and columns differ. Pass --bipartite.")
    if options.where:
        raise InputError(f"--where filters the rows of a table, and {where} is a matrix.")
    if "" in layout.headings.values() or len(set(layout.headings.values())) < len(layout.headings):
        raise InputError(f"{where} is a matrix, and each of its columns needs a name of its own.")
    notes = [] if told else [f"{where} is read as a matrix; --src and --dst would read its rows as edges."]
    if unused := [n for i, n in enumerate(names) if n and i != layout.label and i not in layout.headings]:
        notes.append(f"{where}: column {unused[0]!r} is no part of the matrix, and is not used.")
    columns = {CELL + heading: index for index, heading in layout.headings.items()}
    return ({} if layout.label is None else {ROW: layout.label}) | columns, tuple(notes)


def _headings(table: Glimpse, label: int | None) -> dict[int, str]:
    """Those of the columns beside the labels, but for a margin that is blank."""
    if not any(table.names):
        indexes = [index for index in range(len(table.names)) if index != label]
        return {index: str(place + 1) for place, index in enumerate(indexes)}
    return {i: name for i, name in enumerate(table.names) if i != label and (name or any(table.cells[i]))}


def _labelled_square(table: Glimpse, told: bool) -> _Layout | None:
    """One column names the rows as the header names the columns, in any order and letter case."""
    for label in () if table.is_unnamed else dict.fromkeys((_label_column(table), len(table.names) - 1)):
        labels, headings = table.cells[label], _headings(table, label)
        exact, folded = set(labels), {cell.casefold(): cell for cell in labels}
        if not exact <= set(headings.values()):
            headings = {index: folded.get(name.casefold(), name) for index, name in headings.items()}
        if len(exact) < len(labels) or not exact <= set(headings.values()):
            continue
        others = [index for index, name in headings.items() if name not in exact and table.is_whole]
        if any(_holds_amounts(table.cells[index]) and any(table.cells[index]) for index in others):
            continue
        headings = {index: name for index, name in headings.items() if index not in others}
        may_be_edges = not told and list(headings.values()) in (["0", "1"], ["0", "1", "2"])  # from pandas
        if may_be_edges and not all(_is_empty(table.cells[i][place]) for place, i in enumerate(headings)):
            continue
        if len(labels) > 2 or has_matrix_shape(table):
            return _Layout(label, headings, True)
    return None


def _unlabelled(table: Glimpse, told: bool) -> _Layout | None:
    if table.index or not (
        _is_bare_square(table) or (told and table.is_unnamed and _holds_amounts(table.cells[0]))
    ):
        return None
    return _Layout(None, _headings(table, None), table.rows == len(table.names) or not table.is_whole)


def _rectangle(table: Glimpse, told: bool, bipartite: bool) -> _Layout | None:
    headings = _headings(table, _label_column(table))
    is_one = told or _is_crosstab(table, list(headings.values()), bipartite)
    return _Layout(_label_column(table), headings, False) if is_one else None


def _is_crosstab(table: Glimpse, headings: Sequence[str], bipartite: bool) -> bool:
    label = _label_column(table)
    if not has_matrix_shape(table):
        return False
    if table.pivoted and not has_plain_ends(headings):
        return True
    words = [usual.words_of(name) for name in headings[:_WIDEST_JUDGED]]
    telling = sum(usual.is_measure(one) or bool(set(one) & {"id", "node"}) for one in words)
    numbered = len({tuple(w for w in one if not w.isdecimal()) for one in words}) == 1 and len(words) > 2
    if not numbered and (usual.end_columns(headings[:1000]) or 2 * telling >= len(words)):
        return False
    if _is_sparse([cells for index, cells in enumerate(table.cells) if index != label]):
        return True
    if table.is_unnamed:
        return False
    has_text_labels, name = not _holds_amounts(table.cells[label]), table.names[label]
    if has_text_labels and all(map(is_number, headings)):
        return True
    if telling or any(map(usual.is_node_name, words)) or usual.sided_pairs(words):
        return False
    names_nodes = usual.is_node_name(usual.words_of(name))
    if has_text_labels:
        return bipartite or names_nodes or not name or bool(table.index)
    return names_nodes and len(headings) > 2


def _refusal(where: str, table: Glimpse, is_square: bool, bipartite: bool) -> InputError:
    flags = ["--format matrix"] * (not any(table.names)) + ["--bipartite"] * (not is_square and not bipartite)
    what = "an adjacency matrix" if is_square else "a matrix whose rows and columns are different things"
    return InputError(
        f"{where} looks like {what}, not a list of edges. To read it so, pass {' '.join(flags)}. "
        f"If it does list edges, name their ends, as in {end_flags(table.names, [0], [1], table.by_number)}."
    )
