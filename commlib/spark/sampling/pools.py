"""Pools: bounded sets of nodes with all the edges among them, gathered from the blocks.

Nodes are named by their keys here. A pool's first `size` nodes are a sample, and the rest are candidates.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from commlib.core.graph.build import from_pairs
from commlib.core.graph.csr import Graph
from commlib.core.graph.groups import counting, spans
from commlib.core.runtime.draws import stream, uniforms
from commlib.core.runtime.hashing import factorize
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel, joined
from commlib.spark.graph.blocks import Block, BlockGraph, find
from commlib.spark.sampling.census import ADJACENCY

NO_KEYS = np.empty(0, np.int64)


@dataclass(frozen=True)
class Wish:
    """Nodes to look up: at most `fan_out` neighbours of each of `around`, and some from anywhere."""

    around: np.ndarray
    fan_out: int = 0
    anywhere: int = 0  # distinct nodes, whatever their degree
    by_degree: int = 0  # nodes drawn in proportion to their degree


def look_up(graph: BlockGraph, wishes: list[Wish], state: np.ndarray) -> list[Parcel]:
    """For each wish, the keys `neighbours`, `anywhere` and `by_degree`, each distinct and in random order.

    Neighbours of many nodes tend to come first.
    """
    salt = int(uniforms(state, 1)[0] * 2**53)
    answers = graph.survey(partial(_answer, wishes, salt), topics=ADJACENCY)
    found = []
    for wish, parcels in zip(wishes, zip(*answers, strict=True), strict=True):
        keys = {name: _shuffled(joined(parcels, name), state) for name in parcels[0]}
        found.append(
            {
                **keys,
                "anywhere": keys["anywhere"][: wish.anywhere],
                "by_degree": keys["by_degree"][: wish.by_degree],
            }
        )
    return found


def _answer(wishes: list[Wish], salt: int, block: Block) -> list[Parcel]:
    graph, layout, state = block.graph, block.layout, stream(salt, block.number)
    answers = []
    for wish in wishes:
        arcs = _some_arcs(graph, block.places(wish.around)[1], wish.fan_out, state)
        # Each block gives its share, rounded up.
        anywhere = _spread(np.array([graph.nodes]), -(-wish.anywhere * graph.nodes // layout.nodes), state)
        count = -(-wish.by_degree * len(graph.indices) // max(2 * layout.edges, 1))
        ends = _spread(np.array([len(graph.indices)]), count, state)
        answers.append(
            {
                "neighbours": block.slot_keys[graph.indices[arcs]],
                "anywhere": block.keys[anywhere],
                "by_degree": block.slot_keys[graph.indices[ends]],
            }
        )
    return answers


def _spread(lengths: np.ndarray, most: int, state: np.ndarray) -> np.ndarray:
    """For each length, up to `most` distinct places below it: a random one from each of as many stretches."""
    counts = np.minimum(lengths, most)
    turn, length, count = counting(counts), np.repeat(lengths, counts), np.repeat(counts, counts)
    first, stop = turn * length // count, (turn + 1) * length // count
    return first + (uniforms(state, len(turn)) * (stop - first)).astype(np.int64)


def _some_arcs(graph: Graph, nodes: np.ndarray, most: int, state: np.ndarray) -> np.ndarray:
    degrees = graph.indptr[nodes + 1] - graph.indptr[nodes]
    return np.repeat(graph.indptr[nodes], np.minimum(degrees, most)) + _spread(degrees, most, state)


def _shuffled(keys: np.ndarray, state: np.ndarray) -> np.ndarray:
    return distinct(keys[np.argsort(uniforms(state, len(keys)))])


def distinct(*keys: np.ndarray) -> np.ndarray:
    """The keys end to end, each where it first appears."""
    return factorize(np.concatenate(keys))[1]


def arcs_within(block: Block, keys: np.ndarray) -> tuple[np.ndarray, ...]:
    """The places in `keys` of this block's nodes; and its edges to earlier keys, as (later, earlier, arc)."""
    graph, order = block.graph, np.argsort(keys)
    found, nodes = block.places(keys)
    own = np.flatnonzero(found)
    degrees, arcs = spans(graph.indptr, nodes)
    inside, places = find(keys[order], block.slot_keys[graph.indices[arcs]])
    later, earlier = np.repeat(own, degrees)[inside], order[places]
    back = earlier < later
    return own, later[back], earlier[back], arcs[inside][back]


def send_pools(pools: list[np.ndarray], size: int, budget: int, task: Task, block: Block) -> None:
    """Sends each pool's edges to the block that runs its chain.

    The candidates may bring `budget` edges in all. One that doesn't fit this block's share is left out.
    """
    for number, keys in enumerate(pools):
        own, later, earlier, _ = arcs_within(block, keys)
        candidates = own[own >= size]
        share = budget * len(candidates) // max(len(keys) - size, 1)
        costs = np.bincount(later, minlength=len(keys))[candidates]
        fits = (costs <= share) & (np.cumsum(costs * (costs <= share)) <= share)
        sent = ~np.isin(later, candidates[~fits])
        parcel = {"later": later[sent], "earlier": earlier[sent], "dropped": candidates[~fits]}
        task.send(number % block.layout.blocks, f"pool {number}", parcel)


def received_pool(task: Task, number: int, keys: np.ndarray) -> tuple[Graph, np.ndarray]:
    """The pool as a graph, and the keys of its nodes: those that no block left out."""
    parcels = task.inbox(f"pool {number}")
    kept = np.ones(len(keys), bool)
    kept[joined(parcels, "dropped")] = False
    numbers, later, earlier = np.cumsum(kept) - 1, joined(parcels, "later"), joined(parcels, "earlier")
    whole = kept[earlier]
    pool = from_pairs(int(kept.sum()), numbers[later[whole]], numbers[earlier[whole]], None, "max")
    return pool, keys[kept]
