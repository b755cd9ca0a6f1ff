"""igraph's Louvain, or two iterations of its Leiden on modularity."""

import json
import random
import sys
import time

import igraph
import numpy as np

from tests.benchmarks.peers.tables import read_ends, write_labels


def main(method, source, output):
    random.seed(0)
    ids, src, dst = read_ends(source)
    graph = igraph.Graph(len(ids), np.column_stack([src, dst]))
    del src, dst
    began = time.perf_counter()
    if method == "leiden":
        found = graph.community_leiden(objective_function="modularity", n_iterations=2)
    else:
        found = graph.community_multilevel()
    seconds = time.perf_counter() - began
    write_labels(output, ids, found.membership)
    print(json.dumps({"search_seconds": seconds}))


if __name__ == "__main__":
    main(*sys.argv[1:])
