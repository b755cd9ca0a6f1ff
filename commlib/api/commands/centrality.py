"""`commlib centrality`: each node's degree, strength and betweenness."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from commlib.api.calls.results import TableResult
from commlib.api.calls.run import Run, execute
from commlib.api.detection.objective import refuse_kinds
from commlib.api.options.declaration import GRAPH, Command
from commlib.core.componentwise import betweenness
from commlib.core.runtime.options import option
from commlib.core.runtime.progress import notice
from commlib.io.rules.options import ReadOptions

_LONG_WORK = 2e10  # arcs visited: minutes on one core


@dataclass(frozen=True)
class CentralityOptions:
    pivots: int | None = option(
        None,
        "estimate betweenness from this many sources in each component, or skip it with 0 (default: exact)",
        minimum=0,
        metavar="N",
    )


COMMAND = Command("centrality", inputs=(GRAPH,), options=(CentralityOptions, ReadOptions), output="table")


@COMMAND.function
def centrality(graph: Any, *, spark: Any = None, **options: Any) -> TableResult:
    """Measure each node. The result is a table of `id`, `degree`, `strength` and `betweenness`."""
    call = COMMAND.parse(options)
    read, pivots = call[ReadOptions], call[CentralityOptions].pivots

    def body(run: Run) -> TableResult:
        loaded = run.engine.read_graph(graph, read)
        refuse_kinds(loaded.summary, "centrality")
        census, unmeasured = None, loaded.summary["nodes"]
        if pivots != 0:
            census, limit = loaded.census(), run.options.local_edges
            if unmeasured := int(census.oversized["nodes"].sum()):
                notice(
                    f"betweenness takes each component whole, and {census.oversized_text(limit)}. It is null "
                    f"for those {unmeasured:,} nodes; to get it, raise --local-edges and give --pivots"
                )
            _warn_if_long(census.heavy["nodes"], census.heavy["arcs"], pivots)
        figures = {"pivots": pivots, "seed": run.options.seed, "nodes_without_betweenness": unmeasured}
        return TableResult(loaded.centrality(census, pivots), {**loaded.summary, **figures})

    return execute(call, body, spark=spark, graph=graph)


def _warn_if_long(nodes: np.ndarray, arcs: np.ndarray, pivots: int | None) -> None:
    if pivots is None and (work := betweenness.work(nodes, arcs, None).sum()) > _LONG_WORK:
        notice(
            f"exact betweenness will take {work:.0e} steps here: "
            "--pivots 1000 estimates it much sooner, and --pivots 0 skips it"
        )
