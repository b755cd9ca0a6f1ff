import json
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest

import commlib
from commlib.api.commands.report import title_of
from commlib.cli.main import main
from commlib.report.overview import LISTED
from tests.pages import cliques, figures, held, pixels, table_rows
from tests.scoring import label_table
from tests.support import edge_table


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for table, name in zip(cliques([5, 4, 3]), ("edges.csv", "truth.csv"), strict=True):
        pyarrow.csv.write_csv(table, name)
    return tmp_path


def test_the_command_writes_the_page_and_its_pictures(folder, capsys):
    assert main(["detect", "edges.csv", "-o", "found", "--resolution", "0.9", "--json"]) == 0
    detected = json.loads(capsys.readouterr().out)
    arguments = "report edges.csv found --truth truth.csv -o page.html --pictures png --json"
    assert main(arguments.split()) == 0
    summary, page = json.loads(capsys.readouterr().out), (folder / "page.html").read_text("utf-8")
    assert (summary["nmi"], summary["modularity"]) == (1, pytest.approx(detected["modularity"]))
    assert "<h1>edges.csv</h1>" in page
    assert table_rows(page)[2] == ["2", "3", "1.00", f"{1 / 7:.3f}", "2", "100.0%", "9", "10", "11"]
    assert list(figures(page)) == ["matrix", "drawing", "confusion", "levels", "sizes"]
    saved = {path.stem: pixels(path.read_bytes()) for path in (folder / "png").iterdir()}
    assert set(saved) == set(figures(page))
    assert all(picture.std() > 5 for picture in saved.values())


def test_detect_reports_the_splits_and_the_vector_of_fiedler(folder):
    result = commlib.detect("edges.csv", method="fiedler", depth=1, report="page.html")
    page = (folder / "page.html").read_text("utf-8")
    assert {"splits", "fiedler"} <= set(figures(page))
    (split,) = result.summary["splits"]
    assert table_rows(page, "split-table") == [["1", f"{split['eigenvalue']:.6g}", "7 + 5"]]


@pytest.mark.parametrize("report", ["truth.csv/page.html", "taken.html", "out/page.html", "out", "edges.csv"])
def test_a_bad_place_for_the_report_is_refused_before_the_work(folder, report, monkeypatch):
    (folder / "taken.html").write_text("mine")
    monkeypatch.setattr(sys.modules[commlib.detect.__module__], "detect_loaded", None)
    with pytest.raises(commlib.InputError):
        commlib.detect("edges.csv", output="out", report=report)
    assert (folder / "taken.html").read_text() == "mine"


def test_pictures_are_not_replaced_unasked(folder):
    (folder / "sizes.png").write_text("mine")
    with pytest.raises(commlib.InputError, match="--overwrite"):
        commlib.report("edges.csv", "truth.csv", pictures=".")
    assert (folder / "sizes.png").read_text() == "mine"


def test_shuffled_communities_become_dark_blocks_on_the_diagonal():
    rng = np.random.default_rng(0)
    labels = rng.permutation(np.repeat([0, 1], 450))
    src, dst = np.triu_indices(len(labels), 1)
    linked = rng.random(len(src)) < np.where(labels[src] == labels[dst], 0.5, 0.002)
    page = commlib.report(edge_table(np.column_stack([src[linked], dst[linked]])), label_table(labels)).html
    grey = pixels(figures(page)["matrix"]).mean(axis=2)
    near, far = slice(220, 480), slice(640, 900)
    assert max(grey[near, near].mean(), grey[far, far].mean()) < 150
    assert min(grey[near, far].mean(), grey[far, near].mean()) > 240


