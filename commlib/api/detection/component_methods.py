"""`detect` with fiedler, eigenvector or nmf: the methods that take each component whole."""

from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from commlib.api.detection.known_labels import encoded, note_matches
from commlib.api.detection.options import DetectOptions
from commlib.api.engines.interface import Loaded
from commlib.api.options.parsing import RunOptions
from commlib.core.componentwise.method import (
    Account,
    Census,
    Method,
)
from commlib.core.louvain.partition import Labels
from commlib.core.louvain.search import Search
from commlib.core.nmf.connected import Settings
from commlib.core.nmf.method import Nmf
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice
from commlib.core.spectral.fiedler import DEFAULT_THRESHOLDS, StopRule, fiedler_bisection
from commlib.core.spectral.leading import leading_eigenvector
from commlib.core.spectral.method import Spectral


def detect(
    run: RunOptions, loaded: Loaded[Labels], options: DetectOptions
) -> tuple[Labels, pa.Array | None, Labels | None, dict[str, Any]]:
    """The labels, the user's name for each, the Fiedler vector, and figures for the summary."""
    names, census = _names(options, loaded.summary["nodes"]), loaded.census()
    oversized = _oversized(census, options, run.local_edges)
    marks, is_fiedler = None, options.method == "fiedler"
    if names is not None:
        marks = loaded.mark(options.labels.rows, partial(encoded, names=names), names.to_pylist())
        note_matches(marks.matched, marks.strays)
    method = _method(run.seed, options, census.components, names, marks.named if marks else np.empty(0, int))
    louvain, has_vector = (
        Search(resolution=options.gamma, seed=run.seed),
        is_fiedler and options.depth == 1,
    )
    labels, vector, account = loaded.solve(census, method, marks, louvain, has_vector, is_fiedler)
    return labels, names, vector, _summary(options, account) | oversized


def _names(options: DetectOptions, nodes: int) -> pa.Array | None:
    """The names of the communities, if the user gave labels."""
    most = max(nodes, 0 if options.labels is None else len(options.labels.names))
    if (options.communities or 0) > max(most, 1):
        raise InputError(
            f"--communities {options.communities} is more than the graph's {nodes:,} nodes: lower it"
        )
    return None if options.labels is None else options.labels.all_names(options.communities)


def _method(
    seed: int, options: DetectOptions, components: int, names: pa.Array | None, named: np.ndarray
) -> Method:
    """`named` holds the communities that have a positive label."""
    count = options.communities if names is None else len(names)
    if options.method == "nmf":
        settings = Settings(
            Settings.penalty if options.penalty is None else options.penalty, options.variant, seed
        )
        return Nmf(settings, count, np.setdiff1d(np.arange(count or 0), named))
    if options.method == "eigenvector":
        bisection = partial(leading_eigenvector, resolution=options.gamma, seed=seed)
    else:
        stop = options.stop or ("modularity" if options.depth is None and count is None else None)
        threshold = (
            DEFAULT_THRESHOLDS.get(stop or "", 0.0) if options.threshold is None else options.threshold
        )
        bisection = partial(fiedler_bisection, rule=StopRule(stop, threshold), seed=seed)
    return Spectral(bisection, options.depth, count, components)


def _oversized(census: Census, options: DetectOptions, limit: int) -> dict[str, int]:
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


def _summary(options: DetectOptions, account: Account) -> dict[str, Any]:
    summary: dict[str, Any] = {"components": account.components, "louvain_components": 0, "louvain_nodes": 0}
    if options.communities is not None and options.labels is None:
        _note_count(options, options.communities, account)
    if options.method == "nmf":
        return summary
    if account.unsolved:
        notice(f"parts left whole because the eigensolver did not converge on them: {account.unsolved:,}")
    summary |= {"unsolved_parts": account.unsolved, "split_count": account.splits}
    if options.method == "fiedler":
        summary["splits"] = [
            {"eigenvalue": value, "sizes": sizes} | ({"approximate": True} if rough else {})
            for value, *sizes, rough in account.first_splits
        ]
    return summary


def _note_count(options: DetectOptions, wanted: int, account: Account) -> None:
    if account.components > wanted:
        notice(
            f"the graph has {account.components:,} components, more than --communities {wanted}, "
            "so small ones share a community"
        )
    elif options.method != "nmf" and account.components + account.splits < wanted:
        notice(
            f"no part could be split any further at {account.components + account.splits:,} communities, "
            f"short of --communities {wanted}"
        )
