"""Turns the arcs that reach a block into its topics, for the input graph and for coarser levels alike."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from commlib.core.graph.boundary import routes
from commlib.core.graph.csr import Graph
from commlib.core.graph.groups import members, offsets_of
from commlib.core.runtime.hashing import KeyCodes, ranked
from commlib.core.runtime.packing import narrowed
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel, stacked
from commlib.spark.graph.blocks import Layout, block_of


@dataclass(frozen=True)
class Slots:
    keys: np.ndarray  # of every slot
    ghost_offsets: np.ndarray  # where each block's ghosts start among the slots

    @property
    def own(self) -> int:
        return int(self.ghost_offsets[0])


def slotted(number: int, layout: Layout, parcels: Iterable[Parcel]) -> tuple[Slots, Parcel]:
    """The slots, and the arcs between them: `src`, `dst`, and `weight` and `inward` or None.

    The parcels hold arcs between keys, or the keys of further `nodes`.
    """
    table, sources, targets, further = KeyCodes(1 << 16), [], [], list[Parcel]()
    for parcel in parcels:
        if "nodes" in parcel:
            table.encode(parcel["nodes"])
        if "src" in parcel:
            sources.append(table.encode(parcel["src"]))
            targets.append(narrowed(parcel["dst"]))
            further.append({name: parcel[name] for name in ("weight", "inward") if name in parcel})
    ends = np.concatenate([table.distinct(), *targets])
    del targets
    ranks, keys = ranked(ends)
    del ends
    homes = block_of(keys, layout.blocks, layout.deal)
    offsets, order = members(np.where(homes == number, 0, homes + 1), layout.blocks + 1)
    slots = np.empty(len(keys), np.int32)
    slots[order] = np.arange(len(keys), dtype=np.int32)
    keys, slots = keys.take(order), slots.take(ranks)
    src, dst = _as_slots(sources, slots), slots[table.count :]
    arcs = {"src": src, "dst": dst, "weight": None, "inward": None, **(stacked(further) if further else {})}
    return Slots(keys, offsets[1:]), arcs


def without_idle_ghosts(slots: Slots, graph: Graph) -> tuple[Slots, Graph]:
    """Two blocks can list what one needs from the other only while every ghost has an arc."""
    is_used = np.arange(len(slots.keys)) < slots.own
    is_used[graph.indices] = True
    places = offsets_of(is_used)
    graph = replace(graph, indices=places[graph.indices].astype(np.int32))
    return Slots(slots.keys[is_used], places[slots.ghost_offsets]), graph


def _as_slots(codes: list[np.ndarray], slots: np.ndarray) -> np.ndarray:
    """Empties `codes`, to keep the peak of memory low."""
    arrays = [np.empty(0, np.int32)]
    while codes:
        arrays.append(slots.take(codes.pop(0)))
    return np.concatenate(arrays)


def keep_block(task: Task, slots: Slots, rows: Sequence[np.ndarray], nodes: Parcel) -> None:
    """Keeps the topics of a block. `rows` begins with a CSR, and `nodes` has `loops` and the masses."""
    (indptr, indices, weights), blocks = rows[:3], len(slots.ghost_offsets) - 1
    homes = np.repeat(np.arange(-1, blocks, dtype=np.int32), np.diff(slots.ghost_offsets, prepend=0))
    offsets, routed = routes(indptr, indices, homes, blocks, task.number)
    gaps, firsts = np.diff(routed, prepend=np.int32(0)), offsets[:-1][np.diff(offsets) > 0]
    gaps[firsts] = routed[firsts]
    task.keep("nodes", {"keys": slots.keys[: slots.own], **nodes})
    task.keep("routes", {"offsets": offsets, "gaps": gaps, "ghost_offsets": slots.ghost_offsets})
    task.keep("arcs", {"indptr": indptr, "indices": indices, "weights": weights})
    task.keep("ghosts", {"keys": slots.keys[slots.own :]})


def digest(task: Task) -> str:
    """Of all that the task has sent."""
    content = hashlib.sha256()
    for letter in task.sent:
        content.update(letter.body)
    return content.hexdigest()
