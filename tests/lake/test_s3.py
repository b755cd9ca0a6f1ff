"""An S3 store, through hadoop-aws and through the local engine, in health and with faults."""

import itertools
import json
import sys
from contextlib import ExitStack

import pyarrow as pa
import pyarrow.fs
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake
from pyiceberg.catalog.sql import SqlCatalog

from commlib.cli.main import main
from commlib.io.writing import lease, stores
from tests.cluster.support import run, started
from tests.lake.driver import configured, driver
from tests.lake.gate import Gate
from tests.lake.nights import DISTRIBUTED, MONDAY, TUESDAY, check_nights, expected, pairs_of
from tests.lake.servers import KEY, SECRET, jars, seaweedfs
from tests.support import ROOT

pytestmark = pytest.mark.lake


class Lake:
    """The bucket `lake`, which tests reach directly and commlib through the gate."""

    def __init__(self, gate):
        self.gate = gate
        self.system = pyarrow.fs.S3FileSystem(
            access_key=KEY,
            secret_key=SECRET,
            region="us-east-1",
            endpoint_override=f"http://127.0.0.1:{gate.store_port}",
            allow_bucket_creation=True,
            retry_strategy=pyarrow.fs.AwsStandardS3RetryStrategy(10),  # it may still be starting
        )
        self.system.create_dir("lake")
        self.put("monday-edges/a.parquet", MONDAY)
        self.put("edges/day=1/a.parquet", TUESDAY[:50].cast(pa.schema({"src": "int32", "dst": "int32"})))
        self.put("edges/day=2/a.parquet", TUESDAY[50:])
        settings = {
            "endpoint": gate.url,
            "endpoint.region": "us-east-1",
            "path.style.access": "true",
            "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
            "access.key": KEY,
            "secret.key": SECRET,
            "change.detection.mode": "client",  # see docs/lake.md
            # Give up soon on a store that stays down.
            "attempts.maximum": 1,
            "retry.limit": 3,
            "retry.interval": "10ms",
            "retry.throttle.limit": 3,
            "retry.throttle.interval": "10ms",
        }
        self.settings = {f"spark.hadoop.fs.s3a.{key}": value for key, value in settings.items()}
        self.settings["spark.driver.extraClassPath"] = jars("s3")

    def put(self, name, table):
        pq.write_table(table, f"lake/{name}", filesystem=self.system)

    def rows(self, url):
        return pairs_of(pq.read_table(url.partition("://")[2], filesystem=self.system))

    def summary(self, url):
        with self.system.open_input_stream(f"{url.partition('://')[2]}/_summary.json") as stream:
            return json.loads(stream.read())

    def files(self, folder):
        entries = self.system.get_file_info(pyarrow.fs.FileSelector(f"lake/{folder}", True, recursive=True))
        return sorted(entry.path.removeprefix(f"lake/{folder}/") for entry in entries if entry.is_file)

    def is_tidy(self, folder):
        return not any(".commlib-" in name for name in self.files(folder))


@pytest.fixture(scope="module")
def lake(tmp_path_factory):
    with (
        seaweedfs(tmp_path_factory.mktemp("s3")) as port,
        Gate(port) as gate,
        pytest.MonkeyPatch.context() as patch,
    ):
        variables = {"ENDPOINT_URL": gate.url, "ENDPOINT_URL_S3": gate.url, "REGION": "us-east-1"}
        for name, value in (variables | {"ACCESS_KEY_ID": KEY, "SECRET_ACCESS_KEY": SECRET}).items():
            patch.setenv(f"AWS_{name}", value)
        yield Lake(gate)


def locally(*arguments, status=0):
    assert main([*arguments, "--engine=local"]) == status


def second_night(output, *more):
    return ["detect", "s3a://lake/edges", "--previous", output, "-o", output, "--overwrite", *more]


