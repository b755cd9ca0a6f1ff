"""Makes an output appear whole or not at all, and keeps `--overwrite` from deleting what is not ours.

An output is written in a hidden folder beside its place, and then renamed into it.
"""

import fnmatch
import glob
import json
import os
import re
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice
from commlib.io.writing.files import Files, LocalFiles, is_remote
from commlib.io.writing.stored import SUMMARY, to_json

# What commlib, Spark's committers and file managers leave in an output folder.
_OURS = re.compile(
    r"part-.*\.parquet|vertices|edges|_summary\.json|_SUCCESS|_(started|committed)_.*"
    r"|\..*\.crc|\.DS_Store"
)
_GRAPH_TABLES = ("vertices", "edges")


@dataclass(frozen=True)
class Destination:
    """A file or a folder to write, by its resolved path."""

    files: Files
    path: str
    is_folder: bool
    overwrite: bool

    @property
    def parent(self) -> str:
        return self.path.rpartition("/")[0] or "/"

    def beside(self, role: str) -> str:
        """A hidden name next to the output. Spark and pyarrow skip such names."""
        parent, _, name = self.path.rpartition("/")
        return f"{parent}/.{name}.commlib-{role}"

    def check(self, inputs: Sequence[str]) -> None:
        """Raise an InputError now if writing would fail or do harm later."""
        try:
            self._recover()
            if self.files.exists(self.path):
                self._check_not_input(inputs)
                self._check_replaceable()
            with self.trial():
                pass
        except OSError as error:
            reason = error.strerror or str(error)
            raise InputError(f"cannot write {self.path}: {reason}. Choose another output") from None

    def _recover(self) -> None:
        """Undo a replacement that was interrupted, and put back the old output."""
        files, old = self.files, self.beside("old")
        if files.exists(self.beside("moving")) and not self._is_whole(self.path):
            files.remove(self.path)
        if self._is_whole(old) and not files.exists(self.path):
            self._move(old, self.path)
            notice(f"restored {self.path}, which an interrupted run had moved aside")
        files.remove(self.beside("moving"))

    def _is_whole(self, path: str) -> bool:
        return self.files.exists(f"{path}/{SUMMARY}" if self.is_folder else path)

    def _check_not_input(self, inputs: Sequence[str]) -> None:
        for given in inputs:
            if any(self._holds(path) or self._is_part_of(path) for path in self._meanings(given)):
                raise InputError(f"the output {self.path} would replace the input {given}: choose another")

    def _is_part_of(self, folder: str) -> bool:
        """Every file in an input folder is read, but of a graph folder only the tables are."""
        if not self.path.startswith(f"{folder}/"):
            return False
        is_graph = all(self.files.is_folder(f"{folder}/{table}") for table in _GRAPH_TABLES)
        return not is_graph or self.path[len(folder) + 1 :].partition("/")[0] in _GRAPH_TABLES

    def _meanings(self, given: str) -> list[str]:
        if not isinstance(self.files, LocalFiles):
            return [self.files.resolve(given)]
        if is_remote(given):
            return []
        path = self.files.resolve(given)
        return [path, *map(self.files.resolve, glob.glob(path))]

    def _holds(self, path: str) -> bool:
        depth = self.path.count("/") + 1
        start = "/".join(path.split("/")[:depth])
        if isinstance(self.files, LocalFiles):  # names may differ in letter case, or be hard links
            return os.path.exists(start) and os.path.samefile(start, self.path)
        return start == self.path or (start.count("/") + 1 == depth and fnmatch.fnmatchcase(self.path, start))

    def _check_replaceable(self) -> None:
        if not self.files.exists(self.path):
            return
        reason = self._why_not_ours()
        if reason:
            raise InputError(
                f"{self.path} exists, and --overwrite cannot replace it: {reason}. Choose another"
            )
        if not self.overwrite:
            raise InputError(f"{self.path} exists: pass --overwrite to replace it, or choose another output")

    def _why_not_ours(self) -> str | None:
        if self.files.is_folder(self.path) != self.is_folder:
            return "it is a file, not a folder" if self.is_folder else "it is a folder, not a file"
        if not self.is_folder:
            special = isinstance(self.files, LocalFiles) and not os.path.isfile(self.path)
            return "it is not a regular file" if special else None
        names = self.files.names(self.path)
        if names and not self._has_our_summary():
            return "commlib did not write it"
        inner = [
            (t, name) for t in _GRAPH_TABLES if t in names for name in self.files.names(f"{self.path}/{t}")
        ]
        foreign = [name for name in names if not _OURS.fullmatch(name)]
        foreign += [f"{table}/{name}" for table, name in inner if not _OURS.fullmatch(name)]
        return f"commlib did not write {foreign[0]} in it" if foreign else None

    def _has_our_summary(self) -> bool:
        try:
            return "commlib_version" in dict(json.loads(self.files.read_text(f"{self.path}/{SUMMARY}")))
        except (OSError, ValueError, TypeError):
            return False

    @contextmanager
    def trial(self) -> Iterator[str]:
        """A new folder beside the output. It leaves no trace, not even the parents that it needed."""
        missing, folder = [], self.parent
        while "/" in folder.split("://")[-1] and not self.files.exists(folder):
            missing.append(folder)
            folder = folder.rpartition("/")[0]
        claimed = self._claim()
        try:
            yield claimed
        finally:
            self.files.remove(claimed)
            for made in missing:
                self.files.remove_if_empty(made)

    def _claim(self) -> str:
        folder = self.beside(f"new-{uuid.uuid4().hex[:12]}")
        self.files.write_text(f"{folder}/claim", "commlib is writing here\n")
        return folder

    @contextmanager
    def staged(self, summary: Callable[[], dict[str, Any]]) -> Iterator[str]:
        """A free name to write the output to. It takes the output's place if the block succeeds."""
        folder = self._claim()
        try:
            yield f"{folder}/output"
            if not self.files.exists(f"{folder}/claim"):
                raise InputError(f"another job wrote {self.path} meanwhile: give each job its own output")
            self._check_replaceable()
            self._publish(f"{folder}/output", to_json(summary()))
        finally:
            with suppress(OSError):
                self.files.remove(folder)
        with suppress(OSError):
            self._sweep()

    def _publish(self, new: str, summary: str) -> None:
        files, old = self.files, self.beside("old")
        if self.is_folder:
            files.write_text(f"{new}/{SUMMARY}", summary)
        if files.exists(self.path) and files.swap(new, self.path):
            return
        try:
            if not files.renames_atomically:
                files.write_text(self.beside("moving"), "commlib is moving files into the output\n")
            if files.exists(self.path):
                files.remove(old)
                self._move(self.path, old)
            self._move(new, self.path)
        except BaseException:
            with suppress(OSError):
                self._recover()
            raise

    def _move(self, source: str, target: str) -> None:
        """An object store moves file by file, so the summary marks a whole folder: first out, last in."""
        if self.files.renames_atomically or not (self.is_folder and self._is_whole(source)):
            self.files.rename(source, target)
            return
        summary = self.files.read_text(f"{source}/{SUMMARY}")
        self.files.remove(f"{source}/{SUMMARY}")
        self.files.rename(source, target)
        self.files.write_text(f"{target}/{SUMMARY}", summary)

    def _sweep(self) -> None:
        """Remove the old output, and whatever killed runs left beside this one."""
        prefix = self.beside("new-").rpartition("/")[2]
        for name in self.files.names(self.parent):
            if name.startswith(prefix):
                self.files.remove(f"{self.parent}/{name}/claim")
                self.files.remove(f"{self.parent}/{name}")
        self.files.remove(self.beside("moving"))
        if self.is_folder and self._is_whole(self.beside("old")):
            self.files.remove(f"{self.beside('old')}/{SUMMARY}")  # so that half of it is never restored
        self.files.remove(self.beside("old"))
