"""Keeps communities between a least and a greatest size, on the blocks."""

from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from commlib.core.graph.csr import MARKS
from commlib.core.graph.naming import least_nodes
from commlib.core.louvain import sizes
from commlib.core.louvain.cycle import Level
from commlib.core.louvain.moves import board_of
from commlib.core.louvain.search import Search
from commlib.core.runtime.hashing import mix
from commlib.core.runtime.progress import progress
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.graph import levels
from commlib.spark.graph.blocks import ARCS, ROUTES, Block, BlockGraph
from commlib.spark.graph.contraction import contract
from commlib.spark.graph.labels import delivered, delivered_alone, emit, own_labels, view
from commlib.spark.louvain import admission
from commlib.spark.louvain.job import Job
from commlib.spark.louvain.search import find

_PIECE_SALT = 13  # a piece's label must differ from every community's


def split_large(job: Job, graph: BlockGraph, labelling: Mail) -> Mail:
    """Searches again inside each community over the job's `max_size`. Frees `labelling` if it is replaced."""
    cluster, max_size = graph.cluster, job.search.max_size
    inner = levels.restrict(graph, labelling, above_size=max_size)
    if not any(report["too_large"] for report in inner.mail.reports):
        inner.free()
        return labelling
    pieces = find(replace(job, with_levels=False), inner, "split").labels

    def combine(task: Task, block: Block) -> None:
        seen = view(task, block)
        own, pieces = seen.codes[: len(block.keys)], mix(own_labels(task, "piece "), _PIECE_SALT)
        emit(task, block, np.where(seen.tallies["sizes"][own] > max_size, pieces, seen.labels[own]))

    mail = (delivered(graph, labelling), pieces.only("labels").prefixed("piece "))
    combined = cluster.hold(graph.step(combine, *mail, topics=ROUTES))
    cluster.free(inner.mail, pieces, labelling)
    return combined


def _apply_to_merge(min_size: int, search: Search, turn: int, task: Task, block: Block) -> None:
    seen = view(task, block)
    keys, board = (
        seen.labels[seen.codes],
        board_of(block.graph, block.sizes, search.rules, seen.codes, seen.tallies),
    )
    targets, wanting = sizes.mergers(board, keys, min_size, search.seed, turn)
    held = {
        name: seen.tallies[name][seen.codes[targets]] for name in ("sizes", MARKS) if name in seen.tallies
    }
    state = {"awake_nodes": np.zeros(len(targets), bool), "wanting": wanting}
    admission.apply(task, block, block.keys, keys[targets], held, state)


def _merged(job: Job, base: BlockGraph, min_size: int) -> Mail:
    """A labelling of the graph of communities, from turns of merging and contracting."""
    cluster, search, level, merged = base.cluster, job.search, base, None

    def on_driver(whole: Level, start: np.ndarray | None) -> dict[str, np.ndarray]:
        return {"labels": least_nodes(sizes.merge_small(whole, min_size, search))}

    for turn in count():
        if level.fits(job.local_edges):
            joined, wanting = levels.solve_on_driver(level, None, on_driver), 0
        else:
            work = partial(_apply_to_merge, min_size, search, turn)
            applied = level.step(work, delivered_alone(level), topics=(*ARCS, "ghosts"))
            joined = cluster.hold(admission.decide(level, applied, search.max_size))
            wanting = joined.total("wanting")
            progress("merging small communities", round=turn + 1, left=wanting)
        if merged is not None:
            joined, dropped = (
                cluster.hold(levels.project(base, merged, level, joined)),
                (joined, merged, level.mail),
            )
            cluster.free(*dropped)
        if not wanting:
            break
        level, merged = contract(base, joined).graph, joined
    return joined


def merge_small(job: Job, graph: BlockGraph, labelling: Mail, min_size: int) -> Mail:
    """Merges each community under `min_size` into its best neighbour that has room. Frees `labelling`."""
    base = contract(graph, labelling).graph
    above = _merged(job, base, min_size)
    merged = graph.cluster.hold(levels.project(graph, labelling, base, above))
    graph.cluster.free(labelling, base.mail, above)
    return merged
