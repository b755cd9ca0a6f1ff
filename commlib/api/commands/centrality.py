"""`commlib centrality`: each node's degree, strength and betweenness."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from commlib.api.calls.results import TableResult
from commlib.api.calls.run import Run, execute
from commlib.api.engines.graphs import LocalGraph, load_graph, restored
from commlib.api.options.declaration import GRAPH, Command
from commlib.core.componentwise import betweenness
from commlib.core.graph.parts import by_component
from commlib.core.runtime.options import option
from commlib.core.runtime.progress import notice
from commlib.io.rules.options import ReadOptions

if TYPE_CHECKING:
    from commlib.spark.graph.blocks import BlockGraph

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
        loaded = load_graph(run, graph, read)
        if isinstance(loaded, LocalGraph):
            rows, unmeasured = _in_process(run, loaded, pivots), 0
        else:
            rows, unmeasured = _on_blocks(run, loaded, pivots)
        unmeasured = loaded.summary["nodes"] if pivots == 0 else unmeasured
        figures = {"pivots": pivots, "seed": run.options.seed, "nodes_without_betweenness": unmeasured}
        return TableResult(rows, {**loaded.summary, **figures})

    return execute(call, body, spark=spark, graph=graph)


def _in_process(run: Run, loaded: LocalGraph, pivots: int | None) -> pa.Table:
    graph, values = loaded.graph, pa.nulls(loaded.graph.nodes, pa.float64())
    if pivots != 0:
        parts, spread = by_component(graph), None
        _warn_if_long(parts.sizes, parts.arcs, pivots)
        if run.engine == "spark":
            from commlib.spark.exchange.cluster import Cluster

            spread = Cluster(run.spark, run.scratch, betweenness.MOST_SHARES).spread
        values = np.empty(graph.nodes)
        values[parts.nodes] = betweenness.normalised(
            betweenness.summed(parts, pivots, run.options.seed, spread), graph.nodes
        )
    return loaded.vertex_table(degree=graph.degrees(), strength=graph.volumes, betweenness=values)


def _on_blocks(run: Run, graph: "BlockGraph", pivots: int | None) -> tuple[Any, int]:
    """The rows, and the number of nodes in components that are too large for betweenness."""
    from commlib.spark.componentwise.centrality import betweenness_sums, centrality_rows
    from commlib.spark.componentwise.packs import take_census

    sums, unmeasured, limit = [], 0, run.options.local_edges
    if pivots != 0:
        census = take_census(graph, limit)
        if unmeasured := int(census.oversized["nodes"].sum()):
            notice(
                f"betweenness takes each component whole, and {census.oversized_text(limit)}. It is null "
                f"for those {unmeasured:,} nodes; to get it, raise --local-edges and give --pivots"
            )
        _warn_if_long(census.heavy["nodes"], census.heavy["arcs"], pivots)
        sums.append(betweenness_sums(graph, census, pivots, run.options.seed))
    rows = run.scratch.cut(restored(centrality_rows(graph, *sums), graph, "id"))
    run.scratch.keep_only(rows)
    return rows, unmeasured


def _warn_if_long(nodes: np.ndarray, arcs: np.ndarray, pivots: int | None) -> None:
    if pivots is None and (work := betweenness.work(nodes, arcs, None).sum()) > _LONG_WORK:
        notice(
            f"exact betweenness will take {work:.0e} steps here: "
            "--pivots 1000 estimates it much sooner, and --pivots 0 skips it"
        )
