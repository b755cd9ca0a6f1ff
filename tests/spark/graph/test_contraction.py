"""Contraction on the blocks, in the simulated cluster."""

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from commlib.core.graph.build import from_pairs, to_pairs
from commlib.core.graph.objective import Objective
from commlib.core.louvain.moves import Rules
from commlib.spark.exchange.parcels import joined
from commlib.spark.graph import contraction, labels, levels, matching
from commlib.spark.graph.blocks import NODES
from commlib.spark.graph.contraction import contract
from commlib.spark.graph.gather import gather
from commlib.spark.louvain.moves import Phase, move_nodes
from tests.engines import ENGINES, assert_sound, detect, edge_rows, networkx_graph, planted
from tests.simulated import by_id, simulated_blocks
from tests.support import edge_table


def labelled(pairs, groups, blocks):
    graph = simulated_blocks(edge_table(pairs), blocks)
    labelling = matching.from_rows(graph, pa.table({"id": np.arange(len(groups)), "community": groups}))
    graph.cluster.ledger.largest_inbox = 0
    return graph, labelling


@given(edge_rows(), st.sampled_from([1, 3, 5, 12]), st.sampled_from([0.5, 2.0]))
def test_contraction_keeps_modularity(rows, count, resolution):
    graph, expected = simulated_blocks(edge_table(rows), count), networkx_graph(rows)
    labelling = matching.from_rows(
        graph, pa.table({"id": list(expected), "community": [n % 5 for n in expected]})
    )
    groups = [{node for node in expected if node % 5 == label} for label in range(5)]
    score = nx.community.modularity(expected, groups, resolution=resolution) if expected.size() else 0
    objective = Objective(resolution=resolution)
    assert labels.quality(graph, labelling, objective) == pytest.approx(score, abs=1e-12)
    coarse = contract(graph, labelling, objective)
    after = labels.quality(coarse.graph, labels.singletons(coarse.graph), objective)
    assert after + coarse.settled_modularity == pytest.approx(score, abs=1e-12)


def test_a_giant_community_does_not_land_on_one_task(monkeypatch):
    """Half of the nodes are one group, so a quarter of all arcs leave it."""
    random, nodes = np.random.default_rng(0), 20_000
    pairs = np.unique(np.sort(random.integers(0, nodes, (800_000, 2))), axis=0)
    groups = np.maximum(np.arange(nodes) - nodes // 2, 0)
    expected = to_pairs(from_pairs(groups.max() + 1, *groups[pairs].T))
    largest = []
    for share in (contraction._GIANT_SHARE, np.inf):
        monkeypatch.setattr(contraction, "_GIANT_SHARE", share)
        graph, labelling = labelled(pairs, groups, 32)
        coarse = contract(graph, labelling).graph
        largest.append(graph.cluster.ledger.largest_inbox)
        assert all(map(np.array_equal, to_pairs(gather(coarse)[0].graph), expected))
    with_relay, without = largest
    assert with_relay < without / 2


def test_a_small_level_gets_fewer_blocks_and_projects_back():
    pairs, groups = np.array(planted(8, 25, between=0.005)), np.arange(200) // 25
    graph, labelling = labelled(pairs, groups, 16)
    coarse = contract(graph, labelling).graph
    assert (coarse.blocks, coarse.nodes) == (4, 8)
    halves = matching.from_rows(coarse, pa.table({"id": np.arange(8), "community": np.arange(8) // 4}))
    assert by_id(graph, levels.project(graph, labelling, coarse, halves)).tolist() == (groups // 4).tolist()


def test_groups_without_a_neighbour_keep_the_blocks_that_they_need():
    """Record linkage leaves millions of them, and no arcs."""
    graph, labelling = labelled(np.arange(4000).reshape(-1, 2), np.arange(4000) // 2, 16)
    coarse = contract(graph, labelling)
    assert (coarse.groups, coarse.graph.nodes, coarse.graph.blocks) == (2000, 0, 8)


@pytest.mark.parametrize(
    "options", [{}, {"method": "leiden", "levels": True}, {"max_size": 20, "min_size": 4}, {"previous": True}]
)
def test_every_search_works_across_levels_with_different_blocks(options):
    rows = list(nx.powerlaw_cluster_graph(400, 3, 0.5, seed=0).edges)
    if "previous" in options:
        options = {"previous": detect("local", rows[40:])}
    local, found = (detect(engine, rows, blocks=16, local_edges=20, **options) for engine in ENGINES)
    assert_sound(found, rows)
    assert found.summary["modularity"] > 0.93 * local.summary["modularity"]


def test_the_labels_that_win_ties_are_spread_over_owners_and_the_next_level():
    """Ties go to a node's first neighbour, which tends to lie in a low block."""
    graph = simulated_blocks(edge_table(list(nx.random_regular_graph(10, 30_000, seed=0).edges)), 32)
    moved = move_nodes(graph, labels.singletons(graph), Phase(Rules(), supersteps=4, salt=0)).labelling

    def count_questions(task):
        task.report(rows=len(joined(task.inbox("question"), "labels")))

    owners = graph.cluster.reports(graph.cluster.step(count_questions, moved.only("question")))
    super_nodes = contract(graph, moved).graph.survey(lambda block: len(block.keys), topics=NODES)
    ratios = [max(loads) / np.mean(loads) for loads in ([owner["rows"] for owner in owners], super_nodes)]
    assert max(ratios) < 1.3
