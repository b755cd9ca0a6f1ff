"""Components that are large enough to be cut in clumps."""

import networkx as nx
import numpy as np
import pytest
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import eigsh
from sklearn.metrics import adjusted_rand_score, homogeneity_score

import commlib
from commlib.core.graph.build import from_pairs
from commlib.core.graph.components import split_disconnected
from commlib.core.graph.objective import MODULARITY
from commlib.core.graph.parts import by_component
from commlib.core.spectral.bisection import Limits
from commlib.core.spectral.fiedler import StopRule, fiedler_bisection
from commlib.core.spectral.leading import leading_eigenvector
from tests.component_graphs import public_parts
from tests.support import edge_table

METHODS = {
    "fiedler": lambda parts: fiedler_bisection(parts, Limits(), StopRule()),
    "eigenvector": lambda parts: leading_eigenvector(parts, Limits(), 1.0),
}


def planted(nodes, groups, degree, mixing):
    """Node i is in group i % groups."""
    random, edges = np.random.default_rng(0), nodes * degree // 2
    src, anywhere = random.integers(nodes, size=(2, edges))
    dst = np.where(random.random(edges) < mixing, anywhere, anywhere - anywhere % groups + src % groups)
    return by_component(from_pairs(nodes, src[src != dst], dst[src != dst]))


@pytest.mark.parametrize("method", METHODS)
def test_large_faint_communities_are_cut_between_nodes(method):
    parts = planted(24_000, 2, 12, 0.4)
    found = METHODS[method](parts)
    assert not found.splits["rough"].any()
    assert homogeneity_score(parts.nodes % 2, found.labels) > 0.8  # modularity halves each group again


def test_a_cut_that_is_not_marked_rough_has_the_true_eigenvalue():
    parts = planted(24_000, 2, 12, 0.4)
    values = eigsh(laplacian(parts.one(0).adjacency(), normed=True), 2, which="SA", tol=1e-8)[0]
    assert METHODS["fiedler"](parts).splits["cost"][0] == pytest.approx(values.max(), rel=1e-5)


def test_an_approximate_eigenvalue_is_marked_and_is_an_upper_bound():
    path = edge_table(np.column_stack([np.arange(20_000), np.arange(20_000) + 1]))
    true = 1 - np.cos(np.pi / 20_000)
    (exact,) = commlib.detect(path, method="fiedler", depth=1).summary["splits"]
    assert exact == {"eigenvalue": pytest.approx(true, rel=1e-5), "sizes": [10_001, 10_000]}
    first = commlib.detect(path, method="fiedler").summary["splits"][0]
    assert first["approximate"]
    assert first["eigenvalue"] >= true
    assert first["sizes"] == pytest.approx([10_000, 10_000], abs=200)
    assert sum(first["sizes"]) == 20_001


@pytest.mark.parametrize(("method", "floor"), [("fiedler", 0.56), ("eigenvector", 0.616)])
def test_a_graph_that_sheds_slivers(data, monkeypatch, method, floor):
    parts, runs = public_parts("email-Enron.txt.gz"), []
    for threads in ("1", "3"):
        monkeypatch.setenv("NUMBA_NUM_THREADS", threads)
        runs.append(METHODS[method](parts))
    found, again = runs
    assert np.array_equal(found.labels, again.labels)
    assert np.array_equal(found.splits, again.splits)
    assert found.splits["rough"].any()
    assert found.unsolved == 0
    assert MODULARITY.quality(parts.graph, found.labels) >= floor
    assert split_disconnected(parts.graph, found.labels).max() + 1 == len(np.unique(found.labels))


@pytest.mark.parametrize("method", METHODS)
def test_a_component_is_cut_alike_whatever_lies_beside_it(method):
    """As it must be on Spark, where a task holds only some of the components."""
    trees = [nx.random_labeled_tree(size, seed=0) for size in (22_000, 21_000, 300)]
    src, dst = np.array(nx.disjoint_union_all(trees).edges).T
    parts = by_component(from_pairs(43_300, src, dst, np.random.default_rng(0).uniform(1, 3, len(src))))
    together = METHODS[method](parts)
    for component in range(3):
        alone = METHODS[method](by_component(parts.one(component)))
        assert adjusted_rand_score(alone.labels, together.labels[parts.span(component)]) == 1
        own = together.splits[together.splits["component"] == component]
        assert np.array_equal(alone.splits["cost"], own["cost"])
