"""Floors on modularity, against igraph's figures for the public graphs."""

import igraph
import numpy as np
import pytest

import commlib
from tests.benchmarks import quality
from tests.engines import ENGINES, detect

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("data")]


def sound_modularity(found, pairs):
    """Recomputed by igraph, which also finds every community connected."""
    labels = np.array(list(found.community.values()))
    inner = pairs[labels[pairs[:, 0]] == labels[pairs[:, 1]]]
    assert len(igraph.Graph(len(labels), inner).connected_components()) == found.summary["communities"]
    assert igraph.Graph(len(labels), pairs).modularity(labels) == pytest.approx(
        found.summary["modularity"], abs=1e-9
    )
    return found.summary["modularity"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("method", "least"), [("louvain", 0.985), ("leiden", 0.99)])
def test_large_graphs_match_igraph(engine, method, least):
    ratios = []
    for name in quality.large_graphs():
        pairs = quality.pairs_of(name)
        score = sound_modularity(quality.run(engine, pairs, method=method), pairs)
        ratios.append(score / quality.reference()[name][f"igraph_{method}_median"])
    assert min(ratios) >= least
    assert np.mean(ratios) >= 1.0


def test_best_effort_reaches_igraphs_best_on_the_smaller_graphs():
    for name, figures in quality.reference().items():
        if figures["edges"] < 25_000:
            found = detect("local", quality.pairs_of(name), method="leiden", effort="best")
            assert found.summary["modularity"] >= figures["igraph_leiden_best"] - 0.0002, name


@pytest.mark.parametrize("engine", ENGINES)
def test_communities_last_from_night_to_night(engine):
    (stayed, over_cold, supersteps, cold_supersteps), unchanged = quality.nights(engine)
    assert stayed >= 0.95
    assert over_cold >= 0.995
    assert supersteps < cold_supersteps
    assert unchanged[0] >= 0.99


@pytest.mark.parametrize("engine", ENGINES)
def test_slashdot_within_a_size(engine):
    pairs = quality.pairs_of("soc-Slashdot0902.txt.gz")
    found = quality.run(engine, pairs, max_size=100)
    assert max(map(len, found.groups())) <= 100
    assert sound_modularity(found, pairs) > 0.15


@pytest.mark.parametrize(
    ("name", "least"), [("facebook_combined.txt", 0.83), ("soc-sign-bitcoinotc.csv", 0.47)]
)
def test_public_files_on_spark(spark, data, name, least):
    with commlib.detect(
        data / "graphs" / name, engine="spark", spark=spark, blocks=4, local_edges=4000
    ) as result:
        assert result.modularity >= least
        assert result.summary["levels"][0]["where"] == "spark"
