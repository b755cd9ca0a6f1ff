import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from commlib.core.graph.objective import MODULARITY
from commlib.core.spectral.bisection import Limits, modularity_gains
from commlib.core.spectral.leading import leading_eigenvector, leading_pairs
from commlib.core.spectral.tuning import fine_tune
from tests.component_graphs import REPEATED_EIGENVALUES, groups, networks, parts_of, public_parts

resolutions = st.sampled_from([0.5, 1.0, 2.0])


@given(networks(connected=True), resolutions)
def test_the_most_positive_eigenvalue_of_the_generalised_matrix(network, resolution):
    whole = parts_of(network)
    volumes = whole.graph.volumes
    matrix = whole.graph.adjacency().toarray() - resolution * np.outer(volumes, volumes) / volumes.sum()
    parts = whole.regrouped(np.arange(len(network)) % 2)
    pairs = leading_pairs(parts, np.ones(2, bool), resolution, seed=0)
    for part in range(2):
        nodes = parts.nodes[parts.span(part)]
        block = matrix[np.ix_(nodes, nodes)]
        expected = np.linalg.eigvalsh(block - np.diag(block.sum(axis=1)))[-1]
        assert pairs.values[part] * volumes[nodes].max() == pytest.approx(expected, abs=1e-7)


@given(networks(connected=True), resolutions)
def test_fine_tuning_leaves_no_node_that_would_rather_move(network, resolution):
    parts = parts_of(network)

    def quality(side):
        return nx.community.modularity(network, groups(parts.nodes, side), resolution=resolution)

    start = np.arange(len(network)) % 2 == 0
    side = fine_tune(parts, np.ones(1, bool), start, resolution)
    assert quality(side) >= quality(start) - 1e-12
    assert modularity_gains(parts, side, resolution)[0] == pytest.approx(quality(side) - (1 - resolution))
    assert all(quality(side ^ move) <= quality(side) + 1e-9 for move in np.eye(len(network), dtype=bool))


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("karate.edges", 0.419),
        ("jazz.graph", 0.442),
        ("celegans_metabolic.graph", 0.435),
        ("email.graph", 0.572),
        ("PGPgiantcompo.graph", 0.855),
    ],
)
def test_newmans_modularities_are_reached(data, name, target):
    parts = public_parts(name)
    assert MODULARITY.quality(parts.graph, leading_eigenvector(parts, Limits(), 1.0).labels) >= target


@pytest.mark.parametrize("name", REPEATED_EIGENVALUES)
def test_repeated_eigenvalues(name):
    parts = parts_of(REPEATED_EIGENVALUES[name])
    first, again = (leading_eigenvector(parts, Limits(), 1.0) for _ in range(2))
    assert np.array_equal(first.labels, again.labels)
    assert first.unsolved == 0
    assert (len(set(first.labels)) == 1) == (name in ("edge", "star", "clique", "bipartite"))


def test_limits_hold_after_the_last_pass():
    parts = parts_of(nx.ring_of_cliques(16, 6))
    counts = [
        len(set(leading_eigenvector(parts, limits, 1.0).labels))
        for limits in (Limits(depth=1), Limits(depth=3), Limits(splits=4), Limits(splits=99), Limits())
    ]
    assert counts == [2, 8, 5, 16, 16]
