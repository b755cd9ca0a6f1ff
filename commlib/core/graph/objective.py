"""What a search maximises. Every objective is the weight inside communities, less squares of their masses:

    quality = Σ over communities of [in(c) − Σ over terms of mass(c)²/span] / 2m

where in(c) counts each edge twice. A product, such as leaving(c)·arriving(c), is a difference of two squares.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from commlib.core.graph.csr import Graph, Kind, Masses
from commlib.core.graph.modularity import inner_weights

OBJECTIVES = ("modularity", "cpm")


class Term(NamedTuple):
    mass: str
    scale: float
    factor: float
    own: float = 0.0  # 1 where a node makes no pair with itself

    @property
    def span(self) -> float:
        return self.scale / self.factor if self.scale and self.factor else np.inf


def _signs(kind: Kind, total: float) -> list[tuple[str, str, float]]:
    """For each sign that edges have: the masses of its volume and of its direction, and its total."""
    if not kind.negative_total:
        return [("volumes", "positive_skew", total)]
    return [
        ("positive", "positive_skew", kind.positive_total),
        ("negative", "negative_skew", kind.negative_total),
    ]


@dataclass(frozen=True)
class Objective:
    name: str = "modularity"
    resolution: float = 1.0

    def terms(self, kind: Kind, total: float) -> list[Term]:
        gamma = self.resolution
        if self.name == "cpm":
            if kind.bipartite:
                return [Term("sizes", 1.0, gamma / 2), Term("side", 1.0, -gamma / 2)]
            return [Term("sizes", 1.0, 2 * gamma if kind.directed else gamma, own=1.0)]
        signs = [(*sign, factor) for sign, factor in zip(_signs(kind, total), (gamma, -gamma), strict=False)]
        terms = [Term(volumes, scale, factor) for volumes, _, scale, factor in signs]
        return terms + [Term(skew, scale, -factor) for _, skew, scale, factor in signs if kind.is_oriented]

    def share(self, kind: Kind, total: float, inner: np.ndarray, masses: Masses, around: Masses) -> float:
        """The quality that is due to some nodes, so that blocks can add up.

        `inner` is each one's weight into its community, and `around` has the masses of that community.
        """
        if total == 0:
            return 0.0
        expected = sum(
            factor * (masses[name] / scale * ((around[name] - own) / total)).sum()
            for name, scale, factor, own in self.terms(kind, total)
            if scale
        )
        return float(inner.sum() / total - expected)

    def quality(self, graph: Graph, labels: np.ndarray, sizes: np.ndarray | None = None) -> float:
        """Of small non-negative labels. It is 0 for a graph with no weight."""
        masses = masses_of(graph, np.ones(graph.nodes) if sizes is None else sizes)
        names = [term.mass for term in self.terms(graph.kind, graph.total)]
        around = {name: np.bincount(labels, masses[name])[labels] for name in names}
        return self.share(graph.kind, graph.total, inner_weights(graph, labels), masses, around)


MODULARITY = Objective()


def masses_of(graph: Graph, sizes: np.ndarray) -> Masses:
    """All that a term may name. `sizes` counts the input nodes in each node."""
    return {"volumes": graph.volumes, "sizes": sizes, **graph.masses}


def with_own_totals(graph: Graph, around: Callable[[str], np.ndarray]) -> Graph:
    """Scales the masses so that one search maximises the modularity of each of many separate parts.

    `around` gives, for each node, a mass's total in its part.
    """
    masses = {"volumes": graph.volumes, **graph.masses}
    for volumes, skew, total in _signs(graph.kind, graph.total):
        own = around(volumes)
        scale = np.sqrt(np.divide(total, own, out=np.zeros(len(own)), where=own > 0))
        masses |= {name: masses[name] * scale for name in (volumes, skew) if name in masses}
    return replace(graph, volumes=masses.pop("volumes"), masses=masses)
