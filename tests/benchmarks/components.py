"""Rounds and time for the connected components of a long path with shuffled ids, on Spark."""

import argparse

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tests.benchmarks.harness import cached, commlib, count, print_table


def path_of(nodes):
    def make(path):
        ids = np.random.default_rng(0).permutation(nodes)
        pq.write_table(pa.table({"src": ids[:-1], "dst": ids[1:]}), path)

    return cached(f"path-{nodes}.parquet", make)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=count, default="1m")
    nodes = parser.parse_args().nodes
    run = commlib("components", path_of(nodes), "--engine", "spark", "--local-edges", nodes // 100)
    figures = [run.summary[name] for name in ("nodes", "components", "rounds")]
    print_table(["Nodes", "Components", "Rounds", "Seconds"], [[*figures, run.seconds]])


if __name__ == "__main__":
    main()
