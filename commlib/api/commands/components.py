"""`commlib components`: connected components, as a labelling."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from commlib.api.calls.results import TableResult
from commlib.api.calls.run import Run, execute
from commlib.api.engines.graphs import LocalGraph, load_graph
from commlib.api.options.declaration import GRAPH, Command
from commlib.core.graph import components as core
from commlib.core.runtime.options import option
from commlib.io.rules.options import ReadOptions

if TYPE_CHECKING:
    from commlib.spark.graph.blocks import BlockGraph


@dataclass(frozen=True)
class ComponentOptions:
    names: str = option(
        "size",
        "number components by falling size, or name each by its least id",
        choices=("size", "least-id"),
    )


COMMAND = Command("components", inputs=(GRAPH,), options=(ComponentOptions, ReadOptions), output="table")


@COMMAND.function
def components(graph: Any, *, spark: Any = None, **options: Any) -> TableResult:
    """Find connected components. The result is a table of `id` and `community`."""
    call = COMMAND.parse(options)
    read, names = call[ReadOptions], call[ComponentOptions].names

    def body(run: Run) -> TableResult:
        loaded = load_graph(run, graph, read)
        if isinstance(loaded, LocalGraph):
            return _in_process(loaded, names)
        return _on_blocks(loaded, names, run.options.local_edges)

    return execute(call, body, spark=spark, graph=graph)


def _in_process(loaded: LocalGraph, names: str) -> TableResult:
    labels = core.components(loaded.graph)
    sizes = np.bincount(labels)
    figures = {"components": len(sizes), "largest": int(sizes.max(initial=0)), "rounds": 0}
    rows = loaded.vertex_table(community=loaded.community_names(labels, names))
    return TableResult(rows, {**loaded.summary, **figures})


def _on_blocks(graph: "BlockGraph", names: str, local_edges: int) -> TableResult:
    from commlib.spark.graph import components as on_blocks
    from commlib.spark.graph.naming import named
    from commlib.spark.graph.output import Names, labelling_rows

    found = on_blocks.components(graph, local_edges)
    naming = named(graph, found.labelling, local_edges, by_least_id=names == "least-id")
    graph.cluster.free(found.labelling)
    figures = {"components": naming.communities, "largest": naming.largest, "rounds": found.rounds}
    rows = labelling_rows(graph, Names(naming.mail, are_ids=names == "least-id"))
    return TableResult(rows, {**graph.summary, **figures})
