import json

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import commlib
from commlib.cli.main import main
from tests.scoring import (
    groups_of,
    label_pairs,
    label_table,
    labelled_graphs,
    linkage_by_definition,
    networkx_graph,
    networkx_row,
    networkx_scores,
    sklearn_scores,
)
from tests.support import edge_table, public_pairs

TRIANGLES = [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5), (2, 3)]


@pytest.fixture(params=["local", "spark"])
def engine(request):
    if request.param == "local":
        return {"engine": "local"}
    return {"engine": "spark", "spark": request.getfixturevalue("spark"), "blocks": 2, "local_edges": 5}


def assert_scores(summary, expected):
    assert {name: summary[name] for name in expected} == pytest.approx(expected, abs=1e-9)


def assert_graph_scores(rows, labels, resolution, **engine):
    graph = networkx_graph(rows)
    table = label_table(labels)
    with commlib.evaluate(table, graph=edge_table(rows), resolution=resolution, **engine) as result:
        assert_scores(result.summary, networkx_scores(graph, labels, resolution))
        found = {row.pop("community"): row for row in result.to_arrow().to_pylist()}
    groups = groups_of(labels)
    assert list(found) == sorted(groups, key=lambda label: (-len(groups[label]), label))
    for label, group in groups.items():
        assert found[label] == pytest.approx(networkx_row(graph, group), abs=1e-9)


@given(label_pairs(), st.sampled_from(["arithmetic", "geometric", "min", "max"]))
def test_agreement_equals_scikit_learns(pair, average):
    found, true = pair
    backwards = label_table(true[::-1], list(range(len(true)))[::-1])
    summary = commlib.evaluate(label_table(found), backwards, average=average).summary
    assert_scores(summary, sklearn_scores(found, true, average) | linkage_by_definition(found, true))


def test_linkage_scores_of_a_worked_example():
    # Of 4 claimed pairs 2 are right, and 4 pairs are true.
    summary = commlib.evaluate(label_table(list("aaabbc")), label_table(list("xxyyyz"))).summary
    assert_scores(summary, {"pairwise_precision": 1 / 2, "pairwise_recall": 1 / 2, "pairwise_f1": 1 / 2})
    assert_scores(summary, {"bcubed_precision": 7 / 9, "bcubed_recall": 7 / 9})


@pytest.mark.slow
def test_agreement_on_spark_equals_scikit_learns(spark):
    def check(found, true):
        with commlib.evaluate(label_table(found), label_table(true), engine="spark", spark=spark) as result:
            assert_scores(result.summary, sklearn_scores(found, true))

    for found, true in (([1] * 5, [2] * 5), (list(range(5)), [0] * 5), (list(range(5)), list(range(5)))):
        check(found, true)
    settings(max_examples=3)(given(label_pairs())(lambda pair: check(*pair)))()


@given(labelled_graphs(), st.sampled_from([0, 0.5, 1, 2]))
def test_graph_scores_equal_networkxs(case, resolution):
    assert_graph_scores(*case, resolution)


@pytest.mark.slow
def test_graph_scores_on_spark_equal_networkxs(spark):
    rng = np.random.default_rng(0)
    rows = [(int(u), int(v), 0.1 * int(w)) for u, v, w in rng.integers(30, size=(70, 3))]
    rows += [(node, node, 0.0) for node in range(30)]
    labels = [f"group {label}" for label in rng.integers(6, size=29)] + ["alone"]
    assert_graph_scores(rows, labels, 2, engine="spark", spark=spark, blocks=3, local_edges=25)


@pytest.mark.parametrize("where", ["local", pytest.param("spark", marks=pytest.mark.slow)])
def test_the_departments_of_email_eu_core(where, data, request):
    path, truth = data / "graphs/email-Eu-core.txt", data / "graphs/email-Eu-core-department-labels.txt"
    found = commlib.detect(path)
    on_spark = {"spark": request.getfixturevalue("spark"), "local_edges": 5000} if where == "spark" else {}
    with commlib.evaluate(found.to_arrow(), truth, path, engine=where, **on_spark) as result:
        summary = result.summary
    labels, departments = found.to_arrow()["community"].to_pylist(), np.loadtxt(truth, int)[:, 1]
    assert_scores(summary, sklearn_scores(labels, departments))
    loops = [(u, v) for u, v in np.loadtxt(path, int).tolist() if u == v]
    graph = networkx_graph(public_pairs("email-Eu-core.txt").tolist() + loops)
    assert_scores(summary, {**networkx_scores(graph, labels), "modularity": found.modularity})
    assert 0.55 < summary["nmi"] < 0.63


def test_a_file_of_many_row_groups_is_read_whole(tmp_path, monkeypatch):
    monkeypatch.setattr("commlib.io.formats.columnar._STAGE_ROWS", 20)
    found, true = np.random.default_rng(0).integers(5, size=(2, 100))
    pyarrow.parquet.write_table(label_table(found), tmp_path / "found.parquet", row_group_size=7)
    summary = commlib.evaluate(tmp_path / "found.parquet", label_table(true)).summary
    assert_scores(summary, {**sklearn_scores(found, true), "compared": 100})


