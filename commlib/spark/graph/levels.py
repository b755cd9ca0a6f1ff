"""What is done with a level besides contracting it: restrict, project, and solve on the driver."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from commlib.core.graph import components, subgraph
from commlib.core.graph.csr import Graph
from commlib.core.graph.kinds import weighed_inside, with_marks
from commlib.core.graph.objective import with_own_totals
from commlib.core.louvain.cycle import Level
from commlib.core.runtime.hashing import factorize
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel
from commlib.spark.graph import owners
from commlib.spark.graph.blocks import ARCS, NODES, ROUTES, Block, BlockGraph, Layout, find
from commlib.spark.graph.gather import gather
from commlib.spark.graph.labels import delivered, emit, emitted, own_labels, view


def altered(
    graph: BlockGraph, change: Callable[[Task, Block], Graph], *mail: Mail, topics: tuple[str, ...] = ()
) -> BlockGraph:
    """The same blocks with fewer arcs or other masses. Slots and layout stay, so labels suit both."""

    def keep(task: Task, block: Block) -> None:
        changed, sizes = change(task, block), {"sizes": block.sizes} if block.is_coarse else {}
        nodes = {"keys": block.keys, "loops": changed.loops, "volumes": changed.volumes, **changed.masses}
        task.forward("routes", "ghosts")
        task.keep("nodes", nodes | sizes)
        task.keep("arcs", {"indptr": changed.indptr, "indices": changed.indices, "weights": changed.weights})

    return replace(graph, mail=graph.cluster.hold(graph.step(keep, *mail, topics=(*ARCS, "ghosts", *topics))))


def binding(graph: BlockGraph) -> BlockGraph:
    """With only the arcs that connect."""
    return altered(graph, lambda task, block: components.binding(block.graph))


def restrict(graph: BlockGraph, labelling: Mail, above_size: int = 0) -> BlockGraph:
    """With only the edges inside communities of more than `above_size` nodes."""

    def inner(task: Task, block: Block) -> Graph:
        seen = view(task, block)
        labels = (
            np.where(seen.tallies["sizes"][seen.codes] > above_size, seen.codes, -1)
            if above_size
            else seen.codes
        )
        task.report(too_large=above_size > 0 and (labels >= 0).any())
        return subgraph.restrict(block.graph, labels)

    return altered(graph, inner, delivered(graph, labelling, tallies=above_size > 0))


def apart(graph: BlockGraph, labelling: Mail) -> BlockGraph:
    """With only the edges inside communities, each of which is weighed as a graph of its own."""

    def weigh(task: Task, block: Block) -> Graph:
        return weighed_inside(block.graph, view(task, block).codes)

    def scale(task: Task, block: Block) -> Graph:
        seen = view(task, block)
        return with_own_totals(block.graph, lambda name: seen.tallies[name][seen.codes[: len(block.keys)]])

    inner = altered(graph, weigh, delivered(graph, labelling, tallies=False), topics=("outward",))
    scaled = altered(inner, scale, delivered(inner, emitted(inner, labelling)))
    inner.free()
    return scaled


def marked(graph: BlockGraph, marks: Mail) -> BlockGraph:
    found = altered(
        graph, lambda task, block: with_marks(block.graph, own_labels(task)), marks.only("labels")
    )
    return replace(found, layout=replace(graph.layout, kind=replace(graph.layout.kind, marked=True)))


def look_up(graph: BlockGraph, groups: Mail, coarse: BlockGraph, values: Mail, topic: str = "labels") -> Mail:
    """Answers that give each node its super-node's values, or its group's label where that was left out."""

    def ask(layout: Layout, task: Task) -> None:
        owners.ask(task, owners.grouped(own_labels(task), layout.blocks, layout.deal))

    def answer(task: Task) -> None:
        def rows(question: Parcel) -> Parcel:
            known = task.one(topic)[topic]
            found, places = find(task.one("nodes")["keys"], question["labels"])
            looked_up = np.empty((len(found), *known.shape[1:]), np.int64)
            looked_up.T[...] = question["labels"]
            looked_up[found] = known[places]
            return {topic: looked_up}

        owners.answer(task, rows)

    questions = graph.cluster.step(partial(ask, coarse.layout), groups.only("labels"))
    # In the finer level's tasks, since what its blocks keep for later passes through this step too.
    return graph.cluster.step(answer, questions, coarse.mail.only(*NODES), values.only(topic))


def project(graph: BlockGraph, groups: Mail, coarse: BlockGraph, labelling: Mail) -> Mail:
    """The coarse level's labelling, on the level that was contracted by `groups`. Lazy."""
    answers = look_up(graph, groups, coarse, labelling)
    return graph.step(
        lambda task, block: emit(task, block, owners.answers(task, "labels")), answers, topics=ROUTES
    )


def solve_on_driver(
    graph: BlockGraph, start: Mail | None, solve: Callable[[Level, np.ndarray | None], dict[str, np.ndarray]]
) -> Mail:
    """Gathers a level that fits, and sends each block its rows of what `solve` finds, by topic.

    `solve` names communities by node numbers, which go back as those nodes' keys.
    """
    level, nodes = gather(graph, *([] if start is None else [start]))
    found, driver = solve(level, None if start is None else factorize(nodes["labels"])[0]), Task(0)
    for topic, least_nodes in found.items():
        graph.layout.send(driver, topic, {topic: nodes["keys"][least_nodes]}, nodes["keys"])
    return graph.cluster.post(driver)
