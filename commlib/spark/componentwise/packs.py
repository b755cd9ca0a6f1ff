"""Deals a graph's components into packs that one task takes whole, and brings per-node results back.

census = take_census(graph, local_edges)
packing = pack(graph, census)
results = packing.hold(work)  # work(task, contents) calls contents.reply(task, values=...)
graph.step(finish, packing.replies(results))  # in finish: task.stream("reply")
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from commlib.core.componentwise.method import Census
from commlib.core.graph.build import from_pairs
from commlib.core.graph.groups import sums
from commlib.core.graph.parts import Parts, by_component
from commlib.core.runtime.hashing import factorize, mix
from commlib.io.values.arrays import from_numpy
from commlib.io.values.numbering import number_nodes
from commlib.spark.exchange.cluster import Cluster, Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel, joined, picked, stacked
from commlib.spark.graph import owners
from commlib.spark.graph.blocks import (
    EVERYTHING,
    NODES,
    Block,
    BlockGraph,
    Layout,
    block_of,
    find,
    send_by_key,
)
from commlib.spark.graph.components import components
from commlib.spark.graph.labels import own_labels

PACK_LOAD = 500_000  # a component's load is its edges, or its nodes if those are more
HEAVY_LOAD = PACK_LOAD // 8  # a heavier component gets a pack to itself
_PACK_SALT = 13
_FAN_IN = 32


def _ask_sizes(task: Task, block: Block) -> None:
    groups = owners.grouped(own_labels(task), block.layout.blocks)
    count = len(groups.labels)
    arcs = sums(groups.codes, block.graph.degrees(), count)
    owners.ask(task, groups, nodes=np.bincount(groups.codes, minlength=count), arcs=arcs)


def _answer_sizes(local_edges: int, task: Task) -> None:
    def answer(rows: Parcel) -> Parcel:
        codes, labels = factorize(rows["labels"])
        sizes = {name: sums(codes, rows[name], len(labels)).astype(np.int64) for name in ("nodes", "arcs")}
        loads = np.maximum(sizes["nodes"], sizes["arcs"] // 2)
        light, oversized = loads <= min(HEAVY_LOAD, local_edges), loads > local_edges
        listed = picked({"labels": labels, "oversized": oversized, **sizes}, np.flatnonzero(~light))
        task.report(components=len(labels), light_load=loads[light].sum(), **listed)
        return {"labels": rows["labels"], "oversized": oversized[codes]}

    owners.answer(task, answer)


def _note_sizes(task: Task, block: Block) -> None:
    task.forward("report")
    if len(block.keys):
        found = {"component": owners.answers(task, "labels"), "oversized": owners.answers(task, "oversized")}
    else:
        found = {"component": block.keys, "oversized": np.empty(0, bool)}
    task.keep("census", found)


def take_census(graph: BlockGraph, local_edges: int) -> Census[Mail]:
    """It holds the topic "census": each node's `component`, and whether that is `oversized`."""
    cluster, labelling = graph.cluster, components(graph, local_edges).labelling
    questions = graph.step(_ask_sizes, labelling.only("labels"), topics=(*NODES, "arcs"))
    answers = cluster.step(partial(_answer_sizes, local_edges), questions)
    held = cluster.hold(graph.step(_note_sizes, answers, topics=NODES))
    cluster.free(labelling)
    listed = {name: joined(held.reports, name) for name in ("labels", "nodes", "arcs", "oversized")}
    listed = picked(listed, np.argsort(listed["labels"]))
    heavy, oversized = (picked(listed, np.flatnonzero(listed["oversized"] == over)) for over in (0, 1))
    return Census(held, held.total("components"), held.total("light_load"), heavy, oversized)


@dataclass(frozen=True)
class _Plan:
    """Light components are hashed to the first packs. Heavy component i fills `starts[i]:starts[i + 1]`."""

    heavy: np.ndarray
    starts: np.ndarray

    def first_packs(self, census: Parcel) -> np.ndarray:
        packs = block_of(mix(census["component"], _PACK_SALT), int(self.starts[0])).astype(np.int64)
        found, places = find(self.heavy, census["component"])
        packs[found] = self.starts[places]
        return np.where(census["oversized"], -1, packs)

    def copies(self, first: int) -> int:
        return (
            1 if first < self.starts[0] else int(self.starts[np.searchsorted(self.starts, first) + 1] - first)
        )


def _by_pack(packs: np.ndarray) -> dict[int, np.ndarray]:
    order = np.argsort(packs, kind="stable")
    numbers, firsts = np.unique(packs[order], return_index=True)
    return dict(zip(numbers.tolist(), np.split(order, firsts[1:]), strict=False))


