"""Cuts an edge table into blocks. Edges travel as rows only here."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from commlib.core.graph.build import total_of
from commlib.core.graph.kinds import Merging, from_arcs, signed_totals, with_totals
from commlib.core.runtime.progress import progress
from commlib.io.values.arrays import TEXT
from commlib.io.values.near_ids import has_variants
from commlib.io.values.numbering import least_names
from commlib.spark.exchange.cluster import Cluster, Mail, Read, Rows
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel, joined, picked
from commlib.spark.graph import intake
from commlib.spark.graph.assemble import digest, keep_block, slotted, without_idle_ghosts
from commlib.spark.graph.blocks import FEWEST_BLOCKS, BlockGraph, Layout, held_blocks, send_by_key
from commlib.spark.graph.row_groups import GAVE_UP

if TYPE_CHECKING:
    from commlib.spark.reading.edges import EdgeFrame

BLOCK_EDGES = 3_400_000
_BLOCK_ROWS = 2 * BLOCK_EDGES  # more rows than this a block are merged on the way
_COUNTS = ("nodes", "edges", "self_loops", "skipped_rows")
_TOPICS = ("pairs", "nodes", "texts", "names", "skipped")

Parse = Callable[[pa.Table, Layout], dict[str, Parcel]]
_Table = tuple[Rows, Parse, Read]


def default_blocks(edges: int) -> int:
    """A power of two, so that the count, and with it the result, seldom changes as a graph grows."""
    return max(FEWEST_BLOCKS, 1 << (max(edges - 1, 0) // BLOCK_EDGES).bit_length())


def partition(cluster: Cluster, edges: "EdgeFrame", text: bool, blocks: int | None) -> BlockGraph:
    """The blocks of an EdgeFrame, with duplicates merged."""
    layout = Layout(blocks or 0, text=text, kind=Merging.of(edges).kind)
    vertices: list[_Table] = [] if edges.vertices is None else [(edges.vertices, intake.vertex_parcels, iter)]
    if (groups := edges.row_groups) is not None:
        numbers = edges.rows.sparkSession.range(len(groups.tasks), numPartitions=len(groups.tasks))
        tables: list[_Table] = [(numbers, intake.edge_parcels, partial(groups.read, text)), *vertices]
        try:  # these are quicker to read twice than to keep
            counts = (cluster.reports(_staged(cluster, *table, layout, keep=False)) for table in tables)
            counted = replace(layout, blocks=blocks or _blocks_unless_crowded(counts))
            return _partition(cluster, edges, tables, counted, groups.rows)
        except Exception as failure:
            if GAVE_UP not in str(failure):
                raise
    return _partition(cluster, edges, [(edges.rows, intake.edge_parcels, iter), *vertices], layout, 0)


def _partition(
    cluster: Cluster, edges: "EdgeFrame", tables: list[_Table], given: Layout, rows: int
) -> BlockGraph:
    """`given` has no blocks if they are still to be counted, and `rows` is 0 if it is not known."""
    merging = Merging.of(edges)
    while True:
        progress("building blocks")
        staged = []
        if given.blocks:
            cluster = cluster.resized(given.blocks, rows)
            routed = [
                cluster.scatter(frame, partial(_parse_and_route, parse, given), read)
                for frame, parse, read in tables
            ]
        else:
            staged = [cluster.hold(_staged(cluster, *table, given), place=False) for table in tables]
            cluster, routed = _sized_and_routed(cluster, staged, given, merging)
        layout = replace(given, blocks=cluster.blocks)
        held = held_blocks(cluster, cluster.step(partial(_build, layout, merging, has_names(edges)), *routed))
        cluster.free(*staged)
        if not len(shared := joined(held.reports, "clashes")):
            return graph_of(cluster, held, layout, edges)
        given = replace(given, clashes=(*given.clashes, tuple(shared.tolist())))
        cluster.free(held)


def has_names(edges: "EdgeFrame") -> bool:
    return edges.vertices is not None and "name" in edges.vertices.schema.names


def graph_of(cluster: Cluster, held: Mail, layout: Layout, edges: "EdgeFrame") -> BlockGraph:
    """Completes the layout from the reports of blocks that are built."""
    summary = {name: held.total(name) for name in _COUNTS}
    edges_once = held.total("arcs") // 2  # each was counted at both ends
    summary |= {
        "edges": held.total("outward") if layout.kind.is_oriented else edges_once,
        **layout.kind.summary,
    }
    total = total_of(np.array([report["volume"] for report in held.reports]))
    kind = with_totals(layout.kind, held.total("positive"), held.total("negative"))
    layout = replace(layout, nodes=summary["nodes"], edges=edges_once, total=total, kind=kind)
    layout = replace(layout, block_load=(2 * layout.edges + layout.nodes) // layout.blocks + 1)
    progress("built", nodes=layout.nodes, edges=layout.edges, blocks=layout.blocks)
    content = hashlib.sha256("".join(report["digest"] for report in held.reports).encode()).hexdigest()
    content += repr(kind.summary or "")
    return BlockGraph(cluster, held, layout, content, edges.id_type, has_names(edges), summary)


def _parse_and_route(parse: Parse, layout: Layout, task: Task, rows: pa.Table) -> None:
    intake.route(task, parse(rows, layout), layout)


def _staged(
    cluster: Cluster, frame: Rows, parse: Parse, read: Read, layout: Layout, keep: bool = True
) -> Mail:
    return cluster.scatter(frame, partial(_stage, parse, layout, keep), read)


def _stage(parse: Parse, layout: Layout, keep: bool, task: Task, rows: pa.Table) -> None:
    """Reports on a chunk, and may keep it under an address of its own until the graph's size is known."""
    parcels = parse(rows, layout)
    for topic, parcel in parcels.items() if keep else ():
        task.send(-1 - task.number, topic, parcel)
    hashes = intake.pair_hashes(parcels["pairs"]) if "pairs" in parcels else np.empty(0, np.int64)
    report = {"rows": len(rows), "is_edges": "pairs" in parcels, "sketch": intake.sketch(hashes)}
    task.send(-1 - task.number, "report", report)


