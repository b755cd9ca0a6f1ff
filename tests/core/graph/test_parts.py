import itertools

import networkx as nx
import numpy as np
from hypothesis import given

from tests.component_graphs import groups, networks, parts_of


@given(networks())
def test_components_come_largest_first_with_their_own_edges(network):
    parts = parts_of(network)
    expected = sorted(map(sorted, nx.connected_components(network)), key=lambda nodes: (-len(nodes), nodes))
    assert [parts.nodes[parts.span(part)].tolist() for part in range(parts.count)] == expected
    for part, nodes in enumerate(expected):
        matrix = nx.to_numpy_array(network, nodes)
        assert np.array_equal(parts.one(part).adjacency().toarray(), matrix + np.diag(matrix.diagonal()))


def test_no_cut_of_an_inseparable_part_pays():
    network = nx.disjoint_union_all([nx.path_graph(size) for size in (2, 3, 4, 5, 6, 8)])
    parts = parts_of(network)
    inseparable = np.flatnonzero(parts.inseparable())
    assert 0 < len(inseparable) < parts.count
    whole = nx.community.modularity(network, groups(parts.nodes, parts.owners))
    for part in inseparable:
        for side in itertools.product([0, parts.count], repeat=parts.sizes[part]):
            labels = parts.owners.copy()
            labels[parts.span(part)] += side
            assert nx.community.modularity(network, groups(parts.nodes, labels)) <= whole + 1e-12
