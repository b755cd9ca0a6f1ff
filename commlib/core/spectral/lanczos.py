"""The most positive eigenpair of each diagonal block of a sparse matrix, by the Lanczos recurrence.

ARPACK is not used: its answer for a repeated eigenvalue varies with the BLAS and its threads, and a
call costs more than solving a small part. Only one extreme pair is wanted, so the basis needs no
reorthogonalisation, and what there is no room to keep of it is generated a second time.
"""

from typing import NamedTuple

import numpy as np

from commlib.core.graph.groups import offsets_of
from commlib.core.runtime import threads
from commlib.core.runtime.jit import kernel

BASIS_BYTES = 1 << 29  # touched only as far as it is used
RESTARTS = 3
FEW_STEPS = 10  # the least that a block is likely to take


class Matrix(NamedTuple):
    """arcs + diag(diagonal) − r·rᵀ within each block, where r is `rank_one`. Its norm should be near 1."""

    indptr: np.ndarray
    indices: np.ndarray  # unsigned, which spares the kernels a test for negative indices
    arcs: np.ndarray
    diagonal: np.ndarray
    rank_one: np.ndarray


class Accuracy(NamedTuple):
    """A pair will do once its residual is at most `floor` plus `share` of its eigenvalue's size."""

    floor: float
    share: float = 0.0

    def met_by(self, pairs: "Eigenpairs") -> np.ndarray:
        return pairs.residuals <= self.floor + self.share * np.abs(pairs.values)


class Eigenpairs(NamedTuple):
    values: np.ndarray  # per block
    vector: np.ndarray  # per row; of unit length in each block
    residuals: np.ndarray  # per block, ‖M·v − value·v‖ recomputed from the vector; inf if not wanted


def top_eigenpairs(
    matrix: Matrix, bounds: np.ndarray, wanted: np.ndarray, start: np.ndarray, accuracy: Accuracy, steps: int
) -> Eigenpairs:
    """Solve the `wanted` blocks, in the matrix's precision. The caller must check the residuals."""
    blocks, kind, sizes = len(bounds) - 1, matrix.arcs.dtype, np.diff(bounds) * wanted
    pairs = Eigenpairs(np.zeros(blocks), start.astype(kind), np.full(blocks, np.inf))
    recent, room = np.empty((3, len(start)), kind), BASIS_BYTES // kind.itemsize

    def solve(first: int, last: int) -> None:
        own = sizes[first:last]
        if own.any():
            basis = np.empty(min(int(room * (own.sum() / sizes.sum())), steps * int(own.max())), kind)
            chosen = first + np.flatnonzero(own)
            _solve(matrix, bounds, chosen, accuracy, (recent, np.empty((4, steps)), basis), pairs)

    threads.over_rows(solve, offsets_of(FEW_STEPS * np.diff(matrix.indptr[bounds]) * wanted))
    return pairs


@kernel
def _solve(
    matrix: Matrix,
    bounds: np.ndarray,
    blocks: np.ndarray,
    accuracy: Accuracy,
    scratch: tuple,
    pairs: Eigenpairs,
) -> None:
    recent, tridiagonal, basis = scratch
    values, vector, residuals = pairs
    for block in blocks:
        low, high, steps_left = bounds[block], bounds[block + 1], tridiagonal.shape[1]
        _normalise(vector, low, high)
        for _ in range(RESTARTS):
            steps = _recur(matrix, low, high, vector, recent, tridiagonal, basis, accuracy, steps_left)
            _combine(matrix, low, high, vector, recent, tridiagonal, basis, steps)
            values[block], residuals[block] = _step(matrix, low, high, vector, 0.0, vector, recent[0])
            steps_left -= steps
            if residuals[block] <= accuracy.floor + accuracy.share * abs(values[block]) or steps_left == 0:
                break


@kernel
def _recur(
    matrix: Matrix,
    low: int,
    high: int,
    start: np.ndarray,
    recent: np.ndarray,
    tridiagonal: np.ndarray,
    basis: np.ndarray,
    accuracy: Accuracy,
    most_steps: int,
) -> int:
    """Grow the tridiagonal matrix until its top eigenvector promises a small residual. Returns its size."""
    alphas, betas, mix = tridiagonal[0], tridiagonal[1], tridiagonal[2]
    size, beta, next_check = high - low, 0.0, 3
    for row in range(low, high):
        recent[0, row], recent[2, row] = start[row], 0.0
    for step in range(most_steps):
        current = recent[step % 3]
        if (step + 1) * size <= len(basis):
            _copy(current[low:high], basis[step * size :])
        alphas[step], beta = _step(
            matrix, low, high, recent[(step + 2) % 3], beta, current, recent[(step + 1) % 3]
        )
        betas[step] = beta
        if beta <= 1e-4 or step >= next_check or step == most_steps - 1:
            value = _top_of_tridiagonal(tridiagonal, step + 1)
            if 2 * beta * mix[step] <= accuracy.floor + accuracy.share * abs(value):
                return step + 1
            next_check = step + 2 + step // 32
    return most_steps


