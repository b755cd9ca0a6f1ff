import csv
import json
import os

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import commlib
from commlib import InputError
from commlib.api.calls.results import GraphResult, PageResult, Result, TableResult
from tests.api.toy import EDGES, ROWS, run_toy


def never(run):
    raise AssertionError("the work started")


def test_a_folder_is_one_parquet_table_with_its_summary(tmp_path):
    result = run_toy(output=tmp_path / "new" / "out")
    assert pq.read_table(tmp_path / "new" / "out") == ROWS
    assert json.loads((tmp_path / "new" / "out" / "_summary.json").read_text()) == result.summary
    assert (result.summary["format_version"], result.summary["engine"]) == (1, "local")
    assert os.listdir(tmp_path / "new") == ["out"]


def test_a_graph_folder_has_both_tables_and_can_be_replaced(tmp_path):
    for overwrite in (False, True):
        GraphResult(ROWS, EDGES.slice(0, 0), {}).write(tmp_path / "g", overwrite=overwrite)
    assert pq.read_table(tmp_path / "g" / "vertices") == ROWS
    assert pq.read_table(tmp_path / "g" / "edges") == EDGES.slice(0, 0)


def test_a_table_of_a_graph_can_be_written_twice(tmp_path):
    graph = GraphResult(ROWS, EDGES, {})
    graph.edges.write(tmp_path / "edges")
    graph.edges.write(tmp_path / "edges", overwrite=True)
    assert pq.read_table(tmp_path / "edges") == EDGES


def test_pages_and_summaries_are_files(tmp_path):
    PageResult("<p>é</p>", {}).write(tmp_path / "page.html")
    Result({"nmi": float("nan")}).write(tmp_path / "scores.json")
    assert (tmp_path / "page.html").read_text(encoding="utf-8") == "<p>é</p>"
    assert json.loads((tmp_path / "scores.json").read_text())["nmi"] is None


