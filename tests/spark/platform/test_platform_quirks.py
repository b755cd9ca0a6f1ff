"""Settings and limits that some platforms have."""

import os
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest
from pyspark.errors import AnalysisException

import commlib
from commlib import InputError
from commlib.api.calls.results import TableResult
from commlib.spark.exchange import on_spark
from commlib.spark.platform import catalog, files, frames, launching
from tests.api.toy import run_toy
from tests.support import edge_table


@pytest.mark.slow
def test_large_arrow_types_change_nothing(spark):
    session = spark.newSession()
    session.conf.set("spark.sql.execution.arrow.useLargeVarTypes", "true")
    edges = edge_table([tuple(pair) for pair in ["ab", "bc", "ac", "cx", "xy", "yz", "xz"]])
    with commlib.detect(edges, spark=session, engine="spark", blocks=2, local_edges=4) as result:
        assert result.to_arrow().to_pydict() == {"id": list("abcxyz"), "community": [0, 0, 0, 1, 1, 1]}


@pytest.mark.slow
def test_a_catalog_that_cannot_rename_is_written_and_mended(spark, monkeypatch):
    def refuse(*_, **__):
        raise AnalysisException("Table rename is not supported")

    def write(number):
        result = TableResult(spark.range(number), {"number": number})
        run_toy(lambda run: result, spark=spark, output="table:glue.groups", overwrite=True)

    def stored():
        names = [row.tableName for row in spark.sql("SHOW TABLES IN glue").collect() if row.namespace]
        return names, spark.table("glue.groups").count(), catalog.read_summary(spark, "glue.groups")["number"]

    monkeypatch.setattr(catalog.Table, "_rename", refuse)
    spark.sql("CREATE DATABASE glue")
    write(1)
    assert stored() == (["groups"], 1, 1)
    with monkeypatch.context() as killed, pytest.raises(AnalysisException):
        killed.setattr(type(spark.range(1).write), "insertInto", refuse)
        write(2)
    with pytest.raises(InputError, match="pass --overwrite"):
        run_toy(spark=spark, output="table:glue.groups")
    assert stored() == (["groups"], 2, 2)
    spark.sql("DROP DATABASE glue CASCADE")


def test_databricks_paths_go_through_its_mounts(tmp_path, monkeypatch):
    client = SimpleNamespace(client=SimpleNamespace(host="workspace.databricks.example"))
    monkeypatch.setattr(files, "is_connect", lambda spark: True)
    monkeypatch.delenv("DATABRICKS_RUNTIME_VERSION", raising=False)
    with pytest.raises(InputError, match="only Databricks' machines mount"):
        files.files_for(client, "/Volumes/main/out")
    monkeypatch.setenv("DATABRICKS_RUNTIME_VERSION", "17")
    for mount in ("VOLUMES", "DBFS"):
        (tmp_path / mount).mkdir()
        monkeypatch.setattr(files.MountedFiles, mount, str(tmp_path / mount))
    for path, mounted, for_spark in (
        ("/Volumes/main/out/", "VOLUMES/main/out", "dbfs:/Volumes/main/out"),
        ("dbfs:/Volumes/main/out", "VOLUMES/main/out", "dbfs:/Volumes/main/out"),
        ("dbfs:/night/out", "DBFS/night/out", "dbfs:/night/out"),
    ):
        store = files.files_for(client, path)
        assert store.resolve(path) == str(tmp_path / mounted)
        assert store.spark_path(store.resolve(path)) == for_spark


def test_a_table_goes_to_the_executors_in_slices_that_fit_a_message():
    letters = pa.table({"body": [b""] * 100 + [os.urandom(1 << 20)] * 20})
    slices = frames._slices(letters)
    assert max(part.nbytes for part in slices) <= frames.SLICE_BYTES
    assert pa.concat_tables(slices) == letters


def test_work_that_is_too_large_for_a_connect_plan_is_done_by_the_client(monkeypatch):
    monkeypatch.setattr(frames, "is_connect", lambda spark: True)
    monkeypatch.setattr(on_spark, "_MOST_PLAN_BYTES", 1000)
    assert on_spark.SparkCluster(None, None, 2).spread(np.arange(1000).item, [5, 7]) == [5, 7]


def test_a_collector_that_the_platform_chose_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(launching, "os", SimpleNamespace(environ={"SPARK_CONF_DIR": str(tmp_path)}))
    assert not launching._has_collector({})
    assert launching._has_collector({"spark.driver.extraJavaOptions": "-XX:+UseG1GC"})
    (tmp_path / "spark-defaults.conf").write_text("spark.driver.extraJavaOptions -XX:+UseG1GC")
    assert launching._has_collector({})
