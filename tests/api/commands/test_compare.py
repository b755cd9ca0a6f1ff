import sys

import numpy as np
import pyarrow.csv
import pytest
from sklearn.metrics import normalized_mutual_info_score

import commlib
from commlib.cli.main import main
from tests.pages import cliques, table_rows
from tests.scoring import label_table, networkx_graph, networkx_scores
from tests.support import edge_table

METHODS = ["louvain", "leiden", "fiedler", "eigenvector", "nmf"]
PAIRS = np.unique(np.sort(np.random.default_rng(0).integers(40, size=(160, 2))), axis=0)


def test_each_row_is_what_detect_and_scikit_learn_give():
    edges, truth = edge_table(PAIRS), np.arange(40) % 3
    result = commlib.compare(edges, label_table(truth), seed=3)
    found = {method: commlib.detect(edges, method=method, seed=3) for method in METHODS}
    labels = {method: found[method].to_arrow()["community"].to_pylist() for method in METHODS}
    assert result.to_arrow()["name"].to_pylist() == METHODS
    for row in result.to_arrow().to_pylist():
        name = row["name"]
        assert (row["communities"], row["modularity"]) == (len(set(labels[name])), found[name].modularity)
        assert row["nmi"] == pytest.approx(normalized_mutual_info_score(truth, labels[name]))
        expected = {other: normalized_mutual_info_score(labels[name], labels[other]) for other in METHODS}
        assert result.summary["agreement"][name] == pytest.approx(expected)
    assert "eigenvector" in result._repr_html_()


def test_a_sweep_gives_modularity_at_its_own_resolution_and_at_one():
    edges, graph = edge_table(PAIRS), networkx_graph(PAIRS.tolist())
    runs = commlib.compare(edges, resolutions=[0.5, 3]).summary["runs"]
    assert [run["name"] for run in runs] == ["louvain 0.5", "louvain 3"]
    for run in runs:
        labels = commlib.detect(edges, resolution=run["resolution"]).to_arrow()["community"].to_pylist()
        for column, resolution in (("modularity", run["resolution"]), ("standard_modularity", 1)):
            assert run[column] == pytest.approx(networkx_scores(graph, labels, resolution)["modularity"])


@pytest.mark.parametrize("kind", [{}, {"directed": True}, {"bipartite": True}])
def test_objectives_and_kinds_of_graph_are_compared_as_detect_finds_them(kind, tmp_path):
    edges, page = edge_table(PAIRS), tmp_path / "page.html"
    runs = commlib.compare(edges, objective="cpm", resolutions="0.2,auto", report=page, **kind).summary[
        "runs"
    ]
    for run, resolution in zip(runs, (0.2, "auto"), strict=True):
        found = commlib.detect(edges, objective="cpm", resolution=resolution, **kind).summary
        assert all(run[key] == found[key] for key in ("objective", "resolution", "quality", "communities"))
    assert "cpm" in table_rows(page.read_text("utf-8"), "runs")[1]
    if kind:
        assert "cannot take" in commlib.compare(edges, **kind).summary["runs"][2]["note"]


def test_a_method_that_fails_gets_a_row_that_says_why(monkeypatch, tmp_path, capsys):
    module = sys.modules[commlib.compare.__module__]
    detect = module.detect_loaded

    def failing(run, loaded, options):
        if options.method == "leiden":
            raise ArithmeticError("no <b>luck</b>")
        return detect(run, loaded, options)

    monkeypatch.setattr(module, "detect_loaded", failing)
    monkeypatch.chdir(tmp_path)
    pyarrow.csv.write_csv(cliques([5, 4, 3])[0], "edges.csv")
    arguments = "compare edges.csv --methods leiden,louvain --resolutions 1,2 --report page.html -o runs.csv"
    assert main(arguments.split()) == 0
    reason, page = "failed: ArithmeticError: no <b>luck</b>", (tmp_path / "page.html").read_text("utf-8")
    assert f"leiden 1   {reason}" in capsys.readouterr().out
    assert table_rows(page, "runs")[0] == ["leiden 1", reason]
    assert page.count("<img") == 2
    assert pyarrow.csv.read_csv("runs.csv")["communities"].to_pylist() == [None, None, 3, 3]


def test_a_method_that_does_not_fit_is_skipped_unless_it_is_named():
    options = {"engine": "local", "local_edges": 20}
    runs = commlib.compare(edge_table(PAIRS), **options).summary["runs"]
    assert [run["communities"] is None for run in runs] == [False, False, True, True, True]
    assert "--methods fiedler runs it anyway" in runs[2]["note"]
    assert commlib.compare(edge_table(PAIRS), methods="fiedler", **options).summary["runs"][0]["communities"]


def test_a_graph_with_no_nodes_is_compared(tmp_path):
    runs = commlib.compare(edge_table([]), report=tmp_path / "page.html").summary["runs"]
    assert [run["communities"] for run in runs] == [0] * 5


def test_resolutions_that_no_method_uses_are_refused():
    with pytest.raises(commlib.InputError, match="does not use --resolutions"):
        commlib.compare(edge_table(PAIRS), methods="nmf", resolutions=[1, 2])


@pytest.mark.slow
def test_runs_are_compared_on_the_blocks(spark, tmp_path):
    edges, truth = cliques([5, 4, 3])
    options = {"spark": spark, "engine": "spark", "blocks": 2, "local_edges": 15}
    page = tmp_path / "page.html"
    summary = commlib.compare(edges, truth, methods="louvain,fiedler", report=page, **options).summary
    assert [run["nmi"] for run in summary["runs"]] == [1, 1]
    assert summary["agreement"]["louvain"]["fiedler"] == 1
    assert "louvain stood in" in summary["runs"][1]["note"]
    assert page.read_text("utf-8").count("<img") == 2
