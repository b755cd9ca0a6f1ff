"""Out of the blocks: a level that fits one process comes to the driver, and any graph can become rows."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from commlib.core.graph.build import edge_arcs, from_pairs
from commlib.core.graph.kinds import Merging, built
from commlib.core.louvain.cycle import Level
from commlib.io.values.arrays import from_numpy
from commlib.io.values.numbering import number_nodes
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel, joined, picked
from commlib.spark.graph.blocks import ARCS, EVERYTHING, IDS, ROUTES, Block, BlockGraph

_MASS = "mass "


def share_of(block: Block, is_kept: np.ndarray | None = None) -> Parcel:
    """The block's nodes and edges, for `assembled`; or only those among the slots that are kept."""
    graph, keys, sources = block.graph, block.slot_keys, block.graph.arc_sources()
    once, weight = edge_arcs(graph, keys[sources] < keys[graph.indices])
    nodes = {"keys": block.keys, "loops": block.loops, "volumes": block.volumes, "sizes": block.sizes}
    nodes |= {_MASS + name: mass for name, mass in block.masses.items()}
    edges = {"src": sources[once], "dst": graph.indices[once], "weight": weight}
    if is_kept is not None:
        nodes, edges = (
            picked(nodes, is_kept[: graph.nodes]),
            picked(edges, is_kept[edges["src"]] & is_kept[edges["dst"]]),
        )
    return {**nodes, **edges, "src": keys[edges["src"]], "dst": keys[edges["dst"]]}


def _report_block(task: Task, block: Block) -> None:
    further = task.one("ids") if task.has("ids") else {}
    if task.has("labels"):
        further["labels"] = task.one("labels")["labels"]
    task.report(**share_of(block), **further)


def gather(graph: BlockGraph, *labelling: Mail, by_id: bool = False) -> tuple[Level, Parcel]:
    """The level, and its nodes' `keys` and `labels`. Nodes are in order of key, or `by_id` of `ids`."""
    mail = [one.only("labels") for one in labelling]
    step = graph.step(_report_block, *mail, topics=EVERYTHING if by_id else (*ARCS, "ghosts"))
    return assembled(graph, graph.cluster.reports(step), *["labels"] * len(labelling), by_id=by_id)


def assembled(
    graph: BlockGraph, reports: list[Parcel], *columns: str, by_id: bool = False
) -> tuple[Level, Parcel]:
    """The level from the blocks' shares, and further `columns` of its nodes."""
    ends = [from_numpy(joined(reports, name)) for name in ("keys", "src", "dst")]
    keys, (places, src, dst) = number_nodes(ends)
    ids = keys
    if by_id and graph.layout.text:
        ids, (by_text,) = number_nodes(
            [joined(reports, "ids") if reports else pa.nulls(0, pa.large_string())]
        )
        renumbered = by_text[np.argsort(places)]
        places, src, dst = by_text, renumbered[src], renumbered[dst]
    order = np.argsort(places)
    masses = [name for name in (reports[0] if reports else ()) if name.startswith(_MASS)]
    nodes = {
        name: joined(reports, name)[order]
        for name in ("keys", "loops", "volumes", "sizes", *masses, *columns)
    }
    if by_id and graph.named and reports:
        nodes["names"] = joined(reports, "names").take(from_numpy(order))
    weight, loops = joined(reports, "weight"), nodes["loops"].astype(np.float64)
    looped = np.flatnonzero(loops).astype(np.int32)
    src, dst, weight = (
        np.concatenate(pair) for pair in ((src, looped), (dst, looped), (weight, loops[looped]))
    )
    kind = graph.layout.kind
    if by_id:
        whole = built(len(order), src, dst, weight, Merging("max", kind=kind))
    else:  # a level may be part of a larger graph
        whole = from_pairs(len(order), src, dst, weight, "max")
        weighed = {name.removeprefix(_MASS): nodes[name] for name in masses}
        whole = replace(
            whole, volumes=nodes["volumes"].astype(float), total=graph.total, kind=kind, masses=weighed
        )
    return Level(whole, nodes["sizes"]), {**nodes, "ids": ids}


def vertex_rows(graph: BlockGraph) -> DataFrame:
    """Canonical `id`, and `name` if the graph has display labels."""
    named = graph.named
    schema = f"id {graph.layout.id_sql}" + (", name string" if named else "")
    return graph.rows(lambda task, block: pa.table(block.id_columns(named)), schema, topics=IDS)


def _send_ids(task: Task, block: Block) -> None:
    for other in range(block.layout.blocks):
        task.send(other, "ghost ids", {"ids": block.ids.take(block.route(other))})


def _edge_table(task: Task, block: Block) -> pa.Table:
    graph, looped = block.graph, np.flatnonzero(block.loops)
    if block.layout.text:
        parcels = task.inbox("ghost ids")
        ids = joined([parcels.pop(block.number), *parcels], "ids")
        ranks = number_nodes([ids])[1][0]
    else:
        ranks = block.slot_keys
        ids = from_numpy(ranks)
    sources = graph.arc_sources()
    once, weight = edge_arcs(graph, ranks[sources] < ranks[graph.indices])
    ends = [np.concatenate([slots[once], looped]) for slots in (sources, graph.indices)]
    weight = np.concatenate([weight, block.loops[looped]])
    kind = pa.string() if block.layout.text else pa.int64()
    batches = [
        pa.record_batch(
            [*(ids.take(end[rows]).cast(kind) for end in ends), weight[rows]], ["src", "dst", "weight"]
        )
        for rows in (slice(start, start + (1 << 18)) for start in range(0, max(len(weight), 1), 1 << 18))
    ]
    return pa.Table.from_batches(batches)


def edge_rows(graph: BlockGraph) -> DataFrame:
    """Canonical `src`, `dst` and `weight`, with each edge once. With no direction, `src` ≤ `dst`."""
    mail = [graph.step(_send_ids, topics=(*ROUTES, "ids"))] if graph.layout.text else []
    kind = graph.layout.id_sql
    return graph.rows(_edge_table, f"src {kind}, dst {kind}, weight double", *mail)
