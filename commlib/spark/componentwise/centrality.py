"""Degree and strength from the blocks, and betweenness from packs of components."""

from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from commlib.core.componentwise import betweenness
from commlib.core.componentwise.method import Census
from commlib.spark.componentwise.packs import Contents, pack
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.graph.blocks import Block, BlockGraph


def _measure(pivots: int | None, seed: int, task: Task, contents: Contents) -> None:
    if contents.copies == 1:
        sums = betweenness.summed(contents.components, pivots, seed)
    else:
        sums = betweenness.dependencies(contents.components, contents.copy, pivots, seed)
    contents.reply(task, sums=sums)


def betweenness_sums(graph: BlockGraph, census: Census, pivots: int | None, seed: int) -> Mail:
    """Replies for the nodes of the components that fit a task. A heavy one has a task for each share."""
    shares = betweenness.share_counts(census.heavy["nodes"], census.heavy["arcs"], pivots)
    packing = pack(graph, census, copies=shares)
    return packing.replies(packing.hold(partial(_measure, pivots, seed)))


def _table(named: bool, task: Task, block: Block) -> pa.Table:
    sums, measured = np.zeros(len(block.keys)), np.zeros(len(block.keys), bool)
    for reply in task.stream("reply"):
        places = block.places(reply["keys"])[1]
        sums[places] += reply["sums"]
        measured[places] = True
    values = pa.array(betweenness.normalised(sums, block.layout.nodes), mask=~measured)
    columns = block.id_columns(named)
    measures = {"degree": block.graph.degrees(), "strength": block.volumes, "betweenness": values}
    return pa.table({"id": columns.pop("id"), **measures, **columns})


def centrality_rows(graph: BlockGraph, *sums: Mail) -> DataFrame:
    """Canonical `id`, `degree`, `strength`, `betweenness` (null without a reply), and any `name`."""
    schema = f"id {graph.layout.id_sql}, degree long, strength double, betweenness double"
    return graph.rows(partial(_table, graph.named), schema + ", name string" * graph.named, *sums)
