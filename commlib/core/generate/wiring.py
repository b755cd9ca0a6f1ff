"""One block of a generated graph. It depends on the plan alone, so blocks need no exchange."""

from dataclasses import dataclass

import numpy as np

from commlib.core.generate.plan import EDGE_STREAM, OWNER_STREAM, Plan, rounded
from commlib.core.runtime.draws import below, stream
from commlib.core.runtime.hashing import scramble
from commlib.core.runtime.jit import kernel

TRIES = 40  # draws for one partner, before a slower way is taken or the edge is given up


@dataclass(frozen=True)
class Wiring:
    """A block's nodes and the edges that it owns, by rank."""

    ranks: np.ndarray
    communities: np.ndarray  # per node, numbered within the block
    ends: np.ndarray  # (edges, 2); the first end is the block's own
    crossing: int  # how many edges, the last in `ends`, join two communities


def wire(plan: Plan, block: int) -> Wiring:
    state = stream(plan.seed, EDGE_STREAM, block)
    ranks, degrees, sizes = plan.ranks(block), plan.degrees(block), plan.community_sizes(block)
    outer = rounded(degrees * plan.mixing)
    inner = degrees - outer
    communities = _assign(inner, sizes, state)
    members = np.argsort(communities, kind="stable")
    inside = ranks[members[_wire_inside(inner[members], sizes, state)]]
    stubs = np.repeat(np.arange(len(ranks)), outer)
    owner_key = stream(plan.seed, OWNER_STREAM)[0]
    across = _wire_across(
        rounded(outer / 2), stubs, communities, block, plan.blocks, plan.nodes, owner_key, state
    )
    return Wiring(ranks, communities, np.concatenate((inside, across)), len(across))


def edge_ids(plan: Plan, wiring: Wiring) -> tuple[np.ndarray, np.ndarray]:
    """Each edge's lesser and greater id."""
    ids = plan.ids(wiring.ranks)[wiring.ends // plan.blocks % len(wiring.ranks)]
    inside = len(ids) - wiring.crossing
    ids[inside:, 1] = plan.ids(wiring.ends[inside:, 1])  # only these can lie in another block
    return np.minimum(*ids.T), np.maximum(*ids.T)


@kernel
def _assign(inner: np.ndarray, sizes: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Give each node, hubs first, a random free seat in a community with room for its inner edges."""
    communities = np.empty(len(inner), np.int64)
    seats = np.empty(len(inner), np.int64)
    free = opened = 0
    for node in range(len(inner)):
        while opened < len(sizes) and (free == 0 or sizes[opened] > 1.5 * inner[node]):
            seats[free : free + sizes[opened]] = opened
            free += sizes[opened]
            opened += 1
        seat = below(state, free)
        communities[node] = seats[seat]
        free -= 1
        seats[seat] = seats[free]
    return communities


@kernel
def _wire_inside(inner: np.ndarray, sizes: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Match stubs inside each community, whose members are consecutive, hubs first.

    A node takes all of its remaining partners in one turn, from later members, so no pair repeats.
    """
    ends = np.empty((inner.sum(), 2), np.int64)
    stubs = np.empty(inner.sum(), np.int64)
    wanted = inner.copy()
    linked_to = np.full(len(inner), -1, np.int64)
    edges = stop = 0
    for size in sizes:
        start, stop, count = stop, stop + size, 0
        for node in range(start, stop):
            stubs[count : count + inner[node]] = node
            count += inner[node]
        for node in range(start, stop):
            for _ in range(min(wanted[node], stop - node - 1)):
                partner, misses = -1, 0
                while partner < 0 and count > 0 and misses < TRIES:
                    place = below(state, count)
                    other = stubs[place]
                    if linked_to[other] == node and other > node:
                        misses += 1
                        continue
                    count -= 1
                    stubs[place] = stubs[count]
                    if other > node and wanted[other] > 0:
                        partner = other
                if partner < 0:
                    partner = _neediest(wanted, linked_to, node, stop)
                    # A partner that wants no more gains a stub: half the time, so the mean degree holds.
                    if wanted[partner] <= 0 and below(state, 2) == 0:
                        continue
                wanted[partner] -= 1
                linked_to[partner] = node
                ends[edges, 0], ends[edges, 1] = node, partner
                edges += 1
    return ends[:edges]


@kernel
def _neediest(wanted: np.ndarray, linked_to: np.ndarray, node: int, stop: int) -> int:
    best = -1
    for other in range(node + 1, stop):
        if linked_to[other] != node and (best < 0 or wanted[other] > wanted[best]):
            best = other
    return best


@kernel
def _wire_across(
    owned: np.ndarray,
    stubs: np.ndarray,
    communities: np.ndarray,
    block: int,
    blocks: int,
    nodes: int,
    owner_key: np.uint64,
    state: np.ndarray,
) -> np.ndarray:
    """Each node draws `owned` partners in other communities, in proportion to their outer degree.

    A hash of the pair says which end may draw it, so no pair is made twice, even by two blocks.
    """
    ends = np.empty((owned.sum(), 2), np.int64)
    edges = 0
    for node in range(len(owned)):
        rank, first = node * blocks + block, edges
        for attempt in range(owned[node] * TRIES):
            # With few outer stubs, all of them may lie in this community: then any node will do.
            by_degree = 2 * attempt < owned[node] * TRIES
            other = stubs[below(state, len(stubs))] if by_degree else below(state, len(owned))
            other_block = below(state, blocks)
            other_rank = other * blocks + other_block
            if other_rank >= nodes or (other_block == block and communities[other] == communities[node]):
                continue
            lesser, greater = np.uint64(min(rank, other_rank)), np.uint64(max(rank, other_rank))
            pair = scramble(scramble(owner_key + lesser) + greater)
            allowed = (pair >> np.uint64(63) == 0) == (rank < other_rank)
            for edge in range(first, edges):
                allowed &= ends[edge, 1] != other_rank
            if allowed:
                ends[edges, 0], ends[edges, 1] = rank, other_rank
                edges += 1
                if edges - first == owned[node]:
                    break
    return ends[:edges]
