"""The kernels that move nodes between communities, for both engines.

Moving node i from d to c changes the quality by (score(c) − score(d))/m. The score is w(i,c) less
mass(i)·mass(c)/span for each term of the objective, where mass(c) leaves i out.
"""

from typing import Any, NamedTuple

import numpy as np

from commlib.core.graph.ahead import FAR, NEAR, NEXT, list_ahead, room_ahead
from commlib.core.runtime.jit import Index, arcs_of, bare, inlined, neither_zero, prefetch

ALONE = -1  # as a target: a community of the node's own
NO_LIMIT = np.iinfo(np.int64).max
_CACHED_NODES = 1 << 14  # a smaller level's arrays stay in a core's cache
_FEWEST_CELLS = 1024
_UNLISTED = -1  # as a row's place in the list of ends ahead
ROUNDING = 1e-11  # a gain below this share of the node's volume is a tie


class State(NamedTuple):
    """A level, or a block of one, and its communities. Kernels change the last three arrays."""

    indptr: np.ndarray
    indices: np.ndarray
    weights: np.ndarray
    volumes: np.ndarray
    masses: np.ndarray  # per node, in the objective's first term
    sizes: np.ndarray  # int64 per node: the input nodes that it stands for
    span: float
    inertia: float  # a move must gain more than this share of the node's volume
    max_size: int
    signed: bool
    labels: np.ndarray  # int32 per node, a block's ghosts included
    community_masses: np.ndarray
    community_sizes: np.ndarray  # int64; some must be 0 wherever a node could leave its community


class Further(NamedTuple):
    """The objective's other terms, and the marks. Given None instead, a kernel is compiled without them."""

    masses: np.ndarray  # nodes × terms
    community_masses: np.ndarray
    spans: np.ndarray
    marks: np.ndarray  # int64 per node, or empty
    community_marks: np.ndarray


@bare
def further_cost(further: Further | None, node: Index, community: Index, is_own: bool) -> float:
    """What these take off the node's score in a community."""
    if further is None:
        return 0.0
    if len(further.marks) and not is_own and further.marks[node] & further.community_marks[community]:
        return np.inf
    cost = 0.0
    for term in range(len(further.spans)):
        mass = further.masses[node, term]
        cost += mass / further.spans[term] * (further.community_masses[community, term] - is_own * mass)
    return cost


@bare
def further_join(further: Further | None, node: Index, community: int, sign: int) -> None:
    """Adds the node to a community's sums, or with a `sign` of -1 takes it out."""
    if further is not None:
        for term in range(len(further.spans)):
            further.community_masses[community, term] += sign * further.masses[node, term]
        if len(further.marks):
            further.community_marks[community] += sign * further.marks[node]


class Scratch(NamedTuple):
    """One thread's table of weight by community + 1, which is zero between nodes, and the cells it used."""

    tally: np.ndarray
    keys: np.ndarray
    touched: np.ndarray
    ahead: np.ndarray


def scratch_for(state: State) -> Scratch:
    cells = 1 << len(state.community_sizes).bit_length()  # the pages that no hub needs are never touched
    keys, touched = np.zeros((2, cells), np.uint32)
    return Scratch(np.zeros(cells), keys, touched, room_ahead(state.indptr))


@inlined
def _prefetch_nodes(
    indptr: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    masses: np.ndarray,
    volumes: np.ndarray,
    totals: np.ndarray,
    nodes: np.ndarray,
    place: int,
) -> None:
    if place + 8 < len(nodes):
        far, near = np.uint32(nodes[place + 8]), np.uint32(nodes[place + 4])
        prefetch(labels, far)
        prefetch(masses, far)
        prefetch(volumes, far)
        prefetch(totals, np.uint32(labels[near]))
        prefetch(weights, indptr[near] if len(weights) else 0)


