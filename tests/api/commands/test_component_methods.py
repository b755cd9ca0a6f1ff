import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import normalized_mutual_info_score

import commlib
from commlib.core.spectral import fiedler
from tests.component_graphs import groups, networks, table_of
from tests.support import edge_table, public_pairs

METHODS = ("fiedler", "eigenvector", "nmf")
CLIQUES = nx.ring_of_cliques(4, 6)  # clique i is the nodes 6i to 6i + 5


def detect(network, method, **options):
    result = commlib.detect(table_of(network), method=method, **options)
    table = result.to_arrow().to_pydict()
    return dict(zip(table["id"], table["community"], strict=True)), result.summary


def grouped(communities):
    return groups(list(communities), list(communities.values()))


def labels(*rows):
    return pa.table(dict(zip(("id", "community", "relation"), zip(*rows, strict=True), strict=False)))


@pytest.mark.parametrize("method", METHODS)
def test_planted_cliques_are_found(method):
    assert grouped(detect(CLIQUES, method)[0]) == groups(range(24), np.arange(24) // 6)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=15)
@given(network=networks())
def test_modularity_is_that_of_the_labels_and_the_unit_of_weight_is_irrelevant(method, network):
    found, summary = detect(network, method)
    assert summary["modularity"] == pytest.approx(nx.community.modularity(network, grouped(found)), abs=1e-9)
    for factor in (2.0**-40, 2.0**40):
        scaled = network.copy()
        scaled.add_weighted_edges_from((a, b, w * factor) for a, b, w in network.edges(data="weight"))
        assert detect(scaled, method)[0] == found


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "rows", [[], [(1, 2, 0.0)], [(1, 1, 1.0), (2, 2, 3.0)]], ids=["empty", "zero", "loops"]
)
def test_graphs_without_edges(method, rows):
    nodes = 2 * bool(rows)
    assert commlib.detect(edge_table(rows), method=method).summary["communities"] == nodes
    assert commlib.detect(edge_table(rows), method=method, communities=1).summary["communities"] == nodes // 2


@given(networks(), st.integers(1, 40))
def test_communities_counts_over_the_whole_graph(network, wanted):
    wanted = min(wanted, len(network))
    assert detect(network, "fiedler", communities=wanted)[1]["communities"] == wanted
    for method in ("eigenvector", "nmf"):
        assert detect(network, method, communities=wanted)[1]["communities"] <= wanted


def test_with_more_components_than_communities_the_smallest_share_one(caplog):
    network = nx.disjoint_union_all([nx.path_graph(size) for size in (2, 5, 3, 4)])
    found, _ = detect(network, "fiedler", communities=3)
    assert grouped(found) == {frozenset(nodes) for nodes in (range(2, 7), range(10, 14), (0, 1, 7, 8, 9))}
    assert "4 components, more than --communities 3" in caplog.text


