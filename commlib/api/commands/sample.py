"""`commlib sample`: a small subgraph that behaves like the whole."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from commlib.api.calls.results import GraphResult
from commlib.api.calls.run import Run, execute
from commlib.api.engines.graphs import LocalGraph, load_graph
from commlib.api.options.declaration import GRAPH, Command
from commlib.api.options.parsing import RunOptions
from commlib.core.graph.subgraph import induced
from commlib.core.sampling.options import Sampling, settle
from commlib.core.sampling.search import Sample, draw_sample
from commlib.io.rules.options import ReadOptions
from commlib.io.values.arrays import from_numpy

if TYPE_CHECKING:
    from commlib.spark.graph.blocks import BlockGraph

COMMAND = Command("sample", inputs=(GRAPH,), options=(Sampling, ReadOptions), output="graph")


@COMMAND.function
def sample(graph: Any, *, spark: Any = None, **options: Any) -> GraphResult:
    """Draw the subgraph on `size` nodes that is most like the whole graph, by Metropolis sampling."""
    call = COMMAND.parse(options)
    read, wanted, run_options = call[ReadOptions], call[Sampling], call[RunOptions]

    def body(run: Run) -> GraphResult:
        loaded = load_graph(run, graph, read)
        if isinstance(loaded, LocalGraph):
            return in_process(loaded, wanted, run_options)
        return on_blocks(loaded, wanted, run_options)

    return execute(call, body, spark=spark, graph=graph)


def in_process(whole: LocalGraph, wanted: Sampling, options: RunOptions) -> GraphResult:
    drawn = draw_sample(whole.graph, settle(wanted, whole.graph.nodes, whole.graph.edges, options.seed))
    rows = from_numpy(drawn.members)
    names = None if whole.names is None else whole.names.take(rows)
    part = replace(whole, graph=induced(whole.graph, drawn.members), ids=whole.ids.take(rows), names=names)
    return _result(part, drawn)


def on_blocks(whole: "BlockGraph", wanted: Sampling, options: RunOptions) -> GraphResult:
    from commlib.spark.sampling import search as sampling

    settings = settle(wanted, whole.nodes, whole.edges, options.seed)
    drawn = sampling.draw_sample(whole, settings, options.local_edges)
    return _result(
        LocalGraph(*sampling.gather_sample(whole, drawn.members), whole.id_type, whole.summary), drawn
    )


def _result(part: LocalGraph, drawn: Sample) -> GraphResult:
    """`part` is the subgraph, with the summary of the whole graph."""
    sizes = {"sample_nodes": part.graph.nodes, "sample_edges": part.graph.edges}
    return GraphResult(part.vertex_table(), part.edge_table(), {**part.summary, **sizes, **drawn.summary})
