"""A job's folder under `--work-dir`.

<work dir>/<job>/saved-<key and name>-<time>/   a level's labels; `_note.json` is written last
<work dir>/<job>/cut-<run>-<number>/         an intermediate table, where Spark may not cache
"""

import hashlib
import json
import time
import uuid
from contextlib import suppress
from typing import Any

from pyspark.sql import DataFrame, SparkSession

import commlib
from commlib.core.runtime.errors import InputError, refusal
from commlib.core.runtime.progress import notice
from commlib.io.writing.stored import plain
from commlib.spark.platform.files import files_for, is_shared
from commlib.spark.platform.writing import NotShared, parts_in, read_parquet, write_parquet

NOTE = "_note.json"


class WorkDir:
    """`exclusive` says that no other live job has this `job` name, so all that is in its folder is ours."""

    def __init__(self, spark: SparkSession, root: str, job: str, *, exclusive: bool) -> None:
        self._spark, self._exclusive = spark, exclusive
        self._files = files_for(spark, root)
        self._root = self._files.resolve(root)
        self._folder = f"{self._root}/{job}"
        self._run = uuid.uuid4().hex[:12]
        self._own_root = root.endswith(".commlib-work") or not self._files.exists(self._root)
        self._saved: list[str] = []
        self._restored: list[str] = []
        self._cuts = 0
        self._check()

    def _check(self) -> None:
        try:
            self._files.make_folder(self._folder)
            shared = is_shared(self._spark, self._files, self._folder)
        except OSError as error:
            reason = error.strerror or error
            raise refusal(
                f"cannot write in {self._root}: {reason}", error, "Choose another --work-dir"
            ) from None
        finally:
            self.tidy()
        if not shared:
            raise InputError(f"the executors cannot see {self._root}: use storage that the cluster shares")

    def round_trip(self, frame: DataFrame) -> tuple[DataFrame, str]:
        """The same rows, read back from new files, and the path to `remove` when they are done with."""
        self._cuts += 1
        path = f"{self._folder}/cut-{self._run}-{self._cuts}"
        try:
            write_parquet(frame, self._files, path)
        except BaseException:
            self.remove(path)
            raise
        return read_parquet(self._spark, self._files, path, like=frame), path

    def save(self, key: str, name: str, frame: DataFrame, note: dict[str, Any]) -> None:
        path = f"{self._folder}/{_prefix(key, name)}{time.time_ns():020}{uuid.uuid4().hex[:6]}"
        self._saved.append(path)
        try:
            write_parquet(frame, self._files, path)
        except NotShared:
            notice(f"some executors cannot see {self._root}, so a rerun will not resume from this level")
            return
        record = {"name": name, "parts": self._parts(path), "note": note}
        self._files.write_text(f"{path}/{NOTE}", json.dumps(record, default=plain))

    def restore(self, key: str, name: str) -> tuple[DataFrame, dict[str, Any]] | None:
        """The latest that is whole."""
        for found in sorted(self._files.names(self._folder), reverse=True):
            path = f"{self._folder}/{found}"
            if found.startswith(_prefix(key, name)):
                self._restored.append(path)
                with suppress(OSError, ValueError):  # the run was killed before its note was whole
                    record = json.loads(self._files.read_text(f"{path}/{NOTE}"))
                    if record["parts"] == self._parts(path):
                        return read_parquet(self._spark, self._files, path), record["note"]
        return None

    def _parts(self, path: str) -> list[str]:
        return parts_in(self._files, path)

    def forget_saved(self, *, only_own: bool) -> None:
        """Remove this run's levels and, unless `only_own`, what earlier runs of the job left."""
        paths = self._saved + ([] if only_own else self._restored)
        if self._exclusive and not only_own:
            with suppress(OSError):
                names = self._files.names(self._folder)
                paths = [f"{self._folder}/{name}" for name in names if self._run not in name]
        for path in paths:
            self.remove(f"{path}/{NOTE}")
            self.remove(path)
        self._saved, self._restored = [], []
        self.tidy()

    def remove(self, path: str) -> None:
        with suppress(OSError):  # leftover files must not fail a finished job, or hide why one failed
            self._files.remove(path)

    def tidy(self) -> None:
        """Remove the folders that we made, if nothing is left in them."""
        with suppress(OSError):
            self._files.remove_if_empty(self._folder)
            if self._own_root:
                self._files.remove_if_empty(self._root)


def _prefix(key: str, name: str) -> str:
    """Another release may lay its levels out differently, so the version is part of the key."""
    digest = hashlib.sha256(json.dumps([commlib.__version__, key, name]).encode()).hexdigest()
    return f"saved-{digest[:32]}-"
