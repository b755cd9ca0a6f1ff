"""Finds the nodes that are worth another visit.

A visit leaves a node with a lead: how far its community's score was ahead of the next best. Each move of a
neighbour takes off the most that it can have cost, and the node rests until its lead is gone.
"""

import numpy as np

from commlib.core.graph.ahead import FAR, NEXT, list_ahead, room_ahead
from commlib.core.graph.csr import Graph
from commlib.core.graph.modularity import inner_weights
from commlib.core.louvain.sweep import State
from commlib.core.runtime.jit import arcs_of, bare, prefetch

_MOST_MOVERS = 0.4  # of the nodes: after more moves, finding who may rest costs more than it saves


@bare
def _wear_leads(
    state: State, movers: np.ndarray, before: np.ndarray, leads: np.ndarray, ahead: np.ndarray
) -> None:
    indptr, indices, weights = state[:3]
    signed, labels, listed, at = state.signed, state.labels, 0, np.uint64(0)
    for place in range(len(movers)):
        if place == listed:
            listed, at = list_ahead(indptr, indices, movers, place, ahead), np.uint64(0)
        node = movers[place]
        old, new = before[node], labels[node]
        before[node] = new
        for arc in arcs_of(indptr, node):
            prefetch(labels, ahead[at + FAR])
            prefetch(leads, ahead[at + FAR])
            other, at = ahead[at], at + NEXT
            times = 2 if signed else np.int64(labels[other] != new) + np.int64(labels[other] == old)
            leads[other] -= times * (abs(weights[arc]) if len(weights) else 1.0)


@bare
def _list_due(order: np.ndarray, leads: np.ndarray, due: np.ndarray) -> int:
    count = 0
    for place in range(len(order)):
        if place + 64 < len(order):
            prefetch(leads, order[place + 64])
        due[np.uint64(count)] = order[place]
        count += leads[np.uint32(order[place])] < 0
    return count


@bare
def _bound_leads(state: State, inner: np.ndarray, loops: np.ndarray, leads: np.ndarray) -> None:
    """No other community can offer a node more than all its weight outside its own."""
    volumes, masses, labels, totals = state.volumes, state.masses, state.labels, state.community_masses
    for node in range(len(leads)):
        cost = masses[node] / state.span * (totals[np.uint32(labels[node])] - masses[node])
        leads[node] = inner[node] - 2 * loops[node] - cost - (volumes[node] - inner[node])


class Pruning:
    def __init__(self, state: State, leads: np.ndarray, order: np.ndarray) -> None:
        self._state, self._leads, self._order = state, leads, order
        self._before, self._due, self._ahead = (
            state.labels.copy(),
            np.empty_like(order),
            room_ahead(state.indptr),
        )

    def unsettled(self, graph: Graph) -> np.ndarray:
        """The nodes to visit first, where communities are formed and the objective has one term."""
        _bound_leads(self._state, inner_weights(graph, self._state.labels), graph.loops, self._leads)
        return self._due[: _list_due(self._order, self._leads, self._due)]

    def due(self, moved: np.ndarray) -> np.ndarray:
        """The nodes to visit after a superstep. It clears `moved`."""
        movers = np.flatnonzero(moved)
        moved[:] = False
        if len(movers) > _MOST_MOVERS * len(moved):
            self._before[:] = self._state.labels
            return self._order
        _wear_leads(self._state, movers, self._before, self._leads, self._ahead)
        return self._due[: _list_due(self._order, self._leads, self._due)]
