"""The few file operations that outputs and checkpoints need, and the local disk's version of them."""

import ctypes
import os
import re
import shutil
import sys
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import unquote

# File systems that rename a folder in one step. Any other is treated as an object store.
ATOMIC_SCHEMES = {"file", "hdfs", "viewfs", "webhdfs", "swebhdfs", "maprfs", "ofs", "o3fs"}


def is_remote(path: str) -> bool:
    """Whether a path names its file system, and that is not the local disk."""
    return re.match(r"(?!file:)[a-zA-Z][\w+.-]+:/", path) is not None


class Files(ABC):
    """A file system. Paths are those that `resolve` gave, joined with "/". Failures raise OSError."""

    renames_atomically = True

    @abstractmethod
    def resolve(self, path: str) -> str:
        """The one full name of a user's path."""

    @abstractmethod
    def exists(self, path: str) -> bool: ...

    @abstractmethod
    def is_folder(self, path: str) -> bool: ...

    @abstractmethod
    def names(self, folder: str) -> list[str]:
        """The sorted names in a folder; none if it is missing."""

    @abstractmethod
    def size(self, path: str) -> int:
        """Of a file, in bytes."""

    @abstractmethod
    def make_folder(self, path: str) -> None: ...

    @abstractmethod
    def remove(self, path: str) -> None:
        """Remove a file or a whole folder, if it is there."""

    @abstractmethod
    def rename(self, source: str, target: str) -> None:
        """Move to a name that is free."""

    @abstractmethod
    def upload(self, local: str, path: str) -> None:
        """Copy a local file or folder to a name that is free."""

    @abstractmethod
    def download(self, path: str, local: str) -> None:
        """Copy one file to the local disk."""

    def swap(self, new: str, old: str) -> bool:
        """Put `new` in the place of `old` in one step, if this file system can."""
        return False

    def remove_if_empty(self, folder: str) -> None:
        if self.is_folder(folder) and not self.names(folder):
            self.remove(folder)

    def spark_path(self, path: str) -> str:
        return path

    @contextmanager
    def uploading(self, path: str) -> Iterator[str]:
        """A local name to write to. What is there at the end becomes `path`."""
        with tempfile.TemporaryDirectory(prefix="commlib-") as folder:
            yield f"{folder}/upload"
            self.upload(f"{folder}/upload", path)

    @contextmanager
    def downloaded(self, path: str) -> Iterator[str]:
        with tempfile.TemporaryDirectory(prefix="commlib-") as folder:
            self.download(path, f"{folder}/download")
            yield f"{folder}/download"

    def write_text(self, path: str, text: str) -> None:
        with self.uploading(path) as local:
            Path(local).write_bytes(text.encode())

    def read_text(self, path: str) -> str:
        with self.downloaded(path) as local:
            return Path(local).read_bytes().decode()


class LocalFiles(Files):
    """This machine's disks."""

    def resolve(self, path: str) -> str:
        if path.startswith("file:"):
            path = re.sub(r"^file:(//(localhost)?(?=/))?", "", path)
            path = path if os.path.exists(path) else unquote(path)
        return Path(os.path.realpath(os.path.expanduser(path))).as_posix()

    def exists(self, path: str) -> bool:
        return os.path.lexists(path)

    def is_folder(self, path: str) -> bool:
        return os.path.isdir(path)

    def size(self, path: str) -> int:
        return os.path.getsize(path)

    def names(self, folder: str) -> list[str]:
        try:
            return sorted(os.listdir(folder))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def make_folder(self, path: str) -> None:
        os.makedirs(path, exist_ok=True)

    def remove(self, path: str) -> None:
        with suppress(FileNotFoundError):
            if os.path.isdir(path) and not os.path.islink(path):
                shutil.rmtree(path)
            else:
                os.remove(path)

    def remove_if_empty(self, folder: str) -> None:
        with suppress(OSError):  # one call, so that another job's new file is safe
            os.rmdir(folder)

    def rename(self, source: str, target: str) -> None:
        os.rename(source, target)

    def swap(self, new: str, old: str) -> bool:
        if not os.path.isdir(new):
            os.replace(new, old)
            return True
        exchange = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
        at_fdcwd, rename_exchange = -100, 2
        arguments = (at_fdcwd, os.fsencode(new), at_fdcwd, os.fsencode(old), rename_exchange)
        return exchange is not None and exchange(*arguments) == 0

    def upload(self, local: str, path: str) -> None:
        shutil.move(local, path)

    def download(self, path: str, local: str) -> None:
        shutil.copyfile(path, local)

    def spark_path(self, path: str) -> str:
        return f"file:///{path.lstrip('/')}"

    @contextmanager
    def uploading(self, path: str) -> Iterator[str]:
        self.make_folder(os.path.dirname(path))
        yield path

    @contextmanager
    def downloaded(self, path: str) -> Iterator[str]:
        yield path
