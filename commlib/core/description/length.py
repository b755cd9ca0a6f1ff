"""Description lengths, in nats: the cost of stating a grouping, less what it explains of the edges.

Two planted partitions are the models. The one behind modularity keeps each node's degree, and the one behind
CPM gives every pair inside a community one chance of an edge. Each gives the resolution that a grouping fits.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from commlib.core.description.sums import CLASSES_AN_OCTAVE, Facts, Sums

_TINY = 1e-12
# Which community has which name is no fact about the graph. Charging for it keeps small graphs from being cut
# too fine, but the charge would grow with the graph, and join entities that one false link connects.
_MOST_FOR_A_NAME = 3.0


def _log_choose(total: float, chosen: float) -> float:
    """Exact to rounding even where `total` is the pairs of a billion nodes, which three lgammas are not."""
    chosen = max(0.0, min(chosen, total - chosen))
    rest = total - chosen
    if rest < 1e6:
        return math.lgamma(total + 1) - math.lgamma(chosen + 1) - math.lgamma(max(rest, 0) + 1)
    falling = chosen * (math.log(total) - 1) + (rest + 0.5) * math.log1p(chosen / rest)
    return falling - math.lgamma(chosen + 1)


def _entropy(counts: np.ndarray) -> float:
    counts = counts[counts > 0]
    return float(-(counts * np.log(counts / counts.sum())).sum())


def grouping_cost(sums: Sums, most_for_a_name: float = _MOST_FOR_A_NAME) -> float:
    """The number of groups, their sizes, then who is in which."""
    sizes = _log_choose(max(sums.nodes - 1, 0), sums.groups - 1)
    waived = max(0.0, math.lgamma(sums.groups + 1) - most_for_a_name * sums.groups)
    return sizes + math.lgamma(sums.nodes + 1) - sums.orders - waived


def _rates(sums: Sums) -> tuple[float, float]:
    """The edges inside and outside communities, over what degrees expect."""
    inside, outside = (
        sums.inside / max(sums.expected, _TINY**2),
        (1 - sums.inside) / max(1 - sums.expected, _TINY),
    )
    return max(inside, _TINY), max(outside, _TINY)


def explained(sums: Sums, edges: float) -> float:
    """What the grouping saves in stating the edges, once degrees are known."""
    inside, outside = _rates(sums)
    return edges * (sums.inside * math.log(inside) + (1 - sums.inside) * math.log(outside))


@dataclass(frozen=True)
class Description:
    """Of a graph by one grouping. `inside` counts the arcs inside communities, in each class of weight."""

    facts: Facts
    sums: Sums
    inside: np.ndarray

    @property
    def _edges(self) -> float:
        return float(self.facts.arcs.sum() / 2)

    @property
    def _pairs(self) -> float:
        nodes = float(self.facts.degrees.sum())
        return nodes * (nodes - 1) / 2

    def _with_degrees(self, sums: Sums) -> float:
        edges, counts = self._edges, self.facts.degrees
        degrees = _entropy(counts) + np.count_nonzero(counts) / 2 * math.log(counts.sum())
        wirings = (
            math.lgamma(2 * edges + 1) - math.lgamma(edges + 1) - edges * math.log(2) - self.facts.orders
        )
        return degrees + wirings - explained(sums, edges)

    def _by_density(self, sums: Sums) -> float:
        inside = sums.inside * self._edges
        return _log_choose(sums.pairs, inside) + _log_choose(
            max(self._pairs - sums.pairs, 0), self._edges - inside
        )

    @cached_property
    def lengths(self) -> dict[str, float]:
        """By each objective's model, less the length with no grouping: negative where this one pays."""
        sums, models = self.sums, {"modularity": self._with_degrees, "cpm": self._by_density}
        arcs, inside = (one.reshape(-1, CLASSES_AN_OCTAVE).sum(1) for one in (self.facts.arcs, self.inside))
        one_group = Sums(sums.nodes, 1, 0, self._pairs, 1, 1)
        # Weights are told apart, inside and outside, where that is worth a second table of them.
        apart = (_entropy(arcs) - _entropy(inside) - _entropy(arcs - inside)) / 2
        weights = max(0.0, apart - (np.count_nonzero(arcs) - 1) / 2 * math.log(self._edges))
        shared = grouping_cost(sums) - weights - min(model(one_group) for model in models.values())
        return {name: model(sums) + shared for name, model in models.items()}

    @property
    def length(self) -> float:
        return min(self.lengths.values())

    def fitted(self, objective: str) -> float:
        """The resolution at which the objective is this model's likelihood. For CPM, in edges a pair."""
        sums, edges = self.sums, self._edges
        if objective == "modularity":
            inside, outside = _rates(sums)
            outside = max(outside, 1 / edges)
            return (inside - outside) / math.log(inside / outside) if inside > 1.001 * outside else 1.0
        p = min(max(sums.inside * edges, 0.5) / (sums.pairs + 1), 0.99)
        q = min(max((1 - sums.inside) * edges, 0.5) / max(self._pairs - sums.pairs + 1, 1), 0.99)
        if p <= 1.001 * q:
            return edges / self._pairs
        return math.log((1 - q) / (1 - p)) / math.log(p * (1 - q) / (q * (1 - p)))
