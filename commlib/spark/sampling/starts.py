"""The nodes that the first round's chains start from, found by breadth-first steps over the blocks."""

import itertools
from collections.abc import Iterable

import numpy as np

from commlib.core.runtime.progress import progress
from commlib.core.sampling.census import Census
from commlib.core.sampling.options import too_small_components
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import joined
from commlib.spark.graph import labels, owners
from commlib.spark.graph.blocks import NODES, Block, BlockGraph
from commlib.spark.graph.components import components
from commlib.spark.sampling.pools import NO_KEYS, Wish, distinct, look_up

_MOST_HOPS = 6
_TRIAL_SEEDS, _TRIAL_HOPS = 8, 10  # for a connected start, before components are computed


def patches(graph: BlockGraph, census: Census, count: int, nodes: int, state: np.ndarray) -> list[np.ndarray]:
    """`count` times, up to `nodes` keys around a few seeds: as few as can fill the patch in a few hops."""
    arcs = census.nodes * census.degrees
    branching = max(1.5, float((arcs * np.minimum(census.degrees - 1, 30)).sum() / max(arcs.sum(), 1)))
    hops = int(np.clip(np.ceil(np.log(nodes) / np.log(branching)), 1, _MOST_HOPS))
    seeds = max(4, round(nodes / branching**hops))
    grown = frontiers = [
        found["by_degree"] for found in look_up(graph, [Wish(NO_KEYS, by_degree=seeds)] * count, state)
    ]
    for hop in range(hops):
        room = nodes if hop == hops - 1 else nodes // 3  # the last hop closes the triangles of the others
        wishes = [Wish(frontier, max(4, 4 * room // max(len(frontier), 1))) for frontier in frontiers]
        grown, frontiers = _widened(graph, grown, wishes, room, state)
    return grown


def connected_starts(graph: BlockGraph, size: int, local_edges: int, state: np.ndarray) -> list[np.ndarray]:
    """One or more connected sets of `size` keys."""
    (found,) = look_up(graph, [Wish(NO_KEYS, anywhere=1, by_degree=_TRIAL_SEEDS)], state)
    seeds = distinct(found["by_degree"], found["anywhere"])
    if starts := _balls(graph, seeds, size, range(_TRIAL_HOPS), state):
        return starts
    largest, seed = _largest_component(graph, local_edges)
    if largest < size:
        raise too_small_components(size, largest)
    return _balls(graph, np.array([seed]), size, itertools.count(), state)


def _balls(
    graph: BlockGraph, seeds: np.ndarray, size: int, hops: Iterable[int], state: np.ndarray
) -> list[np.ndarray]:
    """The balls around the seeds that first reach `size` nodes, if any does."""
    grown = frontiers = [np.array([seed]) for seed in seeds]
    for hop in hops:
        if max(map(len, grown)) == size or not any(map(len, frontiers)):
            break
        progress("finding a connected start", hop=hop, nodes=max(map(len, grown)))
        # A node with more neighbours than this fills the ball alone, so nothing within reach is missed.
        grown, frontiers = _widened(graph, grown, [Wish(keys, size) for keys in frontiers], size, state)
    return [keys for keys in grown if len(keys) == size]


def _widened(
    graph: BlockGraph, grown: list[np.ndarray], wishes: list[Wish], room: int, state: np.ndarray
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Each set with its wished-for neighbours, up to `room` keys; and what is new in each."""
    found = look_up(graph, wishes, state)
    wider = [
        distinct(keys, more["neighbours"])[: max(room, len(keys))]
        for keys, more in zip(grown, found, strict=True)
    ]
    # A set with no room to grow keeps its frontier for a later hop.
    return wider, [
        after[len(before) :] if len(before) < room else wish.around
        for before, after, wish in zip(grown, wider, wishes, strict=True)
    ]


def _largest_component(graph: BlockGraph, local_edges: int) -> tuple[int, int]:
    """Its size, and the key of a node in it."""
    cluster, labelling = graph.cluster, components(graph, local_edges).labelling
    asked = graph.step(_count_members, labelling.only("labels"), topics=NODES)
    reports = cluster.reports(cluster.step(_report_largest, asked.only("question")))
    cluster.free(labelling)
    return max((report["size"], report["key"]) for report in reports)


def _count_members(task: Task, block: Block) -> None:
    groups = owners.grouped(labels.own_labels(task), block.layout.blocks)
    owners.ask(task, groups, sizes=np.bincount(groups.codes, minlength=len(groups.labels)))


def _report_largest(task: Task) -> None:
    questions = task.inbox("question")
    keys, codes = np.unique(joined(questions, "labels"), return_inverse=True)
    if len(keys):
        sizes = np.bincount(codes, joined(questions, "sizes"))
        task.report(size=int(sizes.max()), key=keys[sizes.argmax()])
