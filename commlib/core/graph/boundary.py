"""Kernels for a block: a CSR whose rows are its own nodes, and whose further slots are ghosts."""

from typing import NamedTuple

import numpy as np

from commlib.core.graph.ahead import prefetch_end
from commlib.core.graph.csr import Graph
from commlib.core.graph.groups import members, offsets_of
from commlib.core.runtime.hashing import plain
from commlib.core.runtime.jit import arcs_of, bare


@bare
def _list_crossings(
    indptr: np.ndarray, indices: np.ndarray, homes: np.ndarray, rows: np.ndarray, blocks: np.ndarray
) -> int:
    count = 0
    for row in range(len(indptr) - 1):
        last = -1
        for arc in arcs_of(indptr, row):
            prefetch_end(indices, arc, homes)
            home = homes[np.uint32(indices[arc])]  # -1 for the block's own nodes, which come first
            rows[np.uint64(count)], blocks[np.uint64(count)] = row, home
            count, last = count + (home != last), home
    return count


def routes(
    indptr: np.ndarray, indices: np.ndarray, homes: np.ndarray, blocks: int, own: int
) -> tuple[np.ndarray, np.ndarray]:
    """(offsets, rows): the rows that each block sees, which for the `own` is all. Slots must be sorted."""
    nodes = len(indptr) - 1
    rows, targets = np.empty(nodes + len(indices), np.int32), np.empty(nodes + len(indices), np.int32)
    rows[:nodes], targets[:nodes] = np.arange(nodes), own
    count = nodes + _list_crossings(indptr, indices, homes, rows[nodes:], targets[nodes:])
    offsets, places = members(targets[:count], blocks)
    return offsets, rows.take(places)


def walked(offsets: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """The nodes of some routes, end to end. Each route is the running sum of its gaps."""
    running = offsets_of(gaps)
    return running[1:] - np.repeat(running[offsets[:-1]], np.diff(offsets))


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


@bare
def _excerpt(
    codes: np.ndarray,
    has_moved: np.ndarray,
    only_moved: bool,
    offsets: np.ndarray,
    gaps: np.ndarray,
    numbers: np.ndarray,
    seen: np.ndarray,
    found: Excerpts,
) -> None:
    moved, is_new, rows, again, listed_offsets, row_offsets = found
    listed = count = 0
    for route in range(len(offsets) - 1):
        # Short loops that branch on nothing, and load nothing from afar while a store awaits its address.
        node, start, first = 0, listed, count
        for place in arcs_of(offsets, route):
            node += gaps[place]
            moved[place], seen[place] = has_moved[np.uint64(node)], codes[np.uint64(node)]
        for place in arcs_of(offsets, route):
            seen[np.uint64(listed)] = seen[place]
            listed += moved[place] | (not only_moved)
        entries, distinct = range(np.uint64(start), np.uint64(listed)), 0
        for entry in entries:
            code = np.uint32(seen[entry])
            again[entry] = number = numbers[code]
            numbers[code] = distinct if number < 0 else number
            distinct += number < 0
        for entry in entries:
            number = again[entry]
            is_new[entry], rows[np.uint64(count)] = number < 0, seen[entry]
            again[entry - np.uint64(count)] = number
            count += number < 0
        for row in range(np.uint64(first), np.uint64(count)):
            numbers[np.uint64(rows[row])] = -1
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
    scratch = numbers, np.empty(len(gaps), np.int32)
    _excerpt(plain(codes, np.int32), moved, only_moved, offsets, plain(gaps, np.int32), *scratch, found)
    listed, rows = found.listed_offsets[-1], found.row_offsets[-1]
    return found._replace(
        is_new=found.is_new[:listed], rows=found.rows[:rows], again=found.again[: listed - rows]
    )


@bare
def _expand(
    values: np.ndarray,
    is_new: np.ndarray,
    again: np.ndarray,
    lengths: np.ndarray,
    starts: np.ndarray,
    per_node: np.ndarray,
) -> None:
    place = count = 0
    for route in range(len(lengths)):
        first = count
        for slot in range(np.uint64(starts[route]), np.uint64(starts[route] + lengths[route])):
            new, row = is_new[np.uint64(place)], first + again[np.uint64(place - count)]
            per_node[slot] = values[np.uint64(row + new * (count - row))]  # a branch could not be predicted
            place, count = place + 1, count + new


def expand(
    values: np.ndarray,
    is_new: np.ndarray,
    again: np.ndarray,
    lengths: np.ndarray,
    starts: np.ndarray,
    per_node: np.ndarray,
) -> None:
    """Gives the listed nodes of some routes, `lengths` of them from each of `starts`, their rows' values."""
    _expand(values, is_new, np.append(again, np.int32(0)), lengths, starts, per_node)  # it reads one ahead


@bare
def _stir(
    indptr: np.ndarray, indices: np.ndarray, labels: np.ndarray, moved: np.ndarray, awake: np.ndarray
) -> None:
    for row in range(len(awake)):
        if not awake[row]:
            for arc in arcs_of(indptr, row):
                prefetch_end(indices, arc, moved)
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
