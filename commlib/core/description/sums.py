"""The few sums that a description's length depends on. They add up over blocks."""

import math
from dataclasses import astuple, dataclass, field

import numpy as np

from commlib.core.graph.build import volumes_of
from commlib.core.graph.csr import Graph
from commlib.core.runtime.hashing import plain
from commlib.core.runtime.jit import arcs_of, kernel

# Weights fall into classes by their sign, and by their ratio to the mean, so their unit is no matter.
_OCTAVES, CLASSES_AN_OCTAVE = 12, 16
_CLASSES_A_SIGN = 2 * _OCTAVES * CLASSES_AN_OCTAVE
CLASSES = 2 * _CLASSES_A_SIGN
_OFFSET = 0.4142  # keeps round multiples of the mean off the borders, where rounding would decide
_EXACT_DEGREES = 1024  # higher degrees are counted with this one


@dataclass(frozen=True)
class Sums:
    """Over some communities, leaving out nodes with no edge."""

    nodes: float = 0.0
    groups: float = 0.0
    orders: float = 0.0  # Σ ln(size!)
    pairs: float = 0.0  # of nodes that share a community
    expected: float = 0.0  # the share of the edges that their degrees would put inside
    inside: float = 0.0  # the share that is inside
    alone: float = 0.0  # communities of one node

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(*(mine + theirs for mine, theirs in zip(astuple(self), astuple(other), strict=True)))

    def times(self, factor: float) -> "Sums":
        return Sums(*(factor * value for value in astuple(self)))


def _log_factorials(counts: np.ndarray) -> float:
    values, times = np.unique(counts, return_counts=True)
    return float(times @ np.array([math.lgamma(value + 1) for value in values.tolist()]))


def sums_of(sizes: np.ndarray, volumes: np.ndarray, inside: float, total: float) -> Sums:
    """From each community's size and volume, and the volume that is `inside` them, out of the `total`."""
    if not total:
        return Sums()
    sizes, shares = sizes[volumes > 0].astype(float), volumes / total
    pairs, expected = (sizes * (sizes - 1)).sum() / 2, (shares * shares).sum()
    counts = (sizes.sum(), len(sizes), _log_factorials(sizes), pairs)
    return Sums(*map(float, (*counts, expected, inside / total, (sizes == 1).sum())))


@dataclass(frozen=True)
class Facts:
    """What no grouping changes, over some nodes."""

    degrees: np.ndarray = field(default_factory=lambda: np.zeros(_EXACT_DEGREES + 1))  # nodes that have each
    orders: float = 0.0  # Σ ln(degree!)
    arcs: np.ndarray = field(default_factory=lambda: np.zeros(CLASSES))  # in each class of weight

    def __add__(self, other: "Facts") -> "Facts":
        return Facts(self.degrees + other.degrees, self.orders + other.orders, self.arcs + other.arcs)

    def times(self, factor: float) -> "Facts":
        return Facts(factor * self.degrees, factor * self.orders, factor * self.arcs)


@kernel
def _class_of(ratio: float) -> int:
    octave = min(max(np.log2(abs(ratio)) + _OFFSET + _OCTAVES, 0), 2 * _OCTAVES - 1e-9)
    return int(octave * CLASSES_AN_OCTAVE) + _CLASSES_A_SIGN * (ratio <= 0)


def class_weights() -> np.ndarray:
    """The greatest weight of each positive class, over the mean."""
    return 2 ** (np.arange(1, _CLASSES_A_SIGN + 1) / CLASSES_AN_OCTAVE - _OCTAVES - _OFFSET)


@kernel
def _count_arcs(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    labels: np.ndarray,
    unit: float,
) -> np.ndarray:
    counts, of_one = np.zeros(CLASSES), _class_of(1 / unit)
    for row in rows:
        for arc in arcs_of(indptr, row):
            if not len(labels) or labels[np.uint32(indices[arc])] == labels[row]:
                counts[_class_of(weights[arc] / unit) if len(weights) else of_one] += 1
    return counts


def arc_classes(graph: Graph, unit: float, rows: np.ndarray, labels: np.ndarray | None = None) -> np.ndarray:
    """These rows' arcs in each class of weight; with `labels`, only those inside a community."""
    labels = plain(np.empty(0) if labels is None else labels, np.int32)
    return _count_arcs(graph.indptr, graph.indices, graph.weights, plain(rows, np.int64), labels, unit)


def facts_of(graph: Graph, unit: float, rows: np.ndarray) -> Facts:
    """`unit` is the mean weight of the whole graph."""
    degrees = graph.degrees()[rows]
    counts = np.bincount(np.minimum(degrees[degrees > 0], _EXACT_DEGREES), minlength=_EXACT_DEGREES + 1)
    return Facts(counts.astype(float), _log_factorials(degrees), arc_classes(graph, unit, rows))


def noise_of(graph: Graph) -> float:
    """These nodes' share of `Steps.noise`: by chance, a node leans to one side by the norm of its weights."""
    squares = volumes_of(graph.indptr, (graph.weights / graph.total) ** 2, np.zeros(graph.nodes))
    return float(np.sqrt(squares).sum() / (1 if len(graph.weights) else graph.total))
