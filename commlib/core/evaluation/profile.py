"""What each community is like: its size, the weight inside it and across its border, and what follows.

A tally is additive, so the blocks of a distributed graph each make their own and these are merged.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from commlib.core.evaluation.agreement import Histogram
from commlib.core.graph import groups
from commlib.core.graph.csr import Graph
from commlib.core.graph.modularity import contribution
from commlib.core.runtime.hashing import plain
from commlib.core.runtime.jit import kernel

PERCENTILES = {"min": 0, "p25": 25, "median": 50, "p75": 75, "p90": 90, "p99": 99, "max": 100}


class Tally(NamedTuple):
    """Sums for each community."""

    community: np.ndarray  # int64
    size: np.ndarray
    pieces: np.ndarray  # connected pieces
    arcs: np.ndarray  # inside: two for each edge
    inner: np.ndarray  # weight inside: twice each edge's and each loop's
    cut: np.ndarray  # weight of the edges that leave


def tallied(
    graph: Graph, codes: np.ndarray, labels: np.ndarray, roots: np.ndarray
) -> tuple[Tally, np.ndarray]:
    """The tally of the communities that have a node here, and each node's weight inside its own.

    `labels[codes]` is the community of every node that an arc reaches. `roots` marks one node in each piece.
    """
    arcs, inner, cut = np.zeros(graph.nodes, np.int64), 2 * graph.loops, np.zeros(graph.nodes)
    codes = plain(codes, np.int32)
    _add_arcs(graph.indptr, graph.indices, graph.weights, codes, arcs, inner, cut)
    own = codes[: graph.nodes].astype(np.intp)
    addends = (np.ones_like(arcs), roots.astype(np.int64), arcs, inner, cut)
    tally = Tally(labels, *(groups.sums(own, column, len(labels)) for column in addends))
    return Tally(*(column[tally.size > 0] for column in tally)), inner


@kernel
def _add_arcs(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    arcs: np.ndarray,
    inner: np.ndarray,
    cut: np.ndarray,
) -> None:
    for node in range(len(indptr) - 1):
        count, inside, outside = 0, 0.0, 0.0
        for arc in range(indptr[node], indptr[node + 1]):
            weight = weights[arc] if len(weights) else 1.0
            same = labels[indices[arc]] == labels[node]  # multiplied in: a branch would often be mispredicted
            count += same
            inside += weight * same
            outside += weight * (1 - same)
        arcs[node] += count
        inner[node] += inside
        cut[node] += outside


def merged(tallies: Iterable[Tally]) -> Tally:
    """One row for each community, ascending. Weights are added in the order given."""
    whole = Tally(*map(np.concatenate, zip(*tallies, strict=True)))
    communities, rows = np.unique(whole.community, return_inverse=True)
    return Tally(communities, *(groups.sums(rows, column, len(communities)) for column in whole[1:]))


def columns(tally: Tally, total: float) -> dict[str, np.ndarray]:
    """The table of communities, in a graph whose volume is `total`. NaN stands for 0/0."""
    volume = tally.inner + tally.cut
    # The rest holds the far end of every cut edge, whatever rounding says.
    smaller_side = np.minimum(volume, np.maximum(total - volume, tally.cut))
    everything = np.isclose(volume, total, rtol=1e-13, atol=0) & (tally.cut == 0)
    with np.errstate(invalid="ignore"):
        return {
            "size": tally.size,
            "edges": tally.arcs // 2,
            "inner_weight": tally.inner / 2,
            "cut_weight": tally.cut,
            "density": tally.arcs / (tally.size * (tally.size - 1.0)),
            "conductance": np.where(everything, np.nan, tally.cut / smaller_side),
            "pieces": tally.pieces,
        }


def sums(tally: Tally, total: float, resolution: float) -> dict[str, float]:
    """These communities' share of each score of the whole labelling."""
    volume = tally.inner + tally.cut
    return {
        "modularity": contribution(tally.inner, volume, volume, total, resolution),
        "coverage": float(tally.inner.sum() / total) if total else 0.0,
        "disconnected": int(np.count_nonzero(tally.pieces > 1)),
    }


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
