"""A small graph that takes two distributed levels, and processes that tests can watch and kill."""

import os
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.support import ROOT

DISTRIBUTED = {"engine": "spark", "blocks": 2, "local_edges": 150}
# A JVM that lives for a minute does better without its optimising compiler.
QUICK_JVM = "-XX:TieredStopAtLevel=1"
TIMEOUT = 900


def write_graph(folder):
    """600 nodes with shuffled ids, in 20 groups of 30, and the groups as labels."""
    random = np.random.default_rng(0)
    src = random.integers(600, size=1800)
    dst = np.where(random.random(1800) < 0.95, src // 30 * 30 + random.integers(30, size=1800), src[::-1])
    ids = random.permutation(600)
    pq.write_table(pa.table({"src": ids[src], "dst": ids[dst]}), folder / "edges.parquet")
    nodes = np.union1d(src, dst)
    for name, size in (("truth", 30), ("labels", 45)):
        pq.write_table(pa.table({"id": ids[nodes], "community": nodes // size}), folder / f"{name}.parquet")
    return folder


def flags(options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]


def rows_of(path):
    """A Parquet table's rows, in one order."""
    return sorted(zip(*pq.read_table(path).to_pydict().values(), strict=True))


def installed(variable, default):
    """Something that `.ci/run` installs."""
    path = Path(os.environ.get(variable, ROOT / default))
    if not path.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {default}: see .ci/run")
    return path


def environment(python=sys.executable, **more):
    """As in a shell with that Python's environment active, free of what this process's Spark has set."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("SPARK_", "PYSPARK_", "PYTHONPATH"))}
    path = f"{Path(python).parent}{os.pathsep}{kept['PATH']}"
    return kept | {"PATH": path, "SPARK_LOCAL_IP": "127.0.0.1", "SPARK_SUBMIT_OPTS": QUICK_JVM} | more


class Process:
    """A command in a process group of its own, whose output can be awaited while it runs."""

    def __init__(self, command, env, cwd, stdin):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        pipes["stdin"] = subprocess.PIPE if stdin else subprocess.DEVNULL
        self.popen = subprocess.Popen(
            list(map(str, command)), env=env, cwd=cwd, text=True, start_new_session=True, **pipes
        )
        self.out, self.err = [], []
        streams = ((self.out, self.popen.stdout), (self.err, self.popen.stderr))
        self.readers = [threading.Thread(target=_drain, args=pair, daemon=True) for pair in streams]
        for reader in self.readers:
            reader.start()

    @property
    def log(self):
        return "".join(line for line in list(self.err) if not line.startswith("\tat "))

    def wait_until(self, condition):
        deadline = time.monotonic() + TIMEOUT
        while not condition():
            is_open = any(reader.is_alive() for reader in self.readers)
            assert (is_open or condition()) and time.monotonic() < deadline, self.log[-6000:]
            time.sleep(0.02)

    def wait_for_line(self, pattern):
        self.wait_until(lambda: re.search(pattern, self.log))

    def finish(self, status=0):
        """Wait for the end, and give the standard output."""
        self.popen.wait(TIMEOUT)
        for reader in self.readers:
            reader.join(30)
        assert self.popen.returncode == status, "".join(self.out)[-6000:] + self.log[-6000:]
        return "".join(self.out)

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.popen.pid, signal.SIGKILL)
        self.popen.wait()


def _drain(lines, stream):
    with stream:
        for line in stream:
            lines.append(line)


@contextmanager
def started(*command, env=None, cwd=ROOT, stdin=False):
    process = Process(command, env or environment(), cwd, stdin)
    try:
        yield process
    finally:
        process.kill()


def run(*command, env=None, cwd=ROOT, status=0):
    with started(*command, env=env, cwd=cwd) as process:
        return process.finish(status)
