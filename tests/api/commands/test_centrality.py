import networkx as nx
import pytest

import commlib
from commlib.core.componentwise import betweenness
from tests.component_graphs import archipelago, table_of
from tests.support import edge_table

NETWORK = archipelago()
NODES = sorted(NETWORK)


def measured(edges, **options):
    with commlib.centrality(edges, **options) as result:
        return result.to_arrow().to_pydict(), result.summary


def test_every_column_agrees_with_networkx():
    table, summary = measured(table_of(NETWORK))
    expected = nx.betweenness_centrality(NETWORK)
    assert list(table) == ["id", "degree", "strength", "betweenness"]
    assert table["degree"] == [len(set(NETWORK[node]) - {node}) for node in NODES]
    assert table["strength"] == pytest.approx([NETWORK.degree(node, "weight") for node in NODES])
    assert table["betweenness"] == pytest.approx([expected[node] for node in NODES], abs=1e-12)
    assert summary["nodes_without_betweenness"] == 0


@pytest.mark.parametrize(("rows", "expected"), [([], []), ([(1, 1)], [0]), ([(1, 2)], [0, 0])])
@pytest.mark.parametrize("pivots", [None, 3])
def test_too_few_nodes_for_any_to_lie_between(rows, expected, pivots):
    assert measured(edge_table(rows), pivots=pivots)[0]["betweenness"] == expected


def test_no_pivots_skips_betweenness():
    table, summary = measured(edge_table([(1, 2), (2, 3)]), pivots=0)
    assert (table["degree"], table["betweenness"]) == ([1, 2, 1], [None] * 3)
    assert summary["nodes_without_betweenness"] == 3


def test_on_spark_an_oversized_component_has_no_betweenness(spark, caplog):
    club = max(nx.connected_components(NETWORK), key=len)
    local, _ = measured(table_of(NETWORK), pivots=9)
    table, summary = measured(
        table_of(NETWORK), pivots=9, spark=spark, engine="spark", local_edges=70, blocks=2
    )
    values = [
        None if node in club else value for node, value in zip(NODES, local["betweenness"], strict=True)
    ]
    assert table == {**local, "betweenness": values}
    assert summary["nodes_without_betweenness"] == 34
    assert "null for those 34 nodes" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("limit", [70_000, 1_000_000], ids=["packs", "gathered"])
def test_sources_spread_over_tasks_give_the_same_digits(spark, limit):
    network = nx.disjoint_union(
        nx.gnm_random_graph(600, 65_000, seed=0), nx.gnm_random_graph(300, 9_000, seed=0)
    )
    assert betweenness.share_counts(600, 130_000, None) == 3
    edges = table_of(network)
    assert measured(edges, spark=spark, engine="spark", local_edges=limit, blocks=2)[0] == measured(edges)[0]
