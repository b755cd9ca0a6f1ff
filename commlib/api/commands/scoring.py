"""What `evaluate`, `report` and `compare` share: scoring labellings."""

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from commlib.api.calls.results import TableResult
from commlib.api.calls.run import Run
from commlib.api.engines.choice import engine_for
from commlib.api.engines.interface import Crossing, Labelling, Loaded, Profile, Rows, Unlabelled
from commlib.api.engines.local_scoring import slim
from commlib.api.options.parsing import flag, options_of
from commlib.core.evaluation.agreement import agreement
from commlib.core.evaluation.linkage import linkage_scores
from commlib.core.evaluation.profile import size_summary
from commlib.core.graph.objective import MODULARITY, OBJECTIVES, Objective
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice, progress
from commlib.io.rules.options import LabelOptions, ReadOptions, TruthOptions
from commlib.io.rules.stretches import shown
from commlib.io.values.arrays import TEXT, from_numpy, texts
from commlib.io.values.composite import IdForm
from commlib.io.values.ids import readable


def detected(run: Run, rows: Rows, summary: dict[str, Any]) -> Labelling:
    """What `detect_loaded` gave, whose ids are in the user's types. It stays where it is."""
    engine = engine_for(run.engine.place, not isinstance(rows, pa.Table))
    return Labelling(engine.read_labels(TableResult(rows, summary)).rows, summary)


def read_to_score(
    run: Run, source: Any, columns: LabelOptions | TruthOptions, read: ReadOptions
) -> Labelling:
    """In this process, each labelling shrinks before the next is read."""
    labelling = run.engine.read_labels(source, columns, read)
    if isinstance(labelling.rows, pa.Table):
        pa.default_memory_pool().release_unused()
        labelling = Labelling(slim(labelling.rows), labelling.summary)
        pa.default_memory_pool().release_unused()
    return labelling


def reading_for(run: Run, labelling: Labelling, read: ReadOptions) -> ReadOptions:
    """The options for the call's other inputs. Nodes that have sides can match only nodes that have sides."""
    if labelling.summary.get("bipartite") is True:
        read = run.engine.place.read = replace(read, bipartite=True)
    return read


def refuse_unused(given: frozenset[str], group: type, source: str, but: tuple[str, ...] = ()) -> None:
    """Options that describe a missing input would silently do nothing."""
    for option in options_of(group):
        if option.name in given and option.name not in but:
            raise InputError(f"{flag(option.name)} has no effect without {source}: give that too, or drop it")


def against_truth(run: Run, labels: Rows, truth: Rows) -> Crossing:
    progress("comparing with the truth")
    crossing = run.engine.cross(labels, truth)
    if not crossing.contingency.nodes:
        raise InputError(
            f"the labels and the truth have no id in common: the labels have {example_id(run, labels)}, and "
            f"the truth has {example_id(run, truth)}. Check the columns (--id-column, --truth-id-column) and "
            "how the ids are written"
        )
    return crossing


def truth_scores(crossing: Crossing, average: str = "arithmetic") -> dict[str, Any]:
    return {
        **agreement(crossing.contingency, average),
        **linkage_scores(crossing.contingency),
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


def example_id(run: Run, labels: Rows, sided: bool = False) -> str:
    least, read = run.engine.least_ids(labels), run.engine.place.read
    if least and (sided or (read is not None and read.bipartite)):
        least = readable(pa.array(least), IdForm.of([{"src": TEXT, "dst": TEXT}], sided=True)).to_pylist()
    return f"ids such as {shown(least[0])}" if least else "no rows"


def shown_ids(loaded: Loaded, ids: list) -> list:
    """At least one of the graph's canonical ids, for people to read."""
    column = texts(ids) if isinstance(ids[0], str) else from_numpy(np.array(ids, np.int64))
    return loaded.shown(column).to_pylist()


def profile_of(run: Run, loaded: Loaded, labels: Rows, pieces: bool = True) -> tuple[Profile, int]:
    """The graph's communities, and how many labelled nodes it lacks."""
    progress("measuring communities")
    try:
        return loaded.profile(labels, pieces)
    except Unlabelled as found:
        node = shown_ids(loaded, [found.example])[0]
        labelled = example_id(run, labels, "bipartite" in loaded.summary)
        raise _unlabelled(found.missing, loaded.summary["nodes"], node, labelled) from None


def _unlabelled(missing: int, nodes: int, example: object, labels: str) -> InputError:
    if missing == nodes:
        return InputError(
            "the graph and the labels have no id in common: the graph's nodes, such as "
            f"{shown(example)}, have no label, and the labels have {labels}. Check the columns "
            "(--src, --dst, --id-column) and how the ids are written"
        )
    return InputError(
        f"{missing:,} of the graph's {nodes:,} nodes {'has' if missing == 1 else 'have'} no label, such as "
        f"{shown(example)}. Label every node, or read the graph with the options that made the labels"
    )


def graph_scores(profile: Profile, strays: int, objective: Objective) -> dict[str, Any]:
    scores = profile.scores(objective)
    for name in scores.keys() & {"coverage", "frustration"}:
        scores[name] = min(scores[name], 1.0)  # two sums of the same weights may round apart
    settings = {"objective": objective.name, "resolution": objective.resolution}
    return {**scores, **settings, "not_in_graph": strays, **size_summary(profile.sizes)}


def own_objective(summary: dict[str, Any]) -> Objective | None:
    """What a labelling's summary says that it was found with. Any release may have written that."""
    name, resolution = summary.get("objective", "modularity"), summary.get("resolution")
    is_known = name in OBJECTIVES and isinstance(resolution, int | float) and 0 <= resolution < math.inf
    return Objective(name, summary["resolution"]) if is_known else None


def objective_for(
    name: str | None, resolution: float | Literal["auto"] | None, own: Objective | None, default: Objective
) -> Objective:
    """What --objective and --resolution ask for, where the labelling was found with its `own`."""
    if resolution is not None and resolution != "auto":
        return Objective(name or "modularity", resolution)
    if resolution is None:
        for objective in (default, MODULARITY):
            if name in (None, objective.name):
                return objective
    if own is not None and name in (None, own.name):
        return own
    asked = "--resolution auto" if resolution else f"--objective {name} with no --resolution"
    found = "has none (give the folder that detect wrote)" if own is None else f"was found with {own.name}"
    raise InputError(
        f"{asked} takes the resolution that is stored with the labelling, but this one {found}. "
        "Give --resolution a number"
    )


def note_other_kind(labelling: dict[str, Any], graph: dict[str, Any]) -> None:
    """Both are summaries. A missing --directed raises no error, and changes every score."""
    if labelling.get("directed") is True and not graph.get("directed"):
        notice("the labelling is of a directed graph, and these scores ignore direction: pass --directed")
