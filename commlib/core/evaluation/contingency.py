"""The sparse table of one labelling against another, in memory. Nothing here copies a whole column."""

from typing import NamedTuple

import numpy as np

from commlib.core.evaluation.agreement import Contingency, histogram, squares_by_size
from commlib.core.graph.groups import offsets_of
from commlib.core.runtime.jit import kernel

NONE = -1  # the code of no label
_SLICE = 1 << 18


class Cells(NamedTuple):
    """The cells that are not zero, row by row."""

    community: np.ndarray
    truth: np.ndarray
    nodes: np.ndarray


def look_up(rows: np.ndarray, codes: np.ndarray) -> None:
    """Replaces each row by its code. NONE stays."""
    for part in np.array_split(rows, len(rows) // _SLICE + 1) if len(codes) else ():
        part[:] = np.where(part == NONE, NONE, codes[part])


def _codes(codes: np.ndarray) -> np.ndarray:
    """Read-only, as Arrow's are, so that none is copied and a kernel compiles once."""
    view = np.ascontiguousarray(codes, np.int32).view()
    view.flags.writeable = False
    return view


def count_cells(communities: np.ndarray, truths: np.ndarray) -> Cells:
    """Both arguments have a code, counted from 0, for each of the same nodes. A truth of NONE is left out."""
    communities, truths = _codes(communities), _codes(truths)
    starts = offsets_of(counts(communities, int(communities.max(initial=NONE)) + 1))
    grouped = np.empty(len(truths), np.int32)
    _group(communities, truths, starts[:-1].copy(), grouped)
    # Pages that are never touched cost nothing, so there can be room for a cell a node.
    cells = Cells(*(np.empty(len(truths), np.int32) for _ in Cells._fields))
    filled = _count_rows(starts, grouped, np.full(int(truths.max(initial=NONE)) + 1, NONE), *cells)
    return Cells(*(column[:filled] for column in cells))


def counts(codes: np.ndarray, count: int) -> np.ndarray:
    """As `np.bincount`, which would first widen all the codes."""
    sizes = np.zeros(count, np.int64)
    _count(_codes(codes), sizes)
    return sizes


@kernel
def _count(codes: np.ndarray, sizes: np.ndarray) -> None:
    for code in codes:
        sizes[code] += 1


@kernel
def _group(communities: np.ndarray, truths: np.ndarray, cursors: np.ndarray, grouped: np.ndarray) -> None:
    for node in range(len(communities)):
        grouped[cursors[communities[node]]] = truths[node]
        cursors[communities[node]] += 1


@kernel
def _count_rows(
    starts: np.ndarray,
    grouped: np.ndarray,
    last_cell: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    nodes: np.ndarray,
) -> int:
    filled = 0
    for row in range(len(starts) - 1):
        first = filled
        for truth in grouped[starts[row] : starts[row + 1]]:
            if truth == NONE:
                continue
            if last_cell[truth] < first:
                last_cell[truth] = filled
                rows[filled], columns[filled], nodes[filled] = row, truth, 0
                filled += 1
            nodes[last_cell[truth]] += 1
    return filled


def margin(codes: np.ndarray, nodes: np.ndarray, count: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """For each row, or each column: the sum of its cells, and of their squares."""
    count = max(count, int(codes.max(initial=NONE)) + 1)
    sizes, squares = np.zeros(count, np.int64), np.zeros(count)
    _add_cells(codes, nodes, sizes, squares)
    return sizes, squares


@kernel
def _add_cells(codes: np.ndarray, nodes: np.ndarray, sizes: np.ndarray, squares: np.ndarray) -> None:
    for cell in range(len(codes)):
        sizes[codes[cell]] += nodes[cell]
        squares[codes[cell]] += float(nodes[cell]) ** 2


def contingency(cells: Cells) -> Contingency:
    rows, columns = (margin(side, cells.nodes) for side in (cells.community, cells.truth))
    return Contingency(
        histogram(cells.nodes),
        histogram(rows[0]),
        histogram(columns[0]),
        squares_by_size(*rows),
        squares_by_size(*columns),
    )


def best_matches(cells: Cells, communities: int) -> tuple[np.ndarray, np.ndarray]:
    """Each community's commonest true label, the least of equals, and the share of its nodes that have it.

    A community with no node in the table gets NONE and NaN.
    """
    truths, most = np.full(communities, NONE), np.zeros(communities)
    _pick_commonest(*cells, truths, most)
    with np.errstate(invalid="ignore"):
        return truths, most / margin(cells.community, cells.nodes, communities)[0]


@kernel
def _pick_commonest(
    rows: np.ndarray, columns: np.ndarray, nodes: np.ndarray, truths: np.ndarray, most: np.ndarray
) -> None:
    for cell in range(len(rows)):
        row = rows[cell]
        if nodes[cell] > most[row] or (nodes[cell] == most[row] and columns[cell] < truths[row]):
            truths[row], most[row] = columns[cell], nodes[cell]
