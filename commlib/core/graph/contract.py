"""Contracts each group of nodes to a super-node, which leaves every objective as it was."""

import numpy as np

from commlib.core.graph.ahead import FAR, NEAR, NEXT, list_ahead, room_ahead
from commlib.core.graph.csr import Graph
from commlib.core.graph.groups import members, offsets_of, sums
from commlib.core.runtime import threads
from commlib.core.runtime.hashing import plain
from commlib.core.runtime.jit import added, arcs_of, bare, prefetch


@bare
def _sum_arcs(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    groups: np.ndarray,
    offsets: np.ndarray,
    nodes: np.ndarray,
    first: int,
    last: int,
    ahead: np.ndarray,
    tally: np.ndarray,
    degrees: np.ndarray,
    inner: np.ndarray,
    coarse_indices: np.ndarray,
    coarse_weights: np.ndarray,
) -> int:
    written, listed, at = 0, offsets[first], np.uint64(0)
    for group in range(first, last):
        start = written
        for place in range(offsets[group], offsets[group + 1]):
            if place == listed:
                listed, at = list_ahead(indptr, indices, nodes, place, ahead), np.uint64(0)
            if len(weights) and place + 4 < len(nodes):
                prefetch(weights, indptr[nodes[place + 4]])
            for arc in arcs_of(indptr, nodes[place]):
                prefetch(groups, ahead[at + FAR])
                prefetch(tally, np.uint32(groups[ahead[at + NEAR]]))
                other, at = np.uint32(groups[ahead[at]]), at + NEXT
                coarse_indices[np.uint64(written)] = other
                written += tally[other] == 0
                tally[other] = added(tally[other], weights, arc)
        inner[group], found, written = tally[group], written, start
        for entry in range(np.uint64(start), np.uint64(found)):
            neighbour, to = np.uint32(coarse_indices[entry]), np.uint64(written)
            coarse_indices[to], coarse_weights[to] = neighbour, tally[neighbour]
            tally[neighbour] = 0.0
            written += neighbour != group
        degrees[group] = written - start
    return written


def _closed_up(column: np.ndarray, shares: list[slice]) -> np.ndarray:
    end = 0
    for share in shares:
        if share.start > end:
            column[end : end + share.stop - share.start] = column[share]
        end += share.stop - share.start
    column.resize(end, refcheck=False)  # gives the rest back without a copy
    return column


def contract(graph: Graph, groups: np.ndarray, count: int) -> Graph:
    """The graph of the groups 0..count-1. For a block, `groups` covers its ghosts too."""
    groups = plain(groups, np.int32)
    own = groups[: graph.nodes]
    offsets, nodes = members(own, count)
    arcs = offsets_of(sums(own, graph.degrees(), count))
    degrees, inner = np.empty(count, np.int64), np.empty(count)

    # Each thread writes where the most that the groups before could need ends. Unused pages cost nothing.
    room = offsets_of(np.minimum(np.diff(arcs), count) + 1)
    indices, weights = np.empty(room[-1], np.int32), np.empty(room[-1])

    def share(first: int, last: int) -> slice:
        start = room[first]
        written = _sum_arcs(
            *(graph.indptr, graph.indices, graph.weights, groups, offsets, nodes, first, last),
            *(room_ahead(graph.indptr), np.zeros(count), degrees, inner, indices[start:], weights[start:]),
        )
        return slice(start, start + written)

    shares = threads.over_rows(share, arcs)
    indices, weights = threads.each(lambda column: _closed_up(column, shares), (indices, weights))
    loops = sums(own, graph.loops, count) + inner / 2
    volumes = sums(own, graph.volumes, count)
    masses = {name: sums(own, mass, count) for name, mass in graph.masses.items()}
    return Graph(offsets_of(degrees), indices, weights, loops, volumes, graph.total, graph.kind, masses)
