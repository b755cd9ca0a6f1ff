"""Renames, lists and deletes where Spark writes: through Hadoop, or through pyarrow over Spark Connect."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyarrow as pa
import pyarrow.fs
from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from commlib.core.runtime.errors import InputError
from commlib.io.writing.files import Files, LocalFiles, is_remote
from commlib.spark.platform.frames import is_connect
from commlib.spark.platform.writing import literal

# File systems that rename a folder in one step. Any other is treated as an object store.
_ATOMIC_SCHEMES = {"file", "hdfs", "viewfs", "webhdfs", "swebhdfs", "maprfs", "ofs", "o3fs"}


def files_for(spark: SparkSession, path: str) -> Files:
    """The file system that Spark means by `path`. A path with no scheme is on Spark's default one."""
    if path.startswith("file:"):
        return LocalFiles()
    if is_connect(spark):
        return ArrowFiles(path) if is_remote(path) else LocalFiles()
    default = spark._jsparkSession.sessionState().newHadoopConf().get("fs.defaultFS", "file:///")
    return HadoopFiles(spark, path) if is_remote(path) or is_remote(default) else LocalFiles()


def is_shared(spark: SparkSession, files: Files, folder: str) -> bool:
    """Whether executors see `folder`. If they wrote to disks of their own, rows would be lost in silence."""
    if not isinstance(files, LocalFiles) or is_local_mode(spark):
        return True
    probe = f"{folder}/probe-{uuid.uuid4().hex[:12]}"
    files.write_text(probe, "shared\n")
    try:
        return len(spark.read.text(literal(files.spark_path(probe))).collect()) == 1
    except (PySparkException, Py4JJavaError) as failure:
        if any(sign in str(failure) for sign in ("FileNotFound", "FILE_NOT_EXIST", "PATH_NOT_FOUND")):
            return False
        raise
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
        self._settings = spark._jsparkSession.sessionState().newHadoopConf()
        try:
            with _as_os_error():
                self._system = self._path(path).getFileSystem(self._settings)
        except OSError as error:
            raise InputError(
                f"Spark cannot reach {path}: {error}. Check its connector and settings"
            ) from None
        self.renames_atomically = self._system.getUri().getScheme() in _ATOMIC_SCHEMES

    def resolve(self, path: str) -> str:
        system = self._system
        return self._path(path).makeQualified(system.getUri(), system.getWorkingDirectory()).toString()

    def exists(self, path: str) -> bool:
        with _as_os_error():
            return self._system.exists(self._path(path))

    def is_folder(self, path: str) -> bool:
        with _as_os_error():
            return self._system.isDirectory(self._path(path))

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
    except Py4JJavaError as failure:
        raise OSError(failure.java_exception.toString().splitlines()[0]) from None
    except PySparkException as failure:
        raise OSError(str(failure).splitlines()[0]) from None


class ArrowFiles(Files):
    """A store as this client sees it, with its own credentials: a Connect server lends no file system."""

    def __init__(self, path: str, system: pyarrow.fs.FileSystem | None = None) -> None:
        scheme, _, rest = path.partition("://")
        self._prefix = f"{scheme}://{rest.partition('/')[0]}"
        try:
            uri = ("s3" if scheme in ("s3a", "s3n") else scheme) + self._prefix.removeprefix(scheme)
            self._system, root = (system, "") if system else pyarrow.fs.FileSystem.from_uri(uri + "/")
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"this client cannot reach {path}: {error}. Try table:NAME") from None
        self._root = root.rstrip("/")
        self.renames_atomically = scheme in _ATOMIC_SCHEMES

    def _inner(self, path: str) -> str:
        inner = self._root + path.removeprefix(self._prefix)
        return inner if self.renames_atomically else inner.lstrip("/")

    def resolve(self, path: str) -> str:
        return path.rstrip("/")

    def exists(self, path: str) -> bool:
        return self._system.get_file_info(self._inner(path)).type != pyarrow.fs.FileType.NotFound

    def is_folder(self, path: str) -> bool:
        return self._system.get_file_info(self._inner(path)).type == pyarrow.fs.FileType.Directory

    def names(self, folder: str) -> list[str]:
        if not self.is_folder(folder):
            return []
        entries = self._system.get_file_info(pyarrow.fs.FileSelector(self._inner(folder)))
        return sorted(entry.base_name for entry in entries)

    def make_folder(self, path: str) -> None:
        self._system.create_dir(self._inner(path))

    def remove(self, path: str) -> None:
        if self.is_folder(path):
            self._system.delete_dir(self._inner(path))
        elif self.exists(path):
            self._system.delete_file(self._inner(path))

    def rename(self, source: str, target: str) -> None:
        if self.renames_atomically or not self.is_folder(source):
            self._system.move(self._inner(source), self._inner(target))
            return
        self.make_folder(target)
        for name in self.names(source):
            self.rename(f"{source}/{name}", f"{target}/{name}")
        self.remove(source)

    def upload(self, local: str, path: str) -> None:
        self.make_folder(path if LocalFiles().is_folder(local) else path.rpartition("/")[0])
        pyarrow.fs.copy_files(local, self._inner(path), destination_filesystem=self._system)

    def download(self, path: str, local: str) -> None:
        pyarrow.fs.copy_files(self._inner(path), local, source_filesystem=self._system)
