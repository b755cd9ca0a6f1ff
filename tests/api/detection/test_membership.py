from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.engines import ENGINES, clique, detect, edge_rows, networkx_graph, planted

pytestmark = pytest.mark.parametrize("engine", ENGINES)


def assert_shares(rows, community, graph):
    for row in rows:
        node, weights = row["id"], Counter()
        for other, edge in graph[node].items():
            weights[community[other]] += edge["weight"] * (2 if other == node else 1)
        if not (total := weights.total()):
            assert (row["strength"], row["runner_up"], row["runner_up_strength"]) == (None, None, None)
            continue
        assert row["strength"] == pytest.approx(weights.pop(community[node], 0) / total)
        assert row["runner_up_strength"] == pytest.approx(max(weights.values(), default=0) / total)
        assert row["runner_up"] in (weights or [None])
        assert weights[row["runner_up"]] / total == pytest.approx(row["runner_up_strength"])


@settings(max_examples=25)
@given(rows=edge_rows(), names=st.sampled_from(["size", "least-id"]), as_text=st.booleans())
def test_shares_are_those_of_the_output(engine, rows, names, as_text):
    rows = [(f"n{src}", f"n{dst}", *rest) for src, dst, *rest in rows] if as_text else rows
    found = detect(engine, rows, membership=True, names=names)
    assert_shares(found.rows.to_pylist(), found.community, networkx_graph(rows))


def test_a_hierarchy_has_them_at_each_level(engine):
    rows, community = [*planted(12, 8, inside=0.9, between=0.01), (98, 99)], {}
    found = detect(engine, rows, membership=True, hierarchy=10, resolution=0.1, fixed={99: "known"})
    for level in range(len(found.summary["hierarchy"])):
        here = [row for row in found.rows.to_pylist() if row["level"] == level]
        community |= {row["id"]: row["community"] for row in here}
        assert_shares(here, community, networkx_graph(rows))
    assert level


def test_only_positive_weight_counts(engine):
    rows = [(*pair, 1.0) for pair in (*clique(range(4)), *clique(range(4, 8)), (0, 4))] + [(0, 5, -9.0)]
    row = detect(engine, rows, membership=True, negative="keep").rows.to_pylist()[0]
    assert (row["strength"], row["runner_up"], row["runner_up_strength"]) == (0.75, 1, 0.25)
