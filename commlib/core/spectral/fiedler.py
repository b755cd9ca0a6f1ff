"""Recursive bisection by the Fiedler vector of the normalised Laplacian, and its stop rules."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from commlib.core.componentwise.followers import followed
from commlib.core.componentwise.method import rounded
from commlib.core.graph.csr import Graph
from commlib.core.graph.parts import Parts
from commlib.core.graph.subgraph import induced
from commlib.core.spectral.bisection import (
    HURRIED_STEPS,
    LARGE_NODES,
    ROUGH_SHARE,
    Bisection,
    Care,
    Cuts,
    Limits,
    bisect,
    halve_scattered,
    modularity_gains,
    oriented,
    start_vector,
)
from commlib.core.spectral.clumps import bisect_while_it_pays
from commlib.core.spectral.inversion import by_inversion
from commlib.core.spectral.lanczos import Accuracy, Matrix, top_eigenpairs

TOLERANCE = 1e-10  # on the residual
QUICK_STEPS, PATIENT_STEPS = 1_000, 30_000
# A large part is solved in single precision, and its residual need only be a small share of its eigenvalue.
SINGLE_TOLERANCE, LARGE_SHARE = 2e-6, 1e-3
LIGHT_ROOT, FAINT_ENTRY = 1e-5, 1e-3  # shares of the largest in the part
DEFAULT_THRESHOLDS = {"eigenvalue": 0.1, "balance": 0.05}


@dataclass(frozen=True)
class StopRule:
    name: str | None = "modularity"  # or "eigenvalue" or "balance"; None accepts every cut
    threshold: float = 0.0


def fiedler_bisection(connected: Parts, limits: Limits, rule: StopRule, seed: int = 0) -> Bisection:
    """Each split's cost is its eigenvalue."""
    cut = partial(_cut, rule=rule, seed=seed)
    if rule.name == "modularity" and limits == Limits():
        return bisect_while_it_pays(connected, cut, 1.0)
    return bisect(connected, cut, limits)


def fiedler_vectors(parts: Parts, wanted: np.ndarray, seed: int, care: Care) -> tuple[np.ndarray, np.ndarray]:
    """The unit Fiedler vector of each wanted, connected part, and which parts were solved.

    Lanczos is slow where the eigenvalues lie close together, as in paths, meshes and roads. Those
    are the graphs that factorise cheaply, so that is tried next, and then Lanczos at length.
    """
    solve = partial(top_eigenpairs, _negated_laplacian(parts), parts.bounds)
    large = wanted & (parts.sizes >= LARGE_NODES) & (care is not Care.ROUGH)
    accuracy = Accuracy(TOLERANCE, ROUGH_SHARE * (care is Care.ROUGH))
    pairs = solve(wanted & ~large, start_vector(parts, seed), accuracy, QUICK_STEPS)
    solved, vector = accuracy.met_by(pairs), pairs.vector
    for part in np.flatnonzero(wanted & ~solved).tolist():
        span, graph, eigenvalue, needed = parts.span(part), parts.one(part), 0.0, accuracy
        if large[part]:
            vector[span], eigenvalue = _in_single_precision(graph, vector[span], care is Care.HURRIED)
        if eigenvalue > 100 * SINGLE_TOLERANCE:
            needed = Accuracy(0.0, LARGE_SHARE)
        elif large[part] and care is Care.HURRIED:
            continue
        else:
            vector[span] = by_inversion(graph, vector[span])
        pairs = solve(np.arange(parts.count) == part, vector, needed, PATIENT_STEPS)  # a good guess takes one
        solved, vector = solved | needed.met_by(pairs), pairs.vector
    return oriented(parts, np.where(solved[parts.owners], vector, 0.0)), solved


