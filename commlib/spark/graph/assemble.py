"""Turns the arcs that reach a block into its topics, for the input graph and for coarser levels alike."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from commlib.core.graph.boundary import routes
from commlib.core.graph.build import merged_rows
from commlib.core.graph.groups import members
from commlib.core.runtime.hashing import KeyCodes
from commlib.spark.exchange.letters import Parcel, Task
from commlib.spark.graph.blocks import Layout, block_of


@dataclass(frozen=True)
class Adjacency:
    keys: np.ndarray  # of every slot
    ghost_offsets: np.ndarray  # where each block's ghosts start among the slots
    indptr: np.ndarray
    indices: np.ndarray
    weights: np.ndarray
    loops: np.ndarray

    @property
    def own_keys(self) -> np.ndarray:
        return self.keys[: len(self.loops)]


def adjacency(number: int, layout: Layout, parcels: Iterable[Parcel], duplicates: str) -> Adjacency:
    """From parcels of `src` and `dst` keys, with `weight` or without, and the keys of further `nodes`."""
    table, sources, targets, weights = KeyCodes(1 << 16), [], [], []
    for parcel in parcels:
        if "nodes" in parcel:
            table.encode(parcel["nodes"])
        if "src" in parcel:
            sources.append(table.encode(parcel["src"]))
            targets.append(table.encode(parcel["dst"]))
            weights += [parcel["weight"]] if "weight" in parcel else []
    keys = table.distinct()
    del table
    homes = block_of(keys, layout.blocks, layout.deal)
    offsets, order = members(np.where(homes == number, 0, homes + 1), layout.blocks + 1)
    for start, stop in pairwise(offsets):
        order[start:stop] = order[start:stop][np.argsort(keys[order[start:stop]])]
    slots = np.empty(len(keys), np.int32)
    slots[order] = np.arange(len(keys), dtype=np.int32)
    keys, src, dst = keys[order], _as_slots(sources, slots), _as_slots(targets, slots)
    weight = np.concatenate(weights) if weights else None
    del order, homes, slots, weights
    return Adjacency(
        keys, offsets[1:], *merged_rows(int(offsets[1]), src, dst, weight, duplicates, mirror=False)
    )


def _as_slots(codes: list[np.ndarray], slots: np.ndarray) -> np.ndarray:
    """Empties `codes`, to keep the peak of memory low."""
    arrays = [np.empty(0, np.int32)]
    while codes:
        arrays.append(slots[codes.pop(0)])
    return np.concatenate(arrays)


def keep_block(task: Task, arcs: Adjacency, nodes: Parcel) -> None:
    """Keeps the topics of a block. `nodes` has its own nodes' `loops`, `volumes` and maybe `sizes`."""
    blocks, own = len(arcs.ghost_offsets) - 1, len(arcs.loops)
    homes = np.repeat(np.arange(-1, blocks, dtype=np.int32), np.diff(arcs.ghost_offsets, prepend=0))
    offsets, rows = routes(arcs.indptr, arcs.indices, homes, blocks)
    gaps, firsts = np.diff(rows, prepend=np.int32(0)), offsets[:-1][np.diff(offsets) > 0]
    gaps[firsts] = rows[firsts]
    task.keep("nodes", {"keys": arcs.own_keys, **nodes})
    task.keep("routes", {"offsets": offsets, "gaps": gaps, "ghost_offsets": arcs.ghost_offsets})
    task.keep("arcs", {"indptr": arcs.indptr, "indices": arcs.indices, "weights": arcs.weights})
    task.keep("ghosts", {"keys": arcs.keys[own:]})


def digest(task: Task) -> str:
    """Of all that the task has sent."""
    content = hashlib.sha256()
    for letter in task.sent:
        content.update(letter.body)
    return content.hexdigest()
