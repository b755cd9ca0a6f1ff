"""Modularity on the public graphs, with ids shuffled and loops dropped, over igraph's.

    python -m tests.benchmarks.quality            # louvain and leiden, local and on 16 blocks
    python -m tests.benchmarks.quality best       # leiden --effort best on every graph
    python -m tests.benchmarks.quality previous   # a night's changes to com-dblp

Blocks run in the simulated cluster, which gives Spark's result in a fraction of its time.
"""

import csv
import sys
import time
from functools import cache

import numpy as np

from tests.benchmarks.harness import print_table
from tests.engines import ENGINES, detect
from tests.support import DATA, public_pairs, shuffled


def reference():
    with open(DATA / "reference.csv") as file:
        return {
            row.pop("file"): {key: float(value) for key, value in row.items()} for row in csv.DictReader(file)
        }


def large_graphs():
    return [name for name, row in reference().items() if row["edges"] > 100_000]


@cache
def pairs_of(name):
    return shuffled(public_pairs(name))


def run(engine, pairs, **options):
    return detect(engine, pairs, blocks=16, local_edges=len(pairs) // 10, **options)


def ratio(engine, name, method):
    return (
        run(engine, pairs_of(name), method=method).summary["modularity"]
        / reference()[name][f"igraph_{method}_median"]
    )


def nights(engine):
    """For a changed and an unchanged com-dblp: nodes that stay, Q over a cold run's, and both supersteps."""
    pairs, random = pairs_of("com-dblp.csv.gz"), np.random.default_rng(1)
    count = len(pairs) // 100
    changed = np.vstack([random.permutation(pairs)[count:], random.integers(0, pairs.max() + 1, (count, 2))])
    first = run(engine, pairs)
    for tonight, cold in ((changed, run(engine, changed)), (pairs, first)):
        warm = run(engine, tonight, previous=first)
        stayed = np.mean([first.community.get(node) == number for node, number in warm.community.items()])
        supersteps = [sum(level["supersteps"] for level in found.summary["levels"]) for found in (warm, cold)]
        yield stayed, warm.summary["modularity"] / cold.summary["modularity"], *supersteps


def methods_table():
    columns = [(method, engine) for method in ("louvain", "leiden") for engine in ENGINES]
    ratios = {name: [ratio(engine, name, method) for method, engine in columns] for name in large_graphs()}
    ratios["mean"] = np.mean(list(ratios.values()), axis=0)
    header = ["Graph", *(f"{method}, {engine}" for method, engine in columns)]
    print_table(header, [[name, *(f"{value:.4f}" for value in row)] for name, row in ratios.items()])


def best_table():
    def row(name, figures):
        began = time.perf_counter()
        score = detect("local", pairs_of(name), method="leiden", effort="best").summary["modularity"]
        return [
            name,
            f"{score:.5f}",
            f"{figures['igraph_leiden_best']:.5f}",
            f"{time.perf_counter() - began:.0f}",
        ]

    print_table(
        ["Graph", "commlib", "igraph's best", "Seconds"], [row(*item) for item in reference().items()]
    )


def previous_table():
    rows = [
        [engine, night, f"{stayed:.1%}", f"{quality:.4f}", warm, cold]
        for engine in ENGINES
        for night, (stayed, quality, warm, cold) in zip(
            ("1% changed", "unchanged"), nights(engine), strict=True
        )
    ]
    print_table(
        ["Engine", "Graph", "Nodes that stay", "Q over a cold run's", "Supersteps", "Cold supersteps"], rows
    )


if __name__ == "__main__":
    {"methods": methods_table, "best": best_table, "previous": previous_table}[
        (sys.argv[1:] or ["methods"])[0]
    ]()
