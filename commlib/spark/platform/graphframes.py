"""Results as GraphFrames. Only this needs the GraphFrames package and its jar."""

from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commlib.core.runtime.errors import InputError
from commlib.spark.platform import late


def graph_frame(vertices: DataFrame, edges: DataFrame) -> Any:
    try:
        package = late.graphframes
    except ImportError as error:
        raise InputError(
            f"to_graphframe() needs: pip install graphframes-py typing_extensions ({error})"
        ) from None
    try:
        return package.GraphFrame(vertices, edges)
    except Exception as failure:
        if "ClassNotFoundException" not in str(failure) and "JavaPackage" not in str(failure):
            raise
        build = "spark3_2.12" if vertices.sparkSession.version.startswith("3.") else "spark4_2.13"
        raise InputError(
            "to_graphframe() needs the GraphFrames jar: start Spark with "
            f"spark.jars.packages=io.graphframes:graphframes-{build}:0.11.0"
        ) from None


def community_graph(labels: DataFrame, edges: DataFrame) -> tuple[DataFrame, DataFrame]:
    """From (id, community) and (src, dst, weight): vertices (id, size) and edges (src, dst, weight)."""
    vertices = labels.groupBy("community").count().toDF("id", "size")
    of_src = labels.select(F.col("id").alias("src"), F.col("community").alias("first"))
    of_dst = labels.select(F.col("id").alias("dst"), F.col("community").alias("second"))
    between = edges.join(of_src, "src", "inner").join(of_dst, "dst", "inner")
    pairs = between.select(
        F.least("first", "second").alias("src"), F.greatest("first", "second").alias("dst"), "weight"
    )
    return vertices, pairs.groupBy("src", "dst").agg(F.sum("weight").alias("weight"))
