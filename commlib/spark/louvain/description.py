"""A labelling's description, and an excerpt of the graph, from the blocks."""

from dataclasses import asdict

import numpy as np

from commlib.core.description.excerpt import Excerpt, loads_of, lots_of, picked_lots
from commlib.core.description.length import Description
from commlib.core.description.sums import Facts, Sums, arc_classes, facts_of, sums_of
from commlib.core.graph.groups import sums
from commlib.core.runtime.hashing import factorize
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel, joined
from commlib.spark.graph import gather, owners
from commlib.spark.graph.blocks import ARCS, Block, BlockGraph
from commlib.spark.graph.labels import delivered, view


def _facts(reports: list[Parcel]) -> Facts:
    return sum((Facts(one["counts"], one["degree_orders"], one["arcs"]) for one in reports), Facts())


def _as_parcel(facts: Facts) -> Parcel:
    return {"counts": facts.degrees, "degree_orders": facts.orders, "arcs": facts.arcs}


def described(graph: BlockGraph, labelling: Mail, unit: float) -> Description:
    arcs = 2 * graph.edges

    def count(task: Task, block: Block) -> None:
        seen, rows, degrees = view(task, block), np.arange(len(block.keys)), block.graph.degrees()
        groups = owners.grouped(seen.labels[seen.codes[rows]], block.layout.blocks)
        tallies = {"sizes": np.minimum(degrees, 1), "degrees": degrees}
        owners.ask(
            task,
            groups,
            **{name: sums(groups.codes, one, len(groups.labels)) for name, one in tallies.items()},
        )
        inside = arc_classes(block.graph, unit, rows, seen.codes)
        task.keep("counted", {**_as_parcel(facts_of(block.graph, unit, rows)), "inside": inside})

    def add_up(task: Task) -> None:
        counted, questions = task.one("counted"), task.inbox("question")
        codes = factorize(joined(questions, "labels"))[0]
        sizes, degrees = (np.bincount(codes, joined(questions, name)) for name in ("sizes", "degrees"))
        task.report(**counted, sums=asdict(sums_of(sizes, degrees, counted["inside"].sum(), arcs)))

    mail = graph.step(count, delivered(graph, labelling, tallies=False), topics=ARCS)
    reports = graph.cluster.reports(graph.cluster.step(add_up, mail.only("counted", "question")))
    summed = sum((Sums(**one["sums"]) for one in reports), Sums())
    return Description(_facts(reports), summed, np.sum([one["inside"] for one in reports], 0))


def excerpt(graph: BlockGraph, labelling: Mail, edges: int, unit: float) -> Excerpt | None:
    most_share, cluster = edges / graph.edges, graph.cluster

    def draw(task: Task, block: Block) -> None:
        seen = view(task, block)
        lots = lots_of(seen.labels, seen.tallies["volumes"] / block.layout.total, most_share)[seen.codes]
        task.keep("lots", {"lots": lots})
        task.report(loads=loads_of(lots[: len(block.keys)], block.graph.degrees()))

    def report(task: Task, block: Block) -> None:
        is_kept, degrees = is_picked[task.one("lots")["lots"]], block.graph.degrees()
        is_kept[: len(degrees)] &= degrees > 0
        rows = np.flatnonzero(is_kept[: len(degrees)])
        facts = _as_parcel(facts_of(block.graph, unit, rows))
        task.report(**gather.share_of(block, is_kept), degrees=degrees[rows], **facts)

    drawn = cluster.hold(graph.step(draw, delivered(graph, labelling), topics=ARCS))
    if (picked := picked_lots(drawn.total("loads"), 2 * edges)) is None:
        cluster.free(drawn)
        return None
    is_picked = picked
    reports = cluster.reports(graph.step(report, drawn.only("lots"), topics=(*ARCS, "ghosts")))
    cluster.free(drawn)
    level, nodes = gather.assembled(graph, reports, "degrees")
    return Excerpt(level.graph, nodes["degrees"], _facts(reports), unit, 2 * graph.edges)
