"""Hive, Delta, Iceberg and PostgreSQL, on Spark 3.5, which all of them support."""

import json
import re
import socket
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import commlib
from tests.cluster.support import installed, run
from tests.lake.driver import configured, driver
from tests.lake.nights import DISTRIBUTED, MONDAY, TUESDAY, check_nights, expected, pairs_of, values
from tests.lake.servers import jars, postgresql
from tests.support import ROOT

pytestmark = pytest.mark.lake

PASSWORD = "dummy-jdbc-password"


@pytest.fixture(scope="module")
def database():
    with postgresql(PASSWORD) as port:
        yield f"jdbc:postgresql://127.0.0.1:{port}/postgres?user=nightly&password={PASSWORD}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@pytest.fixture(scope="module")
def job(folder, database):
    """A driver that starts when another job, which was given no catalog settings, has written a table."""
    python = installed("COMMLIB_SPARK35", ".venv-spark35") / "bin" / "python"
    pq.write_table(MONDAY, folder / "monday.parquet")
    first = ["spark-submit", ROOT / "jobs" / "detect.py", "monday.parquet", "-o", "table:earlier"]
    run(*first, env=configured(folder, {}, python), cwd=folder)
    iceberg = "org.apache.iceberg.spark.SparkCatalog"
    settings = {
        "catalogImplementation": "hive",
        "extensions": "io.delta.sql.DeltaSparkSessionExtension,"
        "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions",
        "catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
        "catalog.ice": iceberg,
        "catalog.ice.type": "jdbc",
        "catalog.ice.uri": database,
        "catalog.ice.warehouse": folder / "ice",
        "catalog.folders": iceberg,
        "catalog.folders.type": "hadoop",
        "catalog.folders.warehouse": folder / "folders",
    }
    settings = {f"spark.sql.{key}": value for key, value in settings.items()}
    settings |= {"spark.driver.extraClassPath": f"{jars('tables')}:{jars('jdbc')}"}
    settings |= {"spark.databricks.delta.snapshotPartitions": 1, "spark.driver.memory": "1500m"}
    with driver(folder, settings, python) as job:
        yield job


def rows_at(job):
    def rows(output):
        table = output.removeprefix("table:") if output.startswith("table:") else f"parquet.`{output}`"
        return sorted(job.sql(f"SELECT id, community FROM {table}"))

    return rows


def check_tables(job, monday, tuesday, folder, output):
    def summary_at(path):
        return json.loads(Path(path, "_summary.json").read_text())

    check_nights(job.command, rows_at(job), summary_at, monday, tuesday, folder, output)


def create(job, name, edges, using):
    """A table of these edges, and of one more that is then deleted."""
    job.sql(f"CREATE TABLE {name} {using} AS SELECT * FROM {values(edges)}, (-1, 0) AS edges(src, dst)")
    job.sql(f"DELETE FROM {name} WHERE src < 0")


def tables_in(job, namespace):
    return sorted(row[1] for row in job.sql(f"SHOW TABLES IN {namespace}"))


def test_a_table_outlives_the_job_that_wrote_it(job):
    assert rows_at(job)("table:earlier") == expected()[0]


def test_hive(job, tmp_path):
    job.sql("CREATE DATABASE hive")
    for name, edges in (("monday", MONDAY), ("tuesday", TUESDAY)):
        job.sql(f"CREATE TABLE hive.{name} STORED AS ORC AS SELECT * FROM {values(edges)} AS edges(src, dst)")
    output = "table:spark_catalog.hive.groups"
    check_tables(job, ["table:hive.monday"], ["table:hive.tuesday"], tmp_path, output)
    assert tables_in(job, "hive") == ["groups", "monday", "tuesday"]


def test_a_run_into_a_table_resumes_and_a_kill_between_the_renames_loses_nothing(job, folder, tmp_path):
    pq.write_table(TUESDAY, tmp_path / "edges.parquet")
    job.sql("CREATE DATABASE killed")
    job.command("detect", folder / "monday.parquet", "-o", "table:killed.groups")
    night = ["detect", tmp_path / "edges.parquet", "--previous=table:killed.groups", "--overwrite", "--json"]
    night += ["--output=table:killed.groups", *DISTRIBUTED]
    job.python(
        "from unittest.mock import patch\n"
        "dying = patch('commlib.spark.platform.catalog.Table.write', side_effect=KeyboardInterrupt)\n"
        "dying.start()"
    )
    job.command(*night, status=1)
    job.python("dying.stop()")
    job.sql("ALTER TABLE killed.groups RENAME TO killed.groups__commlib_old")
    assert json.loads(job.command(*night).out)["resumed_levels"] >= 1
    assert rows_at(job)("table:killed.groups") == expected()[1]
    assert tables_in(job, "killed") == ["groups"]
    assert [path.name for path in (folder / "spark-warehouse" / "killed.db").iterdir()] == ["groups"]