@inlined
def _best(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    totals: np.ndarray,
    counts: np.ndarray,
    tally: np.ndarray,
    keys: np.ndarray,
    touched: np.ndarray,
    ahead: np.ndarray,
    listed_at: int,
    further: Further | None,
    node: Index,
    mass: float,
    span: float,
    least_gain: float,
    room: int,
) -> tuple[Any, float, float]:
    """The node's best community, its weight into that one less into its own, and its lead over the next."""
    # A cell for each community would miss the cache, so most nodes hash theirs into a small corner.
    cells, degree, seen = _FEWEST_CELLS, indptr[node + np.uint32(1)] - indptr[node], 0
    while cells < 8 * degree:
        cells *= 4
    is_dense = max(cells, _CACHED_NODES) >= len(tally)
    mask = np.uint64((len(tally) if is_dense else cells) - 1)
    factor = np.uint64(1 << 32 if is_dense else 0x9E3779B97F4A7C15)
    own, at = np.uint32(labels[node]), np.uint64(listed_at)
    own_cell = np.uint64(own) * factor >> np.uint64(32) & mask
    keys[own_cell] = own + 1
    # Whether a community is new, or wins, cannot be predicted, so nothing branches on either.
    for arc in arcs_of(indptr, node):
        if listed_at != _UNLISTED:
            prefetch(labels, ahead[at + FAR])
            prefetch(totals, np.uint32(labels[ahead[at + NEAR]]))
            at += NEXT
        label = np.uint64(np.uint32(labels[np.uint32(indices[arc])]))
        cell, key = label * factor >> np.uint64(32) & mask, label + NEXT
        while neither_zero(keys[cell], keys[cell] ^ key):
            cell = cell + NEXT & mask
        is_new = keys[cell] == 0
        keys[cell], touched[np.uint64(seen)] = key, cell
        seen += is_new
        tally[cell] += weights[arc] if len(weights) else 1.0
    own_link, pull, keys[own_cell], tally[own_cell] = tally[own_cell], mass / span, 0, 0.0
    best, best_score, next_score, best_link = np.int64(ALONE), 0.0, 0.0, 0.0
    for entry in range(np.uint64(seen)):
        used = touched[entry]
        community, link, keys[used], tally[used] = np.uint32(keys[used] - 1), tally[used], 0, 0.0
        score = link - pull * totals[community] - further_cost(further, node, community, False)
        if room != NO_LIMIT and counts[community] > room:
            next_score, score = max(next_score, score), 0.0
        best, best_link = (np.int64(community), link) if score > best_score else (best, best_link)
        best_score, next_score = max(best_score, score), max(next_score, min(best_score, score))
    own_score = own_link - pull * (totals[own] - mass) + least_gain - further_cost(further, node, own, True)
    if own_score >= best_score:
        return np.int64(own), 0.0, own_score - max(best_score, next_score)
    return best, best_link - own_link, best_score - max(own_score, next_score)


@bare
def propose(
    state: State,
    further: Further | None,
    scratch: Scratch,
    nodes: np.ndarray,
    leads: np.ndarray,
    movers: np.ndarray,
    targets: np.ndarray,
    links: np.ndarray,
) -> int:
    """Lists the nodes that would move as things stand, with what `_best` says of each, and counts them."""
    indptr, indices, weights, volumes, masses, sizes, span, inertia, max_size = state[:9]
    labels, totals, counts = state[10:]
    tally, keys, touched, ahead = scratch
    listed, at, count = 0 if len(labels) > _CACHED_NODES else -1, _UNLISTED, 0
    for place in range(len(nodes)):
        if place == listed:
            listed, at = list_ahead(indptr, indices, nodes, place, ahead), 0
        _prefetch_nodes(indptr, weights, labels, masses, volumes, totals, nodes, place)
        node = np.uint32(nodes[place])
        room = max_size - sizes[node] if max_size != NO_LIMIT else NO_LIMIT
        target, link, lead = _best(
            indptr, indices, weights, labels, totals, counts, tally, keys, touched, ahead, at,
            further, node, masses[node], span, inertia * volumes[node], room
        )  # fmt: skip
        movers[count], targets[count], links[count], leads[node] = node, target, link, max(lead, 0.0)
        count += target != labels[node]
        at += indptr[node + 1] - indptr[node] if at != _UNLISTED else 0
    return count


@inlined
def _gain(
    totals: np.ndarray,
    further: Further | None,
    node: Index,
    mass: float,
    span: float,
    own: int,
    to: int,
    link: float,
) -> float:
    others = further_cost(further, node, to, False) - further_cost(further, node, own, True)
    return link - mass / span * (totals[to] - totals[own] + mass) - others


