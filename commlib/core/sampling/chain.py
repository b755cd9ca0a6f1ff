"""The Metropolis chain: swap one node of the sample for one outside it, and keep the swap or undo it."""

import numpy as np

from commlib.core.graph.csr import Graph
from commlib.core.runtime.draws import below, uniform
from commlib.core.runtime.jit import kernel
from commlib.core.sampling.census import MOTIFS
from commlib.core.sampling.distance import (
    ROUNDING,
    Target,
    clustering_distance,
    degree_distance,
    graphlet_distance,
)
from commlib.core.sampling.options import Settings
from commlib.core.sampling.seating import SEARCH_ROWS, Seating, find_near, seat_members, still_joined, swap
from commlib.core.sampling.tally import (
    DEGREE,
    NODES_AT,
    TRIANGLES_AT,
    Tally,
    empty_tally,
    shift,
    shift_motifs,
    wide,
)

# The rows of a chain's `lists`, each by seat or a list of seats; `still_joined` takes those from SEARCH on.
BEST, IS_CHANGED, CHANGED, OLD_NEAR, NEW_NEAR, SEARCH = range(6)
# The entries of its `figures`.
DISTANCE, BEST_DISTANCE, STEPS, ACCEPTED, TOP, CHANGES = range(6)


class Chain:
    """A chain on `graph`, which may be a pool: a distance needs only the edges inside the sample."""

    def __init__(
        self, graph: Graph, members: np.ndarray, target: Target, settings: Settings, state: np.ndarray
    ) -> None:
        self.target, self.settings, self.state = target, settings, state
        self.seating = seat_members(graph, members)
        self.tally = empty_tally(len(members), settings.weights)
        self._lists = np.zeros((SEARCH + SEARCH_ROWS, len(members) + 1), np.int64)
        self._lists[BEST, :-1] = members
        self._kept_motifs = np.zeros(MOTIFS, np.int64)
        self._weights = np.array(settings.weights)
        top = _fill(self.seating, self.tally, self._lists[NEW_NEAR])
        distance = _measure(self.tally, target, self._weights, top)
        self._figures = np.array([distance, distance, 0, 0, top, 0], np.float64)

    @property
    def members(self) -> np.ndarray:
        return self.seating.order[: self.seating.size].copy()

    @property
    def distance(self) -> float:
        return float(self._figures[DISTANCE])

    @property
    def best(self) -> np.ndarray:
        return self._lists[BEST, :-1].copy()

    @property
    def best_distance(self) -> float:
        return float(self._figures[BEST_DISTANCE])

    @property
    def steps(self) -> int:
        return int(self._figures[STEPS])

    @property
    def accepted(self) -> int:
        return int(self._figures[ACCEPTED])

    def distance_in(self, number: int) -> float:
        """The present distance in one of the properties that have a weight."""
        weights = np.eye(len(self._weights))[number]
        return _measure(self.tally, self.target, weights, int(self._figures[TOP]))

    def advance(self, first: int, stop: int, boost: float = 1) -> None:
        """Take steps `first` to `stop` of the annealing schedule, or fewer if the distance reaches 0."""
        settings = self.settings
        cooling = settings.anneal ** (1 / max(settings.iterations - 1, 1))
        exponent = boost * settings.exponent / settings.anneal * cooling**first
        rule = (float(exponent), float(cooling), settings.uniform_share, settings.connected)
        _advance(
            self.seating,
            self.tally,
            self.target,
            self._weights,
            rule,
            stop - first,
            self._lists,
            self._kept_motifs,
            self._figures,
            self.state,
        )


@kernel
def _fill(seating: Seating, tally: Tally, near: np.ndarray) -> int:
    top = 0
    for seat in range(seating.size):
        found = near[: find_near(seating, wide(seating.order[seat]), seat, near)]
        if len(tally.motifs):
            shift_motifs(tally.counts, tally.links, tally.motifs, found, wide(1))
        top = max(top, shift(tally.counts, tally.links, seat, found, wide(1)))
    return top


