import pytest

from tests.cluster.support import environment, installed, run

pytestmark = pytest.mark.cluster


def test_graphframes_with_its_jar():
    python = installed("COMMLIB_SPARK35", ".venv-spark35") / "bin" / "python"
    jars = ",".join(map(str, installed("COMMLIB_JARS", "build/jars").glob("graphframes-*.jar")))
    env = environment(python, PYSPARK_SUBMIT_ARGS=f"--jars {jars} pyspark-shell")
    printed = run(python, "-m", "pytest", "-q", "--tb=short", "tests/cluster/graphframes_cases.py", env=env)
    assert "4 passed" in printed
