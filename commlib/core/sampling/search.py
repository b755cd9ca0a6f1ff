"""Runs chains, on a whole graph or on a pool, and picks the winner."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from commlib.core.graph.components import components
from commlib.core.graph.csr import Graph
from commlib.core.runtime import threads
from commlib.core.runtime.draws import stream, uniforms
from commlib.core.runtime.progress import progress
from commlib.core.sampling.census import take_census
from commlib.core.sampling.chain import Chain
from commlib.core.sampling.distance import Target, target_of
from commlib.core.sampling.options import PROPERTIES, Settings, too_small_components
from commlib.core.sampling.seating import grow

TRACE_POINTS = 10
PATCHES = 8  # in a grown start: one alone may lie in an odd corner of the graph


@dataclass(frozen=True)
class Outcome:
    """The best sample of one or more chains, and the work of them all."""

    members: np.ndarray
    distance: float
    distances: dict[str, float]  # by property, of those with a weight
    steps: int
    accepted: int


@dataclass(frozen=True)
class Sample:
    members: np.ndarray  # ascending
    summary: dict[str, Any]


def draw_sample(graph: Graph, settings: Settings) -> Sample:
    """The best sample that the chains find in a graph that fits in memory."""
    eligible = _eligible(graph, settings)
    target = target_of(take_census(graph, settings.weights), settings.size)

    def begin(number: int) -> Chain:
        state = stream(settings.seed, number)
        members = start(graph, eligible, settings, number, state)
        return Chain(graph, members, target, settings, state)

    chains, trace = threads.each(begin, range(settings.chains)), []
    for first, stop in stages(settings.iterations, TRACE_POINTS):
        threads.each(partial(_advance_one, chains, (first, stop)), range(len(chains)))
        trace.append(trace_point(stop, min(chain.best_distance for chain in chains)))
        if trace[-1]["distance"] == 0:
            break
    at_random = _pick(np.arange(graph.nodes), settings.size, stream(settings.seed, -1))
    baseline = Chain(graph, at_random, target, settings, stream())
    best = best_of([outcome_of(chain, graph, target) for chain in chains])
    return sample_of(best, settings, baseline.distance, trace, estimated=[])


def start(
    graph: Graph, eligible: np.ndarray, settings: Settings, number: int, state: np.ndarray
) -> np.ndarray:
    """Random nodes, as in the paper. Every other chain of an optimiser starts from dense patches instead.

    Neither start wins everywhere: on a road map a scattered sample never gathers.
    """
    seeds = _pick(eligible, settings.size, state)
    if settings.connected or _starts_dense(settings, number):
        patch = settings.size if settings.connected else -(-settings.size // PATCHES)
        return grow(graph.indptr, graph.indices, seeds, settings.size, patch, state)
    return seeds


def _starts_dense(settings: Settings, number: int) -> bool:
    return settings.uniform_share < 1 and (settings.connected or number % 2 == 1)


def advance(chain: Chain, number: int, span: tuple[int, int]) -> None:
    """A dense start takes its first steps almost greedily: while the distance is large, it would melt."""
    first, stop = span
    if first == 0 and _starts_dense(chain.settings, number) and chain.settings.anneal == 1:
        first = min(stop, chain.settings.iterations // 20)
        chain.advance(0, first, boost=100)
    chain.advance(first, stop)


def _advance_one(chains: list[Chain], span: tuple[int, int], number: int) -> None:
    advance(chains[number], number, span)


def stages(iterations: int, count: int) -> list[tuple[int, int]]:
    """A chain's steps as `count` ranges, or fewer if there are fewer steps."""
    count = max(1, min(count, iterations))
    return list(pairwise(iterations * stage // count for stage in range(count + 1)))


def trace_point(step: int, distance: float) -> dict[str, Any]:
    progress("sampling", step=step, distance=distance)
    return {"step": step, "distance": distance}


def outcome_of(chain: Chain, graph: Graph, target: Target) -> Outcome:
    """A chain's best sample, counted afresh."""
    recounted = Chain(graph, chain.best, target, chain.settings, stream())
    distances = {
        name: recounted.distance_in(number)
        for number, name in enumerate(PROPERTIES)
        if chain.settings.weights[number]
    }
    return Outcome(chain.best, recounted.distance, distances, chain.steps, chain.accepted)


def best_of(outcomes: list[Outcome]) -> Outcome:
    """The earliest with the least distance."""
    return replace(
        min(outcomes, key=lambda outcome: outcome.distance),
        steps=sum(outcome.steps for outcome in outcomes),
        accepted=sum(outcome.accepted for outcome in outcomes),
    )


def sample_of(
    best: Outcome,
    settings: Settings,
    random_distance: float,
    trace: list[dict[str, Any]],
    estimated: list[str],
) -> Sample:
    """`estimated` names the properties whose value in the whole graph is not exact."""
    summary = {
        "distance": best.distance,
        "random_distance": random_distance,
        "distances": best.distances,
        "estimated": estimated,
        "acceptance_rate": best.accepted / max(best.steps, 1),
        "steps": best.steps,
        "exponent": settings.exponent,
        "seed": settings.seed,
        "trace": trace,
    }
    return Sample(np.sort(best.members), summary)


def _eligible(graph: Graph, settings: Settings) -> np.ndarray:
    """The nodes that a chain may start from."""
    if not settings.connected:
        return np.arange(graph.nodes)
    labels = components(graph)
    sizes = np.bincount(labels)
    if sizes.max() < settings.size:
        raise too_small_components(settings.size, int(sizes.max()))
    return np.flatnonzero(sizes[labels] >= settings.size)


def _pick(nodes: np.ndarray, count: int, state: np.ndarray) -> np.ndarray:
    """`count` of the nodes, in random order."""
    lots = uniforms(state, len(nodes))
    lowest = np.argpartition(lots, count - 1)[:count]
    return nodes[lowest[np.argsort(lots[lowest])]]
