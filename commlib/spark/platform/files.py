"""Renames, lists and deletes where Spark writes: through Hadoop, or through pyarrow over Spark Connect."""

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyarrow as pa
from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from commlib.core.runtime.errors import InputError, may_pass, refusal
from commlib.io.writing.files import ATOMIC_SCHEMES, Files, LocalFiles, is_remote
from commlib.io.writing.stores import ArrowFiles
from commlib.spark.platform.frames import is_connect

_PROBES = 8  # for a cluster of unknown size


def files_for(spark: SparkSession, path: str) -> Files:
    """The file system that Spark means by `path`. A path with no scheme is on Spark's default one."""
    if path.startswith("file:"):
        return LocalFiles()
    if is_connect(spark):
        if path.startswith("dbfs:") or (path.startswith("/Volumes/") and _is_databricks(spark)):
            return MountedFiles(path)
        return ArrowFiles(path) if is_remote(path) else LocalFiles()
    default = spark._jsparkSession.sessionState().newHadoopConf().get("fs.defaultFS", "file:///")
    return HadoopFiles(spark, path) if is_remote(path) or is_remote(default) else LocalFiles()


def _is_databricks(spark: SparkSession) -> bool:
    host = str(getattr(spark.client, "host", ""))
    return "DATABRICKS_RUNTIME_VERSION" in os.environ or "databricks" in host


class MountedFiles(LocalFiles):
    """Databricks' volumes and DBFS, which its own machines mount, and which Spark knows by other names."""

    VOLUMES, DBFS = "/Volumes", "/dbfs"

    def __init__(self, path: str) -> None:
        mount = self.VOLUMES if self.resolve(path).startswith(f"{self.VOLUMES}/") else self.DBFS
        if "DATABRICKS_RUNTIME_VERSION" not in os.environ or not os.path.isdir(mount):
            raise InputError(
                f"this client cannot rename or delete in {path}, which only Databricks' machines mount. "
                "Run commlib in a notebook or job there, or name a catalog table or a cloud store's URI"
            )

    def resolve(self, path: str) -> str:
        if path.startswith((f"{self.VOLUMES}/", f"{self.DBFS}/")):
            return path.rstrip("/")
        inner = re.sub(r"^(dbfs:)?/+", "/", path).rstrip("/")
        is_volume = inner.startswith("/Volumes/")
        return self.VOLUMES + inner.removeprefix("/Volumes") if is_volume else self.DBFS + inner

    def spark_path(self, path: str) -> str:
        if path.startswith(f"{self.VOLUMES}/"):
            return "dbfs:/Volumes" + path.removeprefix(self.VOLUMES)
        return "dbfs:" + path.removeprefix(self.DBFS)


def is_shared(spark: SparkSession, files: Files, folder: str) -> bool:
    """Whether executors see `folder`. If they wrote to disks of their own, rows would be lost in silence."""
    if not isinstance(files, LocalFiles) or isinstance(files, MountedFiles) or is_local_mode(spark):
        return True
    probe = f"{folder}/probe-{uuid.uuid4().hex[:12]}"
    files.write_text(probe, "shared\n")
    tasks = _PROBES if is_connect(spark) else 2 * spark.sparkContext.defaultParallelism

    def look(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for _ in batches:
            yield pa.record_batch([pa.array([os.path.exists(probe)])], ["seen"])

    try:
        return all(
            row.seen for row in spark.range(0, tasks, 1, tasks).mapInArrow(look, "seen boolean").collect()
        )
    finally:
        files.remove(probe)


def is_local_mode(spark: SparkSession) -> bool:
    """Whether the executors are in this machine's own driver."""
    if is_connect(spark):
        return False
    master = spark.conf.get("spark.master") or ""
    return master == "local" or master.startswith("local[")


class HadoopFiles(Files):
    """A file system as the Spark driver sees it, with Spark's credentials."""

    def __init__(self, spark: SparkSession, path: str) -> None:
        jvm: Any = spark._jvm
        self._path = jvm.org.apache.hadoop.fs.Path
        self._streams = jvm.org.apache.commons.io.IOUtils
        self._settings = spark._jsparkSession.sessionState().newHadoopConf()
        try:
            with _as_os_error():
                self._system = self._path(path).getFileSystem(self._settings)
        except OSError as error:
            remedy = "Check its connector and settings"
            raise refusal(f"Spark cannot reach {path}: {error}", error, remedy) from None
        self.renames_atomically = self._system.getUri().getScheme() in ATOMIC_SCHEMES

    def resolve(self, path: str) -> str:
        system = self._system
        return self._path(path).makeQualified(system.getUri(), system.getWorkingDirectory()).toString()

    def exists(self, path: str) -> bool:
        with _as_os_error():
            return self._system.exists(self._path(path))

    def is_folder(self, path: str) -> bool:
        with _as_os_error():
            return self._system.isDirectory(self._path(path))

    def size(self, path: str) -> int:
        with _as_os_error():
            return self._system.getFileStatus(self._path(path)).getLen()

    def tail(self, path: str, count: int) -> bytes:
        """Up to `count` bytes from the end of a file."""
        with _as_os_error():
            size = self.size(path)
            stream = self._system.open(self._path(path))
            try:
                stream.seek(max(0, size - count))
                return bytes(self._streams.toByteArray(stream))
            finally:
                stream.close()

    def names(self, folder: str) -> list[str]:
        with _as_os_error():
            entries = self._system.listStatus(self._path(folder)) if self.is_folder(folder) else []
            return sorted(entry.getPath().getName() for entry in entries)

    def make_folder(self, path: str) -> None:
        with _as_os_error():
            self._system.mkdirs(self._path(path))

    def remove(self, path: str) -> None:
        with _as_os_error():
            if self.exists(path):
                self._system.delete(self._path(path), True)

    def remove_if_empty(self, folder: str) -> None:
        with suppress(OSError), _as_os_error():  # one call, so that another job's new file is safe
            self._system.delete(self._path(folder), False)

    def rename(self, source: str, target: str) -> None:
        with _as_os_error():  # Hadoop would move the source into a folder that is in the way
            if self.exists(target) or not self._system.rename(self._path(source), self._path(target)):
                raise OSError(f"cannot rename {source} to {target}")

    def upload(self, local: str, path: str) -> None:
        with _as_os_error():
            self._system.copyFromLocalFile(False, True, self._path(f"file://{local}"), self._path(path))

    def download(self, path: str, local: str) -> None:
        with _as_os_error():
            self._system.copyToLocalFile(False, self._path(path), self._path(f"file://{local}"), True)


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except (Py4JJavaError, PySparkException) as failure:
        java = getattr(failure, "java_exception", None)
        kind = ConnectionError if may_pass(failure) else OSError
        raise kind((java.toString() if java else str(failure)).splitlines()[0]) from None
