"""What a Spark user would pick instead: mercury-graph's Louvain, or GraphFrames' propagation or components.

Takes the heap size and a folder for the GraphFrames jar after the usual arguments.
"""

import json
import os
import sys
import time
from pathlib import Path

from graphframes import GraphFrame
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

PROPAGATION_ROUNDS = 5


def start(heap, jars, scratch):
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    spark = (
        SparkSession.builder.master("local[*]")
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.driver.memory", heap)
        .config("spark.ui.enabled", "false")
        .config("spark.local.dir", str(scratch))
        .config("spark.sql.shuffle.partitions", 4 * os.cpu_count())  # the default, 200, is for a cluster
        .config("spark.jars", ",".join(map(str, Path(jars).glob("*.jar"))))
        .getOrCreate()
    )
    spark.sparkContext.setCheckpointDir(str(scratch / "checkpoints"))
    return spark


def mercury(graph):
    from mercury.graph.core import Graph, SparkInterface
    from mercury.graph.ml import LouvainCommunities

    SparkInterface(session=graph.edges.sparkSession)
    weighted = GraphFrame(graph.vertices, graph.edges.withColumn("weight", F.lit(1)))
    search = LouvainCommunities(all_partitions=False, verbose=False).fit(Graph(weighted))
    return search.labels_.selectExpr("node_id as id", "cluster as community")


def propagation(graph):
    return graph.labelPropagation(PROPAGATION_ROUNDS).selectExpr("id", "label as community")


def components(graph):
    return graph.connectedComponents().selectExpr("id", "component as community")


def main(method, source, output, heap, jars):
    spark = start(heap, jars, Path(output).with_name("scratch"))
    began = time.perf_counter()  # Spark is lazy, so reading and writing can't be told from searching
    edges = spark.read.parquet(source).select("src", "dst")
    vertices = edges.select(F.explode(F.array("src", "dst")).alias("id")).distinct().cache()
    search = {"mercury": mercury, "propagation": propagation, "components": components}[method]
    search(GraphFrame(vertices, edges)).write.parquet(output)
    print(json.dumps({"search_seconds": time.perf_counter() - began}))
    spark.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
