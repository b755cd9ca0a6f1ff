"""Which nodes of a graph are in the sample, and how they touch."""

from typing import NamedTuple

import numpy as np

from commlib.core.draws import below
from commlib.core.graph import Graph
from commlib.core.jit import kernel

SEARCH_LIMIT = 2_000  # nodes visited to show that a sample is still connected, before the swap is refused


class Seating(NamedTuple):
    indptr: np.ndarray
    indices: np.ndarray  # ascending within a row
    order: np.ndarray  # every node; the first `size` are the sample, by seat
    place: np.ndarray  # the inverse of `order`
    size: int


def seat_members(graph: Graph, members: np.ndarray) -> Seating:
    outside = np.ones(graph.nodes, bool)
    outside[members] = False
    order = np.concatenate([members, np.flatnonzero(outside)]).astype(np.int32)
    place = np.empty_like(order)
    place[order] = np.arange(graph.nodes)
    return Seating(graph.indptr, graph.indices, order, place, len(members))


@kernel
def swap(order: np.ndarray, place: np.ndarray, first: int, second: int) -> None:
    place[first], place[second] = place[second], place[first]
    order[place[first]], order[place[second]] = first, second


@kernel
def find_near(seating: Seating, node: int, seats: int, near: np.ndarray) -> int:
    """Write to `near` which of the first `seats` seats hold neighbours of `node`, and say how many."""
    indptr, indices, order, place, _ = seating
    count = 0
    if indptr[node + 1] - indptr[node] <= 32 * seats:
        for arc in range(indptr[node], indptr[node + 1]):
            near[count] = place[indices[arc]]
            count += near[count] < seats
        return count
    for seat in range(seats):  # a hub: look the sample up in its row
        low, high = indptr[node], indptr[node + 1] - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if indices[middle] < order[seat] else (low, middle)
        near[count] = seat
        count += indices[low] == order[seat]
    return count


@kernel
def still_joined(
    seating: Seating, degrees: np.ndarray, seat: int, bereft: np.ndarray, scratch: np.ndarray
) -> bool:
    """Is a connected sample still so, after `seat` changed hands? `bereft` were the old holder's neighbours.

    `scratch` has three rows, of which the first is zero before and after.
    """
    if degrees[seat] == 0:
        return seating.size == 1
    for other in bereft:
        if degrees[other] == 0:
            return False
    state, queue, near = scratch[0], scratch[1], scratch[2]
    sought, seen = 1, 2
    for other in bereft:
        state[other] = sought
    queue[0], state[bereft[0]] = bereft[0], seen
    missing, head, tail = len(bereft) - 1, 0, 1
    while missing and head < min(tail, SEARCH_LIMIT):
        for position in range(find_near(seating, np.int64(seating.order[queue[head]]), seating.size, near)):
            other = near[position]
            if state[other] != seen:
                missing -= state[other]
                queue[tail], state[other] = other, seen
                tail += 1
        head += 1
    for other in bereft:
        state[other] = 0
    for position in range(tail):
        state[queue[position]] = 0
    return missing == 0


@kernel
def grow(
    indptr: np.ndarray, indices: np.ndarray, seeds: np.ndarray, size: int, patch: int, state: np.ndarray
) -> np.ndarray:
    """`size` nodes in patches of `patch`, or fewer where a component runs out, around the seeds in turn.

    Of a few candidates, the one with the most links to earlier members joins, so a patch is dense.
    """
    members = np.empty(size, np.int64)
    frontier = np.empty(len(indptr) - 1, np.int32)
    links = np.zeros(len(indptr) - 1, np.int32)  # to members; -1 for a member
    waiting = next_seed = 0
    for seat in range(size):
        if waiting and seat % patch:
            chosen = below(state, waiting)
            for _ in range(min(waiting, 64)):
                rival = below(state, waiting)
                if links[frontier[rival]] > links[frontier[chosen]]:
                    chosen = rival
            node = frontier[chosen]
            waiting -= 1
            frontier[chosen] = frontier[waiting]
        else:
            while links[seeds[next_seed]] < 0:
                next_seed += 1
            node, waiting = seeds[next_seed], 0
        members[seat], links[node] = node, -1
        for arc in range(indptr[node], indptr[node + 1]):
            other = indices[arc]
            if links[other] == 0:
                frontier[waiting] = other
                waiting += 1
            links[other] += links[other] >= 0
    return members
