"""`commlib prepare`: clean an edge table once, for later jobs to start from."""

from typing import Any

from commlib.api.calls.results import GraphResult
from commlib.api.calls.run import Run, execute
from commlib.api.engines.graphs import edge_frame, load_blocks, load_local, restored
from commlib.api.options.declaration import GRAPH, Command
from commlib.io.rules.options import ReadOptions

COMMAND = Command("prepare", inputs=(GRAPH,), options=(ReadOptions,), output="graph")


@COMMAND.function
def prepare(graph: Any, *, spark: Any = None, **options: Any) -> GraphResult:
    """Read, check and merge an edge table. The result has each node and each pair once, ready for Parquet."""
    call = COMMAND.parse(options)
    read = call[ReadOptions]

    def body(run: Run) -> GraphResult:
        if run.engine == "local":
            loaded = load_local(graph, read)
            return GraphResult(loaded.vertex_table(), loaded.edge_table(), loaded.summary)
        from commlib.spark.graph.gather import vertex_rows

        blocks = load_blocks(run, graph, read)
        return GraphResult(restored(vertex_rows(blocks), blocks, "id"), edge_frame(blocks), blocks.summary)

    return execute(call, body, spark=spark, graph=graph)
