"""A graph cut into blocks.

A node has a 64-bit key: its id, or a hash of a text id. A hash of the key picks its block. A block holds the
adjacency of its own nodes over *slots*: its own nodes by key, then the *ghosts*, their neighbours in other
blocks, by block and key. Both sides of a pair of blocks can list the nodes that one needs from the other,
so a letter is a bare array.

    counts = graph.survey(lambda block: np.bincount(block.graph.degrees()))  # one outcome a block
    mail = graph.step(work, labelling, topics=ARCS)  # work(task, block); lazy
    frame = graph.rows(make_table, "id long, degree long")
"""

import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from commlib.core.graph.csr import PLAIN, Graph, Kind, Masses
from commlib.core.graph.groups import members, runs
from commlib.core.runtime.hashing import hash_texts, mix
from commlib.io.values.arrays import TEXT, Column, from_numpy, text_bytes, to_numpy, whole
from commlib.io.values.ids import IdType
from commlib.spark.exchange.cluster import Cluster, Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel, picked, pickled

Outcome = TypeVar("Outcome")

FEWEST_BLOCKS = 4
OWNERS_DEAL = -1  # for the labels of a search, at any level
_DEAL_SALT = -7
_ROUTED_AT_ONCE = 1 << 17

# The topics of a block. A step reads only those that it names.
NODES = ("nodes",)  # keys, loops, volumes, sizes, masses
ROUTES = (*NODES, "routes")  # and route(), slots_of()
ARCS = (*ROUTES, "arcs")  # and graph
IDS = (*NODES, "ids")  # and ids, names
EVERYTHING = (*ARCS, "ids", "ghosts", "outward")  # and slot_keys, graph.outward


def block_of(keys: np.ndarray, blocks: int, deal: int = 0) -> np.ndarray:
    """Each `deal` spreads the keys afresh.

    A node breaks a tie for its first neighbour, so the keys that live on as labels are mostly those of low
    blocks. Dealt in the same way again, they would crowd a few owners and a few blocks of the next level.
    """
    salts = (_DEAL_SALT, deal) if deal else ()
    words = mix(keys, *salts).view(np.uint64)  # scaled in place: these are a task's largest arrays
    words >>= np.uint64(32)
    words *= np.uint64(blocks)
    words >>= np.uint64(32)
    return words.astype(np.int32)


def by_block(keys: np.ndarray, blocks: int, deal: int = 0) -> Iterator[tuple[int, np.ndarray]]:
    """Every block, with the places of the keys that belong to it."""
    offsets, places = members(block_of(keys, blocks, deal), blocks)
    return ((block, places[offsets[block] : offsets[block + 1]]) for block in range(blocks))


def send_by_key(
    task: Task,
    topic: str,
    parcel: Parcel,
    keys: np.ndarray,
    blocks: int,
    deal: int = 0,
    even_empty: bool = True,
) -> None:
    """Sends each row to the block of its key."""
    offsets, places = members(block_of(keys, blocks, deal), blocks)
    task.share_out(topic, picked(parcel, places), offsets, even_empty=even_empty)


def keys_of(ids: Column, salt: int) -> np.ndarray:
    """Integers as they are, and a hash of anything else."""
    if pa.types.is_integer(ids.type):
        return to_numpy(ids)
    return hash_texts(*text_bytes(whole(ids.cast(TEXT))), salt)


@dataclass(frozen=True)
class Layout:
    """What every task knows about a level. Unlike a BlockGraph, it can be used inside a step."""

    blocks: int
    nodes: int = 0
    edges: int = 0
    total: float = 0.0  # 2m
    block_load: int = 1  # the arcs and nodes of a block of the input graph, which coarser levels keep to
    deal: int = 0  # of its nodes to the blocks; each coarser level has the next
    text: bool = False  # whether ids are text
    clashes: tuple[tuple[int, ...], ...] = ()  # the keys that several text ids had, after each hashing
    kind: Kind = PLAIN

    @property
    def id_sql(self) -> str:
        return "string" if self.text else "long"

    def keys_of(self, ids: Column) -> np.ndarray:
        """The keys of canonical ids. Only text ids whose hashes clash are hashed again, with another salt."""
        keys = keys_of(ids, 0)
        for salt, clashes in enumerate(self.clashes, 1):
            if len(rows := np.flatnonzero(np.isin(keys, clashes))):
                keys[rows] = keys_of(ids.take(rows), salt)
        return keys

    def send(self, task: Task, topic: str, parcel: Parcel, keys: np.ndarray, even_empty: bool = True) -> None:
        """Sends each row to the block that would have its key as a node."""
        send_by_key(task, topic, parcel, keys, self.blocks, self.deal, even_empty)


