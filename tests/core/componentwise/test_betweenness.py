import networkx as nx
import numpy as np
import pytest
from hypothesis import given

from commlib.core.componentwise import betweenness
from tests.component_graphs import networks, parts_of


def measured(network, pivots=None, seed=0):
    parts = parts_of(network)
    sums = np.empty(len(network))
    sums[parts.nodes] = betweenness.summed(parts, pivots, seed)
    return betweenness.normalised(sums, len(network))


def expected(network):
    values = nx.betweenness_centrality(network)
    return np.array([values[node] for node in range(len(network))])


@given(networks())
def test_exact_betweenness_equals_networkx(network):
    assert measured(network) == pytest.approx(expected(network), abs=1e-12)
    assert np.array_equal(measured(network, pivots=len(network)), measured(network))


def test_shares_add_up(monkeypatch):
    monkeypatch.setattr(betweenness, "SHARE_WORK", 100)
    network = nx.disjoint_union(nx.barabasi_albert_graph(150, 2, seed=0), nx.path_graph(5))
    parts = parts_of(network)
    assert betweenness.share_counts(parts.sizes, parts.arcs, None).tolist() == [4, 1]
    assert measured(network) == pytest.approx(expected(network), abs=1e-12)


def test_pivots_are_unbiased():
    network = nx.disjoint_union(nx.karate_club_graph(), nx.path_graph(12))
    estimates = np.array([measured(network, pivots=8, seed=seed) for seed in range(400)])
    assert estimates.mean(axis=0) == pytest.approx(expected(network), abs=0.01)
    assert not np.array_equal(estimates[0], estimates[1])


def test_path_counts_beyond_the_largest_float():
    diamonds = 1100  # 2**1100 shortest paths from end to end
    network = nx.Graph(
        (3 * i + middle, 3 * i + end) for i in range(diamonds) for middle in (1, 2) for end in (0, 3)
    )
    nodes, joints = len(network), np.arange(3, 3 * diamonds, 3)
    # A joint lies between all nodes before and all after it, and on half the paths across two diamonds.
    pairs = joints * (nodes - 1 - joints) + 1
    assert measured(network)[joints] == pytest.approx(2 * pairs / ((nodes - 1) * (nodes - 2)), rel=1e-9)
