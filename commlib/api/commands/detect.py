"""`commlib detect`: find communities."""

from dataclasses import dataclass, replace
from typing import Any, cast

from commlib.api.calls.results import DetectResult
from commlib.api.calls.run import Run, execute
from commlib.api.commands import late
from commlib.api.detection.flow import Knowledge, detect_loaded
from commlib.api.detection.known_labels import read_known
from commlib.api.detection.options import DetectOptions
from commlib.api.engines.interface import Engine, Labelling
from commlib.api.options.declaration import GRAPH, Command
from commlib.core.runtime.errors import InputError
from commlib.io.reading.edges import summary_of
from commlib.io.reading.sources import is_graph_object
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

    def body(run: Run) -> DetectResult:
        if own.report is not None:
            late.report.check_report_path(run, own.report)
        knowledge = _knowledge(run.engine, graph, own, columns, read)
        known = None if own.labels is None else read_known(run.engine, own.labels, columns, read)
        loaded = run.engine.read_graph(graph, read)
        labelling, summary = detect_loaded(run.options, loaded, replace(own, labels=known), knowledge)
        if own.report is not None:
            before = knowledge.previous
            if before is not None and own.hierarchy:  # the page is of the final communities
                before = run.engine.read_labels(own.previous, columns, read)
            late.report.write_report(run, loaded, labelling, summary, own.report, graph, before)
        return DetectResult(labelling, summary, loaded.edge_rows)

    return execute(call, body, spark=spark, graph=graph, labels=(own.labels, own.fixed), renewed=own.previous)


@dataclass(frozen=True)
class _ValueColumns:
    """Like LabelOptions, so that a message about the column names --one-per."""

    id_column: None
    one_per: str | int
    header: str = "auto"


def _knowledge(
    engine: Engine, graph: Any, own: DetectOptions, columns: LabelOptions, read: ReadOptions
) -> Knowledge:
    def previous_level(level: int) -> Labelling:
        return engine.read_labels(own.previous, columns, read, level=level)

    known = Knowledge()
    if own.previous is not None:
        known = Knowledge(previous_level(0), lambda level: previous_level(level).rows)
    if own.fixed is not None:
        known = replace(known, fixed=engine.read_labels(own.fixed, columns, read, skip_empty=True).rows)
    if own.one_per is not None:
        if read.vertices is None and not is_graph_object(graph) and summary_of(graph) is None:
            raise InputError(f"--one-per {own.one_per} names a column of --vertices: give that table too")
        vertices, value = graph if read.vertices is None else read.vertices, _ValueColumns(None, own.one_per)
        values = engine.read_labels(vertices, cast(LabelOptions, value), read, skip_empty=True)
        known = replace(known, values=values.rows)
    return known
