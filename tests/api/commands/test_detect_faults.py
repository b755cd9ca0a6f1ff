"""Kinds of fault that other tools have, on the local engine and on blocks in the simulated cluster."""

import random
from itertools import pairwise

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from commlib.spark.louvain.job import SCHEDULES
from tests.engines import ENGINES, assert_sound, clique, detect, edge_rows, planted

pytestmark = pytest.mark.parametrize("engine", ENGINES)
methods = pytest.mark.parametrize("method", ["louvain", "leiden"])


@methods
@settings(max_examples=25)
@given(
    rows=edge_rows(),
    resolution=st.sampled_from([0.5, 1.0, 2.0]),
    blocks=st.integers(1, 4),
    seed=st.integers(0, 9),
)
def test_any_graph_gets_connected_communities_and_their_own_modularity(
    engine, method, rows, resolution, blocks, seed
):
    found = detect(engine, rows, method=method, resolution=resolution, blocks=blocks, seed=seed)
    assert_sound(found, rows, resolution)
    ranked = sorted(found.groups(), key=lambda group: (-len(group), min(group)))
    assert [found.community[min(group)] for group in ranked] == list(range(len(ranked)))


@pytest.mark.parametrize("seed", range(4))
def test_tied_gains_end_by_tolerance(engine, seed):
    """The local engine has no cap on supersteps at all; on blocks the last level ends well before its cap."""
    ring = [(node, (node + 1) % 12, (0.1, 0.2, 0.3)[node % 3]) for node in range(12)]
    for rows in (ring, list(nx.cycle_graph(12).edges), list(nx.random_regular_graph(3, 10, seed=seed).edges)):
        found = detect(engine, rows, seed=seed)
        assert_sound(found, rows)
        assert found.summary["modularity"] > 0.1
        assert found.summary["levels"][-1]["supersteps"] < SCHEDULES["normal"].down


@pytest.mark.parametrize("seed", range(6))
def test_simultaneous_moves_tear_nothing(engine, seed):
    for rows in ([(0, 1)], clique(3), list(nx.star_graph(6).edges), clique(6)):
        assert len(detect(engine, rows, blocks=8, seed=seed).groups()) == 1
    bipartite = list(nx.complete_bipartite_graph(3, 4).edges)
    assert detect(engine, bipartite, blocks=8, seed=seed).summary["modularity"] >= -1e-12


@methods
def test_the_unit_of_the_weights_does_not_matter(engine, method):
    rows = [(src, dst, 0.1 * (1 + (src + dst) % 3)) for src, dst in planted(between=0.1)]
    results = [
        detect(
            engine, [(src, dst, weight * unit) for src, dst, weight in rows], method=method, local_edges=30
        )
        for unit in (1, 2.0**-40, 2.0**40)
    ]
    assert results[0].community == results[1].community == results[2].community


@pytest.mark.parametrize(
    ("rows", "score"),
    [([(1, 2, 0.0), (2, 3, 0.0)], 0.0), ([(1, 1), (2, 2), (3, 3)], 2 / 3)],
    ids=["zeros", "loops"],
)
def test_a_graph_with_no_edges_is_valid(engine, rows, score):
    found = detect(engine, rows)
    assert found.community == {1: 0, 2: 1, 3: 2}
    assert found.summary["modularity"] == pytest.approx(score)


def test_loops_count_twice(engine):
    found = detect(engine, [("a", "a"), ("a", "b"), ("b", "c"), ("c", "d")])
    assert found.summary["self_loops"] == 1
    assert found.community["c"] == found.community["d"] != found.community["a"]
    assert found.summary["modularity"] == pytest.approx(7 / 32)


def test_modularity_never_falls_from_one_level_to_the_next(engine):
    rows = list(nx.powerlaw_cluster_graph(300, 2, 0.3, seed=0).edges) + [
        (n, n + 1) for n in range(400, 420, 2)
    ]
    summary = detect(engine, rows, local_edges=60).summary
    scores = [*(level["modularity"] for level in summary["levels"]), summary["modularity"]]
    assert len(scores) > 3
    assert all(later >= earlier - 1e-12 for earlier, later in pairwise(scores))
    assert (summary["levels"][0]["nodes"], summary["levels"][0]["edges"]) == (320, len(rows))


@pytest.mark.parametrize(
    "ids",
    [[-(2**63), -1, 0, 2**63 - 3, 2**63 - 2, 2**63 - 1], [f"{'account/' * 40}{end}" for end in range(6)]],
    ids=["extreme integers", "a long shared prefix"],
)
def test_ids_are_kept_exactly(engine, ids):
    rows = [(ids[a], ids[b]) for a, b in [*clique(3), *clique([3, 4, 5]), (2, 3)]]
    assert detect(engine, rows, names="least-id").community == {
        node: ids[n // 3 * 3] for n, node in enumerate(ids)
    }


@methods
def test_row_order_and_direction_do_not_matter(engine, method):
    rows = [
        (src, dst, weight) for src, dst in planted(between=0.15) for weight in (0.1, 0.2, 0.3 * (src % 4))
    ]
    turned = [
        (dst, src, weight) if random.Random(src).random() < 0.5 else (src, dst, weight)
        for src, dst, weight in rows
    ]
    random.Random(0).shuffle(turned)
    first, second = (detect(engine, each, method=method, local_edges=20) for each in (rows, turned))
    assert first.community == second.community
    assert first.summary["modularity"] == second.summary["modularity"]
