"""A bounded look inside each listed community: its best-connected members, and a drawing's nodes and edges.

The best-connected members of a large community may have no edge between them. So its drawing is of the very
best, the *hubs*, and of their *companions*: the members with the most edges to hubs.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, TypeVar

import numpy as np
import pyarrow as pa

from commlib.core.graph import groups
from commlib.core.graph.ahead import prefetch_end
from commlib.core.graph.csr import Graph
from commlib.core.runtime.hashing import mix
from commlib.core.runtime.jit import arcs_of, kernel
from commlib.report.explore.rows import Rows, by_rank, leading, stacked, taken

MEMBERS = 5  # best-connected members in a row of the table
HELD_NODES, HELD_EDGES = 40_000, 120_000  # in the whole page
DRAWN_NODES, DRAWN_EDGES = 300, 4500  # in one drawing
FEWEST_HELD = 2 * MEMBERS  # of a community that has as many

Share = TypeVar("Share")


@dataclass(frozen=True)
class Inside:
    """What the page holds of one community."""

    members: Rows  # `id`, `name`, the weights `inner` and `outer`, and whether it is `drawn`
    best: int  # the first so many members are the best connected, in order
    # `src` and `dst`, which are places among the members, `weight`, and in a directed graph the `ways` that
    # it points: 1 for to `dst`, 2 for to `src`, 3 for both
    edges: Rows
    edge_count: int  # of the linked pairs of drawn members, of which `edges` may be the heaviest only


@dataclass(frozen=True)
class Part:
    """A whole graph, or one block of it. A slot is a node that an arc can reach; its own nodes come first."""

    graph: Graph
    keys: np.ndarray  # per slot: the same for a node in every part
    ranks: np.ndarray  # per slot: its community's place in the list, or any later place if it is not listed
    by_id: np.ndarray  # its own nodes, in the order of their ids
    describe: Callable[[np.ndarray], Rows]  # the `id` and the display `name`, or None, of some own nodes


class Gather(Protocol):
    def __call__(self, work: Callable[[Part], Share], merge: Callable[[Share, Share], Share]) -> Share:
        """The outcomes of `work` on every part, merged."""


def described(ids: pa.Array, names: pa.Array | None, nodes: pa.Array) -> Rows:
    """These nodes' `id` and display `name`."""
    shown = [None] * len(nodes) if names is None else names.take(nodes).to_pylist()
    return {"id": np.array(ids.take(nodes).to_pylist(), object), "name": np.array(shown, object)}


def names_of(nodes: Rows) -> list[str]:
    """A node goes by its display name, if it has one."""
    return [name or str(node) for node, name in zip(nodes["id"], nodes["name"], strict=True)]


def with_ids_shown(insides: list[Inside], shown: Callable[[list], list]) -> list[Inside]:
    """Members are picked by their canonical ids, which may be codes."""
    if not insides:
        return []
    ids = [inside.members["id"] for inside in insides]
    readable = np.array(shown(np.concatenate(ids).tolist()), object)
    parts = np.split(readable, np.cumsum(list(map(len, ids[:-1])), dtype=int))
    return [
        replace(one, members=one.members | {"id": part}) for one, part in zip(insides, parts, strict=True)
    ]


