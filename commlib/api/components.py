"""`commlib components`: connected components, as a labelling."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from commlib.api.commands import GRAPH, Command
from commlib.api.graphs import LocalGraph, load_local, load_spark
from commlib.api.results import TableResult
from commlib.api.run import Run, execute
from commlib.core import components as core
from commlib.core.options import option
from commlib.io.options import ReadOptions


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

    def in_process(loaded: LocalGraph) -> TableResult:
        labels = core.components(loaded.graph)
        sizes = np.bincount(labels)
        summary = {
            **loaded.summary,
            "components": len(sizes),
            "largest": int(sizes.max(initial=0)),
            "rounds": 0,
        }
        return TableResult(loaded.vertex_table(community=loaded.community_names(labels, names)), summary)

    def distributed(run: Run) -> TableResult:
        from commlib.spark import components as on_blocks
        from commlib.spark.naming import named
        from commlib.spark.output import Names, labelling_rows

        loaded, limit = load_spark(run, graph, read), run.options.local_edges
        if isinstance(loaded, LocalGraph):
            return in_process(loaded)
        found = on_blocks.components(loaded, limit)
        naming = named(loaded, found.labelling, limit, by_least_id=names == "least-id")
        loaded.cluster.free(found.labelling)
        figures = {"components": naming.communities, "largest": naming.largest, "rounds": found.rounds}
        rows = labelling_rows(loaded, Names(naming.mail, are_ids=names == "least-id"))
        return TableResult(rows, {**loaded.summary, **figures})

    return execute(
        call, lambda run: in_process(load_local(graph, read)), distributed, spark=spark, graph=graph
    )
