"""Reads edges and labels as DataFrames, by the same rules as `commlib.io`.

Checks are lazy: a bad row fails the job that reads it, with an error that `core.errors.unmarked` finds.
"""

from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from commlib.io import labels, sources
from commlib.io.arrays import TEXT
from commlib.io.collect import Collected, collect
from commlib.io.edges import edge_table, graph_tables, merge_rule
from commlib.io.ids import shared_type
from commlib.io.options import LabelOptions, ReadOptions, TruthOptions
from commlib.io.request import edge_request, label_request, vertex_request
from commlib.spark.frames import distribute
from commlib.spark.ids import align, is_text_column, sql_type
from commlib.spark.reading import remote
from commlib.spark.reading.checking import Rows, checked
from commlib.spark.reading.counted import as_declared
from commlib.spark.reading.opening import Opened, is_on_driver, open_source
from commlib.spark.reading.parts import few_rows
from commlib.spark.reading.row_groups import RowGroups
from commlib.spark.repeats import may_repeat


@dataclass(frozen=True)
class EdgeFrame:
    """Rows not yet merged. Under `--bad-rows skip`, a bad one is there with a null `src`, to be counted."""

    rows: DataFrame  # `src` and `dst`, both long or both string; `weight` if weighted
    weighted: bool
    duplicates: str  # "sum" or "max"
    id_type: pa.DataType
    vertices: DataFrame | None = None  # further nodes, which may repeat: `id`, and maybe `name`
    row_groups: RowGroups | None = None  # a faster way to `rows`, where they are clean


@dataclass(frozen=True)
class LabelFrame:
    rows: DataFrame  # `id` and `community`, each long or string; any of `levels`, `fiedler`, `name`
    summary: dict | None = None  # of the commlib output that it was read from


def read_edge_frame(spark: SparkSession, source: Any, options: ReadOptions | None = None) -> EdgeFrame:
    options = options or ReadOptions()
    edges, vertices = _graph_tables(spark, source, options)
    request = edge_request(options)
    opened = open_source(spark, edges, request)
    if opened.parts:
        graph = _in_parallel(spark, opened, options)
    else:
        graph = _uploaded(spark, collect(opened.pieces, request), options)
    for further in (opened.vertices, vertices, options.vertices):
        if further is not None:
            graph = _with_vertices(graph, _vertices(spark, further, options))
    return graph


def read_label_frame(
    spark: SparkSession,
    source: Any,
    columns: LabelOptions | TruthOptions | None = None,
    reading: ReadOptions | None = None,
) -> LabelFrame:
    """One row per labelled node."""
    request, name = label_request("labels", columns, reading), labels.source_name(source)
    opened = open_source(spark, _node_table(spark, source), request)
    summary = _summary(spark, source)
    if not opened.parts:
        return LabelFrame(
            distribute(spark, labels.label_table(collect(opened.pieces, request), name)), summary
        )
    rows = checked(opened.parts, request).frame
    # commlib's own outputs have each node once.
    trusted = summary is not None and not any(request.given.values())
    return LabelFrame(rows if trusted else _one_row_each(rows, name), summary)


def read_prior_frame(
    spark: SparkSession, source: Any, columns: LabelOptions | None = None, reading: ReadOptions | None = None
) -> LabelFrame:
    """Rows of `id`, `community` and `relation` ("in" or "not"); a node may have several."""
    request, name = label_request("priors", columns, reading), labels.source_name(source)
    opened = open_source(spark, _node_table(spark, source), request)
    if not opened.parts:
        return LabelFrame(distribute(spark, labels.prior_table(collect(opened.pieces, request), name)))
    rows = checked(opened.parts, request).frame
    labels.note_unlabelled(name, few_rows(rows.where(F.col("id").isNull()).groupBy().count())[0][0])
    relation = F.col("relation") if "relation" in rows.columns else F.lit("in")
    return LabelFrame(
        rows.where(F.col("id").isNotNull()).select("id", "community", relation.alias("relation"))
    )


def _graph_tables(spark: SparkSession, source: Any, options: ReadOptions) -> tuple[Any, Any]:
    path = sources.location(source)
    if path is None or is_on_driver(spark, path):
        return graph_tables(source)
    if (
        path.startswith("table:")
        or sources.spark_format(path, options)
        or not remote.is_graph_folder(spark, path)
    ):
        return source, None
    remote.summary(spark, path)  # refuses a folder from a later release
    return f"{path.rstrip('/')}/edges", f"{path.rstrip('/')}/vertices"


