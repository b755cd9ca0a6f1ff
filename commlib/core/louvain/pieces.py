"""Leiden's refinement: cuts each community into connected pieces, which can then move as wholes."""

import numpy as np

from commlib.core.graph.ahead import FAR, NEXT, list_ahead
from commlib.core.graph.csr import Graph
from commlib.core.graph.groups import members, offsets_of, renumber, sums
from commlib.core.louvain.moves import Rules, board_of
from commlib.core.louvain.sweep import Further, Scratch, State, further_cost, further_join, scratch_for
from commlib.core.runtime import threads
from commlib.core.runtime.jit import added, arcs_of, bare, prefetch


@bare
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
    tally, _, touched, ahead = scratch
    listed, at = 0, np.uint64(0)
    for place in range(len(nodes)):
        if place == listed:
            listed, at = list_ahead(indptr, indices, nodes, place, ahead), np.uint64(0)
        node = nodes[place]
        seen = 0
        for arc in arcs_of(indptr, node):
            prefetch(labels, ahead[at + FAR])
            other, at = ahead[at], at + NEXT
            if not joined[node] and labels[other] == labels[node]:
                piece = pieces[other]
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
