"""Improves spectral cuts by moving single nodes: within a cut part, and at last over the whole graph."""

import numpy as np

from commlib.core.graph.ahead import prefetch_end
from commlib.core.graph.csr import Graph
from commlib.core.graph.parts import Parts
from commlib.core.runtime.jit import arcs_of, inlined, kernel

EXACT_NODES = 500  # up to here, a pass is Kernighan and Lin's own, at quadratic cost
PATIENCE = 500  # moves without a new best state that end a pass
MOST_PASSES = 100
TOLERANCE = 1e-10  # of the volume that moves


def fine_tune(parts: Parts, wanted: np.ndarray, side: np.ndarray, resolution: float) -> np.ndarray:
    """The two sides of each wanted part, after Kernighan-Lin passes."""
    graph, largest = parts.graph, int(parts.sizes.max())
    arrays = (graph.indptr, graph.indices, graph.arc_weights(), graph.volumes)
    signs = np.where(side, -1.0, 1.0)
    scratch = (np.empty(graph.nodes), np.empty(2 * largest), np.empty(largest, np.int64))
    _tune(arrays, parts.bounds, wanted, resolution / graph.total, signs, scratch)
    return signs < 0


def polish(
    graph: Graph,
    labels: np.ndarray,
    resolution: float,
    kept: np.ndarray | bool = False,
    heaviest: float = np.inf,
    passes: int = MOST_PASSES,
) -> np.ndarray:
    """Move nodes to their best neighbouring community while that pays.

    No move empties a community that is `kept`, or takes a volume above `heaviest`.
    """
    polished = labels.astype(np.uint32)
    volumes, spare = np.bincount(labels, graph.volumes), np.bincount(labels) - kept
    arrays = (graph.indptr, graph.indices.view(np.uint32), graph.weights, graph.volumes)
    stirred = np.ones(graph.nodes, bool)
    scratch = (np.zeros(len(spare)), np.empty(len(spare) + 1, np.uint32), stirred)
    for _ in range(passes):
        sees_all = stirred.all()
        if not _sweep(arrays, resolution / graph.total, heaviest, polished, volumes, spare, scratch):
            if sees_all:
                break
            stirred[:] = True  # the volumes have changed for everyone
    return polished.astype(np.int64)


@kernel
def _tune(
    graph: tuple, bounds: np.ndarray, wanted: np.ndarray, rate: float, signs: np.ndarray, scratch: tuple
) -> None:
    for part in range(len(wanted)):
        for _ in range(MOST_PASSES if wanted[part] else 0):
            if not _pass(graph, bounds[part], bounds[part + 1], rate, signs, scratch):
                break


@kernel
def _pass(graph: tuple, low: int, high: int, rate: float, signs: np.ndarray, scratch: tuple) -> bool:
    """Move each node once, best gain first, and go back to the best state seen. True if that is new.

    Gains wait in a tournament tree, in which node `low + i` is leaf `size + i` and a moved node has
    −inf. A move changes every gain a little, through the sides' volumes. In a large part only its
    neighbours' gains are renewed at once, and any other when it comes to the top.
    """
    indptr, indices, weights, volumes = graph
    pulls, tree, moved = scratch
    size, surplus, slack = high - low, 0.0, 0.0
    for node in range(low, high):
        pulls[node] = 0.0
        for arc in range(indptr[node], indptr[node + 1]):
            pulls[node] += weights[arc] * signs[indices[arc]]
        surplus += volumes[node] * signs[node]
        tree[size + node - low] = 0.0

    moves, best_moves, gained, best = 0, 0, 0.0, 0.0
    while moves < size and moves - best_moves < PATIENCE:
        if moves == 0 or size <= EXACT_NODES:
            for node in range(low, high):
                if tree[size + node - low] > -np.inf:
                    tree[size + node - low] = _gain(signs[node], pulls[node], volumes[node], surplus, rate)
            for slot in range(size - 1, 0, -1):
                tree[slot] = max(tree[2 * slot], tree[2 * slot + 1])
        node, gain = _pop_best(tree, low, size, signs, pulls, volumes, surplus, rate)
        signs[node] = -signs[node]
        surplus += 2 * signs[node] * volumes[node]
        for arc in range(indptr[node], indptr[node + 1]):
            other = indices[arc]
            pulls[other] += 2 * signs[node] * weights[arc]
            if size > EXACT_NODES and tree[size + other - low] > -np.inf:
                _set(
                    tree, size + other - low, _gain(signs[other], pulls[other], volumes[other], surplus, rate)
                )
        moved[moves] = node
        moves, gained, slack = moves + 1, gained + gain, slack + TOLERANCE * volumes[node]
        if gained > best + slack:
            best, best_moves = gained, moves
    for move in range(best_moves, moves):
        signs[moved[move]] = -signs[moved[move]]
    return best_moves > 0


@kernel
def _pop_best(
    tree: np.ndarray,
    low: int,
    size: int,
    signs: np.ndarray,
    pulls: np.ndarray,
    volumes: np.ndarray,
    surplus: float,
    rate: float,
) -> tuple[int, float]:
    while True:
        slot = 1
        while slot < size:
            slot = 2 * slot + (tree[2 * slot + 1] > tree[2 * slot])
        node = low + slot - size
        gain = _gain(signs[node], pulls[node], volumes[node], surplus, rate)
        # Renewing every gain that is a hair too high would take the whole part at each move.
        if not gain < tree[slot] - 0.01 * volumes[node]:
            _set(tree, slot, -np.inf)
            return node, gain
        _set(tree, slot, gain)


@inlined
def _gain(sign: float, pull: float, volume: float, surplus: float, rate: float) -> float:
    """m·ΔQ for changing sides. `pull` and `surplus` are signed sums of a node's edges and of all volumes."""
    return rate * volume * (sign * surplus - volume) - sign * pull


@kernel
def _set(tree: np.ndarray, slot: int, value: float) -> None:
    tree[slot] = value
    while slot > 1:
        slot //= 2
        tree[slot] = max(tree[2 * slot], tree[2 * slot + 1])


@kernel
def _sweep(
    graph: tuple,
    rate: float,
    heaviest: float,
    labels: np.ndarray,
    totals: np.ndarray,
    spare: np.ndarray,
    scratch: tuple,
) -> int:
    """One pass in node order, so that a component's moves do not depend on the others. Counts the moves.

    A node is looked at again only if a neighbour has moved, and not to join it.
    """
    indptr, indices, weights, volumes = graph
    links, met, stirred = scratch
    moves = 0
    for node in range(len(labels)):
        own, volume = labels[node], volumes[node]
        if not stirred[node] or spare[own] == 0:
            continue
        stirred[node], count = False, 0
        for arc in arcs_of(indptr, node):
            prefetch_end(indices, arc, labels)
            other = labels[indices[arc]]
            met[count] = other
            count += links[other] == 0
            links[other] += weights[arc] if len(weights) else 1.0
        best, best_score = own, links[own] - rate * volume * (totals[own] - volume)
        for place in range(count):
            other = met[place]
            score, links[other] = links[other] - rate * volume * totals[other], 0.0
            if (
                other != own
                and score > best_score + TOLERANCE * volume
                and totals[other] + volume <= heaviest
            ):
                best, best_score = other, score
        if best != own:
            labels[node], moves = best, moves + 1
            totals[own], totals[best] = totals[own] - volume, totals[best] + volume
            spare[own], spare[best] = spare[own] - 1, spare[best] + 1
            for arc in arcs_of(indptr, node):
                stirred[indices[arc]] |= labels[indices[arc]] != best
    return moves
