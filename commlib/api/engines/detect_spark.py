"""`detect` on a graph that is in blocks on the cluster."""

import time
from dataclasses import asdict
from typing import Any

from pyspark.sql import DataFrame

from commlib.api.calls.run import Run
from commlib.api.commands.detect_options import DetectOptions
from commlib.api.commands.previous import Previous
from commlib.api.engines.found import SparkFound
from commlib.core.louvain.cycle import LevelRecord
from commlib.core.runtime.progress import progress
from commlib.spark.exchange.cluster import Mail
from commlib.spark.graph import labels, matching, naming
from commlib.spark.graph.blocks import BlockGraph
from commlib.spark.graph.output import Names, labelling_rows
from commlib.spark.louvain import heirs
from commlib.spark.louvain.communities import communities
from commlib.spark.louvain.job import Job
from commlib.spark.louvain.search import Ladder
from commlib.spark.platform.ids import is_text_column
from commlib.spark.reading.labels import LabelFrame


def _matched(graph: BlockGraph, previous: LabelFrame) -> tuple[Mail, Previous]:
    held = matching.from_rows(graph, previous.rows)
    new, vanished = map(held.total, ("missing", "strays"))
    greatest = max(report["greatest"] for report in held.reports)
    is_numbered = not is_text_column(previous.rows, "community")
    return held, Previous(previous.summary, is_numbered, greatest, graph.nodes - new, vanished, new)


def detect_spark(
    run: Run, graph: BlockGraph, options: DetectOptions, previous: LabelFrame | None
) -> tuple[DataFrame, dict[str, Any]]:
    start = None if previous is None else _matched(graph, previous)
    began, ladder, resumed = time.perf_counter(), None, 0
    if options.has_levels:
        inputs = graph.digest + "".join(report["digest"] for report in (start[0].reports if start else ()))
        inputs += repr((options.max_size, options.min_size, options.levels, options.names))
        job = Job(options.search(run.options.seed), run.options.local_edges, inputs, options.levels)
        searched = communities(job, graph, start[0] if start else None, options.min_size or 1)
        found, score, records = SparkFound(searched.labelling), searched.modularity, searched.records
        ladder, resumed = searched.ladder, len(job.resumed)
    else:
        from commlib.api.commands import component_methods

        found = component_methods.detect_spark(run, graph, options)
        score = labels.modularity(graph, found.labelling, options.resolution)
        records = [LevelRecord("spark", graph.nodes, graph.edges, score, 0, time.perf_counter() - began)]
    summary = {
        "search_seconds": round(time.perf_counter() - began, 3),
        "resumed_levels": resumed,
        **found.summary,
    }
    progress("naming communities", modularity=score)
    names = _names(run, graph, found, options, start, summary)
    finer = _finer_levels(run, graph, ladder, found.labelling, options) if options.levels else None
    rows = labelling_rows(graph, names, finer, found.fiedler)
    unused = [ladder.mail if ladder else None, start[0] if start else None]
    graph.cluster.free(*unused, None if names.mail is found.labelling else found.labelling)
    return rows, {**summary, "modularity": score, "levels": [asdict(record) for record in records]}


def _names(
    run: Run,
    graph: BlockGraph,
    found: SparkFound,
    options: DetectOptions,
    start: tuple[Mail, Previous] | None,
    summary: dict[str, Any],
) -> Names:
    """The `community` column. What is learnt on the way goes into `summary`."""
    cluster, limit, least_id = graph.cluster, run.options.local_edges, options.names == "least-id"
    named = naming.named(graph, found.labelling, limit, by_least_id=least_id and start is None)
    summary |= {"communities": named.communities, "largest": named.largest}
    if found.names is not None:
        cluster.free(named.mail)
        return Names(found.labelling, table=found.names)
    if not least_id:
        summary["next_community"] = named.communities
    if start is None:
        return Names(named.mail, are_ids=least_id)
    previous, facts = start
    lends = facts.lends_numbers(options.names)
    first_free = facts.first_free_number(named.communities) if lends else 0
    numbers, changes = heirs.inherited(graph, previous, named, first_free)
    summary |= facts.account(changes)
    if lends:
        summary["next_community"] = first_free + changes["born"]
        cluster.free(named.mail)
        return Names(numbers)
    cluster.free(numbers, named.mail if least_id else None)
    return Names(naming.named(graph, found.labelling, limit, True).mail if least_id else named.mail, least_id)


def _finer_levels(
    run: Run, graph: BlockGraph, ladder: Ladder | None, labelling: Mail, options: DetectOptions
) -> list[Mail]:
    """The ladder's top rung is what the communities were before polishing, so they take its place."""
    if ladder is None:
        return []
    nested = (
        naming.nested_level(graph, ladder.mail, slice(rung, -1), labelling)
        for rung in range(ladder.rungs - 1)
    )
    return [
        naming.named(graph, level, run.options.local_edges, options.names == "least-id").mail
        for level in nested
    ]
