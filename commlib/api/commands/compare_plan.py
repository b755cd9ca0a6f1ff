"""The options of `compare`, and which runs they ask for."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from commlib.api.detection.flow import detect_loaded
from commlib.api.detection.options import METHOD_OPTIONS, DetectOptions
from commlib.api.engines.local import LocalEngine
from commlib.api.options.parsing import RunOptions
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.options import option

# Unless they are named, the slower methods run only on graphs where they keep no one waiting long.
SPECTRAL_EDGES = 1_000_000
NMF_WORK = 10_000_000  # nodes and edges, times communities


@dataclass(frozen=True)
class CompareOptions:
    methods: tuple[str, ...] = option(
        (),
        f"from {', '.join(METHOD_OPTIONS)} (default: all that suit the graph's size)",
        choices=tuple(METHOD_OPTIONS),
        metavar="A,B",
    )
    resolutions: tuple[float, ...] = option(
        (), "run each method at each of these (default method: louvain)", minimum=0, metavar="G,G"
    )
    report: str | None = option(
        None, "also write a page with the sorted matrices side by side", metavar="FILE.html"
    )


def planned(options: CompareOptions) -> dict[str, DetectOptions]:
    """Each run by its name."""
    if not options.resolutions:
        return {method: DetectOptions(method) for method in options.methods or METHOD_OPTIONS}
    methods = options.methods or ("louvain",)
    users = [method for method, names in METHOD_OPTIONS.items() if "resolution" in names]
    if not set(methods) & set(users):
        raise InputError(
            f"--methods {','.join(methods)} does not use --resolutions: it is for {', '.join(users)}"
        )
    runs = {}
    for method in methods:
        if method not in users:
            runs[method] = DetectOptions(method)
            continue
        for resolution in options.resolutions:
            runs[f"{method} {resolution:.12g}"] = DetectOptions(method, resolution=resolution)
    return runs


def unsuited(
    method: str, graph: dict[str, Any], earlier: list[dict[str, Any]], local_edges: int
) -> str | None:
    """Why a method that the user did not name is left out, if it is."""
    if DetectOptions(method).has_levels:
        return None
    size, remedy = max(graph["nodes"], graph["edges"]), f"--methods {method} runs it anyway"
    if size > local_edges:
        return f"skipped: the graph is over --local-edges; {remedy}"
    if size > SPECTRAL_EDGES:
        return f"skipped: slow above {SPECTRAL_EDGES:,} edges; {remedy}"
    communities = next((row["communities"] for row in earlier if row["communities"]), 0)
    if method == "nmf" and (graph["nodes"] + graph["edges"]) * communities > NMF_WORK:
        return f"skipped: slow for {communities:,} communities in a graph of this size; {remedy}"
    return None


def warm_up(run: RunOptions, options: DetectOptions) -> None:
    """Run a method on a ring of cliques, so that loading and compiling its code is not in its time."""
    src, dst = np.triu_indices(48, 1)
    linked = (src // 6 == dst // 6) | (dst == src + 1)
    detect_loaded(run, LocalEngine().read_graph(pa.table({"src": src[linked], "dst": dst[linked]})), options)
