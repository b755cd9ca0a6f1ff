"""Which objective a run maximises, and what it says when the answer is doubtful."""

import math
from typing import Any

from commlib.api.detection.options import DetectOptions
from commlib.core.description.length import explained, grouping_cost
from commlib.core.graph.objective import OBJECTIVES, Objective
from commlib.core.louvain.communities import Steps
from commlib.core.louvain.partition import LevelRecord
from commlib.core.louvain.resolution import BY_MATCHES, chosen
from commlib.core.louvain.search import Search
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice

_SURE = 50  # nats: a small graph gives too little evidence for either notice
_FAR_BETTER = 1.05  # blocks contract a level before it has settled, so their levels understate the gap
# Some real graphs with hubs, such as the internet's, describe no better by their communities either. Their
# modularity is 1.8 times `Steps.noise` or more, and a random graph's at most 1.35 times.
_ABOVE_NOISE = 1.5
KINDS = {"directed": "--directed", "bipartite": "--bipartite", "signed": "--negative keep"}


def refuse_kinds(summary: dict[str, Any], user: str, remedy: str = "") -> None:
    """For what takes only a plain graph."""
    for kind, flag in KINDS.items():
        if summary.get(kind):
            raise InputError(f"{user} cannot take a {kind} graph: {remedy}read or prepare it without {flag}")


def aimed(
    steps: Steps, search: Search, options: DetectOptions, earlier: dict[str, Any]
) -> tuple[Search, dict[str, str]]:
    """The search, with its objective chosen if that was asked for, and what the summary says of the choice.

    `earlier` is the summary of --previous.
    """
    if not options.is_auto:
        return search, {}
    names = OBJECTIVES if options.objective is None else (options.objective,)
    name, resolution = earlier.get("objective", "modularity"), earlier.get("resolution")
    is_held = name in names and isinstance(resolution, int | float) and 0 <= resolution < math.inf
    objective, by = chosen(steps, search, names, Objective(name, earlier["resolution"]) if is_held else None)
    if by == BY_MATCHES:
        notice(
            "the weights look like match probabilities, so the communities are entities: a record belongs in "
            "one of the usual size if its probabilities there add up to a third"
        )
    return search.aimed_at(objective), {"chosen_by": by}


def note_doubts(steps: Steps, records: list[LevelRecord], options: DetectOptions) -> None:
    """From sums that the levels had anyway. Weights stand in for counts of edges, unless signs cancel."""
    levels = [record.sums for record in records if record.sums is not None and record.sums.nodes]
    if not levels or steps.kind.negative_total or not steps.edges:
        return
    saved = [explained(sums, steps.edges) - grouping_cost(sums) for sums in levels]
    best, is_default = saved.index(max(saved)), options.resolution is None and not options.is_auto
    if is_default and saved[best] > _FAR_BETTER * max(saved[-1], 0) + _SURE:
        notice(
            f"these communities are probably too large: about {levels[best].groups:,.0f} smaller groups "
            "describe the graph far better. Pass --resolution auto to find them"
        )
    elif (
        (is_default or options.is_auto)
        and max(explained(sums, steps.edges) - grouping_cost(sums, 0.0) for sums in levels) < -_SURE
        and max(sums.inside - sums.expected for sums in levels) < _ABOVE_NOISE * steps.noise()
    ):
        notice(
            "these communities are no more than chance: one single group describes the graph better, "
            "as it does a random graph"
        )
