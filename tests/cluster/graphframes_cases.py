"""Run by test_graphframes.py, on a Spark that has the GraphFrames jar."""

from collections import defaultdict

import pyarrow as pa
import pytest
from graphframes import GraphFrame

import commlib

EDGES = [("a", "b"), ("b", "c"), ("c", "a"), ("d", "e"), ("e", "f"), ("f", "d"), ("c", "d"), ("x", "y")]
COMMUNITIES = dict(zip("abcdefxyz", [0, 0, 0, 1, 1, 1, 2, 2, 3], strict=True))


@pytest.fixture(scope="module")
def frame(spark):
    vertices = spark.createDataFrame([(node,) for node in COMMUNITIES], "id string")
    return GraphFrame(vertices, spark.createDataFrame(EDGES, "src string, dst string"))


def groups(rows):
    members = defaultdict(set)
    for node, label in rows:
        members[label].add(node)
    return set(map(frozenset, members.values()))


@pytest.mark.parametrize("local_edges", [1000, 6])
def test_a_graphframe_goes_in_and_comes_out_with_its_isolated_vertex(frame, local_edges):
    with commlib.detect(frame, blocks=2, local_edges=local_edges) as result:
        labelled, coarse = result.to_graphframe(), result.to_graphframe(communities=True)
        assert dict(labelled.vertices.select("id", "community").collect()) == COMMUNITIES
        assert {frozenset(edge[:2]) for edge in labelled.edges.collect()} == set(map(frozenset, EDGES))
        assert dict(labelled.degrees.collect())["c"] == 3
        assert dict(coarse.vertices.collect()) == {0: 3, 1: 3, 2: 2, 3: 1}
        assert sorted(coarse.edges.collect()) == [(0, 0, 3.0), (0, 1, 1.0), (1, 1, 3.0), (2, 2, 1.0)]


def test_a_local_result_becomes_a_graphframe(spark):
    edges = pa.table({"src": [2**63 - 1, 5], "dst": [-1, 5], "weight": [0.5, 2.0]})
    graph = commlib.detect(edges, engine="local", levels=True, spark=spark).to_graphframe()
    assert dict(graph.vertices.select("id", "community").collect()) == {-1: 0, 2**63 - 1: 0, 5: 1}
    assert sorted(graph.edges.collect()) == [(-1, 2**63 - 1, 0.5), (5, 5, 2.0)]


def test_components_equal_connected_components(spark, graph, tmp_path):
    spark.sparkContext.setCheckpointDir(str(tmp_path))
    sparse = spark.read.parquet(str(graph / "edges.parquet")).where("(src + dst) % 4 = 0")
    frame = GraphFrame(spark.range(600), sparse)
    expected = groups(frame.connectedComponents().select("id", "component").collect())
    with commlib.components(frame, blocks=2, local_edges=100) as result:
        assert groups(result.to_spark().select("id", "community").collect()) == expected
    assert 20 < len(expected) < 500
