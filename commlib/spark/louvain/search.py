"""Louvain and Leiden on the blocks: down the levels until one fits the driver, and back up."""

import time
import zlib
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from commlib.core.graph.naming import composed, least_nodes
from commlib.core.louvain.cycle import Level
from commlib.core.louvain.partition import LevelRecord, Partition, cycled
from commlib.core.louvain.search import find_communities
from commlib.core.runtime.progress import progress
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.graph import labels, levels, owners
from commlib.spark.graph.blocks import NODES, Block, BlockGraph
from commlib.spark.graph.components import components
from commlib.spark.graph.contraction import contract
from commlib.spark.louvain.job import Job, saved_moves
from commlib.spark.louvain.moves import Moved, Phase, move_nodes

_STALLED = 0.99  # a contraction that leaves this share of the nodes ends the descent


@dataclass(frozen=True)
class Ladder:
    """Each node's super-node at every coarser level, as the columns of `levels`."""

    mail: Mail
    rungs: int


Held = Partition[Mail, Ladder | None]  # with a ladder only if levels were asked for


def free(graph: BlockGraph, found: Held) -> None:
    graph.cluster.free(found.labels, found.ladder.mail if found.ladder else None)


@dataclass(frozen=True)
class Descent:
    """Where a cycle has got to."""

    name: str  # of the cycle, unique within the job
    refine: bool
    depth: int = 0
    settled_modularity: float = 0.0
    polish: bool = True  # whether nodes move again on the way back


def solve(job: Job, graph: BlockGraph, start: Mail | None, descent: Descent) -> Held:
    """Communities of this level, by way of all the coarser ones. They may be disconnected, and unscored."""
    if descent.depth and graph.fits(job.local_edges):
        return _finish_locally(job, graph, start, descent)
    began, cluster, schedule = time.perf_counter(), graph.cluster, job.schedule

    def phase(supersteps: int, title: str) -> Phase:
        return job.phase(descent.name, supersteps, title, descent.depth, descent.settled_modularity)

    moving = phase(schedule.again if start else schedule.down, "moving")
    if start is None:
        moving = replace(moving, merges=True, overtime=0 if descent.depth else schedule.overtime)
    moved = saved_moves(job, graph, start, descent.name, moving)
    groups, supersteps = moved.labelling, moved.supersteps
    if descent.refine:
        inner = levels.restrict(graph, moved.labelling)
        pieces = saved_moves(job, inner, None, descent.name, phase(schedule.pieces, "refining"))
        groups, supersteps = pieces.labelling, supersteps + pieces.supersteps
        inner.free()
    progress("contracting", level=descent.depth)
    coarse = contract(graph, groups, job.search.objective, moved.labelling if descent.refine else None)
    record = LevelRecord(
        "spark",
        graph.nodes,
        graph.edges,
        moved.modularity,
        supersteps,
        time.perf_counter() - began,
        coarse.sums,
    )
    if coarse.groups > _STALLED * graph.nodes and not coarse.graph.fits(job.local_edges):
        cluster.free(coarse.graph.mail, groups if descent.refine else None)
        return Partition(moved.labelling, 0.0, [record], None)
    settled = descent.settled_modularity + coarse.settled_modularity
    above = solve(
        job,
        coarse.graph,
        coarse.lifted,
        replace(descent, depth=descent.depth + 1, settled_modularity=settled),
    )
    began = time.perf_counter()
    ladder = extended_ladder(graph, groups, coarse.graph, above) if job.with_levels else None
    projected = levels.project(graph, groups, coarse.graph, above.labels)
    if descent.polish:
        polished = move_nodes(graph, projected, phase(schedule.up, "polishing"))
    else:
        polished = Moved(cluster.hold(projected), 0, moved.modularity)
    cluster.free(moved.labelling, groups, coarse.graph.mail)
    free(graph, above)
    record = record.plus(polished.supersteps, time.perf_counter() - began)
    records = [record, *(coarser.beside(coarse.settled_sums) for coarser in above.records)]
    return Partition(polished.labelling, 0.0, records, ladder)


