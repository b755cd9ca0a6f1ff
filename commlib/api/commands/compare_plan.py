"""The options of `compare`, and which runs they ask for."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from commlib.api.detection.flow import detect_loaded
from commlib.api.detection.objective import KINDS
from commlib.api.detection.options import METHOD_OPTIONS, DetectOptions
from commlib.api.engines.local import LocalEngine
from commlib.api.options.parsing import RunOptions
from commlib.core.graph.objective import OBJECTIVES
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
    resolutions: tuple[float | Literal["auto"], ...] = option(
        (), "run each method at each of these, or auto (default method: louvain)", minimum=0, metavar="G,G"
    )
    objective: str | None = option(None, "what louvain and leiden maximise", choices=OBJECTIVES)
    report: str | None = option(
        None, "also write a page with the sorted matrices side by side", metavar="FILE.html"
    )

    @property
    def varies_objective(self) -> bool:
        return self.objective is not None or "auto" in self.resolutions


def planned(options: CompareOptions) -> dict[str, DetectOptions]:
    """Each run by its name."""
    usual = (
        ("louvain",)
        if options.resolutions
        else ("louvain", "leiden")
        if options.objective
        else METHOD_OPTIONS
    )
    methods, runs = options.methods or tuple(usual), {}
    for given, name in (("resolutions", "resolution"), ("objective", "objective")):
        users = [method for method, names in METHOD_OPTIONS.items() if name in names]
        if getattr(options, given) and not set(methods) & set(users):
            raise InputError(
                f"--methods {','.join(methods)} does not use --{given}: it is for {', '.join(users)}"
            )
    for method in methods:
        takes = METHOD_OPTIONS[method]
        run = DetectOptions(method, objective=options.objective if "objective" in takes else None)
        if "resolution" not in takes or not options.resolutions:
            runs[method] = run
            continue
        for resolution in options.resolutions:
            name = f"{method} {resolution if resolution == 'auto' else format(resolution, '.12g')}"
            runs[name] = replace(run, resolution=resolution)
            runs[name].check(())
    return runs


def unsuited(
    method: str, graph: dict[str, Any], earlier: list[dict[str, Any]], local_edges: int
) -> str | None:
    """Why a method that the user did not name is left out, if it is."""
    if DetectOptions(method).has_levels:
        return None
    if kinds := [kind for kind in KINDS if graph.get(kind)]:
        return f"skipped: it cannot take a {kinds[0]} graph"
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
