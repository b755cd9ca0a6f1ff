"""Recursive bisection by the Fiedler vector of the normalised Laplacian, and its stop rules."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from commlib.core.componentwise.method import rounded
from commlib.core.graph.csr import Graph
from commlib.core.graph.parts import Parts
from commlib.core.graph.subgraph import induced
from commlib.core.spectral.bisection import (
    GAIN_TOLERANCE,
    Bisection,
    Cuts,
    Limits,
    bisect,
    halve_scattered,
    modularity_gains,
    oriented,
    start_vector,
)
from commlib.core.spectral.inversion import by_inversion
from commlib.core.spectral.lanczos import Matrix, top_eigenpairs

TOLERANCE = 1e-10  # on the residual
QUICK_STEPS, PATIENT_STEPS = 1_000, 30_000
# A large part is bound by memory traffic and is often cut many times, a sliver at a time. It is solved in
# single precision, and its residual need only be a small share of its eigenvalue.
LARGE_NODES, SINGLE_TOLERANCE, LARGE_SHARE = 20_000, 2e-6, 1e-3
DEFAULT_THRESHOLDS = {"eigenvalue": 0.1, "balance": 0.05}


@dataclass(frozen=True)
class StopRule:
    name: str | None = "modularity"  # or "eigenvalue" or "balance"; None accepts every cut
    threshold: float = 0.0


def fiedler_bisection(connected: Parts, limits: Limits, rule: StopRule, seed: int = 0) -> Bisection:
    """Each split's cost is its eigenvalue."""
    return bisect(connected, partial(_cut, rule=rule, seed=seed), limits)


def fiedler_vectors(parts: Parts, wanted: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The unit Fiedler vector of each wanted, connected part, and which parts were solved.

    Lanczos is slow where the eigenvalues lie close together, as in paths, meshes and roads. Those
    are the graphs that factorise cheaply, so that is tried next, and then Lanczos at length.
    """
    solve = partial(top_eigenpairs, _deflated_adjacency(parts), parts.bounds)
    large, tolerances = wanted & (parts.sizes >= LARGE_NODES), np.full(parts.count, TOLERANCE)
    pairs = solve(wanted & ~large, start_vector(parts, seed), TOLERANCE, QUICK_STEPS)
    solved = pairs.residuals <= TOLERANCE
    late = wanted & ~solved
    for part in np.flatnonzero(late).tolist():
        span, graph, eigenvalue = parts.span(part), parts.one(part), 0.0
        if large[part]:
            pairs.vector[span], eigenvalue = _in_single_precision(graph, pairs.vector[span])
        if eigenvalue > 100 * SINGLE_TOLERANCE:
            tolerances[part] = LARGE_SHARE * eigenvalue
        else:
            pairs.vector[span] = by_inversion(graph, pairs.vector[span])
    if late.any():
        pairs = solve(late, pairs.vector, tolerances, PATIENT_STEPS)  # one step, if the guess was good
        solved |= pairs.residuals <= tolerances
    return oriented(parts, np.where(solved[parts.owners], pairs.vector, 0.0)), solved


def _in_single_precision(graph: Graph, start: np.ndarray) -> tuple[np.ndarray, float]:
    """A guess at a connected graph's Fiedler vector, and its eigenvalue, or 0 if that is not yet in sight."""
    order = np.argsort(graph.degrees(), kind="stable")  # hubs share the cache, and loop lengths repeat
    whole = Parts(induced(graph, order), order, np.array([0, graph.nodes]))
    indptr, indices, *entries = _deflated_adjacency(whole)
    matrix = Matrix(indptr, indices, *(array.astype(np.float32) for array in entries))
    pair = top_eigenpairs(matrix, whole.bounds, np.ones(1, bool), start, SINGLE_TOLERANCE, QUICK_STEPS)
    vector = np.empty(graph.nodes)
    vector[order] = pair.vector
    return vector, 1 - pair.values[0] if pair.residuals[0] <= 10 * SINGLE_TOLERANCE else 0.0


def _cut(parts: Parts, rule: StopRule, seed: int) -> Cuts:
    scattered, other_pieces = halve_scattered(parts)
    wanted = (parts.sizes > 1) & ~scattered
    vector, solved = fiedler_vectors(parts, wanted, seed)
    eigenvalues = _eigenvalues(parts, vector)
    side = (vector < 0) | other_pieces

    accepted = solved.copy()
    if rule.name == "modularity" and solved.any():
        accepted &= modularity_gains(parts, side, 1.0) > GAIN_TOLERANCE
    elif rule.name == "eigenvalue":
        accepted &= eigenvalues < rounded(np.array(rule.threshold))
    elif rule.name == "balance":
        accepted &= np.abs(parts.sum(vector)) <= rule.threshold + 1e-9
    return Cuts(side, vector, accepted | scattered, eigenvalues, ~scattered, int((wanted & ~solved).sum()))


def _inverse_roots(parts: Parts) -> np.ndarray:
    """D^-½ of each part's induced subgraph."""
    degrees = parts.strengths + 2 * parts.graph.loops
    return 1 / np.sqrt(np.where(degrees > 0, degrees, 1.0))


def _deflated_adjacency(parts: Parts) -> Matrix:
    """D^-½·A·D^-½ with its trivial eigenvalue moved from 1 to −1.25, which leaves 1 − λ₂ on top."""
    graph, scale = parts.graph, _inverse_roots(parts)
    arcs = graph.arc_weights() * (scale[parts.sources] * scale[graph.indices])
    trivial = 1 / scale / np.sqrt(parts.sum(1 / scale**2))[parts.owners]
    return Matrix(
        graph.indptr, graph.indices.view(np.uint32), arcs, 2 * graph.loops * scale**2, 1.5 * trivial
    )


def _eigenvalues(parts: Parts, vector: np.ndarray) -> np.ndarray:
    """The Rayleigh quotients as sums of squares, which keep their digits however small they are."""
    heights = vector * _inverse_roots(parts)
    squares = parts.graph.arc_weights() * (heights[parts.sources] - heights[parts.graph.indices]) ** 2
    return rounded(parts.sum(parts.sum_arcs(squares)) / 2)
