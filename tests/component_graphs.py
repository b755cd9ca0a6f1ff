"""Small graphs for the tests of the methods that work component by component."""

import networkx as nx
import numpy as np
from hypothesis import strategies as st

from commlib.core.graph.build import from_pairs
from commlib.core.graph.parts import by_component
from tests.support import edge_table, public_pairs

REPEATED_EIGENVALUES = {
    "edge": nx.path_graph(2),
    "path": nx.path_graph(61),
    "ring": nx.cycle_graph(60),
    "star": nx.star_graph(200),
    "clique": nx.complete_graph(30),
    "bipartite": nx.complete_bipartite_graph(7, 9),
    "petersen": nx.petersen_graph(),
    "hypercube": nx.convert_node_labels_to_integers(nx.hypercube_graph(6)),
    "torus": nx.convert_node_labels_to_integers(nx.grid_2d_graph(9, 9, periodic=True)),
    "tree": nx.balanced_tree(3, 4),
    "forest": nx.disjoint_union_all([nx.balanced_tree(2, 3)] * 4 + [nx.empty_graph(2)]),
}


def graph_of(network):
    """A NetworkX graph on the nodes 0..n-1, as the core's Graph."""
    rows = np.array(list(network.edges(data="weight", default=1.0))).reshape(-1, 3)
    return from_pairs(len(network), rows[:, 0].astype(int), rows[:, 1].astype(int), rows[:, 2])


def table_of(network):
    """Its edge table, with a row of weight zero for each node that has no edge."""
    rows = list(network.edges(data="weight", default=1.0))
    return edge_table(rows + [(node, node, 0.0) for node in nx.isolates(network)])


def parts_of(network):
    return by_component(graph_of(network))


def public_parts(name):
    ids, ends = np.unique(public_pairs(name), return_inverse=True)
    return by_component(from_pairs(len(ids), *ends.reshape(-1, 2).T))


def groups(nodes, labels):
    """A labelling without its names."""
    nodes, labels = np.asarray(nodes), np.asarray(labels)
    return {frozenset(nodes[labels == label].tolist()) for label in set(labels.tolist())}


def archipelago():
    """Components of many kinds, with their nodes interleaved; one has weights and a loop."""
    islands = [
        nx.karate_club_graph(),
        nx.ring_of_cliques(4, 5),
        nx.barbell_graph(6, 1),
        nx.barbell_graph(6, 1),
        nx.cycle_graph(24),
        nx.star_graph(5),
        *[nx.path_graph(size) for size in (1, 1, 2, 2, 3, 4, 4)],
    ]
    islands[0].add_edge(3, 3, weight=0.7)
    network = nx.disjoint_union_all(islands)
    return nx.relabel_nodes(
        network, dict(enumerate(np.random.default_rng(0).permutation(len(network)).tolist()))
    )


@st.composite
def networks(draw, connected=False):
    """Random weighted graphs with loops."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    nodes = draw(st.integers(2, 40))
    network = nx.empty_graph(nodes)
    pairs = random.integers(nodes, size=(draw(st.integers(1, 2 * nodes)), 2)).tolist()
    pairs += [(node, int(random.integers(node))) for node in range(1, nodes) if connected]
    network.add_weighted_edges_from((*pair, random.uniform(0.1, 3)) for pair in pairs)
    return network
