from collections import defaultdict

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import commlib
from tests.engines import ENGINES, clique, detect, edge_rows, networkx_graph, planted

pytestmark = pytest.mark.parametrize("engine", ENGINES)
LES_MISERABLES = list(nx.convert_node_labels_to_integers(nx.les_miserables_graph()).edges(data="weight"))


def members(found):
    groups = defaultdict(set)
    for row in found.rows.to_pylist():
        groups[row["community"]].add(row["id"])
    return groups


def assert_nested(found, graph, most):
    rows, groups, by_node = found.rows.to_pylist(), members(found), defaultdict(list)
    for row in sorted(rows, key=lambda row: row["level"]):
        by_node[row["id"]].append(row)
    assert set(by_node) == set(graph)
    for path in by_node.values():
        assert [row["level"] for row in path] == list(range(len(path)))
        assert [row["parent"] for row in path] == [None, *(row["community"] for row in path[:-1])]
        assert [row["final"] for row in path] == [False] * (len(path) - 1) + [True]
        assert all(len(groups[row["community"]]) > most for row in path[:-1])
        assert all(groups[row["community"]] < groups[row["parent"]] for row in path[1:])
    places = {(row["community"], row["level"], row["parent"], row["final"]) for row in rows}
    assert len(places) == len(groups) == sum(found.summary["hierarchy"])
    assert all(nx.is_connected(graph.subgraph(group)) for group in groups.values())


@settings(max_examples=25)
@given(rows=edge_rows(24, 50), most=st.integers(1, 4), method=st.sampled_from(["louvain", "leiden"]))
def test_levels_nest_below_the_plain_result(engine, rows, most, method):
    found = detect(engine, rows, hierarchy=most, method=method, resolution=0.2)
    assert_nested(found, networkx_graph(rows), most)
    assert found.community == detect(engine, rows, method=method, resolution=0.2).community
    assert sorted(members(found)) == list(range(found.summary["next_community"]))


@pytest.mark.parametrize("options", [{}, {"directed": True}, {"objective": "cpm", "resolution": 0.05}])
def test_each_community_is_searched_as_a_graph_of_its_own(engine, options):
    found = detect(engine, LES_MISERABLES, hierarchy=5, local_edges=40, method="leiden", **options)
    graph, groups, children = (
        (nx.DiGraph if "directed" in options else nx.Graph)(),
        members(found),
        defaultdict(set),
    )
    graph.add_weighted_edges_from(LES_MISERABLES)
    for row in found.rows.to_pylist():
        children[row["parent"]].add(row["community"])
    ours = theirs = 0
    for name, group in groups.items():
        if len(group) > 5:
            inside = graph.subgraph(group)
            ours += nx.community.modularity(inside, [groups[child] for child in children[name]] or [group])
            theirs += nx.community.modularity(inside, nx.community.louvain_communities(inside, seed=0))
    assert ours >= 0.97 * theirs > 0


def test_a_community_that_will_not_split_stays_whole(engine):
    found = detect(engine, [*clique(range(8)), *clique(range(8, 16)), (0, 8)], hierarchy=3)
    assert found.summary["hierarchy"] == [2] and all(found.rows["final"].to_pylist())


def test_every_level_keeps_its_numbers_the_next_night(engine):
    rows = planted(12, 8, inside=0.9, between=0.01)
    first = detect(engine, rows, hierarchy=10, resolution=0.1)
    second = detect(engine, [*rows, (0, 96), (1, 96)], hierarchy=10, resolution=0.1, previous=first)
    assert len(first.summary["hierarchy"]) > 1
    assert {name: group - {96} for name, group in members(second).items()} == members(first)
    assert second.summary["next_community"] == first.summary["next_community"]


def test_an_unchanged_graph_keeps_its_hierarchy(engine):
    edges = commlib.generate(nodes=240, kind="matches", sources=3, seed=1).edges.to_arrow()
    first = detect(engine, edges, hierarchy=3, local_edges=200)
    assert members(detect(engine, edges, hierarchy=3, local_edges=200, previous=first)) == members(first)


def test_a_fixed_community_is_not_split(engine):
    found = detect(engine, LES_MISERABLES, hierarchy=5, fixed={10: "Valjean"})
    assert [row["community"] for row in found.rows.to_pylist() if row["id"] == 10] == ["Valjean"]
    assert_nested(found, networkx_graph(LES_MISERABLES), 5)
