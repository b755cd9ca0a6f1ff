"""The one place where lineage is cut and scratch space is released.

    labels = run.scratch.cut(step(labels_before))  # computed once, with a plan of one node
    run.scratch.free(labels_before)
    run.scratch.save(key, "level-1", blocks, {"modularity": 0.4})  # survives executors and the driver
    blocks, note = run.scratch.restore(key, "level-1") or start_afresh()

Whatever a command has not freed stays until its result is released.
"""

import atexit
import tempfile
from contextlib import suppress
from functools import cached_property
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice
from commlib.spark.platform import checkpoints
from commlib.spark.platform.files import is_local_mode
from commlib.spark.platform.workdir import WorkDir


class Scratch:
    """A run's intermediate tables. `mode` is `executors`, `files`, or `auto` for files only if need be."""

    def __init__(self, spark: SparkSession, work: WorkDir | None = None, mode: str = "auto") -> None:
        self._spark, self._durable, self._mode = spark, work, mode
        self._work = work
        self._checkpoints: dict[int, checkpoints.Checkpoint] = {}  # by the identity of the frame
        self._files: dict[int, tuple[DataFrame, str]] = {}
        self._saved: set[tuple[str, ...]] = set()

    @property
    def saved_count(self) -> int:
        return len(self._saved)

    @cached_property
    def _is_in_files(self) -> bool:
        if self._mode == "auto" and not checkpoints.are_allowed(self._spark):
            notice("this Spark has no checkpoints, so intermediate tables go through the work folder")
            return True
        return self._mode == "files"

    @cached_property
    def can_vouch(self) -> bool:
        """Whether `checkpoints.vouched` works on the frames that `cut` returns."""
        return not self._is_in_files and checkpoints.can_vouch(self._spark)

    def cut(self, frame: DataFrame, eager: bool = True) -> DataFrame:
        """The same rows with no lineage. With `eager=False`, the next action on them computes them.

        On executors the frame keeps its partitioning; in files it does not, and it is always eager.
        """
        if self._is_in_files:
            copy, path = self._work_dir().round_trip(frame)
            self._files[id(copy)] = (copy, path)
            return copy
        for earlier in self._checkpoints.values():
            earlier.drop_shuffles()
        kept = checkpoints.checkpoint(frame)
        self._checkpoints[id(kept.frame)] = kept  # first, so that a frame that fails half way is freed too
        if eager:
            kept.compute()
        return kept.frame

    def free(self, *frames: DataFrame | None) -> None:
        """Release frames that `cut` or `restore` returned. Any other is ignored."""
        self._release(set(map(id, frames)))

    def keep_only(self, *frames: DataFrame | None) -> None:
        """Free everything but these frames, which `cut` returned."""
        self._release({*self._checkpoints, *self._files} - set(map(id, frames)))

    def _release(self, keys: set[int]) -> None:
        for key in keys & self._checkpoints.keys():
            self._checkpoints.pop(key).release()
        for key in keys & self._files.keys():
            self._work_dir().remove(self._files.pop(key)[1])

    def save(self, key: str, name: str, frame: DataFrame, note: dict[str, Any]) -> None:
        """Keep a frame and a JSON note until the job succeeds. Does nothing without a work folder.

        `key` digests the input and the options, so that no other job's levels are ever restored.
        """
        if self._durable is not None:
            self._durable.save(key, name, frame, note)
            self._saved.add((key, name, repr(note)))

    def restore(self, key: str, name: str) -> tuple[DataFrame, dict[str, Any]] | None:
        """What `save` last kept, in this run or an earlier one. The frame is cut, and not partitioned."""
        found = self._durable.restore(key, name) if self._durable is not None else None
        return None if found is None else (self.cut(found[0]), found[1])

    def forget_saved(self, *, only_own: bool = False) -> None:
        if self._durable is not None:
            self._durable.forget_saved(only_own=only_own)

    def close(self) -> None:
        """Free every frame. Saved ones stay, for a rerun."""
        with suppress(Exception):  # the session may have stopped, and its memory is then free already
            self.keep_only()
        with suppress(Exception):
            if self._work is not None:
                self._work.tidy()
        atexit.unregister(self.close)

    def _work_dir(self) -> WorkDir:
        if self._work is None:
            if not is_local_mode(self._spark):
                raise InputError("with no cache or checkpoints, give --work-dir: a folder the cluster shares")
            root = f"file://{tempfile.mkdtemp(suffix='.commlib-work')}"
            self._work = WorkDir(self._spark, root, "commlib", exclusive=True)
        atexit.unregister(self.close)
        atexit.register(self.close)  # files outlive the process, so a result that is never released must not
        return self._work
