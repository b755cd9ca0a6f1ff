"""`commlib compare`: run several methods on one graph, and tabulate quality and time."""

import time
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import pyarrow as pa

from commlib.api.calls.results import TableResult
from commlib.api.calls.run import Run, execute
from commlib.api.commands import late, scoring
from commlib.api.commands.compare_plan import CompareOptions, planned, unsuited, warm_up
from commlib.api.commands.compare_text import describe
from commlib.api.commands.evaluate import TRUTH
from commlib.api.commands.report import check_report_path, title_of
from commlib.api.detection.flow import detect_loaded
from commlib.api.detection.options import DetectOptions
from commlib.api.engines.interface import Loaded, Rows
from commlib.api.options.declaration import GRAPH, Command
from commlib.core.evaluation.agreement import agreement
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import progress
from commlib.io.rules.options import ReadOptions, TruthOptions
from commlib.report.overview import Shape

COMMAND = Command(
    "compare",
    inputs=(GRAPH, TRUTH),
    options=(CompareOptions, TruthOptions, ReadOptions),
    output="table",
    describe=describe,
)
_TRUTH_SCORES = ("nmi", "ami", "ari")
_COLUMN_TYPES = dict.fromkeys(("name", "method", "objective", "note"), pa.string()) | {
    "communities": pa.int64()
}


class CompareResult(TableResult):
    """A row for each run. `summary["agreement"]` has the NMI between each two."""

    def _repr_html_(self) -> str:
        return self.to_pandas().to_html(index=False, na_rep="", float_format="{:.4f}".format)


@COMMAND.function
def compare(graph: Any, truth: Any = None, *, spark: Any = None, **options: Any) -> TableResult:
    """Run several methods, or one at several resolutions. The table has a row for each run."""
    call = COMMAND.parse(options)
    own, read = call[CompareOptions], call[ReadOptions]
    runs = planned(own)
    if truth is None:
        scoring.refuse_unused(call.given, TruthOptions, "--truth")

    def body(run: Run) -> TableResult:
        page = None if own.report is None else check_report_path(run, own.report)
        true = None if truth is None else run.engine.read_labels(truth, call[TruthOptions], read).rows
        comparison = _Comparison(run, run.engine.read_graph(graph, read), true, own)
        for name, detect in runs.items():
            comparison.add(name, detect)
        summary = comparison.summary()
        scoring.note_left_out(summary)
        if page is not None:
            page.write(late.page.comparison_page(title_of(graph), summary, comparison.shapes), dict)
        return CompareResult(_table(comparison.rows), summary)

    return execute(call, body, spark=spark, graph=graph, labels=(truth,))


@dataclass
class _Comparison:
    """The runs so far."""

    run: Run
    loaded: Loaded
    truth: "Rows | None"
    options: CompareOptions
    rows: list[dict[str, Any]] = field(default_factory=list)
    labellings: dict[str, Rows] = field(default_factory=dict)
    shapes: dict[str, Shape] = field(default_factory=dict)
    overlap: dict[str, int] = field(default_factory=dict)  # of the graph's nodes and the truth's

    def add(self, name: str, detect: DetectOptions) -> None:
        varies = self.options.varies_objective
        columns = ["communities", "modularity", *["standard_modularity"] * bool(self.options.resolutions)]
        columns += [*["objective", "quality"] * varies, *(() if self.truth is None else _TRUTH_SCORES)]
        row = {"name": name, "method": detect.method, "resolution": None if detect.is_auto else detect.gamma}
        row |= dict.fromkeys([*columns, "seconds", "note"])
        if not self.options.methods:
            row["note"] = unsuited(
                detect.method, self.loaded.summary, self.rows, self.run.options.local_edges
            )
        if row["note"] is None:
            progress(f"running {name}")
            figures = self._detect(name, detect)
            if name in self.labellings:
                figures |= self._scores(name)
            row |= {column: figures[column] for column in row if column in figures}
        self.rows.append(row)

    def _detect(self, name: str, detect: DetectOptions) -> dict[str, Any]:
        engine = self.run.engine
        try:
            warm_up(self.run.options, detect)
            began = time.perf_counter()
            rows, summary = detect_loaded(self.run.options, self.loaded, detect)
            rows = engine.keep(rows)
            seconds = round(time.perf_counter() - began, 3)
        except Exception as failure:
            if engine.lost_executor(failure):  # the graph may have gone too, so the command starts again
                raise
            return {"note": f"failed: {_reason(engine.explained(failure))}"}
        self.labellings[name] = scoring.detected(self.run, rows, summary).rows
        return {**summary, "seconds": seconds, "note": _stand_in(summary)}

    def _scores(self, name: str) -> dict[str, Any]:
        labels, scores = self.labellings[name], {}
        if self.truth is not None:
            crossing = scoring.against_truth(self.run, labels, self.truth)
            scores = scoring.truth_scores(crossing)
            self.overlap = {key: scores[key] for key in ("compared", "only_in_labels", "only_in_truth")}
            crossing.free()
        if self.options.resolutions or self.options.report:
            profile, _ = scoring.profile_of(self.run, self.loaded, labels, pieces=False)
            scores["standard_modularity"] = profile.scores()["modularity"]
            if self.options.report:
                self.shapes[name] = profile.shape()
        return scores

    def summary(self) -> dict[str, Any]:
        between = {name: dict.fromkeys(self.labellings, 1.0) for name in self.labellings}
        for first, second in combinations(self.labellings, 2):
            crossing = self.run.engine.cross(self.labellings[first], self.labellings[second])
            between[first][second] = between[second][first] = agreement(crossing.contingency)["nmi"]
            crossing.free()
        return {**self.loaded.summary, **self.overlap, "runs": self.rows, "agreement": between}


def _reason(failure: BaseException) -> str:
    if isinstance(failure, MemoryError):
        return "out of memory"
    first_line = str(failure).strip().partition("\n")[0][:300]
    return first_line if isinstance(failure, InputError) else f"{type(failure).__name__}: {first_line}"


def _stand_in(summary: dict[str, Any]) -> str | None:
    """A row must not pass off another method's work as its own."""
    if summary.get("louvain_components"):
        return "louvain stood in on the components that are over --local-edges"
    return None


def _table(rows: list[dict[str, Any]]) -> pa.Table:
    return pa.Table.from_pylist(
        rows, pa.schema({name: _COLUMN_TYPES.get(name, pa.float64()) for name in rows[0]})
    )
