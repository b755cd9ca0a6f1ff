"""spark-submit on a master and two workers, whose own Python has no package at all."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from commlib.api.options.declaration import PURPOSES
from tests.cluster.results import job, result
from tests.cluster.support import QUICK_JVM, TIMEOUT, environment, run, started
from tests.support import ROOT

pytestmark = pytest.mark.cluster

SMALL = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.memory": "1g",
    "spark.executor.cores": 1,
    "spark.executor.memory": "1g",
    "spark.executor.extraJavaOptions": QUICK_JVM,
    "spark.sql.shuffle.partitions": 2,
    "spark.scheduler.minRegisteredResourcesRatio": 1,
    "spark.cores.max": 2,
    "spark.ui.enabled": "false",
}


class Cluster:
    def __init__(self, folder):
        self.folder, self.archive = folder, folder / "commlib-env.tar.gz"
        run(sys.executable, "-m", "venv", "--without-pip", folder / "bare")
        self.bare = folder / "bare" / "bin" / "python"
        run(self.bare, "-c", "import numba", cwd=folder, status=1)
        run(self.bare, "-c", "import commlib", cwd=folder, status=1)
        run(sys.executable, ROOT / "deploy" / "pack.py", "-o", self.archive)

    def control(self, action):
        import pyspark

        sizes = {"SPARK_WORKER_CORES": "1", "SPARK_WORKER_MEMORY": "1g", "SPARK_MASTER_PORT": "0"}
        env = environment(
            self.bare, SPARK_HOME=pyspark.__path__[0], SPARK_DAEMON_JAVA_OPTS=QUICK_JVM, **sizes
        )
        command = [ROOT / "deploy" / "standalone.sh", action, self.folder]
        return subprocess.check_output(command, env=env, text=True, timeout=TIMEOUT).strip()

    def submit(self, arguments, cwd, **variables):
        settings = [f"--conf={key}={value}" for key, value in SMALL.items()]
        env = environment(COMMLIB_ARCHIVE=str(self.archive), **variables)
        return started(ROOT / "deploy" / "submit.sh", self.url, *settings, "--", *arguments, env=env, cwd=cwd)

    def executors(self):
        workers = [psutil.Process(int(path.read_text())) for path in self.folder.glob("worker-*.pid")]
        return [executor for worker in workers for executor in worker.children() if executor.name() == "java"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        cluster.url = cluster.control("start")
        yield cluster
    finally:
        cluster.control("stop")
        shutil.rmtree(cluster.folder, ignore_errors=True)  # each executor unpacked the archive here


def test_detect_outlives_an_executor_and_gives_local_modes_result(cluster, graph, local_mode, tmp_path):
    with cluster.submit(job("detect", graph, tmp_path, "--json"), tmp_path) as driver:
        driver.wait_for_line(r"level 1, superstep \d")
        executors = cluster.executors()
        assert len(executors) == 2
        busiest = max(executors, key=lambda one: Path(one.cwd(), "stderr").read_text().count("Block rdd_"))
        for process in [busiest, *busiest.children(recursive=True)]:
            process.kill()
        printed = json.loads(driver.finish())
    assert "an executor was lost" in driver.log
    expected_summary, expected_rows = local_mode["detect"]
    summary, rows = result("detect", tmp_path)
    assert rows == expected_rows
    assert printed["resumed_levels"] >= 1
    assert summary | {"resumed_levels": 0} == expected_summary
    assert os.listdir(tmp_path) == ["detect"]


@pytest.mark.skipif("COMMLIB_EVERY_JOB" not in os.environ, reason="takes minutes: set COMMLIB_EVERY_JOB=1")
def test_every_job_gives_local_modes_result(cluster, graph, local_mode, tmp_path):
    names = [name for name in PURPOSES if name != "detect"]
    settings = SMALL | {"spark.sql.adaptive.enabled": "false", "spark.archives": f"{cluster.archive}#env"}
    settings |= {"spark.pyspark.python": "./env/bin/python", "spark.pyspark.driver.python": sys.executable}
    command = ["spark-submit", "--master", cluster.url, *(f"--conf={k}={v}" for k, v in settings.items())]
    run(*command, ROOT / "tests/cluster/jobs.py", json.dumps([job(name, graph, tmp_path) for name in names]))
    assert [name for name in names if result(name, tmp_path) != local_mode[name]] == []