def _in_single_precision(graph: Graph, start: np.ndarray, hurried: bool) -> tuple[np.ndarray, float]:
    """A guess at a connected graph's Fiedler vector, and its eigenvalue, or 0 if that is not yet in sight."""
    order = np.argsort(graph.degrees(), kind="stable")  # hubs share the cache, and loop lengths repeat
    whole = Parts(induced(graph, order), order, np.array([0, graph.nodes]))
    indptr, indices, *entries = _negated_laplacian(whole)
    matrix = Matrix(indptr, indices, *(array.astype(np.float32) for array in entries))
    accuracy, steps = (
        Accuracy(SINGLE_TOLERANCE, LARGE_SHARE * hurried),
        HURRIED_STEPS if hurried else QUICK_STEPS,
    )
    pair = top_eigenpairs(matrix, whole.bounds, np.ones(1, bool), start, accuracy, steps)
    vector = np.empty(graph.nodes)
    vector[order] = pair.vector
    return vector, -pair.values[0] if accuracy._replace(floor=10 * SINGLE_TOLERANCE).met_by(pair)[0] else 0.0


def _cut(parts: Parts, care: Care, rule: StopRule, seed: int) -> Cuts:
    scattered, other_pieces = halve_scattered(parts)
    wanted = (parts.sizes > 1) & ~scattered
    vector, solved = fiedler_vectors(parts, wanted, seed, care)
    eigenvalues = _eigenvalues(parts, vector)
    side = _sides(parts, vector) | other_pieces

    accepted = solved.copy()
    if rule.name == "modularity" and solved.any():
        accepted &= modularity_gains(parts, side, 1.0)[1]
    elif rule.name == "eigenvalue":
        accepted &= eigenvalues < rounded(np.array(rule.threshold))
    elif rule.name == "balance":
        accepted &= np.abs(parts.sum(vector)) <= rule.threshold + 1e-9
    return Cuts(side, vector, accepted | scattered, eigenvalues, ~scattered, wanted & ~solved)


def _sides(parts: Parts, vector: np.ndarray) -> np.ndarray:
    """Which entries are negative, or would be but for rounding.

    An entry scales with the root of its node's degree. If degrees differ enormously, the signs of the light
    nodes are lost, or those of all the others if the vector lies on a light group.
    """
    roots, owners = _roots(parts), parts.owners
    light = roots < LIGHT_ROOT * parts.max(roots)[owners]
    if not light.any():
        return vector < 0
    faint = np.abs(vector) < FAINT_ENTRY * parts.max(np.abs(vector))[owners]
    on_light_group = parts.sum(~faint & ~light) == 0
    leans_positive = parts.sum(vector * ~faint) > 0
    side = np.where(faint & on_light_group[owners], leans_positive[owners], vector < 0)
    return followed(parts.graph, side, ~(light & faint), np.ones((len(side), 2), bool)) > 0


def _roots(parts: Parts) -> np.ndarray:
    """D^½ of each part's induced subgraph."""
    degrees = parts.strengths + 2 * parts.graph.loops
    return np.sqrt(np.where(degrees > 0, degrees, 1.0))


def _at_both_ends(parts: Parts, per_node: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Per arc, √(weight ⁄ degree) times the value at each end: in this form, no weight can overflow."""
    scaled, arcs = per_node / _roots(parts), np.sqrt(parts.graph.arc_weights())
    return arcs * scaled[parts.sources], arcs * scaled[parts.graph.indices]


def _negated_laplacian(parts: Parts) -> Matrix:
    """D^-½·A·D^-½ − I with its trivial eigenvalue moved from 0 to −2.25, which leaves −λ₂ on top."""
    graph, roots = parts.graph, _roots(parts)
    arcs = np.multiply(*_at_both_ends(parts, np.ones(graph.nodes)))
    trivial = roots / parts.max(roots)[parts.owners]
    trivial /= np.sqrt(parts.sum(trivial**2))[parts.owners]
    diagonal = 2 * (np.sqrt(graph.loops) / roots) ** 2 - 1
    return Matrix(graph.indptr, graph.indices.view(np.uint32), arcs, diagonal, 1.5 * trivial)


def _eigenvalues(parts: Parts, vector: np.ndarray) -> np.ndarray:
    """The Rayleigh quotients as sums of squares, which keep their digits however small they are."""
    return rounded(parts.sum(parts.sum_arcs(np.subtract(*_at_both_ends(parts, vector)) ** 2)) / 2)