def test_delta(job, tmp_path):
    vectors = "USING delta TBLPROPERTIES ('delta.enableDeletionVectors' = true)"
    job.sql("CREATE DATABASE lakehouse")
    create(job, f"delta.`{tmp_path}/monday`", MONDAY, vectors)
    create(job, "lakehouse.tuesday", TUESDAY, "USING delta")
    job.sql("SET spark.sql.sources.default = delta")
    try:
        monday = [f"{tmp_path}/monday", "--engine=spark"]
        check_tables(job, monday, ["table:lakehouse.tuesday"], tmp_path, "table:lakehouse.groups")
    finally:
        job.sql("RESET spark.sql.sources.default")
    assert rows_at(job)("table:lakehouse.groups VERSION AS OF 0") == expected()[0]
    assert '"nodes": 41' in dict(job.sql("SHOW TBLPROPERTIES lakehouse.groups"))["commlib.summary"]
    assert tables_in(job, "lakehouse") == ["groups", "tuesday"]
    assert "of the Delta table" in job.command("detect", f"{tmp_path}/monday/*.parquet", status=2).log
    assert pairs_of(commlib.detect(tmp_path / "monday", engine="local").to_arrow()) == expected()[0]


def test_iceberg(job, folder, tmp_path):
    delete_files = "USING iceberg TBLPROPERTIES ('write.delete.mode' = 'merge-on-read')"
    job.sql("CREATE NAMESPACE ice.db")
    create(job, "folders.db.monday", MONDAY, delete_files)
    create(job, "ice.db.tuesday", TUESDAY, "USING iceberg")
    monday = folder / "folders" / "db" / "monday"
    check_tables(job, [monday, "--engine=spark"], ["table:ice.db.tuesday"], tmp_path, "table:ice.db.groups")
    assert tables_in(job, "ice.db") == ["groups", "tuesday"]
    stored = {str(path) for path in (folder / "ice").rglob("*") if path.is_file() and path.suffix != ".crc"}
    assert all(re.search("/db/(groups|tuesday)/", path) for path in stored)
    known = {row[0].removeprefix("file:") for row in job.sql("SELECT file_path FROM ice.db.groups.all_files")}
    assert {path for path in stored if "/groups/data/" in path} == known
    assert "of the Iceberg table" in job.command("detect", monday / "data", status=2).log
    assert pairs_of(commlib.detect(monday, engine="local").to_arrow()) == expected()[0]


def test_a_table_reaches_this_sparks_executors_in_small_tasks(job):
    job.python(
        "import pyarrow as pa\nfrom commlib.spark.platform.frames import distribute\n"
        "assert distribute(spark, pa.table({'body': [bytes(1 << 20)] * 24})).rdd.getNumPartitions() >= 6"
    )


def source(url, edges):
    query = f"SELECT * FROM ({values(edges)}) AS edges(src, dst)"
    return [url, "--reader-option=driver=org.postgresql.Driver", f"--reader-option=query={query}"]


def test_postgresql(job, database, tmp_path):
    job.python(
        f"spark.sql('SELECT * FROM {values(TUESDAY)} AS edges(src, dst)')"
        f".write.option('driver', 'org.postgresql.Driver').jdbc('{database}', 'edges')"
    )
    monday = [*source(database, MONDAY), "--report", tmp_path / "report.html"]
    check_tables(job, monday, [database, "--reader-option=dbtable=edges"], tmp_path, f"{tmp_path}/groups")
    assert not any(PASSWORD.encode() in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())


def test_only_a_database_that_may_come_back_is_status_1_and_no_password_is_shown(job, database):
    ended = [
        job.command("detect", *source(f"{database}-wrong", MONDAY), status=2),
        job.command("detect", database, "--reader-option=dbtable=missing", status=2),
        job.command("detect", database, "--engine=local", status=2),
    ]
    with socket.socket() as closed:  # ours, and not listening
        closed.bind(("127.0.0.1", 0))
        down = re.sub(r":\d+/", f":{closed.getsockname()[1]}/", database)
        ended.append(job.command("detect", *source(down, MONDAY), status=1))
    assert "authentication failed" in ended[0].log
    assert not any(PASSWORD in one.out + one.log for one in ended)
