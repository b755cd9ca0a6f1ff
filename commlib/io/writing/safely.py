"""Makes an output appear whole or not at all, and keeps `--overwrite` from deleting what is not ours.

An output is written in a hidden folder beside its place, and then renamed into it.
"""

import json
import os
import re
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from commlib.core.runtime.errors import ClusterError, InputError, may_pass, refusal
from commlib.core.runtime.progress import notice
from commlib.io.writing.files import Files, LocalFiles
from commlib.io.writing.lease import Lease
from commlib.io.writing.overlap import overlaps, same_place
from commlib.io.writing.stored import BLOCKS, SUMMARY, to_json

# What commlib, Spark's committers and file managers leave in an output folder.
_OURS = re.compile(
    r"part-.*\.parquet|vertices|edges|_summary\.json|_SUCCESS|_temporary|_(started|committed)_.*"
    r"|\..*\.crc|\.DS_Store|_note\.json"
)
_GRAPH_TABLES = ("vertices", "edges", BLOCKS)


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

    def is_named(self, given: str) -> bool:
        return same_place(self.files, self.path, given)

    def check(self, inputs: Sequence[str]) -> None:
        """Raise an InputError now if writing would fail or do harm later."""
        self.recover()
        with self._refusing():
            if self.files.exists(self.path):
                self._check_not_input(inputs)
                self._check_replaceable()
            with self.trial():
                pass

    def recover(self) -> None:
        with self._refusing():
            if any(self.files.exists(self.beside(role)) for role in ("moving", "old")):
                with self._lease():
                    self._recover()

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason = error.strerror or str(error)
            raise refusal(f"cannot write {self.path}: {reason}", error, "Choose another output") from None

    def _lease(self) -> Lease:
        return Lease(self.files, self.beside("lease"))

    def _recover(self) -> None:
        """Undo a replacement that was interrupted, and put back the old output. This may be cut short too."""
        files, old, moving = self.files, self.beside("old"), self.beside("moving")
        if self.is_folder and files.exists(moving):
            if not self._is_whole(self.path):
                self._move_back(files.read_text(moving))
        elif self._is_whole(old) and not files.exists(self.path):
            files.rename(old, self.path)
            notice(f"restored {self.path}, which an interrupted run had moved aside")
        files.remove(moving)

    def _move_back(self, summary: str) -> None:
        """Until the old folder has its summary, some of its files may still be in the output's place."""
        files, old = self.files, self.beside("old")
        if self._is_whole(old):
            summary = files.read_text(f"{old}/{SUMMARY}")
            files.write_text(self.beside("moving"), summary)
            files.remove(self.path)
            files.remove(f"{old}/{SUMMARY}")
        if not summary.startswith("{"):  # there was no old output
            files.remove(self.path)
            return
        for name in self._listing(old):
            if not files.exists(f"{self.path}/{name}"):
                files.make_folder(f"{self.path}/{name}".rpartition("/")[0])
                files.rename(f"{old}/{name}", f"{self.path}/{name}")
        files.write_text(f"{self.path}/{SUMMARY}", summary)
        files.remove(old)
        notice(f"restored {self.path}, which an interrupted run had moved aside")

    def _listing(self, folder: str) -> list[str]:
        """The files of an output folder, by their paths inside it."""
        names = self.files.names(folder)
        inner = [
            f"{t}/{name}" for t in _GRAPH_TABLES if t in names for name in self.files.names(f"{folder}/{t}")
        ]
        return [name for name in names if name not in _GRAPH_TABLES] + inner

    def _parts(self, folder: str) -> list[str]:
        """Without the committer's empty folders, which some stores go on listing for a while."""
        return [name for name in self._listing(folder) if name.rpartition("/")[2].startswith("part-")]

    def _is_whole(self, path: str) -> bool:
        return self.files.exists(f"{path}/{SUMMARY}" if self.is_folder else path)

    def _check_not_input(self, inputs: Sequence[str]) -> None:
        for given in inputs:
            if overlaps(self.files, self.path, given):
                raise InputError(f"the output {self.path} would replace the input {given}: choose another")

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
        names = self._listing(self.path)
        if names and not self._has_our_summary():
            return "commlib did not write it"
        foreign = [name for name in names if not _OURS.fullmatch(name.rpartition("/")[2])]
        return f"commlib did not write {foreign[0]} in it" if foreign else None

    def _has_our_summary(self) -> bool:
        try:
            return "commlib_version" in dict(json.loads(self.files.read_text(f"{self.path}/{SUMMARY}")))
        except (OSError, ValueError, TypeError) as error:
            if may_pass(error):
                raise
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
            try:
                yield f"{folder}/output"
            except Exception:
                with suppress(OSError):  # the other job's sweep may be why the writing failed
                    self._check_claim(folder)
                raise
            with self._lease() as lease:
                self._check_claim(folder)
                self._recover()
                self._check_replaceable()
                self._publish(f"{folder}/output", to_json(summary()), lease)
                with suppress(OSError):
                    self._sweep()
        finally:
            with suppress(OSError):
                self.files.remove(folder)

    def _check_claim(self, folder: str) -> None:
        if not self.files.exists(f"{folder}/claim"):
            kind = ClusterError if self.overwrite else InputError  # only then could a rerun succeed
            raise kind(f"another job wrote {self.path} meanwhile: give each job its own output")

    def _publish(self, new: str, summary: str, lease: Lease) -> None:
        files, old = self.files, self.beside("old")
        by_file = self.is_folder and not files.renames_atomically
        if self.is_folder and not by_file:
            files.write_text(f"{new}/{SUMMARY}", summary)
        if files.exists(self.path) and files.swap(new, self.path):
            return
        self._remove_old()
        try:
            if by_file:
                self._move_by_file(new, summary, lease)
                return
            if files.exists(self.path):
                files.rename(self.path, old)
            files.rename(new, self.path)
        except BaseException:
            with suppress(OSError, ClusterError):
                lease.confirm()
                self._recover()
            raise

    def _move_by_file(self, new: str, summary: str, lease: Lease) -> None:
        """The summary marks a whole folder: first out, last in. Meanwhile `moving` keeps the old one."""
        files, old, expected = self.files, self.beside("old"), self._parts(new)
        replaced = files.read_text(f"{self.path}/{SUMMARY}") if self._is_whole(self.path) else None
        files.write_text(self.beside("moving"), replaced or "commlib is moving files into the output\n")
        if replaced:
            files.remove(f"{self.path}/{SUMMARY}")
            files.rename(self.path, old)
            lease.confirm()
            files.write_text(f"{old}/{SUMMARY}", replaced)
        files.remove(self.path)
        files.rename(new, self.path)
        lease.confirm()
        if self._parts(self.path) != expected:
            raise ClusterError(f"{self.path} changed while it was being written: run the same command again")
        files.write_text(f"{self.path}/{SUMMARY}", summary)

    def _sweep(self) -> None:
        """Remove the old output, and whatever killed runs left beside this one."""
        self.files.remove(self.beside("moving"))
        self._remove_old()
        prefix = self.beside("new-").rpartition("/")[2]
        for name in self.files.names(self.parent):
            if name.startswith(prefix):
                self.files.remove(f"{self.parent}/{name}/claim")
                self.files.remove(f"{self.parent}/{name}")

    def _remove_old(self) -> None:
        if self.is_folder and self._is_whole(self.beside("old")):
            self.files.remove(f"{self.beside('old')}/{SUMMARY}")  # so that half of it is never restored
        self.files.remove(self.beside("old"))


def require_settled(files: Files, path: str) -> None:
    """Refuse to read an output, or a table of one, whose files are on their way in or out."""
    parent, _, name = path.rpartition("/")
    for folder in [path, *([parent] if name in _GRAPH_TABLES else [])]:
        output = Destination(files, folder, True, False)
        if (
            "/" in folder.split("://")[-1]
            and files.exists(output.beside("moving"))
            and not output._is_whole(folder)
        ):
            raise ClusterError(
                f"{folder} is not whole: a job is writing it, or was killed. Let that job finish"
            )
