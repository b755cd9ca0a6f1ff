"""What `evaluate`, `report` and `compare` share: reading labellings and scoring them on either engine.

A labelling here is an Arrow table or a DataFrame of canonical `id` and `community`, with each id once.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from commlib.api.calls.results import TableResult
from commlib.api.calls.run import Run
from commlib.api.engines.graphs import LocalGraph
from commlib.api.engines.scoring_local import LocalProfile, TableCrossing
from commlib.api.options.parsing import flag, options_of
from commlib.core.evaluation.agreement import agreement
from commlib.core.evaluation.profile import size_summary
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice, progress
from commlib.io.reading.labels import read_labels
from commlib.io.rules.options import LabelOptions, ReadOptions, TruthOptions
from commlib.io.rules.stretches import shown
from commlib.io.values.arrays import from_numpy
from commlib.io.values.ids import places_of

if TYPE_CHECKING:
    from commlib.spark.evaluation.crossing import FrameCrossing
    from commlib.spark.evaluation.profile import BlockProfile
    from commlib.spark.graph.blocks import BlockGraph


@dataclass(frozen=True)
class Labelling:
    rows: Any
    summary: dict[str, Any]  # of the run that made it; empty if that is not known


def read_labelling(
    run: Run, source: Any, columns: LabelOptions | TruthOptions | None = None, read: ReadOptions | None = None
) -> Labelling:
    if run.engine == "local":
        table = read_labels(source, columns, read)
        return Labelling(table.table, table.summary or {})
    from commlib.spark.reading.labels import read_label_frame

    frame = read_label_frame(run.spark, source, columns, read)
    return Labelling(frame.rows, frame.summary or {})


def detected(run: Run, rows: Any, summary: dict[str, Any]) -> Labelling:
    """What `detect_loaded` gave, whose ids are in the user's types."""
    if isinstance(rows, pa.Table):
        return Labelling(read_labels(rows).table, summary)
    return Labelling(read_labelling(run, TableResult(rows, summary)).rows, summary)


def refuse_unused(given: frozenset[str], group: type, source: str, but: tuple[str, ...] = ()) -> None:
    """Options that describe a missing input would silently do nothing."""
    for option in options_of(group):
        if option.name in given and option.name not in but:
            raise InputError(f"{flag(option.name)} has no effect without {source}: give that too, or drop it")


def cross(run: Run, labels: Any, truth: Any) -> "TableCrossing | FrameCrossing":
    """The contingency table of two labellings, on Spark if either is there."""
    if isinstance(labels, pa.Table) and isinstance(truth, pa.Table):
        return TableCrossing(labels, truth)
    from commlib.spark.evaluation import crossing as evaluate_truth

    labels, truth = (run.place.frame(rows.select(["id", "community"])) for rows in (labels, truth))
    return evaluate_truth.cross(labels, truth, run.scratch, run.options.blocks)


def against_truth(run: Run, labels: Any, truth: Any) -> "TableCrossing | FrameCrossing":
    progress("comparing with the truth")
    crossing = cross(run, labels, truth)
    if not crossing.contingency.nodes:
        raise InputError(
            f"the labels and the truth have no id in common: the labels have {_example(labels)}, and the "
            f"truth has {_example(truth)}. Check the columns (--id-column, --truth-id-column) and how the "
            "ids are written"
        )
    return crossing


def truth_scores(crossing: "TableCrossing | FrameCrossing", average: str = "arithmetic") -> dict[str, Any]:
    return {
        **agreement(crossing.contingency, average),
        "compared": crossing.contingency.nodes,
        "only_in_labels": crossing.only_in_labels,
        "only_in_truth": crossing.only_in_truth,
    }


def note_left_out(scores: dict[str, Any]) -> None:
    if scores.get("only_in_labels") or scores.get("only_in_truth"):
        notice(
            f"the comparison leaves out nodes that are only in the labels ({scores['only_in_labels']:,}) or "
            f"only in the truth ({scores['only_in_truth']:,})"
        )
    if scores.get("not_in_graph"):
        notice(f"the graph's scores leave out labelled nodes that it lacks ({scores['not_in_graph']:,})")


def _example(labels: Any) -> str:
    if isinstance(labels, pa.Table):
        least = labels["id"].sort()[:1].to_pylist()
    else:
        least = [row[0] for row in labels.select("id").orderBy("id").limit(1).collect()]
    return f"ids such as {shown(least[0])}" if least else "no rows"


def profile_of(
    run: Run, loaded: "LocalGraph | BlockGraph", labels: Any, pieces: bool = True
) -> "tuple[LocalProfile | BlockProfile, int]":
    """The graph's communities, and how many labelled nodes it lacks. On Spark, `pieces` take a while."""
    progress("measuring communities")
    if not isinstance(loaded, LocalGraph):
        from commlib.spark.evaluation.profile import place_labels, profile_blocks

        placed = place_labels(loaded, run.place.frame(labels.select(["id", "community"])))
        if placed.missing:
            raise _unlabelled(placed.missing, loaded.nodes, placed.example, labels)
        return profile_blocks(loaded, placed, run.options.local_edges if pieces else None), placed.strays
    if isinstance(labels, pa.Table):
        table, count = labels, len(labels)
    else:
        from commlib.spark.evaluation.profile import collect_labels

        table, count = collect_labels(labels, loaded.ids, run.options.local_edges)
    rows = places_of(loaded.ids, table["id"])
    if len(missing := np.flatnonzero(rows < 0)):
        raise _unlabelled(len(missing), len(rows), loaded.ids[missing[0]].as_py(), labels)
    return LocalProfile(loaded, table["community"].take(from_numpy(rows))), count - len(rows)


def _unlabelled(missing: int, nodes: int, example: object, labels: Any) -> InputError:
    if missing == nodes:
        return InputError(
            "the graph and the labels have no id in common: the graph's nodes, such as "
            f"{shown(example)}, have no label, and the labels have {_example(labels)}. Check the columns "
            "(--src, --dst, --id-column) and how the ids are written"
        )
    return InputError(
        f"{missing:,} of the graph's {nodes:,} nodes {'has' if missing == 1 else 'have'} no label, such as "
        f"{shown(example)}. Label every node, or read the graph with the options that made the labels"
    )


def graph_scores(profile: "LocalProfile | BlockProfile", strays: int, resolution: float) -> dict[str, Any]:
    scores = profile.scores(resolution)
    scores["coverage"] = min(scores["coverage"], 1.0)  # two sums of the same weights may round apart
    return {**scores, "resolution": resolution, "not_in_graph": strays, **size_summary(profile.sizes)}
