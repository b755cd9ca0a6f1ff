import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from commlib.report.layout import place_discs, place_nodes


@given(st.integers(1, 60), st.integers(1, 25), st.sampled_from([0, 0.1, 1]), st.integers(0, 9))
def test_discs_never_overlap(count, linked, density, seed):
    rng, linked = np.random.default_rng(seed), min(count, linked)
    radii = np.sort(rng.pareto(1.5, count) + 0.1)[::-1]
    links = np.triu(rng.random((linked, linked)) < density, 1) * 1.0
    centres = place_discs(radii, links + links.T)
    gaps = np.abs(centres[:, None] - centres) - (radii[:, None] + radii)
    assert gaps[np.triu_indices(count, 1)].min(initial=0) > -1e-6


def test_linked_discs_lie_closer_than_others():
    teams = np.arange(24) % 4
    links = (teams[:, None] == teams) - np.eye(24)
    centres = place_discs(np.ones(24), links)
    distances = np.abs(centres[:, None] - centres)
    assert distances[links > 0].mean() < 0.8 * distances[teams[:, None] != teams].mean()


@pytest.mark.parametrize("edges", [0, 40, 2000])
def test_every_node_lies_in_its_communitys_disc_and_on_no_other_node(edges):
    sizes = np.array([80, 30, 3, 2, 1])
    communities = np.repeat(np.arange(5), sizes)
    src, dst = np.random.default_rng(0).integers(sizes.sum(), size=(2, edges))
    radii, centres = np.sqrt(sizes), 30j * np.arange(5)
    points = place_nodes(communities, src, dst, centres, radii)
    assert (np.abs(points - centres[communities]) <= radii[communities] + 1e-9).all()
    assert len(set(points.round(6))) == len(points)
