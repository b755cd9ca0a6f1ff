"""Multiplicative updates for ½‖A − U·Vᵀ‖² + λ·Σ|V|. Nothing here is larger than nodes × columns."""

from typing import NamedTuple

import numpy as np

from commlib.core.graph.csr import Graph
from commlib.core.runtime.jit import kernel

MOST_ITERATIONS = 500
CHECK_EVERY, TOLERANCE = 10, 1e-4  # stop once that many iterations improve the fit by less than this share
TIED_STEP = 0.5  # with U tied to V, whole steps can swing between two states for ever
NEGLIGIBLE = 1e-100  # smaller entries are held here, as subnormal numbers are slow and 0 is for ever


class Adjacency(NamedTuple):
    """A in units of the mean edge weight, so that λ means the same whatever the weights' unit."""

    indptr: np.ndarray
    indices: np.ndarray
    arcs: np.ndarray
    diagonal: np.ndarray

    @classmethod
    def of(cls, graph: Graph) -> "Adjacency":
        weights = graph.arc_weights()
        unit = weights.mean()
        return cls(graph.indptr, graph.indices, weights / unit, 2 * graph.loops / unit)


def factorise(
    matrix: Adjacency, left: np.ndarray, right: np.ndarray, prior: np.ndarray, penalty: float, tied: bool
) -> float:
    """Improve U (`left`) and V (`right`) in place. Returns the loss less its constant part, ½‖A‖².

    A free U can fit A's negative eigenvalues too, with one column from hubs to their leaves and another
    back. If `tied`, U is V with columns of unit length, so a column can only describe a dense group.
    """
    product, damping, loss = np.empty_like(left), np.empty_like(left), np.inf
    for _ in range(MOST_ITERATIONS // CHECK_EVERY):
        before, loss = loss, _iterate(matrix, left, right, prior, penalty, tied, product, damping)
        if abs(before - loss) <= TOLERANCE * abs(loss):
            break
    return loss


@kernel
def multiply(matrix: Adjacency, factor: np.ndarray, product: np.ndarray) -> None:
    """product ← A·factor"""
    indptr, indices, arcs, diagonal = matrix
    for row in range(len(factor)):
        for column in range(factor.shape[1]):
            product[row, column] = diagonal[row] * factor[row, column]
        for arc in range(indptr[row], indptr[row + 1]):
            other, weight = np.uint32(indices[arc]), arcs[arc]
            for column in range(factor.shape[1]):
                product[row, column] += weight * factor[other, column]


@kernel
def _iterate(
    matrix: Adjacency,
    left: np.ndarray,
    right: np.ndarray,
    prior: np.ndarray,
    penalty: float,
    tied: bool,
    product: np.ndarray,
    damping: np.ndarray,
) -> float:
    rows, columns = left.shape
    lengths, loss = np.empty(columns), 0.0
    for iteration in range(CHECK_EVERY):
        for row in range(rows):
            for column in range(columns):
                right[row, column] *= prior[row, column]
        if tied:
            _tie(left, right, lengths)
        else:
            _update(matrix, left, right, 0.0, 1.0, product, damping)
        _update(matrix, right, left, penalty, TIED_STEP if tied else 1.0, product, damping)
        if iteration == CHECK_EVERY - 1:  # `product` is A·U, and ‖U·Vᵀ‖² is the sum of V ∘ (V·UᵀU)
            np.dot(right, np.dot(left.T, left), damping)
            for row in range(rows):
                for column in range(columns):
                    loss += right[row, column] * (damping[row, column] / 2 - product[row, column] + penalty)
        if not tied:
            _normalise(left, right, lengths)
    return loss


@kernel
def _update(
    matrix: Adjacency,
    factor: np.ndarray,
    other: np.ndarray,
    penalty: float,
    step: float,
    product: np.ndarray,
    damping: np.ndarray,
) -> None:
    """Move `factor` a `step` of the way to factor ∘ (A·other) ⁄ (factor·otherᵀ·other + penalty)."""
    multiply(matrix, other, product)
    np.dot(factor, np.dot(other.T, other), damping)
    for row in range(len(factor)):
        for column in range(factor.shape[1]):
            if factor[row, column] > 0:
                ratio = product[row, column] / (damping[row, column] + penalty + NEGLIGIBLE**2)
                factor[row, column] = max(factor[row, column] * (1 - step + step * ratio), NEGLIGIBLE)


@kernel
def _normalise(left: np.ndarray, right: np.ndarray, lengths: np.ndarray) -> None:
    """Give U's columns unit length, leaving U·Vᵀ unchanged."""
    _measure(left, lengths)
    for row in range(len(left)):
        for column in range(len(lengths)):
            left[row, column] /= lengths[column]
            right[row, column] *= lengths[column]


@kernel
def _tie(left: np.ndarray, right: np.ndarray, lengths: np.ndarray) -> None:
    _measure(right, lengths)
    for row in range(len(left)):
        for column in range(len(lengths)):
            left[row, column] = right[row, column] / lengths[column]


@kernel
def _measure(factor: np.ndarray, lengths: np.ndarray) -> None:
    """Each column's length, or 1 for an empty column."""
    for column in range(len(lengths)):
        lengths[column] = 0.0
    for row in range(len(factor)):
        for column in range(len(lengths)):
            lengths[column] += factor[row, column] * factor[row, column]
    for column in range(len(lengths)):
        lengths[column] = np.sqrt(lengths[column]) if lengths[column] > 0 else 1.0
