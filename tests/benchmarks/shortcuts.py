"""What pruning and tree folding each save the local search: python -m tests.benchmarks.shortcuts"""

import argparse
import time
from contextlib import nullcontext
from unittest import mock

from commlib.core.louvain.pruning import Pruning
from commlib.core.louvain.search import Search, find_communities
from tests.benchmarks import harness
from tests.benchmarks.detect import GRAPHS
from tests.support import load_local


def everyone(pruning, _):
    return pruning._order


def searched(graph, change):
    """The median seconds of three seeds, and the mean modularity."""
    seconds, scores = [], []
    with change:
        for seed in range(3):
            began = time.perf_counter()
            scores.append(find_communities(graph, Search(seed=seed)).quality)
            seconds.append(time.perf_counter() - began)
    return f"{sorted(seconds)[1]:.2f} ({sum(scores) / 3:.4f})"


def rows(names):
    for name in names:
        graph = load_local(GRAPHS[name](10**7)).graph
        unpruned = mock.patch.multiple(Pruning, due=everyone, unsettled=everyone)
        unfolded = mock.patch("commlib.core.louvain.cycle.fold_trees", return_value=None)
        yield [name, *(searched(graph, change) for change in (nullcontext(), unpruned, unfolded))]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graphs", nargs="+", choices=GRAPHS, default=["com-dblp", "neighbours", "rmat"])
    harness.print_table(
        ["Graph", "Search", "Without pruning", "Without folding"], rows(parser.parse_args().graphs)
    )


if __name__ == "__main__":
    main()
