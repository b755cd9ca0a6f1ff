"""Runs a method on packs of components in parallel, and Louvain on the components too large for a task."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commlib.core.componentwise.known import NO_LABELS, checked
from commlib.core.componentwise.method import (
    LISTED_FIELDS,
    LISTED_SPLITS,
    Account,
    Method,
    Pack,
    claims_of,
    solved,
)
from commlib.core.graph.naming import least_nodes
from commlib.core.runtime.progress import progress
from commlib.spark.componentwise.packs import Census, Contents, Packing, pack
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Task, joined, picked
from commlib.spark.graph import levels
from commlib.spark.graph.blocks import NODES, ROUTES, Block, BlockGraph, by_block, keys_of
from commlib.spark.graph.labels import emit, own_labels
from commlib.spark.louvain.communities import communities
from commlib.spark.louvain.job import Job
from commlib.spark.platform.ids import is_text_column

_MARK_COLUMNS = ("keys", "names", "positive")


@dataclass(frozen=True)
class Marks:
    """The user's labels, held at their nodes' blocks."""

    mail: Mail
    names: list
    matched: int
    strays: int
    named: np.ndarray  # the communities that have a positive label


def mark(graph: BlockGraph, rows: DataFrame, encode: Callable[[pa.Table], tuple], names: list) -> Marks:
    """`encode` gives each row's place among the names, and whether the label is positive."""
    layout, node = graph.layout, F.col("id").cast("string")
    if not layout.text:  # as text, "007" is not the node 7
        number = F.expr("try_cast(id AS long)")
        node = F.when(number.cast("string") == node, number) if is_text_column(rows, "id") else F.col("id")

    def send(task: Task, table: pa.Table) -> None:
        task.send(0, "unmatchable", {"rows": table["id"].null_count})
        table = table.filter(table["id"].is_valid())
        marks = dict(zip(_MARK_COLUMNS, (keys_of(table["id"], layout.salt), *encode(table)), strict=True))
        for block, places in by_block(marks["keys"], layout.blocks):
            task.send(block, "marks", picked(marks, places))

    sent = graph.cluster.scatter(rows.withColumn("id", node), send)
    held = graph.cluster.hold(graph.step(_match_marks, sent, topics=NODES))
    matched, strays = map(held.total, ("matched", "strays"))
    return Marks(held, names, matched, strays, joined(held.reports, "named"))


def _match_marks(task: Task, block: Block) -> None:
    parcels = task.inbox("marks")
    found = block.places(joined(parcels, "keys"))[0]
    marks = {name: joined(parcels, name)[found] for name in _MARK_COLUMNS}
    task.keep("marks", marks)
    strays = np.count_nonzero(~found) + sum(parcel["rows"] for parcel in task.stream("unmatchable"))
    task.report(matched=found.sum(), strays=strays, named=np.unique(marks["names"][marks["positive"] > 0]))


def detect(
    graph: BlockGraph, census: Census, method: Method, marks: Marks | None, louvain: Job, list_splits: bool
) -> tuple[Mail, Account]:
    """A held labelling, with each block's part of the Fiedler vectors under "fiedler"."""
    cluster, names = graph.cluster, marks.names if marks else []
    found = [_louvain(graph, census, louvain)] if len(census.oversized["nodes"]) else []
    progress("solving components", components=census.components - len(census.oversized["nodes"]))
    packing = pack(graph, census, *([marks.mail.only("marks")] if marks else []))
    seated = _seated_packs(packing, method, names) if method.seats else np.empty(0, np.int64)
    results = packing.hold(partial(_solve, method, names, seated))

    offers = packing.best_offers(results, LISTED_SPLITS) if list_splits else {}
    first_splits = list(zip(*(offers[name].tolist() for name in LISTED_FIELDS if offers), strict=True))
    mail = (packing.replies(results), *(one.only("labels") for one in found))
    labelling = cluster.hold(graph.step(_merge, *mail, topics=ROUTES))
    splits, unsolved = map(results.total, ("splits", "unsolved"))
    cluster.free(census.mail, results, *found, marks.mail if marks else None)
    return labelling, Account(census.components, splits, unsolved, first_splits)


def _louvain(graph: BlockGraph, census: Census, job: Job) -> Mail:
    """A held labelling of the oversized components, in which every other node is alone."""

    def fence(task: Task, block: Block) -> None:
        counted = task.one("census")
        emit(task, block, np.where(counted["oversized"], counted["component"], block.keys))

    inner = levels.restrict(graph, graph.step(fence, census.mail.only("census"), topics=ROUTES))
    labelling = communities(job, inner, None, 1).labelling
    inner.free()
    return labelling


def _pack_of(task: Task, contents: Contents, names: list) -> Pack:
    if not (marks := task.inbox("marks")):
        return Pack(contents.components, NO_LABELS)
    keys, places, positive = (joined(marks, name) for name in _MARK_COLUMNS)
    labels = checked(contents.places(keys), places, positive, names, lambda node: contents.ids[node].as_py())
    return Pack(contents.components, labels)


def _seated_packs(packing: Packing, method: Method, names: list) -> np.ndarray:
    """The pack that wins each seat."""

    def claim(task: Task, contents: Contents) -> None:
        claims = claims_of(method, _pack_of(task, contents, names))
        contents.offer(task, claims.components, claims.costs, pack=np.full(len(claims.costs), task.number))

    return packing.best_offers(packing.step(claim), method.seats or 0)["pack"]


def _solve(method: Method, names: list, seated: np.ndarray, task: Task, contents: Contents) -> None:
    outcome = solved(method, _pack_of(task, contents, names), np.flatnonzero(seated == task.number))
    labels = contents.keys[least_nodes(outcome.labels)] if method.seats is None else outcome.labels
    contents.reply(task, labels=labels, **({} if outcome.vector is None else {"fiedler": outcome.vector}))
    first = outcome.splits[:LISTED_SPLITS]
    contents.offer(
        task, first["component"], np.zeros(len(first)), **{name: first[name] for name in LISTED_FIELDS}
    )
    task.report(splits=len(outcome.splits), unsolved=outcome.unsolved)


def _merge(task: Task, block: Block) -> None:
    labels = own_labels(task) if task.has("labels") else block.keys.copy()
    vector = np.full(len(labels), np.nan)
    for reply in task.stream("reply"):
        places = block.places(reply["keys"])[1]
        labels[places], vector[places] = reply["labels"], reply.get("fiedler", np.nan)
    emit(task, block, labels)
    task.keep("fiedler", {"fiedler": pa.array(vector, from_pandas=True)})
