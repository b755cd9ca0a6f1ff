"""NMF of one connected graph: how labels shape the start and the prior, and how V becomes communities."""

from dataclasses import dataclass

import numpy as np

from commlib.core.componentwise.followers import followed
from commlib.core.graph.csr import Graph
from commlib.core.graph.objective import MODULARITY
from commlib.core.louvain.search import Search, find_communities
from commlib.core.nmf.updates import NEGLIGIBLE, Adjacency, factorise, multiply

DIFFUSION_STEPS, ONWARD = 20, 0.8
RANDOM_STARTS = 2  # besides Louvain's, if that has another number of communities
START_NOISE = 0.1  # beside a 1 for a node's own community
SEVERAL_STARTS_WORK = 10_000_000  # nodes × columns²; a larger problem gets no random start
OWN_VOTE = 0.5  # of a mean edge: a node's own row settles a tie, and does not outvote a neighbour
MOST_ASTRAY = 0.5  # of the nodes, whose best columns in U and V differ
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
        return _unlabelled(graph, matrix, known, settings)
    if variant == "auto":
        variant = _best_variant(graph, matrix, known, settings)
    return _fit(graph, matrix, known, variant, settings)


def _unlabelled(graph: Graph, matrix: Adjacency, known: Known, settings: Settings) -> np.ndarray:
    """The fit of highest modularity. From a random start, a sparse graph's columns settle in scraps."""
    columns, random = known.allowed.shape[1], np.random.default_rng(settings.seed % 2**64)
    found = find_communities(graph, Search(seed=settings.seed)).labels
    ranks = np.argsort(np.argsort(-np.bincount(found, graph.volumes), kind="stable"))
    has_rivals = columns != len(ranks) and known.allowed.size * columns <= SEVERAL_STARTS_WORK

    def fit(start: np.ndarray | float) -> np.ndarray:
        right = start + START_NOISE * random.uniform(0.01, 1, known.allowed.shape)
        factorise(
            matrix, np.empty_like(right), right, known.allowed.astype(np.float64), settings.penalty, tied=True
        )
        return _strongest(graph, _votes(matrix, right), known)

    starts = [ranks[found, None] == np.arange(columns), *[0.0] * (RANDOM_STARTS * has_rivals)]
    return max(map(fit, starts), key=lambda choices: MODULARITY.quality(graph, choices))


def _votes(matrix: Adjacency, right: np.ndarray) -> np.ndarray:
    """The weight of each node's edges, shared among the columns as the rows at their other ends are.

    V alone would send a node wherever its largest hub goes, since a hub's entries dwarf all others.
    """
    shares = np.where(right > np.sqrt(NEGLIGIBLE), right, 0.0)
    shares /= shares.sum(axis=1, keepdims=True) + NEGLIGIBLE
    votes = np.empty_like(shares)
    multiply(matrix, shares, votes)
    return votes + OWN_VOTE * shares


def _best_variant(graph: Graph, matrix: Adjacency, known: Known, settings: Settings) -> str:
    """Whichever of the two diffusions gives more labels back when they are held back in turn."""
    labelled, columns = np.nonzero(known.member)
    if len(labelled) < FEWEST_TO_HOLD_BACK:
        return "diffused"
    order = np.argsort(columns, kind="stable")  # so that each community's labels spread over the folds
    hits = dict.fromkeys(("diffused", "soft"), 0)
    for fold in range(FOLDS):
        held = order[fold::FOLDS]
        for variant in hits:
            guesses = _fit(graph, matrix, known.without(labelled[held]), variant, settings)
            hits[variant] += int((guesses[labelled[held]] == columns[held]).sum())
    return max(hits, key=hits.__getitem__)


def _fit(graph: Graph, matrix: Adjacency, known: Known, variant: str, settings: Settings) -> np.ndarray:
    prior = known.allowed.astype(np.float64)  # each row of O over its largest entry
    spread = None if variant == "plain" else _diffused(matrix, known.member)
    if spread is not None and variant == "soft":
        leaning = known.allowed * spread / spread.max(axis=1, keepdims=True)
        prior = np.where(known.member.any(axis=1, keepdims=True), prior, leaning)

    noise = np.random.default_rng(settings.seed % 2**64).uniform(0.01, 1, prior.shape)
    start = noise if spread is None else _started(spread, known, noise)
    left, right = start.copy(), start.copy()
    factorise(matrix, left, right, prior, settings.penalty, tied=False)
    # Labels hold a column to its community. Those without any may drift to hubs and their leaves.
    if known.member.any(axis=0).all() or (left.argmax(axis=1) != right.argmax(axis=1)).mean() <= MOST_ASTRAY:
        return _strongest(graph, right, known)
    factorise(matrix, left, start, prior, settings.penalty, tied=True)
    return _strongest(graph, _votes(matrix, start), known)


def _started(spread: np.ndarray, known: Known, noise: np.ndarray) -> np.ndarray:
    """Columns without a label are alike in `spread`, so noise must tell them apart."""
    return np.where(known.member.any(axis=0), spread, 2 * noise * spread) + 0.01 * noise / spread.shape[1]


def _diffused(matrix: Adjacency, member: np.ndarray) -> np.ndarray:
    """Personalised PageRank from each column's labels. Rows are positive and sum to 1."""
    degrees, walked = np.empty((len(member), 1)), np.empty(member.shape)
    multiply(matrix, np.ones_like(degrees), degrees)
    # Shares of a degree cannot overflow, however light the node.
    degrees = np.maximum(degrees, np.finfo(float).smallest_subnormal)
    walk = matrix._replace(
        arcs=matrix.arcs / degrees[matrix.indices, 0], diagonal=matrix.diagonal / degrees[:, 0]
    )
    spread = sources = member / np.maximum(member.sum(axis=0), 1)
    for _ in range(DIFFUSION_STEPS):
        multiply(walk, spread, walked)
        spread = ONWARD * walked + (1 - ONWARD) * sources
    spread[:, ~member.any(axis=0)] = degrees / degrees.sum()  # where a walk from anywhere would be
    spread += NEGLIGIBLE  # a node that no label reaches leans nowhere
    return spread / spread.sum(axis=1, keepdims=True)


def _strongest(graph: Graph, scores: np.ndarray, known: Known) -> np.ndarray:
    """The largest allowed entry of each row. A row that has died away follows its neighbours."""
    scores = np.where(known.allowed, scores, -1.0)
    settled = (scores.max(axis=1) > np.sqrt(NEGLIGIBLE)) | (known.allowed.sum(axis=1) == 1)
    return followed(graph, scores.argmax(axis=1), settled, known.allowed)
