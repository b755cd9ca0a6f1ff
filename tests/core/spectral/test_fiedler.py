import networkx as nx
import numpy as np
import pytest
from hypothesis import given

from commlib.core.graph.objective import MODULARITY
from commlib.core.spectral import fiedler, inversion, lanczos
from commlib.core.spectral.bisection import Limits
from commlib.core.spectral.fiedler import StopRule, fiedler_bisection
from tests.component_graphs import REPEATED_EIGENVALUES, groups, networks, parts_of, public_parts

ONCE, ALWAYS = Limits(depth=1), StopRule(None)


def laplacian(network, nodes):
    matrix = nx.to_numpy_array(network, nodes)
    matrix += np.diag(matrix.diagonal())
    roots = np.sqrt(matrix.sum(axis=1))
    return np.eye(len(nodes)) - matrix / np.outer(roots, roots)


def assert_first_split_is_fiedlers(network):
    parts = parts_of(network)
    found = fiedler_bisection(parts, ONCE, ALWAYS)
    span = parts.span(0)
    matrix, vector = laplacian(network, parts.nodes[span]), found.first_vector[span]
    value = np.linalg.eigvalsh(matrix)[1]
    assert found.splits["cost"][0] == pytest.approx(value, rel=1e-9)
    assert np.linalg.norm(matrix @ vector - value * vector) < 1e-8
    assert np.linalg.norm(vector) == pytest.approx(1)
    assert vector[vector != 0][0] > 0
    assert groups(parts.nodes[span], found.labels[span]) == groups(parts.nodes[span], vector < 0)


@given(networks(connected=True))
def test_the_first_split_agrees_with_a_dense_solver(network):
    assert_first_split_is_fiedlers(network)


@pytest.mark.parametrize("name", REPEATED_EIGENVALUES)
def test_repeated_eigenvalues(name):
    network = REPEATED_EIGENVALUES[name]
    assert_first_split_is_fiedlers(network)
    parts = parts_of(network)
    for count in (parts.count + 1, (parts.count + len(network)) // 2, len(network)):
        first, again = (
            fiedler_bisection(parts, Limits(splits=count - parts.count), ALWAYS) for _ in range(2)
        )
        assert len(set(first.labels)) == count
        assert np.array_equal(first.labels, again.labels)
        assert first.unsolved == 0


@given(networks(connected=True))
def test_the_smallest_eigenvalue_is_split_first(network):
    parts = parts_of(network)
    before = {frozenset(network)}
    for splits in range(1, min(len(network), 6)):
        found = fiedler_bisection(parts, Limits(splits=splits), ALWAYS)
        after = groups(parts.nodes, found.labels)
        values = {
            group: np.linalg.eigvalsh(laplacian(network, list(group)))[1]
            if nx.is_connected(network.subgraph(group))
            else 0
            for group in before
            if len(group) > 1
        }
        (divided,) = before - after
        assert values[divided] == pytest.approx(min(values.values()), abs=1e-9)
        assert found.splits["cost"][-1] == pytest.approx(values[divided], abs=1e-9)
        before = after


def test_the_eigenvalue_rule_stops_at_the_cliques():
    parts = parts_of(nx.connected_caveman_graph(4, 8))
    found = fiedler_bisection(parts, Limits(), StopRule("eigenvalue", 0.5))
    assert sorted(np.unique(found.labels, return_counts=True)[1]) == [8] * 4
    assert len(fiedler_bisection(parts, Limits(), StopRule("eigenvalue", 1e-4)).splits) == 0


@pytest.mark.parametrize(
    ("name", "eigenvalue", "at_depth_1", "quality"),
    [("facebook_combined.txt", 0.000836506, 2, 0.816), ("soc-sign-bitcoinotc.csv", 0.0397766, 8, 0.415)],
)
def test_reference_values(data, name, eigenvalue, at_depth_1, quality):
    parts = public_parts(name)
    once = fiedler_bisection(parts, ONCE, ALWAYS)
    assert once.splits["cost"][0] == pytest.approx(eigenvalue, rel=2e-6)
    assert len(set(once.labels)) == at_depth_1
    labels = fiedler_bisection(parts, Limits(), StopRule()).labels
    assert MODULARITY.quality(parts.graph, labels) == pytest.approx(quality, abs=5e-4)


def test_the_balance_rule_takes_the_absolute_difference(data):
    parts = public_parts("facebook_combined.txt")
    splits = [len(fiedler_bisection(parts, ONCE, StopRule("balance", x)).splits) for x in (0.05, 9.11, 9.12)]
    assert splits == [0, 0, 1]


@pytest.mark.parametrize("fill", [inversion.MOST_FILL, -1], ids=["inversion", "patient Lanczos"])
def test_a_long_path_falls_back(monkeypatch, fill):
    monkeypatch.setattr(inversion, "MOST_FILL", fill)
    found = fiedler_bisection(parts_of(nx.path_graph(3000)), ONCE, ALWAYS)
    assert found.splits["cost"][0] == pytest.approx(1 - np.cos(np.pi / 2999), rel=1e-7)
    assert found.splits["smaller"][0] == 1500


def test_a_vector_that_fails_its_check_is_not_used(monkeypatch):
    monkeypatch.setattr(inversion, "MOST_FILL", -1)
    monkeypatch.setattr(fiedler, "PATIENT_STEPS", 10)
    found = fiedler_bisection(parts_of(nx.path_graph(3000)), ONCE, ALWAYS)
    assert (found.unsolved, len(found.splits), found.first_vector.any()) == (1, 0, False)


@pytest.mark.parametrize("vectors", [0, 1, 2, 7])
def test_a_basis_too_large_to_keep_gives_the_same_digits(monkeypatch, vectors):
    parts = parts_of(nx.karate_club_graph())
    kept = fiedler_bisection(parts, ONCE, ALWAYS).first_vector
    monkeypatch.setattr(lanczos, "BASIS_BYTES", vectors * 34 * 8)
    assert np.array_equal(fiedler_bisection(parts, ONCE, ALWAYS).first_vector, kept)


@pytest.mark.parametrize("name", ["facebook_combined.txt", "soc-sign-bitcoinotc.csv"])
def test_single_precision_keeps_five_digits_and_the_cut(data, monkeypatch, name):
    parts = public_parts(name)
    double = fiedler_bisection(parts, ONCE, ALWAYS)
    monkeypatch.setattr(fiedler, "LARGE_NODES", 1000)
    single = fiedler_bisection(parts, ONCE, ALWAYS)
    assert single.splits["cost"] == pytest.approx(double.splits["cost"], rel=1e-6)
    assert np.array_equal(single.labels, double.labels)
