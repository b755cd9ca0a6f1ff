"""What became of a previous labelling's communities. Flows meet by old community, new, and old again."""

import operator
import pickle
from functools import partial

from commlib.report.explore import changes
from commlib.report.explore.changes import Changes
from commlib.spark.evaluation.merging import hand_in, merged
from commlib.spark.evaluation.tables import received, send_by, totals
from commlib.spark.exchange.cluster import Cluster, Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import pickled


def changes_on_blocks(cluster: Cluster, crossed: Mail, listed: list) -> Changes:
    """`crossed` has the cells of a labelling against the previous one, and the nodes that vanished."""
    blocks = cluster.blocks
    mail = cluster.step(partial(_send_flows, blocks), crossed.only("cells", "only true"))
    for work in (_find_heirs, partial(_find_origins, listed), partial(_find_splits, listed)):
        mail = cluster.step(partial(work, blocks), mail)
    return merged(cluster, mail, operator.add)


def _send_flows(blocks: int, task: Task) -> None:
    for topic in filter(task.has, ("cells", "only true")):
        flows = received(task, topic).select(["truth", "community", "nodes"]).rename_columns(changes.FLOW)
        send_by(task, blocks, "flows", flows.filter(flows["old"].is_null()), "new")
        send_by(task, blocks, "flows", flows.filter(flows["old"].is_valid()), "old")


def _hand_on(task: Task, found: Changes) -> None:
    task.keep("found", {"changes": pickled(found + _found(task))})


def _found(task: Task) -> Changes:
    return pickle.loads(task.one("found")["changes"]) if task.has("found") else Changes()


def _find_heirs(blocks: int, task: Task) -> None:
    found, flows = changes.find_heirs(totals(received(task, "flows"), "old", "new"))
    send_by(task, blocks, "flows", flows, "new")
    _hand_on(task, found)


def _find_origins(listed: list, blocks: int, task: Task) -> None:
    found = Changes()
    if task.has("flows"):
        found, flows = changes.find_origins(listed, received(task, "flows"))
        send_by(task, blocks, "flows", flows, "old")
    _hand_on(task, found)


def _find_splits(listed: list, blocks: int, task: Task) -> None:
    splits = changes.find_splits(listed, received(task, "flows")) if task.has("flows") else Changes()
    hand_in(task, blocks, _found(task) + splits)
