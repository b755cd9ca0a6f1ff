"""The figures of docs/objectives.md and docs/linkage.md.

    python -m tests.benchmarks.objectives planted [NODES ...]   # ARI on small groups in large graphs
    python -m tests.benchmarks.objectives public                # AMI on the labelled graphs, beside Infomap
    python -m tests.benchmarks.objectives peers                 # each objective beside leidenalg or igraph
    python -m tests.benchmarks.objectives linkage               # F1 beside connected components
    python -m tests.benchmarks.objectives hierarchy             # com-dblp beside graspologic

Blocks run in the simulated cluster, which gives Spark's result in a fraction of its time.
"""

import itertools
import random
import sys
import time

import igraph
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from sklearn.metrics import adjusted_mutual_info_score, adjusted_rand_score

import commlib
from tests import objectives
from tests.benchmarks import accuracy
from tests.benchmarks.harness import count, print_table
from tests.benchmarks.quality import pairs_of, run
from tests.engines import ENGINES
from tests.support import DATA, edge_table

PLANTED = {
    "rings": {"kind": "rings"},
    "rings, mixing 0.6": {"kind": "rings", "mixing": 0.6},
    "links": {"kind": "links"},
}


def planted(nodes, **shape):
    graph = commlib.generate(nodes=nodes, engine="local", **shape)
    return graph.edges.to_arrow().drop_columns("weight"), graph.vertices.to_arrow().sort_by("id")[
        "community"
    ].to_numpy()


def labels(found, nodes):
    """A node that has no edge is alone."""
    return np.array([found.community.get(node, -1 - node) for node in range(nodes)])


def planted_table(*sizes):
    def row(name, nodes):
        edges, truth = planted(nodes, **PLANTED[name])
        runs = [run("local", edges), *(run(engine, edges, resolution="auto") for engine in ENGINES)]
        scores = [f"{adjusted_rand_score(truth, labels(found, nodes)):.3f}" for found in runs]
        return [name, nodes, *scores, "{objective} {resolution:.3g}".format(**runs[1].summary)]

    header = ["Graph", "Nodes", "Default", "auto, local", "auto, blocks", "Chosen"]
    print_table(
        header, (row(name, count(size)) for name in PLANTED for size in sizes or ("10k", "100k", "1m"))
    )


def public_scores():
    """By graph: the AMI of the default, Infomap and auto on each engine; and the ARIs of auto."""
    for name, pairs, truth in itertools.islice(accuracy.cases(0), len(accuracy.LABELLED)):
        pairs, truth = accuracy.shuffled(pairs, truth)
        truth, chosen = (
            truth["community"].to_numpy(),
            [run(engine, pairs, resolution="auto") for engine in ENGINES],
        )
        igraph.set_random_number_generator(random.Random(0))
        found = [
            labels(run("local", pairs), len(truth)),
            igraph.Graph(len(truth), pairs).community_infomap(trials=1 + 9 * (len(pairs) < 10**5)).membership,
        ]
        found += [labels(one, len(truth)) for one in chosen]
        scores = [adjusted_mutual_info_score(truth, one) for one in found]
        yield name, scores, [adjusted_rand_score(truth, one) for one in found[2:]], chosen[0].summary


def public_table():
    found = list(public_scores())
    rows = [
        [name, *(f"{one:.3f}" for one in (*amis, *aris)), "{objective} {resolution:.3g}".format(**summary)]
        for name, amis, aris, summary in found
    ]
    rows.append(["Mean", *(f"{one:.3f}" for one in np.mean([amis for _, amis, *_ in found], 0))])
    print_table(
        ["Graph", "Default", "Infomap", "auto, local", "auto, blocks", "ARI, local", "ARI, blocks", "Chosen"],
        rows,
    )


def as_published(name, columns=2):
    """Its rows with their direction, and with ids shuffled."""
    rows = pd.read_csv(DATA / "graphs" / name, sep="," if "csv" in name else r"\s+", comment="#", header=None)
    ids, ends = np.unique(rows[[0, 1]], return_inverse=True)
    edges = edge_table(np.random.default_rng(0).permutation(len(ids))[ends.reshape(-1, 2)])
    return edges.append_column("weight", pa.array(rows[2], pa.float64())) if columns == 3 else edges


