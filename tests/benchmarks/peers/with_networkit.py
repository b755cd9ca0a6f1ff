"""NetworKit's PLM with its default settings, on every core."""

import json
import sys
import time

import networkit

from tests.benchmarks.peers.tables import read_ends, write_labels


def main(_method, source, output):
    ids, src, dst = read_ends(source)
    graph = networkit.Graph(len(ids))
    graph.addEdges((src.view("uint64"), dst.view("uint64")))
    del src, dst
    began = time.perf_counter()
    search = networkit.community.PLM(graph).run()
    seconds = time.perf_counter() - began
    write_labels(output, ids, search.getPartition().getVector())
    print(json.dumps({"search_seconds": seconds}))


if __name__ == "__main__":
    main(*sys.argv[1:])
