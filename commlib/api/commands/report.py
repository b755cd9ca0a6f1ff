"""`commlib report`: one offline page of pictures and tables."""

import os
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import pyarrow as pa

from commlib.api.calls.outputs import Output
from commlib.api.calls.results import PageResult
from commlib.api.calls.run import Run, execute
from commlib.api.commands import late, scoring
from commlib.api.commands.evaluate import TRUTH
from commlib.api.engines.interface import Crossing, Labelling, Loaded, Rows
from commlib.api.options.declaration import GRAPH, LABELS, Command
from commlib.core.graph.objective import MODULARITY, OBJECTIVES, Objective
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.options import option
from commlib.core.runtime.progress import progress
from commlib.io.rules.options import LabelOptions, ReadOptions, TruthOptions
from commlib.report.explore.changes import Changes
from commlib.report.explore.insides import with_ids_shown
from commlib.report.overview import PICTURE_NAMES, Overview


@dataclass(frozen=True)
class ReportOptions:
    pictures: str | None = option(
        None, "also save each picture as a PNG file in this folder", metavar="FOLDER"
    )
    previous: Any = option(None, "show what changed since this labelling", metavar="LABELS")
    objective: str | None = option(
        None, "what `quality` measures (default: the labelling's own)", choices=OBJECTIVES
    )
    resolution: float | Literal["auto"] | None = option(
        None,
        "the objective's resolution; auto is the labelling's own (default: auto if it has one, else 1)",
        minimum=0,
        metavar="G|auto",
    )


COMMAND = Command(
    "report",
    inputs=(GRAPH, LABELS, TRUTH),
    options=(ReportOptions, LabelOptions, TruthOptions, ReadOptions),
    output="page",
)


@COMMAND.function
def report(graph: Any, labels: Any, truth: Any = None, *, spark: Any = None, **options: Any) -> PageResult:
    """Make a page that shows the communities. A notebook displays the result, and `.write(path)` saves it."""
    call = COMMAND.parse(options)
    own = call[ReportOptions]
    if truth is None:
        scoring.refuse_unused(call.given, TruthOptions, "--truth")

    def body(run: Run) -> PageResult:
        files = {} if own.pictures is None else _picture_files(run, own.pictures)
        found = run.engine.read_labels(labels, call[LabelOptions], call[ReadOptions])
        objective, read = _objective(own, found), scoring.reading_for(run, found, call[ReadOptions])
        true = None if truth is None else run.engine.read_labels(truth, call[TruthOptions], read).rows
        previous = (
            None if own.previous is None else run.engine.read_labels(own.previous, call[LabelOptions], read)
        )
        loaded = run.engine.read_graph(graph, read)
        # matplotlib takes as long to import as a large graph takes to measure, so the two share the time.
        with ThreadPoolExecutor(1) as pool:
            pool.submit(getattr, late, "page")
            overview = _overview(run, title_of(graph), loaded, found, objective, previous, true)
        scoring.note_other_kind(found.summary, loaded.summary)
        scoring.note_left_out(overview.scores)
        page = _page(overview)
        _save_pictures(overview, files)
        return PageResult(page, overview.scores)

    return execute(call, body, spark=spark, graph=graph, labels=(labels, truth, own.previous))


def check_report_path(run: Run, path: str) -> Output:
    """The place for another command's `--report`, checked so that a bad one fails before the long work."""
    page = _checked(run, path)
    if run.output is not None and f"{page.identity()}/".startswith(f"{run.output.identity()}/"):
        raise InputError(f"--report {path} would be replaced by the output: put it beside {run.output.path}")
    return page


def write_report(
    run: Run,
    graph: Loaded,
    labelling: Rows,
    summary: dict,
    path: str,
    source: Any = None,
    previous: Labelling | None = None,
) -> None:
    """`detect --report`. `source` is what the graph was read from, for the title."""
    found = scoring.detected(run, labelling, summary)
    overview = _overview(run, title_of(source), graph, found, _objective(ReportOptions(), found), previous)
    check_report_path(run, path).write(_page(overview), dict)


