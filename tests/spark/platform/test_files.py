import json
import os

import pyarrow.fs
import pyarrow.parquet as pq
import pytest

from commlib import InputError
from commlib.api.calls.results import TableResult
from commlib.io.writing.safely import Destination
from commlib.io.writing.stores import ArrowFiles
from commlib.spark.platform.catalog import read_summary
from tests.api.toy import ROWS, run_toy


def test_outputs_go_through_hadoop_where_the_path_has_a_scheme(spark, tmp_path):
    session = spark.newSession()
    session.conf.set("fs.viewfs.mounttable.lake.link./data", tmp_path.as_uri())
    with run_toy(spark=session, output="viewfs://lake/data/out") as result:
        result.write("viewfs://lake/data/out.csv")
    local = run_toy(lambda run: TableResult(ROWS, {"n": 2}), spark=session)
    local.write("viewfs://lake/data/out", overwrite=True)
    assert pq.read_table(tmp_path / "out") == ROWS
    assert json.loads((tmp_path / "out" / "_summary.json").read_text())["n"] == 2
    assert (tmp_path / "out.csv").read_text() == "id,community\n1,0\n2,0\n3,1\n"
    assert sorted(name for name in os.listdir(tmp_path) if not name.endswith(".crc")) == ["out", "out.csv"]
    with pytest.raises(InputError, match="would replace the input"):
        run_toy(spark=session, graph="viewfs://lake/data/o*", output="viewfs://lake/data/out", overwrite=True)


def test_a_store_with_no_connector_is_named(spark):
    with pytest.raises(InputError, match="cannot reach nosuch://bucket/out"):
        run_toy(spark=spark, output="nosuch://bucket/out")


def test_a_connect_client_replaces_an_output_in_an_object_store(tmp_path):
    store = pyarrow.fs.SubTreeFileSystem(str(tmp_path), pyarrow.fs.LocalFileSystem())
    files = ArrowFiles("s3a://bucket/night/out", store)
    for version in ("old", "new"):
        destination = Destination(files, "s3a://bucket/night/out", True, overwrite=True)
        destination.check(["s3a://bucket/edges"])
        with destination.staged(lambda: {"commlib_version": "0"}) as staged:
            files.write_text(f"{staged}/edges/part-{version}.parquet", version)
    assert os.listdir(tmp_path / "night") == ["out"]
    assert files.names("s3a://bucket/night/out") == ["_summary.json", "edges"]
    assert os.listdir(tmp_path / "night" / "out" / "edges") == ["part-new.parquet"]


@pytest.mark.slow
def test_a_catalog_table_is_replaced_only_if_it_is_ours_and_the_new_one_is_whole(spark):
    def of(query, **summary):
        return lambda run: TableResult(spark.sql(query), summary)

    spark.sql("CREATE DATABASE outputs")
    options = {"spark": spark, "output": "table:outputs.groups"}
    run_toy(of("SELECT 1 AS id"), **options)
    with pytest.raises(InputError, match="pass --overwrite"):
        run_toy(**options)
    with pytest.raises(InputError, match="would replace the input"):
        run_toy(graph="table:spark_catalog.outputs.`GROUPS`", overwrite=True, **options)
    with pytest.raises(Exception, match="half way"):
        run_toy(
            of("SELECT if(id = 1, raise_error('half way'), id) AS id FROM range(2)"),
            overwrite=True,
            **options,
        )
    assert spark.table("outputs.groups").collect() == [(1,)]
    run_toy(of("SELECT 2 AS id", text="it's \\ ${system:user.name}"), overwrite=True, **options)
    assert spark.table("outputs.groups").collect() == [(2,)]
    assert read_summary(spark, "outputs.groups")["text"] == "it's \\ ${system:user.name}"
    assert [row.tableName for row in spark.sql("SHOW TABLES IN outputs").collect() if row.namespace] == [
        "groups"
    ]

    spark.range(1).write.saveAsTable("outputs.theirs")
    refusals = {
        "outputs.theirs": "did not write",
        "missing.groups": "cannot write",
        "a; DROP b": "not a table's",
    }
    for name, message in refusals.items():
        with pytest.raises(InputError, match=message):
            run_toy(spark=spark, output=f"table:{name}", overwrite=True)
    spark.sql("DROP DATABASE outputs CASCADE")
