"""Files on S3. They are fetched whole, and then read as local ones are."""

import fnmatch
import re
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import pyarrow as pa
import pyarrow.parquet as pq

from commlib.core.runtime.errors import InputError
from commlib.io import late
from commlib.io.formats.dispatch import file_stretches
from commlib.io.lake.source import NeedsSpark, reading
from commlib.io.rules import table_formats
from commlib.io.rules.files import File, is_data, partition_of
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import LazyStretch
from commlib.io.writing.safely import require_settled
from commlib.io.writing.stores import ArrowFiles

_THREADS, _SAMPLED = 16, 8
# A wide table counts as if it had more rows, since all its columns are fetched.
_MOST_ROW_BYTES, _LEAST_TEXT_ROW_BYTES, _LEAST_PACKED_ROW_BYTES = 100, 10, 2


class Bucket:
    """The data files of an object, a folder or a glob."""

    def __init__(self, path: str) -> None:
        self.path, self.store = path.rstrip("/"), ArrowFiles(path)
        if "{" in path:
            raise NeedsSpark(f"{path} is a remote pattern with braces")

    def format_of(self, folder: str) -> str | None:
        """The table format that a folder is the root of."""
        for mark, kind in table_formats.MARKS.items():
            inner, _, pattern = mark.partition("/")
            if fnmatch.filter(self.store.names(f"{folder}/{inner}"), pattern):
                return kind
        return None

    @cached_property
    def files(self) -> list[File]:
        require_settled(self.store, self.path)
        pattern = self.path.split("/")
        fixed = next(
            (place for place, part in enumerate(pattern) if re.search(r"[*?\[]", part)), len(pattern)
        )
        start = self.path if self.store.exists(self.path) else "/".join(pattern[:fixed])
        sizes, files = self._sizes_under(start), []
        for name, size in sorted(sizes.items()):
            parts = name.split("/")
            below = "/".join(parts[len(pattern) :])
            is_match = len(parts) >= len(pattern) and all(map(fnmatch.fnmatchcase, parts, pattern))
            if is_data(below) if start == self.path else is_match and is_data("/".join(parts[fixed:])):
                files.append(File(name, size, partition=partition_of(below)))
        roots = table_formats.roots_among(sizes)
        roots |= {
            above: kind
            for above in table_formats.folders_above([start])
            if (kind := self._visible_format(above))
        }
        counts = table_formats.current([file.name for file in files], roots, self._committed)
        if not any(counts):
            raise InputError(
                f"{self.path} {'holds no data file' if sizes else 'does not exist'}. Check the path."
            )
        return [file for file, kept in zip(files, counts, strict=True) if kept]

    def _visible_format(self, folder: str) -> str | None:
        try:
            return self.format_of(folder)
        except OSError as error:
            if "ACCESS_DENIED" not in str(error):  # a grant often covers one prefix only
                raise
            return None

    def _sizes_under(self, start: str) -> dict[str, int]:
        system, inner = self.store.system, self.store.inner(start)
        found = [system.get_file_info(inner)]
        if not found[0].is_file:
            found = system.get_file_info(late.fs.FileSelector(inner, allow_not_found=True, recursive=True))
        return {start + entry.path.removeprefix(inner): entry.size for entry in found if entry.is_file}

    def _committed(self, root: str) -> set[str]:
        folder = f"{root}/_spark_metadata"
        logs = table_formats.needed_logs(f"{folder}/{name}" for name in self.store.names(folder))
        return table_formats.committed(root, "\n".join(map(self.store.read_text, logs)).splitlines())

    def rows(self) -> int:
        total = sum(file.size for file in self.files)
        sample = sorted(self.files, key=lambda file: -file.size)[:_SAMPLED]
        with ThreadPoolExecutor(_THREADS) as pool:
            rows = sum(pool.map(self._rows_of, sample))
        return max(rows * total // max(1, sum(file.size for file in sample)), total // _MOST_ROW_BYTES)

    def _rows_of(self, file: File) -> int:
        if file.name.endswith(".parquet"):
            with suppress(pa.ArrowInvalid):  # reading it will say that it is damaged
                return pq.read_metadata(self.store.inner(file.name), filesystem=self.store.system).num_rows
        is_text = file.name.endswith((".csv", ".tsv", ".txt", ".json", ".jsonl"))
        return file.size // (_LEAST_TEXT_ROW_BYTES if is_text else _LEAST_PACKED_ROW_BYTES)

    def stretches(self, request: Request) -> Iterable[LazyStretch]:
        return file_stretches(self.fetched(), request)

    def fetched(self) -> list[File]:
        with reading(self.path), ThreadPoolExecutor(_THREADS) as pool:
            return list(pool.map(self._fetch, self.files))

    def _fetch(self, file: File) -> File:
        with self.store.system.open_input_file(self.store.inner(file.name)) as stream:
            return replace(file, content=stream.read())
