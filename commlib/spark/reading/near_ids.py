"""Finds the ids of a graph in blocks that differ only by letter case, outer spaces or Unicode form."""

from functools import partial

import numpy as np
import pyarrow as pa

from commlib.io.values.near_ids import folded_keys, note_near_ids, repeated
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import joined
from commlib.spark.graph.blocks import IDS, Block, BlockGraph, send_by_key


def note_near_ids_in(graph: BlockGraph) -> None:
    """Costs nothing where every id is in its folded form. Otherwise eight bytes of each id are shuffled."""
    if not graph.mail.total("variants"):
        return
    reports = graph.cluster.reports(graph.cluster.step(_count, graph.step(_send_keys, topics=IDS)))
    if keys := [report["example"] for report in reports if report["count"]]:
        found = graph.survey(partial(_spellings, min(keys)), IDS)
        note_near_ids(sum(report["count"] for report in reports), pa.concat_arrays(found), graph.id_type)


def _send_keys(task: Task, block: Block) -> None:
    keys = folded_keys(block.ids)
    send_by_key(task, "folded", {"keys": keys}, keys, block.layout.blocks)


def _count(task: Task) -> None:
    count, example = repeated(joined(task.inbox("folded"), "keys").astype(np.int64))
    task.report(count=count, example=example)


def _spellings(key: int, block: Block) -> pa.Array:
    return block.ids.take(np.flatnonzero(folded_keys(block.ids) == key))
