"""A labelling on the blocks: mail that `emit` made, with an int64 label for each node.

labelling = from_rows(graph, frame)  # or the result of a search
graph.step(work, delivered(graph, labelling))  # in work: seen = view(task, block)
graph.step(work, labelling.only("labels"))  # in work: own_labels(task), without ghosts or an exchange
"""

from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from commlib.core.groups import lift, renumber, sums
from commlib.core.hashing import KeyCodes, factorize, mix
from commlib.core.modularity import contribution, inner_weights
from commlib.io.arrays import TEXT, to_numpy, whole
from commlib.spark import owners
from commlib.spark.assemble import digest
from commlib.spark.blocks import ARCS, ROUTES, Block, BlockGraph, Layout, by_block, keys_of
from commlib.spark.exchange import Mail
from commlib.spark.parcels import Parcel, Task, joined, picked

_TALLIES = ("volumes", "members", "sizes")
_LABEL_SALT = 7


def _shares_tallies(layout: Layout) -> bool:
    """Whether every block can add up all communities itself, which spares two exchanges a superstep.

    That is so when the tallies are no larger than a block's arcs. The sums are the same either way.
    """
    return layout.nodes * layout.blocks <= 2 * layout.edges


def emit(task: Task, block: Block, labels: np.ndarray, moved: np.ndarray | None = None, **kept: Any) -> None:
    """Makes `labels` this block's part of a labelling. It needs the block's ROUTES."""
    moved = np.zeros(len(labels), bool) if moved is None else moved
    task.keep("labels", {"labels": labels, "moved": moved, **kept})
    groups = owners.grouped(labels, block.layout.blocks)
    count = len(groups.labels)
    tallies = {
        "volumes": sums(groups.codes, block.volumes, count),
        "members": np.bincount(groups.codes, None, count),
    }
    if block.is_coarse:
        tallies["sizes"] = sums(groups.codes, block.sizes, count)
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
    return {name: sums(codes, rows[name], len(distinct))[codes] for name in _TALLIES if name in rows}


def _fan_out(task: Task, block: Block) -> None:
    asked, moved, totals = task.one("asked"), task.one("labels")["moved"], task.inbox("answer")
    table = {
        "labels": asked["labels"],
        **{name: joined(totals, name) for name in (totals[0] if totals else ())},
    }
    task.forward("labels")
    for other in range(block.layout.blocks):
        if len(route := block.route(other)):
            codes, count = renumber(asked["codes"][route])
            used = picked(table, lift(asked["codes"][route], codes, count))
            task.send(other, "seen", {**used, "codes": codes, "moved": moved[route]})


def delivered(graph: BlockGraph, labelling: Mail, tallies: bool = True) -> Mail:
    """The mail that `view` and `own_labels` read. Without `tallies` it may take one exchange less."""
    if _shares_tallies(graph.layout):
        return labelling.only("labels", "seen")
    if not tallies:
        return graph.step(_fan_out, labelling.only("labels", "asked"), parts=ROUTES)

    def add_up(task: Task) -> None:
        task.forward("labels")
        owners.answer(task, _totals)

    return graph.step(
        _fan_out, graph.cluster.step(add_up, labelling.only("labels", "asked", "question")), parts=ROUTES
    )


@dataclass(frozen=True)
class View:
    """The communities that a block can see: `labels[codes]` is the label of each slot."""

    codes: np.ndarray
    moved: np.ndarray  # per slot, in the last superstep
    labels: np.ndarray
    volumes: np.ndarray  # of whole communities, as are the next two
    members: np.ndarray
    sizes: np.ndarray


