"""`detect` with fiedler, eigenvector or nmf: the methods that take each component whole."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from commlib.api.calls.run import Run
from commlib.api.commands.detect_options import DetectOptions
from commlib.api.commands.known_labels import encoded, note_matches
from commlib.api.engines.found import Found, SparkFound
from commlib.api.engines.graphs import LocalGraph
from commlib.core.componentwise.known import NO_LABELS, checked
from commlib.core.componentwise.method import LISTED_FIELDS, LISTED_SPLITS, Account, Method, Pack, solved
from commlib.core.graph.parts import by_component
from commlib.core.louvain.search import Search
from commlib.core.nmf.connected import Settings
from commlib.core.nmf.method import Nmf
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice
from commlib.core.spectral.fiedler import DEFAULT_THRESHOLDS, StopRule, fiedler_bisection
from commlib.core.spectral.leading import leading_eigenvector
from commlib.core.spectral.method import Spectral

if TYPE_CHECKING:
    from commlib.spark.componentwise.packs import Census
    from commlib.spark.graph.blocks import BlockGraph


def check(options: DetectOptions) -> None:
    """Refuses options that would have no effect together."""
    if options.threshold is not None and options.stop not in DEFAULT_THRESHOLDS:
        raise InputError("--threshold is for --stop eigenvalue or --stop balance: add one of them")
    if options.variant != "auto" and options.labels is None:
        raise InputError("--variant says how nmf uses --labels: give those too, or drop it")


def detect_local(run: Run, loaded: LocalGraph, options: DetectOptions) -> Found:
    parts, names = by_component(loaded.graph), _names(options, loaded.graph.nodes)
    places, labels = np.argsort(parts.nodes), NO_LABELS
    if names is not None:
        nodes, named, positive = options.labels.matched(loaded.ids)
        labels = checked(
            places[nodes], named, positive, names.to_pylist(), lambda at: loaded.ids[parts.nodes[at]].as_py()
        )
    method = _method(run, options, parts.count, names, labels.names[labels.positive])
    outcome = solved(method, Pack(parts, labels))
    vector = outcome.vector[places] if _has_vector(options) and outcome.vector is not None else None
    listed = outcome.splits[LISTED_FIELDS][:LISTED_SPLITS].tolist()
    tally = Account(parts.count, len(outcome.splits), outcome.unsolved, listed)
    return Found(outcome.labels[places], names, vector, _summary(options, tally))


def detect_spark(run: Run, graph: "BlockGraph", options: DetectOptions) -> SparkFound:
    from commlib.spark.componentwise import detection as on_spark
    from commlib.spark.componentwise.packs import take_census
    from commlib.spark.louvain.job import Job

    names, limit = _names(options, graph.nodes), run.options.local_edges
    census = take_census(graph, limit)
    oversized = _oversized(census, options, limit)
    marks, named = None, np.empty(0, np.int64)
    if names is not None:
        marks = on_spark.mark(graph, options.labels.rows, partial(encoded, names=names), names.to_pylist())
        note_matches(marks.matched, marks.strays)
        run.scratch.free(options.labels.rows)
        named = marks.named
    method = _method(run, options, census.components, names, named)
    louvain = Job(
        Search(resolution=options.resolution, seed=run.options.seed), limit, f"{graph.digest} oversized"
    )
    labelling, tally = on_spark.detect(graph, census, method, marks, louvain, options.method == "fiedler")
    vector = graph.cluster.hold(labelling.only("fiedler")) if _has_vector(options) else None
    return SparkFound(labelling, names, vector, _summary(options, tally) | oversized)


def _has_vector(options: DetectOptions) -> bool:
    return options.method == "fiedler" and options.depth == 1


def _names(options: DetectOptions, nodes: int) -> pa.Array | None:
    """The names of the communities, if the user gave labels."""
    most = max(nodes, 0 if options.labels is None else len(options.labels.names))
    if (options.communities or 0) > max(most, 1):
        raise InputError(
            f"--communities {options.communities} is more than the graph's {nodes:,} nodes: lower it"
        )
    return None if options.labels is None else options.labels.all_names(options.communities)


def _method(
    run: Run, options: DetectOptions, components: int, names: pa.Array | None, named: np.ndarray
) -> Method:
    """`named` holds the communities that have a positive label."""
    seed, count = run.options.seed, options.communities if names is None else len(names)
    if options.method == "nmf":
        settings = Settings(
            Settings.penalty if options.penalty is None else options.penalty, options.variant, seed
        )
        return Nmf(settings, count, np.setdiff1d(np.arange(count or 0), named))
    if options.method == "eigenvector":
        bisection = partial(leading_eigenvector, resolution=options.resolution, seed=seed)
    else:
        stop = options.stop or ("modularity" if options.depth is None and count is None else None)
        threshold = (
            DEFAULT_THRESHOLDS.get(stop or "", 0.0) if options.threshold is None else options.threshold
        )
        bisection = partial(fiedler_bisection, rule=StopRule(stop, threshold), seed=seed)
    return Spectral(bisection, options.depth, count, components)


def _oversized(census: "Census", options: DetectOptions, limit: int) -> dict[str, int]:
    """What the summary says of the components that go to Louvain."""
    nodes, edges = census.oversized["nodes"], census.oversized["arcs"] // 2
    if not len(nodes):
        return {}
    needed = int(np.maximum(nodes, edges).max())
    remedy = f"raise --local-edges to {needed} or use --engine local"
    problem = f"--method {options.method} takes each component whole, and {census.oversized_text(limit)}"
    if options.communities is not None or options.labels is not None:
        asked = "--communities" if options.labels is None else "--labels"
        raise InputError(f"{problem}. Louvain, which would step in, cannot honour {asked}: drop it, {remedy}")
    notice(f"{problem}. Distributed Louvain takes over there; to avoid that, {remedy}")
    return {"louvain_components": len(nodes), "louvain_nodes": int(nodes.sum())}


def _summary(options: DetectOptions, tally: Account) -> dict[str, Any]:
    summary: dict[str, Any] = {"components": tally.components, "louvain_components": 0, "louvain_nodes": 0}
    if options.communities is not None and options.labels is None:
        _note_count(options, options.communities, tally)
    if options.method == "nmf":
        return summary
    if tally.unsolved:
        notice(f"parts left whole because the eigensolver did not converge on them: {tally.unsolved:,}")
    summary |= {"unsolved_parts": tally.unsolved, "split_count": tally.splits}
    if options.method == "fiedler":
        summary["splits"] = [
            {"eigenvalue": value, "sizes": list(sizes)} for value, *sizes in tally.first_splits
        ]
    return summary


def _note_count(options: DetectOptions, wanted: int, tally: Account) -> None:
    if tally.components > wanted:
        notice(
            f"the graph has {tally.components:,} components, more than --communities {wanted}, "
            "so small ones share a community"
        )
    elif options.method != "nmf" and tally.components + tally.splits < wanted:
        notice(
            f"no part could be split any further at {tally.components + tally.splits:,} communities, "
            f"short of --communities {wanted}"
        )
