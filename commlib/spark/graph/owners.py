"""Questions about communities. A hash of a label picks its owner, the block that adds up what is known of it.

A round trip is three steps: blocks `ask`, owners `answer`, and blocks read their `answers`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from commlib.core.graph.groups import members, offsets_of
from commlib.core.runtime.hashing import factorize
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel, picked
from commlib.spark.graph.blocks import block_of


@dataclass(frozen=True)
class Grouped:
    """Distinct labels in the order of their owners: `labels[codes]` are those that were given."""

    codes: np.ndarray
    labels: np.ndarray
    offsets: np.ndarray


def grouped(labels: np.ndarray, owners: int, deal: int = 0) -> Grouped:
    codes, distinct = factorize(labels)
    offsets, order = members(block_of(distinct, owners, deal), owners)
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order), dtype=np.int32)
    return Grouped(places[codes], distinct[order], offsets)


def ask(task: Task, groups: Grouped, **columns: object) -> None:
    """Sends each distinct label, with its row of `columns`, to its owner."""
    task.share_out("question", {"labels": groups.labels, **columns}, groups.offsets)
    task.keep("asked", {"codes": groups.codes, "labels": groups.labels})


def answer(task: Task, work: Callable[[Parcel], Parcel]) -> None:
    """`work` takes all the questions' rows at once, and returns a row for each."""
    task.forward("asked")
    for questions in task.bundles("question", np.inf):
        offsets = offsets_of(questions.lengths["labels"])
        task.share_out("answer", work(questions.parcel), offsets, questions.senders.tolist())


def answers(task: Task, name: str) -> Any:
    """One column of the answers, with a row for each label that was given to `grouped`."""
    column = task.stacked("answer").get(name, np.empty(0, np.int64))
    return picked({name: column}, task.one("asked")["codes"])[name]
