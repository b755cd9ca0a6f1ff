"""The scores that record linkage is judged by: pairwise and B-cubed precision, recall and F1."""

import math

from commlib.core.evaluation.agreement import Contingency, Squares, pairs_within


def linkage_scores(table: Contingency) -> dict[str, float]:
    """Of a table that is not empty. With no pair claimed none is wrong, and with none true none is missed."""
    both, found, true = map(pairs_within, (table.cells, table.communities, table.truths))
    precision, recall = (
        _mean_share(side, table.nodes) for side in (table.community_squares, table.truth_squares)
    )
    return {
        "pairwise_precision": both / found if found else 1.0,
        "pairwise_recall": both / true if true else 1.0,
        "pairwise_f1": 2 * both / (found + true) if found + true else 1.0,
        "bcubed_precision": precision,
        "bcubed_recall": recall,
        "bcubed_f1": 2 * precision * recall / (precision + recall),
    }


def _mean_share(squares: Squares, nodes: int) -> float:
    """Each of a cell's n nodes agrees with n of its group, so the cell adds n² over the group's size."""
    return min(1.0, math.fsum(total / size for size, total in squares.items()) / nodes)