class Block:
    """One block, inside a step. Each attribute needs one of the topics named above."""

    def __init__(self, task: Task, layout: Layout) -> None:
        self._task, self.layout, self.number = task, layout, task.number
        nodes = task.one("nodes")
        self.keys: np.ndarray = nodes.pop("keys")  # of its own nodes, ascending
        self.loops: np.ndarray = nodes.pop("loops")
        self.volumes: np.ndarray = nodes.pop("volumes")
        self.is_coarse = "sizes" in nodes
        self.sizes: np.ndarray = nodes.pop("sizes") if self.is_coarse else np.ones(len(self.keys), np.int64)
        self.masses: Masses = nodes

    @cached_property
    def graph(self) -> Graph:
        """Rows are its own nodes; `indices` are slots, ascending within a row."""
        arcs, layout = self._task.one("arcs"), self.layout
        outward = self._task.one("outward")["outward"] if self._task.has("outward") else None
        rows = (arcs["indptr"], arcs["indices"], arcs["weights"], self.loops)
        return Graph(*rows, self.volumes, layout.total, layout.kind, self.masses, outward)

    @cached_property
    def _routes(self) -> Parcel:
        return self._task.one("routes")

    @property
    def slots(self) -> int:
        return int(self._routes["ghost_offsets"][-1])

    def slots_of(self, block: int) -> slice:
        """Where that block's nodes lie among the slots here."""
        offsets = self._routes["ghost_offsets"]
        return slice(0, len(self.keys)) if block == self.number else slice(offsets[block], offsets[block + 1])

    def route(self, block: int) -> np.ndarray:
        """The nodes here that fill `slots_of(self.number)` in that block."""
        offsets = self._routes["offsets"]
        return np.cumsum(self._routes["gaps"][offsets[block] : offsets[block + 1]])

    def routes(self) -> Iterator[tuple[range, np.ndarray, np.ndarray]]:
        """(blocks, offsets, gaps) of all routes, a few at a time. A route is the running sum of its gaps."""
        offsets, gaps = self._routes["offsets"], self._routes["gaps"]
        for first, last in runs(offsets, _ROUTED_AT_ONCE):
            yield (
                range(first, last),
                offsets[first : last + 1] - offsets[first],
                gaps[offsets[first] : offsets[last]],
            )

    def first_slots(self, blocks: np.ndarray) -> np.ndarray:
        """Where the nodes of each of those blocks start among the slots here."""
        return np.where(blocks == self.number, 0, self._routes["ghost_offsets"][blocks])

    @cached_property
    def slot_keys(self) -> np.ndarray:
        return np.concatenate([self.keys, self._task.one("ghosts")["keys"]])

    @cached_property
    def ids(self) -> pa.Array:
        """Canonical ids of its own nodes: int64 or large_string."""
        return self._task.one("ids")["ids"] if self.layout.text else from_numpy(self.keys)

    @cached_property
    def names(self) -> pa.Array:
        """Display labels, where `BlockGraph.named`."""
        return self._task.one("ids")["names"]

    def id_columns(self, named: bool = False) -> dict[str, pa.Array]:
        """`id`, and `name` if asked for, in the types that Spark takes."""
        columns = {"id": self.ids.cast(pa.string()) if self.layout.text else self.ids}
        return {**columns, "name": self.names.cast(pa.string())} if named else columns

    def places(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(found, places): which keys are its own nodes, and where those lie."""
        return find(self.keys, keys)


def find(ascending: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    places = np.searchsorted(ascending, keys)
    found = places < len(ascending)
    found[found] = ascending[places[found]] == keys[found]
    return found, places[found]


def held_blocks(cluster: Cluster, blocks: Mail) -> Mail:
    """Among many blocks, each superstep has a step that needs only their routes."""
    return cluster.hold(blocks, apart=ROUTES if cluster.blocks > 2 * FEWEST_BLOCKS else ())


def _with_block(work: Callable[[Task, Block], Any], layout: Layout, task: Task) -> Any:
    return work(task, Block(task, layout))


@dataclass(frozen=True, eq=False)
class BlockGraph:
    """The input graph or a coarser level, on the cluster."""

    cluster: Cluster
    mail: Mail
    layout: Layout
    digest: str = ""  # of its content
    id_type: IdType | None = None  # what outputs give ids back as
    named: bool = False
    summary: dict[str, Any] = field(default_factory=dict)  # nodes, edges, self_loops, skipped_rows

    @property
    def nodes(self) -> int:
        return self.layout.nodes

    @property
    def edges(self) -> int:
        return self.layout.edges

    @property
    def total(self) -> float:
        return self.layout.total

    @property
    def blocks(self) -> int:
        return self.layout.blocks

    def fits(self, local_edges: int) -> bool:
        return max(self.nodes, self.edges) <= local_edges

    def step(
        self, work: Callable[[Task, Block], None], *mail: Mail, topics: tuple[str, ...] = EVERYTHING
    ) -> Mail:
        """`work` on every block, with the letters addressed to it."""
        return self.cluster.step(partial(_with_block, work, self.layout), self.mail.only(*topics), *mail)

    def rows(
        self,
        work: Callable[[Task, Block], pa.Table],
        schema: str,
        *mail: Mail,
        topics: tuple[str, ...] = EVERYTHING,
    ) -> DataFrame:
        """The tables that `work` returns for the blocks, as one lazy DataFrame."""
        return self.cluster.rows(
            partial(_with_block, work, self.layout), schema, self.mail.only(*topics), *mail
        )

    def survey(self, work: Callable[[Block], Outcome], topics: tuple[str, ...] = EVERYTHING) -> list[Outcome]:
        """Each block's outcome, on the driver. Keep outcomes small."""

        def report(task: Task, block: Block) -> None:
            task.report(outcome=pickled(work(block)))

        return [
            pickle.loads(one["outcome"]) for one in self.cluster.reports(self.step(report, topics=topics))
        ]

    def free(self) -> None:
        self.cluster.free(self.mail)
