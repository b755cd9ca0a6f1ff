"""Recursive bisection: cuts every open part at once, round after round, within the user's limits."""

import heapq
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Protocol

import numpy as np

from commlib.core.componentwise.method import SPLIT
from commlib.core.graph.components import components
from commlib.core.graph.parts import Parts
from commlib.core.runtime.progress import progress

SCATTERED_NODES = 5_000  # a part that is large enough for its stray pieces to slow the search
LARGE_NODES = 20_000  # from here on, a solver is bound by memory traffic
HURRIED_STEPS = 100  # enough where a few large communities stand out from the rest of the spectrum
ROUGH_SHARE = 0.02  # of the eigenvalue: a residual that will do for the signs
# A part of SLOW_NODES is slow once SLIVERS of the cuts that led to it took off less than SLIVER_SHARE.
SLOW_NODES, SLIVERS, SLIVER_SHARE = 1_000, 2, 0.1
GAIN_TOLERANCE = 1e-12  # of the weight that a cut crosses


class Care(Enum):
    FULL = auto()
    HURRIED = auto()  # a large part is given up after HURRIED_STEPS
    ROUGH = auto()  # to ROUGH_SHARE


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
    unsolved: np.ndarray  # per part: whether it is left whole because no eigenvector passed its check


@dataclass(frozen=True)
class Bisection:
    """Arrays per node follow the order of the components' own graph."""

    labels: np.ndarray
    splits: np.ndarray  # of SPLIT, in the order made
    first_vector: np.ndarray  # per node: the eigenvector of its component
    unsolved: int


class Cutter(Protocol):
    def __call__(self, parts: Parts, care: Care) -> Cuts: ...


def bisect(components: Parts, cut: Cutter, limits: Limits) -> Bisection:
    tree = Tree(components, cut, limits)
    tree.grow(tree.components, tree.labels, Care.FULL)
    labels, made = tree.labels, tree.made
    if limits.splits is not None:
        labels, made = _keep_cheapest(labels, made, components.count, limits.splits)
    return Bisection(labels, made, tree.first_vector, tree.unsolved)


class Tree:
    """The splits made so far. A node's label is the name of its part."""

    def __init__(self, components: Parts, cut: Cutter, limits: Limits) -> None:
        nodes = components.graph.nodes
        self.components, self.cut, self.limits = replace(components, nodes=np.arange(nodes)), cut, limits
        self.labels, self.first_vector = components.owners.copy(), np.zeros(nodes)
        self.made, self.unsolved = np.empty(0, SPLIT), 0

    def grow(
        self, parts: Parts, labels: np.ndarray, care: Care, sizes: np.ndarray | None = None
    ) -> list[int]:
        """Cut the parts, and their halves in turn, and update `labels`. `sizes` counts a clump's nodes.

        Returns the names of the parts that it was too hurried to finish.
        """
        names, limits, roots = labels[parts.nodes[parts.bounds[:-1]]], self.limits, self.components.count
        components = np.r_[:roots, np.repeat(self.made["component"], 2)][names]
        depths, slivers = np.zeros((2, parts.count), np.int64)
        ceilings, rounds, slow = np.full(parts.count, -np.inf), 0, []
        while parts.count and rounds != limits.splits:
            cuts = self.cut(parts, care)
            if rounds == 0 and care is not Care.ROUGH:
                self.first_vector[parts.nodes] = cuts.vector
            hurried = (care is Care.HURRIED) & (self.components.sizes[components] >= LARGE_NODES)
            slow += names[cuts.unsolved & hurried].tolist()
            rounds, self.unsolved = rounds + 1, self.unsolved + int((cuts.unsolved & ~hurried).sum())

            chosen, splits = _proper_splits(parts, cuts, sizes)
            splits["component"], splits["part"] = components[chosen], names[chosen]
            splits["halves"] = roots + 2 * (len(self.made) + np.arange(len(chosen)))
            splits["ceiling"] = np.maximum(splits["cost"], ceilings[chosen])
            splits["rough"] = care is Care.ROUGH
            self.made = np.concatenate([self.made, splits])
            progress("bisecting", round=rounds, splits=len(self.made))

            halves = np.full(parts.count, -2)
            halves[chosen] = splits["halves"]
            groups = halves[parts.owners] + cuts.side
            labels[parts.nodes[groups >= 0]] = groups[groups >= 0]

            both = splits["halves"][:, None] + np.arange(2)
            depths = (depths + cuts.deepens)[chosen]
            slivers = slivers[chosen] + (splits["smaller"] < SLIVER_SHARE * parts.sizes[chosen])
            is_slow = hurried[chosen] & (slivers >= SLIVERS) & (splits["larger"] >= SLOW_NODES)
            slow += both[is_slow].ravel().tolist()
            is_affordable = splits["ceiling"] <= _highest_affordable(self.made, limits)
            going_on = (depths != limits.depth) & is_affordable & ~is_slow
            halves[chosen[~going_on]] = -2
            parts, names = parts.regrouped(halves[parts.owners] + cuts.side), both[going_on].ravel()
            depths, slivers, ceilings, components = (
                np.repeat(values[going_on], 2)
                for values in (depths, slivers, splits["ceiling"], splits["component"])
            )
        return slow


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


def modularity_gains(parts: Parts, side: np.ndarray, resolution: float) -> tuple[np.ndarray, np.ndarray]:
    """Per part, what cutting it in two adds to the whole graph's modularity, and whether that is a gain.

    The second is judged against the cut's own weight, so it holds for a side of any lightness.
    """
    graph = parts.graph
    crossing = parts.sum(parts.sum_arcs(graph.arc_weights() * (side[parts.sources] != side[graph.indices])))
    lighter, heavier = np.sort([parts.sum(graph.volumes * side), parts.sum(graph.volumes * ~side)], axis=0)
    surplus = 2 * resolution * (heavier / graph.total) * lighter - crossing
    return surplus / graph.total, surplus > GAIN_TOLERANCE * crossing


def _proper_splits(parts: Parts, cuts: Cuts, sizes: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The parts whose cut is accepted and leaves no side empty, and a record begun for each."""
    counts = 1 if sizes is None else sizes[parts.nodes]
    smaller, larger = np.sort([parts.sum(counts * cuts.side), parts.sum(counts * ~cuts.side)], axis=0)
    chosen = np.flatnonzero(cuts.accepted & (smaller > 0))
    splits = np.zeros(len(chosen), SPLIT)
    splits["cost"], splits["smaller"], splits["larger"] = cuts.costs[chosen], smaller[chosen], larger[chosen]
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