def test_nmf_gives_its_communities_to_the_heaviest_groups():
    network = nx.disjoint_union_all(
        [CLIQUES, nx.complete_graph(4), *[nx.path_graph(2)] * 3, nx.empty_graph(3)]
    )
    found, summary = detect(network, "nmf", communities=5)
    assert summary["communities"] == 5
    assert grouped(found) >= groups(range(24), np.arange(24) // 6)


def test_depth_1_adds_the_vector_and_lists_the_largest_component_first():
    network = nx.disjoint_union_all([nx.path_graph(2), nx.path_graph(5), nx.empty_graph(1)])
    result = commlib.detect(table_of(network), method="fiedler", depth=1)
    half = 0.5**0.5
    assert result.to_arrow()["fiedler"].to_pylist() == pytest.approx(
        [half, -half, 0.5, 0.5, 0, -0.5, -0.5, 0]
    )
    assert result.summary["splits"] == [
        {"eigenvalue": pytest.approx(1 - half), "sizes": [3, 2]},
        {"eigenvalue": 2.0, "sizes": [1, 1]},
    ]


def test_the_list_of_splits_is_bounded():
    summary = commlib.detect(edge_table(np.arange(6000).reshape(-1, 2)), method="fiedler", depth=1).summary
    assert (len(summary["splits"]), summary["split_count"]) == (2000, 3000)


def test_a_solver_that_fails_says_so(monkeypatch, caplog):
    monkeypatch.setattr(fiedler, "TOLERANCE", -1.0)
    monkeypatch.setattr(fiedler, "PATIENT_STEPS", 10)
    _, summary = detect(CLIQUES, "fiedler")
    assert (summary["communities"], summary["unsolved_parts"]) == (1, 1)
    assert "did not converge" in caplog.text


@pytest.mark.parametrize("variant", ["auto", "plain", "diffused", "soft"])
@settings(max_examples=25)
@given(network=networks(), seed=st.integers(0, 99), count=st.integers(2, 5))
def test_no_label_is_broken(variant, network, seed, count):
    random, rows = np.random.default_rng(seed), []
    for node in random.permutation(len(network))[: 1 + len(network) // 2].tolist():
        names = [f"c{name}" for name in random.permutation(count)]
        rows += [(node, name, "not") for name in names[1 : random.integers(1, count + 1) if rows else count]]
        rows += [(node, names[0], "in")] * (len(rows) < count or int(random.integers(3)))
    found, summary = detect(network, "nmf", labels=labels(*rows), variant=variant)
    assert all((found[node] == name) == (relation == "in") for node, name, relation in rows)
    assert set(found.values()) <= {name for _, name, _ in rows}
    assert summary["nodes"] == len(network)


def test_labels_name_the_communities_and_further_ones_get_new_names(tmp_path, caplog):
    (path := tmp_path / "known.csv").write_text("team,who\nred,0\nblue,7\nblue,99\n")
    found, _ = detect(CLIQUES, "nmf", labels=path, communities=4, id_column="who", label_column="team")
    assert grouped(found) == groups(range(24), np.arange(24) // 6)
    assert (found[3], found[9], {found[15], found[21]}) == ("red", "blue", {"unnamed-1", "unnamed-2"})
    assert "left out (1 of 3)" in caplog.text
    assert set(detect(CLIQUES, "nmf", labels=labels(("0", 7), ("7", 3)), communities=4)[0].values()) == {
        3,
        7,
        8,
        9,
    }


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("fiedler", {"threshold": 0.1}, "--stop eigenvalue"),
        ("fiedler", {"communities": 25}, "24 nodes"),
        ("nmf", {"variant": "soft"}, "--labels"),
        ("nmf", {"labels": labels((1, "a"), (1, "b"))}, "node 1 is labelled in both 'a' and 'b'"),
        ("nmf", {"labels": labels((1, "a", "in"), (1, "a", "not"))}, "both in and not in"),
        ("nmf", {"labels": labels((1, "a", "not"), (1, "b", "not"))}, "not in any"),
        ("nmf", {"labels": labels((1, "a"), (2, "b")), "communities": 1}, "names 2 communities"),
        ("nmf", {"labels": labels(("x", "a"))}, "no id in common"),
    ],
)
def test_refusals(method, options, message):
    with pytest.raises(commlib.InputError, match=message):
        detect(CLIQUES, method, **options)


@pytest.mark.parametrize(
    ("edges", "truth", "share", "floor"),
    [
        ("football.edges", "football.clusters", 0, 0.90),
        ("football.edges", "football.clusters", 0.2, 0.90),
        ("polblogs.edges", "polblogs.clusters", 0, 0.69),
        ("polblogs.edges", "polblogs.clusters", 0.2, 0.70),
        ("cora_edgelist.txt", "cora_labels.txt", 0.2, 0.45),
        pytest.param(
            "email-Eu-core.txt", "email-Eu-core-department-labels.txt", 0, 0.67, marks=pytest.mark.slow
        ),
        pytest.param(
            "email-Eu-core.txt", "email-Eu-core-department-labels.txt", 0.2, 0.70, marks=pytest.mark.slow
        ),
    ],
)
def test_nmf_recovers_known_communities(data, edges, truth, share, floor):
    known = dict(np.loadtxt(data / "graphs" / truth, dtype=int).tolist())
    nodes, scores = np.unique(np.loadtxt(data / "graphs" / edges, dtype=int)), []
    for seed in range(3):
        told = np.random.default_rng(seed).permutation(len(nodes)) < share * len(nodes)
        given = labels(*((node, known[node]) for node in nodes[told].tolist())) if share else None
        options = {"communities": len(set(known.values())), "labels": given, "seed": seed}
        found = commlib.detect(data / "graphs" / edges, method="nmf", **options).to_arrow()["community"]
        scores.append(normalized_mutual_info_score([known[n] for n in nodes[~told]], found.to_numpy()[~told]))
    assert np.median(scores) >= floor


@pytest.mark.parametrize("name", ["karate.edges", "jazz.graph", "celegans_metabolic.graph", "email.graph"])
def test_default_nmf_comes_near_louvain(data, name):
    edges = edge_table(public_pairs(name))
    for seed in range(3):
        nmf, louvain = (commlib.detect(edges, method=m, seed=seed).summary for m in ("nmf", "louvain"))
        assert nmf["modularity"] >= 0.9 * louvain["modularity"]


@pytest.mark.parametrize(
    ("name", "floor"),
    [("karate", 0.715), ("dolphins", 0.52), ("football", 0.875), ("polbooks", 0.55), ("polblogs", 0.69)],
)
def test_default_nmf_recovers_known_communities(data, name, floor):
    known = dict(np.loadtxt(data / "graphs" / f"{name}.clusters", dtype=int).tolist())
    found = commlib.detect(data / "graphs" / f"{name}.edges", method="nmf").to_arrow().to_pydict()
    assert normalized_mutual_info_score([known[node] for node in found["id"]], found["community"]) >= floor


@pytest.mark.parametrize(
    "options",
    [{}, {"communities": 4}, {"communities": 4, "labels": labels((0, "a"))}],
    ids=["default", "count", "label"],
)
def test_nmf_does_not_part_hubs_from_their_leaves(options):
    network = nx.disjoint_union_all([nx.complete_bipartite_graph(2, size) for size in (30, 20, 6, 6)])
    network.add_edges_from([(2, 34), (35, 56), (57, 64)])
    found, summary = detect(network, "nmf", **options)
    assert summary["modularity"] > 0.4
    assert (found[0], found[32]) == (found[10], found[40])


LIGHT_PARTS = {
    "leaf": [(23, 24)],
    "leaves": [(3, 24), (9, 25), (15, 26), (21, 27)],
    "tail": [(21, 24), (24, 25)],
    "clique": [(21, 24), *nx.complete_graph(range(24, 32)).edges],
    "island": nx.relabel_nodes(nx.barbell_graph(4, 0), lambda node: node + 24).edges,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("light", LIGHT_PARTS)
@pytest.mark.parametrize(("heavy", "tiny"), [(1, 1e-20), (1, 1e-310), (1, 5e-324), (1e300, 1e-300)])
def test_minute_weights_do_what_small_ones_do(method, light, heavy, tiny):
    def found(heavy, tiny, **options):
        network = nx.Graph()
        network.add_edges_from(CLIQUES.edges, weight=heavy)
        network.add_edges_from(LIGHT_PARTS[light], weight=tiny)
        return detect(network, method, **options)[0]

    minute = found(heavy, tiny)
    assert groups(range(24), [minute[node] for node in range(24)]) == groups(range(24), np.arange(24) // 6)
    if light in ("leaf", "leaves"):
        assert all(minute[node] == minute[leaf] for node, leaf in LIGHT_PARTS[light])
        assert minute == found(1, 1e-9)
    if method == "nmf":
        named = found(heavy, tiny, labels=labels(*((6 * name + 2, name) for name in range(4))))
        assert [named[node] for node in range(24)] == [node // 6 for node in range(24)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("weight", [5e-324, 1e-310, 1e-160, 1e160, 1e304])
def test_all_weights_may_be_minute_or_huge(method, weight):
    network = nx.Graph()
    network.add_edges_from(CLIQUES.edges, weight=weight)
    assert detect(network, method)[0] == detect(CLIQUES, method)[0]
