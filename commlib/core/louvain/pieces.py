"""Leiden's refinement: cuts each community into connected pieces, which can then move as wholes."""

import numpy as np

from commlib.core.graph.csr import Graph
from commlib.core.graph.groups import members, offsets_of, renumber, sums
from commlib.core.runtime import threads
from commlib.core.runtime.jit import arcs_of, kernel, prefetch


@kernel
def _gather(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    volumes: np.ndarray,
    span: float,
    labels: np.ndarray,
    nodes: np.ndarray,
    pieces: np.ndarray,
    piece_volumes: np.ndarray,
    joined: np.ndarray,
    tally: np.ndarray,
    touched: np.ndarray,
) -> None:
    """Each lone node joins the best piece of its community. None leaves, so pieces stay connected."""
    for place in range(len(nodes)):
        if place + 8 < len(nodes):
            prefetch(indptr, nodes[place + 8])
            prefetch(indices, indptr[nodes[place + 4]])
            prefetch(indices, indptr[nodes[place + 4]] + 16)
        node = nodes[place]
        if joined[node]:
            continue
        seen = 0
        for arc in arcs_of(indptr, node):
            if labels[np.uint32(indices[arc])] == labels[node]:
                piece = pieces[np.uint32(indices[arc])]
                touched[seen] = piece
                seen += tally[piece] == 0
                tally[piece] += weights[arc] if len(weights) else 1.0
        best, best_score = node, 0.0
        for key in range(seen):
            piece = touched[key]
            score, tally[piece] = tally[piece] - volumes[node] / span * piece_volumes[piece], 0.0
            if score > best_score:
                best, best_score = piece, score
        if best != node:
            pieces[node], joined[best] = best, True
            piece_volumes[best] += volumes[node]


def pieces_of(
    graph: Graph, labels: np.ndarray, count: int, span: float, order: np.ndarray
) -> tuple[np.ndarray, int]:
    """The pieces' labels and their count. Communities are independent, so threads share them out."""
    offsets, places = members(labels[order], count)
    nodes = order[places]
    pieces, piece_volumes = np.arange(graph.nodes, dtype=np.int32), graph.volumes.copy()
    joined = np.zeros(graph.nodes, np.bool_)

    def work(first: int, last: int) -> None:
        _gather(
            *(graph.indptr, graph.indices, graph.weights, graph.volumes, span, labels),
            *(nodes[offsets[first] : offsets[last]], pieces, piece_volumes, joined),
            *(np.zeros(graph.nodes), np.empty(graph.nodes + 1, np.int32)),
        )

    threads.over_rows(work, offsets_of(sums(labels, graph.degrees(), count)))
    return renumber(pieces)
