"""A labelling on the blocks: mail that `emit` made, with an int64 label for each node.

labelling = matching.from_rows(graph, frame)  # or the result of a search
graph.step(work, delivered(graph, labelling))  # in work: seen = view(task, block)
graph.step(work, labelling.only("labels"))  # in work: own_labels(task), without ghosts or an exchange
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from commlib.core.graph.boundary import excerpts, expand, walked
from commlib.core.graph.csr import Masses
from commlib.core.graph.groups import offsets_of, sums
from commlib.core.graph.modularity import inner_weights
from commlib.core.graph.objective import MODULARITY, Objective, masses_of
from commlib.core.runtime.hashing import KeyCodes, factorize, first_places
from commlib.core.runtime.packing import narrowed
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel, picked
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


def _grouped(block: Block, labels: np.ndarray) -> owners.Grouped:
    return owners.grouped(labels, block.layout.blocks, OWNERS_DEAL)


def emit(
    task: Task,
    block: Block,
    labels: np.ndarray,
    moved: np.ndarray | None = None,
    awake: np.ndarray | None = None,
) -> None:
    """Makes `labels` this block's part of a labelling. It needs the block's ROUTES."""
    moved = np.zeros(len(labels), bool) if moved is None else moved
    task.keep("labels", {"labels": labels, "moved": moved})
    if awake is not None:
        task.keep("awake", {"awake": awake})
    groups = _grouped(block, labels)
    count = len(groups.labels)
    tallies = {name: sums(groups.codes, mass, count) for name, mass in _masses(block).items()}
    tallies["members"] = np.bincount(groups.codes, None, count)
    if not _shares_tallies(block.layout):
        task.share_out("question", {"labels": groups.labels, **tallies}, groups.offsets)
        return
    table, per_node = {"labels": groups.labels, **tallies}, {"codes": groups.codes, "moved": moved}
    for blocks, offsets, gaps in block.routes():
        copies = {name: np.tile(column, len(blocks)) for name, column in table.items()}
        cuts = dict.fromkeys(table, np.arange(len(offsets)) * count)
        parcel = copies | picked(per_node, walked(offsets, gaps))
        task.share_out("seen", parcel, offsets, blocks, even_empty=True, **cuts)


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
    task.forward("awake")
    own = task.one("labels")
    groups = _grouped(block, own["labels"])  # as when they were asked about, which is cheaper than keeping
    tell_neighbours(
        task, block, groups.codes, {"labels": groups.labels, **task.stacked("answer")}, own["moved"]
    )


def _tell_masses(task: Task, block: Block) -> None:
    masses = {name: narrowed(mass) for name, mass in _masses(block).items()}
    for blocks, offsets, gaps in block.routes():
        task.share_out("masses", picked(masses, walked(offsets, gaps)), offsets, blocks)


def news(task: Task, block: Block, table: KeyCodes) -> tuple[np.ndarray, np.ndarray]:
    """The slots that moved and the codes of their labels, where neighbours told of only those."""
    slots, codes = [np.empty(0, np.int64)], [np.empty(0, np.int32)]
    for parcel, senders, lengths in task.bundles("seen"):
        firsts, listed = block.first_slots(senders), lengths["is_new"]
        shifts = firsts - offsets_of(lengths["moved"])[:-1]
        slots.append(np.flatnonzero(parcel["moved"]) + np.repeat(shifts, listed))
        codes.append(np.empty(listed.sum(), np.int32))
        known = table.encode(parcel["labels"])
        expand(known, parcel["is_new"], parcel["again"], listed, np.cumsum(listed) - listed, codes[-1])
    return np.concatenate(slots), np.concatenate(codes)


def delivered(graph: BlockGraph, labelling: Mail, tallies: bool = True) -> Mail:
    """The mail that `view` reads. Without `tallies` it may take one exchange less."""
    if _shares_tallies(graph.layout):
        return labelling.only("seen", "awake")
    totals = graph.cluster.step(partial(owners.answer, work=_totals), labelling.only("question"))
    return graph.step(_fan_out, labelling.only("labels", "awake"), *[totals] * tallies, topics=ROUTES)


def delivered_alone(graph: BlockGraph) -> Mail:
    """As `delivered`, where each node is under its own key. For those, `view` needs the `ghosts`."""
    return graph.step(_tell_masses, topics=ROUTES)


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


def view(task: Task, block: Block, spare_labels: np.ndarray = _NO_LABELS, expected: int = 0) -> View:
    """Empty communities with the `spare_labels` come last. The count `expected` only affects speed."""
    # Pages that are never touched cost nothing, so these can be as long as they could ever need to be.
    most = max(block.slots, block.layout.nodes if _shares_tallies(block.layout) else 0) + len(spare_labels)
    tallies = {name: np.zeros(most, mass.dtype) for name, mass in _masses(block).items()}
    tallies["members"] = np.zeros(most, np.int64)
    tallies.setdefault("sizes", tallies["members"])
    if task.has("masses"):
        codes, moved, labels = _read_masses(task, block, tallies)
    else:
        codes, moved, labels = _read_seen(
            task, block, tallies, min(expected, block.slots) or block.slots // 8
        )
    labels = np.concatenate([labels, spare_labels]) if len(spare_labels) else labels
    return View(codes, moved, labels, {name: column[: len(labels)] for name, column in tallies.items()})


def _read_masses(task: Task, block: Block, tallies: Masses) -> tuple[np.ndarray, ...]:
    tallies["members"][: block.slots] = 1
    for parcel, senders, lengths in task.bundles("masses"):
        for name, masses in parcel.items():
            _fill(tallies[name], block.first_slots(senders), lengths[name], masses)
    return np.arange(block.slots, dtype=np.int32), np.zeros(block.slots, bool), block.slot_keys


def _read_seen(task: Task, block: Block, tallies: Masses, expected: int) -> tuple[np.ndarray, ...]:
    codes, moved = np.empty(block.slots, np.int32), np.empty(block.slots, bool)
    table = KeyCodes(expected)
    for parcel, senders, lengths in task.bundles("seen"):
        before, firsts, counts = table.count, block.first_slots(senders), lengths["moved"]
        known = table.encode(parcel.pop("labels"))
        _fill(moved, firsts, counts, parcel.pop("moved"))
        if _shares_tallies(block.layout):
            rows, bases = parcel.pop("codes"), np.cumsum(lengths["labels"]) - lengths["labels"]
            _fill(codes, firsts, counts, known[rows + np.repeat(bases, counts) if len(bases) > 1 else rows])
            for name, share in parcel.items():
                np.add.at(tallies[name], known, share)
        else:
            expand(known, parcel.pop("is_new"), parcel.pop("again"), counts, firsts, codes)
            for name, totals in picked(parcel, first_places(known, before)).items():
                tallies[name][before : table.count] = totals
    return codes, moved, table.distinct()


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
