"""Spark 3.5, Spark Connect and a platform with no cache give the results of the newest Spark."""

import json
import os
import socket
import sys

import pyarrow.parquet as pq
import pytest
from deltalake import write_deltalake

from tests.cluster.results import job, result
from tests.cluster.support import environment, installed, run, started
from tests.support import ROOT

pytestmark = pytest.mark.cluster

JOBS = ("detect", "evaluate", "sample")


def check_jobs(python, jobs, local_mode, folder):
    run(python, ROOT / "tests" / "cluster" / "jobs.py", json.dumps(jobs), env=environment(python), cwd=folder)
    for name, *_ in jobs:
        assert result(name, folder) == local_mode[name]
    assert sorted(os.listdir(folder)) == sorted(name for name, *_ in jobs)


def test_spark_3_5(graph, local_mode, tmp_path):
    python = installed("COMMLIB_SPARK35", ".venv-spark35") / "bin" / "python"
    assert run(python, "-c", "import pyspark; print(pyspark.__version__)").startswith("3.5.")
    check_jobs(python, [job(name, graph, tmp_path) for name in JOBS], local_mode, tmp_path)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    settings = {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        "spark.driver.host": "127.0.0.1",
        "spark.sql.shuffle.partitions": 2,
        "spark.ui.enabled": "false",
    }
    command = ["spark-submit", "--master=local[2]", *(f"--conf={k}={v}" for k, v in settings.items())]
    command += ["--class=org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
    env = environment(PYSPARK_PYTHON=sys.executable)
    with started(*command, env=env, cwd=tmp_path_factory.mktemp("server")) as process:
        process.wait_for_line("Spark Connect server started")
        yield f"sc://127.0.0.1:{port}"


def test_spark_connect(server, graph, local_mode, tmp_path):
    jobs = [job(name, graph, tmp_path, "--remote", server) for name in JOBS]
    check_jobs(sys.executable, jobs, local_mode, tmp_path)


def test_spark_connect_with_no_cache_or_checkpoint(server, graph, local_mode, tmp_path):
    script = (
        "import sys\nfrom pyspark.sql.connect.dataframe import DataFrame\nfrom commlib.cli.main import main\n"
        "DataFrame.localCheckpoint = DataFrame.checkpoint = DataFrame.cache = DataFrame.persist = None\n"
        "sys.exit(main())"
    )
    with started(sys.executable, "-c", script, *job("detect", graph, tmp_path, "--remote", server)) as client:
        client.finish()
    assert "go through the work folder" in client.log
    assert result("detect", tmp_path) == local_mode["detect"]
    assert os.listdir(tmp_path) == ["detect"]


def test_a_job_files_settings_and_a_delta_table_over_connect(server, graph, tmp_path):
    def over_connect(*arguments, status):
        command = [sys.executable, "-m", "commlib", "prepare", *arguments, "--remote", server]
        command += ["-o", "graph", "--overwrite"]
        with started(*command, cwd=tmp_path, env=environment(PYTHONPATH=str(ROOT))) as client:
            client.finish(status)
        return client.log

    log = over_connect(graph / "edges.parquet", "--config", ROOT / "conf" / "job.toml", status=0)
    assert "is used without spark.driver.memory" in log
    write_deltalake(tmp_path / "delta", pq.read_table(graph / "edges.parquet"))
    mount = f"--conf=fs.viewfs.mounttable.lake.link./data={tmp_path.as_uri()}"
    assert "as delta" in over_connect("viewfs://lake/data/delta", mount, status=2)  # the server has no Delta


def test_a_server_that_does_not_answer_is_named(graph):
    script = (
        "import sys, commlib.spark.platform.session\nfrom commlib.cli.main import main\n"
        "commlib.spark.platform.session.CONNECT_SECONDS = 1\nsys.exit(main())"
    )
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"sc://127.0.0.1:{silent.getsockname()[1]}/;user_id=private"
        with started(
            sys.executable, "-c", script, "detect", graph / "edges.parquet", "--remote", url
        ) as client:
            client.finish(1)
    assert "no Spark Connect server answers" in client.log and "private" not in client.log
