"""Recursive bisection: cuts every open part at once, round after round, within the user's limits."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from commlib.core.componentwise.method import SPLIT
from commlib.core.graph.components import components
from commlib.core.graph.parts import Parts
from commlib.core.runtime.progress import progress

SCATTERED_NODES = 5_000  # a part that is large enough for its stray pieces to slow the search
GAIN_TOLERANCE = 1e-12  # in modularity


@dataclass(frozen=True)
class Limits:
    depth: int | None = None
    splits: int | None = None  # at most so many, the cheapest first


@dataclass(frozen=True)
class Cuts:
    """A proposed cut of each part."""

    side: np.ndarray  # per node, False or True
    vector: np.ndarray  # per node, the eigenvector behind the cut
    accepted: np.ndarray  # per part
    costs: np.ndarray  # per part: the lower, the sooner it is cut
    deepens: np.ndarray  # per part: whether the cut counts towards the depth
    unsolved: int  # parts left whole because no eigenvector passed its check


@dataclass(frozen=True)
class Bisection:
    """Arrays per node follow the order of the components' own graph."""

    labels: np.ndarray
    splits: np.ndarray  # of SPLIT, in the order made
    first_vector: np.ndarray  # per node: the eigenvector of its component
    unsolved: int


def bisect(components: Parts, cut: Callable[[Parts], Cuts], limits: Limits) -> Bisection:
    labels, first_vector = components.owners.copy(), np.zeros(components.graph.nodes)
    parts = Parts(components.graph, np.arange(components.graph.nodes), components.bounds)
    names = np.arange(parts.count)
    depths, ceilings = np.zeros(parts.count, np.int64), np.full(parts.count, -np.inf)
    made, rounds, unsolved = np.empty(0, SPLIT), 0, 0
    while parts.count and rounds != limits.splits:
        cuts = cut(parts)
        if rounds == 0:
            first_vector = cuts.vector
        rounds, unsolved = rounds + 1, unsolved + cuts.unsolved

        chosen, splits = _proper_splits(parts, cuts)
        splits["component"] = components.owners[parts.nodes[parts.bounds[chosen]]]
        splits["part"] = names[chosen]
        splits["halves"] = components.count + 2 * (len(made) + np.arange(len(chosen)))
        splits["ceiling"] = np.maximum(splits["cost"], ceilings[chosen])
        made = np.concatenate([made, splits])
        progress("bisecting", round=rounds, splits=len(made))

        halves = np.full(parts.count, -2)
        halves[chosen] = splits["halves"]
        groups = halves[parts.owners] + cuts.side
        labels[parts.nodes[groups >= 0]] = groups[groups >= 0]

        depths = (depths + cuts.deepens)[chosen]
        going_on = (depths != limits.depth) & (splits["ceiling"] <= _highest_affordable(made, limits))
        halves[chosen[~going_on]] = -2
        parts = parts.regrouped(halves[parts.owners] + cuts.side)
        names = (splits["halves"][going_on, None] + np.arange(2)).ravel()
        depths, ceilings = np.repeat(depths[going_on], 2), np.repeat(splits["ceiling"][going_on], 2)
    if limits.splits is not None:
        labels, made = _keep_cheapest(labels, made, components.count, limits.splits)
    return Bisection(labels, made, first_vector, unsolved)


def halve_scattered(parts: Parts) -> tuple[np.ndarray, np.ndarray]:
    """Which parts are disconnected, and one side of a cut between such a part's pieces.

    A piece that is most of a large part is set free at once; otherwise the pieces are halved.
    """
    rank = components(parts.graph)
    least, most, piece_sizes = parts.min(rank), parts.max(rank), np.bincount(rank)[rank]
    largest = parts.max(piece_sizes)
    has_giant = ((parts.sizes > SCATTERED_NODES) & (2 * largest > parts.sizes))[parts.owners]
    later = rank > ((least + most) // 2)[parts.owners]
    return most > least, np.where(has_giant, piece_sizes < largest[parts.owners], later)


def start_vector(parts: Parts, seed: int) -> np.ndarray:
    """Random entries that depend only on a node's place within its part."""
    noise = np.random.default_rng(seed % 2**64).standard_normal(parts.sizes.max())
    return noise[np.arange(parts.graph.nodes) - parts.bounds[parts.owners]]


def oriented(parts: Parts, vector: np.ndarray) -> np.ndarray:
    """`vector` with rounding noise set to 0, and each part's first non-zero entry positive."""
    size = np.abs(vector)
    clean = np.where(size > 1e-9 * parts.max(size)[parts.owners], vector, 0.0)
    first = parts.min(np.where(clean != 0, np.arange(len(clean)), len(clean) - 1))
    return clean * np.sign(clean[first])[parts.owners] + 0.0  # adding 0.0 turns -0.0 into 0.0


def modularity_gains(parts: Parts, side: np.ndarray, resolution: float) -> np.ndarray:
    """Per part, what cutting it into its two sides adds to the whole graph's modularity."""
    graph = parts.graph
    crossing = parts.sum(parts.sum_arcs(graph.arc_weights() * (side[parts.sources] != side[graph.indices])))
    shares = graph.volumes / graph.total
    return 2 * resolution * parts.sum(shares * side) * parts.sum(shares * ~side) - crossing / graph.total


def _proper_splits(parts: Parts, cuts: Cuts) -> tuple[np.ndarray, np.ndarray]:
    """The parts whose cut is accepted and leaves no side empty, and a record begun for each."""
    one_side = parts.sum(cuts.side).astype(np.int64)
    smaller = np.minimum(one_side, parts.sizes - one_side)
    chosen = np.flatnonzero(cuts.accepted & (smaller > 0))
    splits = np.zeros(len(chosen), SPLIT)
    splits["cost"], splits["smaller"] = cuts.costs[chosen], smaller[chosen]
    splits["larger"] = (parts.sizes - smaller)[chosen]
    return chosen, splits


def _highest_affordable(made: np.ndarray, limits: Limits) -> float:
    """No split with a higher ceiling is among the cheapest, so its halves need not be solved."""
    if limits.splits is None or len(made) < limits.splits:
        return np.inf
    return np.partition(made["ceiling"], limits.splits - 1)[limits.splits - 1]


def _keep_cheapest(
    labels: np.ndarray, made: np.ndarray, components: int, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """Replay the splits, always the cheapest that is open, and undo those that come after `most`."""
    fields = (made[name].tolist() for name in ("cost", "component", "part"))
    offers = {part: (cost, component, row) for row, (cost, component, part) in enumerate(zip(*fields))}  # noqa: B905
    queue = sorted(offer for part, offer in offers.items() if part < components)
    kept: list[int] = []
    while queue and len(kept) < most:
        kept.append(heapq.heappop(queue)[2])
        for half in (0, 1):
            if offer := offers.get(components + 2 * kept[-1] + half):
                heapq.heappush(queue, offer)
    heirs = np.arange(components + 2 * len(made))
    undone = np.delete(made, kept)
    heirs[undone["halves"]] = heirs[undone["halves"] + 1] = undone["part"]
    while (heirs != heirs[heirs]).any():
        heirs = heirs[heirs]
    return heirs[labels], made[kept]