def _send_packs(plan: _Plan, task: Task, block: Block) -> None:
    graph, keys, packs = block.graph, block.slot_keys, plan.first_packs(task.one("census"))
    sources = graph.arc_sources()
    once = np.flatnonzero((keys[sources] < keys[graph.indices]) & (packs[sources] >= 0))
    edges = {
        "src": keys[sources[once]],
        "dst": keys[graph.indices[once]],
        "weight": graph.weights_of(once),
    }
    nodes = {"keys": block.keys, "ids": block.ids, "loops": block.loops}
    tables = [("nodes", nodes, packs), ("edges", edges, packs[sources[once]])]
    for marks in task.stream("marks"):
        found, places = block.places(marks["keys"])
        tables.append(("marks", picked(marks, np.flatnonzero(found)), packs[places]))
    for topic, table, homes in tables:
        for first, rows in _by_pack(homes).items():
            copies = plan.copies(first) if first >= 0 else 0
            for copy in range(copies):
                task.send(first + copy, topic, picked(table, rows))
                task.send(first + copy, "copy", {"copy": copy, "copies": copies})


class Contents:
    """A pack, inside a task. `ids` and `keys` follow the nodes of `components.graph`."""

    def __init__(self, task: Task, layout: Layout) -> None:
        nodes, edges = task.inbox("nodes"), task.inbox("edges")
        ids, (ranks,) = number_nodes([joined(nodes, "ids")])
        keys, loops = joined(nodes, "keys"), joined(nodes, "loops")
        by_key, looped = np.argsort(keys), np.flatnonzero(loops)
        src, dst = (
            ranks[np.r_[by_key[np.searchsorted(keys[by_key], joined(edges, end))], looped]]
            for end in ("src", "dst")
        )
        graph = from_pairs(len(keys), src, dst, np.r_[joined(edges, "weight"), loops[looped]], "max")
        self.components: Parts = by_component(replace(graph, total=layout.total))
        self.ids: pa.Array = ids.take(from_numpy(self.components.nodes))
        self.keys: np.ndarray = keys[np.argsort(ranks)][self.components.nodes]
        which = next(iter(task.stream("copy")))
        self.copy, self.copies = which["copy"], which["copies"]

    def places(self, keys: np.ndarray) -> np.ndarray:
        order = np.argsort(self.keys)
        return order[np.searchsorted(self.keys[order], keys)]

    def reply(self, task: Task, **per_node: np.ndarray) -> None:
        task.keep("reply", {"keys": self.keys, **per_node})

    def offer(self, task: Task, components: np.ndarray, rank: np.ndarray, **columns: np.ndarray) -> None:
        """Rows about components, for `Packing.best_offers`."""
        parts = self.components
        least = self.ids.take(from_numpy(parts.bounds[components]))
        ranking = {"rank": rank, "minus_size": -parts.sizes[components], "least": least}
        task.keep("offers", {**ranking, "place": np.arange(len(rank)), **columns})


@dataclass(frozen=True)
class Packing:
    graph: BlockGraph
    cluster: Cluster  # its blocks are the packs
    mail: Mail  # lazy

    def step(self, work: Callable[[Task, Contents], None]) -> Mail:
        layout = self.graph.layout
        return self.cluster.step(lambda task: work(task, Contents(task, layout)), self.mail)

    def hold(self, work: Callable[[Task, Contents], None]) -> Mail:
        return self.cluster.hold(self.step(work), place=False)

    def replies(self, results: Mail) -> Mail:
        """Each node's replies at its block, in the order of the packs."""
        blocks = self.graph.blocks

        def route(task: Task) -> None:
            reply = task.one("reply")
            send_by_key(task, "reply", reply, reply["keys"], blocks)

        return self.graph.cluster.step(route, results.only("reply"))

    def best_offers(self, results: Mail, count: int) -> Parcel:
        """The first offers by rank, then by component (largest first, ties by least id), then by place."""

        def pass_on(task: Task) -> None:
            task.send(task.number // _FAN_IN, "offers", _best(task.inbox("offers"), count))

        mail, senders = results.only("offers"), self.cluster.blocks
        while senders > _FAN_IN:  # so that no process gets offers from every pack
            mail, senders = self.cluster.step(pass_on, mail), -(-senders // _FAN_IN)
        last = self.cluster.step(lambda task: task.report(**_best(task.inbox("offers"), count)), mail)
        reports = self.cluster.reports(last)
        return _best(reports, count) if reports else {}


def _best(parcels: list[Parcel], count: int) -> Parcel:
    offers = stacked(parcels)
    least = number_nodes([offers["least"]])[1][0]
    return picked(offers, np.lexsort((offers["place"], least, offers["minus_size"], offers["rank"]))[:count])


def pack(graph: BlockGraph, census: Census, *marks: Mail, copies: Any = 1) -> Packing:
    """`marks` are parcels with `keys`, at their blocks, that travel with those nodes.

    `copies` says, for each heavy component, how many tasks get it.
    """
    light_packs = max(graph.blocks, -(-census.light_load // PACK_LOAD))
    counts = np.broadcast_to(copies, len(census.heavy["labels"]))
    plan = _Plan(census.heavy["labels"], light_packs + np.r_[0, np.cumsum(counts)])
    cluster = graph.cluster.resized(int(plan.starts[-1]), graph.edges)
    work = partial(_send_packs, plan)
    return Packing(
        graph,
        cluster,
        replace(graph, cluster=cluster).step(work, census.held.only("census"), *marks, topics=EVERYTHING),
    )
