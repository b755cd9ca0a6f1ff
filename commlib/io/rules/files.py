"""Finds the files that a path stands for, and opens them through any compression."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path, PurePath
from typing import IO, Any
from urllib.parse import unquote

import pyarrow as pa

from commlib.core.runtime.errors import InputError
from commlib.io.rules.table_formats import current_locally

_CODECS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    ".gz": (rb"\x1f\x8b", gzip.open),
    ".bz2": (rb"BZh[1-9](?:1AY&SY|\x17rE8P)", bz2.open),
    ".xz": (rb"\xfd7zXZ\x00", lzma.open),
    ".zst": (rb"\x28\xb5\x2f\xfd", lambda raw: io.BufferedReader(pa.CompressedInputStream(raw, "zstd"))),
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_NOT_DATA = re.compile(r"[._][^=]*$|\.|~\$|(?i:readme|licen[cs]e|thumbs\.db|desktop\.ini)|.*_\$folder\$$")


@dataclass(frozen=True)
class File:
    name: str  # as messages show it
    size: int  # as stored
    path: str | None = None  # if it is on this machine
    content: bytes | None = None  # if it was fetched or unpacked
    member: str | None = None  # inside the zip archive that `path` or `content` holds
    partition: tuple[tuple[str, str], ...] = ()  # from folders named `column=value`

    @property
    def suffix(self) -> str:
        """The extension under that of any compression."""
        return PurePath(re.sub(r"\.(gz|gzip|bz2|xz|zst|zip)$", "", self.name.lower())).suffix

    @contextmanager
    def stored(self) -> Iterator[IO[bytes]]:
        """The bytes as stored. A failure to read them becomes an InputError."""
        try:
            with ExitStack() as stack:
                raw: IO[bytes] = io.BytesIO(self.content or b"")
                if self.path is not None:
                    raw = stack.enter_context(open(self.path, "rb"))
                if self.member is not None:
                    raw = stack.enter_context(stack.enter_context(zipfile.ZipFile(raw)).open(self.member))
                yield raw
        except PermissionError:
            raise InputError(f"{self.name} cannot be read: permission denied.") from None
        except _DAMAGE as error:
            raise damaged(self.name, error) from None

    def codec(self) -> str | None:
        """The usual extension of its compression, told from the content."""
        with self.stored() as raw:
            start = raw.read(10)
        return next((suffix for suffix, (magic, _) in _CODECS.items() if re.match(magic, start)), None)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        codec = self.codec()
        with self.stored() as raw:
            yield _CODECS[codec][1](raw) if codec else raw

    def read(self, size: int = -1) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def random_access(self) -> Any:
        """What a reader that seeks can open."""
        if self.path is not None and self.member is None and self.codec() is None:
            return pa.OSFile(os.fsencode(self.path))
        return pa.BufferReader(self.read())


def damaged(name: str, error: BaseException) -> InputError:
    detail = (str(error).strip().splitlines() or [type(error).__name__])[0][:160].rstrip(".")
    return InputError(f"{name} is damaged or cut short ({detail}). Copy or export it again.")


def is_data(relative_path: str) -> bool:
    """False for what tools leave beside data, such as `_SUCCESS`, `.crc` files and a README."""
    return not any(_NOT_DATA.match(part) for part in PurePath(relative_path).parts)


def partition_of(relative_path: str) -> tuple[tuple[str, str], ...]:
    folders = [part.split("=", 1) for part in PurePath(relative_path).parts[:-1] if "=" in part]
    return tuple((unquote(column), unquote(value)) for column, value in folders)


def matches(path: str) -> list[str]:
    """The path itself if it exists, else whatever it matches as a glob."""
    if os.path.exists(path):
        return [path]
    if braces := re.search(r"\{([^{}]*,[^{}]*)\}", path):
        patterns = [path[: braces.start()] + word + path[braces.end() :] for word in braces[1].split(",")]
        return sorted({found for pattern in patterns for found in matches(pattern)})
    return sorted(found for found in glob.glob(path, recursive=True) if is_data(os.path.basename(found)))


def list_files(path: str) -> list[File]:
    """The data files of a file, a folder or a glob, in order of name."""
    roots = matches(path)
    if not roots:
        what = "matches no file" if glob.has_magic(path) else "does not exist"
        raise InputError(f"{path} {what}. Check the path; it is taken from {Path.cwd()}.")
    files = {file.name: file for root in roots for file in _under(root)}
    files = dict(compress(files.items(), current_locally(list(files))))
    if not files:
        raise InputError(
            f"{path} holds no data file. Check the path, and that the job that writes it finished."
        )
    return [files[name] for name in sorted(files)]


def _under(root: str) -> Iterator[File]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}.")

    if not os.path.isdir(root):
        yield _file(root, ())
    for folder, folders, names in (
        os.walk(root, followlinks=True, onerror=refuse) if os.path.isdir(root) else ()
    ):
        folders[:] = filter(is_data, folders)
        for path in (os.path.join(folder, name) for name in filter(is_data, names)):
            yield _file(path, partition_of(os.path.relpath(path, root)))


def _file(path: str, partition: tuple[tuple[str, str], ...]) -> File:
    if not os.path.isfile(path):
        raise InputError(f"{path} is a pipe, a device or a broken link. Save the data to a file first.")
    return File(path, os.path.getsize(path), path, partition=partition)


def unpacked(file: File) -> list[File]:
    """The data files in a zip or tar archive; any other file, a workbook included, as it is."""
    head = file.read(512)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        members = _zip_members(file)
    elif head[257:262] == b"ustar" and b"\0" in head:
        members = _tar_members(file)
    else:
        return [file]
    # A KONECT download keeps its edges in `out.*`, beside files that describe them.
    members = [member for member in members if PurePath(member.name).name.startswith("out.")] or members
    if not members:
        raise InputError(f"{file.name} holds no data file.")
    return sorted(members, key=lambda member: member.name)


def _zip_members(file: File) -> list[File]:
    if file.codec():
        file = replace(file, path=None, content=file.read())
    try:
        with file.stored() as raw, zipfile.ZipFile(raw) as archive:
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                return [file]
            entries = [
                entry
                for entry in archive.infolist()
                if entry.filename[-1:] not in "/" and is_data(entry.filename)
            ]
            for entry in entries:
                archive.open(entry).close()
    except RuntimeError:  # NotImplementedError is one too
        raise InputError(f"{file.name} is encrypted or packed in a rare way. Unpack it first.") from None
    except ValueError as error:
        raise error if isinstance(error, InputError) else damaged(file.name, error) from None
    return [
        File(
            f"{file.name}/{e.filename}",
            e.compress_size,
            file.path,
            file.content,
            e.filename,
            partition_of(e.filename),
        )
        for e in entries
    ]


def _tar_members(file: File) -> list[File]:
    members = []
    try:
        with file.open() as stream, tarfile.open(fileobj=stream, mode="r|") as archive:
            for entry in archive:
                if entry.isfile() and is_data(entry.name) and (member := archive.extractfile(entry)):
                    name, partition = f"{file.name}/{entry.name}", partition_of(entry.name)
                    members.append(File(name, entry.size, content=member.read(), partition=partition))
    except tarfile.TarError as error:
        raise damaged(file.name, error) from None
    return members
