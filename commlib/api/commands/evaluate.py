"""`commlib evaluate`: score a labelling, against the truth and on its graph."""

from dataclasses import dataclass
from typing import Any, Literal

from commlib.api.calls.results import TableResult
from commlib.api.calls.run import Run, execute
from commlib.api.commands import scoring
from commlib.api.options.declaration import LABELS, Call, Command, Input
from commlib.core.evaluation.agreement import AVERAGES
from commlib.core.evaluation.profile import size_summary
from commlib.core.graph.objective import MODULARITY, OBJECTIVES, Objective
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.options import option
from commlib.core.runtime.progress import notice
from commlib.io.rules.options import LabelOptions, ReadOptions, TruthOptions

TRUTH = Input("truth", "the true labels, to measure agreement with", optional=True, metavar="LABELS")


@dataclass(frozen=True)
class EvaluateOptions:
    average: str = option(
        "arithmetic", "with --truth: the mean of the two entropies in NMI and AMI", choices=tuple(AVERAGES)
    )
    objective: str | None = option(
        None, "with --graph: what `quality` measures (default: the labelling's own)", choices=OBJECTIVES
    )
    resolution: float | Literal["auto"] | None = option(
        None,
        "with --graph: the objective's resolution; auto is the labelling's own "
        "(default: auto if that was found with cpm or auto, else 1)",
        minimum=0,
        metavar="G|auto",
    )


COMMAND = Command(
    "evaluate",
    inputs=(LABELS, TRUTH, Input("graph", "the graph, for modularity and coverage", optional=True)),
    options=(EvaluateOptions, LabelOptions, TruthOptions, ReadOptions),
    output="table",
)


@COMMAND.function
def evaluate(
    labels: Any, truth: Any = None, graph: Any = None, *, spark: Any = None, **options: Any
) -> TableResult:
    """Score a labelling. The scores are in `.summary`, and the table has a row for each community."""
    call = COMMAND.parse(options)
    _check(call, truth, graph)
    own = call[EvaluateOptions]

    def body(run: Run) -> TableResult:
        labelling = scoring.read_to_score(run, labels, call[LabelOptions], call[ReadOptions])
        read = scoring.reading_for(run, labelling, call[ReadOptions])
        found, objective = labelling.rows, MODULARITY if graph is None else _objective(own, labelling.summary)
        summary, crossing = {}, None
        if truth is not None:
            true = scoring.read_to_score(run, truth, call[TruthOptions], read).rows
            crossing = scoring.against_truth(run, found, true)
            summary = {"average": own.average, **scoring.truth_scores(crossing, own.average)}
        if graph is None:
            table, sizes = run.engine.sizes(found, crossing)
            summary |= size_summary(sizes)
        else:
            loaded = run.engine.read_graph(graph, read)
            profile, strays = scoring.profile_of(run, loaded, found)
            summary |= {**loaded.summary, **scoring.graph_scores(profile, strays, objective)}
            scoring.note_other_kind(labelling.summary, loaded.summary)
            table = profile.table
            loaded.release()
        scoring.note_left_out(summary)
        table = table if crossing is None else crossing.with_matches(table)
        return TableResult(run.engine.by_size(table), summary)

    return execute(call, body, spark=spark, graph=graph, labels=(labels, truth))


def _objective(options: EvaluateOptions, summary: dict[str, Any]) -> Objective:
    """Scripts rely on modularity at 1 for a labelling that was found at a resolution picked by hand."""
    own, default = scoring.own_objective(summary), MODULARITY
    if own is not None and (own.name != "modularity" or "chosen_by" in summary):
        default = own
    elif own not in (None, MODULARITY) and options.resolution is None and options.objective != "cpm":
        notice(
            f"modularity is at resolution 1, and the labelling was found at {summary['resolution']:g}: "
            "pass --resolution auto to score it there"
        )
    return scoring.objective_for(options.objective, options.resolution, own, default)


def _check(call: Call, truth: Any, graph: Any) -> None:
    if truth is None:
        scoring.refuse_unused(call.given, TruthOptions, "--truth")
    if graph is None:
        scoring.refuse_unused(
            call.given, ReadOptions, "--graph", but=("id_type", "id_match", "bipartite", "encoding")
        )
    sources = {"--truth": truth, "--graph": graph}
    for name, needed in {"average": "--truth", "objective": "--graph", "resolution": "--graph"}.items():
        if name in call.given and sources[needed] is None:
            raise InputError(f"--{name} has no effect without {needed}: give that too, or drop it")
