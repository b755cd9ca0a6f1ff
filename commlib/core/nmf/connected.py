"""NMF of one connected graph: how labels shape the start and the prior, and how V becomes communities."""

from dataclasses import dataclass

import numpy as np

from commlib.core.graph.csr import Graph
from commlib.core.graph.groups import spans
from commlib.core.nmf.updates import NEGLIGIBLE, Adjacency, factorise, multiply

DIFFUSION_STEPS, ONWARD = 20, 0.8
STARTS = 3  # random starts without labels; the best fit is kept
SEVERAL_STARTS_WORK = 10_000_000  # nodes × columns²; a larger problem gets one start
FOLDS, FEWEST_TO_HOLD_BACK = 3, 6


@dataclass(frozen=True)
class Settings:
    penalty: float = 0.1
    variant: str = "auto"  # or "plain", "diffused" or "soft"
    seed: int = 0


@dataclass(frozen=True)
class Known:
    """What the labels say, as nodes × columns masks."""

    allowed: np.ndarray  # at least one column in each row
    member: np.ndarray  # the positive labels

    def without(self, nodes: np.ndarray) -> "Known":
        allowed, member = self.allowed.copy(), self.member.copy()
        allowed[nodes], member[nodes] = True, False
        return Known(allowed, member)


def memberships(graph: Graph, known: Known, settings: Settings) -> np.ndarray:
    """Each node's column, always an allowed one. The graph must have an edge."""
    matrix, variant = Adjacency.of(graph), settings.variant
    if not known.member.any():
        is_small = known.allowed.size * known.allowed.shape[1] <= SEVERAL_STARTS_WORK
        return _fit(matrix, known, "plain", settings, STARTS if is_small else 1)
    if variant == "auto":
        variant = _best_variant(matrix, known, settings)
    return _fit(matrix, known, variant, settings)


def _best_variant(matrix: Adjacency, known: Known, settings: Settings) -> str:
    """Whichever of the two diffusions gives more labels back when they are held back in turn."""
    labelled, columns = np.nonzero(known.member)
    if len(labelled) < FEWEST_TO_HOLD_BACK:
        return "diffused"
    order = np.argsort(columns, kind="stable")  # so that each community's labels spread over the folds
    hits = dict.fromkeys(("diffused", "soft"), 0)
    for fold in range(FOLDS):
        held = order[fold::FOLDS]
        for variant in hits:
            guesses = _fit(matrix, known.without(labelled[held]), variant, settings)
            hits[variant] += int((guesses[labelled[held]] == columns[held]).sum())
    return max(hits, key=hits.__getitem__)


def _fit(matrix: Adjacency, known: Known, variant: str, settings: Settings, starts: int = 1) -> np.ndarray:
    prior = known.allowed.astype(np.float64)  # each row of O over its largest entry
    spread = None if variant == "plain" else _diffused(matrix, known.member)
    if spread is not None and variant == "soft":
        leaning = known.allowed * spread / spread.max(axis=1, keepdims=True)
        prior = np.where(known.member.any(axis=1, keepdims=True), prior, leaning)

    random, best_loss, best = np.random.default_rng(settings.seed % 2**64), np.inf, prior
    for _ in range(starts):
        noise = random.uniform(0.01, 1, prior.shape)
        left = noise if spread is None else _started(spread, known, noise)
        right = left.copy()  # U ≈ V describes communities; U ≠ V often describes hubs and their leaves
        loss = factorise(matrix, left, right, prior, settings.penalty)
        if loss < best_loss:
            best_loss, best = loss, right
    return _strongest(matrix, best, known)


def _started(spread: np.ndarray, known: Known, noise: np.ndarray) -> np.ndarray:
    """Columns without a label are alike in `spread`, so noise must tell them apart."""
    return np.where(known.member.any(axis=0), spread, 2 * noise * spread) + 0.01 * noise / spread.shape[1]


def _diffused(matrix: Adjacency, member: np.ndarray) -> np.ndarray:
    """Personalised PageRank from each column's labels. Rows are positive and sum to 1."""
    degrees, walked = np.empty((len(member), 1)), np.empty(member.shape)
    multiply(matrix, np.ones_like(degrees), degrees)
    spread = sources = member / np.maximum(member.sum(axis=0), 1)
    for _ in range(DIFFUSION_STEPS):
        multiply(matrix, spread / degrees, walked)
        spread = ONWARD * walked + (1 - ONWARD) * sources
    spread[:, ~member.any(axis=0)] = degrees / degrees.sum()  # where a walk from anywhere would be
    spread += NEGLIGIBLE  # a node that no label reaches leans nowhere
    return spread / spread.sum(axis=1, keepdims=True)


def _strongest(matrix: Adjacency, right: np.ndarray, known: Known) -> np.ndarray:
    """The largest allowed entry of each row of V. A row that has died away follows its neighbours."""
    scores = np.where(known.allowed, right, -1.0)
    choices = scores.argmax(axis=1)
    settled = (scores.max(axis=1) > np.sqrt(NEGLIGIBLE)) | (known.allowed.sum(axis=1) == 1)
    waiting = np.flatnonzero(~settled)
    while len(waiting):
        counts, arcs = spans(matrix.indptr, waiting)
        rows = np.repeat(np.arange(len(waiting)), counts)
        others = matrix.indices[arcs]
        votes = np.zeros((len(waiting), right.shape[1]))
        np.add.at(votes, (rows, choices[others]), matrix.arcs[arcs] * settled[others])
        reached = votes.max(axis=1) > 0
        choices[waiting[reached]] = np.where(known.allowed[waiting], votes, -1.0).argmax(axis=1)[reached]
        settled[waiting[reached]] = True
        waiting = np.unique(others[reached[rows] & ~settled[others]])
    return choices
