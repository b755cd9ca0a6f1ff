"""Builds CSR adjacency from rows of node pairs, whatever their order."""

import numpy as np

from commlib.core.graph.csr import UNWEIGHTED, Graph
from commlib.core.graph.groups import offsets_of
from commlib.core.graph.sorting import sort_rows
from commlib.core.runtime import threads
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.hashing import plain
from commlib.core.runtime.jit import arcs_of, kernel, prefetch

Rows = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # indptr, indices, weights, loops


@kernel
def _count(ends: np.ndarray, counts: np.ndarray) -> None:
    for place in range(np.uint64(len(ends))):
        counts[np.uint32(ends[place])] += 1


@kernel
def _scatter(
    src: np.ndarray,
    dst: np.ndarray,
    weight: np.ndarray,
    cursors: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    skip_loops: bool,
) -> None:
    for arc in range(len(src)):
        if arc + 32 < len(src):
            prefetch(cursors, src[arc + 32])
            prefetch(indices, cursors[src[arc + 16]])
        row, other = np.uint32(src[np.uint64(arc)]), dst[np.uint64(arc)]
        place = np.uint64(cursors[row])
        cursors[row] += 1
        indices[place] = -1 if skip_loops and row == other else other
        if len(weights):
            weights[place] = weight[arc]


@kernel
def _merge_rows(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    add: bool,
    keep_zero: bool,
    loops: np.ndarray,
) -> None:
    """Compacts sorted rows in place, without duplicates or loops."""
    kept, arc = 0, 0
    for row in range(len(loops)):
        stop = indptr[row + 1]
        while arc < stop:
            index, weight = indices[arc], 0.0
            while arc < stop and indices[arc] == index:
                one = weights[arc] if len(weights) else 1.0
                weight = weight + one if add else one
                arc += 1
            if index == row:
                loops[row] = weight
            elif index >= 0 and (keep_zero or weight != 0):
                indices[kept] = index
                if len(weights):
                    weights[kept] = weight
                kept += 1
        indptr[row + 1] = kept


def merged_rows(
    rows: int,
    src: np.ndarray,
    dst: np.ndarray,
    weight: np.ndarray | None,
    duplicates: str,
    mirror: bool = False,
    keep_zero: bool = False,
) -> Rows:
    """Sorted, merged rows of the arcs src → dst, and with `mirror` of dst → src too."""
    src, dst = plain(src, np.int32), plain(dst, np.int32)
    weight = UNWEIGHTED if weight is None or (weight == 1).all() else plain(weight, np.float64)
    forward, backward = np.zeros(rows, np.int64), np.zeros(rows, np.int64)
    threads.each(lambda job: _count(*job), [(src, forward), (dst, backward)][: 1 + mirror])
    indptr = offsets_of(forward + backward)
    indices = np.empty(indptr[-1], np.int32)
    weights = np.empty(indptr[-1]) if len(weight) else UNWEIGHTED
    passes = [(src, dst, indptr[:-1].copy(), False), (dst, src, indptr[:-1] + forward, True)]
    threads.each(lambda p: _scatter(p[0], p[1], weight, p[2], indices, weights, p[3]), passes[: 1 + mirror])

    def sort(first: int, last: int) -> tuple[int, int]:
        sort_rows(indptr, indices, weights, first, last)
        return _repeats_and_loops(indptr, indices, first, last)

    repeats, looped = np.sum(threads.over_rows(sort, indptr), axis=0)
    if duplicates == "sum" and not len(weights) and repeats:
        weights = np.ones(len(indices))
    loops = np.zeros(rows)
    if repeats or looped or not (keep_zero or weights.all()):
        _merge_rows(indptr, indices, weights, duplicates == "sum", keep_zero, loops)
    indices, weights = _shortened(indices, indptr[-1]), _shortened(weights, indptr[-1])
    return indptr, indices, weights if (weights != 1).any() else UNWEIGHTED, loops


@kernel
def _repeats_and_loops(indptr: np.ndarray, indices: np.ndarray, first: int, last: int) -> tuple[int, int]:
    repeats = loops = 0
    for row in range(first, last):
        before = -2
        for arc in arcs_of(indptr, row):
            repeats, before = repeats + (indices[arc] == before), indices[arc]
            loops += (before == row) | (before < 0)
    return repeats, loops


def _shortened(array: np.ndarray, length: int) -> np.ndarray:
    """A view keeps the whole array alive, so copy when much of it is unused."""
    return array[:length].copy() if length < 0.8 * len(array) else array[:length]


@kernel
def _add_rows(indptr: np.ndarray, weights: np.ndarray, totals: np.ndarray) -> None:
    for row in range(len(totals)):
        for arc in range(indptr[row], indptr[row + 1]):
            totals[row] += weights[arc]


def volumes_of(indptr: np.ndarray, weights: np.ndarray, loops: np.ndarray) -> np.ndarray:
    """Weighted degrees, with each loop counted twice."""
    with np.errstate(over="ignore"):
        volumes = 2 * loops
    if not len(weights):
        return volumes + np.diff(indptr)
    _add_rows(indptr, weights, volumes)
    return volumes


def total_of(volumes: np.ndarray) -> float:
    """2m, which every gain is divided by."""
    with np.errstate(over="ignore"):
        total = float(volumes.sum())
    if total > 1e307:
        raise InputError(
            "the weights add up to more than a 64-bit float holds; divide them all by a constant"
        )
    return total


def from_pairs(
    nodes: int, src: np.ndarray, dst: np.ndarray, weight: np.ndarray | None = None, duplicates: str = "sum"
) -> Graph:
    """The graph on nodes 0..nodes-1. Rows for one pair, in either direction, merge by "sum" or "max"."""
    indptr, indices, weights, loops = merged_rows(nodes, src, dst, weight, duplicates, mirror=True)
    volumes = volumes_of(indptr, weights, loops)
    return Graph(indptr, indices, weights, loops, volumes, total_of(volumes))


def edge_arcs(graph: Graph, ascends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One arc for each edge, and its weight. An edge with no direction takes the arc that `ascends`."""
    once = np.flatnonzero(ascends if graph.outward is None else graph.outward)
    return once, graph.weights_of(once) if graph.outward is None else graph.outward[once]


def to_pairs(graph: Graph) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(src, dst, weight) with each edge once, then the loops. With no direction, src < dst."""
    sources, looped = graph.arc_sources(), np.flatnonzero(graph.loops).astype(np.int32)
    once, weights = edge_arcs(graph, sources < graph.indices)
    return (
        np.concatenate([sources[once], looped]),
        np.concatenate([graph.indices[once], looped]),
        np.concatenate([weights, graph.loops[looped]]),
    )
