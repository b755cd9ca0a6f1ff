"""The Fiedler vector by shift and invert, for long thin graphs on which Lanczos is slow."""

from typing import TYPE_CHECKING

import numpy as np

from commlib.core.graph.csr import Graph
from commlib.core.runtime import late
from commlib.core.runtime.blas import single_blas

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_FILL = 2e8  # entries, by an estimate that is usually several times too high
SHIFT = 1e-13  # makes the Laplacian invertible, and is below any eigenvalue that can be told from 0


def by_inversion(graph: Graph, start: np.ndarray) -> np.ndarray:
    """A better guess at a connected graph's Fiedler vector, unchecked; `start` if none can be had."""
    sparse = late.sparse
    adjacency = graph.adjacency()
    if _fill_estimate(adjacency) > MOST_FILL:
        return start
    roots = np.sqrt(adjacency.sum(axis=1))
    scale = sparse.diags(1 / roots)
    shifted = sparse.csc_matrix((1 + SHIFT) * sparse.identity(graph.nodes) - scale @ adjacency @ scale)

    with single_blas():
        trivial = roots / np.linalg.norm(roots)

        def deflated(vector: np.ndarray) -> np.ndarray:
            return vector - trivial * (trivial @ vector)

        try:
            factors = late.linalg.splu(
                shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
            )
            inverse = late.linalg.LinearOperator(
                shifted.shape, lambda vector: deflated(factors.solve(deflated(vector))), dtype=np.float64
            )
            vector = late.linalg.eigsh(inverse, k=1, which="LA", v0=start, tol=1e-12, maxiter=20)[1][:, 0]
        except (RuntimeError, MemoryError):  # ARPACK's and SuperLU's failures
            return start
    return vector if np.isfinite(vector).all() else start


def _fill_estimate(adjacency: "csr_array") -> float:
    """The envelope in Cuthill-McKee order, or less for a graph that is nearly a tree."""
    nodes = adjacency.shape[0]
    narrow = late.sparse.csr_matrix(
        (adjacency.data, adjacency.indices, adjacency.indptr), shape=adjacency.shape
    )
    place = np.argsort(late.csgraph.reverse_cuthill_mckee(narrow, symmetric_mode=True))
    envelope = np.maximum(place - np.minimum.reduceat(place[narrow.indices], narrow.indptr[:-1]), 0).sum()
    # Nodes of degree 1 and 2 are eliminated without fill, and leave at most two nodes a cycle.
    cycles = narrow.nnz / 2 - nodes + 1
    return min(float(envelope), 2 * cycles**2)
