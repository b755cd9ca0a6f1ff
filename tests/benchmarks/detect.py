"""`commlib detect` beside its peers: whole process, Parquet to Parquet, one after another.

    python -m tests.benchmarks.detect
    python -m tests.benchmarks.detect --tools spark igraph mercury --timeout 1500
    python -m tests.benchmarks.detect --edges 100m --tools spark --blocks 32 --local-edges 5m --heap 6g
    python -m tests.benchmarks.detect --graphs lfr text hub --tools spark --blocks 4 64
    python -m tests.benchmarks.detect --graphs facebook --tools local networkx --repeat 3

Modularity is recomputed here, from the labels that each tool wrote. Graphs are kept in the folder that
COMMLIB_BENCH_CACHE names, or else under the system's temporary folder.
"""

import argparse
import functools
import shlex
import subprocess
import sys
from collections import defaultdict
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from tests.benchmarks import harness, shapes
from tests.benchmarks.peers import environment
from tests.support import DATA, ROOT, public_pairs

OURS = {
    "local": ("local", "louvain"),
    "local-fast": ("local", "louvain --effort fast"),
    "local-leiden": ("local", "leiden"),
    "spark": ("spark", "louvain"),
    "spark-leiden": ("spark", "leiden"),
}
PEERS = {
    "notebook": ("commlib louvain, in a default session", "notebook", "louvain"),
    "plm": ("NetworKit PLM", "networkit", "plm"),
    "igraph": ("igraph Louvain", "igraph", "louvain"),
    "igraph-leiden": ("igraph Leiden", "igraph", "leiden"),
    "networkx": ("NetworkX Louvain", "networkx", "louvain"),
    "mercury": ("mercury-graph Louvain", "spark", "mercury"),
    "propagation": ("GraphFrames label propagation", "spark", "propagation"),
    "components": ("GraphFrames connected components", "spark", "components"),
}
HEADER = ["Graph", "Tool", "Seconds", "Search seconds", "Peak MB", "JVM MB", "Python MB"]
HEADER += ["Communities", "Modularity"]


def rewritten(folder, suffix, change):
    """A copy of a graph folder's edges, with `change(table)` applied to each batch of rows."""

    def make(path):
        path.mkdir()
        for number, batch in enumerate(edge_batches(folder / "edges")):
            pq.write_table(change(batch), path / f"part-{number:05}.parquet")

    return harness.cached(f"{folder.name}-{suffix}", make)


def with_text_ids(edges):
    def name(column):
        return pc.binary_join_element_wise("user-", pc.utf8_lpad(column.cast(pa.string()), 11, "0"), "")

    return rewritten(
        harness.generated(edges),
        "text",
        lambda batch: pa.table({end: name(batch[end]) for end in ("src", "dst")}),
    )


def prepared(edges):
    source, flags = harness.generated(edges) / "edges", ["--engine", "spark", "--local-edges", 10**6]
    return harness.cached(
        f"prepared-{edges}", lambda path: harness.commlib("prepare", source, "-o", path, *flags)
    )


def with_hub(edges):
    """A generated graph of degree 4, and one more node that is a neighbour of all its edges/2 nodes."""
    folder, hub = harness.generated(edges, degree=4), round(edges / 2)
    path = rewritten(folder, "hub", lambda batch: pa.table(batch))
    if not (path / "hub.parquet").exists():
        pq.write_table(pa.table({"src": np.arange(hub), "dst": np.full(hub, hub)}), path / "hub.parquet")
    return path