def _node_table(spark: SparkSession, source: Any) -> Any:
    vertices = _graph_tables(spark, source, ReadOptions())[1]
    return source if vertices is None else vertices


def _summary(spark: SparkSession, source: Any) -> dict | None:
    path = sources.location(source)
    if path is None:
        return source.summary if sources.is_result(source) else None
    if path.startswith("table:"):
        from commlib.spark.catalog import read_summary

        return read_summary(spark, path.removeprefix("table:"))
    return sources.read_summary(path) if is_on_driver(spark, path) else remote.summary(spark, path)


def _in_parallel(spark: SparkSession, opened: Opened, options: ReadOptions) -> EdgeFrame:
    counted = opened.counted
    rows = checked(opened.parts, edge_request(replace(options, id_type="int") if counted else options))
    weighted = "weight" in rows.frame.columns
    graph = EdgeFrame(rows.frame, weighted, merge_rule(options, weighted), rows.id_type)
    if counted is None:
        is_strict = (options.bad_rows, options.negative, options.id_type) == ("refuse", "refuse", "auto")
        return replace(
            graph, row_groups=opened.parts[0].row_groups if is_strict and len(opened.parts) == 1 else None
        )
    declared = as_declared(rows.frame, counted, opened.parts[0].name)
    return replace(graph, rows=declared, vertices=spark.range(1, counted.nodes + 1))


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
    opened = open_source(spark, _node_table(spark, source), request)
    if opened.parts:
        return checked(opened.parts, request)
    rows = collect(opened.pieces, request)
    table = pa.table(rows.columns)
    return (
        Rows(distribute(spark, table), shared_type(rows.id_types, table["id"].type)) if len(table) else None
    )


def _with_vertices(graph: EdgeFrame, further: Rows | None) -> EdgeFrame:
    if further is None:
        return graph
    vertices, rows = further.frame, graph.rows
    if graph.vertices is not None:
        first, second = align(graph.vertices, vertices)
        vertices = first.unionByName(second, allowMissingColumns=True)
    as_text = is_text_column(rows, "src") or is_text_column(vertices, "id")
    kind = "string" if as_text else "bigint"
    canonical = TEXT if as_text else pa.int64()
    same_form = is_text_column(rows, "src") == as_text
    keeps_type = further.id_type == graph.id_type or (same_form and _fit(further.frame, graph.id_type, kind))
    return replace(
        graph,
        rows=rows.withColumns({end: F.col(end).cast(kind) for end in ("src", "dst")}),
        id_type=graph.id_type if keeps_type else canonical,
        vertices=vertices.withColumn("id", F.col("id").cast(kind)),
    )


def _fit(vertices: DataFrame, id_type: pa.DataType, canonical: str) -> bool:
    """Whether these ids come back unchanged from that type."""
    kind = sql_type(id_type)
    if kind == canonical:
        return True
    back = "lower(hex(unhex(id)))" if kind == "binary" else f"try_cast(try_cast(id AS {kind}) AS {canonical})"
    return kind is not None and not few_rows(
        vertices.where(f"NOT ({back} <=> cast(id AS {canonical}))").limit(1)
    )


def _one_row_each(rows: DataFrame, name: str) -> DataFrame:
    if not may_repeat(rows):
        return rows
    counted = rows.groupBy("id").agg(
        F.count("*").alias("rows"), F.min("community").alias("one"), F.max("community").alias("other")
    )
    unlabelled = F.col("id").isNull()
    order = [unlabelled.desc(), (F.col("one") != F.col("other")).desc(), F.col("id")]
    irregular = few_rows(counted.where(unlabelled | (F.col("rows") > 1)).orderBy(*order).limit(2))
    for row in irregular:
        if row.id is None:
            labels.note_unlabelled(name, row.rows)
        elif row.one != row.other:
            raise labels.two_labels(name, row.id, row.one, row.other)
    if not irregular:
        return rows
    least = [F.min(column).alias(column) for column in rows.columns if column != "id"]
    return rows.where(~unlabelled).groupBy("id").agg(*least)
