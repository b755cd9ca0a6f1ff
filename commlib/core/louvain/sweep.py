"""The kernels that move nodes between communities, for both engines.

Moving node i from d to c changes the quality by (score(c) − score(d))/m. The score is w(i,c) less
mass(i)·mass(c)/span for each term of the objective, where mass(c) leaves i out.
"""

from typing import NamedTuple

import numpy as np

from commlib.core.runtime.jit import added, arcs_of, inlined, kernel, prefetch

ALONE = -1  # as a target: a community of the node's own
NO_LIMIT = np.iinfo(np.int64).max
_CACHED_NODES = 20_000  # a smaller level's arrays stay in a core's cache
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


@kernel
def further_cost(further: Further | None, node: int, community: int, is_own: bool) -> float:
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


@kernel
def further_join(further: Further | None, node: int, community: int, sign: int) -> None:
    """Adds the node to a community's sums, or with a `sign` of -1 takes it out."""
    if further is not None:
        for term in range(len(further.spans)):
            further.community_masses[community, term] += sign * further.masses[node, term]
        if len(further.marks):
            further.community_marks[community] += sign * further.marks[node]


class Scratch(NamedTuple):
    """One thread's dense tally of weight by community, zero between nodes, and the keys it touched."""

    tally: np.ndarray
    touched: np.ndarray


def scratch_for(state: State) -> Scratch:
    communities = len(state.community_sizes)
    return Scratch(np.zeros(communities), np.empty(communities + 1, np.int32))


@inlined
def _look_ahead(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    totals: np.ndarray,
    tally: np.ndarray,
    nodes: np.ndarray,
    at: int,
) -> None:
    """Starts the loads of the coming nodes, each stage a few nodes before the one that needs it."""
    if at + 8 < len(nodes) and len(labels) > _CACHED_NODES:
        prefetch(indptr, nodes[at + 8])
        ahead = indptr[nodes[at + 5]]
        prefetch(indices, ahead)
        prefetch(indices, ahead + 16)
        prefetch(weights, ahead if len(weights) else 0)
        for arc in arcs_of(indptr, nodes[at + 2]):
            prefetch(labels, np.uint32(indices[arc]))
        for arc in arcs_of(indptr, nodes[at + 1]):
            community = np.uint32(labels[np.uint32(indices[arc])])
            prefetch(tally, community)
            prefetch(totals, community)


@kernel
def propose(
    state: State,
    further: Further | None,
    scratch: Scratch,
    nodes: np.ndarray,
    targets: np.ndarray,
    links: np.ndarray,
) -> None:
    """Each node's best community as things stand, and its weight into that one less into its own."""
    indptr, indices, weights, volumes, masses, sizes, span, inertia, max_size = state[:9]
    labels, totals, counts = state[10:]
    tally, touched = scratch
    for place in range(len(nodes)):
        _look_ahead(indptr, indices, weights, labels, totals, tally, nodes, place)
        node = nodes[place]
        room = max_size - sizes[node] if max_size != NO_LIMIT else NO_LIMIT
        targets[place], links[place] = _best(
            indptr, indices, weights, labels, totals, counts, tally, touched,
            further, node, masses[node], span, inertia * volumes[node], room
        )  # fmt: skip


@inlined
def _best(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    totals: np.ndarray,
    counts: np.ndarray,
    tally: np.ndarray,
    touched: np.ndarray,
    further: Further | None,
    node: int,
    mass: float,
    span: float,
    least_gain: float,
    room: int,
) -> tuple[int, float]:
    seen = 0
    for arc in arcs_of(indptr, node):
        community = np.uint32(labels[np.uint32(indices[arc])])
        touched[np.uint64(seen)] = community
        seen += tally[community] == 0
        tally[community] = added(tally[community], weights, arc)
    own, pull = labels[node], mass / span
    best, own_link, best_link = int(own), tally[own], tally[own]
    best_score = own_link - pull * (totals[own] - mass) + least_gain - further_cost(further, node, own, True)
    if best_score < 0:
        best, best_score, best_link = ALONE, 0.0, 0.0
    for key in range(seen):
        community = np.uint32(touched[key])
        link, tally[community] = tally[community], 0.0
        score = link - pull * totals[community] - further_cost(further, node, int(community), False)
        if score > best_score and community != own and (room == NO_LIMIT or counts[community] <= room):
            best, best_score, best_link = int(community), score, link
    return best, best_link - own_link


@inlined
def _gain(
    totals: np.ndarray,
    further: Further | None,
    node: int,
    mass: float,
    span: float,
    own: int,
    to: int,
    link: float,
) -> float:
    others = further_cost(further, node, to, False) - further_cost(further, node, own, True)
    return link - mass / span * (totals[to] - totals[own] + mass) - others


@kernel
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
    moved: np.ndarray,
) -> float:
    """Moves `nodes` in turn, marks those that moved, and returns the sum of their gains in score.

    With proposals (`targets`, `links`), a node follows its own if that is sure to still pay: if its
    target has lost no node and its community gained none since, as `stamps` records. Others are rescanned.

    With `precedence`, a lone node does not join a community whose entry is lower than its own: in a block,
    that keeps two lone neighbours from swapping places. Such a node is marked, to be tried again.
    """
    indptr, indices, weights, volumes, masses, sizes, span, inertia, max_size, signed = state[:10]
    labels, totals, counts = state[10:]
    tally, touched = scratch
    gained, empty = 0.0, len(counts) - 1
    for place in range(len(nodes)):
        node = nodes[place]
        own, target, link = labels[node], ALONE, 0.0
        if len(targets):
            target, link = targets[place], links[place]
            if target == own:
                continue
        else:
            _look_ahead(indptr, indices, weights, labels, totals, tally, nodes, place)
        mass, size, least_gain = masses[node], sizes[node], inertia * volumes[node]
        room = max_size - size if max_size != NO_LIMIT else NO_LIMIT
        if (
            target == ALONE
            or stamps[2 * target] == stamp
            or stamps[2 * own + 1] == stamp
            or counts[target] > room
            or _gain(totals, further, node, mass, span, own, target, link) <= least_gain
        ):
            target, link = _best(
                indptr, indices, weights, labels, totals, counts, tally, touched,
                further, node, mass, span, least_gain, room
            )  # fmt: skip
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


@kernel
def wake(
    indptr: np.ndarray,
    indices: np.ndarray,
    labels: np.ndarray,
    moved: np.ndarray,
    awake: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Marks the neighbours that moved nodes have not joined. Threads only ever write True."""
    for node in range(first, last):
        if moved[node]:
            for arc in arcs_of(indptr, node):
                other = np.uint32(indices[arc])
                if not awake[other] and labels[other] != labels[node]:
                    awake[other] = True