def view(task: Task, block: Block) -> View:
    table, entries = KeyCodes(block.slots // 8), []
    codes, moved = np.empty(block.slots, np.int32), np.empty(block.slots, bool)
    for sender, parcel in zip(task.senders("seen"), task.drain("seen"), strict=True):
        slots, known = block.slots_of(sender), table.encode(parcel.pop("labels"))
        codes[slots], moved[slots] = known[parcel.pop("codes")], parcel.pop("moved")
        entries.append((known, parcel))
    tallies = {"volumes": np.zeros(table.count), "members": np.zeros(table.count, np.int64)}
    tallies["sizes"] = np.zeros(table.count, np.int64) if block.is_coarse else tallies["members"]
    for known, parcel in entries:
        for name, values in parcel.items():
            tallies[name][known] = values + tallies[name][known] if _shares_tallies(block.layout) else values
    return View(codes, moved, table.distinct(), **tallies)


def block_modularity(block: Block, seen: View, resolution: float) -> float:
    graph = block.graph
    community_volumes = seen.volumes[seen.codes[: graph.nodes]]
    return contribution(
        inner_weights(graph, seen.codes), graph.volumes, community_volumes, graph.total, resolution
    )


def modularity(graph: BlockGraph, labelling: Mail, resolution: float = 1.0) -> float:
    def report(task: Task, block: Block) -> None:
        task.report(modularity=block_modularity(block, view(task, block), resolution))

    reports = graph.cluster.reports(graph.step(report, delivered(graph, labelling), parts=ARCS))
    return sum(report["modularity"] for report in reports)


def singletons(graph: BlockGraph) -> Mail:
    """Each node under its own key. Lazy."""
    return graph.step(lambda task, block: emit(task, block, block.keys), parts=ROUTES)


def emitted(graph: BlockGraph, own: Mail) -> Mail:
    """A labelling from letters that hold only each block's own `labels`. Lazy."""
    return graph.step(
        lambda task, block: emit(task, block, own_labels(task)), own.only("labels"), parts=ROUTES
    )


def _keys_in(layout: Layout, ids: pa.ChunkedArray) -> np.ndarray:
    """Keys that match the graph's whichever type the ids were saved in, so that 7 is "7"."""
    if layout.text or pa.types.is_integer(ids.type):
        return keys_of(ids.cast(TEXT) if layout.text else ids, layout.salt)
    texts = whole(ids.cast(TEXT))
    keys = keys_of(texts, layout.salt)  # what is not a plain integer matches nothing
    rows = np.flatnonzero(to_numpy(pc.match_substring_regex(texts, "^(0|-?[1-9][0-9]{0,18})$")))
    numbers = texts.take(rows).cast(pa.decimal128(19))
    fits = to_numpy(pc.and_(pc.greater_equal(numbers, Decimal(-(2**63))), pc.less(numbers, Decimal(2**63))))
    keys[rows[fits]] = to_numpy(texts.take(rows[fits]).cast(pa.int64()))
    return keys


def _send_labels(layout: Layout, task: Task, rows: pa.Table) -> None:
    keys, labels = _keys_in(layout, rows["id"]), keys_of(rows["community"], _LABEL_SALT)
    for block, places in by_block(keys, layout.blocks):
        task.send(block, "given", {"keys": keys[places], "labels": labels[places]})


def _match_labels(task: Task, block: Block) -> None:
    given = task.inbox("given")
    labels = joined(given, "labels")
    found, places = block.places(joined(given, "keys"))
    own, known = mix(block.keys, _LABEL_SALT), np.zeros(len(block.keys), bool)
    own[places], known[places] = labels[found], True
    task.keep("matched", {"labels": own, "known": known, "strays": np.sort(labels[~found])})
    content = digest(task)
    emit(task, block, own)
    missing = np.flatnonzero(~known)
    task.report(
        missing=len(missing),
        example=block.ids.take(missing).cast(TEXT).sort()[:1].to_pylist(),
        strays=np.count_nonzero(~found),
        greatest=labels.max(initial=-1),
        digest=content,
    )


def from_rows(graph: BlockGraph, rows: DataFrame) -> Mail:
    """A held labelling from one row a node of `id` and `community`, each long or string.

    Long labels stay as they are, and strings are hashed. A node with no row is alone. Each block's report has
    their count as `missing` and a list of at most one id as `example`, and other ids' rows as `strays`.
    """
    sent = graph.cluster.scatter(rows.select(["id", "community"]), partial(_send_labels, graph.layout))
    return graph.cluster.hold(graph.step(_match_labels, sent, parts=(*ROUTES, "ids")))
