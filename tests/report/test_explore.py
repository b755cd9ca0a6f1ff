"""What a page holds of each community, against NetworkX, from one process and from simulated blocks."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from commlib.api.engines.local_scoring import LocalProfile
from commlib.report.explore import insides
from commlib.report.explore.neighbours import NEAREST, named
from commlib.spark.evaluation.explore import explore_blocks
from commlib.spark.graph.matching import from_rows
from tests.scoring import groups_of, label_table, labelled_graphs, networkx_graph
from tests.simulated import simulated_blocks
from tests.support import edge_table, load_local


def explored(rows, labels, blocks):
    """Each community's name, inside and neighbours. The blocks must give just what one process does."""
    profile = LocalProfile(load_local(edge_table(rows)), label_table(labels)["community"])
    shape = profile.shape()
    local = profile.explore(shape)
    graph = simulated_blocks(edge_table(rows), blocks)
    largest = [{**row, "label": row["community"]} for row in shape.communities]
    spread, nearest = explore_blocks(graph, from_rows(graph, label_table(labels)), largest)
    assert list(map(plain, spread)) == list(map(plain, local[0]))
    assert named(nearest, {label: (label, size) for label, size in Counter(labels).items()}) == local[1]
    return list(zip([row["community"] for row in largest], *local, strict=True))


def plain(inside):
    members = {name: inside.members[name].tolist() for name in ("id", "inner", "outer", "drawn")}
    return members, inside.best, edges_of(inside), inside.edge_count


def edges_of(inside):
    ends = (inside.members["id"][inside.edges[end]] for end in ("src", "dst"))
    return dict(zip(map(frozenset, zip(*ends, strict=True)), inside.edges["weight"].tolist(), strict=True))


def by_weight_inside(graph, group):
    weights = dict(graph.subgraph(group).degree(weight="weight"))
    return sorted(group, key=lambda node: (-weights[node], node)), weights


@given(labelled_graphs(), st.integers(1, 9))
def test_a_small_graph_is_held_whole(case, blocks):
    rows, labels = [(src, dst, float(int(weight))) for src, dst, weight in case[0]], case[1]  # exact ties
    graph, groups = networkx_graph(rows), groups_of(labels)
    for name, inside, near in explored(rows, labels, blocks):
        best, weights = by_weight_inside(graph, groups[name])
        assert inside.members["id"].tolist() == best
        assert inside.members["inner"].tolist() == [weights[node] for node in best]
        assert inside.members["outer"].tolist() == [graph.degree(n, "weight") - weights[n] for n in best]
        within = graph.subgraph(best).edges(data="weight")
        assert edges_of(inside) == {frozenset((u, v)): weight for u, v, weight in within if u != v}
        cuts = {other: nx.cut_size(graph, best, groups[other], "weight") for other in set(groups) - {name}}
        heaviest = sorted(filter(None, cuts.values()), reverse=True)
        assert (near.total, [one.pull for one in near.nearest]) == (len(heaviest), heaviest[:NEAREST])
        assert all(one[1:3] == (len(groups[one.community]), cuts[one.community]) for one in near.nearest)


@pytest.mark.parametrize("blocks", [2, 10])
def test_a_large_graph_keeps_to_the_budget_and_holds_the_best_connected(blocks, monkeypatch):
    for name, most in {"HELD_NODES": 200, "HELD_EDGES": 300, "DRAWN_NODES": 30, "DRAWN_EDGES": 90}.items():
        monkeypatch.setattr(insides, name, most)
    sizes = [300, 150, 60, 25, 4]
    graph = networkx_graph(nx.random_partition_graph(sizes, 0.2, 0.01, seed=0).edges)
    graph.add_weighted_edges_from((node, node, 1) for node in range(sum(sizes)))
    labels = np.repeat(range(len(sizes)), sizes).tolist()
    found = explored([(u, v, 1.0) for u, v in graph.edges], labels, blocks)
    assert 150 < sum(len(inside.members["id"]) for _, inside, _ in found) <= 200
    assert 100 < sum(len(edges_of(inside)) for _, inside, _ in found) <= 300
    for name, inside, _ in found:
        ids, best = inside.members["id"], by_weight_inside(graph, groups_of(labels)[name])[0]
        assert ids[: inside.best].tolist() == best[: inside.best]
        drawn = nx.Graph(graph.subgraph(ids[inside.members["drawn"]]))
        drawn.remove_edges_from(list(nx.selfloop_edges(drawn)))
        assert len(drawn) <= 30
        assert inside.edge_count == drawn.size()
        assert set(edges_of(inside)) <= set(map(frozenset, drawn.edges))
        assert set().union(*edges_of(inside)) == set(drawn) - set(nx.isolates(drawn))
