"""Keeps communities within a size while blocks move nodes at once: owners share out the room left."""

from functools import partial

import numpy as np

from commlib.core.graph.groups import lift, sums
from commlib.core.louvain.sizes import size_ahead
from commlib.core.runtime.hashing import factorize
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Parcel, Task
from commlib.spark.graph import owners
from commlib.spark.graph.blocks import OWNERS_DEAL, ROUTES, Block, BlockGraph
from commlib.spark.graph.labels import emit


def apply(
    task: Task, block: Block, before: np.ndarray, wanted: np.ndarray, sizes_now: np.ndarray, state: Parcel
) -> None:
    """Asks for room. `sizes_now` is the size of each wanted community before this superstep's moves."""
    movers = np.flatnonzero(wanted != before)
    groups = owners.grouped(wanted[movers], block.layout.blocks, OWNERS_DEAL)
    count = len(groups.labels)
    joining = sums(groups.codes, block.sizes[movers], count)
    owners.ask(task, groups, joining=joining, size=lift(sizes_now[movers], groups.codes, count))
    task.keep("applied", {"before": before, "wanted": wanted, **state})


def _share_out(max_size: int, task: Task) -> None:
    def rooms(rows: Parcel) -> Parcel:
        codes, distinct = factorize(rows["labels"])
        return {"room": max_size - rows["size"] - size_ahead(codes, len(distinct), rows["joining"])}

    task.forward("applied")
    owners.answer(task, rooms)


def _admit(task: Task, block: Block) -> None:
    state, asked = task.one("applied"), task.one("asked")
    before, wanted, awake = state.pop("before"), state.pop("wanted"), state.pop("awake_nodes")
    movers = np.flatnonzero(wanted != before)
    sizes = block.sizes[movers]
    refused = movers[
        size_ahead(asked["codes"], len(asked["labels"]), sizes) + sizes > owners.answers(task, "room")
    ]
    wanted[refused], awake[refused] = before[refused], True
    emit(task, block, wanted, wanted != before, awake=awake)
    task.report(**state)


def decide(graph: BlockGraph, applications: Mail, max_size: int) -> Mail:
    """The labelling in which the nodes that found no room stay where they were. Lazy."""
    return graph.step(_admit, graph.cluster.step(partial(_share_out, max_size), applications), topics=ROUTES)
