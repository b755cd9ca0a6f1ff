"""Holds the rows of a large Matrix Market or DIMACS file to what its header declares."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice
from commlib.io.graph_formats.counted import Counted
from commlib.io.graph_formats.declared import cut_short
from commlib.io.reading.edges import NOT_SYMMETRIC, SYMMETRY_TOLERANCE
from commlib.spark.reading.scans import few_rows


def as_declared(rows: DataFrame, counted: Counted, name: str, directed: bool) -> DataFrame:
    """The rows, with each edge of a symmetric matrix once. Costs a pass, or two if it has both halves."""
    src, dst = F.col("src"), F.col("dst")
    figures = [
        F.count("*"),
        F.min(F.least(src, dst)),
        F.max(F.greatest(src, dst)),
        F.max(src < dst),
        F.max(src > dst),
    ]
    found, least, most, upper, lower = few_rows(rows.agg(*figures))[0]
    if found != counted.rows:
        raise cut_short(name, counted.rows, found, "entries")
    for node in (least, most):
        if node is not None and not 1 <= node <= counted.nodes:
            raise InputError(f"{name}: {node} is not a node from 1 to {counted.nodes:,}.")
    if directed and (counted.mirrored or (upper and lower and _is_symmetric(rows))):
        return rows
    if directed:
        return rows.union(rows.where(src != dst).withColumns({"src": dst, "dst": src}))
    if upper and lower and _is_symmetric(rows):
        return rows.where(src.isNull() | (src <= dst))
    if (upper and lower) or (counted.mirrored and (upper or lower)):
        notice(NOT_SYMMETRIC)
    return rows


def _is_symmetric(rows: DataFrame) -> bool:
    src, dst = F.col("src"), F.col("dst")
    weight = F.col("weight") if "weight" in rows.columns else F.lit(1.0)
    halves = [F.array_sort(F.collect_list(F.when(half, weight))) for half in (src < dst, src > dst)]
    pairs = rows.where((src != dst) & (weight != 0)).groupBy(F.least(src, dst), F.greatest(src, dst))
    close = F.zip_with(
        "upper", "lower", lambda one, other: F.abs(one - other) <= SYMMETRY_TOLERANCE * F.abs(other)
    )
    unequal = F.exists(close, lambda same: same.isNull() | ~same)
    return not few_rows(pairs.agg(halves[0].alias("upper"), halves[1].alias("lower")).where(unequal).limit(1))
