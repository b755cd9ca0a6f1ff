"""The sparse table of one labelling against another, in memory."""

from typing import NamedTuple

import numpy as np

from commlib.core.evaluation.agreement import Contingency, histogram


class Cells(NamedTuple):
    """The cells that are not zero, by row and then by column."""

    community: np.ndarray
    truth: np.ndarray
    nodes: np.ndarray


def count_cells(communities: np.ndarray, truths: np.ndarray) -> Cells:
    """Both arguments have a code, counted from 0, for each of the same nodes."""
    width = int(truths.max(initial=0)) + 1
    packed, nodes = np.unique(communities.astype(np.int64) * width + truths, return_counts=True)
    return Cells(packed // width, packed % width, nodes)


def contingency(cells: Cells) -> Contingency:
    rows, columns = (
        np.bincount(side, cells.nodes).astype(np.int64) for side in (cells.community, cells.truth)
    )
    return Contingency(histogram(cells.nodes), histogram(rows), histogram(columns))


def best_matches(cells: Cells, communities: int) -> tuple[np.ndarray, np.ndarray]:
    """Each community's commonest true label, the least of equals, and the share of its nodes that have it.

    A community with no node in the table gets -1 and NaN.
    """
    order = np.lexsort((-cells.nodes, cells.community))
    best = order[np.flatnonzero(np.diff(cells.community, prepend=-1))]
    rows = cells.community[best]
    truths, shares = np.full(communities, -1), np.full(communities, np.nan)
    truths[rows] = cells.truth[best]
    shares[rows] = cells.nodes[best] / np.bincount(cells.community, cells.nodes)[rows]
    return truths, shares
