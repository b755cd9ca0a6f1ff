import os

import pytest

import commlib
from commlib import InputError
from tests.api.toy import cached_ids

pytestmark = pytest.mark.cluster


def test_thirty_calls_leave_a_session_as_it_was(spark, graph, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    edges, labels = (spark.read.parquet(str(graph / f"{name}.parquet")) for name in ("edges", "labels"))
    negative = edges.selectExpr("*", "-1.0 AS weight")
    written = {"output": "out", "overwrite": True}

    def refused(**options):
        with pytest.raises(InputError, match="negative"):
            commlib.detect(negative, **written, **options)
        return commlib.generate(nodes=200, degree=6, engine="spark", spark=spark)

    calls = [
        lambda **options: commlib.detect(edges, **written, **options),
        lambda **options: commlib.components(edges, **options),
        lambda **options: commlib.prepare(edges, **written, **options),
        lambda **options: commlib.evaluate(labels, graph=edges, **options),
        refused,
    ]
    rounds = [{"local_edges": 1000}, {"local_edges": 1000, "scratch": "files", "work_dir": "work"}, *[{}] * 4]

    def state():
        tables = spark.catalog.listTables()
        return dict(spark.sql("SET").collect()), spark.sparkContext.getCheckpointDir(), tables

    before, cached = state(), cached_ids(spark)
    for options in rounds:
        for call in calls:
            call(blocks=2, **options).release()
            assert cached_ids(spark) <= cached
            assert set(os.listdir()) <= {"out"}
    assert state() == before
    assert edges.count() == 1800


def test_to_graphframe_names_the_missing_jar(spark, graph):
    result = commlib.detect(graph / "edges.parquet", spark=spark)
    with pytest.raises(InputError, match=r"io\.graphframes|graphframes-py"):
        result.to_graphframe()
