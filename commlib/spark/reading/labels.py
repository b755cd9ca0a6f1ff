"""Reads labellings, and the known memberships that guide NMF, as DataFrames."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from commlib.io.reading import labels, sources
from commlib.io.reading.collect import collect
from commlib.io.reading.edges import summary_of
from commlib.io.rules.options import LabelOptions, ReadOptions, TruthOptions
from commlib.io.rules.request import label_request
from commlib.io.values.arrays import TEXT, from_numpy
from commlib.io.values.near_ids import folded_keys, note_near_labels
from commlib.spark.platform.catalog import read_summary
from commlib.spark.platform.frames import distribute
from commlib.spark.platform.ids import is_text_column
from commlib.spark.reading import remote
from commlib.spark.reading.checking import checked
from commlib.spark.reading.opening import is_on_driver, node_table, open_source
from commlib.spark.reading.repeats import may_repeat
from commlib.spark.reading.scans import few_rows


@dataclass(frozen=True)
class LabelFrame:
    rows: DataFrame  # `id` and `community`, each long or string; any of `levels`, `fiedler`, `name`
    summary: dict | None = None  # of the commlib output that it was read from


def read_label_frame(
    spark: SparkSession,
    source: Any,
    columns: LabelOptions | TruthOptions | None = None,
    reading: ReadOptions | None = None,
    skip_empty: bool = False,
    level: int | None = None,
) -> LabelFrame:
    """One row per labelled node."""
    summary = summary_anywhere(spark, source)
    request = replace(label_request("labels", columns, reading, summary), level=level)
    name = labels.source_name(source)
    opened = open_source(spark, node_table(spark, source), request)
    if not opened.scans:
        return LabelFrame(
            distribute(spark, labels.label_table(collect(opened.stretches, request), name, skip_empty)),
            summary,
        )
    rows = checked(opened.scans, request).frame
    # commlib's own outputs have each node once.
    trusted = summary is not None and not any(request.given.values()) and request.options.id_match == "exact"
    if not trusted and is_text_column(rows, "community"):
        note_near_labels(name, _near_labels(rows))
    return LabelFrame(rows if trusted else _one_row_each(rows, name, skip_empty), summary)


def read_prior_frame(
    spark: SparkSession, source: Any, columns: LabelOptions | None = None, reading: ReadOptions | None = None
) -> LabelFrame:
    """Rows of `id`, `community` and `relation` ("in" or "not"); a node may have several."""
    request, name = label_request("priors", columns, reading), labels.source_name(source)
    opened = open_source(spark, node_table(spark, source), request)
    if not opened.scans:
        return LabelFrame(distribute(spark, labels.prior_table(collect(opened.stretches, request), name)))
    rows = checked(opened.scans, request).frame
    labels.note_unlabelled(name, few_rows(rows.where(F.col("id").isNull()).groupBy().count())[0][0])
    relation = F.col("relation") if "relation" in rows.columns else F.lit("in")
    return LabelFrame(
        rows.where(F.col("id").isNotNull()).select("id", "community", relation.alias("relation"))
    )


def summary_anywhere(spark: SparkSession, source: Any) -> dict | None:
    """The summary of a result or an output, if the source is one."""
    path = sources.location(source)
    if path is None:
        return summary_of(source)
    if path.startswith("table:"):
        return read_summary(spark, path.removeprefix("table:"))
    return sources.read_summary(path) if is_on_driver(spark, path) else remote.summary(spark, path)


def _near_labels(rows: DataFrame) -> list[str]:
    """Two that fold to one text, if there are any."""

    def with_keys(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            yield pa.record_batch(
                [batch[0], from_numpy(folded_keys(batch[0].cast(TEXT)))], ["community", "key"]
            )

    distinct = rows.select("community").dropna().distinct()
    keyed = distinct.mapInArrow(with_keys, "community string, key long").groupBy("key")
    pairs = keyed.agg(F.min("community").alias("one"), F.max("community").alias("other")).where(
        "one != other"
    )
    return [label for row in few_rows(pairs.orderBy("key").limit(1)) for label in (row.one, row.other)]


def _one_row_each(rows: DataFrame, name: str, skip_empty: bool) -> DataFrame:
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
            labels.note_unlabelled(name, 0 if skip_empty else row.rows)
        elif row.one != row.other:
            raise labels.two_labels(name, row.id, row.one, row.other)
    if not irregular:
        return rows
    least = [F.min(column).alias(column) for column in rows.columns if column != "id"]
    return rows.where(~unlabelled).groupBy("id").agg(*least)