def look_inside(gather: Gather, communities: list[dict]) -> list[Inside]:
    """`communities` are the first rows of evaluate's table."""
    if not communities:
        return []
    sizes, edges = (np.array([row[name] for row in communities]) for name in ("size", "edges"))
    held = _held(sizes)
    drawn = np.minimum(held, DRAWN_NODES)
    hubs = np.where(sizes > drawn, np.maximum(drawn // 4, MEMBERS), drawn)
    quotas = np.where(sizes > held, held - (drawn - hubs), held)
    best = gather(partial(_best, quotas), partial(_merged, quotas, ("inner",)))
    chosen = taken(best, groups.counting(quotas) < hubs[best["rank"]])
    if (wanted := drawn - hubs).any():
        work = partial(_companions, wanted, chosen["key"])
        chosen = stacked(chosen, gather(work, partial(_merged, wanted, ("hubs", "inner"))))
    members = stacked(best, taken(chosen, ~np.isin(chosen["key"], best["key"])))
    members = taken(members, np.argsort(members["rank"], kind="stable"))
    members["drawn"] = np.isin(members["key"], chosen["key"])
    allowed = _arcs_allowed(drawn, edges)[members["rank"]] * members["drawn"]
    arcs, among = gather(partial(_arcs, members["key"], allowed), _added_arcs)
    links = _edges(arcs, members["rank"])
    counts = groups.sums(members["rank"], among, len(sizes)) // 2
    rows = by_rank(members, len(sizes)), quotas.tolist(), by_rank(links, len(sizes)), counts.tolist()
    return list(map(Inside, *rows))


def _filled(cost: Callable[[int], np.ndarray], budget: int, most: int) -> int:
    """The highest level, up to `most`, that the budget pays for."""
    low, high = 1, most
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if cost(middle).sum() <= budget else (low, middle - 1)
    return low


def _shares(level: int, communities: int, least: int) -> np.ndarray:
    """More for the first communities, which are the ones that get opened."""
    return np.maximum((level / np.sqrt(np.arange(communities) + 10)).astype(np.int64), least)


def _held(sizes: np.ndarray) -> np.ndarray:
    """How many of each community's members the page holds: all if there is room, else more of large ones."""

    def at(level: int) -> np.ndarray:
        return np.minimum(sizes, _shares(level, len(sizes), FEWEST_HELD))

    return at(_filled(at, HELD_NODES, 100 * HELD_NODES))


def _arcs_allowed(drawn: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """How many of its edges a drawn node of each community may bring. None is then left looking alone."""
    most = np.minimum(edges, drawn * (drawn - 1) // 2)
    ceiling = np.where(most <= DRAWN_EDGES, DRAWN_NODES, DRAWN_EDGES // drawn)

    def at(level: int) -> np.ndarray:
        return np.minimum(_shares(level, len(drawn), 2), ceiling)

    each = at(_filled(lambda level: np.minimum(most, at(level) * drawn), HELD_EDGES, 100 * DRAWN_NODES))
    return np.where(most <= each * drawn, DRAWN_NODES, each)


def _places(keys: np.ndarray, slot_keys: np.ndarray) -> np.ndarray:
    """Where each slot is among these keys, or -1."""
    order = np.argsort(keys)
    places = order[np.minimum(np.searchsorted(keys[order], slot_keys), len(keys) - 1)]
    return np.where(keys[places] == slot_keys, places, -1)


def _figures(part: Part, listed: int, is_hub: np.ndarray) -> Rows:
    graph = part.graph
    figures = {"inner": 2 * graph.loops, "outer": np.zeros(graph.nodes), "hubs": np.zeros(graph.nodes)}
    ranks = np.minimum(part.ranks, listed).astype(np.int16)  # small, to stay in cache
    _weigh(graph.indptr, graph.indices, graph.weights, ranks, listed, is_hub, *figures.values())
    return figures | {"rank": part.ranks[: graph.nodes], "key": part.keys[: graph.nodes]}


@kernel
def _weigh(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    ranks: np.ndarray,
    listed: int,
    is_hub: np.ndarray,
    inner: np.ndarray,
    outer: np.ndarray,
    hubs: np.ndarray,
) -> None:
    for node in range(len(indptr) - 1):
        if ranks[node] == listed:
            continue
        inside, outside, to_hubs = 0.0, 0.0, 0
        for arc in arcs_of(indptr, node):
            prefetch_end(indices, arc, ranks)
            weight = weights[arc] if len(weights) else 1.0
            same = ranks[indices[arc]] == ranks[node]
            inside += weight * same
            outside += weight * (1 - same)
            to_hubs += same & is_hub[indices[arc]] & (weight > 0)
        inner[node], outer[node], hubs[node] = inner[node] + inside, outside, to_hubs


def _picked(part: Part, figures: Rows, eligible: np.ndarray, quotas: np.ndarray, *scores: str) -> Rows:
    nodes = part.by_id[eligible[part.by_id]]
    nodes = nodes[leading(figures["rank"][nodes], quotas, *(figures[score][nodes] for score in scores))]
    return taken(figures, nodes) | part.describe(nodes)


def _best(quotas: np.ndarray, part: Part) -> Rows:
    figures = _figures(part, len(quotas), np.zeros(len(part.keys), bool))
    return _picked(part, figures, figures["rank"] < len(quotas), quotas, "inner")


def _companions(quotas: np.ndarray, hub_keys: np.ndarray, part: Part) -> Rows:
    is_hub = np.isin(part.keys, hub_keys)
    figures = _figures(part, len(quotas), is_hub)
    return _picked(
        part, figures, (figures["hubs"] > 0) & ~is_hub[: part.graph.nodes], quotas, "hubs", "inner"
    )


def _merged(quotas: np.ndarray, scores: tuple[str, ...], first: Rows, second: Rows) -> Rows:
    rows = stacked(first, second)
    rows = taken(rows, np.argsort(rows["id"], kind="stable"))
    return taken(rows, leading(rows["rank"], quotas, *(rows[score] for score in scores)))


def _arcs(keys: np.ndarray, allowed: np.ndarray, part: Part) -> tuple[Rows, np.ndarray]:
    """The heaviest arcs of each drawn member to others of its drawing, and how many such arcs each has."""
    graph, member = part.graph, _places(keys, part.keys)
    member[allowed[member] == 0] = -1
    nodes = np.flatnonzero(member[: graph.nodes] >= 0)
    lengths, arcs = groups.spans(graph.indptr, nodes)
    starts, ends = np.repeat(nodes, lengths), graph.indices[arcs]
    inside = (member[ends] >= 0) & (part.ranks[ends] == part.ranks[starts])
    src, dst, weight = member[starts[inside]], member[ends[inside]], graph.weights_of(arcs[inside])
    lot = mix(np.minimum(src, dst) * len(keys) + np.maximum(src, dst)) >> 1  # both ends break ties alike
    first = leading(src, allowed, np.abs(weight), lot)
    outward = weight if graph.outward is None else graph.outward[arcs[inside]]
    leaves, arrives = outward != 0, outward != weight
    ways = np.where(src < dst, leaves + 2 * arrives, arrives + 2 * leaves)
    rows = {"src": src, "dst": dst, "weight": weight, "ways": ways}
    return taken(rows, first), np.bincount(src, minlength=len(keys))


def _added_arcs(first: tuple[Rows, np.ndarray], second: tuple[Rows, np.ndarray]) -> tuple[Rows, np.ndarray]:
    return stacked(first[0], second[0]), first[1] + second[1]


def _edges(arcs: Rows, ranks: np.ndarray) -> Rows:
    """Each edge once, between places among the members of its own community."""
    src, dst = np.minimum(arcs["src"], arcs["dst"]), np.maximum(arcs["src"], arcs["dst"])
    once = np.unique(src * len(ranks) + dst, return_index=True)[1]
    rank = ranks[src[once]]
    first = np.searchsorted(ranks, rank)
    return taken(arcs, once) | {"rank": rank, "src": src[once] - first, "dst": dst[once] - first}