class TestWithNoJvm:
    def test_two_nights(self, lake):
        edges = ["s3://lake/monday-edges"], ["s3a://lake/edges"]
        check_nights(locally, lake.rows, lake.summary, *edges, "s3://lake/local", "s3://lake/local/groups")
        assert lake.is_tidy("local")

    def test_it_is_what_a_small_graph_gets(self, lake):
        script = "import sys, commlib\ncommlib.detect('s3a://lake/monday-edges/*.parquet', output='s3a://lake/auto')\n"
        assert run(sys.executable, "-c", script + "print('pyspark' in sys.modules)") == "False\n"
        assert lake.rows("s3://lake/auto") == expected()[0]

    def test_delta_and_iceberg_give_their_current_rows(self, lake, tmp_path, capsys, monkeypatch):
        for name in ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"):  # deltalake's hold on the GIL stops the gate
            monkeypatch.setenv(name, f"http://127.0.0.1:{lake.gate.store_port}")
        rows = pa.concat_tables([MONDAY, pa.table({"src": [-1], "dst": [0]})])
        write_deltalake("s3://lake/delta", rows, storage_options={"AWS_ALLOW_HTTP": "true"})
        DeltaTable("s3://lake/delta", storage_options={"AWS_ALLOW_HTTP": "true"}).delete("src < 0")
        settings = {"s3.endpoint": lake.gate.url, "s3.region": "us-east-1", "warehouse": "s3://lake/iceberg"}
        catalog = SqlCatalog("lake", uri=f"sqlite:///{tmp_path}/catalog.db", **settings)
        catalog.create_namespace("db")
        table = catalog.create_table("db.edges", rows.schema)
        table.append(rows)
        table.delete("src < 0")
        for source in ("s3a://lake/delta", table.metadata_location):
            locally("detect", source, "-o", "s3://lake/of-tables", "--overwrite")
            assert lake.rows("s3://lake/of-tables") == expected()[0]
        for source, name in (
            ("s3a://lake/delta/*.parquet", "Delta"),
            (f"{table.location()}/data", "Iceberg"),
        ):
            locally("detect", source, status=2)
            assert f"a file of the {name} table" in capsys.readouterr().err

    def test_a_store_that_answers_503_is_not_bad_input(self, lake, monkeypatch, capsys):
        monkeypatch.setattr(stores, "_ATTEMPTS", 1)
        for failed in ("/lake", "/lake/edges/day", "/lake/busy/"):
            with lake.gate.failing(lambda method, path, failed=failed: path.startswith(failed)):
                locally("detect", "s3://lake/edges", "-o", "s3://lake/busy/groups", status=1)
            assert "run the same command again" in capsys.readouterr().err

    def test_two_jobs_at_one_output_take_turns(self, lake):
        output = "s3a://lake/race/groups"
        first = [sys.executable, "-m", "commlib", "detect", "s3://lake/monday-edges", "-o", output]
        second = [sys.executable, "-m", "commlib", *second_night(output)]
        with ExitStack() as jobs:
            with lake.gate.holding("/lake/race/groups", then_fails=False) as copying:
                early = jobs.enter_context(started(*first))
                early.wait_until(copying.is_set)
                later = jobs.enter_context(started(*second))
                later.wait_for_line("waiting for another job")
            early.finish()
            later.finish()
        assert lake.rows(output) == expected()[1]
        assert lake.is_tidy("race")


@pytest.fixture(scope="class")
def job(lake, tmp_path_factory):
    with driver(tmp_path_factory.mktemp("driver"), lake.settings) as job:
        yield job


class TestThroughSpark:
    def test_two_nights_with_a_503_now_and_then(self, lake, job):
        edges, requests = (["s3a://lake/monday-edges"], ["s3a://lake/edges"]), itertools.count(1)
        failed = set()

        def now_and_then(method, path):
            is_due = next(requests) % 25 == 0 and method != "POST" and path not in failed
            failed.update([path] if is_due else [])
            return is_due

        with lake.gate.failing(now_and_then):
            folder = "s3a://lake/spark"
            check_nights(job.command, lake.rows, lake.summary, *edges, folder, f"{folder}/groups")
        assert failed and lake.is_tidy("spark")
        assert lake.summary("s3a://lake/spark/groups")["engine"] == "spark"

    def test_a_store_that_stays_down_is_status_1_and_the_rerun_resumes(self, lake, job):
        output = "s3a://lake/down/groups"
        locally("detect", "s3://lake/monday-edges", "-o", output)
        night = second_night(output, *DISTRIBUTED)
        with lake.gate.failing(lambda method, path: method == "PUT" and "/output/" in path):
            assert "run the same command again" in job.command(*night, status=1).log
        assert lake.rows(output) == expected()[0]
        for down in (lambda method, path: method == "GET" and path.endswith("/a.parquet"), lambda *_: True):
            with lake.gate.failing(down):
                assert "run the same command again" in job.command(*night, status=1).log
        job.command(*night)
        assert lake.rows(output) == expected()[1]
        assert lake.summary(output)["resumed_levels"] >= 1
        assert lake.is_tidy("down")

    def test_a_driver_killed_while_the_output_is_copied_loses_nothing(self, lake, job, monkeypatch, capsys):
        output = "s3a://lake/killed/groups"
        locally("detect", "s3://lake/monday-edges", "-o", output)
        with lake.gate.holding("/lake/killed/groups", then_fails=True) as copying:
            job.send("command", second_night(output))
            job.process.wait_until(lambda: copying.is_set() or job.has_answered)
            assert copying.is_set(), job.process.out[-1]
            job.process.kill()
        locally("evaluate", output, status=1)
        assert "is not whole" in capsys.readouterr().err
        monkeypatch.setattr(lease, "SILENT_SECONDS", 2)
        locally(*second_night(output))
        assert lake.rows(output) == expected()[1]
        assert lake.is_tidy("killed")


def test_the_readmes_line_works_as_written(lake, tmp_path):
    [line] = [line for line in (ROOT / "README.md").read_text().splitlines() if "jobs/detect.py s3a:" in line]
    locally("detect", "s3://lake/monday-edges", "-o", "s3://lake/monday")
    with started(*line.split(), env=configured(tmp_path, lake.settings)) as job:
        assert SECRET not in job.finish() + job.log
    assert lake.rows("s3a://lake/tuesday") == expected()[1]
