from itertools import combinations

import networkx as nx
import pytest

from commlib.core.louvain.moves import Rules
from commlib.spark.graph.gather import gather
from commlib.spark.louvain.moves import Phase, move_nodes
from tests.simulated import simulated_blocks
from tests.support import edge_table


@pytest.mark.parametrize("supersteps", [1, 3, 8])
def test_super_nodes_that_crowd_into_one_community_are_taken_back(supersteps):
    whole = nx.Graph(combinations(range(120), 2))
    # With their loops, any two of the others repel, and node 0 draws each of them a little.
    whole.add_weighted_edges_from(
        [*((node, node, 10) for node in range(1, 120)), *((0, n, 2) for n in range(1, 120))]
    )
    graph = simulated_blocks(edge_table(list(whole.edges(data="weight", default=1))), 32)
    moved = move_nodes(graph, None, Phase(Rules(tolerance=0.1), supersteps, salt=0, level=1))
    groups = nx.utils.groups(dict(enumerate(gather(graph, moved.labelling)[1]["labels"]))).values()
    assert nx.community.modularity(whole, groups) >= nx.community.modularity(whole, [{n} for n in whole])
