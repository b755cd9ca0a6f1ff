"""Merges the blocks' shares in two stages, so that no task, nor the driver, takes one from every block."""

import math
import pickle
from collections.abc import Callable
from functools import reduce
from typing import TypeVar

from commlib.spark.exchange.cluster import Cluster, Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import pickled

Share = TypeVar("Share")


def hand_in(task: Task, blocks: int, share: object) -> None:
    task.send(task.number % math.isqrt(blocks), "handed in", {"share": pickled(share)})


def merged(cluster: Cluster, shares: Mail, merge: Callable[[Share, Share], Share]) -> Share:
    """All that was handed in."""

    def collect(task: Task) -> None:
        received = (pickle.loads(parcel["share"]) for parcel in task.stream("handed in"))
        task.report(share=pickled(reduce(merge, received)))

    reports = cluster.reports(cluster.step(collect, shares.only("handed in")))
    return reduce(merge, (pickle.loads(report["share"]) for report in reports))
