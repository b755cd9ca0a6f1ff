"""Disjoint parts of a graph laid side by side, so that one NumPy or kernel call serves them all.

Nodes keep their relative order inside a part, and every sum runs in that order. What is computed
for a part therefore does not depend on which other parts lie beside it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from commlib.core.graph.components import components
from commlib.core.graph.csr import Graph
from commlib.core.graph.naming import by_size
from commlib.core.graph.subgraph import induced, restrict


@dataclass(frozen=True)
class Parts:
    """Part p is the nodes `bounds[p]:bounds[p + 1]` of `graph`, which has no arc between parts."""

    graph: Graph  # its volumes and total still speak of the whole
    nodes: np.ndarray  # each node's number in the graph that the parts came from
    bounds: np.ndarray

    @property
    def count(self) -> int:
        return len(self.bounds) - 1

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.diff(self.bounds)

    @property
    def arcs(self) -> np.ndarray:
        return np.diff(self.graph.indptr[self.bounds])

    @cached_property
    def owners(self) -> np.ndarray:
        """The part of each node."""
        return np.repeat(np.arange(self.count), self.sizes)

    @cached_property
    def sources(self) -> np.ndarray:
        return self.graph.arc_sources()

    @cached_property
    def strengths(self) -> np.ndarray:
        """Per node, the weight of its edges inside its part, loops aside."""
        return self.sum_arcs(self.graph.arc_weights())

    def sum(self, per_node: np.ndarray) -> np.ndarray:
        return np.bincount(self.owners, per_node, self.count).astype(np.float64, copy=False)

    def sum_arcs(self, per_arc: np.ndarray) -> np.ndarray:
        """Per node, the sum over its arcs."""
        return np.bincount(self.sources, per_arc, self.graph.nodes).astype(np.float64, copy=False)

    def max(self, per_node: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(per_node, self.bounds[:-1])

    def min(self, per_node: np.ndarray) -> np.ndarray:
        return np.minimum.reduceat(per_node, self.bounds[:-1])

    def span(self, part: int) -> slice:
        return slice(int(self.bounds[part]), int(self.bounds[part + 1]))

    def one(self, part: int) -> Graph:
        """A part as a graph of its own."""
        graph, nodes = self.graph, self.span(part)
        arcs = slice(graph.indptr[nodes.start], graph.indptr[nodes.stop])
        return Graph(
            graph.indptr[nodes.start : nodes.stop + 1] - arcs.start,
            graph.indices[arcs] - np.int32(nodes.start),
            graph.weights[arcs],
            graph.loops[nodes],
            graph.volumes[nodes],
            graph.total,
        )

    def regrouped(self, groups: np.ndarray) -> "Parts":
        """New parts, in ascending order of `groups`. Nodes in a negative group are left out."""
        inner = divide(self.graph, groups)
        return Parts(inner.graph, self.nodes[inner.nodes], inner.bounds)

    def inseparable(self, resolution: float = 1.0) -> np.ndarray:
        """Per connected part, whether it is so light that any cut of it would lower modularity.

        Two sides gain γ·vol(a)·vol(b)/2m ≤ γ·vol²/8m by parting, and lose at least the lightest edge.
        """
        lightest = np.full(self.count, np.inf)
        np.minimum.at(lightest, self.owners[self.sources], self.graph.arc_weights())
        volumes = self.sum(self.graph.volumes)
        return resolution * volumes * (volumes / (self.graph.total or 1.0)) / 4 < lightest


def divide(graph: Graph, groups: np.ndarray) -> Parts:
    """The subgraphs that `groups` induce, in ascending order of group. Negative groups are left out."""
    members = np.flatnonzero(groups >= 0)
    nodes = members[np.argsort(groups[members], kind="stable")]
    inner = induced(restrict(graph, groups), nodes)
    return Parts(inner, nodes, np.r_[np.flatnonzero(np.diff(groups[nodes], prepend=-1)), len(nodes)])


def by_component(graph: Graph) -> Parts:
    """The connected components, largest first, ties by least node."""
    return divide(graph, by_size(components(graph)))