def test_loops_count_twice():
    rows = [("a", "a"), ("a", "b"), ("b", "c"), ("c", "d")]
    summary = commlib.evaluate(label_table([0, 0, 1, 1], list("abcd")), graph=edge_table(rows)).summary
    assert_scores(summary, {"modularity": 7 / 32, "coverage": 3 / 4})


def test_nodes_on_one_side_are_counted_and_integer_ids_match_text(engine, caplog):
    labels = label_table([5, 5, 5, 9, 9, 9, 7], [1, 2, 3, 4, 5, 6, 8])
    truth = label_table(["y", "y", "x", "z", "x", "q", "q"], ["1", "2", "3", "4", "5", "06", "seven"])
    with commlib.evaluate(labels, truth, **engine) as result:
        expected = sklearn_scores([5, 5, 5, 9, 9], ["y", "y", "x", "z", "x"])
        expected |= linkage_by_definition([5, 5, 5, 9, 9], ["y", "y", "x", "z", "x"])
        assert_scores(result.summary, {**expected, "compared": 5, "only_in_labels": 2, "only_in_truth": 2})
        assert result.to_arrow().to_pylist() == [
            {"community": 5, "size": 3, "truth": "y", "truth_share": 2 / 3},
            {"community": 9, "size": 3, "truth": "x", "truth_share": 1 / 2},
            {"community": 7, "size": 1, "truth": None, "truth_share": None},
        ]
    assert "only in the labels (2)" in caplog.text


def test_labels_alone_give_sizes(engine):
    with commlib.evaluate(label_table(["b", "a", "b"]), **engine) as result:
        assert (result.summary["communities"], result.summary["sizes"]["max"]) == (2, 2)
        assert result.to_arrow().to_pydict() == {"community": ["b", "a"], "size": [2, 1]}


@pytest.mark.parametrize("where", ["local", "spark"])
def test_labelled_nodes_that_the_graph_lacks_are_left_out(where, request):
    """On Spark the graph fits one process here, and the labels do not."""
    on_spark = {"spark": request.getfixturevalue("spark"), "local_edges": 10} if where == "spark" else {}
    labels = label_table([0, 0, 0, 1, 1, 1] + [0, 2] * 5, [str(node) for node in range(16)])
    with commlib.evaluate(labels, labels, edge_table(TRIANGLES), engine=where, **on_spark) as result:
        expected = networkx_scores(networkx_graph(TRIANGLES), [0, 0, 0, 1, 1, 1])
        assert_scores(result.summary, {**expected, "not_in_graph": 10, "compared": 16})
        assert result.to_arrow().select(["size", "truth"]).to_pydict() == {"size": [3, 3], "truth": [0, 1]}


def test_a_graph_with_no_edges_scores_zero():
    result = commlib.evaluate(
        label_table([0, 0, 1]), graph=edge_table([]), vertices=pa.table({"id": [0, 1, 2]})
    )
    assert_scores(result.summary, {"modularity": 0, "coverage": 0, "disconnected": 1})
    assert result.to_arrow()["conductance"].null_count == 2


def test_no_id_in_common_is_refused_with_examples(engine):
    with pytest.raises(commlib.InputError, match=r"no id in common.*such as 0.*such as 'n0'"):
        commlib.evaluate(label_table([0, 1]), label_table([0, 1], ["n0", "n1"]), **engine)


def test_an_overlapping_truth_is_refused_with_an_example(engine):
    with pytest.raises(commlib.InputError, match=r"node 1 has the labels 'a' and 'b'"):
        commlib.evaluate(label_table([0, 1]), label_table(["a", "a", "b"], [0, 1, 1]), **engine)


def test_a_node_with_no_label_is_refused_with_an_example(engine):
    with pytest.raises(commlib.InputError, match="2 of the graph's 6 nodes have no label, such as 4"):
        commlib.evaluate(label_table([0, 0, 0, 1]), graph=edge_table(TRIANGLES), **engine)


def test_labels_for_another_graph_are_refused_with_examples():
    with pytest.raises(commlib.InputError, match=r"no id in common.*such as 0.*such as 'a'"):
        commlib.evaluate(label_table([0], ["a"]), graph=edge_table(TRIANGLES))


@pytest.mark.parametrize("option", [{"average": "min"}, {"resolution": 2}, {"src": 1}, {"truth_column": 2}])
def test_an_option_for_a_missing_input_is_refused(option):
    with pytest.raises(commlib.InputError, match="has no effect without --"):
        commlib.evaluate(label_table([0, 1]), **option)


def test_the_command_prints_scores_and_writes_the_table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pyarrow.csv.write_csv(edge_table(TRIANGLES), "edges.csv")
    pyarrow.csv.write_csv(label_table([0, 0, 0, 1, 1, 1]), "labels.csv")
    arguments = "evaluate labels.csv --truth labels.csv --graph edges.csv -o table.csv --json"
    assert main(arguments.split()) == 0
    assert_scores(json.loads(capsys.readouterr().out), {"nmi": 1, "modularity": 5 / 14})
    assert pyarrow.csv.read_csv("table.csv")["conductance"].to_pylist() == pytest.approx([1 / 7, 1 / 7])
