"""The spectral methods, NMF and betweenness: their speed, and their quality on public graphs.

`speed`, `igraph` and `components` run by default.
"""

import argparse
import logging
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import commlib
from tests.benchmarks import harness
from tests.benchmarks.harness import cached, measure, output_path, print_table, public
from tests.support import edge_table, public_pairs

METHODS = ("fiedler", "eigenvector", "nmf")
SMALL = ("facebook_combined.txt", "soc-sign-bitcoinotc.csv")
NEWMAN = {
    "karate.edges": 0.419,
    "jazz.graph": 0.442,
    "celegans_metabolic.graph": 0.435,
    "email.graph": 0.572,
    "PGPgiantcompo.graph": 0.855,
}
STOP_RULES = [
    {},
    *({"depth": depth} for depth in (1, 3, 5)),
    *({"communities": count} for count in (10, 40, 79)),
    *({"stop": "eigenvalue", "threshold": x} for x in (0.01, 0.05, 0.1, 0.2, 0.4)),
    *({"stop": "balance", "threshold": x} for x in (0.05, 2, 10)),
]
IGRAPH = """
import json, sys, time, igraph, numpy, pyarrow.parquet
graph = igraph.Graph(edges=numpy.column_stack(pyarrow.parquet.read_table(sys.argv[1]).columns).tolist())
began = time.perf_counter()
found = graph.community_leading_eigenvector()
figures = {"communities": len(found), "modularity": found.modularity}
print(json.dumps({**figures, "search_seconds": time.perf_counter() - began}))
"""
TIMED = ["Graph", "Method", "Communities", "Q", "Search, s", "Whole run, s", "Peak MB"]


def short(name):
    return name.split(".")[0]


def timed_row(name, method, run):
    if run.timed_out:
        return short(name), method, None, None, None, f"over {run.seconds:.0f}", run.peak_mb
    figures = (run.summary.get(key) for key in ("communities", "modularity", "search_seconds"))
    return short(name), method, *figures, run.seconds, run.peak_mb


def timed(name, method):
    with output_path() as out:
        command = ["centrality"] if method == "betweenness" else ["detect", "--method", method]
        return timed_row(name, method, harness.commlib(*command, public(name), "-o", out))


def speed(arguments):
    methods = (*METHODS, "betweenness")
    for method in methods:
        timed("karate.edges", method)  # compiles the kernels
    print_table(TIMED, (timed(name, method) for name in SMALL for method in methods))


def igraph(arguments):
    name = "PGPgiantcompo.graph"
    peer = measure([sys.executable, "-c", IGRAPH, public(name)], timeout=arguments.timeout)
    print_table(TIMED, [timed(name, "eigenvector"), timed_row(name, "igraph's leading eigenvector", peer)])


def large(arguments):
    methods = ("louvain", *arguments.methods)
    for method in methods:
        timed("as-22july06.graph", method)  # compiles the kernels
    print_table(TIMED, (timed("com-dblp.csv.gz", method) for method in methods))


def small_components(count, path):
    """Random trees of 2 to 12 nodes with a few more edges, on shuffled ids."""
    random = np.random.default_rng(0)
    sizes = random.integers(2, 13, count)
    firsts, nodes = np.repeat(np.cumsum(sizes) - sizes, sizes), np.arange(sizes.sum())
    later = np.flatnonzero(nodes > firsts)
    src = np.r_[later, later[::2]]
    ids = random.permutation(len(nodes))
    pq.write_table(pa.table({"src": ids[src], "dst": ids[random.integers(firsts[src], src)]}), path)


def components(arguments):
    count = arguments.components
    graph = cached(f"components-{count}.parquet", lambda path: small_components(count, path))

    def row(*options):
        with output_path() as local, output_path() as spark:
            runs = [
                harness.commlib("detect", graph, *options, "-o", out, *engine)
                for out, engine in ((local, []), (spark, ["--engine", "spark", "--local-edges", 1000]))
            ]
            tables = [pq.read_table(out).sort_by("id").to_pydict() for out in (local, spark)]
        same = tables[0] == tables[1] and runs[0].summary.get("splits") == runs[1].summary.get("splits")
        seconds = [figure for run in runs for figure in (run.summary["search_seconds"], run.seconds)]
        return f"`{' '.join(options)}`", runs[0].summary["communities"], *seconds, "yes" if same else "no"

    header = [f"{count:,} components", "Communities", "Local search, s", "Whole run, s"]
    header += ["Spark search, s", "Whole run, s", "Same result"]
    print_table(header, (row("--method", m, *["--depth", "1"] * (m == "fiedler")) for m in arguments.methods))


def outcome(name, **options):
    summary = commlib.detect(edge_table(public_pairs(name)), **options).summary
    return summary["communities"], summary["modularity"]


def stops(arguments):
    def row(rule):
        flags = " ".join(f"--{name} {value}" for name, value in rule.items()) or "--stop modularity"
        return f"`{flags}`", *(figure for name in SMALL for figure in outcome(name, method="fiedler", **rule))

    header = ["Rule", *(f"{short(name)}: {what}" for name in SMALL for what in ("communities", "Q"))]
    print_table(header, map(row, STOP_RULES))


def quality(arguments):
    methods = ("louvain", *METHODS)
    rows = (
        (short(name), *(outcome(name, method=method)[1] for method in methods), NEWMAN.get(name))
        for name in (*NEWMAN, *SMALL)
    )
    print_table(["Graph", *methods, "Target for eigenvector"], rows)


def main():
    tables = {table.__name__: table for table in (speed, igraph, components, large, stops, quality)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=tables, default=["speed", "igraph", "components"])
    parser.add_argument(
        "--methods", nargs="+", choices=METHODS, default=METHODS[:2], help="for components and large"
    )
    parser.add_argument("--components", type=int, default=100_000)
    parser.add_argument("--timeout", type=float, default=30, help="seconds allowed to igraph")
    arguments = parser.parse_args()
    logging.getLogger("commlib").setLevel(logging.ERROR)
    for name in arguments.tables:
        tables[name](arguments)
        print()


if __name__ == "__main__":
    main()
