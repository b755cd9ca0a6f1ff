"""`commlib detect`: find communities."""

from dataclasses import replace
from typing import Any

from commlib.api.calls.results import DetectResult
from commlib.api.calls.run import Run, execute
from commlib.api.commands.report import check_report_path, write_report
from commlib.api.detection import component_methods
from commlib.api.detection.flow import detect_loaded
from commlib.api.detection.known_labels import read_known
from commlib.api.detection.options import DetectOptions
from commlib.api.options.declaration import GRAPH, Command
from commlib.io.rules.options import LabelOptions, ReadOptions

COMMAND = Command(
    "detect", inputs=(GRAPH,), options=(DetectOptions, ReadOptions, LabelOptions), output="table"
)


@COMMAND.function
def detect(graph: Any, *, spark: Any = None, **options: Any) -> DetectResult:
    """Find communities. The result is a table of `id` and `community`, with `.modularity` and `.summary`."""
    call = COMMAND.parse(options)
    own, read, columns = call[DetectOptions], call[ReadOptions], call[LabelOptions]
    own.check(call.given)
    component_methods.check(own)

    def body(run: Run) -> DetectResult:
        if own.report is not None:
            check_report_path(run, own.report)
        previous = None if own.previous is None else run.engine.read_labels(own.previous, columns, read)
        known = None if own.labels is None else read_known(run.engine, own.labels, columns, read)
        loaded = run.engine.read_graph(graph, read)
        labelling, summary = detect_loaded(run.options, loaded, replace(own, labels=known), previous)
        if own.report is not None:
            write_report(run, loaded, labelling, summary, own.report, graph, previous)
        return DetectResult(labelling, summary, loaded.edge_rows)

    return execute(call, body, spark=spark, graph=graph, labels=(own.labels,), renewed=own.previous)
