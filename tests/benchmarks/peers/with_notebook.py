"""commlib in a session that has Spark's default settings, as a notebook's does, on loopback."""

import json
import sys

from pyspark.sql import SparkSession

import commlib


def main(method, source, output, heap, blocks, local_edges):
    settings = {"host": "127.0.0.1", "bindAddress": "127.0.0.1", "memory": heap}
    builder = SparkSession.builder.config(
        map={f"spark.driver.{key}": value for key, value in settings.items()}
    )
    spark = builder.master("local[*]").config("spark.ui.enabled", "false").getOrCreate()
    sizes = {"blocks": int(blocks) or None, "local_edges": int(local_edges)}
    found = commlib.detect(source, output=output, method=method, spark=spark, engine="spark", **sizes)
    print(json.dumps(found.summary))


if __name__ == "__main__":
    main(*sys.argv[1:])
