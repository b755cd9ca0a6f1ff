"""Reads the edges of a graph on this machine."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice
from commlib.io.reading.collect import Collected, collect, joined_vertices, lazy_stretches, with_id_type
from commlib.io.reading.sources import (
    is_graph_folder,
    is_graph_object,
    is_result,
    location,
    read_summary,
    require_local,
)
from commlib.io.reading.tables import EdgeTable
from commlib.io.rules.options import ReadOptions
from commlib.io.rules.request import as_stored, edge_request, vertex_request
from commlib.io.values import ids, uuids
from commlib.io.values.arrays import TEXT, to_numpy, whole
from commlib.io.values.composite import IdForm
from commlib.io.values.folding import usual_spellings

# A computed matrix, such as one of similarities, is often symmetric only up to rounding.
SYMMETRY_TOLERANCE = 1e-6
NOT_SYMMETRIC = (
    "The input is not symmetric, so it is read as directed and made undirected. Pass --directed to keep it."
)


def read_edges(source: Any, options: ReadOptions | None = None) -> EdgeTable:
    require_local(source, options)
    edges, vertices = graph_tables(source)
    summary = None if vertices is None else summary_of(source)
    options = as_stored(options, summary)
    request = edge_request(options, summary)
    rows = collect(lazy_stretches(edges, request), request)
    table, spelled = edge_table(rows, options), rows.spelled
    for further in (vertices, options.vertices):
        if further is not None:
            nodes = read_vertices(further, options)
            table, spelled = _with_vertices(table, nodes), spelled + nodes.spelled
    if spelled and isinstance(table.id_type, IdForm):
        spellings = usual_spellings(*pa.concat_tables(spelled).columns)
        table = replace(table, id_type=replace(table.id_type, spellings=spellings))
    return replace(table, **graph_kind(options, table.weight is not None))


def graph_kind(options: ReadOptions, weighted: bool) -> dict[str, Any]:
    """The fields that tell an engine how to build a graph from the rows."""
    if options.min_weight is not None and not weighted and options.duplicates != "sum":
        raise InputError(
            "--min-weight compares weights, and none are read. Pick their column with --weight, "
            "or pass --duplicates sum to count each pair's rows."
        )
    return {
        "directed": options.directed,
        "bipartite": options.bipartite,
        "signed": weighted and options.negative == "keep",
        "min_weight": options.min_weight,
    }


def graph_tables(source: Any) -> tuple[Any, Any]:
    """The edges and the vertices of a graph object or a local graph folder; else the source and None."""
    if is_graph_object(source):
        return source.edges, source.vertices
    path = location(source)
    if path is None or not is_graph_folder(path):
        return source, None
    read_summary(path)
    return os.path.join(path, "edges"), os.path.join(path, "vertices")


def summary_of(source: Any) -> dict | None:
    """The summary of a result, or of a local output."""
    if path := location(source):
        return read_summary(path)
    is_ours = is_result(source) or (is_graph_object(source) and is_result(source.edges))
    return source.summary if is_ours else None


def read_vertices(source: Any, options: ReadOptions) -> Collected:
    request = vertex_request(options)
    return collect(lazy_stretches(node_table(source), request), request)


def node_table(source: Any) -> Any:
    """The vertices of a graph; any other source as it is."""
    vertices = graph_tables(source)[1]
    return source if vertices is None else vertices


def merge_rule(options: ReadOptions, weighted: bool) -> str:
    """How rows for one pair merge. Counting a pair once is keeping its heaviest row."""
    chosen = options.duplicates or ("sum" if weighted else "once")
    return "sum" if chosen == "sum" else "max"


def edge_table(rows: Collected, options: ReadOptions) -> EdgeTable:
    src, weight = rows.columns["src"], rows.columns.get("weight")
    id_type = ids.shared_type(rows.id_types, src.type)
    rule = merge_rule(options, weight is not None)
    table = EdgeTable(src, rows.columns["dst"], weight, rule, id_type, rows.vertices, rows.skipped)
    return _stated_once(table) if rows.mirrored and not options.keeps_direction else table


def _stated_once(table: EdgeTable) -> EdgeTable:
    """Half of a symmetric matrix. Any other matrix is a directed graph."""
    codes = pa.concat_arrays([whole(table.src), whole(table.dst)]).dictionary_encode().indices
    src, dst = np.split(to_numpy(codes).astype(np.int64), 2)
    weight = np.ones(len(src)) if table.weight is None else to_numpy(table.weight)
    pairs = np.minimum(src, dst) << 32 | np.maximum(src, dst)
    halves = [np.flatnonzero(half & (weight != 0)) for half in (src < dst, src > dst)]
    upper, lower = (half[np.lexsort((weight[half], pairs[half]))] for half in halves)
    same_pairs = np.array_equal(pairs[upper], pairs[lower])
    if not (same_pairs and np.allclose(weight[upper], weight[lower], rtol=SYMMETRY_TOLERANCE, atol=0)):
        notice(NOT_SYMMETRIC)
        return table
    keep = pc.less_equal(table.src, table.dst)
    kept_weight = None if table.weight is None else table.weight.filter(keep)
    return replace(table, src=table.src.filter(keep), dst=table.dst.filter(keep), weight=kept_weight)


def _with_vertices(table: EdgeTable, further: Collected) -> EdgeTable:
    added = pa.table(further.columns)
    if not len(added):
        return table
    if uuids.is_uuid(table.id_type) and added["id"].type == TEXT:
        added = added.set_column(added.column_names.index("id"), "id", uuids.respelled(added["id"]))
    vertices = joined_vertices([added] if table.vertices is None else [table.vertices, added])
    assert vertices is not None
    id_type: ids.IdType
    if isinstance(table.id_type, IdForm):
        kind = table.src.type if table.src.type == vertices["id"].type else TEXT
        id_type = table.id_type.widened(ids.shared_type(further.id_types, kind))
    elif not len(table.src) and table.vertices is None:
        kind = vertices["id"].type
        id_type = ids.shared_type(further.id_types, kind)
    else:
        kind = table.src.type if table.src.type == vertices["id"].type else TEXT
        fits = further.id_types == {table.id_type} or (
            kind == table.src.type and _fit(added["id"], table.id_type)
        )
        id_type = table.id_type if fits else kind
    src, dst = table.src.cast(kind), table.dst.cast(kind)
    return replace(table, src=src, dst=dst, id_type=id_type, vertices=with_id_type(vertices, kind))


def _fit(values: pa.ChunkedArray, id_type: pa.DataType) -> bool:
    """Whether these ids come back unchanged from that type."""
    try:
        back = ids.canonical(ids.restore(values, id_type))
        return bool(pc.all(pc.equal(back.cast(values.type), values)).as_py())
    except (ValueError, pa.ArrowNotImplementedError):
        return False
