"""A generated graph in one process."""

import numpy as np

from commlib.core.generate.plan import Plan
from commlib.core.generate.wiring import edge_ids, wire
from commlib.core.runtime import threads


def whole_graph(plan: Plan) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Each id's community, the edges' two ends in ascending order, and how many edges cross."""
    firsts, communities = plan.first_communities(), np.empty(plan.nodes, np.int64)

    def make(block: int) -> tuple[np.ndarray, int]:
        wiring = wire(plan, block)
        communities[plan.ids(wiring.ranks)] = wiring.communities + firsts[block]
        src, dst = edge_ids(plan, wiring)
        return src * plan.nodes + dst, wiring.crossing

    packed, crossing = zip(*threads.each(make, range(plan.blocks)), strict=True)
    pairs = np.concatenate(packed)
    del packed
    pairs.sort()
    return communities, *np.divmod(pairs, plan.nodes), sum(crossing)
