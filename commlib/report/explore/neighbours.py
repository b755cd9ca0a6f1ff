"""The communities next to each listed one.

A *border* is a row of a listed community's `rank`, another's `label` and `other_rank`, and the weight between
the two: `pull` is the sum of the positive weights, and `push` that of the negative ones, without its sign.
"""

from typing import NamedTuple

import numpy as np

from commlib.core.graph import groups
from commlib.core.graph.csr import Graph
from commlib.core.runtime.hashing import plain
from commlib.core.runtime.jit import kernel, prefetch
from commlib.report.explore.rows import Rows, by_rank, leading, stacked, taken

NEAREST = 8


class Neighbour(NamedTuple):
    community: object
    size: int
    pull: float
    push: float


class Neighbours(NamedTuple):
    """The communities next to one."""

    nearest: list[Neighbour]
    total: int


class Nearest(NamedTuple):
    borders: Rows  # the heaviest of each community
    counts: np.ndarray  # of all of each one's borders


def borders(graph: Graph, codes: np.ndarray, labels: np.ndarray, ranks: np.ndarray, listed: int) -> Rows:
    """A graph's, or a block's, share. `codes` picks from `labels` and `ranks` for each slot."""
    codes = plain(codes, np.int32)
    starts, nodes = groups.members(np.minimum(ranks, listed)[codes[: graph.nodes]], listed + 1)
    # Pages that are never touched cost nothing.
    most = min(len(graph.indices), listed * len(labels))
    columns: list[np.ndarray] = [np.zeros(most, kind) for kind in (np.int32, np.int32, float, float)]
    last_row = np.full(len(labels), -1)
    count = _add_borders(
        graph.indptr, graph.indices, graph.weights, codes, starts[:-1], nodes, last_row, *columns
    )
    rank, code, pull, push = (column[:count] for column in columns)
    return {
        "rank": rank,
        "label": labels[code],
        "other_rank": np.minimum(ranks[code], listed),
        "pull": pull,
        "push": push,
    }


@kernel
def _add_borders(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    codes: np.ndarray,
    starts: np.ndarray,
    nodes: np.ndarray,
    last_row: np.ndarray,
    ranks: np.ndarray,
    others: np.ndarray,
    pulls: np.ndarray,
    pushes: np.ndarray,
) -> int:
    count = 0
    for rank in range(len(starts) - 1):
        first = count
        for place in range(starts[rank], starts[rank + 1]):
            node = nodes[place]
            if place + 8 < len(nodes):  # members lie far apart, and so do their neighbours
                prefetch(indptr, nodes[place + 8])
                prefetch(indices, indptr[nodes[place + 4]])
                for arc in range(indptr[nodes[place + 1]], indptr[nodes[place + 1] + 1]):
                    prefetch(codes, indices[arc])
            for arc in range(indptr[node], indptr[node + 1]):
                other = codes[indices[arc]]
                if other == codes[node]:
                    continue
                if last_row[other] < first:
                    last_row[other], ranks[count], others[count] = count, rank, other
                    count += 1
                weight = weights[arc] if len(weights) else 1.0
                pulls[last_row[other]] += max(weight, 0.0)
                pushes[last_row[other]] += max(-weight, 0.0)
    return count


def summed(shares: Rows) -> Rows:
    """Each border once."""
    shares = taken(shares, np.lexsort((shares["label"], shares["rank"])))
    is_first = np.ones(len(shares["rank"]), bool)
    is_first[1:] = (np.diff(shares["rank"]) != 0) | (np.diff(shares["label"]) != 0)
    rows = np.cumsum(is_first) - 1
    return taken(shares, is_first) | {name: np.bincount(rows, shares[name]) for name in ("pull", "push")}


def _heaviest(whole: Rows, listed: int) -> Rows:
    scores = whole["pull"] + whole["push"], -whole["other_rank"], ~whole["label"]
    return taken(whole, leading(whole["rank"], np.full(listed, NEAREST), *scores))


def nearest(whole: Rows, listed: int) -> Nearest:
    """Of borders that have all their weight."""
    return Nearest(_heaviest(whole, listed), np.bincount(whole["rank"], minlength=listed))


def merged(first: Nearest, second: Nearest) -> Nearest:
    """Of different borders."""
    return Nearest(
        _heaviest(stacked(first.borders, second.borders), len(first.counts)), first.counts + second.counts
    )


def named(near: Nearest, known: dict[int, tuple[object, int]]) -> list[Neighbours]:
    """`known` has the name and the size for each label."""

    def of_one(rows: Rows) -> list[Neighbour]:
        columns = (rows[name].tolist() for name in ("label", "pull", "push"))
        return [Neighbour(*known[label], pull, push) for label, pull, push in zip(*columns, strict=True)]

    return list(map(Neighbours, map(of_one, by_rank(near.borders, len(near.counts))), near.counts.tolist()))
