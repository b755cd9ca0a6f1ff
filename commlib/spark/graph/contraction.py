"""Contracts a labelling's groups to the super-nodes of the next level.

Each block sums its arcs by group and sends the rows to the groups' owners. On many blocks they may go
through a relay, for either of two reasons. A giant group's rows, from every block, could add up to a large
part of the graph, so the relay first merges them at their other ends. And a much smaller level should have
fewer blocks, since P blocks write P² letters an exchange.
"""

from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from commlib.core.description.sums import Sums, sums_of
from commlib.core.graph.build import merged_rows
from commlib.core.graph.contract import contract as contract_block
from commlib.core.graph.groups import lift, members, offsets_of, runs, spans, sums
from commlib.core.graph.objective import MODULARITY, Objective
from commlib.core.runtime.hashing import KeyCodes, factorize, mix
from commlib.core.runtime.progress import progress
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel, picked, stacked
from commlib.spark.graph.assemble import keep_block, slotted
from commlib.spark.graph.blocks import ARCS, FEWEST_BLOCKS, Block, BlockGraph, Layout, block_of, find
from commlib.spark.graph.labels import delivered, emitted, own_labels, view

_LIFT_SALT = 11  # lifted labels must not be mistaken for the keys of super-nodes that are set aside
_SENT_AT_ONCE = 1 << 18  # arcs
_GIANT_SHARE = 0.5  # of a block's load: what a group's rows from all blocks may add up to without the relay


@dataclass(frozen=True)
class Coarse:
    """The graph of super-nodes. Those with no neighbour are done, and are left out."""

    graph: BlockGraph
    groups: int  # super-nodes, with those left out
    settled_modularity: float  # their part of the objective
    lifted: Mail | None  # the labelling that was carried along; lazy
    sums: Sums
    settled_sums: Sums


@dataclass(frozen=True)
class _Rows:
    """Rows of arcs, where `keys` names both the rows and the indices."""

    keys: np.ndarray
    indptr: np.ndarray
    indices: np.ndarray
    weights: np.ndarray

    def parcel(self, rows: np.ndarray) -> Parcel:
        degrees, arcs = spans(self.indptr, rows)
        weight = self.weights[arcs] if len(self.weights) else np.ones(len(arcs))
        return {
            "keys": self.keys[rows],
            "degrees": degrees,
            "dst": self.keys[self.indices[arcs]],
            "weight": weight,
        }

    def send(self, task: Task, rows: np.ndarray, layout: Layout) -> None:
        offsets, places = members(block_of(self.keys[rows], layout.blocks, layout.deal), layout.blocks)
        arcs = offsets_of(np.diff(self.indptr)[rows[places]])[offsets]
        for first, last in runs(arcs, _SENT_AT_ONCE):
            parcel = self.parcel(rows[places[offsets[first] : offsets[last]]])
            of_rows, of_arcs = (ends[first : last + 1] - ends[first] for ends in (offsets, arcs))
            task.share_out("group arcs", parcel, of_rows, range(first, last), dst=of_arcs, weight=of_arcs)


def _as_arcs(rows: Parcel) -> Parcel:
    return {"src": np.repeat(rows["keys"], rows["degrees"]), "dst": rows["dst"], "weight": rows["weight"]}


def _send_groups(layout: Layout, giant_row: float, task: Task, block: Block) -> None:
    seen = view(task, block)
    own, count = seen.codes[: len(block.keys)], len(seen.labels)
    coarse = contract_block(block.graph, seen.codes, count)
    present = np.flatnonzero(np.bincount(own, minlength=count))
    groups = {"keys": seen.labels, "loops": coarse.loops, "volumes": coarse.volumes, **coarse.masses}
    groups["sizes"] = sums(own, block.sizes, count)
    if task.has("carried labels"):
        groups["labels"] = lift(mix(own_labels(task, "carried "), _LIFT_SALT), own, count)
    layout.send(task, "groups", picked(groups, present), seen.labels[present])
    rows = _Rows(seen.labels, coarse.indptr, coarse.indices, coarse.weights)
    is_giant = coarse.degrees()[present] > giant_row
    rows.send(task, present[~is_giant], layout)
    if is_giant.any():
        arcs = _as_arcs(rows.parcel(present[is_giant]))
        layout.send(task, "giant arcs", arcs, arcs["dst"], even_empty=False)
    task.report(load=len(coarse.indices) + len(present), giants=is_giant.sum())


