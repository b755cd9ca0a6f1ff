"""What each community is like: its size, the weight inside it and across its border, and what follows.

A tally is additive, so the blocks of a distributed graph each make their own and these are merged.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from commlib.core.evaluation.agreement import Histogram
from commlib.core.graph import groups
from commlib.core.graph.ahead import prefetch_end
from commlib.core.graph.csr import UNWEIGHTED, Graph, Kind
from commlib.core.graph.objective import MODULARITY, Objective, masses_of
from commlib.core.runtime.hashing import plain
from commlib.core.runtime.jit import arcs_of, kernel

PERCENTILES = {"min": 0, "p25": 25, "median": 50, "p75": 75, "p90": 90, "p99": 99, "max": 100}

# Sums for each `community`, an int64: its `sizes`, `volumes` and other masses, its connected `pieces`, and
# - `arcs`: inside, two for each edge
# - `inner`: the positive weight inside, twice each edge's and each loop's
# - `cut`: the positive weight of the edges that leave or arrive
# - `negative_inner` and `negative_cut` in a signed graph, likewise, and without their sign
Tally = dict[str, np.ndarray]


def with_sides(graph: Graph, is_dst: np.ndarray) -> Graph:
    """A bipartite graph tells a node's side by its edges, but a labelling may group nodes that have none."""
    side = np.where(graph.volumes > 0, graph.masses["side"], np.where(is_dst, -1.0, 1.0))
    return replace(graph, masses={**graph.masses, "side": side})


def tallied(graph: Graph, codes: np.ndarray, labels: np.ndarray, roots: np.ndarray) -> Tally:
    """The tally of the communities that have a node here.

    `labels[codes]` is the community of every node that an arc reaches. `roots` marks one node in each piece.
    """
    codes = plain(codes, np.int32)
    own = codes[: graph.nodes].astype(np.intp)
    tally = {name: groups.sums(own, column, len(labels)) for name, column in _addends(graph, codes, roots)}
    present = np.flatnonzero(tally["sizes"])
    return {name: column[present] for name, column in {"community": labels, **tally}.items()}