@kernel
def _measure(tally: Tally, target: Target, weights: np.ndarray, top: int) -> float:
    nodes_at = tally.counts[NODES_AT]
    distance = 0.0
    if weights[0]:
        distance += weights[0] * degree_distance(target.by_degree, nodes_at, top)
    if weights[1]:
        triangles_at = tally.counts[TRIANGLES_AT]
        distance += weights[1] * clustering_distance(
            target.by_degree, target.mean_clustering, nodes_at, triangles_at, top
        )
    if weights[2]:
        distance += weights[2] * graphlet_distance(target.graphlets, tally.motifs)
    return distance if distance > ROUNDING else 0.0


@kernel
def _propose(seating: Seating, leaver: int, uniform_share: float, state: np.ndarray) -> int:
    """A node outside the sample, or `leaver` for a step that changes nothing."""
    indptr, indices, order, place, size = seating
    if uniform(state) < uniform_share:
        position = size + below(state, len(order) - size + 1)
        return order[position] if position < len(order) else leaver
    node = order[below(state, size)]
    for _ in range(4):  # in a dense sample most neighbours are members: walk on
        degree = indptr[node + 1] - indptr[node]
        node = indices[indptr[node] + below(state, degree)] if degree else order[below(state, len(order))]
        if place[node] >= size:
            return node
    return leaver


@kernel
def _advance(
    seating: Seating,
    tally: Tally,
    target: Target,
    weights: np.ndarray,
    rule: tuple[float, float, float, bool],
    steps: int,
    lists: np.ndarray,
    kept_motifs: np.ndarray,
    figures: np.ndarray,
    state: np.ndarray,
) -> None:
    exponent, cooling, uniform_share, connected = rule
    counts, links, motifs = tally
    _, _, order, place, size = seating
    join, leave = wide(1), wide(-1)
    top = int(figures[TOP])
    for _ in range(steps):
        if figures[DISTANCE] == 0:
            break
        figures[STEPS] += 1
        firmness, exponent = exponent, exponent * cooling
        seat = below(state, size)
        leaver = wide(order[seat])
        joiner = _propose(seating, leaver, uniform_share, state)
        if joiner == leaver:
            continue

        old = lists[OLD_NEAR, : find_near(seating, leaver, size, lists[OLD_NEAR])]
        swap(order, place, leaver, joiner)
        new = lists[NEW_NEAR, : find_near(seating, joiner, size, lists[NEW_NEAR])]
        shift(counts, links, seat, old, leave)
        if len(motifs):
            for motif in range(MOTIFS):
                kept_motifs[motif] = motifs[motif]
            shift_motifs(counts, links, motifs, old, leave)
            shift_motifs(counts, links, motifs, new, join)
        new_top = max(top, shift(counts, links, seat, new, join))
        while counts[NODES_AT, new_top] == 0:
            new_top -= 1

        distance = _measure(tally, target, weights, new_top)
        ratio = figures[DISTANCE] / distance
        accept = ratio >= 1 or np.log(uniform(state)) < firmness * np.log(ratio)
        if accept and (not connected or still_joined(seating, counts[DEGREE], seat, old, lists[SEARCH:])):
            top, figures[DISTANCE] = new_top, distance
            _record(order, seat, lists, figures)
        else:
            shift(counts, links, seat, new, leave)
            shift(counts, links, seat, old, join)
            swap(order, place, leaver, joiner)
            for motif in range(len(motifs)):
                motifs[motif] = kept_motifs[motif]
    figures[TOP] = top


@kernel
def _record(order: np.ndarray, seat: int, lists: np.ndarray, figures: np.ndarray) -> None:
    """Note an accepted swap. A new best copies only the seats that changed since the last."""
    figures[ACCEPTED] += 1
    if not lists[IS_CHANGED, seat]:
        lists[IS_CHANGED, seat], lists[CHANGED, int(figures[CHANGES])] = 1, seat
        figures[CHANGES] += 1
    if figures[DISTANCE] < figures[BEST_DISTANCE]:
        for change in range(int(figures[CHANGES])):
            changed = lists[CHANGED, change]
            lists[BEST, changed], lists[IS_CHANGED, changed] = order[changed], 0
        figures[BEST_DISTANCE], figures[CHANGES] = figures[DISTANCE], 0
