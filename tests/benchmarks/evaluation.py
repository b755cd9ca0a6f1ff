"""Time and memory to score two large labellings, with a 1 GB driver heap on Spark."""

import argparse

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tests.benchmarks.harness import cached, commlib, print_table

NOISE = 0.2  # the share of nodes that are put in a random community
ENGINES = {"spark": ["--conf", "spark.driver.memory=1g"], "local": []}


def labelling(name, nodes, communities):
    """Communities of uneven sizes, each with at least one node, in a row order of its own."""

    def make(path):
        rng = np.random.default_rng(0)
        labels = (communities * rng.random(nodes) ** 2).astype(np.int64)
        if name == "found":
            labels = np.where(rng.random(nodes) < NOISE, rng.integers(communities, size=nodes), labels)
        labels[:communities] = np.arange(communities)
        order = rng.permutation(nodes)
        pq.write_table(pa.table({"id": order, "community": labels[order]}), path)

    return cached(f"{name}-{nodes}-{communities}.parquet", make)


def rows(nodes, communities, engines):
    found, truth = (labelling(name, nodes, communities) for name in ("found", "truth"))
    for engine in engines:
        run = commlib("evaluate", found, "--truth", truth, "--engine", engine, *ENGINES[engine])
        counts = [run.summary[name] for name in ("compared", "communities")]
        scores = [f"{run.summary[name]:.12f}" for name in ("nmi", "ami", "ari")]
        yield engine, *counts, *scores, run.seconds, run.jvm_mb or None, run.python_mb


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=20_000_000)
    parser.add_argument("--communities", type=int, help="default: a twentieth of the nodes")
    parser.add_argument("--engines", nargs="+", choices=ENGINES, default=list(ENGINES))
    options = parser.parse_args()
    print_table(
        ["Engine", "Nodes", "Communities", "NMI", "AMI", "ARI", "Seconds", "JVM MB", "Python MB"],
        rows(options.nodes, options.communities or options.nodes // 20, options.engines),
    )


if __name__ == "__main__":
    main()
