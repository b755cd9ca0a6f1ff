"""`--dry-run`: a graph's size, and the memory that a run would need, by docs/performance.md's model."""

import math
from typing import Any

_PROCESS_BYTES = 250 << 20  # Python with NumPy, Arrow and numba
_LOCAL_EDGE_BYTES, _LOCAL_NODE_BYTES = 50, 150
_BLOCK_ARC_BYTES, _BLOCK_SLOT_BYTES = 48, 80
_KEPT_ARC_BYTES, _KEPT_SLOT_BYTES = 8, 10  # all levels together
_ROW_BYTES = 250  # before it is read: allows for weights, long text ids, and a node for every two rows


def bytes_for_rows(rows: int) -> int:
    return _PROCESS_BYTES + _ROW_BYTES * rows


def in_process(sizes: dict[str, int]) -> dict[str, Any]:
    return {
        **sizes,
        "blocks": 0,
        "driver_bytes": _local_bytes(sizes["nodes"], sizes["edges"]),
        "task_bytes": 0,
    }


def in_blocks(sizes: dict[str, int], blocks: int, limit: int) -> dict[str, Any]:
    nodes, edges = sizes["nodes"], sizes["edges"]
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
