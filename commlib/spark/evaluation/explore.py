"""Looks inside the listed communities, and at their borders, on the blocks. Every outcome is bounded."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow.compute as pc

from commlib.core.runtime.hashing import mix
from commlib.io.values.arrays import from_numpy, to_numpy
from commlib.report.explore import neighbours
from commlib.report.explore.insides import Inside, Part, Share, described, look_inside
from commlib.report.explore.rows import Rows, taken
from commlib.spark.evaluation.merging import hand_in, merged
from commlib.spark.evaluation.survey import ranks_of
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.graph.blocks import ARCS, Block, BlockGraph, by_block
from commlib.spark.graph.labels import delivered, view


def explore_blocks(
    graph: BlockGraph, labelling: Mail, largest: list[dict]
) -> tuple[list[Inside], neighbours.Nearest]:
    """`largest` has the first rows of evaluate's table, each with its `label` in the labelling."""
    cluster, labels = graph.cluster, np.array([row["label"] for row in largest], np.int64)
    seen = delivered(graph, labelling, tallies=False)
    held = cluster.hold(graph.step(partial(_rank_slots, labels), seen, topics=ARCS))
    named = graph.named

    def gather(work: Callable[[Part], Share], merge: Callable[[Share, Share], Share]) -> Share:
        def share(task: Task, block: Block) -> None:
            hand_in(task, block.layout.blocks, work(_part(task, block, named)))

        return merged(cluster, graph.step(share, held.only("ranks")), merge)

    insides = look_inside(gather, largest)
    shares = cluster.step(partial(_nearest, graph.blocks, len(labels)), held.only("borders"))
    nearest = merged(cluster, shares, neighbours.merged)
    cluster.free(held)
    return insides, nearest


def _rank_slots(labels: np.ndarray, task: Task, block: Block) -> None:
    seen = view(task, block)
    ranks = ranks_of(seen.labels, labels)
    task.keep("ranks", {"ranks": ranks[seen.codes]})
    borders = neighbours.borders(block.graph, seen.codes, seen.labels, ranks, len(labels))
    for owner, rows in by_block(mix(borders["label"]) ^ borders["rank"], block.layout.blocks):
        if len(rows) or owner == block.number:
            task.send(owner, "borders", taken(borders, rows))


def _nearest(blocks: int, listed: int, task: Task) -> None:
    hand_in(task, blocks, neighbours.nearest(neighbours.summed(task.stacked("borders")), listed))


def _part(task: Task, block: Block, named: bool) -> Part:
    def describe(nodes: np.ndarray) -> Rows:
        return described(block.ids, block.names if named else None, from_numpy(nodes))

    by_id = to_numpy(pc.sort_indices(block.ids)).astype(np.int64)
    return Part(block.graph, block.slot_keys, task.one("ranks")["ranks"], by_id, describe)