def _finish_locally(job: Job, graph: BlockGraph, start: Mail | None, descent: Descent) -> Held:
    records: list[LevelRecord] = []
    scores: list[float] = []

    def search(level: Level, start_labels: np.ndarray | None) -> dict[str, np.ndarray]:
        progress("finishing on the driver", level=descent.depth, nodes=graph.nodes, edges=graph.edges)
        seed = job.search.seed ^ zlib.crc32(descent.name.encode())
        found = find_communities(level.graph, replace(job.search, seed=seed), start_labels, level.sizes)
        records.extend(
            replace(r, modularity=r.modularity + descent.settled_modularity) for r in found.records
        )
        scores.append(found.quality + descent.settled_modularity)
        topics["labels"] = least_nodes(found.labels)
        if job.with_levels and found.ladder:
            topics["levels"] = np.column_stack([least_nodes(groups) for groups in composed(found.ladder)])
        return topics

    topics: dict[str, np.ndarray] = {}
    posted = levels.solve_on_driver(graph, start, search)
    ladder = Ladder(posted, topics["levels"].shape[1]) if "levels" in topics else None
    return Partition(posted, scores[0], records, ladder)


def extended_ladder(graph: BlockGraph, groups: Mail, coarse: BlockGraph, above: Held) -> Ladder:
    """The ladder of the level above, for this level's nodes, with `groups` as its first rung."""

    def extend(task: Task, block: Block) -> None:
        rungs = [labels.own_labels(task)[:, None]]
        if width:
            rungs.append(owners.answers(task, "levels").reshape(len(block.keys), width))
        task.keep("levels", {"levels": np.hstack(rungs)})

    width = above.ladder.rungs if above.ladder else 0
    answers = [levels.look_up(graph, groups, coarse, above.ladder.mail, "levels")] if above.ladder else []
    return Ladder(
        graph.cluster.hold(graph.step(extend, groups.only("labels"), *answers, topics=NODES)), width + 1
    )


def connected(job: Job, graph: BlockGraph, found: Held, name: str) -> Held:
    """Splits disconnected communities, lets the fragments merge, and scores."""
    cluster, objective = graph.cluster, job.search.objective
    pieces = components(graph, job.local_edges, found.labels, objective)
    if pieces.labelling is found.labels:
        return replace(found, quality=pieces.given_modularity)
    cluster.free(found.labels)
    coarse = contract(graph, pieces.labelling, objective)
    plain = replace(job, search=replace(job.search, method="louvain", effort="fast"), with_levels=False)
    descent = Descent(f"{name}-fragments", False, 1)
    if coarse.graph.fits(job.local_edges):
        merged = _finish_locally(plain, coarse.graph, None, descent)
    elif coarse.graph.nodes < graph.nodes:
        merged = _cycle(plain, coarse.graph, None, descent)
    else:  # nothing that was merged held together
        alone = cluster.hold(labels.singletons(coarse.graph))
        merged = Partition(alone, labels.quality(coarse.graph, alone, objective), [], None)
    labelling = cluster.hold(levels.project(graph, pieces.labelling, coarse.graph, merged.labels))
    cluster.free(pieces.labelling, merged.labels, coarse.graph.mail)
    return replace(found, labels=labelling, quality=coarse.settled_modularity + merged.quality)


def _cycle(job: Job, graph: BlockGraph, start: Mail | None, descent: Descent) -> Held:
    return connected(job, graph, solve(job, graph, start, descent), descent.name)


def find(job: Job, graph: BlockGraph, name: str = "cycle") -> Held:
    """Connected communities from a cold start. The first cycle is Louvain's, which shrinks fastest."""
    leiden = job.search.method == "leiden"
    found = _cycle(job, graph, None, Descent(f"{name}-0", leiden and job.schedule.cycles == 1))
    if job.search.effort == "normal" and found.records[0].supersteps > job.schedule.down + job.schedule.up:
        job = replace(job, is_faint=True)
    if job.is_faint or (job.search.is_refined(graph.layout.kind) and not found.is_shallow):
        job = replace(job, search=replace(job.search, method="leiden"))
    return further(job, graph, found, name) if job.search.repeats else found


def further(job: Job, graph: BlockGraph, found: Held, name: str, least_gain: float = 0.0) -> Held:
    def again(number: int, start: Mail) -> Held:
        return _cycle(job, graph, start, Descent(f"{name}-{number}", job.search.method == "leiden"))

    schedule = job.schedule
    return cycled(found, again, schedule.cycles, least_gain, schedule.tolerance / 10, partial(free, graph))