def _sized(tables: Iterable[list[Parcel]]) -> tuple[int, int]:
    """The rows of edges and the size of the graph, from the reports on each table's chunks."""
    reports = [report for table in tables for report in table]
    rows = sum(report["rows"] for report in reports if report["is_edges"])
    vertices = sum(report["rows"] for report in reports) - rows
    return rows, max(vertices, intake.estimated_pairs(intake.sketch(joined(reports, "sketch"))))


def _blocks_unless_crowded(tables: Iterable[list[Parcel]]) -> int:
    """The default, or 0 if the rows must be merged before they can go to their blocks."""
    rows, size = _sized(tables)
    return default_blocks(size) if rows <= default_blocks(size) * _BLOCK_ROWS else 0


def _sized_and_routed(
    cluster: Cluster, staged: list[Mail], layout: Layout, merging: Merging
) -> tuple[Cluster, list[Mail]]:
    rows, size = _sized(mail.reports for mail in staged)
    cluster, chunks = cluster.resized(default_blocks(size), size), [mail.only(*_TOPICS) for mail in staged]
    route = partial(_route_chunk, replace(layout, blocks=cluster.blocks))
    if rows <= cluster.blocks * _BLOCK_ROWS:
        return cluster, [cluster.step(route, *chunks)]
    # Most rows repeat a pair, as payments do, and would overflow the blocks.
    wide = cluster.resized(-(-rows // BLOCK_EDGES), rows)
    buckets = wide.step(partial(_send_to_buckets, wide.blocks), *chunks)
    merged = wide.step(partial(_merge_bucket, merging), buckets)
    return cluster, [cluster.step(route, merged)]


def _route_chunk(layout: Layout, task: Task) -> None:
    for topic in _TOPICS:
        for parcel in task.stream(topic):
            intake.route(task, {topic: parcel}, layout)


def _send_to_buckets(buckets: int, task: Task) -> None:
    task.forward(*_TOPICS[1:])
    for pairs in task.stream("pairs"):
        send_by_key(task, "pairs", pairs, intake.pair_hashes(pairs), buckets)


def _merge_bucket(merging: Merging, task: Task) -> None:
    task.forward(*_TOPICS[1:])
    if task.has("pairs"):
        for topic, parcel in intake.merged_pairs(task.inbox("pairs"), merging).items():
            task.send(-(2**62) - task.number, topic, parcel)


def _build(layout: Layout, merging: Merging, named: bool, task: Task) -> None:
    slots, arcs = slotted(task.number, layout, task.drain("arcs"))
    if layout.kind.is_oriented and arcs["inward"] is None:
        arcs["inward"] = np.empty(0, bool)
    graph = from_arcs(slots.own, merging=merging, **arcs)
    del arcs
    if merging.drops_pairs:
        slots, graph = without_idle_ghosts(slots, graph)
    nodes = {"loops": graph.loops, "volumes": graph.volumes, **graph.masses}
    keep_block(task, slots, (graph.indptr, graph.indices, graph.weights), nodes)
    if graph.outward is not None:
        task.keep("outward", {"outward": graph.outward})
    content, clashes, columns = digest(task), np.empty(0, np.int64), {}
    if layout.text:
        texts = task.stacked("texts")
        texts = intake.distinct_texts(texts["keys"], texts["ids"])
        texts = picked(texts, np.argsort(texts["keys"]))
        clashes, columns["ids"] = np.unique(texts["keys"][1:][np.diff(texts["keys"]) == 0]), texts["ids"]
    if named:
        columns["names"] = _names(slots.keys[: slots.own], task.inbox("names"))
    task.keep("ids", columns)
    positive, negative = signed_totals(graph.masses)
    task.report(
        nodes=graph.nodes,
        arcs=len(graph.indices),
        outward=graph.pairs,
        self_loops=np.count_nonzero(graph.loops),
        skipped_rows=sum(parcel["rows"] for parcel in task.stream("skipped")),
        volume=graph.total,
        positive=positive,
        negative=negative,
        clashes=clashes,
        variants=layout.text and has_variants(columns["ids"]),
        digest=content,
    )


def _names(keys: np.ndarray, parcels: list[Parcel]) -> pa.Array:
    if not parcels:
        return pa.nulls(len(keys), TEXT)
    return least_names(np.searchsorted(keys, joined(parcels, "keys")), joined(parcels, "names"), len(keys))
