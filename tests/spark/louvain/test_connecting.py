import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

from commlib.core.louvain.partition import Partition
from commlib.core.louvain.search import Search
from commlib.spark.graph import matching
from commlib.spark.graph.gather import gather
from commlib.spark.louvain.job import Job
from commlib.spark.louvain.search import connected
from tests.simulated import simulated_blocks
from tests.support import edge_table


@pytest.mark.parametrize("local_edges", [5, 10_000])
def test_fragments_merge_into_their_neighbours_whether_or_not_they_fit_the_driver(local_edges):
    ring = nx.ring_of_cliques(12, 6)
    graph, nodes = simulated_blocks(edge_table(list(ring.edges)), 4), np.arange(72)
    strayed = np.where(nodes % 6 == 3, (nodes // 6 + 5) % 12, nodes // 6)  # one of each clique, far away
    labels = matching.from_rows(graph, pa.table({"id": nodes, "community": strayed}))
    found = connected(Job(Search(), local_edges, ""), graph, Partition(labels, 0.0, [], None), "test")
    merged = gather(graph, found.labels)[1]["labels"]
    groups = {frozenset(np.flatnonzero(merged == label).tolist()) for label in set(merged)}
    assert groups == {frozenset(range(first, first + 6)) for first in range(0, 72, 6)}
    assert found.quality == pytest.approx(nx.community.modularity(ring, groups))
    graph.cluster.free(found.labels, graph.mail)
    assert not graph.cluster.held
