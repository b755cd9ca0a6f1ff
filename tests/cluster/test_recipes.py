"""What can be checked of deploy/ without Kubernetes or Docker."""

import json
import os
import re
import sys

import pytest

from commlib.cli.arguments import parse_arguments
from tests.cluster.support import environment, installed, run, started
from tests.support import ROOT

pytestmark = pytest.mark.cluster

DEPLOY = ROOT / "deploy"


@pytest.fixture(scope="module")
def tools():
    return installed("COMMLIB_TOOLS", ".venv-tools") / "bin"


@pytest.fixture
def recording(tmp_path):
    """An environment whose spark-submit only appends its arguments to a file."""
    script = tmp_path / "bin" / "spark-submit"
    script.parent.mkdir()
    script.write_text(
        f"#!{sys.executable}\nimport json, os, sys\n"
        "print(os.environ.get('SUBMIT_LOG', 'phase: Succeeded'), file=sys.stderr)\n"
        f"print(json.dumps(sys.argv[1:]), file=open({str(tmp_path / 'calls')!r}, 'a'))\n"
    )
    script.chmod(0o755)
    return {"SPARK_HOME": str(tmp_path), "COMMLIB_ARCHIVE": "hdfs:///env.tar.gz", "COMMLIB_IMAGE": "image"}


def calls(tmp_path):
    return [json.loads(line) for line in (tmp_path / "calls").read_text().splitlines()]


def test_scripts_manifests_and_the_dockerfile_validate(tools):
    run(tools / "shellcheck", *DEPLOY.glob("*.sh"), ROOT / ".ci" / "run")
    run(tools / "kubernetes-validate", "--strict", *DEPLOY.glob("kubernetes/*.yaml"))
    run(tools / "hadolint", "--failure-threshold=error", DEPLOY / "Dockerfile")


@pytest.mark.parametrize(
    ("master", "setting", "script"),
    [
        ("yarn", "hdfs:///env.tar.gz#commlib-env", f"{ROOT}/jobs/detect.py"),
        (
            "k8s://https://localhost",
            "spark.kubernetes.container.image=image",
            "local:///opt/commlib/jobs/detect.py",
        ),
    ],
)
def test_submit_passes_arguments_as_they_are(recording, tmp_path, master, setting, script):
    arguments = ["--queue", "night", "--", "detect", "a b*", "--where", "x > '$y'"]
    run(DEPLOY / "submit.sh", master, *arguments, env=environment(**recording))
    [call] = calls(tmp_path)
    assert call[-6:] == ["--queue", "night", script, "a b*", "--where", "x > '$y'"]
    assert {master, "cluster", setting, "spark.dynamicAllocation.enabled=false"} <= set(call)


@pytest.mark.parametrize(
    ("log", "status"),
    [
        ("(phase: Running)\n\t phase: Succeeded\n\t exit code: 0", 0),
        ("(phase: Running)\n\t phase: Failed\n\t exit code: 2", 2),
        ("(phase: Running)\n\t phase: Failed\n\t exit code: 137", 1),
        ("(phase: Running)", 1),
        ("", 1),
    ],
)
def test_a_driver_that_failed_on_kubernetes_fails_the_submission(recording, log, status):
    env = environment(**recording, SUBMIT_LOG=log)
    run(DEPLOY / "submit.sh", "k8s://https://localhost", "detect", "edges", env=env, status=status)


def test_the_dag_builds_each_night_on_the_one_before(tools, recording, tmp_path):
    lake = "/lake/it's $HOME"
    variables = {"HOME": ROOT, "MASTER": "yarn", "EDGES": "table:edges", "OUTPUT": lake}
    env = environment(tools / "python", **recording, AIRFLOW_HOME=str(tmp_path / "airflow"))
    env |= {f"AIRFLOW_VAR_COMMLIB_{name}": str(value) for name, value in variables.items()}
    env |= {"AIRFLOW__CORE__DAGS_FOLDER": str(DEPLOY / "airflow"), "AIRFLOW__CORE__LOAD_EXAMPLES": "false"}
    run("airflow", "db", "migrate", env=env)
    for day in (1, 2, 4):
        with started("airflow", "dags", "test", "commlib_nightly", f"2026-03-0{day}T02:00", env=env) as night:
            night.wait_until(lambda: re.search("new_state=up_for_retry|DagRun Finished", "".join(night.out)))
            assert "new_state=up_for_retry" not in "".join(night.out), "".join(night.out[-60:])
            night.finish()

    jobs = []
    for call in calls(tmp_path):
        script = next(index for index, word in enumerate(call) if word.startswith(f"{ROOT}/jobs/"))
        jobs.append(parse_arguments([os.path.basename(call[script])[:-3], *call[script + 1 :]]))
    assert [command.name for command, _ in jobs] == ["prepare", "detect", "evaluate"] * 3
    nights = [None, f"{lake}/2026-03-01/communities", f"{lake}/2026-03-02/communities"]
    assert [values.get("previous") for _, values in jobs[1::3]] == nights
    assert [values.get("truth") for _, values in jobs[2::3]] == nights