PEER_CASES = {
    "CPM 0.05, com-dblp": (
        lambda: edge_table(pairs_of("com-dblp.csv.gz")),
        {"objective": "cpm", "resolution": 0.05},
    ),
    "Directed, Slashdot": (lambda: as_published("soc-Slashdot0902.txt.gz"), {"directed": True}),
    "Directed, enwiki_math": (lambda: as_published("enwiki_math.edges.gz"), {"directed": True}),
    "Signed, bitcoinotc": (lambda: as_published("soc-sign-bitcoinotc.csv", 3), {"negative": "keep"}),
    "Two-sided, generated": (lambda: planted(20_000, kind="bipartite")[0], {"directed": True}),
}


def peer_ratios(name, methods=("louvain", "leiden"), runs=5):
    """Our quality over the best of the peer's runs, for each method and engine."""
    edges, options = PEER_CASES[name][0](), PEER_CASES[name][1]
    model = {key: value for key, value in options.items() if key != "negative"}
    pairs = objectives.merged(edges, "directed" in options)
    found = [objectives.peer_communities(pairs, seed, **model) for seed in range(runs)]
    if "negative" in options:  # the peer also joins nodes that share only enemies
        print(f"unconnected: {max(objectives.quality(pairs, one) for one in found):.4f}", file=sys.stderr)
        found = [objectives.split_apart(pairs, one) for one in found]
    best = max(objectives.quality(pairs, one, **model) for one in found)
    for method, engine in itertools.product(methods, ENGINES):
        found = run(engine, edges, method=method, **options)
        assert abs(found.summary["quality"] - objectives.quality(pairs, found.community, **model)) < 1e-9
        yield found.summary["quality"] / best


def peers_table(*words):
    header = ["Objective and graph", "Louvain, local", "Louvain, blocks", "Leiden, local", "Leiden, blocks"]
    names = [name for name in PEER_CASES if all(word in name for word in words)]
    print_table(header, ([name, *(f"{ratio:.4f}" for ratio in peer_ratios(name))] for name in names))


def linkage_scores(name):
    """The F1 of components at their best threshold, and of auto on each engine."""
    pairs = pq.read_table(DATA / "linkage" / f"{name}-pairs.parquet")
    edges = pairs.select(["unique_id_l", "unique_id_r", "match_probability"]).rename_columns(
        ["src", "dst", "weight"]
    )
    truth = (
        pq.read_table(DATA / "linkage" / f"{name}-truth.parquet").sort_by("unique_id")["entity"].to_numpy()
    )
    yield objectives.best_components(*(column.to_numpy() for column in edges.columns), truth)
    for engine in ENGINES:
        yield objectives.pairwise_f1(truth, labels(run(engine, edges, resolution="auto"), len(truth)))


def linkage_table():
    rows = ([name, *linkage_scores(name)] for name in ("fake_1000", "historical"))
    print_table(["Records", "Components, best threshold", "auto, local", "auto, blocks"], rows)


def hierarchy_table():
    import graspologic_native

    pairs = pairs_of("com-dblp.csv.gz")
    edges, listed = edge_table(pairs), [(str(src), str(dst), 1.0) for src, dst in pairs.tolist()]

    def ours(method):
        summary = commlib.detect(edges, hierarchy=10, method=method).summary
        return summary["modularity"], len(summary["hierarchy"])

    def theirs():
        rows = graspologic_native.hierarchical_leiden(listed, max_cluster_size=11, seed=1)
        first = {int(row.node): row.cluster for row in rows if row.level == 0}
        return [first[node] for node in range(len(first))], 1 + max(row.level for row in rows)

    def row(name, work):
        began = time.perf_counter()
        top, levels = work()
        seconds = time.perf_counter() - began
        return [
            name,
            seconds,
            top if isinstance(top, float) else igraph.Graph(len(top), pairs).modularity(top),
            levels,
        ]

    tools = {"louvain": lambda: ours("louvain"), "leiden": lambda: ours("leiden"), "graspologic": theirs}
    print_table(
        ["Tool", "Seconds", "Modularity of level 0", "Levels"], (row(*tool) for tool in tools.items())
    )


if __name__ == "__main__":
    globals()[f"{sys.argv[1]}_table"](*sys.argv[2:])
