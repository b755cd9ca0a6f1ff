"""Runs a method on packs of components in parallel, and Louvain on the components too large for a task."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa

from commlib.core.componentwise.known import NO_LABELS, Marks, checked
from commlib.core.componentwise.method import (
    LISTED_FIELDS,
    LISTED_SPLITS,
    Account,
    Census,
    Method,
    Pack,
    claims_of,
    solved,
)
from commlib.core.graph.naming import least_nodes
from commlib.core.runtime.progress import progress
from commlib.spark.componentwise.packs import Contents, Packing, pack
from commlib.spark.exchange.cluster import Mail, Rows
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import joined
from commlib.spark.graph import levels
from commlib.spark.graph.blocks import NODES, ROUTES, Block, BlockGraph
from commlib.spark.graph.labels import emit, own_labels
from commlib.spark.graph.matching import keys_in
from commlib.spark.louvain.job import Job
from commlib.spark.louvain.search import find

_MARK_COLUMNS = ("keys", "names", "positive")


def mark(graph: BlockGraph, rows: Rows, encode: Callable[[pa.Table], tuple], names: list) -> Marks[Mail]:
    """`encode` gives each row's place among the names, and whether the label is positive."""
    layout = graph.layout

    def send(task: Task, table: pa.Table) -> None:
        marks = dict(zip(_MARK_COLUMNS, (keys_in(layout, table["id"]), *encode(table)), strict=True))
        layout.send(task, "marks", marks, marks["keys"])

    held = graph.cluster.hold(graph.step(_match_marks, graph.cluster.scatter(rows, send), topics=NODES))
    return Marks(held, names, held.total("matched"), held.total("strays"), joined(held.reports, "named"))


def _match_marks(task: Task, block: Block) -> None:
    parcels = task.inbox("marks")
    found = block.places(joined(parcels, "keys"))[0]
    marks = {name: joined(parcels, name)[found] for name in _MARK_COLUMNS}
    task.keep("marks", marks)
    named = np.unique(marks["names"][marks["positive"] > 0])
    task.report(matched=found.sum(), strays=np.count_nonzero(~found), named=named)


def detect(
    graph: BlockGraph, census: Census, method: Method, marks: Marks | None, louvain: Job, list_splits: bool
) -> tuple[Mail, Account]:
    """A held labelling, with each block's part of the Fiedler vectors under "fiedler"."""
    cluster, names = graph.cluster, marks.names if marks else []
    found = [_louvain(graph, census, louvain)] if len(census.oversized["nodes"]) else []
    progress("solving components", components=census.components - len(census.oversized["nodes"]))
    packing = pack(graph, census, *([marks.held.only("marks")] if marks else []))
    seated = _seated_packs(packing, method, names) if method.seats else np.empty(0, np.int64)
    results = packing.hold(partial(_solve, method, names, seated))

    offers = packing.best_offers(results, LISTED_SPLITS) if list_splits else {}
    first_splits = list(zip(*(offers[name].tolist() for name in LISTED_FIELDS if offers), strict=True))
    mail = (packing.replies(results), *(one.only("labels") for one in found))
    labelling = cluster.hold(graph.step(_merge, *mail, topics=ROUTES))
    splits, unsolved = map(results.total, ("splits", "unsolved"))
    cluster.free(census.held, results, *found, marks.held if marks else None)
    return labelling, Account(census.components, splits, unsolved, first_splits)


def _louvain(graph: BlockGraph, census: Census, job: Job) -> Mail:
    """A held labelling of the oversized components, in which every other node is alone."""

    def fence(task: Task, block: Block) -> None:
        counted = task.one("census")
        emit(task, block, np.where(counted["oversized"], counted["component"], block.keys))

    inner = levels.restrict(graph, graph.step(fence, census.held.only("census"), topics=ROUTES))
    labelling = find(job, inner).labels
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
