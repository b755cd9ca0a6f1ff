"""One block of a generated graph. It depends on the plan alone, so blocks need no exchange."""

from dataclasses import dataclass

import numpy as np

from commlib.core.generate.plan import EDGE_STREAM, LINKED, OWNER_STREAM, Plan, rounded
from commlib.core.runtime.draws import below, stream, uniform, uniforms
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
    sources: np.ndarray | None  # per record


def wire(plan: Plan, block: int) -> Wiring:
    state = stream(plan.seed, EDGE_STREAM, block)
    ranks, sizes, sources = plan.ranks(block), plan.community_sizes(block), None
    if plan.has_records:
        communities = np.repeat(np.arange(len(sizes)), sizes)
        inside, sources = _link_entities(sizes, LINKED, state), _draw_sources(sizes, plan.sources, state)
        false_links = round(len(inside) * plan.mixing / (1 - plan.mixing))
        drawers = (uniforms(state, false_links) * len(ranks)).astype(np.int64)
        owned, stubs = np.bincount(drawers, minlength=len(ranks)), np.arange(len(ranks))
    else:
        degrees = plan.degrees(block)
        outer = rounded(degrees * plan.mixing)
        inner = degrees - outer
        places = np.arange(len(ranks))
        communities, inner, outer = (
            values[places // plan.sides] for values in (_assign(inner, sizes, state), inner, outer)
        )
        members = np.lexsort((places % plan.sides, communities))
        inside = members[_wire_inside(inner[members], np.bincount(communities), plan.sides == 2, state)]
        owned, stubs = rounded(outer / 2), np.repeat(places, outer)
    owner_key = stream(plan.seed, OWNER_STREAM)[0]
    across = _wire_across(
        owned, stubs, communities, block, plan.blocks, plan.nodes, plan.sides == 2, owner_key, state
    )
    return Wiring(ranks, communities, np.concatenate((ranks[inside], across)), len(across), sources)


@kernel
def _link_entities(sizes: np.ndarray, chance: float, state: np.ndarray) -> np.ndarray:
    """Link each pair of an entity, whose records are consecutive, with that chance."""
    ends = np.empty(((sizes * (sizes - 1)).sum() // 2, 2), np.int64)
    edges = stop = 0
    for size in sizes:
        stop += size
        for record in range(stop - size, stop):
            for other in range(record + 1, stop):
                ends[edges, 0], ends[edges, 1] = record, other
                edges += uniform(state) < chance
    return ends[:edges]


@kernel
def _draw_sources(sizes: np.ndarray, count: int, state: np.ndarray) -> np.ndarray:
    """A random source for each record, and no source twice in an entity."""
    sources, deck, record = np.empty(sizes.sum(), np.int64), np.arange(count), 0
    for size in sizes:
        for dealt in range(size):
            card = dealt + below(state, count - dealt)
            deck[dealt], deck[card] = deck[card], deck[dealt]
            sources[record] = deck[dealt]
            record += 1
    return sources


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
def _wire_inside(inner: np.ndarray, sizes: np.ndarray, two_sided: bool, state: np.ndarray) -> np.ndarray:
    """Match stubs inside each community, whose members are consecutive, hubs first.

    A node takes all of its remaining partners in one turn, from later members, so no pair repeats.
    With two sides, the first half of the members draws, and the second half is drawn.
    """
    ends = np.empty((inner.sum(), 2), np.int64)
    stubs = np.empty(inner.sum(), np.int64)
    wanted = inner.copy()
    linked_to = np.full(len(inner), -1, np.int64)
    edges = stop = 0
    for size in sizes:
        start, stop, count = stop, stop + size, 0
        middle = start + (size + 1) // 2
        first_drawn, last_drawer = (middle, middle - 1) if two_sided else (start, stop - 1)
        for node in range(first_drawn, stop):
            stubs[count : count + inner[node]] = node
            count += inner[node]
        for node in range(start, last_drawer + 1):
            first = max(node + 1, first_drawn)
            for _ in range(min(wanted[node], stop - first)):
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
                    partner = _neediest(wanted, linked_to, node, first, stop)
                    # A partner that wants no more gains a stub: half the time, so the mean degree holds.
                    if wanted[partner] <= 0 and below(state, 2) == 0:
                        continue
                wanted[partner] -= 1
                linked_to[partner] = node
                ends[edges, 0], ends[edges, 1] = node, partner
                edges += 1
    return ends[:edges]


@kernel
def _neediest(wanted: np.ndarray, linked_to: np.ndarray, node: int, first: int, stop: int) -> int:
    best = -1
    for other in range(first, stop):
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
    two_sided: bool,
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
            if two_sided and other % 2 == node % 2:
                other ^= 1  # the other half of its couple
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
