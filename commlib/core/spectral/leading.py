"""Newman's leading eigenvector of the generalised modularity matrix, with fine-tuning."""

from dataclasses import replace
from functools import partial

import numpy as np

from commlib.core.componentwise.method import rounded
from commlib.core.graph.components import split_disconnected
from commlib.core.graph.contract import contract
from commlib.core.graph.csr import Graph
from commlib.core.graph.parts import Parts
from commlib.core.spectral.bisection import (
    HURRIED_STEPS,
    LARGE_NODES,
    ROUGH_SHARE,
    SCATTERED_NODES,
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
from commlib.core.spectral.lanczos import Accuracy, Eigenpairs, Matrix, top_eigenpairs
from commlib.core.spectral.tuning import fine_tune, polish

TOLERANCE, STEPS = 1e-8, 1_000
# The vector only proposes a cut, whose gain is then computed exactly, so a rougher one still serves.
USABLE_RESIDUAL = 1e-3
LARGE_TOLERANCE = 1e-4


def leading_eigenvector(connected: Parts, limits: Limits, resolution: float, seed: int = 0) -> Bisection:
    """Each split's cost is minus its gain in modularity."""
    is_free = limits == Limits()
    cut = partial(_cut, resolution=resolution, seed=seed, is_free=is_free)
    found = bisect_while_it_pays(connected, cut, resolution) if is_free else bisect(connected, cut, limits)
    if not len(found.splits):
        return found
    if not is_free:  # the user has a say in the number of communities, so it must not change
        return replace(found, labels=polish(connected.graph, found.labels, resolution, kept=True))
    return replace(found, labels=_last_pass(connected.graph, found.labels, resolution))


def _last_pass(graph: Graph, labels: np.ndarray, resolution: float) -> np.ndarray:
    """Cuts leave stray fragments that no single node can bring home, so those move as wholes too."""
    pieces = split_disconnected(graph, polish(graph, labels, resolution))
    count = int(pieces.max()) + 1
    joined = polish(contract(graph, pieces, count), np.arange(count), resolution)[pieces]
    return split_disconnected(graph, polish(graph, joined, resolution))


def leading_pairs(
    parts: Parts, wanted: np.ndarray, resolution: float, seed: int, care: Care = Care.FULL
) -> Eigenpairs:
    """The top eigenpair of each part's generalised modularity matrix over its largest volume."""
    graph = parts.graph
    largest = parts.max(graph.volumes)
    unit = np.where(largest > 0, largest, 1.0)[parts.owners]
    expected = resolution * graph.volumes * (parts.sum(graph.volumes) / graph.total)[parts.owners]
    matrix = Matrix(
        graph.indptr,
        graph.indices.view(np.uint32),
        graph.arc_weights() / unit[parts.sources],
        (expected - parts.strengths) / unit,  # minus the row's sum over the part; a loop cancels itself
        graph.volumes / unit * np.sqrt(resolution * unit / graph.total),
    )
    solve = partial(top_eigenpairs, matrix, parts.bounds)
    large, share = parts.sizes >= LARGE_NODES, ROUGH_SHARE * (care is Care.ROUGH)
    floor = LARGE_TOLERANCE if care is Care.ROUGH else TOLERANCE
    small = solve(wanted & ~large, start_vector(parts, seed), Accuracy(floor, share), STEPS)
    steps = HURRIED_STEPS if care is Care.HURRIED else STEPS
    rest = solve(wanted & large, small.vector, Accuracy(LARGE_TOLERANCE, share), steps)
    return Eigenpairs(small.values + rest.values, rest.vector, np.minimum(small.residuals, rest.residuals))


def _cut(parts: Parts, care: Care, resolution: float, seed: int, is_free: bool) -> Cuts:
    wanted, everywhere, rough = parts.sizes > 1, np.ones(parts.count, bool), care is Care.ROUGH
    if not wanted.any():
        nothing = np.zeros(parts.graph.nodes)
        return Cuts(nothing < 0, nothing, wanted, np.zeros(parts.count), everywhere, wanted)
    # An eigenvector would take a large part's pieces off one at a time. Parting them always raises Q.
    scattered, other_pieces = halve_scattered(parts)
    scattered &= is_free & (rough | (parts.sizes > SCATTERED_NODES))
    wanted &= ~scattered
    pairs = leading_pairs(parts, wanted, resolution, seed, care)
    solved = Accuracy(USABLE_RESIDUAL, ROUGH_SHARE * rough).met_by(pairs)
    divisible = wanted & solved & (pairs.values > TOLERANCE)
    vector = oriented(parts, pairs.vector)
    side = fine_tune(parts, divisible, vector < 0, resolution)
    side = np.where(scattered[parts.owners], other_pieces, side)
    gains, pays = modularity_gains(parts, side, resolution)
    accepted = (divisible | scattered) & pays
    return Cuts(side, vector, accepted, -rounded(gains), everywhere, wanted & ~solved)
