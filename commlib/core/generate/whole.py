"""A generated graph in one process."""

import numpy as np

from commlib.core.generate.plan import Plan
from commlib.core.generate.rows import Columns, Tally, edge_names, edge_rows, vertex_names, vertex_rows
from commlib.core.generate.wiring import wire
from commlib.core.runtime import threads


def whole_graph(plan: Plan) -> tuple[Columns, Columns, Tally]:
    """The vertices in the order of their ids, and the edges in that of their ends."""
    firsts = plan.first_communities()
    vertices = {name: np.empty(plan.nodes, np.int64) for name in vertex_names(plan)}

    def make(block: int) -> tuple[np.ndarray, np.ndarray | None, Tally]:
        wiring = wire(plan, block)
        own = vertex_rows(plan, wiring, firsts[block])
        for name, column in own.items():
            vertices[name][own["id"]] = column
        rows, tally = edge_rows(plan, block, wiring)
        return rows["src"] * plan.nodes + rows["dst"], rows.get("weight"), tally

    packed, weights, tallies = zip(*threads.each(make, range(plan.blocks)), strict=True)
    pairs = np.concatenate(packed)
    del packed
    weight = np.concatenate(weights)[np.argsort(pairs)] if "weight" in edge_names(plan) else None
    pairs.sort()
    src, dst = np.divmod(pairs, plan.nodes)
    edges = {"src": src, "dst": dst, "weight": np.ones(len(src)) if weight is None else weight}
    return vertices, edges, Tally(*map(sum, zip(*tallies, strict=True)))
