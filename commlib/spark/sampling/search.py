"""Metropolis sampling of a graph in blocks: rounds of chains on pools, each drawn around a good sample."""

import pickle
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from commlib.core.graph.build import from_pairs
from commlib.core.graph.csr import Graph
from commlib.core.runtime.draws import stream
from commlib.core.runtime.progress import notice, progress
from commlib.core.sampling import search
from commlib.core.sampling.census import Census
from commlib.core.sampling.chain import Chain
from commlib.core.sampling.distance import Target, target_of
from commlib.core.sampling.options import Settings
from commlib.core.sampling.search import Outcome, Sample
from commlib.io.values.arrays import from_numpy
from commlib.io.values.numbering import number_nodes
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel, joined, pickled
from commlib.spark.graph.blocks import Block, BlockGraph
from commlib.spark.sampling.census import ADJACENCY, take_census
from commlib.spark.sampling.pools import (
    NO_KEYS,
    Wish,
    arcs_within,
    distinct,
    look_up,
    received_pool,
    send_pools,
)
from commlib.spark.sampling.starts import connected_starts, patches

ROUNDS = 4
CANDIDATES_PER_SEAT = 20
MOST_CANDIDATES = 250_000


@dataclass(frozen=True)
class Rules:
    """What every round keeps to. It goes to the executors."""

    settings: Settings
    target: Target
    candidates: int  # the nodes of a pool beyond its sample
    budget: int  # the edges that those may bring

    @property
    def is_uniform(self) -> bool:
        return self.settings.uniform_share == 1 and not self.settings.connected


def draw_sample(graph: BlockGraph, settings: Settings, local_edges: int) -> Sample:
    """The best sample after the last round. Its members are keys."""
    size, state = settings.size, stream(settings.seed, -1)
    sample_edges = size * max(graph.edges, graph.nodes) // graph.nodes
    if sample_edges > local_edges:
        notice("a sample of this size is larger than --local-edges, but each chain must hold one whole")
    progress("measuring the whole graph")
    census, estimated = take_census(graph, settings)
    budget = max(local_edges // 2, sample_edges)
    candidates = max(size, min(CANDIDATES_PER_SEAT * size, MOST_CANDIDATES, budget // 2))
    rules = Rules(settings, target_of(census, size), candidates, budget)

    spans = search.stages(settings.iterations, ROUNDS)
    *outcomes, baseline = _round(
        graph, rules, _first_pools(graph, rules, census, local_edges, state), spans[0]
    )
    best = search.best_of(outcomes)
    trace = [search.trace_point(spans[0][1], best.distance)]
    for span in spans[1:]:
        if best.distance == 0:
            break
        outcomes = _round(graph, rules, _next_pools(graph, rules, _leaders(outcomes), state), span)
        best = search.best_of([best, *outcomes])
        trace.append(search.trace_point(span[1], best.distance))
    return search.sample_of(best, settings, baseline.distance, trace, estimated)


def _first_pools(
    graph: BlockGraph, rules: Rules, census: Census, local_edges: int, state: np.ndarray
) -> list[np.ndarray]:
    """A pool for each chain, and last a random sample to compare with."""
    size, chains = rules.settings.size, rules.settings.chains
    wish = Wish(NO_KEYS, anywhere=size + rules.candidates * rules.is_uniform)
    *pools, baseline = [found["anywhere"] for found in look_up(graph, [wish] * (chains + 1), state)]
    if rules.settings.connected:
        starts = connected_starts(graph, size, local_edges, state)
        pools = _next_pools(graph, rules, [starts[number % len(starts)] for number in range(chains)], state)
    elif not rules.is_uniform:
        pools = list(map(distinct, pools, patches(graph, census, chains, rules.candidates, state)))
    return [*pools, baseline[:size]]


def _leaders(outcomes: list[Outcome]) -> list[np.ndarray]:
    """The better half of the samples, twice over."""
    ranked = sorted(outcomes, key=lambda outcome: outcome.distance)
    return [ranked[number // 2].members for number in range(len(ranked))]


def _next_pools(
    graph: BlockGraph, rules: Rules, samples: list[np.ndarray], state: np.ndarray
) -> list[np.ndarray]:
    size = rules.settings.size
    anywhere = 0 if rules.settings.connected else round(rules.candidates * rules.settings.uniform_share)
    fan_out = 0 if rules.is_uniform else max(32, 4 * rules.candidates // size)
    found = look_up(graph, [Wish(members, fan_out, anywhere) for members in samples], state)
    return [
        distinct(members, more["anywhere"], more["neighbours"])[: size + rules.candidates]
        for members, more in zip(samples, found, strict=True)
    ]


def _round(graph: BlockGraph, rules: Rules, pools: list[np.ndarray], span: tuple[int, int]) -> list[Outcome]:
    mail = graph.step(partial(send_pools, pools, rules.settings.size, rules.budget), topics=ADJACENCY)
    reports = graph.cluster.reports(graph.cluster.step(partial(_run_chains, rules, pools, span), mail))
    return [pickle.loads(report["outcome"]) for report in sorted(reports, key=lambda report: report["pool"])]


def _run_chains(rules: Rules, pools: list[np.ndarray], span: tuple[int, int], task: Task) -> None:
    settings = rules.settings
    for number in (number for number in range(len(pools)) if task.has(f"pool {number}")):
        pool, keys = received_pool(task, number, pools[number])
        is_baseline, state = number == settings.chains, stream(settings.seed, number, span[0])
        members = np.arange(settings.size)
        if span[0] == 0 and not is_baseline and not settings.connected:
            members = search.start(pool, np.arange(pool.nodes), settings, number, state)
        chain = Chain(pool, members, rules.target, settings, state)
        if not is_baseline:
            search.advance(chain, number, span)
        outcome = search.outcome_of(chain, pool, rules.target)
        outcome = replace(outcome, members=keys[outcome.members])
        task.report(pool=number, outcome=pickled(outcome))


def gather_sample(graph: BlockGraph, keys: np.ndarray) -> tuple[Graph, pa.Array, pa.Array | None]:
    """The subgraph on these keys, with its weights and loops; and its nodes' ids, ascending, and names."""
    shares = graph.survey(partial(_sampled_share, keys, graph.named))
    ids, (numbers,) = number_nodes([joined(shares, "ids")])
    node_of = numbers[np.argsort(joined(shares, "own"))]
    src, dst = node_of[joined(shares, "later")], node_of[joined(shares, "earlier")]
    names = joined(shares, "names").take(from_numpy(np.argsort(numbers))) if graph.named else None
    return from_pairs(len(keys), src, dst, joined(shares, "weights"), "max"), ids, names


def _sampled_share(keys: np.ndarray, named: bool, block: Block) -> Parcel:
    own, later, earlier, arcs = arcs_within(block, keys)
    nodes = block.places(keys)[1]
    looped, rows = np.flatnonzero(block.loops[nodes]), from_numpy(nodes)
    weights = block.graph.weights_of(arcs)
    return {
        "own": own,
        "ids": block.ids.take(rows),
        "names": block.names.take(rows) if named else None,
        "later": np.concatenate([later, own[looped]]),
        "earlier": np.concatenate([earlier, own[looped]]),
        "weights": np.concatenate([weights, block.loops[nodes[looped]]]),
    }
