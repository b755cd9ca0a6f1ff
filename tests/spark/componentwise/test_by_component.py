"""Above `--local-edges`, components are solved in packs, with the local engine's result."""

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import commlib
from commlib.api.detection import component_methods
from commlib.api.detection.options import DetectOptions
from commlib.api.options.parsing import RunOptions
from commlib.spark.componentwise import packs
from tests.component_graphs import archipelago, groups, networks, table_of
from tests.simulated import by_id, loaded, simulated_blocks
from tests.support import load_local

NETWORK = archipelago()
LIMIT = 80  # the largest component, the karate club, has 78 edges
CLUB = max(nx.connected_components(NETWORK), key=len)
LABELS = pa.table(
    {
        "id": [*map(str, range(0, 120, 5)), "007", "none"],
        "community": ["a", "b", "c", "a"] * 6 + ["a", "b"],
        "relation": ["in", "in", "not"] * 8 + ["in", "in"],
    }
)
slow = pytest.mark.slow


def as_text(edges):
    return edges.cast(pa.schema({"src": pa.string(), "dst": pa.string(), "weight": pa.float64()}))


def on_spark(spark, edges, limit=LIMIT, **options):
    with commlib.detect(edges, spark=spark, engine="spark", local_edges=limit, blocks=3, **options) as result:
        return result.to_arrow().to_pydict(), result.summary


@pytest.mark.parametrize(
    "options",
    [
        {"method": "fiedler"},
        {"method": "fiedler", "depth": 2},
        {"method": "fiedler", "stop": "balance", "threshold": 0.3},
        {"method": "eigenvector", "resolution": 2.0},
        {"method": "nmf"},
        *(
            {"method": method, "communities": k}
            for method in ("fiedler", "eigenvector", "nmf")
            for k in (4, 45)
        ),
    ],
    ids=str,
)
@settings(max_examples=4)
@given(extra=networks(), text=st.booleans(), blocks=st.integers(1, 7), heavy=st.sampled_from([5, 50, 500]))
def test_packing_never_changes_a_result(options, extra, text, blocks, heavy):
    edges = table_of(nx.disjoint_union(NETWORK, extra))
    edges = as_text(edges) if text else edges
    run = RunOptions(local_edges=100, seed=1)
    expected, *_, figures = component_methods.detect(run, load_local(edges), DetectOptions(**options))
    graph = simulated_blocks(edges, blocks)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(packs, "HEAVY_LOAD", heavy)
        patch.setattr(packs, "_FAN_IN", 2)
        found, *_, summary = component_methods.detect(
            run, loaded(graph, local_edges=100), DetectOptions(**options)
        )
    nodes = np.arange(graph.nodes)
    assert groups(nodes, by_id(graph, found)) == groups(nodes, expected)
    assert summary == figures
    assert len(graph.cluster.ledger.held) == 2  # the graph and the labelling


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (True, {"method": "fiedler", "communities": 30}),
        pytest.param(False, {"method": "nmf", "labels": LABELS, "communities": 6}, marks=slow),
        pytest.param(False, {"method": "fiedler", "depth": 1}, marks=slow),
        pytest.param(False, {"method": "eigenvector", "resolution": 2, "seed": 3}, marks=slow),
    ],
)
def test_both_engines_agree(spark, text, options):
    edges = as_text(table_of(NETWORK)) if text else table_of(NETWORK)
    local = commlib.detect(edges, engine="local", **options)
    table, summary = on_spark(spark, edges, **options)
    assert summary["levels"][0]["where"] == "spark"
    assert table == local.to_arrow().to_pydict()
    for key in ("components", "splits", "split_count", "louvain_components"):
        assert summary.get(key) == local.summary.get(key)


@slow
def test_an_oversized_component_goes_to_louvain(spark, caplog):
    table, summary = on_spark(spark, table_of(NETWORK), 70, method="fiedler", depth=1)
    assert (summary["louvain_components"], summary["louvain_nodes"]) == (1, 34)
    assert "Distributed Louvain takes over" in caplog.text
    assert {node for node, value in zip(table["id"], table["fiedler"], strict=True) if value is None} == CLUB
    local = commlib.detect(table_of(NETWORK), method="fiedler", depth=1).to_arrow().to_pydict()
    found, expected = (groups(rows["id"], rows["community"]) for rows in (table, local))
    assert {group for group in found if not group <= CLUB} == {
        group for group in expected if not group <= CLUB
    }
    assert summary["modularity"] == pytest.approx(nx.community.modularity(NETWORK, found), abs=1e-9)
    assert 2 <= sum(group <= CLUB for group in found) <= 5


@slow
def test_louvain_cannot_stand_in_for_a_count(spark):
    with pytest.raises(commlib.InputError, match=r"cannot honour --communities.*--local-edges to 78"):
        on_spark(spark, table_of(NETWORK), 70, method="nmf", communities=20)
