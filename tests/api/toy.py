"""A small command, for testing what all commands share."""

from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from commlib.api.calls.results import TableResult
from commlib.api.calls.run import execute
from commlib.api.options.declaration import GRAPH, Command
from commlib.core.runtime.options import option
from commlib.io.rules.options import ReadOptions

EDGES = pa.table({"src": [1, 2, 3], "dst": [2, 3, 1]})
ROWS = pa.table({"id": [1, 2, 3], "community": [0, 0, 1]})


@dataclass(frozen=True)
class ToyOptions:
    method: str = option("louvain", "how to search", choices=("louvain", "leiden"))
    resolution: float = option(1.0, "higher gives smaller communities", minimum=0)
    max_size: int | None = option(None, "the most nodes", minimum=1)
    levels: bool = option(False, "keep every level")
    previous: Any = option(None, "an earlier labelling")


COMMAND = Command("detect", (GRAPH,), (ToyOptions, ReadOptions), "table")


def table_of_rows(run):
    if run.engine.name == "local":
        return TableResult(ROWS, {"nodes": 3})
    frame = run.engine.place.spark().sql("SELECT id, id DIV 3 AS community FROM range(3, 0, -1, 2)")
    return TableResult(run.engine.place.scratch().cut(frame), {"nodes": 3})


def run_toy(body=table_of_rows, graph=EDGES, spark=None, **options):
    if spark is not None:
        options.setdefault("engine", "spark")
    return execute(COMMAND.parse(options), body, spark=spark, graph=graph)


@COMMAND.function
def parsed(graph, *, spark=None, **options):
    """Give back what was understood."""
    return graph, COMMAND.parse(options)


def cached_ids(spark):
    return set(spark.sparkContext._jsc.getPersistentRDDs().keys())
