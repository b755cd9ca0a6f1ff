"""Picks some whole communities of a large graph, on which searches can be tried in its place."""

from dataclasses import dataclass

import numpy as np

from commlib.core.description.length import Description
from commlib.core.description.sums import Facts, arc_classes, facts_of, sums_of
from commlib.core.graph.csr import Graph
from commlib.core.runtime.hashing import uniform

_LOTS, _LOTS_AN_OCTAVE = 4096, 128
_MOST_LEFT_OUT = 0.25  # of the arcs, in communities too large to pick
_FEWEST_ARCS = 1000


def lots_of(labels: np.ndarray, shares: np.ndarray, most_share: float) -> np.ndarray:
    """Each node's lot, drawn by its community, whose share of the whole volume is in `shares`.

    Early lots are ever smaller, to suit any size of graph. The last holds the communities that are too large.
    """
    octaves = np.log2(uniform(labels, _LOTS) + 2.0**-64)
    lots = np.clip(_LOTS + octaves * _LOTS_AN_OCTAVE, 0, _LOTS - 1).astype(np.int64)
    return np.where(shares > most_share, _LOTS, lots)


def loads_of(lots: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """The arcs in each lot. Blocks add theirs up."""
    return np.bincount(lots, degrees, _LOTS + 1)


def picked_lots(loads: np.ndarray, arcs: int) -> np.ndarray | None:
    """Marks the first lots that fit in so many arcs, if they can stand for the graph."""
    is_picked = np.zeros(len(loads), bool)
    for lot in np.flatnonzero(loads[:-1]).tolist():
        is_picked[lot] = loads[lot] <= arcs
        arcs -= is_picked[lot] * loads[lot]
    stands = loads[-1] <= _MOST_LEFT_OUT * loads.sum() and loads[is_picked].sum() >= _FEWEST_ARCS
    return is_picked if stands else None


@dataclass(frozen=True)
class Excerpt:
    """Some nodes and the edges among them. The whole graph is taken to be so many copies of it."""

    graph: Graph  # with the whole's volumes, masses and total
    degrees: np.ndarray  # in the whole
    facts: Facts  # of these nodes, with their arcs that leave
    unit: float  # the whole's mean weight
    whole_arcs: int

    @classmethod
    def whole(cls, graph: Graph, unit: float) -> "Excerpt":
        return cls(
            graph, graph.degrees(), facts_of(graph, unit, np.arange(graph.nodes)), unit, len(graph.indices)
        )

    def described(self, labels: np.ndarray) -> Description:
        copies = self.whole_arcs / self.facts.arcs.sum()
        inside = arc_classes(self.graph, self.unit, np.arange(self.graph.nodes), labels)
        sizes, degrees = np.bincount(labels, self.degrees > 0), np.bincount(labels, self.degrees)
        sums = sums_of(sizes, degrees, inside.sum(), self.whole_arcs)
        return Description(self.facts.times(copies), sums.times(copies), inside * copies)