def _relay(layout: Layout, task: Task) -> None:
    """Passes the groups and their merged arcs on to their blocks in the next level."""
    groups = task.stacked("groups")
    layout.send(task, "groups", groups, groups["keys"], even_empty=task.number == 0)  # every block must exist
    table, parcels = KeyCodes(), []
    for arcs in chain(task.drain("giant arcs"), map(_as_arcs, task.drain("group arcs"))):
        parcels.append({**arcs, "src": table.encode(arcs["src"]), "dst": table.encode(arcs["dst"])})
    if parcels:
        src, dst, weight = stacked(parcels).values()
        del parcels
        rows = _Rows(table.distinct(), *merged_rows(table.count, src, dst, weight, "sum", keep_zero=True)[:3])
        rows.send(task, np.flatnonzero(np.diff(rows.indptr)), layout)


def _build_level(layout: Layout, objective: Objective, task: Task) -> None:
    slots, arcs = slotted(task.number, layout, map(_as_arcs, task.drain("group arcs")))
    # Signed weights may cancel at one end and round otherwise at the other, and the blocks must agree.
    rows = merged_rows(slots.own, arcs.pop("src"), arcs.pop("dst"), arcs.pop("weight"), "sum", keep_zero=True)
    groups = task.stacked("groups")
    (codes, keys), labels = factorize(groups.pop("keys")), groups.pop("labels", None)
    totals = {name: sums(codes, column, len(keys)) for name, column in groups.items()}
    linked, places = find(slots.keys[: slots.own], keys)
    order = lift(np.flatnonzero(linked), places, len(places))
    keep_block(task, slots, rows, picked(totals, order))
    if labels is not None:
        task.keep("labels", {"labels": lift(labels, codes, len(keys))[order]})
    done = picked(totals, ~linked)
    settled = objective.share(layout.kind, layout.total, 2 * done["loops"], done, done)
    described = [
        asdict(sums_of(one["sizes"], one["volumes"], 2 * one["loops"].sum(), layout.total))
        for one in (totals, done)
    ]
    task.report(nodes=len(order), arcs=len(rows[1]), groups=len(keys), settled=settled, sums=described)


def _built(graph: BlockGraph, objective: Objective, *mail: Mail) -> BlockGraph:
    cluster, layout = graph.cluster, replace(graph.layout, deal=graph.layout.deal + 1, text=False, clashes=())
    is_few = graph.blocks <= FEWEST_BLOCKS
    giant_row = np.inf if is_few else _GIANT_SHARE * layout.block_load / graph.blocks
    sent = inbound = graph.step(partial(_send_groups, layout, giant_row), *mail, topics=ARCS)
    if not is_few:
        sent = inbound = cluster.hold(sent)
        needed = max(FEWEST_BLOCKS, -(-sent.total("load") // layout.block_load))
        layout = replace(layout, blocks=needed if 2 * needed <= graph.blocks else graph.blocks)
        if sent.total("giants") or layout.blocks < graph.blocks:
            inbound = cluster.step(partial(_relay, layout), sent)
    fewer = (
        cluster if layout.blocks == graph.blocks else cluster.resized(layout.blocks, sent.total("load") // 2)
    )
    held = fewer.hold(fewer.step(partial(_build_level, layout, objective), inbound))
    cluster.free(sent)
    return BlockGraph(fewer, held, replace(layout, nodes=held.total("nodes"), edges=held.total("arcs") // 2))


def contract(
    graph: BlockGraph, groups: Mail, objective: Objective = MODULARITY, carry: Mail | None = None
) -> Coarse:
    """Contracts each group to a super-node whose key is its label. `carry` must be constant within groups."""
    carried = [] if carry is None else [carry.only("labels").prefixed("carried ")]
    coarse = _built(graph, objective, delivered(graph, groups, tallies=False), *carried)
    progress("contracted", nodes=coarse.nodes, edges=coarse.edges, blocks=coarse.blocks)
    held = coarse.mail
    lifted = None if carry is None else emitted(coarse, held)
    described = [sum((Sums(**report["sums"][place]) for report in held.reports), Sums()) for place in (0, 1)]
    return Coarse(coarse, held.total("groups"), held.total("settled"), lifted, *described)
