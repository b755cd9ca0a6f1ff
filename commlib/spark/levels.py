"""From one level to the next and back: contract, restrict, project, and solve on the driver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from commlib.core import subgraph
from commlib.core.contract import contract as contract_block
from commlib.core.cycle import Level
from commlib.core.groups import lift, sums
from commlib.core.hashing import factorize, mix
from commlib.core.modularity import contribution
from commlib.spark import owners
from commlib.spark.assemble import adjacency, keep_block
from commlib.spark.blocks import ARCS, NODES, ROUTES, Block, BlockGraph, Layout, by_block, find
from commlib.spark.exchange import Mail
from commlib.spark.gather import gather
from commlib.spark.labels import delivered, emit, emitted, own_labels, view
from commlib.spark.parcels import Parcel, Task, joined

_LIFT_SALT = 11  # lifted labels must not be mistaken for the keys of super-nodes that are set aside


@dataclass(frozen=True)
class Coarse:
    """The graph of super-nodes. Those with no neighbour are done, and are left out."""

    graph: BlockGraph
    groups: int  # super-nodes, with those left out
    settled_modularity: float  # their part of Q
    lifted: Mail | None  # the labelling that was carried along; lazy


def _send_groups(blocks: int, task: Task, block: Block) -> None:
    seen, own = view(task, block), len(block.keys)
    coarse = contract_block(block.graph, seen.codes, len(seen.labels))
    present = np.flatnonzero(np.bincount(seen.codes[:own], minlength=len(seen.labels)))
    columns = {"loops": coarse.loops, "volumes": coarse.volumes}
    columns["sizes"] = sums(seen.codes[:own], block.sizes, len(seen.labels))
    if task.has("carried labels"):
        columns["labels"] = lift(
            mix(own_labels(task, "carried "), _LIFT_SALT), seen.codes[:own], len(seen.labels)
        )
    for owner, places in by_block(seen.labels[present], blocks):
        rows = present[places]
        degrees = coarse.indptr[rows + 1] - coarse.indptr[rows]
        arcs = np.repeat(coarse.indptr[rows] - np.cumsum(degrees) + degrees, degrees) + np.arange(
            degrees.sum()
        )
        task.send(
            owner, "groups", {"keys": seen.labels[rows], **{n: values[rows] for n, values in columns.items()}}
        )
        arcs_out = {"dst": seen.labels[coarse.indices[arcs]], "weight": coarse.weights[arcs]}
        task.send(owner, "group arcs", {"keys": seen.labels[rows], "degrees": degrees, **arcs_out})


def _build_level(layout: Layout, resolution: float, task: Task) -> None:
    parcels = (
        {**parcel, "src": np.repeat(parcel["keys"], parcel["degrees"])} for parcel in task.drain("group arcs")
    )
    arcs, groups = adjacency(task.number, layout.blocks, parcels, "sum"), task.inbox("groups")
    codes, keys = factorize(joined(groups, "keys"))
    totals = {name: sums(codes, joined(groups, name), len(keys)) for name in ("loops", "volumes", "sizes")}
    linked, places = find(arcs.own_keys, keys)
    order = lift(np.flatnonzero(linked), places, len(places))
    keep_block(task, arcs, {name: values[order] for name, values in totals.items()})
    if "labels" in groups[0]:
        task.keep("labels", {"labels": lift(joined(groups, "labels"), codes, len(keys))[order]})
    loops, volumes = totals["loops"][~linked], totals["volumes"][~linked]
    settled = contribution(2 * loops, volumes, volumes, layout.total, resolution)
    task.report(nodes=len(order), arcs=len(arcs.indices), groups=len(keys), settled=settled)


def contract(graph: BlockGraph, groups: Mail, resolution: float = 1.0, carry: Mail | None = None) -> Coarse:
    """Contracts each group to a super-node whose key is its label. `carry` must be constant within groups."""
    layout = Layout(graph.blocks, total=graph.total)
    carried = [] if carry is None else [carry.only("labels").prefixed("carried ")]
    sent = graph.step(
        partial(_send_groups, layout.blocks), delivered(graph, groups, False), *carried, parts=ARCS
    )
    held = graph.cluster.hold(graph.cluster.step(partial(_build_level, layout, resolution), sent))
    totals = {name: held.total(name) for name in ("nodes", "arcs", "groups", "settled")}
    coarse = BlockGraph(
        graph.cluster, held, replace(layout, nodes=totals["nodes"], edges=totals["arcs"] // 2)
    )
    return Coarse(
        coarse, totals["groups"], totals["settled"], None if carry is None else emitted(coarse, held)
    )


def restrict(graph: BlockGraph, labelling: Mail, above_size: int = 0) -> BlockGraph:
    """The same blocks with only the edges inside communities of more than `above_size` nodes.

    Its slots and its layout stay, so a labelling of one is a labelling of the other.
    """

    def keep_inner(task: Task, block: Block) -> None:
        seen = view(task, block)
        labels = np.where(seen.sizes[seen.codes] > above_size, seen.codes, -1) if above_size else seen.codes
        inner = subgraph.restrict(block.graph, labels)
        task.forward("nodes", "routes", "ghosts")
        task.keep("arcs", {"indptr": inner.indptr, "indices": inner.indices, "weights": inner.weights})
        task.report(too_large=above_size > 0 and (labels >= 0).any())

    mail = delivered(graph, labelling, tallies=above_size > 0)
    return replace(graph, mail=graph.cluster.hold(graph.step(keep_inner, mail, parts=(*ARCS, "ghosts"))))


def look_up(groups: Mail, coarse: BlockGraph, values: Mail, topic: str = "labels") -> Mail:
    """Answers that give each node its super-node's values, or its group's label where that was left out."""

    def ask(blocks: int, task: Task) -> None:
        owners.ask(task, owners.grouped(own_labels(task), blocks))

    def answer(task: Task) -> None:
        def rows(question: Parcel) -> Parcel:
            known = task.one(topic)[topic]
            found, places = find(task.one("nodes")["keys"], question["labels"])
            looked_up = np.empty((len(found), *known.shape[1:]), np.int64)
            looked_up.T[...] = question["labels"]
            looked_up[found] = known[places]
            return {topic: looked_up}

        owners.answer(task, rows)

    questions = coarse.cluster.step(partial(ask, coarse.blocks), groups.only("labels"))
    return coarse.cluster.step(answer, coarse.mail.only(*NODES), values.only(topic), questions)


def project(graph: BlockGraph, groups: Mail, coarse: BlockGraph, labelling: Mail) -> Mail:
    """The coarse level's labelling, on the level that was contracted by `groups`. Lazy."""
    answers = look_up(groups, coarse, labelling)
    return graph.step(
        lambda task, block: emit(task, block, owners.answers(task, "labels")), answers, parts=ROUTES
    )


def solve_on_driver(
    graph: BlockGraph, start: Mail | None, solve: Callable[[Level, np.ndarray | None], dict[str, np.ndarray]]
) -> Mail:
    """Gathers a level that fits, and sends each block its rows of what `solve` finds, by topic.

    `solve` names communities by node numbers, which go back as those nodes' keys.
    """
    level, nodes = gather(graph, *([] if start is None else [start]))
    found, driver = solve(level, None if start is None else factorize(nodes["labels"])[0]), Task(0)
    for block, places in by_block(nodes["keys"], graph.blocks):
        for topic, least_nodes in found.items():
            driver.send(block, topic, {topic: nodes["keys"][least_nodes[places]]})
    return graph.cluster.post(driver)
