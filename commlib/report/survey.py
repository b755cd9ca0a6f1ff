"""Fills a report's tables from a graph and labellings that are in memory."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from commlib.core.evaluation.agreement import histogram
from commlib.core.evaluation.contingency import Cells
from commlib.core.graph import groups
from commlib.core.graph.csr import Graph
from commlib.core.graph.modularity import inner_weights
from commlib.report.overview import (
    CONFUSED,
    FIEDLER_POINTS,
    LISTED,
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
    names_of: Callable[[np.ndarray], list[str]],
    communities: pa.Table,
    ranks: np.ndarray,
) -> Shape:
    """`communities` is evaluate's table. `ranks` has each node's row in it."""
    small = graph.nodes <= SMALL_NODES and graph.edges <= SMALL_EDGES
    starts, order = groups.members(ranks, len(communities))
    rows = communities.slice(0, SMALL_NODES if small else LISTED).to_pylist()
    if small:
        order = np.lexsort((-inner_weights(graph, ranks), ranks))
    places = np.empty(graph.nodes, np.int64)
    places[order] = np.arange(graph.nodes)
    sizes = np.diff(starts)
    shape = shape_of(rows, histogram(sizes), bin_sums(graph, ranks, places, graph.nodes, sizes))
    if not small:
        return shape
    src, dst = places[graph.arc_sources()], places[graph.indices]
    once = src < dst
    drawn = SmallGraph(names_of(order), ranks[order], src[once], dst[once], graph.arc_weights()[once])
    return replace(shape, small=drawn)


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
