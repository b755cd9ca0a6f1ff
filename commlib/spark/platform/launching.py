"""Starts a Spark of our own: its JVM, and the settings that suit blocks."""

import os
import re
import shutil
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from pyspark import SparkConf, SparkContext
from pyspark.java_gateway import launch_gateway
from pyspark.sql import SparkSession

from commlib.core.runtime import memory
from commlib.core.runtime.errors import ClusterError, InputError
from commlib.core.runtime.secrets import hidden

# Defaults for any session that we start. Blocks are placed by hand, so adaptive execution has nothing
# to improve, and it would make a checkpoint forget its partitioning.
DEFAULTS = {
    "spark.sql.adaptive.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    "spark.sql.execution.arrow.maxRecordsPerBatch": "100000",
    "spark.sql.execution.arrow.maxBytesPerBatch": "2m",  # the JVM copies a batch several times, in its cache
    "spark.rdd.compress": "false",  # blocks that spill to disk are packed already
    "spark.cleaner.periodicGC.interval": "2min",  # shuffle files are deleted only after a collection
    "spark.driver.maxResultSize": "0",  # --local-edges is the bound
    "spark.executorEnv.OMP_NUM_THREADS": "1",
    "spark.executorEnv.OPENBLAS_NUM_THREADS": "1",
    "spark.executorEnv.PYTHONWARNINGS": "ignore::FutureWarning",
}


# Blocks are byte arrays that the JVM only copies. A small young generation in huge pages spares it page
# faults, and on a few cores the optimising compiler is worth its time only for the hottest loops.
_LOCAL_JVM = [
    "-XX:+IgnoreUnrecognizedVMOptions",
    "-XX:-UsePerfData",
    "-XX:+UseTransparentHugePages",
    "-XX:NewRatio=7",
    "-XX:Tier4InvocationThreshold=100000",
    "-XX:Tier4MinInvocationThreshold=12000",
    "-XX:Tier4CompileThreshold=300000",
    "-XX:Tier4BackEdgeThreshold=400000",
]
# The JVM's Arrow buffers and Python's letters come from malloc, and each small page of them costs a fault.
_HUGE_PAGES = "glibc.malloc.hugetlb=1"
_START_LINES = (
    b"WARNING: Using incubator",
    b"Setting default log level",
    b"To adjust logging",
    b"Setting Spark log",
)


def launched(master: str | None, given: Mapping[str, str], catalog: bool) -> SparkSession:
    """A new session. The `given` settings win over ours."""
    master = master or given.get("spark.master", "local[*]")
    _check_java()
    settings = {**DEFAULTS, "spark.app.name": "commlib", "spark.master": master}
    environment = {"PYSPARK_PYTHON": os.environ.get("PYSPARK_PYTHON", sys.executable)}
    java = [f"-Dlog4j2.configurationFile={Path(__file__).with_name('log4j2.properties').as_uri()}"]
    if master.startswith("local"):
        settings |= _local_settings()
        environment = {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
        environment["GLIBC_TUNABLES"] = os.environ.get("GLIBC_TUNABLES", _HUGE_PAGES)
        java += _LOCAL_JVM + ([] if _has_collector(given) else ["-XX:+UseParallelGC"])
    if catalog:
        settings["spark.sql.catalogImplementation"] = "hive"
    settings["spark.driver.defaultJavaOptions"] = " ".join(java)
    conf = SparkConf(loadDefaults=False).setAll(list({**settings, **given}.items()))
    try:
        with _environment(environment):
            _start_jvm(conf)
            return SparkSession.builder.config(conf=conf).getOrCreate()
    except Exception as failure:
        raise _not_started(failure, master) from failure


def _has_collector(given: Mapping[str, str]) -> bool:
    """Whether the user or the platform chose one. A JVM that is given two does not start."""
    variables = (
        "JAVA_TOOL_OPTIONS",
        "JDK_JAVA_OPTIONS",
        "_JAVA_OPTIONS",
        "SPARK_SUBMIT_OPTS",
        "PYSPARK_SUBMIT_ARGS",
    )
    texts = [
        given.get("spark.driver.extraJavaOptions", ""),
        *(os.environ.get(name, "") for name in variables),
    ]
    folder = os.environ.get("SPARK_CONF_DIR") or os.path.join(
        os.environ.get("SPARK_HOME", os.devnull), "conf"
    )
    for name in ("spark-defaults.conf", "spark-env.sh", "java-opts"):
        with suppress(OSError):
            texts.append(Path(folder, name).read_text(errors="replace"))
    return any(re.search(r"-XX:\+Use\w+GC\b", text) for text in texts)


def _start_jvm(conf: SparkConf) -> None:
    """With its output on our standard error, less the lines that it prints at every start."""
    if SparkContext._gateway is not None:
        return
    read_end, write_end = os.pipe()
    threading.Thread(target=_forward, args=(read_end,), daemon=True).start()
    try:
        gateway = launch_gateway(conf, {"stdout": write_end, "stderr": write_end})
    finally:
        os.close(write_end)
    SparkContext._ensure_initialized(gateway=gateway)


def _forward(descriptor: int) -> None:
    with open(descriptor, "rb") as lines:
        for line in lines:
            if not line.startswith(_START_LINES):
                with suppress(OSError):
                    os.write(2, hidden(line.decode(errors="replace")).encode())


def _local_settings() -> dict[str, str]:
    return {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.memory": f"{max(1024, memory.total_bytes() // 3 >> 20)}m",  # the rest is for Python
        "spark.shuffle.compress": "false",
        "spark.shuffle.spill.compress": "false",
        # These tell what a retried stage changed. In local mode no shuffle is ever written twice.
        "spark.sql.shuffle.orderIndependentChecksum.enabled": "false",
        "spark.sql.shuffle.orderIndependentChecksum.enableFullRetryOnMismatch": "false",
        "spark.shuffle.checksum.enabled": "false",
        # Letters are large rows: write them once, not to a file for each task and then to the shuffle's.
        "spark.shuffle.sort.bypassMergeThreshold": "0",
        "spark.shuffle.file.buffer": "1m",
        "spark.buffer.size": str(1 << 20),
        "spark.buffer.pageSize": "4m",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": str(2 * (os.cpu_count() or 1)),
        "spark.executorEnv.PYTHONPATH": str(Path(__file__).parents[3]),
    }


def _check_java() -> None:
    home = os.environ.get("JAVA_HOME")
    if shutil.which("java", path=os.path.join(home, "bin") if home else None) is None:
        where = f"JAVA_HOME ({home}) holds none" if home else "none is on the PATH"
        raise InputError(
            f"the Spark engine needs Java 17 or 21, and {where}. Install it (apt install "
            "openjdk-17-jre-headless, or brew install openjdk@17) and set JAVA_HOME, or pass --engine local"
        )


def _not_started(failure: Exception, master: str) -> Exception:
    if "Java gateway process exited" in str(failure):
        return ClusterError(
            "Spark's JVM did not start. It needs Java 17 or 21; check also --master and --conf"
        )
    reasons = [
        line.strip(": ") for line in str(failure).splitlines() if "Exception" in line or "Error" in line
    ]
    return ClusterError(f"Spark did not start with master {master}: {reasons[0] if reasons else failure}")


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