def test_the_page_of_a_large_graph_is_bounded():
    nodes = np.arange(60_000)
    names = pa.array([f"{node:0300}" for node in nodes])
    edges = pa.table({"src": names[:-1], "dst": names[1:]})
    labels = label_table(names.take(nodes // 6 * 6), names)
    page = commlib.report(edges, labels, labels).html
    assert len(table_rows(page)) == LISTED
    assert "The 2,000 largest of 10,000" in page
    assert len(page.encode()) < 3e6


@pytest.mark.parametrize(
    ("rows", "labels"),
    [([], []), ([], [0, 1, 2]), ([(0, 0, 1.0)], [0]), ([(0, 1, 1e-300)], [0, 0]), ([(0, 1, 1e150)], [0, 1])],
)
@pytest.mark.filterwarnings("error")
def test_degenerate_graphs_have_a_page(rows, labels):
    table = label_table(np.array(labels, int), np.arange(len(labels)))
    page = commlib.report(edge_table(rows), table, vertices=table.select(["id"])).html
    assert ("no edges" in page) == all(src == dst for src, dst, _ in rows)
    assert not labels or len(table_rows(page)) == len(set(labels))


def test_names_stay_text_in_the_pictures():
    names = ["$\\frac{$", "<b>&", "\x00\x1b", "東京"]
    labels = label_table(names, names)
    page = commlib.report(pa.table({"src": names[:-1], "dst": names[1:]}), labels, labels).html
    for name in ("drawing", "confusion", "sizes"):
        texts = set(ElementTree.fromstring(figures(page)[name]).itertext())
        assert {"$\\frac{$", "<b>&", "東京"} <= texts


def test_a_summary_that_another_release_wrote_cannot_break_the_page(folder):
    commlib.detect("edges.csv", output="found")
    path = folder / "found/_summary.json"
    odd = {"method": "<i>", "levels": [3, {"modularity": None}], "resolution": "high", "seed": []}
    path.write_text(
        json.dumps({**json.loads(path.read_text()), **odd, "splits": [{"eigenvalue": 0, "sizes": 4}]})
    )
    page = commlib.report("edges.csv", "found").html
    assert "found by &lt;i&gt;" in page
    assert "levels" not in figures(page)


@pytest.mark.parametrize(
    ("source", "title"),
    [
        ("lake/edges/", "edges"),
        ("lake/edges/*.csv", "edges"),
        ("table:sales.edges", "sales.edges"),
        ("s3a://key:secret@bucket", "bucket"),
        ("s3a://bucket/edges?token=se/cret", "edges"),
        ("jdbc:oracle:thin:scott/tiger@db:1521:edges", "JDBC source"),
        (None, "Graph"),
    ],
)
def test_the_title_is_only_the_graphs_name(source, title):
    assert title_of(source) == title


def test_the_local_engine_imports_no_spark(folder):
    code = "import commlib, sys; commlib.report('edges.csv', 'truth.csv', 'truth.csv'); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "pyspark" not in modules.split()


@pytest.mark.slow
def test_the_blocks_give_the_local_engines_page(spark):
    edges, labels = cliques([5, 4, 3, 3])
    names = [f"team {label}" for label in labels["community"].to_pylist()]
    labels = label_table(names).append_column("fiedler", pa.array(np.linspace(-1, 1, 15)))
    truth = label_table([node % 3 for node in range(13)])
    local = commlib.report(edges, labels, truth)
    spread = commlib.report(edges, labels, truth, spark=spark, engine="spark", blocks=3, local_edges=10)
    assert table_rows(spread.html) == table_rows(local.html)
    assert held(spread.html) == held(local.html)
    for name in ("confusion", "sizes", "fiedler"):
        assert figures(spread.html)[name] == figures(local.html)[name]
    assert "The graph of communities" in spread.html


@pytest.mark.slow
def test_detect_reports_from_the_blocks(spark, tmp_path):
    edges = cliques([5, 4, 3])[0].cast(pa.schema({"src": pa.int32(), "dst": pa.int32()}))
    options = {"spark": spark, "engine": "spark", "blocks": 2, "local_edges": 15, "names": "least-id"}
    with commlib.detect(edges, report=tmp_path / "page.html", **options):
        page = (tmp_path / "page.html").read_text("utf-8")
    assert [row[:2] for row in table_rows(page)] == [["0", "5"], ["5", "4"], ["9", "3"]]
    assert b"on Spark" in figures(page)["levels"]
