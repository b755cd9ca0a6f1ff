"""What the benchmarks share: cached graphs, measured processes and Markdown tables."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from tests.support import ROOT, public_pairs, shuffled

CACHE = Path(os.environ.get("COMMLIB_BENCH_CACHE") or Path(tempfile.gettempdir()) / "commlib-bench").resolve()
POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Measured:
    """One run of a process and its descendants. Memory is peak resident megabytes."""

    seconds: float
    peak_mb: float  # all processes together
    jvm_mb: float
    python_mb: float  # the largest process that is no JVM
    output: str
    timed_out: bool = False

    @property
    def summary(self):
        """The JSON object that the process printed."""
        return json.loads(self.output[self.output.index("{") :])


def count(text):
    """A size flag: 20000, 20k or 10m."""
    return round(float(text.lower().replace("k", "e3").replace("m", "e6")))


def cached(name, make):
    """The path of `name` in the cache. If it is missing, `make(path)` writes it first."""
    path, partial = CACHE / name, CACHE / f"partial-{os.getpid()}-{name}"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        print(f"making {path}", file=sys.stderr)
        make(partial)
        partial.rename(path)
    return path


def generated(edges, mixing=0.3, degree=20):
    """A graph folder from `commlib generate`, with about this many edges."""
    size = f"{edges // 10**6}m" if edges % 10**6 == 0 else str(edges)
    shape = "" if (mixing, degree) == (0.3, 20) else f"-mixing{mixing}-degree{degree}"
    options = ["--nodes", round(2 * edges / degree), "--mixing", mixing, "--degree", degree]
    if edges > 10**6:
        options += ["--engine", "spark"]  # the local engine sorts the rows, which would flatter every reader
    return cached(f"lfr-{size}{shape}", lambda path: commlib("generate", *options, "-o", path))


def of_kind(kind, nodes):
    """A graph folder of another of `generate`'s kinds."""
    options = ["--kind", kind, "--nodes", nodes, "--engine", "spark"]
    return cached(f"{kind}-{nodes}", lambda path: commlib("generate", *options, "-o", path))


def public(name, shuffle=True):
    """A public graph as a Parquet edge table, with no loops, and with ids and rows shuffled."""

    def make(path):
        pairs = public_pairs(name)
        if shuffle:
            pairs = np.random.default_rng(0).permutation(shuffled(pairs))
        pq.write_table(pa.table({"src": pairs[:, 0], "dst": pairs[:, 1]}), path)

    return cached(f"{name.split('.')[0]}{'' if shuffle else '-as-published'}.parquet", make)


@contextlib.contextmanager
def output_path(name="out"):
    """A path that doesn't exist yet, and is removed afterwards."""
    CACHE.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="run-", dir=CACHE))
    try:
        yield folder / name
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def checkout(commit):
    """The package as it was at a commit."""

    def make(path):
        path.mkdir()
        archive = subprocess.run(
            ["git", "archive", commit, "commlib"], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "-xC", path], input=archive.stdout, check=True)

    return cached(f"commit-{commit}", make)


def commlib(*arguments, timeout=None, commit=None):
    """Measure `commlib ARGUMENTS --json`, with its bytecode cached as an installed package's is."""
    folder = checkout(commit) if commit else ROOT
    command = [sys.executable, "-m", "commlib", *arguments, "--json"]
    return measure(command, timeout, {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPATH": str(folder)}, folder)


def measure(command, timeout=None, env=None, folder=None):
    """Run a command to its end or its timeout. A failure raises, with the end of its standard error."""
    command = [str(word) for word in command]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        process = psutil.Popen(
            command, cwd=folder, stdout=output, stderr=errors, env={**os.environ, **(env or {})}
        )
        peaks, family = np.zeros(3), {process}
        try:
            while process.poll() is None and time.perf_counter() - began < (timeout or np.inf):
                with contextlib.suppress(psutil.Error):
                    family.update(process.children(recursive=True))
                peaks = np.maximum(peaks, _memory(family))
                with contextlib.suppress(psutil.TimeoutExpired):
                    process.wait(POLL_SECONDS)
            seconds, status = time.perf_counter() - began, process.poll()
        finally:
            for member in family:
                with contextlib.suppress(psutil.Error):
                    member.kill()
        output.seek(0)
        errors.seek(0)
        if status:
            raise subprocess.SubprocessError(f"{' '.join(command)} failed:\n{errors.read()[-3000:]}")
        return Measured(seconds, *(peaks / 2**20).tolist(), output.read(), timed_out=status is None)


@contextlib.contextmanager
def watched():
    """Gives a dict of peak megabytes: of this process and its descendants, and of further temporary files."""
    peaks, stop, disk = {}, threading.Event(), lambda: shutil.disk_usage(tempfile.gettempdir()).used

    def watch(before):
        while not stop.wait(1):
            sizes = (*_memory([me := psutil.Process(), *me.children(recursive=True)]), disk() - before)
            for name, size in zip(("peak_mb", "jvm_mb", "python_mb", "disk_mb"), sizes, strict=True):
                peaks[name] = max(peaks.get(name, 0), size >> 20)

    (thread := threading.Thread(target=watch, args=(disk(),))).start()
    try:
        yield peaks
    finally:
        stop.set()
        thread.join()


def _memory(family):
    """Resident bytes: of all the processes, of the largest JVM, and of the largest other process."""
    total = jvm = python = 0
    for member in family:
        with contextlib.suppress(psutil.Error, OSError):
            resident, is_jvm = member.memory_info().rss, member.name() == "java"
            parent = member.parent()
            if parent and parent.name() == "java" and parent.memory_info().rss == resident:
                continue  # a JVM caught while it forks: the same pages twice
            total += resident
            peak = max(resident, _high_water(member.pid))
            jvm, python = (max(jvm, peak), python) if is_jvm else (jvm, max(python, peak))
    return max(total, jvm, python), jvm, python


def _high_water(pid):
    """Linux remembers the peak between two polls."""
    status = Path(f"/proc/{pid}/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return sum(int(line.split()[1]) * 1024 for line in lines if line.startswith("VmHWM:"))


def print_table(header, rows):
    """Print a Markdown table. Rows may be a generator: each is shown as soon as it is ready."""
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(_cell(value) for value in row) + " |", flush=True)


def _cell(value):
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.1f}" if abs(value) >= 1 else f"{value:.4f}"
    if isinstance(value, int):
        return f"{value:,}"
    return "" if value is None else str(value)
