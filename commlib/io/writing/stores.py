"""Object stores as this process reaches them, through pyarrow and with the usual credentials."""

import os
import re
from functools import cache
from typing import Any

import pyarrow as pa

from commlib.core.runtime.errors import refusal
from commlib.io import late
from commlib.io.writing.files import ATOMIC_SCHEMES, Files, LocalFiles

_ATTEMPTS = 6


def is_s3(path: str) -> bool:
    """A URI with keys in it is left to Spark."""
    return re.match(r"s3[an]?://[^/@]+(/|$)", path) is not None


def s3_endpoint() -> str | None:
    return os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")


def s3_region(bucket: str) -> str:
    if s3_endpoint():
        return os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION") or "us-east-1"
    return _amazon_region(bucket)


@cache
def _amazon_region(bucket: str) -> str:
    return late.fs.resolve_s3_region(bucket)


def _system_for(prefix: str) -> tuple[Any, str]:
    """The file system of `scheme://authority`, and its own name for that root."""
    if not is_s3(prefix):
        return late.fs.FileSystem.from_uri(prefix + "/")
    bucket, retries = prefix.partition("://")[2], late.fs.AwsStandardS3RetryStrategy(_ATTEMPTS)
    region = s3_region(bucket)
    return late.fs.S3FileSystem(
        endpoint_override=s3_endpoint(), region=region, retry_strategy=retries
    ), bucket


class ArrowFiles(Files):
    """For the local engine, and for a Connect client, whose server lends no file system."""

    def __init__(self, path: str, system: Any = None) -> None:
        scheme, _, rest = path.partition("://")
        self._prefix = f"{scheme}://{rest.partition('/')[0]}"
        try:
            self.system, root = (system, "") if system else _system_for(self._prefix)
        except (OSError, pa.ArrowException) as error:
            raise refusal(f"this client cannot reach {path}: {error}", error, "Try table:NAME") from None
        self._root = root.rstrip("/")
        self.renames_atomically = scheme in ATOMIC_SCHEMES

    def inner(self, path: str) -> str:
        inner = self._root + path.removeprefix(self._prefix)
        return inner if self.renames_atomically else inner.lstrip("/")

    def resolve(self, path: str) -> str:
        return path.rstrip("/")

    def exists(self, path: str) -> bool:
        return self.system.get_file_info(self.inner(path)).type != late.fs.FileType.NotFound

    def is_folder(self, path: str) -> bool:
        return self.system.get_file_info(self.inner(path)).type == late.fs.FileType.Directory

    def size(self, path: str) -> int:
        return self.system.get_file_info(self.inner(path)).size

    def names(self, folder: str) -> list[str]:
        if not self.is_folder(folder):
            return []
        entries = self.system.get_file_info(late.fs.FileSelector(self.inner(folder)))
        return sorted(entry.base_name for entry in entries)

    def make_folder(self, path: str) -> None:
        self.system.create_dir(self.inner(path))

    def remove(self, path: str) -> None:
        if self.is_folder(path):
            self.system.delete_dir(self.inner(path))
        elif self.exists(path):
            self.system.delete_file(self.inner(path))

    def rename(self, source: str, target: str) -> None:
        if self.renames_atomically or not self.is_folder(source):
            self.system.move(self.inner(source), self.inner(target))
            return
        self.make_folder(target)
        for name in self.names(source):
            self.rename(f"{source}/{name}", f"{target}/{name}")
        self.remove(source)

    def upload(self, local: str, path: str) -> None:
        self.make_folder(path if LocalFiles().is_folder(local) else path.rpartition("/")[0])
        late.fs.copy_files(local, self.inner(path), destination_filesystem=self.system)

    def download(self, path: str, local: str) -> None:
        late.fs.copy_files(self.inner(path), local, source_filesystem=self.system)
