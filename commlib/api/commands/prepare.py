"""`commlib prepare`: clean an edge table once, for later jobs to start from."""

from typing import Any

from commlib.api.calls.results import GraphResult
from commlib.api.calls.run import Run, execute
from commlib.api.options.declaration import GRAPH, Command
from commlib.io.rules.options import ReadOptions

COMMAND = Command("prepare", inputs=(GRAPH,), options=(ReadOptions,), output="graph")


@COMMAND.function
def prepare(graph: Any, *, spark: Any = None, **options: Any) -> GraphResult:
    """Read, check and merge an edge table. The result has each node and each pair once, ready for Parquet."""
    call = COMMAND.parse(options)

    def body(run: Run) -> GraphResult:
        loaded = run.engine.read_graph(graph, call[ReadOptions], gather=False)
        result = GraphResult(loaded.vertex_rows(), loaded.edge_rows(), loaded.summary)
        result._cache = loaded.cache()
        return result

    return execute(call, body, spark=spark, graph=graph)
