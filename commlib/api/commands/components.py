"""`commlib components`: connected components, as a labelling."""

from dataclasses import dataclass
from typing import Any

from commlib.api.calls.results import TableResult
from commlib.api.calls.run import Run, execute
from commlib.api.detection.rows import plain_rows
from commlib.api.options.declaration import GRAPH, Command
from commlib.core.runtime.options import option
from commlib.io.rules.options import ReadOptions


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
    read, least_id = call[ReadOptions], call[ComponentOptions].names == "least-id"

    def body(run: Run) -> TableResult:
        loaded = run.engine.read_graph(graph, read)
        labels, rounds = loaded.components()
        named = loaded.named(labels, least_id)
        loaded.free(labels)
        figures = {"components": named.communities, "largest": named.largest, "rounds": rounds}
        return TableResult(plain_rows(loaded, named.names, least_id), {**loaded.summary, **figures})

    return execute(call, body, spark=spark, graph=graph)
