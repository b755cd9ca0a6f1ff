"""Multilevel bisection, for the parts of a large component that are slow to cut node by node.

The best cut of a large graph often takes off only a sliver, and the rest must be solved again, hundreds of
times. On a graph of small tight clumps of nodes, which is some tens of times smaller, that is cheap. Clumps
are not used from the start, as they blur large faint communities, which the nodes' eigenvector finds fast.
"""

import numpy as np

from commlib.core.graph.components import split_disconnected
from commlib.core.graph.contract import contract
from commlib.core.graph.csr import Graph
from commlib.core.graph.groups import lift
from commlib.core.graph.parts import Parts, divide
from commlib.core.spectral.bisection import Bisection, Care, Cutter, Limits, Tree
from commlib.core.spectral.tuning import polish

PASSES = 3
LEAST_SHRINKING = 0.8


def bisect_while_it_pays(components: Parts, cut: Cutter, resolution: float) -> Bisection:
    """For a `cut` that accepts only gains in modularity."""
    tree = Tree(components, cut, Limits())
    unfinished = tree.grow(tree.components, tree.labels, Care.HURRIED)
    is_slow = np.isin(tree.labels, unfinished)
    for component in np.unique(components.owners[is_slow]).tolist():
        span = components.span(component)
        labels = tree.labels[span]
        slow = divide(components.one(component), np.where(is_slow[span], labels, -1))
        labels[slow.nodes] = _finished(tree, slow.graph, labels[slow.nodes], resolution)
    return Bisection(tree.labels, tree.made, tree.first_vector, tree.unsolved)


def _finished(tree: Tree, graph: Graph, labels: np.ndarray, resolution: float) -> np.ndarray:
    """Cut between clumps, free the nodes that a clump took to the wrong side, and cut on between nodes."""
    coarse, clumps = _clumped(graph, resolution)
    coarse_labels = lift(labels, clumps, coarse.nodes)
    tree.grow(divide(coarse, coarse_labels), coarse_labels, Care.ROUGH, np.bincount(clumps))
    labels = polish(graph, coarse_labels[clumps], resolution)
    labels = _without_fragments(graph, labels, resolution)
    tree.grow(divide(graph, labels), labels, Care.ROUGH)
    return labels


def _without_fragments(graph: Graph, labels: np.ndarray, resolution: float) -> np.ndarray:
    """Stranded pieces, and parts no heavier than a clump, move as wholes. No two real parts are joined."""
    pieces = split_disconnected(graph, labels)
    count, is_real = int(pieces.max()) + 1, np.bincount(labels, graph.volumes) > _heaviest(graph, resolution)
    return polish(contract(graph, pieces, count), lift(labels, pieces, count), resolution, is_real)[pieces]


def _heaviest(graph: Graph, resolution: float) -> float:
    """Modularity would join two groups of this volume for one edge, so little is lost by fixing them."""
    edge = graph.weights.mean() if len(graph.weights) else 1.0
    return float(np.sqrt(graph.total / max(resolution, 1.0)) * np.sqrt(edge))


def _clumped(graph: Graph, resolution: float) -> tuple[Graph, np.ndarray]:
    """The graph of the clumps, and each node's clump."""
    groups, heaviest = np.arange(graph.nodes), _heaviest(graph, resolution)
    while True:
        nodes = graph.nodes
        moved = polish(graph, np.arange(nodes), resolution, heaviest=heaviest, passes=PASSES)
        found = split_disconnected(graph, moved)
        graph, groups = contract(graph, found, int(found.max()) + 1), found[groups]
        if graph.nodes > LEAST_SHRINKING * nodes:
            return graph, groups
