import numpy as np
import pytest
from hypothesis import given

from commlib.core.nmf import updates
from commlib.core.nmf.updates import Adjacency, factorise
from tests.component_graphs import graph_of, networks


@given(networks(connected=True))
def test_the_sparse_updates_follow_the_dense_formulas(network):
    graph, random, penalty = graph_of(network), np.random.default_rng(0), 0.05
    dense = graph.adjacency().toarray() / graph.arc_weights().mean()
    left, right, prior = random.uniform(0.5, 1, (3, graph.nodes, 3))
    prior[0, 1:] = 0
    u, v = left.copy(), right.copy()
    for _ in range(updates.CHECK_EVERY):
        v = prior * v
        u = u * (dense @ v) / (u @ v.T @ v)
        v = v * (dense.T @ u) / (v @ u.T @ u + penalty)
        expected = ((dense - u @ v.T) ** 2).sum() / 2 + penalty * v.sum()
        lengths = np.linalg.norm(u, axis=0)
        u, v = u / lengths, v * lengths

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(updates, "MOST_ITERATIONS", updates.CHECK_EVERY)
        loss = factorise(Adjacency.of(graph), left, right, prior, penalty, tied=False)
    assert np.allclose(left, u)
    assert np.allclose(right, v)
    assert loss + (dense**2).sum() / 2 == pytest.approx(expected)


@given(networks(connected=True))
def test_tied_updates_follow_the_dense_formulas(network):
    graph, penalty = graph_of(network), 0.05
    dense = graph.adjacency().toarray() / graph.arc_weights().mean()
    right = np.random.default_rng(0).uniform(0.5, 1, (graph.nodes, 3))
    v = right.copy()
    for _ in range(updates.CHECK_EVERY):
        u = v / np.linalg.norm(v, axis=0)
        v = (v + v * (dense @ u) / (v @ u.T @ u + penalty)) / 2

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(updates, "MOST_ITERATIONS", updates.CHECK_EVERY)
        factorise(Adjacency.of(graph), np.empty_like(right), right, np.ones_like(right), penalty, tied=True)
    assert np.allclose(right, v)
