"""`detect` on a loaded graph: search, name, and give rows."""

import time
from typing import Any

from commlib.api.detection import component_methods
from commlib.api.detection.naming import names_of
from commlib.api.detection.objective import aimed, note_doubts, refuse_kinds
from commlib.api.detection.options import DetectOptions
from commlib.api.engines.interface import Labelling, Loaded, Rows
from commlib.api.options.parsing import RunOptions
from commlib.core.graph.objective import MODULARITY
from commlib.core.louvain.communities import communities
from commlib.core.louvain.partition import LevelRecord, Partition
from commlib.core.louvain.resolution import BY_MATCHES
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import progress


def detect_loaded(
    run: RunOptions, loaded: Loaded, options: DetectOptions, previous: Labelling | None = None
) -> tuple[Rows, dict[str, Any]]:
    """The labelling for users, and the summary."""
    start = None if previous is None else loaded.match(previous.rows)
    if start is not None and start.strays and 0 < start.missing == loaded.summary["nodes"]:
        raise InputError(
            "--previous has no id in common with the graph: check that it belongs to this graph, "
            "or pick its id column with --id-column"
        )
    began, search = time.perf_counter(), options.search(run.seed)
    purpose = repr((options.max_size, options.min_size, options.levels, options.names))
    steps = loaded.steps(search, start, purpose, options.levels)
    table, vector, figures = None, None, dict[str, Any]()
    if options.has_levels:
        search, choice = aimed(steps, search, options, previous.summary if previous else {})
        figures |= choice
        found = communities(steps, search, start.labels if start else None, options.min_size or 1)
        if BY_MATCHES not in choice.values():  # true pairs of records are wired like a random graph
            note_doubts(steps, found.records, options)
    else:
        refuse_kinds(loaded.summary, f"--method {options.method}", "use louvain or leiden, or ")
        labels, table, vector, figures = component_methods.detect(run, loaded, options)
        score, sizes = steps.score(labels, search), (loaded.summary["nodes"], loaded.summary["edges"])
        record = LevelRecord(loaded.where, *sizes, score, 0, time.perf_counter() - began)
        found = Partition(labels, score, [record], None)
    figures |= {"search_seconds": round(time.perf_counter() - began, 3), "resumed_levels": steps.resumed}
    is_modularity = search.objective.name == "modularity"
    modularity = found.quality if is_modularity else steps.score(found.labels, search.aimed_at(MODULARITY))
    progress("naming communities", modularity=modularity)
    least_id, finer = options.names == "least-id", None
    names, counts = names_of(loaded, found.labels, least_id, start, previous.summary if previous else {})
    if options.levels:
        finer = [loaded.named(level, least_id).names for level in loaded.finer_levels(found)]
    if table is not None:  # the labels are places in the user's table of names
        names, found = found.labels, Partition(names, found.quality, found.records, None)
        del counts["next_community"]
    loaded.free(found.labels)
    settings = {
        "method": options.method,
        "seed": run.seed,
        "objective": search.objective.name,
        "resolution": search.resolution,
    }
    headline = {name: counts[name] for name in ("communities", "largest")} | {
        "modularity": modularity,
        "quality": found.quality,
    }
    summary = {**loaded.summary, **settings, **headline, **figures, **counts}
    rows = loaded.labelling_rows(names, least_id, table, finer, vector)
    return rows, {**summary, "levels": [record.summary for record in found.records]}
