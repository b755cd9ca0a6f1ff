"""The in-memory graph that every method works on."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from commlib.core.runtime import late

if TYPE_CHECKING:
    from scipy.sparse import csr_array

UNWEIGHTED = np.empty(0, np.float64)


@dataclass(frozen=True)
class Graph:
    """An undirected graph as CSR. Each edge is two arcs; loops are kept apart from the arcs.

    A graph may be part of a larger one: `volumes` and `total` then still speak of the whole, so
    that gains in modularity are those of the whole.
    """

    indptr: np.ndarray  # int64, nodes + 1
    indices: np.ndarray  # int32 per arc; ascending within a row, except after contraction
    weights: np.ndarray  # float64 per arc, or empty when every arc weighs 1
    loops: np.ndarray  # float64 per node: the weight of its loop
    volumes: np.ndarray  # float64 per node: its weighted degree, the loop counted twice
    total: float  # 2m

    @property
    def nodes(self) -> int:
        return len(self.indptr) - 1

    @property
    def edges(self) -> int:
        return len(self.indices) // 2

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
