"""Every objective and kind of graph, against the definitions."""

import itertools

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import commlib
from tests import objectives
from tests.benchmarks import objectives as benchmark
from tests.benchmarks.quality import pairs_of, run
from tests.engines import ENGINES, clique, detect, labelling
from tests.support import edge_table

engines = pytest.mark.parametrize("engine", ENGINES)
TOO_LARGE, CHANCE = "--resolution auto", "no more than chance"


@engines
@given(data=st.data(), directed=st.booleans(), signed=st.booleans())
def test_quality_is_that_of_the_labels_and_communities_are_connected(engine, data, directed, signed):
    node, weight = st.integers(0, 11), st.sampled_from([0.5, 1.0, 4.0, *[-0.25, -3.0] * signed])
    rows = data.draw(st.lists(st.tuples(node, node, weight), min_size=1, max_size=40))
    model = {"objective": data.draw(st.sampled_from(["modularity", "cpm"])), "directed": directed}
    model["resolution"] = data.draw(st.sampled_from([0.0, 0.1, 1.0, 2.0]))
    optional = {
        "method": st.just("leiden"),
        "max_size": st.just(4),
        "min_size": st.just(2),
        "levels": st.just(True),
    }
    optional["previous"] = st.just(labelling({one: one % 3 for one in range(12)}))
    more = data.draw(st.fixed_dictionaries({}, optional=optional))
    found = detect(engine, rows, negative="keep" if signed else "refuse", **model, **more)
    pairs = objectives.merged(edge_table(rows), directed)
    assert found.summary["quality"] == pytest.approx(
        objectives.quality(pairs, found.community, **model), abs=1e-9
    )
    binding = nx.empty_graph(found.community)
    binding.add_edges_from(objectives.merged(edge_table(rows)).query("weight > 0")[["src", "dst"]].to_numpy())
    assert all(nx.is_connected(binding.subgraph(group)) for group in found.groups())
    assert found.summary["largest"] <= more.get("max_size", 12)


def test_directed_modularity_is_that_of_networkx():
    graph = nx.gnm_random_graph(60, 300, seed=1, directed=True)
    found = commlib.detect(graph, directed=True)
    assert found.summary["quality"] == pytest.approx(
        nx.community.modularity(graph, found.to_sets()), abs=1e-9
    )


@engines
def test_correlation_clustering_cuts_a_clique_along_its_signs(engine):
    rows = [(a, b, 1.0 if a // 4 == b // 4 else -1.0) for a, b in clique(range(12))]
    found = detect(engine, rows, negative="keep", objective="cpm", resolution=0)
    assert found.groups() == [set(range(first, first + 4)) for first in (0, 4, 8)]


@pytest.mark.parametrize("method", ["louvain", "leiden"])
def test_southern_women_reach_the_best_known_score(method):
    graph = nx.davis_southern_women_graph()
    for seed in range(5):
        assert commlib.detect(graph, bipartite=True, method=method, seed=seed).summary["quality"] >= 0.3455


@pytest.mark.parametrize(
    "options",
    [
        {"method": "fiedler", "directed": True},
        {"method": "nmf", "bipartite": True},
        {"method": "eigenvector", "resolution": "auto"},
        {"method": "nmf", "objective": "cpm"},
    ],
)
def test_what_a_method_cannot_take_is_refused(options):
    with pytest.raises(commlib.InputError, match=options["method"]):
        commlib.detect(clique(range(4)), **options)


@pytest.mark.parametrize("engine", ["local", pytest.param("blocks", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("name", "least"), [("rings", 0.98), ("rings, mixing 0.6", 0.95), ("links", 0.97)])
def test_auto_finds_small_groups_and_can_be_pinned(engine, name, least):
    edges, truth = benchmark.planted(10_000, **benchmark.PLANTED[name])
    chosen = run(engine, edges, resolution="auto")
    pinned = run(engine, edges, **{key: chosen.summary[key] for key in ("objective", "resolution")})
    assert adjusted_rand_score(truth, benchmark.labels(chosen, 10_000)) >= least
    assert pinned.community == chosen.community


def test_auto_ignores_the_unit_of_weights():
    edges, _ = benchmark.planted(2000, kind="links")
    weights = np.random.default_rng(0).integers(1, 4, len(edges))
    one, other = (
        detect("local", edges.append_column("weight", pa.array(weights * unit)), resolution="auto")
        for unit in (1.0, 1024.0)
    )
    assert one.community == other.community


def test_auto_holds_last_nights_choice_unless_it_is_clearly_worse():
    edges, _ = benchmark.planted(5000, kind="rings")
    chosen = detect("local", edges, resolution="auto").summary
    assert chosen["objective"] == "modularity"
    for last_night, tonight in ((1.1 * chosen["resolution"],) * 2, (0.05, chosen["resolution"])):
        previous = detect("local", edges, resolution=last_night)
        assert detect("local", edges, resolution="auto", previous=previous).summary["resolution"] == tonight


@engines
@pytest.mark.parametrize("kind", [pytest.param("rings", marks=pytest.mark.slow), "links", "random"])
def test_a_doubtful_answer_gets_a_notice(engine, kind, caplog):
    is_random = kind == "random"
    run(
        engine,
        np.random.default_rng(0).integers(2000, size=(10_000, 2))
        if is_random
        else benchmark.planted(100_000 if kind == "rings" else 20_000, kind=kind)[0],
    )
    assert (TOO_LARGE in caplog.text, CHANCE in caplog.text) == (not is_random, is_random)


@engines
def test_a_sound_answer_gets_none(engine, data, caplog):
    for name in ("karate", "polbooks", "polblogs"):
        run(engine, pairs_of(f"{name}.edges"))
    run(engine, commlib.generate(nodes=240, kind="matches", sources=3, seed=1).edges.to_arrow())
    assert not caplog.text


@engines
def test_auto_beats_every_threshold_on_generated_matches(engine, caplog):
    graph = commlib.generate(nodes=3000, kind="matches")
    edges, truth = graph.edges.to_arrow(), graph.vertices.to_arrow()["community"].to_numpy()
    found = benchmark.labels(run(engine, edges, resolution="auto"), len(truth))
    peer = objectives.best_components(*(column.to_numpy() for column in edges.columns), truth)
    assert objectives.pairwise_f1(truth, found) > peer
    assert "match probabilities" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fake_1000", "historical"])
def test_auto_beats_every_threshold_on_real_matches(data, name):
    peer, *ours = benchmark.linkage_scores(name)
    assert min(ours) > peer


@pytest.mark.slow
def test_auto_on_football_and_departments(data):
    aris = {name: min(scores) for name, _, scores, _ in itertools.islice(benchmark.public_scores(), 5)}
    assert aris["football"] >= 0.88 and aris["email-Eu-core"] >= 0.5


@pytest.mark.slow
def test_signed_search_matches_the_peers_connected_communities(data):
    assert min(benchmark.peer_ratios("Signed, bitcoinotc")) >= 0.995


@pytest.mark.slow
def test_blocks_find_faint_groups_as_well_as_one_process():
    edges, truth = benchmark.planted(20_000, mixing=0.7)
    local, blocks = (
        normalized_mutual_info_score(truth, benchmark.labels(run(one, edges), len(truth))) for one in ENGINES
    )
    assert blocks >= local - 0.02
