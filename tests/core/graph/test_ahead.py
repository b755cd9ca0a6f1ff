"""The kernels that list arcs ahead, on a graph with many lists and a row that is longer than one."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from commlib.core.graph.build import from_pairs
from commlib.core.graph.components import roots
from commlib.core.graph.contract import contract
from commlib.core.louvain.moves import Rules, move_nodes

NODES = 20_000


@pytest.fixture(scope="module")
def graph():
    random = np.random.default_rng(0)
    src, dst = np.c_[random.integers(NODES, size=(2, 40_000)), [np.full(9000, 77), np.arange(100, 9100)]]
    return from_pairs(NODES, src, dst, random.random(len(src)))


def test_moves_gain_what_networkx_says(graph):
    labels, whole = np.arange(NODES, dtype=np.int32), nx.from_scipy_sparse_array(graph.adjacency())
    for node, _, loop in nx.selfloop_edges(whole, data=True):
        loop["weight"] = graph.loops[node]
    _, gain = move_nodes(graph, np.ones(NODES, np.int64), labels, Rules(), np.random.default_rng(0))
    alone, found = (nx.utils.groups(dict(enumerate(one))).values() for one in (range(NODES), labels))
    assert gain > 0.3
    assert gain == pytest.approx(
        nx.community.modularity(whole, found) - nx.community.modularity(whole, alone)
    )


def test_contraction_and_pieces_are_scipys(graph):
    labels, adjacency = np.random.default_rng(1).integers(5, size=NODES), graph.adjacency()
    members = sparse.csr_array((np.ones(NODES), (np.arange(NODES), labels)))
    assert np.allclose(
        contract(graph, labels, 5).adjacency().toarray(), (members.T @ adjacency @ members).toarray()
    )
    src, dst = np.compress(np.equal(*labels[np.array(adjacency.nonzero())]), adjacency.nonzero(), axis=1)
    _, pieces = sparse.csgraph.connected_components(
        sparse.csr_array((np.ones(len(src)), (src, dst)), (NODES, NODES))
    )
    assert roots(graph, labels).tolist() == np.unique(pieces, return_index=True)[1][pieces].tolist()
