"""Carries community numbers over from a previous labelling, on the blocks. The rules are in `core`."""

from functools import partial

import numpy as np

from commlib.core.graph.groups import members
from commlib.core.graph.naming import Named
from commlib.core.louvain import heirs
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import joined, picked
from commlib.spark.graph import owners
from commlib.spark.graph.blocks import BlockGraph, by_block, find, send_by_key
from commlib.spark.graph.labels import own_labels

_ROW = ("old", "new", "shared")


def _send_overlaps(blocks: int, task: Task) -> None:
    matched, new = task.one("matched"), own_labels(task)
    old = np.concatenate([matched["labels"][matched["known"]], matched["strays"]])
    new = np.concatenate([new[matched["known"]], np.full(len(matched["strays"]), heirs.NONE)])
    rows = dict(zip(_ROW, heirs.overlaps(old, new), strict=True))
    send_by_key(task, "overlaps", rows, rows["old"], blocks)


def _pick_heirs(bounds: np.ndarray, task: Task) -> None:
    """New communities are owned in ranges of their numbers, so that those born can be counted in order."""
    parcels = task.inbox("overlaps")
    old, new, shared = heirs.overlaps(*(joined(parcels, name) for name in _ROW))
    is_heir, gone = heirs.pick_heirs(old, new, shared)
    rows = picked(
        {"old": old, "new": new, "shared": shared, "is_heir": is_heir}, np.flatnonzero(new != heirs.NONE)
    )
    offsets, places = members(np.digitize(rows["new"], bounds) - 1, len(bounds) - 1)
    for owner in range(len(bounds) - 1):
        task.send(owner, "heirs", picked(rows, places[offsets[owner] : offsets[owner + 1]]))
    task.keep("gone", {"gone": gone})


def _succeed(bounds: np.ndarray, task: Task) -> None:
    parcels = task.inbox("heirs")
    done = heirs.succession(*(joined(parcels, name) for name in (*_ROW, "is_heir")))
    born = bounds[task.number + 1] - bounds[task.number] - len(done.kept)
    task.keep("done", {**vars(done), **task.one("gone")})
    for owner, places in by_block(done.parents, len(bounds) - 1):
        task.send(
            owner, "parents", {"parents": done.parents[places], "born": born if task.number < owner else 0}
        )


def _number(bounds: np.ndarray, first_free: int, task: Task) -> None:
    fields, parents = task.one("done"), task.inbox("parents")
    gone, done = fields.pop("gone"), heirs.Succession(**fields)
    first, last = bounds[task.number : task.number + 2]
    numbers = heirs.numbered(done, first, last, first_free + sum(parcel["born"] for parcel in parents))
    new = np.arange(first, last)
    send_by_key(task, "numbers", {"new": new, "numbers": numbers}, new, len(bounds) - 1)
    split = len(np.unique(joined(parents, "parents")))
    task.keep(
        "counts",
        {"kept": len(done.kept), "merged": done.merged, "split": split, "gone": gone, "moved": done.moved},
    )


def _answer(task: Task) -> None:
    parcels = task.inbox("numbers")
    new, numbers = joined(parcels, "new"), joined(parcels, "numbers")
    task.forward("counts")
    owners.answer(task, lambda rows: {"labels": numbers[find(new, rows["labels"])[1]]})


def _keep_numbers(task: Task) -> None:
    task.keep("labels", {"labels": owners.answers(task, "labels")})
    task.report(**task.one("counts"))


def inherited(
    graph: BlockGraph, previous: Mail, by_size: Named, first_free: int
) -> tuple[Mail, dict[str, int]]:
    """Each block's own `labels` as lasting numbers, held, and the counts of what changed."""
    cluster, blocks, new = graph.cluster, graph.blocks, by_size.names.only("labels")
    bounds = np.arange(blocks + 1) * by_size.communities // blocks
    mail = cluster.step(partial(_send_overlaps, blocks), previous.only("matched"), new)
    for work in (
        partial(_pick_heirs, bounds),
        partial(_succeed, bounds),
        partial(_number, bounds, first_free),
    ):
        mail = cluster.step(work, mail)
    questions = cluster.step(lambda task: owners.ask(task, owners.grouped(own_labels(task), blocks)), new)
    held = cluster.hold(cluster.step(_keep_numbers, cluster.step(_answer, mail, questions)))
    counts = {name: held.total(name) for name in held.reports[0]}
    return held, heirs.changes(by_size.communities, **counts)
