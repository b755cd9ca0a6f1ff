"""Places the nodes about which a method's own numbers say nothing."""

import numpy as np

from commlib.core.graph.csr import Graph
from commlib.core.graph.groups import spans


def followed(graph: Graph, choices: np.ndarray, settled: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """`choices`, where each node that is not `settled` has gone with most of its settled neighbours' weight.

    `allowed` is a nodes × choices mask. A node that no settled node can reach keeps its choice.
    """
    choices, settled, waiting = choices.astype(np.int64), settled.copy(), np.flatnonzero(~settled)
    while len(waiting):
        counts, arcs = spans(graph.indptr, waiting)
        rows = np.repeat(np.arange(len(waiting)), counts)
        others = graph.indices[arcs]
        votes = np.zeros((len(waiting), allowed.shape[1]))
        np.add.at(votes, (rows, choices[others]), graph.weights_of(arcs) * settled[others])
        reached = votes.max(axis=1) > 0
        choices[waiting[reached]] = np.where(allowed[waiting], votes, -1.0).argmax(axis=1)[reached]
        settled[waiting[reached]] = True
        waiting = np.unique(others[reached[rows] & ~settled[others]])
    return choices
