"""Brings a table of nodes and labels to the blocks, as a labelling."""

from functools import partial

import numpy as np
import pyarrow as pa

from commlib.core.runtime.hashing import mix
from commlib.io.values.arrays import TEXT, whole
from commlib.io.values.cells import numbers_of, with_integers
from commlib.spark.exchange.cluster import Mail, Rows
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import joined
from commlib.spark.graph.assemble import digest
from commlib.spark.graph.blocks import ROUTES, Block, BlockGraph, Layout, keys_of
from commlib.spark.graph.labels import emit
from commlib.spark.platform.ids import is_text_column

_LABEL_SALT = 7


def keys_in(layout: Layout, ids: pa.ChunkedArray) -> np.ndarray:
    """Keys that match the graph's whichever type the ids were saved in, so that 7 is "7"."""
    if layout.text or pa.types.is_integer(ids.type):
        return layout.keys_of(ids.cast(TEXT) if layout.text else ids)
    texts = whole(ids.cast(TEXT))
    return with_integers(texts, layout.keys_of(texts))  # what is not a plain integer matches nothing


def _send_labels(layout: Layout, mixed: bool, task: Task, rows: pa.Table) -> None:
    keys, names = keys_in(layout, rows["id"]), rows["community"]
    labels = numbers_of(names) if mixed else keys_of(names, _LABEL_SALT)
    layout.send(task, "given", {"keys": keys, "labels": labels}, keys)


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


def is_numbered(rows: Rows) -> bool:
    if isinstance(rows, pa.Table):
        return pa.types.is_integer(rows["community"].type)
    return not is_text_column(rows, "community")


def from_rows(graph: BlockGraph, rows: Rows, mixed: bool = False) -> Mail:
    """A held labelling from one row a node of `id` and `community`, each long or string.

    Long labels stay as they are, and strings are hashed. A node with no row is alone. Each block's report has
    their count as `missing` and a list of at most one id as `example`, and other ids' rows as `strays`.
    """
    sent = graph.cluster.scatter(rows.select(["id", "community"]), partial(_send_labels, graph.layout, mixed))
    return graph.cluster.hold(graph.step(_match_labels, sent, topics=(*ROUTES, "ids")))
