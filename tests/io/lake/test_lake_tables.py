"""Delta and Iceberg tables with deleted rows, written by the formats' own libraries."""

import subprocess
import sys

import pytest
from deltalake import DeltaTable, write_deltalake
from pyiceberg.catalog.sql import SqlCatalog

import commlib
from commlib import InputError
from commlib.io.lake import tables
from commlib.io.reading.sources import local_rows_estimate, why_spark
from tests.support import edge_table

ROWS = edge_table([("a", "b", 1.0), ("b", "c", 2.0), ("x", "y", 3.0)])
KEPT = [{"src": "a", "dst": "b", "weight": 1.0}, {"src": "b", "dst": "c", "weight": 2.0}]


def edges(source, **options):
    return commlib.prepare(source, engine="local", **options).edges.to_arrow().to_pylist()


@pytest.fixture
def delta(tmp_path):
    write_deltalake(tmp_path / "db" / "t", ROWS, partition_by=["dst"])
    DeltaTable(tmp_path / "db" / "t").delete("src = 'x'")
    return tmp_path / "db" / "t"


def test_a_delta_table_gives_its_current_rows(delta):
    assert edges(delta) == edges(delta, format="delta") == KEPT
    assert local_rows_estimate(delta) == 2


@pytest.mark.parametrize("path", ["db", "db/t/dst=y", "db/t/*/*.parquet", "db/*", "link"])
def test_the_files_of_a_delta_table_are_refused(delta, tmp_path, path):
    (tmp_path / "link").symlink_to(delta / "dst=y")
    with pytest.raises(InputError, match="Delta table"):
        edges(tmp_path / path)


def test_a_table_is_no_part_of_a_list(delta):
    with pytest.raises(InputError, match="Name it alone"):
        edges([delta, delta])


def test_without_the_extra_a_table_is_left_to_spark(delta, monkeypatch):
    monkeypatch.setattr(tables, "find_spec", lambda name: None)
    assert "deltalake is not installed" in why_spark(delta)


def test_an_iceberg_table_gives_its_current_rows_with_no_jvm(tmp_path, monkeypatch):
    settings = {"uri": f"sqlite:///{tmp_path}/catalog.db", "warehouse": tmp_path.as_uri()}
    catalog = SqlCatalog("lake", **settings)
    catalog.create_namespace("db")
    table = catalog.create_table("db.t", ROWS.schema)
    table.append(ROWS)
    table.delete("src = 'x'")
    assert edges(table.metadata_location) == KEPT
    assert "only its catalog knows" in why_spark(table.location())
    with pytest.raises(InputError, match="Iceberg table"):
        edges(f"{table.location()}/data")

    monkeypatch.setenv("PYICEBERG_CATALOG__LAKE__URI", settings["uri"])
    script = "import sys, commlib\ngraph = commlib.prepare('table:lake.db.t')\n"
    script += "print(graph.summary['edges'], 'pyspark' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["2", "False"]