def test_csv_has_a_plain_header_and_lists_as_json(tmp_path):
    table = pa.table({"id": ["a", "b,c"], "levels": [[1, 0], [2, 0]], "name": [None, "x"], "x": [0.1, 1e-20]})
    TableResult(table, {}).write(tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == 'id,levels,name,x\na,"[1,0]",,0.1\n"b,c","[2,0]",x,1e-20\n'


@given(st.lists(st.text(st.sampled_from("a7 ,;\"'\n\r\t#=é😀")), max_size=6))
def test_any_text_survives_raw_csv(tmp_path_factory, ids):
    path = tmp_path_factory.mktemp("csv") / "out.csv"
    table = pa.table({"id": pa.array(ids, pa.string()), "community": pa.array(range(len(ids)), pa.int64())})
    TableResult(table, {}).write(path, raw_csv=True)
    with open(path, newline="", encoding="utf-8") as file:
        assert [row["id"] for row in csv.DictReader(file)] == ids


def test_a_formula_is_made_inert_with_a_notice(tmp_path, caplog):
    TableResult(pa.table({"id": ["=1+1", "-5"]}), {}).write(tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "id\n'=1+1\n-5\n"
    assert "--raw-csv" in caplog.text


@pytest.mark.parametrize("name", ["out", "out.csv"])
def test_an_existing_output_needs_overwrite_and_outlives_a_failure(tmp_path, name):
    run_toy(output=tmp_path / name)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    with pytest.raises(InputError, match="pass --overwrite"):
        run_toy(never, output=tmp_path / name)
    unwritable = pa.table({"id": pa.array([pa.MonthDayNano([1, 1, 1])])})
    with pytest.raises(pa.ArrowException):
        run_toy(lambda run: TableResult(unwritable, {}), output=tmp_path / name, overwrite=True)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before
    assert os.listdir(tmp_path) == [name]


def test_overwrite_spares_what_commlib_did_not_write(tmp_path):
    (tmp_path / "theirs").mkdir()
    pq.write_table(ROWS, tmp_path / "theirs" / "part-0.parquet")
    (tmp_path / "theirs" / "_summary.json").write_text("{}")
    (tmp_path / "file").write_text("precious")
    (tmp_path / "folder.csv").mkdir()
    run_toy(output=tmp_path / "ours")
    (tmp_path / "ours" / "notes.txt").write_text("precious")
    for name in ("theirs", "file", "folder.csv", "ours", "."):
        with pytest.raises(InputError, match="cannot replace it"):
            run_toy(never, output=tmp_path / name, overwrite=True)


@pytest.mark.parametrize("graph", ["out", "out/", "link", "out/part-00000.parquet", "o*/part-*", "x/../out"])
def test_overwrite_spares_the_input_by_any_name(tmp_path, monkeypatch, graph):
    monkeypatch.chdir(tmp_path)
    run_toy(output="out")
    os.symlink("out", "link")
    with pytest.raises(InputError, match="would replace the input"):
        run_toy(never, graph, output=f"file://{tmp_path}/out", overwrite=True)


def test_overwrite_spares_a_part_of_the_input(tmp_path):
    GraphResult(ROWS, EDGES, {}).write(tmp_path / "graph")
    (tmp_path / "days").mkdir()
    (tmp_path / "days" / "monday.csv").write_text("1,2\n")
    for graph, output in (("graph", "graph/edges"), ("days", "days/monday.csv")):
        with pytest.raises(InputError, match=r"would replace the input|cannot replace"):
            run_toy(never, tmp_path / graph, output=tmp_path / output, overwrite=True)


@pytest.mark.parametrize("name", ["file/out", "x" * 300, "out.csv.gz"])
def test_an_unwritable_output_is_found_before_the_work(tmp_path, name):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write"):
        run_toy(never, output=tmp_path / name)


def test_bad_input_leaves_not_even_a_parent_folder(tmp_path):
    def refuse(run):
        raise InputError("bad row")

    with pytest.raises(InputError, match="bad row"):
        run_toy(refuse, output=tmp_path / "a" / "b" / "out")
    assert os.listdir(tmp_path) == []


def test_a_notebook_shows_figures_as_text():
    assert "<script>" not in Result({"<script>": "<script>"})._repr_html_()
    assert "<script>" not in PageResult('"><script>', {})._repr_html_()


def test_overwrite_spares_an_input_however_it_is_given(tmp_path):
    one, other = tmp_path / "a.csv", tmp_path / "b.csv"
    for path in (one, other):
        path.write_text("src,dst\n1,2\n")
    os.link(one, tmp_path / "linked.csv")
    for graph, options in (
        ([other, one], {}),
        ((str(one), str(other)), {}),
        (f"{tmp_path}/{{a,b}}.csv", {}),
        (tmp_path / "linked.csv", {}),
        (other, {"vertices": [one]}),
        (other, {"previous": [one]}),
        (one, {"previous": one}),
    ):
        with pytest.raises(InputError, match="would replace the input"):
            commlib.detect(graph, output=one, overwrite=True, **options)
    assert one.read_text() == "src,dst\n1,2\n"


@pytest.mark.parametrize("name", ["groups", "groups.csv"])
def test_an_output_may_replace_the_previous_one_even_after_a_kill(tmp_path, name):
    output = tmp_path / name
    commlib.detect(pa.table({"src": [1, 2, 8], "dst": [2, 3, 9]}), output=output)
    output.rename(tmp_path / f".{name}.commlib-old")  # as between a replacement's two renames
    tuesday = pa.table({"src": [1, 7, 8, 7], "dst": [2, 8, 9, 9]})
    commlib.detect(tuesday, previous=output, output=output, overwrite=True)
    written = pyarrow.csv.read_csv(output) if name.endswith(".csv") else pq.read_table(output)
    assert written.to_pydict() == {"id": [1, 2, 7, 8, 9], "community": [0, 0, 1, 1, 1]}
    assert os.listdir(tmp_path) == [name]
