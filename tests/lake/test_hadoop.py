"""HDFS, under YARN and under a standalone cluster whose workers have disks of their own."""

import json
import os
import shutil
import sys

import pyarrow.parquet as pq
import pyspark
import pytest

from tests.cluster.support import TIMEOUT, environment, rows_of, run, started
from tests.lake.driver import driver
from tests.lake.nights import DISTRIBUTED, MONDAY, TUESDAY, check_nights, expected
from tests.lake.servers import SMALL_JVM, Hadoop, standalone
from tests.support import ROOT

pytestmark = pytest.mark.lake


@pytest.fixture(scope="module")
def hadoop(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hadoop")
    (folder / "lake").mkdir()
    pq.write_table(MONDAY, folder / "lake" / "monday.parquet")
    pq.write_table(TUESDAY, folder / "lake" / "tuesday.parquet")
    with Hadoop(folder).hdfs() as hadoop:
        hadoop.shell("-put", "lake", "/lake")
        yield hadoop
    shutil.rmtree(folder, ignore_errors=True)


def check_on_hdfs(hadoop, command, root, name, second_night=()):
    def rows_at(path):
        shutil.rmtree(hadoop.folder / "copy", ignore_errors=True)
        hadoop.shell("-get", path, "copy")
        return rows_of(hadoop.folder / "copy")

    def summary_at(path):
        return json.loads(hadoop.shell("-cat", f"{path}/_summary.json"))

    edges, folder = ([f"{root}/lake/{day}.parquet"] for day in ("monday", "tuesday")), f"{root}/{name}"
    check_nights(command, rows_at, summary_at, *edges, folder, f"{folder}/groups", second_night)
    assert hadoop.shell("-ls", "-C", f"/{name}").split() == [
        f"/{name}/{x}" for x in ("graph", "groups", "scores")
    ]


def test_yarn_with_the_packed_environment(hadoop):
    run(sys.executable, ROOT / "deploy" / "pack.py", "-o", hadoop.folder / "env.tar.gz")
    hadoop.shell("-moveFromLocal", "env.tar.gz", "/env.tar.gz")
    run(sys.executable, "-m", "venv", "--without-pip", hadoop.folder / "bare")
    settings = {
        "executor.instances": 1,
        "executor.cores": 2,
        "sql.shuffle.partitions": 2,
        "ui.enabled": "false",
    }
    settings |= {"yarn.jars": f"local:{pyspark.__path__[0]}/jars/*", "yarn.report.interval": "200ms"}
    for role in ("driver", "executor"):
        settings |= {
            f"{role}.memory": "700m",
            f"{role}.memoryOverhead": "500m",
            f"{role}.extraJavaOptions": SMALL_JVM,
        }
    for role in ("yarn.appMasterEnv", "executorEnv"):
        settings |= {
            f"{role}.SPARK_LOCAL_IP": "127.0.0.1",
            f"{role}.COMMLIB_PYTHON": hadoop.folder / "bare/bin/python",
        }
    options = [f"--conf=spark.{key}={value}" for key, value in settings.items()]
    env = environment(HADOOP_CONF_DIR=str(hadoop.conf), COMMLIB_ARCHIVE="hdfs:///env.tar.gz")
    env["SPARK_SUBMIT_OPTS"] = f"{SMALL_JVM} -Xmx400m"

    def submit(*arguments):
        with started(ROOT / "deploy" / "submit.sh", "yarn", *options, "--", *arguments, env=env) as client:
            assert client.popen.wait(TIMEOUT) == 0, client.log[-2000:] + hadoop.container_output()

    with hadoop.yarn():  # a path with no scheme is on HDFS
        check_on_hdfs(hadoop, submit, "", "yarn")


@pytest.fixture(scope="class")
def disks(tmp_path_factory):
    """A folder that one of the workers shares with the driver, and one that neither does."""
    return tmp_path_factory.mktemp("half-shared"), tmp_path_factory.mktemp("private")


@pytest.fixture(scope="class")
def job(disks, tmp_path_factory):
    folder = tmp_path_factory.mktemp("standalone")
    settings = {"executor.memory": "700m", "executor.extraJavaOptions": SMALL_JVM, "cores.max": 2}
    settings |= {
        "scheduler.minRegisteredResourcesRatio": 1,
        "scheduler.maxRegisteredResourcesWaitingTime": "9min",
    }
    settings |= {"rpc.message.maxSize": 8}
    with standalone(folder, [disks[1:], disks]) as url:
        settings = {f"spark.{key}": value for key, value in (settings | {"master": url}).items()}
        with driver(folder, settings) as job:
            yield job


class TestWorkersWithDisksOfTheirOwn:
    def test_two_nights_on_hdfs(self, hadoop, job):
        check_on_hdfs(hadoop, job.command, hadoop.url, "standalone", DISTRIBUTED)

    def test_an_output_that_one_worker_cannot_see_has_every_row(self, hadoop, job, disks):
        arguments = ["detect", f"{hadoop.url}/lake/monday.parquet", *DISTRIBUTED]
        assert "executors cannot see" in job.command(*arguments, "-o", disks[0] / "groups").log
        assert rows_of(disks[0] / "groups") == expected()[0]
        assert os.listdir(disks[0]) == ["groups"]

    def test_so_it_has_if_those_workers_join_after_the_check(self, job, disks):
        job.python(
            "from unittest.mock import patch\nfrom tests.api.toy import run_toy\n"
            "with patch('commlib.spark.platform.files.is_shared', return_value=True):\n"
            f"    run_toy(spark=spark, output='{disks[1]}/late').release()"
        )
        assert rows_of(disks[1] / "late") == [(1, 0), (2, 0), (3, 1)]

    def test_a_work_folder_or_table_that_they_cannot_see_is_refused(self, hadoop, job, disks):
        job.sql(f"CREATE DATABASE private LOCATION '{disks[1]}/database'")
        for option in (f"--work-dir={disks[1]}/work", "--output=table:private.groups"):
            refused = job.command("detect", f"{hadoop.url}/lake/monday.parquet", option, status=2)
            assert "executors cannot see" in refused.log

    def test_an_input_that_they_cannot_see_is_refused(self, job, disks):
        pq.write_table(MONDAY, disks[1] / "edges.parquet")
        job.python("import commlib.spark.reading.opening as opening\nopening.DRIVER_BYTES = 0")  # as if large
        for options in ([], ["--format=parquet", "--reader-option=mergeSchema=false"]):
            refused = job.command("detect", disks[1] / "edges.parquet", "--engine=spark", *options, status=2)
            assert "executors cannot see" in refused.log

    def test_a_table_larger_than_a_message_reaches_them(self, job):
        job.python(
            "import pyarrow as pa\nfrom commlib.spark.platform.frames import distribute\n"
            "assert distribute(spark, pa.table({'body': [bytes(1 << 20)] * 60})).count() == 60"
        )
