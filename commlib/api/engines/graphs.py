"""Loads a command's graph, in this process or as blocks on the cluster."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from commlib.api.calls.run import Run
from commlib.core.graph.build import from_pairs, to_pairs
from commlib.core.graph.csr import Graph
from commlib.core.graph.naming import by_size, least_nodes
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import progress
from commlib.io.reading.edges import read_edges
from commlib.io.rules.options import ReadOptions
from commlib.io.values import ids
from commlib.io.values.arrays import from_numpy, to_numpy
from commlib.io.values.numbering import least_names, number_nodes

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from commlib.spark.graph.blocks import BlockGraph

_LARGE = 1_000_000  # rows that take long enough to be worth a line of progress


@dataclass(frozen=True)
class LocalGraph:
    """Node i has the id `ids[i]`. Ids are canonical and ascending."""

    graph: Graph
    ids: pa.Array
    names: pa.Array | None  # display labels
    id_type: pa.DataType
    summary: dict[str, Any]  # nodes, edges, self_loops, skipped_rows

    def restored_ids(self) -> pa.Array:
        """The ids as they came in."""
        return ids.restore(self.ids, self.id_type)

    def community_names(self, labels: np.ndarray, names: str) -> pa.Array:
        """What each node's community is called under `--names`."""
        if names == "size":
            return from_numpy(by_size(labels))
        return self.restored_ids().take(from_numpy(least_nodes(labels)))

    def vertex_table(self, **columns: Any) -> pa.Table:
        """`id`, then the given NumPy or Arrow columns, then `name` if there is one."""
        given = {name: from_numpy(v) if isinstance(v, np.ndarray) else v for name, v in columns.items()}
        table = {"id": self.restored_ids(), **given, **({} if self.names is None else {"name": self.names})}
        return pa.Table.from_arrays(list(table.values()), list(table))

    def edge_table(self) -> pa.Table:
        """`src`, `dst` and `weight`, with each pair once."""
        (src, dst, weight), restored = to_pairs(self.graph), self.restored_ids()
        columns = [restored.take(from_numpy(src)), restored.take(from_numpy(dst)), from_numpy(weight)]
        return pa.Table.from_arrays(columns, ["src", "dst", "weight"])


def load_local(source: Any, options: ReadOptions | None = None) -> LocalGraph:
    table = read_edges(source, options)
    if len(table.src) > _LARGE:
        progress("building the graph", rows=len(table.src))
    further = [] if table.vertices is None else [table.vertices["id"]]
    distinct, (src, dst, *listed) = number_nodes([table.src, table.dst, *further])
    if len(distinct) >= 2**31:
        raise InputError(f"{len(distinct):,} nodes are too many for one process: use --engine spark")
    names = None
    if table.vertices is not None and "name" in table.vertices.column_names:
        names = least_names(listed[0], table.vertices["name"], len(distinct))
    is_unit = table.weight is None or all((to_numpy(chunk) == 1).all() for chunk in table.weight.chunks)
    weight = None if is_unit else to_numpy(table.weight)
    duplicates, id_type, skipped = table.duplicates, table.id_type, table.skipped_rows
    del table, further  # the rows are larger than the graph that is about to be built
    pa.default_memory_pool().release_unused()
    graph = from_pairs(len(distinct), src, dst, weight, duplicates)
    sizes = {"nodes": graph.nodes, "edges": graph.edges, "self_loops": int(np.count_nonzero(graph.loops))}
    return LocalGraph(graph, distinct, names, id_type, {**sizes, "skipped_rows": skipped})


def load_blocks(run: Run, source: Any, options: ReadOptions | None = None) -> "BlockGraph":
    """The graph as blocks, whatever its size."""
    from commlib.spark.exchange.cluster import Cluster
    from commlib.spark.graph.partition import partition
    from commlib.spark.platform.ids import is_text_column
    from commlib.spark.reading.edges import read_edge_frame

    edges = read_edge_frame(run.spark, source, options)
    return partition(
        Cluster(run.spark, run.scratch, 1), edges, is_text_column(edges.rows, "src"), run.options.blocks
    )


def load_graph(run: Run, source: Any, options: ReadOptions | None = None) -> "BlockGraph | LocalGraph":
    """On Spark, a graph that fits `--local-edges` is the very one of `load_local`, so the engines agree."""
    if run.engine == "local":
        return load_local(source, options)
    from commlib.spark.graph.gather import gather

    blocks = load_blocks(run, source, options)
    if not blocks.fits(run.options.local_edges):
        return blocks
    level, nodes = gather(blocks, by_id=True)
    blocks.free()
    return LocalGraph(level.graph, nodes["ids"], nodes.get("names"), blocks.id_type, blocks.summary)


def restored(frame: "DataFrame", graph: "BlockGraph", *columns: str) -> "DataFrame":
    """The frame with these columns of canonical ids in the type that they came in."""
    from commlib.spark.platform.ids import restore

    return frame.withColumns({name: restore(name, graph.id_type) for name in columns})


def edge_frame(graph: "BlockGraph") -> "DataFrame":
    """`src`, `dst` and `weight`, with each pair once."""
    from commlib.spark.graph.gather import edge_rows

    return restored(edge_rows(graph), graph, "src", "dst")
