"""The bounded tables that a report is drawn from, and the sums that both engines fill them with."""

import math
from dataclasses import dataclass

import numpy as np

from commlib.core.agreement import Histogram
from commlib.core.graph import Graph
from commlib.core.jit import kernel

LISTED = 2000  # communities in the table; any other is narrower than a bin of the matrix
BINS = 400  # a side of the matrix
LINKED = 100  # communities in the drawing of a large graph
MEMBERS = 5  # best-connected members listed for a community of a large graph
CONFUSED = 18  # communities, and true labels, in the confusion picture
SMALL_NODES, SMALL_EDGES = 5000, 200_000  # the largest graph that is drawn node by node
FIEDLER_POINTS = 5000
PICTURE_NAMES = ("matrix", "drawing", "confusion", "sizes", "levels", "splits", "fiedler")


@dataclass(frozen=True)
class Matrix:
    """The adjacency matrix with nodes sorted by community and gathered into bins."""

    arcs: np.ndarray  # bins × bins
    nodes: np.ndarray  # per bin


@dataclass(frozen=True)
class SmallGraph:
    """A whole graph, with its nodes sorted by community and the best connected first in each."""

    names: list[str]
    ranks: np.ndarray  # per node: its community's place by falling size
    src: np.ndarray
    dst: np.ndarray


@dataclass(frozen=True)
class Shape:
    """What the pictures need to know of a graph and its communities."""

    communities: list[dict]  # the largest, in order: rows of evaluate's table, with `members`
    sizes: Histogram
    matrix: Matrix
    links: np.ndarray  # the weight between each two of the first LINKED communities
    small: SmallGraph | None = None


@dataclass(frozen=True)
class Confusion:
    """Nodes by community and true label. A last row and a last column hold all those not named."""

    communities: list
    truths: list
    counts: np.ndarray


@dataclass(frozen=True)
class Overview:
    title: str
    scores: dict  # evaluate's summary
    detection: dict  # the summary of the run that made the labelling; empty if that is not known
    shape: Shape
    confusion: Confusion | None = None
    fiedler: np.ndarray | None = None  # the vector's entries, or an even sample of them, ascending


def is_number(value: object) -> bool:
    """A stored summary may hold anything."""
    return isinstance(value, int | float) and math.isfinite(value)


def bin_sums(graph: Graph, ranks: np.ndarray, places: np.ndarray, nodes: int) -> tuple[Matrix, np.ndarray]:
    """One graph's, or one block's, share of the matrix and of the links between communities.

    For each node that an arc can reach, `ranks` has its community's place by falling size and `places`
    its own place in the sorted order, among `nodes` in all.
    """
    side = min(BINS, nodes)
    bins = places * side // max(nodes, 1)
    arcs, links = np.zeros((side, side), np.int64), np.zeros((LINKED + 1, LINKED + 1))
    slots = np.column_stack([bins, np.minimum(ranks, LINKED)]).astype(np.int16)  # small, to stay in cache
    _add_arcs(graph.indptr, graph.indices, graph.weights, slots, arcs, links)
    np.fill_diagonal(links, 0)
    return Matrix(arcs, np.bincount(bins[: graph.nodes], minlength=side)), links[:LINKED, :LINKED]


@kernel
def _add_arcs(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    slots: np.ndarray,
    arcs: np.ndarray,
    links: np.ndarray,
) -> None:
    for node in range(len(indptr) - 1):
        row, rank = slots[node, 0], slots[node, 1]
        for arc in range(indptr[node], indptr[node + 1]):
            other = indices[arc]
            arcs[row, slots[other, 0]] += 1
            links[rank, slots[other, 1]] += weights[arc] if len(weights) else 1.0
