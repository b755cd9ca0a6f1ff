"""The kernels that move nodes between communities, for both engines.

Moving node i from d to c changes Q by (score(c) − score(d))/m, where score(c) = w(i,c) − k(i)·vol(c)/span,
span = 2m/γ, and vol leaves i out.
"""

from typing import NamedTuple

import numpy as np

from commlib.core.runtime.jit import arcs_of, inlined, kernel, prefetch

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
    sizes: np.ndarray  # int64 per node: the input nodes that it stands for
    span: float
    inertia: float  # a move must gain more than this share of the node's volume
    max_size: int
    labels: np.ndarray  # int32 per node, a block's ghosts included
    community_volumes: np.ndarray
    community_sizes: np.ndarray  # int64; some must be 0 wherever a node could leave its community


class Scratch(NamedTuple):
    """One thread's dense tally of weight by community, zero between nodes, and the keys it touched."""

    tally: np.ndarray
    touched: np.ndarray


def scratch_for(state: State) -> Scratch:
    communities = len(state.community_volumes)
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
    state: State, scratch: Scratch, nodes: np.ndarray, targets: np.ndarray, links: np.ndarray
) -> None:
    """Each node's best community as things stand, and its weight into that one less into its own."""
    indptr, indices, weights, volumes, sizes, span, inertia, max_size, labels, totals, counts = state
    tally, touched = scratch
    for place in range(len(nodes)):
        _look_ahead(indptr, indices, weights, labels, totals, tally, nodes, place)
        node = nodes[place]
        room = max_size - sizes[node] if max_size != NO_LIMIT else NO_LIMIT
        targets[place], links[place] = _best(
            indptr, indices, weights, labels, totals, counts, tally, touched,
            node, volumes[node], span, inertia, room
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
    node: int,
    volume: float,
    span: float,
    inertia: float,
    room: int,
) -> tuple[int, float]:
    seen = 0
    for arc in arcs_of(indptr, node):
        community = np.uint32(labels[np.uint32(indices[arc])])
        touched[np.uint64(seen)] = community
        seen += tally[community] == 0
        tally[community] += weights[arc] if len(weights) else 1.0
    own, pull = labels[node], volume / span
    best, own_link, best_link = int(own), tally[own], tally[own]
    best_score = own_link - pull * (totals[own] - volume) + inertia * volume
    if best_score < 0:
        best, best_score, best_link = ALONE, 0.0, 0.0
    for key in range(seen):
        community = np.uint32(touched[key])
        link, tally[community] = tally[community], 0.0
        score = link - pull * totals[community]
        if score > best_score and community != own and (room == NO_LIMIT or counts[community] <= room):
            best, best_score, best_link = int(community), score, link
    return best, best_link - own_link


@kernel
def sweep(
    state: State,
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
    indptr, indices, weights, volumes, sizes, span, inertia, max_size, labels, totals, counts = state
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
        volume, size = volumes[node], sizes[node]
        room = max_size - size if max_size != NO_LIMIT else NO_LIMIT
        if (
            target == ALONE
            or stamps[2 * target] == stamp
            or stamps[2 * own + 1] == stamp
            or counts[target] > room
            or link - volume / span * (totals[target] - totals[own] + volume) <= inertia * volume
        ):
            target, link = _best(
                indptr, indices, weights, labels, totals, counts, tally, touched,
                node, volume, span, inertia, room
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
        gained += link - volume / span * (totals[target] - totals[own] + volume)
        labels[node] = target
        totals[own], counts[own] = totals[own] - volume, counts[own] - size
        totals[target], counts[target] = totals[target] + volume, counts[target] + size
        if len(stamps):
            stamps[2 * own], stamps[2 * target + 1] = stamp, stamp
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
