import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather, orc
from scipy import sparse

from commlib import InputError
from commlib.io.reading.edges import read_edges
from commlib.io.reading.sources import local_rows_estimate, needs_spark
from commlib.io.rules.options import ReadOptions
from commlib.io.values import ids
from tests.io.reading.cases import ID_COLUMNS, NAMES, NUMBERS, read_rows, rows_of, save, text
from tests.support import edge_table


@pytest.mark.parametrize("column", ID_COLUMNS, ids=lambda column: str(column.type))
def test_typed_ids_come_back_exactly(column):
    edges = read_edges(pa.table({"src": column, "dst": column[::-1]}))
    assert edges.src.type in (pa.int64(), pa.large_string())
    assert pa.chunked_array([ids.restore(edges.src.combine_chunks(), edges.id_type)]) == pa.chunked_array(
        [column]
    )


def test_ids_of_different_types_match():
    assert read_rows(pa.table({"a": [7], "b": ["7"]})) == [("7", "7")]
    assert read_edges(pa.table({"a": pa.array([7], pa.int8()), "b": [300]})).id_type == pa.int64()
    assert read_rows(pa.table({"a": ["007"], "b": ["+8"]}), id_type="int") == [(7, 8)]
    first, second = ids.align(pa.array([7], pa.int32()), pa.array(["7"]))
    assert first == second


@pytest.mark.parametrize("write", [pq.write_table, orc.write_table, feather.write_feather])
def test_columnar_files_are_told_by_content(tmp_path, write):
    write(edge_table(NAMES), str(tmp_path / "edges"))
    assert read_rows(tmp_path / "edges") == NAMES
    save(tmp_path, "cut", (tmp_path / "edges").read_bytes()[:-30])
    with pytest.raises(InputError, match="cut is damaged"):
        read_edges(tmp_path / "cut")


@pytest.mark.parametrize("column", ["day", "src"])
def test_partitioned_folders(tmp_path, column):
    pq.write_to_dataset(edge_table(NUMBERS).append_column("day", [list("aabbc")]), tmp_path, [column])
    save(tmp_path, "_temporary/0/part.parquet", "unfinished")
    assert sorted(read_rows(tmp_path)) == sorted(NUMBERS)
    assert local_rows_estimate(tmp_path) == len(NUMBERS)


def test_a_graph_folder_brings_its_vertices_and_its_version(tmp_path):
    pq.write_to_dataset(edge_table(NUMBERS), tmp_path / "edges")
    pq.write_to_dataset(pa.table({"id": [99], "community": [0]}), tmp_path / "vertices")
    edges = read_edges(tmp_path)
    assert (rows_of(edges), edges.vertices.to_pydict()) == (NUMBERS, {"id": [99]})
    save(tmp_path, "_summary.json", '{"format_version": 99}')
    with pytest.raises(InputError, match="Upgrade"):
        read_edges(tmp_path)


@pytest.mark.parametrize(
    ("content", "added", "id_type"),
    [
        ("8\n9\n", [8, 9], pa.int32()),
        ("id\n8\n", [8], pa.int32()),
        ("Label,Id\nAnn,8\n", [8], pa.int32()),
        ("5000000000\n", [5_000_000_000], pa.int64()),
        ("Ann Lee\nBob Ray\n", ["Ann Lee", "Bob Ray"], pa.large_string()),
    ],
)
def test_further_vertices_share_the_type_of_the_ends(tmp_path, content, added, id_type):
    table = pa.table({"src": pa.array([1], pa.int32()), "dst": pa.array([2], pa.int32())})
    edges = read_edges(table, ReadOptions(vertices=save(tmp_path, "v.txt", content)))
    assert (edges.vertices["id"].to_pylist(), edges.id_type) == (added, id_type)
    assert edges.src.type == edges.vertices["id"].type


