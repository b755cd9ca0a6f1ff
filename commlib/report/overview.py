"""The bounded tables that a report is drawn from, and the sums that both engines fill them with."""

import math
from dataclasses import dataclass

import numpy as np

from commlib.core.evaluation.agreement import Histogram
from commlib.core.graph.components import binding
from commlib.core.graph.csr import Graph
from commlib.core.runtime.jit import kernel
from commlib.report.explore.changes import Changes
from commlib.report.explore.insides import Inside
from commlib.report.explore.neighbours import Neighbours

LISTED = 2000  # communities in the table; any other is narrower than a bin of the matrix
BINS = 400  # a side of the matrix
CORNER, CORNER_BINS = 10, 100  # communities in the matrix's enlarged corner, and its side
LINKED = 100  # communities in the drawing of a large graph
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
    weights: np.ndarray


@dataclass(frozen=True)
class Shape:
    """What the pictures need to know of a graph and its communities."""

    communities: list[dict]  # the largest, in order: rows of evaluate's table
    sizes: Histogram
    matrix: Matrix
    corner: Matrix  # of the first CORNER communities alone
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
    insides: list[Inside]  # for each of the shape's communities, as is the next
    neighbours: list[Neighbours]
    changes: Changes | None = None  # since a previous labelling
    confusion: Confusion | None = None
    fiedler: np.ndarray | None = None  # the vector's entries, or an even sample of them, ascending


def is_number(value: object) -> bool:
    """A stored summary may hold anything."""
    return isinstance(value, int | float) and math.isfinite(value)


def bin_sums(
    graph: Graph, ranks: np.ndarray, places: np.ndarray, nodes: int, sizes: np.ndarray
) -> dict[str, np.ndarray]:
    """One graph's, or one block's, share of the matrices and of the links between communities. Shares add up.

    For each node that an arc can reach, `ranks` has its community's place by falling size and `places` its
    own place in the sorted order. There are `nodes` in all, and `sizes` are those of the first communities.
    Negative edges are left out.
    """
    graph, span = binding(graph), int(sizes[:CORNER].sum())
    sides = {"matrix": min(BINS, nodes), "corner": min(CORNER_BINS, span), "links": LINKED}
    slots = np.empty((len(ranks), 3), np.int16)  # small, to stay in cache
    scaled = (places * sides["matrix"] // max(nodes, 1), places * sides["corner"] // max(span, 1), ranks)
    for column, (bins, side) in enumerate(zip(scaled, sides.values(), strict=True)):
        slots[:, column] = np.minimum(bins, side)  # an extra bin takes what lies outside
    arcs = [np.zeros((side + 1, side + 1)) for side in sides.values()]
    _add_arcs(graph.indptr, graph.indices, graph.weights, slots, *arcs)
    sums: dict[str, np.ndarray] = {}
    for column, (name, side) in enumerate(sides.items()):
        sums[name] = arcs[column][:side, :side]
        sums[f"{name} nodes"] = np.bincount(slots[: graph.nodes, column], minlength=side)[:side]
    return sums


def shape_of(communities: list[dict], sizes: Histogram, sums: dict[str, np.ndarray]) -> Shape:
    matrix, corner = (Matrix(sums[name], sums[f"{name} nodes"]) for name in ("matrix", "corner"))
    return Shape(communities, sizes, matrix, corner, sums["links"] * (1 - np.eye(LINKED)))


@kernel
def _add_arcs(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    slots: np.ndarray,
    matrix: np.ndarray,
    corner: np.ndarray,
    links: np.ndarray,
) -> None:
    for node in range(len(indptr) - 1):
        row, corner_row, rank = slots[node, 0], slots[node, 1], slots[node, 2]
        for arc in range(indptr[node], indptr[node + 1]):
            other = indices[arc]
            matrix[row, slots[other, 0]] += 1
            if rank < len(links) - 1:
                corner[corner_row, slots[other, 1]] += 1
                links[rank, slots[other, 2]] += weights[arc] if len(weights) else 1.0
