"""The in-memory graph that every method works on."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from commlib.core.runtime import late

if TYPE_CHECKING:
    from scipy.sparse import csr_array

UNWEIGHTED = np.empty(0, np.float64)

Masses = dict[str, np.ndarray]  # numbers for each node, which add up when nodes are grouped
MARKS = "marks"  # a mass of bits: no community may hold the same bit twice


@dataclass(frozen=True)
class Kind:
    """What a graph's edges mean."""

    directed: bool = False
    bipartite: bool = False
    signed: bool = False
    positive_total: float = 0.0  # 2m⁺ of a signed graph
    negative_total: float = 0.0
    marked: bool = False  # whether the nodes have MARKS

    @property
    def is_oriented(self) -> bool:
        return self.directed or self.bipartite

    @property
    def summary(self) -> dict[str, bool]:
        return {name: True for name in ("directed", "bipartite", "signed") if getattr(self, name)}


PLAIN = Kind()


@dataclass(frozen=True)
class Graph:
    """A graph as symmetric CSR. Each linked pair is two arcs; loops are kept apart from the arcs.

    An arc's weight is the sum over both directions, with signs. What else an objective needs is in `masses`.

    A graph may be part of a larger one: `volumes` and `total` then still speak of the whole, so
    that gains in modularity are those of the whole.
    """

    indptr: np.ndarray  # int64, nodes + 1
    indices: np.ndarray  # int32 per arc; ascending within a row, except after contraction
    weights: np.ndarray  # float64 per arc, or empty when every arc weighs 1
    loops: np.ndarray  # float64 per node: the weight of its loop
    volumes: np.ndarray  # float64 per node: the absolute weight of its edges, the loop counted twice
    total: float  # 2m
    kind: Kind = PLAIN
    masses: Masses = field(default_factory=dict)
    outward: np.ndarray | None = None  # per arc of an oriented input graph: the weight that leaves the row

    @property
    def nodes(self) -> int:
        return len(self.indptr) - 1

    @property
    def edges(self) -> int:
        return len(self.indices) // 2

    @property
    def pairs(self) -> int:
        """Edges as users count them: each direction apart."""
        return self.edges if self.outward is None else int(np.count_nonzero(self.outward))

    def degrees(self) -> np.ndarray:
        """Neighbours per node, loops aside."""
        return np.diff(self.indptr)

    def arc_sources(self) -> np.ndarray:
        return np.repeat(np.arange(self.nodes, dtype=np.int32), self.degrees())

    def arc_weights(self) -> np.ndarray:
        return self.weights if len(self.weights) else np.ones(len(self.indices))

    def weights_of(self, arcs: np.ndarray) -> np.ndarray:
        return self.weights[arcs] if len(self.weights) else np.ones(len(arcs))

    def adjacency(self) -> "csr_array":
        """The matrix A, with twice each loop's weight on the diagonal."""
        shape = (self.nodes, self.nodes)
        arcs = late.sparse.csr_array((self.arc_weights(), self.indices, self.indptr), shape=shape)
        if not self.loops.any():
            return arcs
        return late.sparse.csr_array(
            arcs + late.sparse.dia_array((2 * self.loops[None, :], [0]), shape=shape)
        )
