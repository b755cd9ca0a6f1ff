from collections import Counter

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics.cluster import pair_confusion_matrix

import commlib
from tests.engines import ENGINES, clique, detect, edge_rows, labelling, networkx_graph, planted

pytestmark = pytest.mark.parametrize("engine", ENGINES)
KARATE = list(nx.karate_club_graph().edges)


def assert_kept(found, values=None, fixed=None):
    held = Counter((found.community[node], value) for node, value in (values or {}).items())
    assert max(held.values(), default=1) == 1
    assert {node: found.community[node] for node in fixed or {}} == (fixed or {})
    assert found.summary["communities"] == len(found.groups())


@settings(max_examples=40)
@given(rows=edge_rows(), data=st.data())
def test_no_output_breaks_a_constraint(engine, rows, data):
    graph = networkx_graph(rows)
    nodes = st.sampled_from(sorted(graph))
    values = data.draw(st.dictionaries(nodes, st.integers(0, 2)))
    names = data.draw(st.sampled_from([(0, 1, 7), ("a", "0", "b")]))
    fixed = data.draw(st.dictionaries(nodes, st.sampled_from(names), max_size=5))
    options = data.draw(
        st.fixed_dictionaries(
            {"method": st.sampled_from(["louvain", "leiden"]), "max_size": st.none() | st.integers(2, 6)},
            optional={"min_size": st.just(2), "objective": st.just("cpm"), "resolution": st.just(0.1)},
        )
    )
    if data.draw(st.booleans()):
        options["previous"] = labelling({node: node % 2 for node in graph})
    pairs = Counter((name, values[node]) for node, name in fixed.items() if node in values)
    limit = options["max_size"] or len(graph)
    if max(pairs.values(), default=0) > 1 or max(Counter(fixed.values()).values(), default=0) > limit:
        with pytest.raises(commlib.InputError, match="--fixed puts"):
            detect(engine, rows, values=values, fixed=fixed, **options)
        return
    found = detect(engine, rows, values=values, fixed=fixed, **options)
    assert_kept(found, values, fixed)
    assert max(map(len, found.groups())) <= limit
    assert all(nx.is_connected(graph.subgraph(group)) for group in found.groups() if not group & set(fixed))
    if graph.size() and "objective" not in options:
        expected = nx.community.modularity(graph, found.groups(), resolution=options.get("resolution", 1))
        assert found.summary["modularity"] == pytest.approx(expected, abs=1e-9)


def test_constraints_that_hold_anyway_change_nothing(engine):
    rows = planted()
    plain = detect(engine, rows)
    values = {node: place for group in plain.groups() for place, node in enumerate(group)}
    assert detect(engine, rows, values=values).community == plain.community
    named = detect(engine, rows, fixed={0: "first"})
    assert named.groups() == plain.groups() and named.community[0] == "first"


def test_two_fixed_names_split_a_community_between_them(engine):
    rows = [*clique(range(5)), *clique(range(5, 10)), (4, 5)]
    assert len(detect(engine, rows, resolution=0.01).groups()) == 1
    found = detect(engine, rows, resolution=0.01, fixed={0: 40, 9: 3})
    assert found.community == {node: 40 if node < 5 else 3 for node in range(10)}
    assert found.summary["next_community"] == 41 and found.summary["fixed_nodes"] == 2


def test_a_fixed_node_leaves_its_group_without_dragging_it_along(engine):
    rows = [*clique(range(6)), *clique(range(6, 12)), (5, 6)]
    found = detect(engine, rows, fixed={0: "ring", 1: "ring", 11: "ring"})
    assert found.community == {node: "ring" if node < 6 or node == 11 else "0" for node in range(12)}


def test_verdicts_and_numbers_survive_the_next_night(engine):
    rows, fixed = planted(), {0: "fraud", 13: "2"}
    first = detect(engine, rows, fixed=fixed)
    second = detect(engine, rows, fixed=fixed, previous=first)
    assert second.community == first.community
    # A verdict takes a number from the community that had it, and a name ends with its verdict.
    third = detect(engine, rows, fixed={13: "2", 71: first.community[30]}, previous=second)
    assert third.community[71] == first.community[30] != third.community[30]
    assert int(third.community[0]) >= second.summary["next_community"]
    assert third.community[40] == first.community[40]


def test_more_values_than_marks_are_kept_apart(engine):
    rows = list(nx.random_regular_graph(6, 600, seed=1).edges)
    values = {node: node // 2 for node in range(600)}
    found = detect(engine, rows, values=values, fixed={0: 5, 1: 6}, resolution=0.01, local_edges=500)
    assert_kept(found, values, {0: 5, 1: 6})
    assert all(nx.is_connected(networkx_graph(rows).subgraph(group)) for group in found.groups())


def test_contradictions_name_the_nodes(engine):
    with pytest.raises(commlib.InputError, match=r"nodes 3, 20 together in 'x'.*--one-per"):
        detect(engine, KARATE, values={3: "crm", 20: "crm", 5: "web"}, fixed={3: "x", 20: "x", 5: "x"})
    with pytest.raises(commlib.InputError, match="in 4 than --max-size 2: 1, 2, 30"):
        detect(engine, KARATE, fixed={1: 4, 2: 4, 30: 4, 7: 5}, max_size=2)


def test_one_record_a_source_raises_the_f1(engine):
    graph = commlib.generate(nodes=3000, kind="links", sources=3)
    edges, vertices = graph.edges.to_arrow(), graph.vertices.to_arrow().to_pydict()
    linked = set(edges["src"].to_pylist()) | set(edges["dst"].to_pylist())
    truth = dict(zip(vertices["id"], vertices["community"], strict=True))
    sources = {
        node: value for node, value in zip(vertices["id"], vertices["source"], strict=True) if node in linked
    }

    def f1(**options):
        found = detect(engine, edges, resolution="auto", local_edges=1000, **options).community
        (_, false), (missed, true) = pair_confusion_matrix(
            [truth[node] for node in found], list(found.values())
        )
        return 2 * true / (2 * true + false + missed)

    assert f1(values=sources) > f1() + 0.005