def _addends(graph: Graph, codes: np.ndarray, roots: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Columns for the nodes, one at a time to spare memory."""
    yield from masses_of(graph, np.ones(graph.nodes, np.int64)).items()
    yield "pieces", roots.astype(np.int64)
    for prefix, sign in (("", 1), ("negative_", -1))[: 1 + graph.kind.signed]:
        inner, cut = _split(graph, _of_sign(graph, sign), codes)
        yield f"{prefix}inner", inner + 2 * np.maximum(sign * graph.loops, 0)
        yield f"{prefix}cut", cut
    if len(graph.weights) or graph.kind.signed:  # or else every arc is one edge, and weighs 1
        inner = _split(graph, UNWEIGHTED if graph.outward is None else 2.0 * (graph.outward != 0), codes)[0]
    yield "arcs", inner.astype(np.int64)


def _of_sign(graph: Graph, sign: int) -> np.ndarray:
    """Each arc's weight of this sign. Its two directions may differ in sign, and do not cancel."""
    if not graph.kind.signed:
        return graph.weights
    outward = 0.0 if graph.outward is None else graph.outward
    return np.maximum(sign * (graph.arc_weights() - outward), 0) + np.maximum(sign * outward, 0)


def _split(graph: Graph, weights: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    inner, cut = np.empty(graph.nodes), np.empty(graph.nodes)
    _add_arcs(graph.indptr, graph.indices, weights, codes, inner, cut)
    return inner, cut


@kernel
def _add_arcs(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    inner: np.ndarray,
    cut: np.ndarray,
) -> None:
    for node in range(len(indptr) - 1):
        inside, outside = 0.0, 0.0
        for arc in arcs_of(indptr, node):
            prefetch_end(indices, arc, labels)
            weight = weights[arc] if len(weights) else 1.0
            same = labels[indices[arc]] == labels[node]  # multiplied in: a branch would often be mispredicted
            inside += weight * same
            outside += weight * (1 - same)
        inner[node], cut[node] = inside, outside


def merged(tallies: Iterable[Tally]) -> Tally:
    """One row for each community, ascending. Weights are added in the order given."""
    parts = list(tallies)
    whole = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    communities, rows = np.unique(whole.pop("community"), return_inverse=True)
    return {"community": communities} | {
        name: groups.sums(rows, whole[name], len(communities)) for name in whole
    }


def column_types(kind: Kind) -> dict[str, type]:
    """The columns of the table of communities, in order."""
    return {
        "size": int,
        **dict.fromkeys(["src_size", "dst_size"] * kind.bipartite, int),
        "edges": int,
        **dict.fromkeys(["inner_weight", "cut_weight"], float),
        **dict.fromkeys(["negative_inner_weight", "negative_cut_weight"] * kind.signed, float),
        **dict.fromkeys(["density", "conductance"], float),
        "pieces": int,
    }


def columns(tally: Tally, kind: Kind, total: float) -> dict[str, np.ndarray]:
    """The table of communities, in a graph whose volume is `total`. NaN stands for 0/0."""
    size, inner, cut, total = tally["sizes"], tally["inner"], tally["cut"], _positive(kind, total)
    against, across = (tally.get(name, np.zeros(1)) for name in ("negative_inner", "negative_cut"))
    table = {"size": size, "edges": tally["arcs"] // 2, "pieces": tally["pieces"]}
    table |= {"inner_weight": (inner - against) / 2, "cut_weight": cut - across}
    pairs = size * (size - 1.0) / (1 if kind.directed else 2)
    if kind.bipartite:
        src = (size + tally["side"].astype(np.int64)) // 2
        table |= {"src_size": src, "dst_size": size - src}
        pairs = 1.0 * src * (size - src)
    if kind.signed:
        table |= {"negative_inner_weight": 0 - against / 2, "negative_cut_weight": 0 - across}
    volume = inner + cut
    # The rest holds the far end of every cut edge, whatever rounding says.
    smaller_side = np.minimum(volume, np.maximum(total - volume, cut))
    everything = np.isclose(volume, total, rtol=1e-13, atol=0) & (cut == 0)
    with np.errstate(invalid="ignore"):
        table["density"] = table["edges"] / pairs
        table["conductance"] = np.where(everything, np.nan, cut / smaller_side)
    return {name: table[name] for name in column_types(kind)}


def _positive(kind: Kind, total: float) -> float:
    return kind.positive_total if kind.signed else total


def sums(tally: Tally, kind: Kind, total: float, objective: Objective) -> dict[str, float]:
    """These communities' share of each score of the whole labelling. Beside CPM, modularity is at 1."""
    inner, positive = tally["inner"] - tally.get("negative_inner", 0.0), _positive(kind, total)
    modularity = objective if objective.name == "modularity" else MODULARITY
    scores = {
        "modularity": modularity.share(kind, total, inner, tally, tally),
        "quality": objective.share(kind, total, inner, tally, tally),
        "coverage": float(tally["inner"].sum() / positive) if positive else 0.0,
        "disconnected": int(np.count_nonzero(tally["pieces"] > 1)),
    }
    if kind.signed:
        scores["frustration"] = (
            float((tally["cut"] + tally["negative_inner"]).sum() / total) if total else 0.0
        )
    return scores


def size_summary(sizes: Histogram) -> dict:
    """The number of communities and the percentiles of their sizes, each the size of a real community."""
    ascending = sorted(sizes)
    reached = np.cumsum([sizes[size] for size in ascending])
    count = sum(sizes.values())
    return {
        "communities": count,
        "sizes": {
            name: ascending[np.searchsorted(reached, -(-percent * count // 100))] if count else 0
            for name, percent in PERCENTILES.items()
        },
    }
