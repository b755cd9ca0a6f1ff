import os

import pyarrow.parquet as pq
import pytest
from pyspark.errors import PySparkRuntimeError

from commlib import InputError
from commlib.api.calls.results import TableResult
from commlib.api.calls.run import FRUITLESS_ATTEMPTS
from commlib.core.runtime.errors import ClusterError, marked
from commlib.spark.platform.failures import explained
from tests.api.toy import ROWS, cached_ids, run_toy, table_of_rows

LOST = PySparkRuntimeError("[CHECKPOINT_RDD_BLOCK_ID_NOT_FOUND] Checkpoint block rdd_7_1 not found!")


def engine_for(**options):
    return run_toy(lambda run: TableResult(ROWS, {}), **options).summary["engine"]


def test_auto_is_local_for_what_fits_and_spark_for_the_rest(monkeypatch):
    assert engine_for(local_edges=3) == "local"
    assert engine_for(local_edges=2) == "spark"
    assert engine_for(local_edges=2, engine="local") == "local"
    assert engine_for(where="src > 1") == "spark"
    assert engine_for(master="local[1]") == "spark"
    monkeypatch.setenv("PYSPARK_GATEWAY_PORT", "1")
    assert engine_for() == "spark"


def test_the_local_engine_refuses_an_output_that_needs_spark():
    with pytest.raises(InputError, match="only Spark can write"):
        engine_for(engine="local", output="table:communities")


def test_known_failures_of_tasks_become_short_errors():
    bad_row = PySparkRuntimeError(
        f"Traceback...\nRuntimeError: {marked(InputError('row 3 is bad'))}\n at ..."
    )
    assert repr(explained(bad_row)) == repr(InputError("row 3 is bad"))
    missing = explained(PySparkRuntimeError("...\nModuleNotFoundError: No module named 'numba'"))
    assert isinstance(missing, ClusterError) and "numba" in str(missing)
    assert explained(LOST) is LOST


def test_only_a_damaged_input_file_is_bad_input():
    def read_failure(path, cause):
        text = f"[FAILED_READ_FILE.NO_HINT] Encountered error while reading file {path}.  SQLSTATE: KD001"
        return explained(PySparkRuntimeError(f"{text}\nCaused by: {cause}"))

    damaged = read_failure("file:///lake/a.parquet", "java.io.EOFException")
    assert isinstance(damaged, InputError) and str(damaged).startswith("file:///lake/a.parquet is damaged")
    assert not isinstance(read_failure("s3a://lake/a", "java.net.SocketException"), InputError)
    assert not isinstance(read_failure(f"/lake/commlib-detect-{'0' * 16}/cut-1/a", "EOF"), InputError)


@pytest.mark.parametrize("scratch", ["executors", "files"])
def test_a_result_holds_scratch_space_until_it_is_released(spark, tmp_path, scratch):
    before = cached_ids(spark)
    with run_toy(spark=spark, output=tmp_path / "out", scratch=scratch) as result:
        assert bool(cached_ids(spark) - before) == (scratch == "executors")
        assert result.to_arrow().to_pydict() == ROWS.to_pydict()
    assert cached_ids(spark) <= before
    assert os.listdir(tmp_path) == ["out"]
    assert pq.read_table(tmp_path / "out").sort_by("id").to_pydict() == ROWS.to_pydict()
    with pytest.raises(InputError, match="released"):
        result.to_spark()


@pytest.mark.parametrize("shared", [True, False])
def test_both_engines_write_the_same_rows_even_to_a_disk_of_the_driver(spark, tmp_path, monkeypatch, shared):
    monkeypatch.setattr("commlib.spark.platform.files.is_shared", lambda *_: shared)
    run_toy(output=tmp_path / "local.csv")
    with run_toy(spark=spark, output=tmp_path / "odd [name]%20.csv") as result:
        result.write(tmp_path / "odd [name]%20")
    assert (tmp_path / "odd [name]%20.csv").read_bytes() == (tmp_path / "local.csv").read_bytes()
    assert pq.read_table(tmp_path / "odd [name]%20").sort_by("id").to_pydict() == ROWS.to_pydict()
    assert len(os.listdir(tmp_path)) == 3


def test_a_local_result_goes_to_the_callers_session(spark):
    frame = run_toy(spark=spark, engine="local").to_spark()
    assert frame.sparkSession is spark
    assert [row.asDict() for row in frame.collect()] == ROWS.to_pylist()


def test_overwrite_spares_the_files_behind_a_dataframe(spark, tmp_path):
    run_toy(output=tmp_path / "out")
    frame = spark.read.schema("id long, community long").parquet(str(tmp_path / "out"))
    with pytest.raises(InputError, match="would replace the input"):
        run_toy(graph=frame, output=tmp_path / "out", overwrite=True)


def test_a_lost_executor_resumes_from_what_was_saved(spark, tmp_path):
    found = []

    def body(run):
        found.append(run.engine.place.scratch().restore("key", "level-1"))
        if len(found) == 1:
            run.engine.place.scratch().save(
                "key", "level-1", run.engine.place.scratch().cut(spark.range(5)), {"level": 1}
            )
            raise LOST
        assert (found[1][0].count(), found[1][1]) == (5, {"level": 1})
        return table_of_rows(run)

    before = cached_ids(spark)
    run_toy(body, spark=spark, output=tmp_path / "out").release()
    assert found[0] is None and len(found) == 2
    assert os.listdir(tmp_path) == ["out"] and cached_ids(spark) <= before


def test_retries_end_when_nothing_is_gained(spark):
    attempts = []

    def body(run):
        attempts.append(run.engine.place.scratch())
        raise LOST

    with pytest.raises(PySparkRuntimeError):
        run_toy(body, spark=spark)
    assert len(attempts) == FRUITLESS_ATTEMPTS


def test_jobs_that_share_a_work_folder_keep_apart(spark, tmp_path):
    def dies(run):
        run.engine.place.scratch().save("key", "level-1", spark.range(1), {})
        raise RuntimeError("killed")

    def restores(key, output):
        def body(run):
            return TableResult(
                ROWS, {"resumed": run.engine.place.scratch().restore(key, "level-1") is not None}
            )

        return run_toy(body, spark=spark, output=output, **options).summary["resumed"]

    (tmp_path / "work").mkdir()
    (tmp_path / "work" / "notes.txt").touch()
    options = {"work_dir": tmp_path / "work"}
    for name in ("first", "second"):
        with pytest.raises(RuntimeError, match="killed"):
            run_toy(dies, spark=spark, output=tmp_path / name, **options)
    assert not restores("key", tmp_path / "third")
    assert not restores("other input", tmp_path / "second")
    assert restores("key", tmp_path / "first")
    assert os.listdir(tmp_path / "work") == ["notes.txt"]


def test_an_unwritable_work_folder_is_bad_input(spark, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="another --work-dir"):
        run_toy(spark=spark, work_dir=tmp_path / "file" / "work")
