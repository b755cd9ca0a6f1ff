"""Fills a report's tables from a graph and labellings that are in memory."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from commlib.core.evaluation.agreement import histogram
from commlib.core.evaluation.contingency import Cells
from commlib.core.graph import groups
from commlib.core.graph.csr import Graph
from commlib.core.runtime.jit import kernel
from commlib.report.overview import (
    CONFUSED,
    FIEDLER_POINTS,
    LISTED,
    MEMBERS,
    SMALL_EDGES,
    SMALL_NODES,
    Confusion,
    Shape,
    SmallGraph,
    bin_sums,
    shape_of,
)


def survey(
    graph: Graph,
    name_of: Callable[[int], object],
    communities: pa.Table,
    ranks: np.ndarray,
    inner: np.ndarray,
) -> Shape:
    """`communities` is evaluate's table. For each node, `ranks` has its row and `inner` its weight inside."""
    small = graph.nodes <= SMALL_NODES and graph.edges <= SMALL_EDGES
    starts, order = groups.members(ranks, len(communities))
    rows = communities.slice(0, SMALL_NODES if small else LISTED).to_pylist()
    if small:
        order = np.lexsort((-inner, ranks))
        listed = np.split(order, starts[1:-1])
    else:
        best = np.full((len(rows), MEMBERS), -1)
        _pick_best(ranks, inner, best)
        listed = list(best)
    for row, nodes in zip(rows, listed, strict=False):
        row["members"] = [name_of(node) for node in nodes.tolist() if node >= 0]
    places = np.empty(graph.nodes, np.int64)
    places[order] = np.arange(graph.nodes)
    sizes = np.diff(starts)
    shape = shape_of(rows, histogram(sizes), bin_sums(graph, ranks, places, graph.nodes, sizes))
    if not small:
        return shape
    src, dst = places[graph.arc_sources()], places[graph.indices]
    names = [str(member) for row in rows for member in row["members"]]
    return replace(shape, small=SmallGraph(names, ranks[order], src[src < dst], dst[src < dst]))


@kernel
def _pick_best(ranks: np.ndarray, inner: np.ndarray, best: np.ndarray) -> None:
    """Fills each of the first communities' rows of `best` by insertion, which spares sorting all nodes."""
    for node in range(len(ranks)):
        rank, place = ranks[node], best.shape[1]
        if rank >= len(best):
            continue
        while place > 0 and (best[rank, place - 1] < 0 or inner[best[rank, place - 1]] < inner[node]):
            place -= 1
            if place + 1 < best.shape[1]:
                best[rank, place + 1] = best[rank, place]
            best[rank, place] = node


def confusion(cells: Cells, communities: pa.Array, truths: pa.Array) -> Confusion:
    """The largest communities against the true labels that are commonest in them."""
    rows, row_of = _largest(np.bincount(cells.community, cells.nodes))
    named = row_of[cells.community] < len(rows)
    columns, column_of = _largest(np.bincount(cells.truth, cells.nodes * named))
    counts = np.zeros((len(rows) + 1, len(columns) + 1), np.int64)
    np.add.at(counts, (row_of[cells.community], column_of[cells.truth]), cells.nodes)
    return Confusion(
        [communities[row].as_py() for row in rows], [truths[column].as_py() for column in columns], counts
    )


def _largest(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The codes to name, and for every code its place among them, or the place after the last."""
    chosen = np.argsort(-sizes, kind="stable")[: min(CONFUSED, np.count_nonzero(sizes))]
    places = np.full(len(sizes), len(chosen))
    places[chosen] = np.arange(len(chosen))
    return chosen, places


def fiedler_entries(labelling: pa.Table) -> np.ndarray | None:
    """The sorted Fiedler vector at evenly spaced places, if the labelling has one."""
    if "fiedler" not in labelling.column_names or not pa.types.is_floating(labelling["fiedler"].type):
        return None
    entries = labelling["fiedler"].drop_null().to_numpy()
    entries = np.sort(entries[np.isfinite(entries)])
    return entries[np.linspace(0, len(entries) - 1, min(len(entries), FIEDLER_POINTS)).round().astype(int)]
