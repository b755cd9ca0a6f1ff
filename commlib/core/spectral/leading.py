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
    GAIN_TOLERANCE,
    SCATTERED_NODES,
    Bisection,
    Cuts,
    Limits,
    bisect,
    halve_scattered,
    modularity_gains,
    oriented,
    start_vector,
)
from commlib.core.spectral.lanczos import Eigenpairs, Matrix, top_eigenpairs
from commlib.core.spectral.tuning import fine_tune, polish

TOLERANCE, STEPS = 1e-8, 1_000
# The vector only proposes a cut, whose gain is then computed exactly, so a rougher one still serves.
USABLE_RESIDUAL = 1e-3
LARGE_NODES, LARGE_TOLERANCE = 20_000, 1e-4


def leading_eigenvector(connected: Parts, limits: Limits, resolution: float, seed: int = 0) -> Bisection:
    """Each split's cost is minus its gain in modularity."""
    found = bisect(
        connected, partial(_cut, resolution=resolution, seed=seed, is_free=limits == Limits()), limits
    )
    if not len(found.splits):
        return found
    if limits != Limits():  # the user has a say in the number of communities, so it must not change
        return replace(found, labels=polish(connected.graph, found.labels, resolution, keep_all=True))
    return replace(found, labels=_last_pass(connected.graph, found.labels, resolution))


def _last_pass(graph: Graph, labels: np.ndarray, resolution: float) -> np.ndarray:
    """Cuts leave stray fragments that no single node can bring home, so those move as wholes too."""
    pieces = split_disconnected(graph, polish(graph, labels, resolution))
    count = int(pieces.max()) + 1
    joined = polish(contract(graph, pieces, count), np.arange(count), resolution)[pieces]
    return split_disconnected(graph, polish(graph, joined, resolution))


def leading_pairs(parts: Parts, wanted: np.ndarray, resolution: float, seed: int) -> Eigenpairs:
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
    tolerances = np.where(parts.sizes < LARGE_NODES, TOLERANCE, LARGE_TOLERANCE)
    return top_eigenpairs(matrix, parts.bounds, wanted, start_vector(parts, seed), tolerances, STEPS)


def _cut(parts: Parts, resolution: float, seed: int, is_free: bool) -> Cuts:
    wanted, everywhere = parts.sizes > 1, np.ones(parts.count, bool)
    if not wanted.any():
        nothing = np.zeros(parts.graph.nodes)
        return Cuts(nothing < 0, nothing, wanted, np.zeros(parts.count), everywhere, 0)
    # An eigenvector would take a large part's pieces off one at a time. Parting them always raises Q.
    scattered, other_pieces = halve_scattered(parts)
    scattered &= is_free & (parts.sizes > SCATTERED_NODES)
    wanted &= ~scattered
    pairs = leading_pairs(parts, wanted, resolution, seed)
    solved = pairs.residuals <= USABLE_RESIDUAL
    divisible = wanted & solved & (pairs.values > TOLERANCE)
    vector = oriented(parts, pairs.vector)
    side = fine_tune(parts, divisible, vector < 0, resolution)
    side = np.where(scattered[parts.owners], other_pieces, side)
    gains = rounded(modularity_gains(parts, side, resolution))
    accepted = (divisible | scattered) & (gains > GAIN_TOLERANCE)
    return Cuts(side, vector, accepted, -gains, everywhere, int((wanted & ~solved).sum()))
