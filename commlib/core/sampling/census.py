"""What a sample should resemble: the whole graph's degrees, clustering and graphlets."""

from dataclasses import dataclass

import numpy as np

from commlib.core.graph.csr import Graph
from commlib.core.runtime.jit import kernel

# Motifs are counted as subgraphs, not induced ones: a triangle holds three wedges.
WEDGE, TRIANGLE, STAR, PATH, TAILED, CYCLE, DIAMOND, CLIQUE = range(8)
MOTIFS = 8


@dataclass(frozen=True)
class Census:
    degrees: np.ndarray  # the distinct degrees, ascending
    nodes: np.ndarray  # how many nodes have each
    clustering: np.ndarray  # the mean clustering coefficient at each; zeros if not asked for
    motifs: np.ndarray  # float64, as one hub's stars can overflow int64; zeros if not asked for


def pairs(count: np.ndarray) -> np.ndarray:
    return count * (count - 1.0) / 2


def small_motifs(degrees: np.ndarray, nodes: np.ndarray, clustering: np.ndarray) -> np.ndarray:
    """Motif counts with those filled in that follow from degrees and clustering alone."""
    wedges = nodes * pairs(degrees)
    motifs = np.zeros(MOTIFS)
    motifs[WEDGE] = wedges.sum()
    motifs[TRIANGLE] = np.rint((wedges * clustering).sum() / 3)
    motifs[STAR] = np.rint((wedges * (degrees - 2)).sum() / 3)
    return motifs


def take_census(graph: Graph, weights: tuple[float, ...]) -> Census:
    """Exact counts, of the properties that have a weight."""
    degree = graph.degrees()
    degrees, kinds, nodes = np.unique(degree, return_inverse=True, return_counts=True)
    if not any(weights[1:]):
        return Census(degrees, nodes, np.zeros(len(degrees)), np.zeros(MOTIFS))

    # Following each edge only towards its end of higher degree keeps hubs from costing their square.
    rank = np.argsort(np.argsort(degree, kind="stable"))
    sources = graph.arc_sources()
    upward = rank[sources] < rank[graph.indices]
    lower, upper = sources[upward], graph.indices[upward]
    starts = np.searchsorted(lower, np.arange(graph.nodes + 1))
    on_edge, cliques = _count_triangles(starts, upper, weights[2] > 0)
    at_node = (np.bincount(lower, on_edge, graph.nodes) + np.bincount(upper, on_edge, graph.nodes)) / 2
    clustering = np.bincount(kinds, at_node) / np.maximum(nodes * pairs(degrees), 1)
    motifs = small_motifs(degrees, nodes, clustering)
    if weights[2]:
        motifs[PATH] = ((degree[lower] - 1.0) * (degree[upper] - 1.0)).sum() - 3 * motifs[TRIANGLE]
        motifs[TAILED] = (at_node * (degree - 2)).sum()
        motifs[CYCLE] = _count_cycles(graph.indptr, graph.indices, rank)
        motifs[DIAMOND] = pairs(on_edge).sum()
        motifs[CLIQUE] = cliques
    return Census(degrees, nodes, clustering, motifs)


@kernel
def _count_triangles(starts: np.ndarray, upper: np.ndarray, with_cliques: bool) -> tuple[np.ndarray, int]:
    """The triangles on each upward edge, and the cliques of four."""
    nodes = len(starts) - 1
    on_edge = np.zeros(len(upper), np.int64)
    edge_to = np.full(nodes, -1, np.int64)
    apex_of = np.full(nodes, -1, np.int64)
    cliques = 0
    for node in range(nodes):
        for edge in range(starts[node], starts[node + 1]):
            edge_to[upper[edge]] = edge
        for edge in range(starts[node], starts[node + 1]):
            onward = range(starts[upper[edge]], starts[upper[edge] + 1])
            for second in onward:
                apex = upper[second]
                if edge_to[apex] >= starts[node]:
                    on_edge[edge] += 1
                    on_edge[second] += 1
                    on_edge[edge_to[apex]] += 1
                    apex_of[apex] = edge
            for second in onward:
                apex = upper[second]
                if with_cliques and apex_of[apex] == edge:
                    for third in range(starts[apex], starts[apex + 1]):
                        cliques += apex_of[upper[third]] == edge
    return on_edge, cliques


@kernel
def _count_cycles(indptr: np.ndarray, indices: np.ndarray, rank: np.ndarray) -> int:
    """Cycles of four, each from its node of highest rank: two routes to the opposite corner."""
    routes = np.zeros(len(rank), np.int64)
    routes_from = np.full(len(rank), -1, np.int64)
    cycles = 0
    for node in range(len(rank)):
        for arc in range(indptr[node], indptr[node + 1]):
            middle = indices[arc]
            if rank[middle] > rank[node]:
                continue
            for second in range(indptr[middle], indptr[middle + 1]):
                corner = indices[second]
                if rank[corner] < rank[node]:
                    if routes_from[corner] != node:
                        routes_from[corner], routes[corner] = node, 0
                    cycles += routes[corner]
                    routes[corner] += 1
    return cycles