def test_pandas_frames():
    frame = pd.DataFrame(NAMES, columns=["From", "To", "Weight"]).astype({"From": "category"})
    assert read_rows(frame.assign(other=[object()] * 5)) == NAMES
    assert read_rows(frame.set_index(["From", "To"])) == NAMES
    assert read_rows(pd.DataFrame(NUMBERS), weight=3) == NUMBERS
    assert read_rows(pd.DataFrame({"a": [2**70, "x"], "b": [1, 2]})) == [(str(2**70), "1"), ("x", "2")]
    assert read_rows(pd.DataFrame({"a": [1, np.nan], "b": [2, 3]}), bad_rows="skip") == [(1, 2)]


def test_sparse_matrices(caplog):
    edges = read_edges(sparse.csr_matrix([[5, 2, 0], [2, 0, 0], [0, 0, 0]]))
    assert (rows_of(edges), len(edges.vertices), caplog.text) == ([(0, 0, 5), (0, 1, 2)], 3, "")
    assert read_rows(sparse.coo_array([[0, 2], [3, 0]])) == [(0, 1, 2), (1, 0, 3)]
    assert "directed" in caplog.text


def test_excel_finds_the_sheet_and_the_table_in_it(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in [["Links"], [], ["Source", "Target", "Weight"], *NAMES]:
        sheet.append([None, *row])
    book.create_sheet("Other").append([1.0, 2])
    book.save(tmp_path / "g.xlsx")
    assert read_rows(tmp_path / "g.xlsx") == NAMES
    assert read_rows(tmp_path / "g.xlsx", sheet="other") == [(1, 2)]


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (pa.table({"src": [1, None], "dst": [1, 2]}), {}, "row 2: an end"),
        (pa.table({"src": [1.5], "dst": [1.0]}), {}, "not an exact id"),
        (pa.table({"src": [[1]], "dst": [1]}), {}, "cannot hold ids"),
        (pa.table({"src": ["x"], "dst": ["1"]}), {"id_type": "int"}, "'x' is not a 64-bit"),
        (edge_table([(1, 2, np.nan)]), {}, "not a finite"),
        (edge_table(NUMBERS), {"weight": "cost"}, "'src', 'dst', 'weight'"),
        (edge_table(NUMBERS), {"src": "0"}, "position from 1"),
        (edge_table(NUMBERS), {"src": 1, "dst": "SRC"}, "different columns"),
        (edge_table(NUMBERS), {"where": "src > 1"}, "Spark SQL.*--engine"),
        ("table:edges", {}, "needs Spark"),
        (sparse.csr_array((2, 3)), {}, "square"),
        (42, {}, "from a int"),
    ],
)
def test_bad_tables_are_refused_with_the_cause(source, options, cause):
    with pytest.raises(InputError, match=cause):
        read_rows(source, **options)


@pytest.mark.parametrize(
    ("options", "rule"),
    [
        ({}, "sum"),
        ({"weight": "none"}, "max"),
        ({"duplicates": "once"}, "max"),
        ({"weight": "none", "duplicates": "sum"}, "sum"),
    ],
)
def test_duplicates_are_summed_only_if_weighted_or_asked(options, rule):
    assert read_edges(edge_table(NUMBERS), ReadOptions(**options)).duplicates == rule


def test_what_needs_spark(tmp_path):
    assert not needs_spark(tmp_path.as_uri(), ReadOptions(format="csv"))
    assert needs_spark("hdfs:///edges") and needs_spark(tmp_path, ReadOptions(format="avro"))
    save(tmp_path, "_delta_log/0.json", "{}")
    assert needs_spark(tmp_path)


def test_parquet_and_csv_load_no_heavy_library(tmp_path):
    pq.write_table(edge_table(NUMBERS), tmp_path / "e.parquet")
    save(tmp_path, "e.csv", text(NAMES))
    script = (
        "import sys; from commlib.io.reading.edges import read_edges;"
        "read_edges('e.parquet'); read_edges('e.csv');"
        "print({'pandas', 'pyspark', 'scipy', 'pyarrow.dataset'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).strip() == "set()"
