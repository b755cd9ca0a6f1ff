"""What `detect` asks of Louvain and Leiden on the blocks. It mirrors `core.communities`."""

import time
from dataclasses import replace

from commlib.core.louvain.communities import WORTH_THE_CHURN, searches_further, warm
from commlib.core.louvain.cycle import LevelRecord, add_work
from commlib.core.louvain.sweep import NO_LIMIT
from commlib.spark.exchange.cluster import Mail
from commlib.spark.graph import labels, levels
from commlib.spark.graph.blocks import BlockGraph
from commlib.spark.graph.contraction import contract
from commlib.spark.louvain import sizes
from commlib.spark.louvain.job import Job, saved_moves
from commlib.spark.louvain.moves import move_nodes
from commlib.spark.louvain.search import Descent, Found, connected, cycled, extended_ladder, find, solve


def communities(job: Job, graph: BlockGraph, previous: Mail | None = None, min_size: int = 1) -> Found:
    """Connected communities, as a held labelling. `previous` is not freed."""
    limited = job.search.max_size != NO_LIMIT
    if previous is None:
        found = find(replace(job, search=replace(job.search, max_size=NO_LIMIT)), graph)
        labelling = sizes.split_large(job, graph, found.labelling) if limited else found.labelling
    else:
        start = replace(previous, held=None)
        start = sizes.split_large(job, graph, start) if limited else start
        found = _renewed(job, graph, start)
        graph.cluster.free(start)
        labelling = found.labelling
    if min_size > 1:
        labelling = sizes.merge_small(job, graph, labelling, min_size)
    if labelling is found.labelling:
        return found
    return replace(
        found, labelling=labelling, modularity=labels.modularity(graph, labelling, job.search.resolution)
    )


def _renewed(job: Job, graph: BlockGraph, start: Mail) -> Found:
    """Nodes move; each community is searched for parts; the parts leave or merge where that pays."""
    began, cluster, short = time.perf_counter(), graph.cluster, replace(job, search=warm(job.search))
    moved = saved_moves(short, graph, start, "warm", short.phase("warm", job.schedule.again, "moving", 0))
    record = LevelRecord("spark", graph.nodes, graph.edges, moved.modularity, moved.supersteps, 0.0)
    inner = levels.restrict(graph, moved.labelling)
    inside = replace(short, search=replace(short.search, inertia=job.search.inertia), with_levels=False)
    parts = solve(inside, inner, None, Descent("parts", refine=False, polish=False))
    coarse = contract(graph, parts.labelling, job.search.resolution, carry=moved.labelling)
    cluster.free(inner.mail, moved.labelling)
    above = solve(short, coarse.graph, coarse.lifted, Descent("warm", False, 1, coarse.settled_modularity))
    ladder = extended_ladder(graph, parts.labelling, coarse.graph, above) if job.with_levels else None
    projected = levels.project(graph, parts.labelling, coarse.graph, above.labelling)
    polished = move_nodes(graph, projected, short.phase("warm", short.schedule.up, "polishing", 0))
    cluster.free(parts.labelling, coarse.graph.mail, *above.mail)
    seconds = time.perf_counter() - began - sum(level.seconds for level in (*parts.records, *above.records))
    records = [*add_work([record.plus(polished.supersteps, seconds)], parts.records), *above.records]
    found = connected(short, graph, Found(polished.labelling, records, ladder), "warm")
    if not searches_further(job.search):
        return found
    return cycled(job, graph, found, "cycle", WORTH_THE_CHURN * abs(found.modularity))
