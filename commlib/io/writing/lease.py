"""Lets one job at a time move files into an output, on stores that have no locks.

Each job writes a file of its own in one folder, and goes ahead if it then finds no other there. The holder
keeps changing its file, so one that stays the same is a killed job's. No two clocks are compared.
"""

import random
import threading
import time
import uuid
from contextlib import suppress

from commlib.core.runtime.errors import ClusterError, may_pass
from commlib.core.runtime.progress import progress
from commlib.io.writing.files import Files, LocalFiles

SILENT_SECONDS = 20.0


class Lease:
    def __init__(self, files: Files, folder: str) -> None:
        self._files, self._folder, self._name = files, folder, uuid.uuid4().hex[:12]
        self._path = f"{folder}/{self._name}"
        self._needed = not (isinstance(files, LocalFiles) and files.renames_atomically)
        self._done = threading.Event()
        self._renewing = threading.Thread(target=self._renew, daemon=True)

    def __enter__(self) -> "Lease":
        while self._needed:
            self._wait_for_others()
            self._files.write_text(self._path, "0")
            if not self._others():
                self._renewing.start()
                break
            self._files.remove(self._path)
            time.sleep(random.random() * SILENT_SECONDS / 10)
        return self

    def __exit__(self, *failure: object) -> None:
        if self._needed:
            self._done.set()
            self._renewing.join()
            with suppress(OSError):
                self._files.remove(self._path)
                self._files.remove_if_empty(self._folder)

    def confirm(self) -> None:
        """Raise if this job stalled for so long that another took it for dead."""
        if self._needed and (not self._files.exists(self._path) or not self._renewing.is_alive()):
            raise ClusterError("another job took over the output meanwhile: give each job its own output")

    def _others(self) -> list[str]:
        return [name for name in self._files.names(self._folder) if name != self._name and name[0] != "."]

    def _wait_for_others(self) -> None:
        seen: dict[str, tuple[str, float]] = {}
        while others := self._others():
            if not seen:
                progress("waiting for another job that is writing the output, or was killed")
            for name in others:
                beat = self._beat_of(name)
                if name not in seen or seen[name][0] != beat:
                    seen[name] = (beat, time.monotonic())
                elif time.monotonic() - seen[name][1] > SILENT_SECONDS:
                    self._files.remove(f"{self._folder}/{name}")
            time.sleep(SILENT_SECONDS / 20)

    def _beat_of(self, name: str) -> str:
        try:
            return self._files.read_text(f"{self._folder}/{name}")
        except OSError as error:
            if may_pass(error):
                raise
            return ""  # it has just been given up

    def _renew(self) -> None:
        while not self._done.wait(SILENT_SECONDS / 10):
            with suppress(OSError):
                if not self._files.exists(self._path):
                    return
                self._files.write_text(self._path, uuid.uuid4().hex)
