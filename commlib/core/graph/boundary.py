"""Kernels for a block: a CSR whose rows are its own nodes, and whose further slots are ghosts."""

from typing import NamedTuple

import numpy as np

from commlib.core.graph.csr import Graph
from commlib.core.graph.groups import members
from commlib.core.runtime.hashing import plain
from commlib.core.runtime.jit import arcs_of, kernel, prefetch_ends


@kernel
def _list_crossings(
    indptr: np.ndarray, indices: np.ndarray, homes: np.ndarray, rows: np.ndarray, blocks: np.ndarray
) -> int:
    count = 0
    for row in range(len(indptr) - 1):
        prefetch_ends(indptr, indices, row, homes)
        last = -1
        for arc in range(indptr[row], indptr[row + 1]):
            if indices[arc] >= len(indptr) - 1 and homes[indices[arc]] != last:
                last = homes[indices[arc]]
                rows[count], blocks[count] = row, last
                count += 1
    return count


def routes(
    indptr: np.ndarray, indices: np.ndarray, homes: np.ndarray, blocks: int
) -> tuple[np.ndarray, np.ndarray]:
    """(offsets, rows): the rows that have a neighbour in each other block. Rows and slots must be sorted."""
    rows, targets = np.empty(len(indices), np.int32), np.empty(len(indices), np.int32)
    count = _list_crossings(indptr, indices, homes, rows, targets)
    offsets, places = members(targets[:count], blocks)
    return offsets, rows.take(places)


class Excerpts(NamedTuple):
    """For some routes, the rows of a table of communities that their nodes are in, without the rest.

    Each node that is listed is in the next of its route's `rows`, or else in the next of `rows[again]`.
    """

    moved: np.ndarray  # for every node of the routes
    is_new: np.ndarray  # for those that are listed
    rows: np.ndarray
    again: np.ndarray
    listed_offsets: np.ndarray
    row_offsets: np.ndarray


@kernel
def _excerpt(
    codes: np.ndarray,
    has_moved: np.ndarray,
    only_moved: bool,
    offsets: np.ndarray,
    gaps: np.ndarray,
    numbers: np.ndarray,
    found: Excerpts,
) -> None:
    moved, is_new, rows, again, listed_offsets, row_offsets = found
    listed = count = 0
    for route in range(len(offsets) - 1):
        node, first = 0, count
        for place in arcs_of(offsets, route):
            node += gaps[place]
            moved[place] = has_moved[np.uint64(node)]
            if only_moved and not moved[place]:
                continue
            code = np.uint32(codes[np.uint64(node)])
            number = numbers[code]
            new = number < 0  # nothing branches on it, since it cannot be predicted
            is_new[np.uint64(listed)], rows[np.uint64(count)], again[np.uint64(listed - count)] = (
                new,
                code,
                number,
            )
            numbers[code] = count - first if new else number
            listed, count = listed + 1, count + new
        for entry in range(first, count):
            numbers[rows[entry]] = -1
        listed_offsets[route + 1], row_offsets[route + 1] = listed, count


def excerpts(
    codes: np.ndarray,
    moved: np.ndarray,
    only_moved: bool,
    offsets: np.ndarray,
    gaps: np.ndarray,
    numbers: np.ndarray,
) -> Excerpts:
    """`numbers` is scratch space: -1 for each row of the table, before and after."""
    kinds = (np.bool_, np.bool_, np.int64, np.int32)
    found = Excerpts(*(np.empty(len(gaps), kind) for kind in kinds), *np.zeros((2, len(offsets)), np.int64))
    _excerpt(plain(codes, np.int32), moved, only_moved, offsets, plain(gaps, np.int32), numbers, found)
    listed, rows = found.listed_offsets[-1], found.row_offsets[-1]
    return found._replace(
        is_new=found.is_new[:listed], rows=found.rows[:rows], again=found.again[: listed - rows]
    )


@kernel
def expand(
    values: np.ndarray,
    is_new: np.ndarray,
    again: np.ndarray,
    lengths: np.ndarray,
    starts: np.ndarray,
    per_node: np.ndarray,
) -> None:
    """Gives the listed nodes of some routes, `lengths` of them from each of `starts`, their rows' values."""
    place = count = 0
    for route in range(len(lengths)):
        first = count
        for slot in range(np.uint64(starts[route]), np.uint64(starts[route] + lengths[route])):
            new = is_new[np.uint64(place)]
            per_node[slot] = values[np.uint64(count if new else first + again[np.uint64(place - count)])]
            place, count = place + 1, count + new


@kernel
def _stir(
    indptr: np.ndarray, indices: np.ndarray, labels: np.ndarray, moved: np.ndarray, awake: np.ndarray
) -> None:
    for row in range(len(awake)):
        if not awake[row]:
            for arc in arcs_of(indptr, row):
                other = np.uint32(indices[arc])
                if moved[other] and labels[other] != labels[row]:
                    awake[row] = True
                    break


def stirred(graph: Graph, labels: np.ndarray, moved: np.ndarray, awake: np.ndarray) -> np.ndarray:
    """`awake`, and the rows with a neighbour that has just moved to another community than theirs."""
    awake = awake.copy()
    if graph.kind.signed:  # a newcomer may drive out those that it joins
        labels = np.arange(len(labels), dtype=np.int32)
    _stir(graph.indptr, graph.indices, labels, moved, awake)
    return awake
