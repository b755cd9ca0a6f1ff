import json
import os
import sys

import pyarrow as pa
import pytest

import commlib
from tests.cluster.results import job, result
from tests.cluster.support import rows_of, run, started

pytestmark = pytest.mark.cluster


def test_a_rerun_resumes_and_readers_never_see_a_partial_output(graph, local_mode, tmp_path):
    out, work = tmp_path / "detect", tmp_path / "work"
    commlib.detect(pa.table({"src": [1], "dst": [2]}), output=out)
    old, (expected_summary, expected_rows) = rows_of(out), local_mode["detect"]
    options = ["--overwrite", "--json", f"--work-dir={work}", f"--conf=spark.local.dir={tmp_path}/spark"]
    command = [sys.executable, "-m", "commlib", *job("detect", graph, tmp_path, *options)]

    with started(*command) as in_mid_run:
        in_mid_run.wait_for_line(r"level 1, superstep \d")
    assert rows_of(out) == old

    with started(*command) as in_mid_write:
        in_mid_write.wait_until(lambda: any(tmp_path.glob(".detect.commlib-new-*/output")))
    assert rows_of(out) == old

    summary = json.loads(run(*command))
    assert summary["resumed_levels"] >= 2
    assert summary["modularity"] == expected_summary["modularity"]
    assert result("detect", tmp_path)[1] == expected_rows
    assert set(os.listdir(tmp_path)) <= {"detect", "spark", "work"}
    assert not any(work.rglob("*"))
