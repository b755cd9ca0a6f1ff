import os

import pytest
from pyspark.sql import functions as F

from commlib.spark.platform import checkpoints
from commlib.spark.platform.scratch import Scratch
from commlib.spark.platform.workdir import NOTE, WorkDir
from tests.api.toy import cached_ids


@pytest.fixture
def planned(spark):
    """A session that plans as ours does."""
    session = spark.newSession()
    session.conf.set("spark.sql.adaptive.enabled", "false")
    return session


def shuffles(frame):
    return frame._jdf.queryExecution().executedPlan().toString().count("Exchange")


@pytest.mark.parametrize("eager", [True, False])
def test_a_cut_keeps_its_partitioning_and_outlives_its_parent(planned, eager):
    scratch, before = Scratch(planned), cached_ids(planned)
    parent = scratch.cut(planned.range(10))
    child = scratch.cut(parent.repartition(3, "id"), eager=eager)
    if not eager:
        child.collect()
    scratch.free(parent)
    assert len(cached_ids(planned) - before) == 1
    assert shuffles(child.groupBy("id").count()) == 0
    assert sorted(row.id for row in child.collect()) == list(range(10))
    scratch.close()
    assert cached_ids(planned) <= before


def test_size_estimates_do_not_grow_without_bound(planned, monkeypatch):
    monkeypatch.setattr(checkpoints, "MOST_ESTIMATE_DIGITS", 25)
    planned.conf.set("spark.sql.autoBroadcastJoinThreshold", "-1")
    scratch, before = Scratch(planned), cached_ids(planned)
    frame = scratch.cut(planned.range(9).repartition(2, "id"))
    digits = []
    for _ in range(6):
        frame = scratch.cut(frame.join(frame.select(F.col("id")), "id"))
        scratch.keep_only(frame)
        digits.append(len(str(frame._jdf.queryExecution().logical().stats().sizeInBytes())))
    assert max(digits) <= 26 and digits != sorted(digits)
    assert frame.count() == 9 and shuffles(frame.groupBy("id").count()) == 0
    scratch.close()
    assert cached_ids(planned) <= before


def test_a_platform_that_refuses_checkpoints_gets_files(spark, monkeypatch, tmp_path):
    def refuse(*_, **__):
        raise AssertionError("cache or checkpoint")

    monkeypatch.setattr(checkpoints, "are_allowed", lambda _: False)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    for method in ("localCheckpoint", "checkpoint", "persist", "cache"):
        monkeypatch.setattr(type(spark.range(1)), method, refuse)
    scratch = Scratch(spark)
    assert scratch.cut(spark.range(4)).count() == 4
    assert len(os.listdir(tmp_path)) == 1
    scratch.close()
    assert os.listdir(tmp_path) == []


def test_a_save_that_was_cut_short_is_not_restored(spark, tmp_path):
    scratch = Scratch(spark, WorkDir(spark, str(tmp_path), "job", exclusive=True))
    scratch.save("key", "level-1", spark.range(2), {"q": float("-inf"), "ids": (2**63 - 1,)})
    assert scratch.restore("key", "level-1")[1] == {"q": float("-inf"), "ids": [2**63 - 1]}
    next(tmp_path.rglob(NOTE)).write_text('{"name": "lev')
    assert scratch.restore("key", "level-1") is None
    scratch.close()


def test_a_level_that_lost_a_file_is_not_restored(spark, tmp_path):
    scratch = Scratch(spark, WorkDir(spark, str(tmp_path), "job", exclusive=True))
    scratch.save("key", "level-1", spark.range(0, 4, 1, 2), {})
    next(tmp_path.rglob("part-*.parquet")).unlink()
    assert scratch.restore("key", "level-1") is None


def test_without_a_work_folder_nothing_is_saved(spark):
    scratch = Scratch(spark)
    scratch.save("key", "level-1", spark.range(2), {})
    assert scratch.restore("key", "level-1") is None