@inlined
def _link(
    indptr: np.ndarray, indices: np.ndarray, weights: np.ndarray, labels: np.ndarray, node: Index, to: int
) -> float:
    own, link = labels[node], 0.0
    for arc in arcs_of(indptr, node):
        label = labels[np.uint32(indices[arc])]
        link += (np.int64(label == to) - np.int64(label == own)) * (weights[arc] if len(weights) else 1.0)
    return link


@bare
def sweep(
    state: State,
    further: Further | None,
    scratch: Scratch,
    nodes: np.ndarray,
    targets: np.ndarray,
    links: np.ndarray,
    stamps: np.ndarray,
    stamp: int,
    precedence: np.ndarray,
    leads: np.ndarray,
    moved: np.ndarray,
) -> float:
    """Moves `nodes` in turn, marks those that moved, and returns the sum of their gains in score.

    With proposals (`targets`, `links`), a node follows its own if that still pays. Its link is counted again
    if its target has lost a node or its community gained one since, as `stamps` records.

    With `precedence`, a lone node does not join a community whose entry is lower than its own: in a block,
    that keeps two lone neighbours from swapping places. Such a node is marked, to be tried again.
    """
    indptr, indices, weights, volumes, masses, sizes, span, inertia, max_size, signed = state[:10]
    labels, totals, counts = state[10:]
    tally, keys, touched, ahead = scratch
    gained, empty = 0.0, len(counts) - 1
    listed, at = 0 if len(labels) > _CACHED_NODES else -1, _UNLISTED
    for place in range(len(nodes)):
        node = np.uint32(nodes[place])
        own, target, link = labels[node], ALONE, 0.0
        if len(targets):
            if place + 16 < len(nodes):
                far, near = nodes[place + 16], np.uint32(nodes[place + 8])
                prefetch(labels, far)
                prefetch(masses, far)
                prefetch(volumes, far)
                prefetch(sizes, far)
                prefetch(indptr, far)
                for community in (labels[near], targets[place + 8]):
                    prefetch(totals, community)
                    prefetch(counts, community)
                    prefetch(stamps, 2 * community)
                prefetch(indices, indptr[near])
            target, link = targets[place], links[place]
            if target != ALONE and (stamps[2 * target] == stamp or stamps[2 * own + 1] == stamp):
                link = _link(indptr, indices, weights, labels, node, target)
        elif listed >= 0:
            if place == listed:
                listed, at = list_ahead(indptr, indices, nodes, place, ahead), 0
            _prefetch_nodes(indptr, weights, labels, masses, volumes, totals, nodes, place)
        mass, size, least_gain = masses[node], sizes[node], inertia * volumes[node]
        room = max_size - size if max_size != NO_LIMIT else NO_LIMIT
        if (
            target == ALONE
            or not 0 < counts[target] <= room
            or _gain(totals, further, node, mass, span, own, target, link) <= least_gain
        ):
            target, link, lead = _best(
                indptr, indices, weights, labels, totals, counts, tally, keys, touched, ahead, at,
                further, node, mass, span, least_gain, room
            )  # fmt: skip
            leads[node] = max(lead, 0.0)
            at += indptr[node + 1] - indptr[node] if at != _UNLISTED else 0
        if target == own or (target == ALONE and counts[own] == size):
            continue
        moved[node] = True
        if target == ALONE:
            while counts[empty] != 0:
                empty = empty - 1 if empty else len(counts) - 1
            target, totals[empty] = empty, 0.0
        elif (
            len(precedence)
            and counts[own] == size
            and precedence[target] < abs(precedence[own])
            and (precedence[target] >= 0)
        ):
            continue
        gained += _gain(totals, further, node, mass, span, own, target, link)
        labels[node] = target
        totals[own], counts[own] = totals[own] - mass, counts[own] - size
        totals[target], counts[target] = totals[target] + mass, counts[target] + size
        further_join(further, node, own, -1)
        further_join(further, node, target, 1)
        if len(stamps):
            stamps[2 * own], stamps[2 * target + 1] = stamp, stamp
            if signed:  # any change may lower a link
                stamps[2 * own + 1], stamps[2 * target] = stamp, stamp
    return gained
