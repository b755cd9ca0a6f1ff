"""NMI against known groups: commlib's Louvain on both engines, its Leiden, and igraph's Louvain."""

import argparse
import random
import statistics

import igraph
import numpy as np
import pyarrow as pa

import commlib
from commlib.core.louvain.search import Search
from commlib.spark.louvain.search import Job, find
from tests.benchmarks.harness import print_table
from tests.simulated import by_id, simulated_blocks
from tests.support import DATA, edge_table, public_pairs

LABELLED = {
    "karate": ("karate.edges", "karate.clusters"),
    "dolphins": ("dolphins.edges", "dolphins.clusters"),
    "polbooks": ("polbooks.edges", "polbooks.clusters"),
    "football": ("football.edges", "football.clusters"),
    "email-Eu-core": ("email-Eu-core.txt", "email-Eu-core-department-labels.txt"),
    "polblogs": ("polblogs.edges", "polblogs.clusters"),
    "cora": ("cora_edgelist.txt", "cora_labels.txt"),
    "musae_facebook": ("musae_facebook_edges.csv.gz", "musae_facebook_target.csv"),
}
MIXINGS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)


def cases(nodes):
    """Each graph's name, its pairs, and the true label of each id."""
    for name, (edges, labels) in LABELLED.items():
        lines = (DATA / "graphs" / labels).read_text().replace(",", " ").splitlines()
        rows = np.array([line.split() for line in lines if line[:1].isdigit()], int)
        yield name, public_pairs(edges), dict(rows.tolist())
    for mixing in MIXINGS:
        graph = commlib.generate(nodes=nodes, mixing=mixing)
        edges, vertices = graph.edges.to_arrow(), graph.vertices.to_pandas()
        truth = dict(zip(vertices["id"], vertices["community"], strict=True))
        yield f"generated, mixing {mixing}", np.column_stack([edges["src"], edges["dst"]]), truth


def shuffled(pairs, truth):
    ids = np.random.default_rng(0).permutation(np.unique(pairs))
    order = np.argsort(ids)
    return order[np.searchsorted(ids[order], pairs)], labelling([truth[node] for node in ids])


def labelling(labels):
    return pa.table({"id": np.arange(len(labels)), "community": labels})


def igraph_nmi(pairs, truth, seed):
    random.seed(seed)
    labels = igraph.Graph(len(truth), pairs).community_multilevel().membership
    return commlib.evaluate(labelling(labels), truth).summary["nmi"]


def commlib_nmi(pairs, truth, engine="local", **options):
    with (
        commlib.detect(edge_table(pairs), engine=engine, **options) as found,
        commlib.evaluate(found, truth, engine=engine) as scores,
    ):
        return scores.summary["nmi"]


def distributed_nmi(pairs, truth, simulate):
    """The first level runs on the blocks. A simulated cluster takes the same steps, with no JVM."""
    blocks, local_edges = 4, len(pairs) // 2
    if not simulate:
        return commlib_nmi(pairs, truth, "spark", blocks=blocks, local_edges=local_edges)
    graph = simulated_blocks(edge_table(pairs), blocks)
    found = find(Job(Search(), local_edges, graph.digest), graph)
    return commlib.evaluate(labelling(by_id(graph, found.labels)), truth).summary["nmi"]


def spread(scores):
    return f"{statistics.median(scores):.3f} ({min(scores):.3f}–{max(scores):.3f})"


def row(name, pairs, truth, seeds, simulate):
    pairs, truth = shuffled(pairs, truth)
    peer = [igraph_nmi(pairs, truth, seed) for seed in seeds]
    louvain, leiden = (
        [commlib_nmi(pairs, truth, method=method, seed=seed) for seed in seeds]
        for method in ("louvain", "leiden")
    )
    distributed = f"{distributed_nmi(pairs, truth, simulate):.3f}"
    groups = len(truth["community"].unique())
    return (
        name,
        len(truth),
        groups,
        spread(peer),
        spread(louvain),
        distributed,
        f"{statistics.median(leiden):.3f}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=5000, help="of each generated graph")
    parser.add_argument("--seeds", type=int, default=5, help="runs of everything but Spark")
    parser.add_argument(
        "--simulate", action="store_true", help="run the blocks in this process, not on Spark"
    )
    options = parser.parse_args()
    print_table(
        ["Graph", "Nodes", "Groups", "igraph Louvain", "louvain, local", "louvain, blocks", "leiden, local"],
        (row(*case, range(options.seeds), options.simulate) for case in cases(options.nodes)),
    )


if __name__ == "__main__":
    main()
