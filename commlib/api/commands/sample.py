"""`commlib sample`: a small subgraph that behaves like the whole."""

from typing import Any

from commlib.api.calls.results import GraphResult
from commlib.api.calls.run import Run, execute
from commlib.api.detection.objective import refuse_kinds
from commlib.api.options.declaration import GRAPH, Command
from commlib.core.sampling.options import Sampling, settle
from commlib.io.rules.options import ReadOptions

COMMAND = Command("sample", inputs=(GRAPH,), options=(Sampling, ReadOptions), output="graph")


@COMMAND.function
def sample(graph: Any, *, spark: Any = None, **options: Any) -> GraphResult:
    """Draw the subgraph on `size` nodes that is most like the whole graph, by Metropolis sampling."""
    call = COMMAND.parse(options)

    def body(run: Run) -> GraphResult:
        whole = run.engine.read_graph(graph, call[ReadOptions])
        refuse_kinds(whole.summary, "sample")
        settings = settle(call[Sampling], whole.summary["nodes"], whole.summary["edges"], run.options.seed)
        part, drawn = whole.sample(settings)
        sizes = {"sample_nodes": part.graph.nodes, "sample_edges": part.graph.edges}
        return GraphResult(part.vertex_rows(), part.edge_rows(), {**whole.summary, **sizes, **drawn.summary})

    return execute(call, body, spark=spark, graph=graph)
