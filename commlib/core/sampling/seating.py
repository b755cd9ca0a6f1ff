"""Which nodes of a graph are in the sample, and how they touch."""

from typing import NamedTuple

import numpy as np

from commlib.core.graph.csr import Graph
from commlib.core.runtime.draws import below
from commlib.core.runtime.jit import kernel
from commlib.core.sampling.tally import wide

SEARCH_LIMIT = 1_000  # nodes visited to show that a sample is still connected, before the swap is refused
SEARCH_ROWS = 5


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

    A search spreads from each of them, until all have met or one is shut in. `scratch` has SEARCH_ROWS
    rows, of which the first is zero before and after.
    """
    if degrees[seat] == 0:
        return seating.size == 1
    for other in bereft:
        if degrees[other] == 0:
            return False
    reached_by, queue, near, merged, waiting = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    searches = tail = len(bereft)
    for search in range(1, searches + 1):
        queue[search - 1] = bereft[search - 1]
        reached_by[bereft[search - 1]], merged[search], waiting[search] = search, search, 1
    for head in range(SEARCH_LIMIT):
        if searches == 1:
            break
        search = _root(merged, reached_by[queue[head]])
        for other in near[: find_near(seating, wide(seating.order[queue[head]]), seating.size, near)]:
            if reached_by[other] == 0:
                queue[tail], reached_by[other] = other, search
                tail += 1
                waiting[search] += 1
            met = _root(merged, reached_by[other])
            if met != search:
                merged[met] = search
                waiting[search] += waiting[met]
                searches -= 1
        waiting[search] -= 1
        if waiting[search] == 0:
            break
    for other in queue[:tail]:
        reached_by[other] = 0
    return searches == 1


@kernel
def _root(merged: np.ndarray, search: int) -> int:
    while merged[search] != search:
        merged[search] = merged[merged[search]]
        search = merged[search]
    return search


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
