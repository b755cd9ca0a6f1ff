"""Reads the edges of a graph, and its further nodes, as DataFrames."""

from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from commlib.io.reading.collect import Collected, collect
from commlib.io.reading.edges import edge_table, graph_kind, merge_rule
from commlib.io.rules.options import ReadOptions
from commlib.io.rules.request import Request, as_stored, edge_request, vertex_request
from commlib.io.values.arrays import TEXT
from commlib.io.values.composite import IdForm
from commlib.io.values.ids import IdType, shared_type
from commlib.io.values.uuids import UUID, is_uuid
from commlib.spark.graph.row_groups import RowGroups
from commlib.spark.platform.frames import distribute
from commlib.spark.platform.ids import FrameSpellings, align, is_text_column, sql_type
from commlib.spark.reading.checking import Rows, checked
from commlib.spark.reading.counted import as_declared
from commlib.spark.reading.labels import summary_anywhere
from commlib.spark.reading.opening import Opened, node_table, open_source, tables_of
from commlib.spark.reading.scans import few_rows


@dataclass(frozen=True)
class EdgeFrame:
    """Rows not yet merged. Under `--bad-rows skip`, a bad one is there with a null `src`, to be counted."""

    rows: DataFrame  # `src` and `dst`, both long or both string; `weight` if weighted
    weighted: bool
    duplicates: str  # "sum" or "max"
    id_type: IdType
    vertices: DataFrame | None = None  # further nodes, which may repeat: `id`, and maybe `name`
    row_groups: RowGroups | None = None  # a faster way to `rows`, where they are clean
    directed: bool = False  # rows point from `src` to `dst`
    bipartite: bool = False  # no id is in both `src` and `dst`
    signed: bool = False  # weights may be negative
    min_weight: float | None = None  # pairs that merge to less are to be dropped


def read_edge_frame(spark: SparkSession, source: Any, options: ReadOptions | None = None) -> EdgeFrame:
    edges, vertices = tables_of(spark, source, options or ReadOptions())
    summary = None if vertices is None else summary_anywhere(spark, source)
    options = as_stored(options, summary)
    request = edge_request(options, summary)
    opened = open_source(spark, edges, request)
    if opened.scans:
        graph, spelled = _in_parallel(spark, opened, request)
    else:
        rows = collect(opened.stretches, request)
        graph, spelled = _uploaded(spark, rows, options), _spelled(spark, rows)
    for further in (opened.vertices, vertices, options.vertices):
        if further is not None and (nodes := _vertices(spark, further, options)):
            graph = _with_vertices(graph, nodes)
            spelled = spelled.union(nodes.spelled) if spelled and nodes.spelled else spelled
    if spelled and isinstance(graph.id_type, IdForm):
        graph = replace(graph, id_type=replace(graph.id_type, spellings=FrameSpellings.usual(spelled)))
    return replace(graph, **graph_kind(options, graph.weighted))


def _in_parallel(spark: SparkSession, opened: Opened, request: Request) -> tuple[EdgeFrame, DataFrame | None]:
    counted, options = opened.counted, request.options
    rows = checked(opened.scans, edge_request(replace(options, id_type="int")) if counted else request)
    weighted = "weight" in rows.frame.columns
    graph = EdgeFrame(rows.frame, weighted, merge_rule(options, weighted), rows.id_type)
    if counted is not None:
        declared = as_declared(rows.frame, counted, opened.scans[0].name, options.directed)
        return replace(graph, rows=declared, vertices=spark.range(1, counted.nodes + 1)), None
    is_strict = (options.bad_rows, options.negative, options.id_type) == ("refuse", "refuse", "auto")
    as_they_are = not isinstance(rows.id_type, IdForm) and not (request.mutual and options.directed)
    fast = is_strict and as_they_are and len(opened.scans) == 1
    return replace(graph, row_groups=opened.scans[0].row_groups if fast else None), rows.spelled


def _spelled(spark: SparkSession, rows: Collected) -> DataFrame | None:
    return distribute(spark, pa.concat_tables(rows.spelled)) if rows.spelled else None


def _uploaded(spark: SparkSession, rows: Collected, options: ReadOptions) -> EdgeFrame:
    edges = edge_table(rows, options)
    weight = {} if edges.weight is None else {"weight": edges.weight}
    table = pa.table({"src": edges.src, "dst": edges.dst, **weight})
    skipped = pa.table({field.name: pa.nulls(edges.skipped_rows, field.type) for field in table.schema})
    frame = distribute(spark, pa.concat_tables([table, skipped]) if len(skipped) else table)
    vertices = None if edges.vertices is None else distribute(spark, edges.vertices)
    return EdgeFrame(frame, bool(weight), edges.duplicates, edges.id_type, vertices)


def _vertices(spark: SparkSession, source: Any, options: ReadOptions) -> Rows | None:
    request = vertex_request(options)
    opened = open_source(spark, node_table(spark, source), request)
    if opened.scans:
        return checked(opened.scans, request)
    rows = collect(opened.stretches, request)
    table = pa.table(rows.columns)
    id_type = shared_type(rows.id_types, table["id"].type)
    return Rows(distribute(spark, table), id_type, _spelled(spark, rows)) if len(table) else None


def _with_vertices(graph: EdgeFrame, further: Rows) -> EdgeFrame:
    if is_uuid(graph.id_type):
        usual = F.regexp_replace(F.lower("id"), UUID, "$1-$2-$3-$4-$5")
        respelled = F.when(F.lower("id").rlike(UUID), usual).otherwise(F.col("id").cast("string"))
        further = replace(further, frame=further.frame.withColumn("id", respelled))
    vertices, rows = further.frame, graph.rows
    if graph.vertices is not None:
        first, second = align(graph.vertices, vertices)
        vertices = first.unionByName(second, allowMissingColumns=True)
    as_text = is_text_column(rows, "src") or is_text_column(vertices, "id")
    kind = "string" if as_text else "bigint"
    canonical = TEXT if as_text else pa.int64()
    same_form = is_text_column(rows, "src") == as_text
    id_type = graph.id_type
    if isinstance(id_type, IdForm):
        id_type = id_type.widened(further.id_type)
    elif further.id_type != id_type and not (same_form and _fit(further.frame, id_type, kind)):
        id_type = canonical
    return replace(
        graph,
        rows=rows.withColumns({end: F.col(end).cast(kind) for end in ("src", "dst")}),
        id_type=id_type,
        vertices=vertices.withColumn("id", F.col("id").cast(kind)),
    )


def _fit(vertices: DataFrame, id_type: pa.DataType, canonical: str) -> bool:
    """Whether these ids come back unchanged from that type."""
    if is_uuid(id_type):
        return not few_rows(vertices.where(~F.col("id").rlike(UUID)).limit(1))
    kind = sql_type(id_type)
    if kind == canonical:
        return True
    if kind == "binary":
        return not few_rows(vertices.where(~F.translate("id", "-", "").rlike("^([0-9a-f]{2})*$")).limit(1))
    back = f"try_cast(try_cast(id AS {kind}) AS {canonical})"
    return kind is not None and not few_rows(
        vertices.where(f"NOT ({back} <=> cast(id AS {canonical}))").limit(1)
    )
