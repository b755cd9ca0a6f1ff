"""Weights that are the probabilities of matches between records: telling them, and the resolution for them.

A description counts a pair that was scored at 0.001 as structure, though it speaks against a match.
Weights here are over the graph's mean, so percentages are probabilities too.
"""

import numpy as np

from commlib.core.description.length import Description
from commlib.core.description.sums import Facts, class_weights

TRIAL_DENSITY = 0.1  # of certainty: the resolution of the groups that `resolution_for` takes
_OUTLIERS = 0.02  # of the pairs, which may weigh more than certainty where rows repeat
_NEARLY_SURE, _SURE_SHARE = 0.85, 0.4  # of certainty, and of all the weight
# Under a half, as linkers understate their weak pairs. Below the least, stray pairs chain large entities.
_BAR, _LEAST_RESOLUTION = 1 / 3, 0.04
_LEAST_INSIDE, _LEAST_DENSITY = 0.75, 0.4


def certainty(facts: Facts) -> float | None:
    """The weight of a sure match, if weights vary and much of their total is piled up at their top."""
    weights = class_weights()
    arcs = facts.arcs[: len(weights)]
    if np.count_nonzero(arcs) < 2:
        return None
    top = weights[np.searchsorted(np.cumsum(arcs), (1 - _OUTLIERS) * arcs.sum())]
    is_piled = (arcs * weights)[weights > _NEARLY_SURE * top].sum() >= _SURE_SHARE * (arcs @ weights)
    return float(top) if is_piled else None


def resolution_for(groups: Description, sure: float) -> float | None:
    """CPM's, if the groups look like entities: near cliques that hold most of the weight.

    With it, a record belongs in an entity of the usual size if its probabilities there add up to a third.
    """
    weights, sums = class_weights(), groups.sums
    inside, total = (arcs[: len(weights)] @ weights / 2 for arcs in (groups.inside, groups.facts.arcs))
    if inside < max(_LEAST_INSIDE * total, _LEAST_DENSITY * sure * sums.pairs):
        return None
    others = 2 * sums.pairs / (sums.nodes - sums.alone)  # that a matched record has in its entity
    return sure * max(_BAR / others, _LEAST_RESOLUTION)
