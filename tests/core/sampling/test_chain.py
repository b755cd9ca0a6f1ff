from collections import Counter
from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from commlib.core.runtime.draws import stream
from commlib.core.sampling.census import take_census
from commlib.core.sampling.chain import Chain
from commlib.core.sampling.distance import graphlet_shares, target_of
from commlib.core.sampling.options import Sampling, settle
from commlib.core.sampling.search import draw_sample
from commlib.core.sampling.seating import SEARCH_ROWS, seat_members, still_joined
from tests import sampling_oracle as oracle

KITE = nx.krackhardt_kite_graph()
MIXES = ["degree", "clustering", "graphlets", "degree=3,clustering=2,graphlets=1"]
networks = st.builds(nx.gnp_random_graph, st.integers(2, 24), st.floats(0, 1), seed=st.integers(0, 99))


def chain_on(network, members, seed=0, **options):
    graph = oracle.as_graph(network)
    settings = settle(Sampling(size=len(members), **options), graph.nodes, graph.edges, seed)
    target = target_of(take_census(graph, settings.weights), settings.size)
    return Chain(graph, np.array(members), target, settings, stream(seed))


@given(networks)
def test_census_matches_igraph_and_networkx(network):
    census = take_census(oracle.as_graph(network), (0, 0, 1))
    counts = [oracle.graphlet_counts(network, size) for size in (3, 4)]
    shares = np.concatenate([count / max(count.sum(), 1) for count in counts])
    assert graphlet_shares(census.motifs) == pytest.approx(tuple(shares))
    assert dict(zip(census.degrees, census.clustering, strict=True)) == pytest.approx(
        oracle.clustering_by_degree(network)
    )


@pytest.mark.parametrize("mix", MIXES)
@given(network=networks, share=st.floats(0, 1), exponent=st.sampled_from([0, 3, 100]))
def test_incremental_distance_equals_recomputation(mix, network, share, exponent):
    size = 1 + int(share * (len(network) - 1))
    chain = chain_on(network, range(size), property=mix, exponent=exponent)
    for _ in range(2):
        chain.advance(0, 40)
        assert chain.distance == pytest.approx(
            oracle.distance(network, chain.members, chain.settings.weights), abs=1e-12
        )
    assert len(set(chain.best)) == size
    assert chain.best_distance == pytest.approx(
        oracle.distance(network, chain.best, chain.settings.weights), abs=1e-12
    )


def test_counts_hold_on_rows_of_several_words_after_many_steps():
    network = nx.powerlaw_cluster_graph(400, 4, 0.6, seed=1)
    chain = chain_on(network, range(150), property=MIXES[-1], exponent=30)
    chain.advance(0, 20_000)
    assert 0 < chain.accepted < chain.steps
    assert chain.distance == pytest.approx(oracle.distance(network, chain.members, chain.settings.weights))


def test_a_hub_far_larger_than_the_sample_is_counted_right():
    network = nx.wheel_graph(300)
    network.remove_edges_from((0, node) for node in range(2, 300, 3))
    for seed in range(10):
        chain = chain_on(network, [0, 299, 1, 2, 3], seed, property="degree,clustering", exponent=1)
        chain.advance(0, seed)
        assert chain.distance == pytest.approx(oracle.distance(network, chain.members, (0.5, 0.5, 0)))


@pytest.mark.parametrize("connected", [False, True])
def test_uniform_chain_visits_subsets_in_proportion_to_a_power_of_the_distance(connected):
    network, exponent, draws = KITE.subgraph(range(8)).copy(), 3, 30_000
    subsets = [s for s in combinations(range(8), 4) if not connected or nx.is_connected(network.subgraph(s))]
    weights = np.array([oracle.distance(network, subset) for subset in subsets]) ** -exponent
    chain = chain_on(network, subsets[0], proposal="uniform", exponent=exponent, connected=connected)
    visits = Counter()
    for _ in range(draws):
        chain.advance(0, 40)
        visits[tuple(sorted(chain.members.tolist()))] += 1
    expected = draws * weights / weights.sum()
    assert expected.max() > 2 * expected.min()
    assert set(visits) == set(subsets)
    deviations = (np.array([visits[subset] for subset in subsets]) - expected) / np.sqrt(expected)
    assert np.abs(deviations).max() < 4
    assert np.square(deviations).mean() < 1.5


@pytest.mark.parametrize("mix", MIXES)
@pytest.mark.parametrize("proposal", ["uniform", "mixed"])
def test_the_best_subset_is_found(mix, proposal):
    settings = settle(Sampling(size=6, property=mix, proposal=proposal, iterations=5_000), 10, 18, 0)
    least = min(oracle.distance(KITE, subset, settings.weights) for subset in combinations(KITE, 6))
    sample = draw_sample(oracle.as_graph(KITE), settings)
    assert oracle.distance(KITE, sample.members, settings.weights) == pytest.approx(least)
    assert sample.summary["distance"] == pytest.approx(least)


@pytest.mark.parametrize(
    "network", [nx.random_labeled_tree(60, seed=0), nx.cycle_graph(30), nx.karate_club_graph()]
)
@pytest.mark.parametrize("size", [1, 2, 12])
def test_a_connected_chain_moves_and_never_falls_apart(network, size):
    chain = chain_on(network, list(nx.bfs_tree(network, 0))[:size], connected=True, exponent=1)
    for _ in range(150):
        chain.advance(0, 3)
        assert nx.is_connected(network.subgraph(chain.members.tolist()))
    assert chain.accepted


@given(st.integers(3, 14), st.integers(0, 10**6))
def test_a_swap_is_refused_exactly_when_it_disconnects(size, seed):
    network = nx.connected_watts_strogatz_graph(16, 2 + 2 * (seed % 2), 0.3, seed=seed)
    members = list(nx.dfs_preorder_nodes(network, 0))[:size]
    scratch = np.zeros((SEARCH_ROWS, size + 1), np.int64)
    for seat, joiner in product(range(size), set(network) - set(members)):
        bereft = np.array([members.index(node) for node in network[members[seat]] if node in members])
        after = [*members[:seat], joiner, *members[seat + 1 :]]
        part = network.subgraph(after)
        seating = seat_members(oracle.as_graph(network), np.array(after))
        degrees = np.array([part.degree(node) for node in after])
        assert still_joined(seating, degrees, seat, bereft, scratch) == nx.is_connected(part)


def test_a_chain_stops_at_distance_zero():
    chain = chain_on(nx.disjoint_union_all([nx.complete_graph(3)] * 9), [0, 3, 6], iterations=10**9)
    chain.advance(0, 10**9)
    assert chain.best_distance == 0
    assert chain.steps < 10_000


def test_annealing_accepts_more_at_first_and_ends_at_the_exponent():
    def accepted(anneal, first):
        chain = chain_on(nx.karate_club_graph(), range(12), anneal=anneal, exponent=50, iterations=10**7)
        chain.advance(first, first + 3_000)
        return chain.accepted

    assert accepted(100, 0) > 3 * accepted(1, 0)
    assert accepted(100, 10**7 - 3_000) == pytest.approx(accepted(1, 0), rel=0.5)
