"""Keeps communities within a size, and marks apart, while blocks move nodes at once: owners admit them."""

from functools import partial

import numpy as np

from commlib.core.graph.csr import MARKS, Kind, Masses
from commlib.core.graph.groups import lift, sums
from commlib.core.louvain.moves import Rules
from commlib.core.louvain.sizes import marks_ahead, size_ahead
from commlib.core.louvain.sweep import NO_LIMIT
from commlib.core.runtime.hashing import factorize
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel
from commlib.spark.graph import owners
from commlib.spark.graph.blocks import OWNERS_DEAL, ROUTES, Block, BlockGraph
from commlib.spark.graph.labels import emit


def limited_tallies(rules: Rules, kind: Kind) -> list[str]:
    """The tallies that a community's owner must watch. With none, nodes move without asking."""
    return ["sizes", MARKS] if kind.marked else ["sizes"] * (rules.max_size != NO_LIMIT)


def apply(
    task: Task, block: Block, before: np.ndarray, wanted: np.ndarray, held: Masses, state: Parcel
) -> None:
    """Asks for room. `held` has the tallies of each wanted community before this superstep's moves."""
    movers = np.flatnonzero(wanted != before)
    groups = owners.grouped(wanted[movers], block.layout.blocks, OWNERS_DEAL)
    count = len(groups.labels)
    question = {name: lift(tally[movers], groups.codes, count) for name, tally in held.items()}
    question["joining"] = sums(groups.codes, block.sizes[movers], count)
    if MARKS in held:
        question["joining marks"] = marks_ahead(groups.codes, count, block.masses[MARKS][movers])[1]
    owners.ask(task, groups, **question)
    task.keep("applied", {"before": before, "wanted": wanted, **state})


def _share_out(max_size: int, task: Task) -> None:
    def rooms(rows: Parcel) -> Parcel:
        codes, distinct = factorize(rows["labels"])
        answer = {"room": max_size - rows["sizes"] - size_ahead(codes, len(distinct), rows["joining"])}
        if MARKS in rows:
            answer["taken"] = rows[MARKS] | marks_ahead(codes, len(distinct), rows["joining marks"])[0]
        return answer

    task.forward("applied")
    owners.answer(task, rooms)


def _admit(task: Task, block: Block) -> None:
    state, asked = task.one("applied"), task.one("asked")
    before, wanted, awake = state.pop("before"), state.pop("wanted"), state.pop("awake_nodes")
    movers, queues = np.flatnonzero(wanted != before), (asked["codes"], len(asked["labels"]))
    sizes = block.sizes[movers]
    is_refused = size_ahead(*queues, sizes) + sizes > owners.answers(task, "room")
    if block.layout.kind.marked:
        marks = block.masses[MARKS][movers]
        is_refused |= marks & (marks_ahead(*queues, marks)[0] | owners.answers(task, "taken")) != 0
    refused = movers[is_refused]
    wanted[refused], awake[refused] = before[refused], True
    emit(task, block, wanted, wanted != before, awake=awake)
    task.report(**state)


def decide(graph: BlockGraph, applications: Mail, max_size: int) -> Mail:
    """The labelling in which the nodes that found no room stay where they were. Lazy."""
    return graph.step(_admit, graph.cluster.step(partial(_share_out, max_size), applications), topics=ROUTES)
