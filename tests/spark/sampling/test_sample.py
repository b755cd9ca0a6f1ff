"""The distributed sampler on a simulated cluster. tests/api/commands/test_sample.py runs it on Spark."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from commlib import InputError
from commlib.api.calls.results import GraphResult
from commlib.core.sampling.census import take_census
from commlib.core.sampling.distance import graphlet_shares
from commlib.core.sampling.options import Sampling, settle
from commlib.spark.sampling import census as sample_census
from commlib.spark.sampling import search as sampling
from tests import sampling_oracle as oracle
from tests.simulated import loaded, simulated_blocks
from tests.support import edge_table, public_pairs, shuffled


def blocks_of(network, blocks=3):
    return simulated_blocks(edge_table(list(network.edges)), blocks)


def drawn(graph, local_edges=1, seed=0, **options):
    settings = settle(Sampling(**{"iterations": 2_000, **options}), graph.nodes, graph.edges, seed)
    part, sample = loaded(graph, local_edges=local_edges).sample(settings)
    return GraphResult(
        part.vertex_rows(),
        part.edge_rows(),
        {"sample_nodes": part.graph.nodes, "sample_edges": part.graph.edges, **sample.summary},
    )


def census_on_blocks(network, blocks):
    wanted = settle(Sampling(size=1, property="clustering,graphlets"), len(network), 1, 0)
    return *sample_census.take_census(blocks_of(network, blocks), wanted), take_census(
        oracle.as_graph(network), wanted.weights
    )


@pytest.mark.parametrize("blocks", [1, 5])
def test_small_graphs_get_exact_clustering_and_close_graphlets(blocks, monkeypatch):
    monkeypatch.setattr(sample_census, "PATHS", 200_000)
    found, estimated, exact = census_on_blocks(nx.powerlaw_cluster_graph(60, 9, 0.9, seed=2), blocks)
    assert (found.degrees.tolist(), found.nodes.tolist()) == (exact.degrees.tolist(), exact.nodes.tolist())
    assert found.clustering == pytest.approx(exact.clustering, abs=1e-12)
    assert found.motifs == pytest.approx(exact.motifs, rel=0.03)
    assert estimated == ["graphlets"]


def test_estimates_are_close_and_declared(monkeypatch):
    monkeypatch.setattr(sample_census, "WEDGES", 50_000)
    monkeypatch.setattr(sample_census, "PATHS", 100_000)
    found, estimated, exact = census_on_blocks(nx.powerlaw_cluster_graph(3_000, 6, 0.8, seed=2), 4)
    assert np.average(np.abs(found.clustering - exact.clustering), weights=exact.nodes) < 0.02
    assert graphlet_shares(found.motifs) == pytest.approx(graphlet_shares(exact.motifs), abs=0.005)
    assert estimated == ["clustering", "graphlets"]


@settings(max_examples=30)
@given(
    rows=oracle.WEIGHTED_ROWS,
    blocks=st.integers(1, 6),
    share=st.floats(0, 1),
    text=st.booleans(),
    mix=st.sampled_from(["degree", "degree,clustering"]),
    proposal=st.sampled_from(["uniform", "neighbour", "mixed"]),
    connected=st.booleans(),
)
def test_any_sample_is_the_induced_subgraph_at_its_reported_distance(
    rows, blocks, share, text, mix, proposal, connected
):
    rows = [(f"n{src}", f"n{dst}", weight) if text else (src, dst, weight) for src, dst, weight in rows]
    network = oracle.network_of(rows)
    size = 1 + int(share * (len(network) - 1))
    options = {"size": size, "property": mix, "proposal": proposal, "connected": connected, "chains": 3}
    graph = simulated_blocks(edge_table(rows), blocks)
    if connected and max(map(len, nx.connected_components(network))) < size:
        with pytest.raises(InputError, match="needs a component"):
            drawn(graph, **options)
    else:
        oracle.check_sample(drawn(graph, **options), network, **options)


@pytest.mark.parametrize("rows", [[(1, 1)], [(1, 2)], [(0, leaf) for leaf in range(1, 9)]])
def test_graphs_with_no_path_of_three_edges_have_a_census(rows):
    options = {"size": 1, "property": "graphlets"}
    oracle.check_sample(drawn(simulated_blocks(edge_table(rows), 3), **options), nx.Graph(rows), **options)


def test_a_long_thin_component_is_found_among_many_dense_ones():
    network = nx.disjoint_union_all([nx.complete_graph(12)] * 30 + [nx.path_graph(30)])
    oracle.check_sample(drawn(blocks_of(network), size=28, connected=True), network, size=28, connected=True)
    with pytest.raises(InputError, match="the largest has 30"):
        drawn(blocks_of(network), size=31, connected=True)


@pytest.mark.parametrize("connected", [False, True])
def test_pools_and_reports_stay_small_beside_a_hub(monkeypatch, connected):
    dense = np.random.default_rng(0).integers(1, 400, (30_000, 2))
    spokes = np.column_stack([np.zeros(100_000, int), np.arange(1, 100_001)])
    graph, pools = simulated_blocks(edge_table(np.concatenate([dense, spokes])), 4), []

    def watched(*arguments, received=sampling.received_pool):
        pools.append(received(*arguments))
        return pools[-1]

    monkeypatch.setattr(sampling, "received_pool", watched)
    graph.cluster.ledger.largest_report = 0
    drawn(graph, local_edges=2_000, size=30, connected=connected)
    assert 30 < max(pool.nodes for pool, _ in pools) <= 2_000
    assert 30 < max(pool.edges for pool, _ in pools) <= 2_000
    assert graph.cluster.ledger.largest_report < 100_000


def test_the_seed_alone_decides():
    network = nx.powerlaw_cluster_graph(500, 3, 0.5, seed=0)
    turned = simulated_blocks(edge_table([(dst, src) for src, dst in network.edges][::-1]), 3)
    first, again, other = (
        drawn(graph, 300, seed, size=40).edges.to_arrow()
        for graph, seed in ((blocks_of(network), 1), (turned, 1), (turned, 2))
    )
    assert first == again != other


@pytest.mark.slow
@pytest.mark.parametrize("name", ["com-dblp.csv.gz", "email-Enron.txt.gz", "soc-Slashdot0902.txt.gz"])
def test_pools_of_a_tenth_of_the_edges_match_real_degrees(data, name):
    pairs = shuffled(public_pairs(name))
    result = drawn(simulated_blocks(edge_table(pairs), 16), len(pairs) // 10, size=500, iterations=None)
    assert result.summary["distance"] <= 0.03
