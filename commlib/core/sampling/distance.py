"""How far a sample is from the graph. Each property's distance lies between 0 and 1."""

from typing import NamedTuple

import numpy as np

from commlib.core.runtime.jit import kernel
from commlib.core.sampling.census import (
    CLIQUE,
    CYCLE,
    DIAMOND,
    MOTIFS,
    PATH,
    STAR,
    TAILED,
    TRIANGLE,
    WEDGE,
    Census,
)

ROUNDING = 1e-14  # a distance this small is 0
CUMULATIVE, SHARE, CLUSTERING = range(3)


class Target(NamedTuple):
    """A census as kernels read it, cut at the largest degree that a sample can have."""

    by_degree: np.ndarray  # rows: CUMULATIVE share of nodes; SHARE of nodes of degree 2 or more; CLUSTERING
    mean_clustering: float
    graphlets: np.ndarray  # from `graphlet_shares`


def target_of(census: Census, size: int) -> Target:
    wedged = census.nodes * (census.degrees >= 2)
    shares = wedged / max(wedged.sum(), 1)
    within = census.degrees < size
    by_degree = np.zeros((3, size))
    by_degree[:, census.degrees[within]] = np.array([census.nodes, shares, census.clustering])[:, within]
    by_degree[CUMULATIVE] = np.cumsum(by_degree[CUMULATIVE]) / census.nodes.sum()
    graphlets = np.array(graphlet_shares(census.motifs))
    return Target(by_degree, float((shares * census.clustering).sum()), graphlets)


@kernel
def graphlet_shares(motifs: np.ndarray) -> tuple[float, ...]:
    """Each connected induced graphlet's share among those with as many nodes, in the order of the motifs."""
    clique = float(motifs[CLIQUE])
    diamond = motifs[DIAMOND] - 6 * clique
    cycle = motifs[CYCLE] - diamond - 3 * clique
    tailed = motifs[TAILED] - 4 * diamond - 12 * clique
    path = max(motifs[PATH] - 2 * tailed - 4 * cycle - 6 * diamond - 12 * clique, 0.0)
    star = max(motifs[STAR] - tailed - 2 * diamond - 4 * clique, 0.0)  # an estimate can overshoot
    triangle = float(motifs[TRIANGLE])
    wedge = max(motifs[WEDGE] - 3 * triangle, 0.0)
    three = 1 / max(wedge + triangle, 1.0)
    four = 1 / max(star + path + tailed + cycle + diamond + clique, 1.0)
    return (
        wedge * three,
        triangle * three,
        star * four,
        path * four,
        tailed * four,
        cycle * four,
        diamond * four,
        clique * four,
    )


@kernel
def degree_distance(by_degree: np.ndarray, nodes_at: np.ndarray, top: int) -> float:
    """The largest gap between the cumulative degree distributions (Kolmogorov-Smirnov).

    `nodes_at` counts the sample's nodes by degree, and `top` is their largest degree.
    """
    unit = 1 / len(nodes_at)
    largest, nodes = 0.0, 0
    for degree in range(top + 1):
        nodes += nodes_at[degree]
        largest = max(largest, abs(nodes * unit - by_degree[CUMULATIVE, degree]))
    return largest


@kernel
def clustering_distance(
    by_degree: np.ndarray, mean_clustering: float, nodes_at: np.ndarray, triangles_at: np.ndarray, top: int
) -> float:
    """The gap in mean clustering at each degree, weighted by the graph's share of nodes there.

    A degree that the sample lacks has clustering 0.
    """
    distance = mean_clustering
    for degree in range(2, top + 1):
        if triangles_at[degree]:
            found = 2 * triangles_at[degree] / (nodes_at[degree] * degree * (degree - 1))
            wanted = by_degree[CLUSTERING, degree]
            distance += by_degree[SHARE, degree] * (abs(found - wanted) - wanted)
    return distance


@kernel
def graphlet_distance(graphlets: np.ndarray, motifs: np.ndarray) -> float:
    """The total variation between the shares of graphlets, averaged over those of 3 and of 4 nodes."""
    shares = graphlet_shares(motifs)
    distance = 0.0
    for first, stop in ((WEDGE, STAR), (STAR, MOTIFS)):
        over = under = 0.0  # equal, unless one side has no such graphlet: then the distance is 1
        for motif in range(first, stop):
            over += max(shares[motif] - graphlets[motif], 0.0)
            under += max(graphlets[motif] - shares[motif], 0.0)
        distance += max(over, under) / 2
    return distance