@kernel
def _combine(
    matrix: Matrix,
    low: int,
    high: int,
    vector: np.ndarray,
    recent: np.ndarray,
    tridiagonal: np.ndarray,
    basis: np.ndarray,
    steps: int,
) -> None:
    """Replace the start `vector` by the Ritz vector."""
    betas, mix, size = tridiagonal[1], tridiagonal[2], high - low
    ritz, kept = vector[low:high], len(basis) // size
    for row in range(low, high):
        recent[0, row], recent[2, row], vector[row] = vector[row], 0.0, 0.0
    for step in range(steps):
        if step < kept:
            term = basis[step * size : (step + 1) * size]
            if step >= kept - 2:
                _copy(term, recent[step % 3][low:])
        else:
            current = recent[step % 3]
            if step > 0:
                beta = betas[step - 2] if step > 1 else 0.0
                _step(matrix, low, high, recent[(step + 1) % 3], beta, recent[(step + 2) % 3], current)
            term = current[low:high]
        weight = mix[step]
        for row in range(size):
            ritz[row] += weight * term[row]
    _normalise(vector, low, high)


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for row in range(len(source)):
        target[row] = source[row]


@kernel
def _step(
    matrix: Matrix,
    low: int,
    high: int,
    previous: np.ndarray,
    beta: float,
    current: np.ndarray,
    following: np.ndarray,
) -> tuple[float, float]:
    """M·current = beta·previous + a·current + b·following. Fills `following` and returns a and b."""
    indptr, indices, arcs, diagonal, rank_one = matrix
    overlap, alpha = 0.0, 0.0
    for row in range(np.uint64(low), np.uint64(high)):
        overlap += rank_one[row] * current[row]
    for row in range(np.uint64(low), np.uint64(high)):
        entry = diagonal[row] * current[row] - rank_one[row] * overlap - beta * previous[row]
        for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + np.uint64(1)])):
            entry += arcs[arc] * current[indices[arc]]
        following[row] = entry
        alpha += entry * current[row]
    for row in range(np.uint64(low), np.uint64(high)):
        following[row] -= alpha * current[row]
    return alpha, _normalise(following, low, high)


@kernel
def _normalise(vector: np.ndarray, low: int, high: int) -> float:
    squares = 0.0
    for row in range(np.uint64(low), np.uint64(high)):
        squares += vector[row] * vector[row]
    length = np.sqrt(squares)
    scale = 1 / length if length > 0 else 0.0
    for row in range(np.uint64(low), np.uint64(high)):
        vector[row] *= scale
    return length


@kernel
def _top_of_tridiagonal(tridiagonal: np.ndarray, size: int) -> float:
    """T's top eigenvalue. Its vector goes in row 2: bisect for a shift just above the value, then invert."""
    alphas, betas, mix, pivots = tridiagonal[0], tridiagonal[1], tridiagonal[2], tridiagonal[3]
    above = 1.0
    for row in range(size):
        above = max(above, 1 + abs(alphas[row]) + 2 * betas[row])
        mix[row] = 1.0  # the betas are positive, so the wanted vector is too
    below = -above
    for _ in range(52):
        shift = (above + below) / 2
        if _factorise(tridiagonal, size, shift):
            above = shift
        else:
            below = shift
    _factorise(tridiagonal, size, above)
    for _ in range(3):
        for row in range(1, size):
            mix[row] += betas[row - 1] / pivots[row - 1] * mix[row - 1]
        mix[size - 1] /= pivots[size - 1]
        for row in range(size - 2, -1, -1):
            mix[row] = (mix[row] + betas[row] * mix[row + 1]) / pivots[row]
        _normalise(mix, size - size, size)  # a literal 0 would compile it a second time
    return above


@kernel
def _factorise(tridiagonal: np.ndarray, size: int, shift: float) -> bool:
    """Put the LDLᵀ pivots of shift·I − T in row 3. All are positive if the shift is above T's spectrum."""
    carried = 0.0
    for row in range(size):
        pivot = shift - tridiagonal[0, row] - carried
        if not pivot > 0:
            return False
        tridiagonal[3, row] = pivot
        carried = tridiagonal[1, row] * tridiagonal[1, row] / pivot
    return True
