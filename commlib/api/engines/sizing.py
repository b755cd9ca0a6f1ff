"""`--dry-run`: a graph's size, and the memory that a run would need, by docs/performance.md's model."""

import math
from typing import Any

from commlib.api.calls.run import Run
from commlib.api.engines.graphs import load_local
from commlib.io.rules.options import ReadOptions

_PROCESS_BYTES = 250 << 20  # Python with NumPy, Arrow and numba
_LOCAL_EDGE_BYTES, _LOCAL_NODE_BYTES = 50, 150
_BLOCK_ARC_BYTES, _BLOCK_SLOT_BYTES = 40, 80
_KEPT_ARC_BYTES, _KEPT_SLOT_BYTES = 8, 10  # all levels together


def plan_for(run: Run, source: Any, options: ReadOptions) -> dict[str, Any]:
    if run.engine == "local":
        sizes = load_local(source, options).summary
        return {
            **sizes,
            "blocks": 0,
            "driver_bytes": _local_bytes(sizes["nodes"], sizes["edges"]),
            "task_bytes": 0,
        }
    from commlib.spark.graph.partition import default_blocks

    sizes, limit = _counted_on_spark(run, source, options), run.options.local_edges
    nodes, edges = sizes["nodes"], sizes["edges"]
    blocks = run.options.blocks or default_blocks(edges)
    arcs = 2 * edges / blocks
    slots = nodes / blocks + (nodes * -math.expm1(-arcs / nodes) * (1 - 1 / blocks) if nodes else 0)
    return {
        **sizes,
        "distributed": max(nodes, edges) > limit,
        "blocks": blocks,
        "driver_bytes": _local_bytes(min(nodes, limit), 2 * min(edges, limit)),  # twice: as letters, too
        "task_bytes": int(_PROCESS_BYTES + _BLOCK_ARC_BYTES * arcs + _BLOCK_SLOT_BYTES * slots),
        "cluster_storage_bytes": int(blocks * (_KEPT_ARC_BYTES * arcs + _KEPT_SLOT_BYTES * slots)),
    }


def _local_bytes(nodes: int, edges: int) -> int:
    return _PROCESS_BYTES + _LOCAL_EDGE_BYTES * edges + _LOCAL_NODE_BYTES * nodes


def _counted_on_spark(run: Run, source: Any, options: ReadOptions) -> dict[str, int]:
    """In SQL, which spills to disk: a dry run must not need the memory that it is there to predict."""
    from commlib.spark.reading.edges import read_edge_frame

    edges = read_edge_frame(run.spark, source, options)
    rows = edges.rows.where("src IS NOT NULL")
    ids = rows.selectExpr("explode(array(src, dst)) AS id")
    ids = ids if edges.vertices is None else ids.union(edges.vertices.select("id").where("id IS NOT NULL"))
    weighty = rows.where("weight > 0") if edges.weighted else rows
    pairs = weighty.selectExpr("least(src, dst) AS src", "greatest(src, dst) AS dst").distinct()
    counts = pairs.selectExpr("count_if(src != dst) AS edges", "count_if(src = dst) AS self_loops").collect()[
        0
    ]
    return {"nodes": ids.distinct().count(), **counts.asDict()}