def title_of(source: Any) -> str:
    """The last part of a path. The rest may hold a password, and pages get passed around."""
    if not isinstance(source, str | os.PathLike):
        return "Graph"
    path = os.fspath(source).removeprefix("table:")
    if path.startswith("jdbc:"):
        return "JDBC source"
    parts = re.split(r"[/\\]", re.sub(r"(?<=://).*@|[?;].*", "", path) if "://" in path else path)
    named = [part for part in parts if part.strip(".") and "*" not in part]
    return named[-1] if named else "Graph"


def _objective(options: ReportOptions, found: Labelling) -> Objective:
    own = scoring.own_objective(found.summary)
    return scoring.objective_for(options.objective, options.resolution, own, own or MODULARITY)


def _overview(
    run: Run,
    title: str,
    loaded: Loaded,
    found: Labelling,
    objective: Objective,
    previous: Labelling | None = None,
    truth: "Rows | None" = None,
) -> Overview:
    crossing = None if truth is None else scoring.against_truth(run, found.rows, truth)
    profile, strays = scoring.profile_of(run, loaded, found.rows)
    scores = {**loaded.summary, **scoring.graph_scores(profile, strays, objective)}
    shape, confusion = profile.shape(), None
    if crossing is not None:
        scores |= scoring.truth_scores(crossing)
        confusion = crossing.confusion()
        _add_matches(run, shape.communities, crossing)
    changes = None if previous is None else _changes(run, found.rows, previous.rows, shape.communities)
    progress("looking inside communities")
    insides, neighbours = profile.explore(shape) if shape.communities else ([], [])
    insides = with_ids_shown(insides, partial(scoring.shown_ids, loaded))
    fiedler = run.engine.fiedler_entries(found.rows)
    if changes is not None:
        scores["previous"] = changes.summary()
    return Overview(title, scores, found.summary, shape, insides, neighbours, changes, confusion, fiedler)


def _changes(run: Run, labels: Rows, previous: Rows, listed: list[dict]) -> Changes:
    progress("comparing with the previous labelling")
    crossing = run.engine.cross(labels, previous)
    if crossing.only_in_labels and crossing.only_in_truth and not crossing.contingency.nodes:
        raise InputError(
            "the labels and --previous have no id in common: the labels have "
            f"{scoring.example_id(run, labels)}, and --previous has {scoring.example_id(run, previous)}. "
            "Check that both belong to this graph"
        )
    changes = crossing.changes([row["community"] for row in listed])
    crossing.free()
    return changes


def _add_matches(run: Run, rows: list[dict], crossing: Crossing) -> None:
    if rows:
        matched = crossing.with_matches(pa.table({"community": [row["community"] for row in rows]}))
        by_name = {match["community"]: match for match in run.engine.collect(matched).to_pylist()}
        for row in rows:
            row.update({name: by_name[row["community"]][name] for name in ("truth", "truth_share")})


def _page(overview: Overview) -> str:
    progress("drawing")
    return late.page.report_page(overview)


def _checked(run: Run, path: str) -> Output:
    output = Output(path, "page", run.engine.place, run.options.overwrite)
    run.check_output(output)
    return output


def _picture_files(run: Run, folder: str) -> dict[str, Output]:
    if not folder:
        raise InputError("--pictures is empty: name a folder, or leave it out")
    files = {name: _checked(run, f"{folder.rstrip('/')}/{name}.png") for name in PICTURE_NAMES}
    if run.output is not None and files["matrix"].identity().startswith(f"{run.output.identity()}/"):
        raise InputError(f"--pictures {folder} is where the page goes: name another folder")
    return files


def _save_pictures(overview: Overview, files: dict[str, Output]) -> None:
    for picture in late.pictures.pictures(overview) if files else ():
        files[picture.name].write(picture.png(), dict)
