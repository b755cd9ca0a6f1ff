"""How much labels help NMF, and whether it matters which nodes get them.

Each cell is the median, over the seeds, of NMI on the nodes that were not labelled.
"""

import argparse
import logging

import numpy as np
import pyarrow as pa
from sklearn.metrics import normalized_mutual_info_score

import commlib
from tests.benchmarks.harness import print_table
from tests.support import DATA

GRAPHS = {
    "football": ("football.edges", "football.clusters"),
    "email-Eu-core": ("email-Eu-core.txt", "email-Eu-core-department-labels.txt"),
    "polblogs": ("polblogs.edges", "polblogs.clusters"),
    "cora": ("cora_edgelist.txt", "cora_labels.txt"),
}
CHOICES = ("random", "degree", "betweenness")
VARIANTS = ("auto", "plain", "diffused", "soft")


class Experiment:
    def __init__(self, name, seeds):
        self.edges, truth = (DATA / "graphs" / file for file in GRAPHS[name])
        self.nodes, self.seeds = commlib.centrality(self.edges).to_arrow(), seeds
        known = dict(np.loadtxt(truth, dtype=np.int64).tolist())
        self.truth = np.array([known[node] for node in self.nodes["id"].to_pylist()])

    def score(self, percent, choice="random", variant="auto"):
        scores = [self._score_once(percent, choice, variant, seed) for seed in range(self.seeds)]
        return f"{np.median(scores):.3f}"

    def _score_once(self, percent, choice, variant, seed):
        order = np.random.default_rng(seed).permutation(len(self.truth))
        if choice != "random":
            order = order[np.argsort(-self.nodes[choice].to_numpy()[order], kind="stable")]
        told, rest = np.split(order, [int(np.ceil(len(order) * percent / 100))])
        labels = pa.table({"id": self.nodes["id"].take(told), "community": self.truth[told]})
        options = {"labels": labels, "variant": variant} if percent else {}
        found = commlib.detect(
            self.edges, method="nmf", communities=len(set(self.truth)), seed=seed, **options
        )
        return normalized_mutual_info_score(self.truth[rest], found.to_arrow()["community"].to_numpy()[rest])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graphs", nargs="+", choices=GRAPHS, default=list(GRAPHS))
    parser.add_argument("--percent", nargs="+", type=float, default=[1, 5, 10, 20])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--variants", action="store_true", help="compare --variant, with random labels")
    arguments = parser.parse_args()
    logging.getLogger("commlib").setLevel(logging.ERROR)

    def rows():
        for name in arguments.graphs:
            experiment = Experiment(name, arguments.seeds)
            unlabelled = experiment.score(0)
            for way in VARIANTS if arguments.variants else CHOICES:
                setting = {"variant" if arguments.variants else "choice": way}
                yield name, way, unlabelled, *(experiment.score(p, **setting) for p in arguments.percent)

    heading = "Variant" if arguments.variants else "Labelled nodes chosen by"
    print_table(["Graph", heading, "No labels", *(f"{p:g}%" for p in arguments.percent)], rows())


if __name__ == "__main__":
    main()
