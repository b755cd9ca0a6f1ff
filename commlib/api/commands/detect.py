"""`commlib detect`: find communities."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from commlib.api.calls.results import DetectResult
from commlib.api.calls.run import Run, execute
from commlib.api.commands.detect_options import DetectOptions
from commlib.api.commands.known_labels import read_known
from commlib.api.engines.detect_local import detect_local
from commlib.api.engines.graphs import LocalGraph, edge_frame, load_graph
from commlib.api.options.declaration import GRAPH, Command
from commlib.io.reading.labels import read_labels
from commlib.io.rules.options import LabelOptions, ReadOptions

if TYPE_CHECKING:
    from commlib.spark.graph.blocks import BlockGraph

COMMAND = Command(
    "detect", inputs=(GRAPH,), options=(DetectOptions, ReadOptions, LabelOptions), output="table"
)


@COMMAND.function
def detect(graph: Any, *, spark: Any = None, **options: Any) -> DetectResult:
    """Find communities. The result is a table of `id` and `community`, with `.modularity` and `.summary`."""
    call = COMMAND.parse(options)
    own, read, columns = call[DetectOptions], call[ReadOptions], call[LabelOptions]
    own.check(call.given)
    if not own.has_levels:
        from commlib.api.commands import component_methods

        component_methods.check(own)

    def body(run: Run) -> DetectResult:
        if own.report is not None:
            from commlib.api.commands.report import check_report_path, write_report

            check_report_path(run, own.report)
        previous = _read_previous(run, own.previous, columns, read)
        known = None if own.labels is None else read_known(run, own.labels, columns, read)
        loaded = load_graph(run, graph, read)
        labelling, summary = detect_loaded(run, loaded, replace(own, labels=known), previous)
        if own.report is not None:
            write_report(run, loaded, labelling, summary, own.report, graph)
        edges = loaded.edge_table if isinstance(loaded, LocalGraph) else lambda: edge_frame(loaded)
        return DetectResult(labelling, summary, edges)

    return execute(call, body, spark=spark, graph=graph, labels=(own.previous, own.labels))


def _read_previous(run: Run, source: Any, columns: LabelOptions, read: ReadOptions) -> Any:
    if source is None:
        return None
    if run.engine == "local":
        return read_labels(source, columns, read)
    from commlib.spark.reading.labels import read_label_frame

    return read_label_frame(run.spark, source, columns, read)


def detect_loaded(
    run: Run, loaded: "LocalGraph | BlockGraph", options: DetectOptions, previous: Any = None
) -> tuple[Any, dict[str, Any]]:
    """The labelling, as an Arrow table or a DataFrame, and the summary."""
    if isinstance(loaded, LocalGraph):
        labelling, found = detect_local(run, loaded, options, _in_process(previous))
    else:
        from commlib.api.engines.detect_spark import detect_spark

        labelling, found = detect_spark(run, loaded, options, previous)
    headline = {name: found[name] for name in ("communities", "largest", "modularity")}
    settings = {"method": options.method, "seed": run.options.seed, "resolution": options.resolution}
    return labelling, {**loaded.summary, **settings, **headline, **found}


def _in_process(previous: Any) -> Any:
    if not hasattr(previous, "rows"):
        return previous
    from commlib.io.reading.tables import LabelTable
    from commlib.io.values.ids import canonical
    from commlib.spark.platform.frames import collect

    table = collect(previous.rows.select("id", "community"))
    return LabelTable(
        table.from_arrays([canonical(column) for column in table.columns], table.column_names),
        previous.summary,
    )
