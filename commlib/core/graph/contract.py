"""Contracts each group of nodes to a super-node, which leaves every objective as it was."""

import numpy as np

from commlib.core.graph.csr import Graph
from commlib.core.graph.groups import members, offsets_of, sums
from commlib.core.runtime import threads
from commlib.core.runtime.hashing import plain
from commlib.core.runtime.jit import added, arcs_of, kernel, prefetch


@kernel
def _sum_arcs(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    groups: np.ndarray,
    offsets: np.ndarray,
    nodes: np.ndarray,
    first: int,
    last: int,
    tally: np.ndarray,
    degrees: np.ndarray,
    inner: np.ndarray,
    coarse_indices: np.ndarray,
    coarse_weights: np.ndarray,
) -> int:
    written = 0
    for group in range(first, last):
        start = written
        for place in range(offsets[group], offsets[group + 1]):
            if place + 8 < len(nodes):
                prefetch(indptr, nodes[place + 8])
                ahead = indptr[nodes[place + 4]]
                prefetch(indices, ahead)
                prefetch(indices, ahead + 16)
                prefetch(weights, ahead if len(weights) else 0)
            for arc in arcs_of(indptr, nodes[place]):
                other = np.uint32(groups[np.uint32(indices[arc])])
                coarse_indices[np.uint64(written)] = other
                written += tally[other] == 0
                tally[other] = added(tally[other], weights, arc)
        inner[group], listed, written = tally[group], written, start
        for entry in range(start, listed):
            neighbour = coarse_indices[entry]
            coarse_indices[written], coarse_weights[written] = neighbour, tally[neighbour]
            tally[neighbour] = 0.0
            written += neighbour != group
        degrees[group] = written - start
    return written


def contract(graph: Graph, groups: np.ndarray, count: int) -> Graph:
    """The graph of the groups 0..count-1. For a block, `groups` covers its ghosts too."""
    groups = plain(groups, np.int32)
    own = groups[: graph.nodes]
    offsets, nodes = members(own, count)
    arcs = offsets_of(sums(own, graph.degrees(), count))
    degrees, inner = np.empty(count, np.int64), np.empty(count)

    def share(first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
        most = min(arcs[last] - arcs[first], (last - first) * count) + 1  # unused pages cost nothing
        indices, weights = np.empty(most, np.int32), np.empty(most)
        written = _sum_arcs(
            *(graph.indptr, graph.indices, graph.weights, groups, offsets, nodes, first, last),
            *(np.zeros(count), degrees, inner, indices, weights),
        )
        return indices[:written], weights[:written]

    shares = threads.over_rows(share, arcs)
    indices, weights = (
        shares[0] if len(shares) == 1 else threads.each(np.concatenate, zip(*shares, strict=True))
    )
    loops = sums(own, graph.loops, count) + inner / 2
    volumes = sums(own, graph.volumes, count)
    masses = {name: sums(own, mass, count) for name, mass in graph.masses.items()}
    return Graph(offsets_of(degrees), indices, weights, loops, volumes, graph.total, graph.kind, masses)
