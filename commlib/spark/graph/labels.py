"""A labelling on the blocks: mail that `emit` made, with an int64 label for each node.

labelling = matching.from_rows(graph, frame)  # or the result of a search
graph.step(work, delivered(graph, labelling))  # in work: seen = view(task, block)
graph.step(work, labelling.only("labels"))  # in work: own_labels(task), without ghosts or an exchange
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from commlib.core.graph.boundary import Excerpts, expand
from commlib.core.graph.csr import Masses
from commlib.core.graph.groups import sums
from commlib.core.graph.modularity import inner_weights
from commlib.core.graph.objective import MODULARITY, Objective, masses_of
from commlib.core.runtime.hashing import KeyCodes, factorize
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Parcel, Task, narrowed, picked, stacked
from commlib.spark.graph import owners
from commlib.spark.graph.blocks import ARCS, OWNERS_DEAL, ROUTES, Block, BlockGraph, Layout

_NO_LABELS = np.empty(0, np.int64)


def _shares_tallies(layout: Layout) -> bool:
    """Whether every block can add up all communities itself, which spares two exchanges a superstep.

    That is so when the tallies are no larger than a block's arcs. The sums are the same either way.
    """
    return layout.nodes * layout.blocks <= 2 * layout.edges


def _masses(block: Block) -> Masses:
    """Those that communities tally. On the input graph, their sizes are their counts of members."""
    return {"volumes": block.volumes, **({"sizes": block.sizes} if block.is_coarse else {}), **block.masses}


def emit(task: Task, block: Block, labels: np.ndarray, moved: np.ndarray | None = None, **kept: Any) -> None:
    """Makes `labels` this block's part of a labelling. It needs the block's ROUTES."""
    moved = np.zeros(len(labels), bool) if moved is None else moved
    task.keep("labels", {"labels": labels, "moved": moved, **kept})
    groups = owners.grouped(labels, block.layout.blocks, OWNERS_DEAL)
    count = len(groups.labels)
    tallies = {name: sums(groups.codes, mass, count) for name, mass in _masses(block).items()}
    tallies["members"] = np.bincount(groups.codes, None, count)
    if not _shares_tallies(block.layout):
        owners.ask(task, groups, **tallies)
        return
    for other in range(block.layout.blocks):
        route = block.route(other)
        task.send(
            other,
            "seen",
            {"labels": groups.labels, **tallies, "codes": groups.codes[route], "moved": moved[route]},
        )


def own_labels(task: Task, prefix: str = "") -> np.ndarray:
    return task.one(prefix + "labels")["labels"]


def _totals(rows: Parcel) -> Parcel:
    codes, distinct = factorize(rows["labels"])
    return {name: sums(codes, rows[name], len(distinct))[codes] for name in rows if name != "labels"}


def _fan_out(task: Task, block: Block) -> None:
    asked, moved, totals = task.one("asked"), task.one("labels")["moved"], task.inbox("answer")
    table = {"labels": asked["labels"], **(stacked(totals) if totals else {})}
    table = {name: narrowed(column) for name, column in table.items()}  # once, and not for every letter
    excerpts = Excerpts(asked["codes"], len(asked["labels"]))
    task.forward("labels")
    for other in range(block.layout.blocks):
        if len(route := block.route(other)):
            rows, is_new, again = excerpts.along(route)
            task.send(
                other,
                "seen",
                {**picked(table, rows), "is_new": is_new, "again": again, "moved": moved[route]},
            )


def delivered(graph: BlockGraph, labelling: Mail, tallies: bool = True) -> Mail:
    """The mail that `view` and `own_labels` read. Without `tallies` it may take one exchange less."""
    if _shares_tallies(graph.layout):
        return labelling.only("labels", "seen")
    if not tallies:
        return graph.step(_fan_out, labelling.only("labels", "asked"), topics=ROUTES)

    def add_up(task: Task) -> None:
        task.forward("labels")
        owners.answer(task, _totals)

    return graph.step(
        _fan_out, graph.cluster.step(add_up, labelling.only("labels", "asked", "question")), topics=ROUTES
    )


@dataclass(frozen=True)
class View:
    """The communities that a block can see: `labels[codes]` is the label of each slot."""

    codes: np.ndarray
    moved: np.ndarray  # per slot, in the last superstep
    labels: np.ndarray
    tallies: Masses  # of whole communities: `members`, and the sum of each mass


def view(task: Task, block: Block, spare_labels: np.ndarray = _NO_LABELS) -> View:
    """Empty communities with the `spare_labels` come last."""
    codes, moved = np.empty(block.slots, np.int32), np.empty(block.slots, bool)
    # Pages that are never touched cost nothing, so these can be as long as they could ever need to be.
    most = max(block.slots, block.layout.nodes if _shares_tallies(block.layout) else 0) + len(spare_labels)
    tallies = {name: np.zeros(most, mass.dtype) for name, mass in _masses(block).items()}
    tallies["members"] = np.zeros(most, np.int64)
    tallies.setdefault("sizes", tallies["members"])
    table = KeyCodes(block.slots // 8)
    for sender, parcel in zip(task.senders("seen"), task.drain("seen"), strict=True):
        slots, before, known = block.slots_of(sender), table.count, table.encode(parcel.pop("labels"))
        moved[slots] = parcel.pop("moved")
        if _shares_tallies(block.layout):
            codes[slots] = known[parcel.pop("codes")]
            for name, share in parcel.items():
                tallies[name][known] += share
        else:
            expand(known, parcel.pop("is_new"), parcel.pop("again"), codes[slots])
            fresh = np.flatnonzero(known >= before)
            for name, totals in parcel.items():
                tallies[name][before : table.count] = totals[fresh]
    labels = table.distinct()
    del table
    labels = np.concatenate([labels, spare_labels]) if len(spare_labels) else labels
    return View(codes, moved, labels, {name: column[: len(labels)] for name, column in tallies.items()})


def block_quality(block: Block, seen: View, objective: Objective) -> float:
    graph, own = block.graph, seen.codes[: len(block.keys)]
    around = {term.mass: seen.tallies[term.mass][own] for term in objective.terms(graph.kind, graph.total)}
    inner = inner_weights(graph, seen.codes)
    return objective.share(graph.kind, graph.total, inner, masses_of(graph, block.sizes), around)


def quality(graph: BlockGraph, labelling: Mail, objective: Objective = MODULARITY) -> float:
    def report(task: Task, block: Block) -> None:
        task.report(quality=block_quality(block, view(task, block), objective))

    reports = graph.cluster.reports(graph.step(report, delivered(graph, labelling), topics=ARCS))
    return sum(report["quality"] for report in reports)


def singletons(graph: BlockGraph) -> Mail:
    """Each node under its own key. Lazy."""
    return graph.step(lambda task, block: emit(task, block, block.keys), topics=ROUTES)


def emitted(graph: BlockGraph, own: Mail) -> Mail:
    """A labelling from letters that hold only each block's own `labels`. Lazy."""
    return graph.step(
        lambda task, block: emit(task, block, own_labels(task)), own.only("labels"), topics=ROUTES
    )