def with_leaves(edges):
    """A generated graph, one of whose nodes has edges/2 further neighbours, which have no other."""
    path = rewritten(harness.generated(edges), "leaves", lambda batch: pa.table(batch))
    if not (path / "hub.parquet").exists():
        leaves = edges + np.arange(edges // 2)
        pq.write_table(pa.table({"src": np.zeros_like(leaves), "dst": leaves}), path / "hub.parquet")
    return path


GRAPHS = {
    "lfr": lambda edges: harness.generated(edges) / "edges",
    "mixed": lambda edges: harness.generated(edges, mixing=0.6) / "edges",
    "rings": lambda edges: harness.of_kind("rings", edges // 10) / "edges",
    "links": lambda edges: harness.of_kind("links", round(edges / 2.1)) / "edges",
    "planted": lambda edges: shapes.stored("planted", edges),
    "rmat": lambda edges: shapes.stored("rmat", edges),
    "neighbours": lambda edges: shapes.stored("neighbours", edges),
    "prepared": prepared,
    "text": with_text_ids,
    "hub": with_hub,
    "leaves": with_leaves,
    "com-dblp": lambda _: harness.public("com-dblp.csv.gz"),
    "road-NY": lambda _: harness.public("road-NY.gr.xz"),
    "facebook": lambda _: DATA / "graphs" / "facebook_combined.txt",
}


def edge_batches(source):
    if source.suffix == ".txt":
        pairs = public_pairs(source.name)
        return [pa.table({"src": pairs[:, 0], "dst": pairs[:, 1]})]
    source = source / "edges" if (source / "edges").is_dir() else source
    return ds.dataset(source).to_batches(columns=["src", "dst"], batch_size=2**20)


def score(source, output):
    """The communities among nodes that have an edge, and their modularity. The graphs are simple."""
    labels = pd.read_csv(output) if output.suffix == ".csv" else pq.read_table(output).to_pandas()
    ids, (communities, names) = pd.Index(labels["id"]), pd.factorize(labels["community"])
    volumes, inside = np.zeros(len(names)), 0
    for batch in edge_batches(source):
        places = np.array([ids.get_indexer(batch[end].to_pandas()) for end in ("src", "dst")])
        assert (places >= 0).all(), "a node has no label"
        ends = communities[places]
        inside += 2 * np.count_nonzero(ends[0] == ends[1])
        volumes += np.bincount(ends.ravel(), minlength=len(names))
    return int(np.count_nonzero(volumes)), inside / volumes.sum() - np.square(volumes / volumes.sum()).sum()


def run_ours(engine, method, blocks, commit, options, source, output):
    flags = ["--engine", engine, "--method", *shlex.split(f"{method} {options.flags}")]
    if engine == "spark":
        flags += ["--local-edges", options.local_edges] + (["--blocks", blocks] if blocks else [])
        flags += ["--conf", f"spark.driver.memory={options.heap}"] if options.heap else []
    return harness.commlib("detect", source, "-o", output, *flags, timeout=options.timeout, commit=commit)


def run_peer(script, method, options, source, output):
    python, extra, env = sys.executable, [], {"PYTHONPATH": str(ROOT)}
    if source.suffix == ".txt" and script != "networkx":
        source = harness.public(source.name, shuffle=False)
    if script == "spark":
        python, extra = environment.spark_python(), [options.heap or "8g", environment.graphframes_jars()]
        env["PYSPARK_PYTHON"] = str(python)
    if script == "notebook":
        extra = [options.heap or "8g", options.blocks[0], options.local_edges]
        env |= {"PYSPARK_PYTHON": python, "SPARK_LOCAL_IP": "127.0.0.1", "PYTHONDONTWRITEBYTECODE": ""}
    command = [python, "-m", f"tests.benchmarks.peers.with_{script}", method, source, output, *extra]
    return harness.measure(command, options.timeout, env)


def contenders(options):
    """Each tool's name, whether it can write CSV, and a function from a source and an output to a run."""
    for tool in options.tools:
        if tool in PEERS:
            name, script, method = PEERS[tool]
            yield name, tool == "networkx", functools.partial(run_peer, script, method, options)
            continue
        engine, method = OURS[tool]
        for blocks, commit in product(options.blocks if engine == "spark" else [0], [None, *options.against]):
            name = f"{commit or 'commlib'} {method}, {engine}" + (f", {blocks} blocks" if blocks else "")
            yield name, True, functools.partial(run_ours, engine, method, blocks, commit, options)


def once(run, source, output_name):
    """A run and its score, or the words for why there is none."""
    with harness.output_path(output_name) as output:
        try:
            measured = run(source, output)
        except subprocess.SubprocessError as failure:
            print(failure, file=sys.stderr)
            return "failed"
        return f"over {measured.seconds:.0f}" if measured.timed_out else (measured, score(source, output))


def figures(results):
    """The cells for the run of median time."""
    if failures := [result for result in results if isinstance(result, str)]:
        return failures[:1]
    measured, (communities, modularity) = sorted(results, key=lambda result: result[0].seconds)[
        len(results) // 2
    ]
    search = measured.summary.get("search_seconds")
    memory = [round(size) or None for size in (measured.peak_mb, measured.jvm_mb, measured.python_mb)]
    return [f"{measured.seconds:.2f}", search and f"{search:.2f}", *memory, communities, f"{modularity:.5f}"]


def rows(options):
    for graph in options.graphs:
        source = GRAPHS[graph](options.edges)
        results = defaultdict(list)
        for turn in range(options.repeat):  # tools take turns, so that a slow spell falls on all of them
            for name, writes_csv, run in contenders(options):
                results[name].append(
                    once(run, source, "out.csv" if source.suffix == ".txt" and writes_csv else "out")
                )
                if turn == options.repeat - 1:
                    yield [graph, name, *figures(results[name])]


def warm_up(options):
    """Compile commlib's kernels outside the timed runs, on a small graph: the peers come compiled."""
    small = argparse.Namespace(**{**vars(options), "local_edges": 20_000})
    for tool, commit in product(OURS.keys() & options.tools, [None, *options.against]):
        with harness.output_path() as output:
            run_ours(*OURS[tool], 2, commit, small, harness.generated(200_000) / "edges", output)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--graphs", nargs="+", choices=GRAPHS, default=["lfr"])
    parser.add_argument("--edges", type=harness.count, default="10m", help="of the generated graphs")
    parser.add_argument("--tools", nargs="+", choices=[*OURS, *PEERS], default=["local", "plm", "igraph"])
    parser.add_argument(
        "--blocks", nargs="+", type=int, default=[4], help="on Spark; 0 for commlib's default"
    )
    parser.add_argument("--local-edges", type=harness.count, default="1m", help="on Spark")
    parser.add_argument(
        "--against", nargs="+", default=[], metavar="COMMIT", help="also run these of commlib"
    )
    parser.add_argument("--heap", help="of the JVM, such as 6g; the Spark peers get 8g without it")
    parser.add_argument("--flags", default="", help="more for commlib, such as --flags='--effort best'")
    parser.add_argument("--timeout", type=float, default=1800, help="seconds for one run")
    parser.add_argument("--repeat", type=int, default=1, help="runs of each tool; the median is shown")
    parser.add_argument("--warm", action="store_true", help="skip the warm-up: the kernels are compiled")
    options = parser.parse_args()
    if not options.warm:
        warm_up(options)
    harness.print_table(HEADER, rows(options))


if __name__ == "__main__":
    main()
