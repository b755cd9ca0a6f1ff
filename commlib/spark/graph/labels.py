"""A labelling on the blocks: mail that `emit` made, with an int64 label for each node.

labelling = matching.from_rows(graph, frame)  # or the result of a search
graph.step(work, delivered(graph, labelling))  # in work: seen = view(task, block)
graph.step(work, labelling.only("labels"))  # in work: own_labels(task), without ghosts or an exchange
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from commlib.core.graph.boundary import excerpts, expand
from commlib.core.graph.csr import Masses
from commlib.core.graph.groups import counting, sums
from commlib.core.graph.modularity import inner_weights
from commlib.core.graph.objective import MODULARITY, Objective, masses_of
from commlib.core.runtime.hashing import KeyCodes, factorize
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel, narrowed, picked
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


def tell_neighbours(
    task: Task, block: Block, codes: np.ndarray, table: Parcel, moved: np.ndarray, only_moved: bool = False
) -> None:
    """Sends each node's row of the `table` to the blocks that see the node."""
    table = {name: narrowed(column) for name, column in table.items()}  # before its rows are repeated
    numbers = np.full(len(table["labels"]), -1, np.int32)
    for blocks, offsets, gaps in block.routes():
        found = excerpts(codes, moved, only_moved, offsets, gaps, numbers)
        parcel = {
            **picked(table, found.rows),
            "is_new": found.is_new,
            "again": found.again,
            "moved": found.moved,
        }
        listed, rows = found.listed_offsets, found.row_offsets
        task.share_out("seen", parcel, rows, blocks, is_new=listed, again=listed - rows, moved=offsets)


def _fan_out(task: Task, block: Block) -> None:
    asked = task.one("asked")
    task.forward("labels")
    table = {"labels": asked["labels"], **task.stacked("answer")}
    tell_neighbours(task, block, asked["codes"], table, task.one("labels")["moved"])


def news(task: Task, block: Block, table: KeyCodes) -> tuple[np.ndarray, np.ndarray]:
    """The slots that moved and the codes of their labels, where neighbours told of only those."""
    slots, codes = [np.empty(0, np.int64)], [np.empty(0, np.int32)]
    for parcel, senders, lengths in task.bundles("seen"):
        firsts, listed = block.first_slots(senders), lengths["is_new"]
        slots.append((np.repeat(firsts, lengths["moved"]) + counting(lengths["moved"]))[parcel["moved"]])
        codes.append(np.empty(listed.sum(), np.int32))
        known = table.encode(parcel["labels"])
        expand(known, parcel["is_new"], parcel["again"], listed, np.cumsum(listed) - listed, codes[-1])
    return np.concatenate(slots), np.concatenate(codes)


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


def _fill(per_slot: np.ndarray, firsts: np.ndarray, counts: np.ndarray, values: np.ndarray) -> None:
    for first, count, stop in zip(firsts.tolist(), counts.tolist(), np.cumsum(counts).tolist(), strict=True):
        per_slot[first : first + count] = values[stop - count : stop]


def view(task: Task, block: Block, spare_labels: np.ndarray = _NO_LABELS) -> View:
    """Empty communities with the `spare_labels` come last."""
    codes, moved = np.empty(block.slots, np.int32), np.empty(block.slots, bool)
    # Pages that are never touched cost nothing, so these can be as long as they could ever need to be.
    most = max(block.slots, block.layout.nodes if _shares_tallies(block.layout) else 0) + len(spare_labels)
    tallies = {name: np.zeros(most, mass.dtype) for name, mass in _masses(block).items()}
    tallies["members"] = np.zeros(most, np.int64)
    tallies.setdefault("sizes", tallies["members"])
    table = KeyCodes(block.slots // 8)
    for parcel, senders, lengths in task.bundles("seen"):
        known, firsts, counts = (
            table.encode(parcel.pop("labels")),
            block.first_slots(senders),
            lengths["moved"],
        )
        _fill(moved, firsts, counts, parcel.pop("moved"))
        if _shares_tallies(block.layout):
            rows, bases = parcel.pop("codes"), np.cumsum(lengths["labels"]) - lengths["labels"]
            _fill(codes, firsts, counts, known[rows + np.repeat(bases, counts) if len(bases) > 1 else rows])
            for name, share in parcel.items():
                np.add.at(tallies[name], known, share)
        else:
            expand(known, parcel.pop("is_new"), parcel.pop("again"), counts, firsts, codes)
            known = known.astype(np.intp)
            for name, totals in parcel.items():
                tallies[name][known] = totals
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
