"""Sets up the Spark peers' own environment in the cache, on first use. Fetching the jars needs Maven."""

import subprocess
import sys
from pathlib import Path

from tests.benchmarks.harness import cached

REQUIREMENTS = Path(__file__).with_name("requirements-spark.txt")
JARS = [f"io.graphframes:{name}-spark4_2.13:0.12.3" for name in ("graphframes", "graphframes-graphx")]


def spark_python():
    def make(path):
        subprocess.run([sys.executable, "-m", "venv", path], check=True)
        subprocess.run([path / "bin/python", "-m", "pip", "install", "-q", "-r", REQUIREMENTS], check=True)

    return cached("venv-spark-peers", make) / "bin/python"


def graphframes_jars():
    def make(path):
        for jar in JARS:
            fetch = ["mvn", "-q", "-B", "dependency:copy", f"-Dartifact={jar}", f"-DoutputDirectory={path}"]
            subprocess.run(fetch, check=True, cwd=path.parent, stdout=sys.stderr)

    return cached("graphframes-jars", make)
