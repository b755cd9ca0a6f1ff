"""Fills a report's tables from a graph on the blocks. Only sums of a fixed size reach the driver."""

import math
from functools import partial, reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commlib.core.evaluation.agreement import Histogram
from commlib.core.graph.modularity import inner_weights
from commlib.core.runtime.hashing import uniform
from commlib.io.values.arrays import TEXT, to_numpy, whole
from commlib.report.overview import FIEDLER_POINTS, LISTED, MEMBERS, Shape, bin_sums, shape_of
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Parcel, Task, picked
from commlib.spark.graph.blocks import Block, BlockGraph, find
from commlib.spark.graph.labels import delivered, view

_MEMBER_COLUMNS = ("rank", "inner", "id", "name")
_PLACE_SALT = 11  # unrelated to the hash that picks a node's block


def survey_blocks(graph: BlockGraph, labelling: Mail, largest: list[dict], sizes: Histogram) -> Shape:
    """`largest` has the first rows of evaluate's table, each with its `label` in the labelling."""
    labels, counts = (np.array([row[name] for row in largest], np.int64) for name in ("label", "size"))
    work = partial(_survey_block, labels, counts, graph.named)
    shares = graph.step(work, delivered(graph, labelling, tallies=False))
    gathered = graph.cluster.step(lambda task: task.report(**reduce(_added, task.stream("share"))), shares)
    whole_graph = reduce(_added, graph.cluster.reports(gathered))
    rows = [{**row, "members": []} for row in largest]
    for rank, name in zip(whole_graph["rank"].to_pylist(), whole_graph["name"].to_pylist(), strict=True):
        rows[rank]["members"].append(name)
    return shape_of(rows, sizes, whole_graph)


def _survey_block(labels: np.ndarray, sizes: np.ndarray, named: bool, task: Task, block: Block) -> None:
    seen, order = view(task, block), np.argsort(labels)
    listed, rows = find(labels[order], seen.labels)
    ranks = np.full(len(seen.labels), LISTED)
    ranks[listed] = order[rows]
    ranks = ranks[seen.codes]
    places = _places(ranks, block.slot_keys, seen.labels[seen.codes], sizes, block.layout.nodes)
    sums = bin_sums(block.graph, ranks, places, block.layout.nodes, sizes)
    own, ids = ranks[: len(block.keys)], block.ids.cast(TEXT)
    members = {
        "rank": pa.array(own),
        "inner": pa.array(inner_weights(block.graph, seen.codes)),
        "id": block.ids,
        "name": pc.coalesce(block.names.cast(TEXT), ids) if named else ids,
    }
    best = _best_members(picked(members, np.flatnonzero(own < LISTED)))
    # Two stages of adding up: neither a task nor the driver takes a matrix from every block.
    collector = block.number % math.isqrt(block.layout.blocks)
    task.send(collector, "share", sums | best)


def _places(
    ranks: np.ndarray, keys: np.ndarray, labels: np.ndarray, sizes: np.ndarray, nodes: int
) -> np.ndarray:
    """Places in the sorted order, with no sort: a hash of each node spreads it over its community's span.

    One that is not listed is narrower than a bin, so a hash of its label places it whole, after those.
    """
    spans = np.append(sizes, nodes - sizes.sum())
    span = np.minimum(ranks, len(sizes))
    within = uniform(np.where(ranks < LISTED, keys, labels), _PLACE_SALT) * spans[span]
    return (np.cumsum(spans) - spans)[span] + within.astype(np.int64)


def _best_members(members: Parcel) -> Parcel:
    """The first few of each community, by falling weight inside it and then by id."""
    table = pa.table(members).sort_by([("rank", "ascending"), ("inner", "descending"), ("id", "ascending")])
    ranks = to_numpy(table["rank"])
    first = np.flatnonzero(np.arange(len(ranks)) - np.searchsorted(ranks, ranks) < MEMBERS)
    return {name: whole(table[name].take(first)) for name in _MEMBER_COLUMNS}


def _added(first: Parcel, second: Parcel) -> Parcel:
    members = {name: pa.concat_arrays([first[name], second[name]]) for name in _MEMBER_COLUMNS}
    return {name: first[name] + second[name] for name in first if name not in members} | _best_members(
        members
    )


def fiedler_entries(labels: DataFrame) -> np.ndarray | None:
    """The Fiedler vector at a sample of the nodes, sorted, if the labelling has one."""
    if dict(labels.dtypes).get("fiedler") not in ("double", "float"):
        return None
    finite = labels.where(F.abs("fiedler") < math.inf)  # Spark holds NaN to be above infinity
    sample = finite.select("id", "fiedler").orderBy(F.xxhash64("id"), "id").limit(FIEDLER_POINTS).collect()
    return np.sort([row["fiedler"] for row in sample])
