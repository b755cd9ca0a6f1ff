"""Fills a report's tables from a graph on the blocks. Only sums of a fixed size reach the driver."""

import math
from functools import partial

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commlib.core.evaluation.agreement import Histogram
from commlib.core.runtime.hashing import uniform
from commlib.report.overview import FIEDLER_POINTS, Shape, bin_sums, shape_of
from commlib.spark.evaluation.merging import hand_in, merged
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel
from commlib.spark.graph.blocks import ARCS, Block, BlockGraph, find
from commlib.spark.graph.labels import delivered, view

_PLACE_SALT = 11  # unrelated to the hash that picks a node's block


def survey_blocks(graph: BlockGraph, labelling: Mail, largest: list[dict], sizes: Histogram) -> Shape:
    """`largest` has the first rows of evaluate's table, each with its `label` in the labelling."""
    labels, counts = (np.array([row[name] for row in largest], np.int64) for name in ("label", "size"))
    seen = delivered(graph, labelling, tallies=False)
    shares = graph.step(partial(_survey_block, labels, counts), seen, topics=(*ARCS, "ghosts"))
    return shape_of(largest, sizes, merged(graph.cluster, shares, _added))


def ranks_of(labels: np.ndarray, largest: np.ndarray) -> np.ndarray:
    """Each label's place among the largest, or the place after them."""
    order = np.argsort(largest)
    listed, rows = find(largest[order], labels)
    ranks = np.full(len(labels), len(largest))
    ranks[listed] = order[rows]
    return ranks


def _survey_block(labels: np.ndarray, sizes: np.ndarray, task: Task, block: Block) -> None:
    seen = view(task, block)
    ranks = ranks_of(seen.labels, labels)[seen.codes]
    places = _places(ranks, block.slot_keys, seen.labels[seen.codes], sizes, block.layout.nodes)
    hand_in(task, block.layout.blocks, bin_sums(block.graph, ranks, places, block.layout.nodes, sizes))


def _places(
    ranks: np.ndarray, keys: np.ndarray, labels: np.ndarray, sizes: np.ndarray, nodes: int
) -> np.ndarray:
    """Places in the sorted order, with no sort: a hash of each node spreads it over its community's span.

    One that is not listed is narrower than a bin, so a hash of its label places it whole, after those.
    """
    spans = np.append(sizes, nodes - sizes.sum())
    span = np.minimum(ranks, len(sizes))
    within = uniform(np.where(ranks < len(sizes), keys, labels), _PLACE_SALT) * spans[span]
    return (np.cumsum(spans) - spans)[span] + within.astype(np.int64)


def _added(first: Parcel, second: Parcel) -> Parcel:
    return {name: first[name] + second[name] for name in first}


def fiedler_entries(labels: DataFrame) -> np.ndarray | None:
    """The Fiedler vector at a sample of the nodes, sorted, if the labelling has one."""
    if dict(labels.dtypes).get("fiedler") not in ("double", "float"):
        return None
    finite = labels.where(F.abs("fiedler") < math.inf)  # Spark holds NaN to be above infinity
    sample = finite.select("id", "fiedler").orderBy(F.xxhash64("id"), "id").limit(FIEDLER_POINTS).collect()
    return np.sort([row["fiedler"] for row in sample])
