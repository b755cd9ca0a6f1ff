"""Leiden's refinement: cuts each community into connected pieces, which can then move as wholes."""

import numpy as np

from commlib.core.graph.csr import Graph
from commlib.core.graph.groups import members, offsets_of, renumber, sums
from commlib.core.louvain.moves import Rules, board_of
from commlib.core.louvain.sweep import Further, Scratch, State, further_cost, further_join, scratch_for
from commlib.core.runtime import threads
from commlib.core.runtime.jit import added, arcs_of, kernel, prefetch


@kernel
def _gather(
    state: State,
    further: Further | None,
    scratch: Scratch,
    labels: np.ndarray,
    nodes: np.ndarray,
    joined: np.ndarray,
) -> None:
    """Each lone node joins the best piece of its community. None leaves, so pieces stay connected."""
    indptr, indices, weights, _, masses, _, span, _, _, _, pieces, piece_masses, _ = state
    tally, touched = scratch.tally, scratch.touched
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
                tally[piece] = added(tally[piece], weights, arc)
        best, best_score = node, 0.0
        for key in range(seen):
            piece = touched[key]
            score, tally[piece] = tally[piece] - masses[node] / span * piece_masses[piece], 0.0
            score -= further_cost(further, node, piece, False)
            if score > best_score:
                best, best_score = piece, score
        if best != node:
            pieces[node], joined[best] = best, True
            piece_masses[best] += masses[node]
            further_join(further, node, best, 1)


def pieces_of(
    graph: Graph, sizes: np.ndarray, labels: np.ndarray, count: int, rules: Rules, order: np.ndarray
) -> tuple[np.ndarray, int]:
    """The pieces' labels and their count. Communities are independent, so threads share them out."""
    offsets, places = members(labels[order], count)
    nodes = order[places]
    pieces, joined = np.arange(graph.nodes, dtype=np.int32), np.zeros(graph.nodes, np.bool_)
    board = board_of(graph, sizes, rules, pieces)

    def work(first: int, last: int) -> None:
        mine = nodes[offsets[first] : offsets[last]]
        _gather(board.state, board.further, scratch_for(board.state), labels, mine, joined)

    threads.over_rows(work, offsets_of(sums(labels, graph.degrees(), count)))
    return renumber(pieces)
