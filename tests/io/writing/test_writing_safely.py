"""A writer is killed at every step in turn, on each kind of file system."""

import itertools
import json
import os
import shutil
import threading
from contextlib import suppress

import pytest

from commlib.core.runtime.errors import ClusterError
from commlib.io.writing import lease
from commlib.io.writing.files import LocalFiles
from commlib.io.writing.safely import Destination, require_settled

PARTS = ("part-0.parquet", "part-1.parquet")


@pytest.fixture(autouse=True)
def short_lease(monkeypatch):
    monkeypatch.setattr(lease, "SILENT_SECONDS", 0.01)


class Killed(BaseException):
    pass


class Disk(LocalFiles):
    """Dies after a number of changes, and then makes no more, as after SIGKILL."""

    def __init__(self, steps=float("inf")):
        self.steps = steps

    def step(self):
        self.steps -= 1
        if self.steps < 0:
            raise Killed

    def remove(self, path):
        for name in reversed(self.names(path)):
            self.remove(f"{path}/{name}")
        self.step()
        super().remove(path)

    def rename(self, source, target):
        self.step()
        super().rename(source, target)

    def write_text(self, path, text):
        if "lease" not in path or threading.current_thread() is threading.main_thread():
            self.step()
        super().write_text(path, text)

    def swap(self, new, old):
        self.step()
        return super().swap(new, old)


class Hdfs(Disk):
    def swap(self, new, old):
        return False


class ObjectStore(Hdfs):
    renames_atomically = False

    def rename(self, source, target):
        if not self.is_folder(source):
            self.step()
            shutil.copyfile(source, target)
            self.remove(source)
            return
        self.make_folder(target)
        for name in self.names(source):
            self.rename(f"{source}/{name}", f"{target}/{name}")
        self.remove(source)


def write(files, path, version, overwrite=True):
    destination = Destination(files, str(path), True, overwrite)
    destination.check([])
    with destination.staged(lambda: {"commlib_version": version}) as staged:
        for part in PARTS:
            files.write_text(f"{staged}/{part}", version)


def version_at(path):
    """The version that a reader who waits for the summary sees. It must be whole."""
    if not (path / "_summary.json").exists():
        return None
    version = json.loads((path / "_summary.json").read_text())["commlib_version"]
    assert [(path / part).read_text() for part in PARTS] == [version] * len(PARTS)
    return version


@pytest.mark.parametrize("system", [Disk, Hdfs, ObjectStore])
@pytest.mark.parametrize("replacing", [False, True])
def test_a_kill_at_any_step_leaves_a_whole_output_or_none(tmp_path, system, replacing):
    for steps in itertools.count():
        out = tmp_path / str(steps) / "out"
        if replacing:
            write(system(), out, "old")
        try:
            write(system(steps), out, "new")
            break
        except Killed:
            seen = version_at(out)
        if system is not ObjectStore:
            assert out.exists() == (seen is not None)
        elif out.exists() and seen is None:
            with pytest.raises(ClusterError, match="is not whole"):
                require_settled(system(), str(out))
        for more in itertools.count():  # the run that mends it is killed too
            with suppress(Killed):
                Destination(system(more), str(out), True, True).check([])
                break
        assert version_at(out) in (("old", "new") if replacing else (None, "new"))
        write(system(), out, "again", overwrite=replacing or seen is not None)
        assert version_at(out) == "again"
        assert os.listdir(out.parent) == ["out"]
    assert steps > 5
    assert version_at(out) == "new"


def test_a_failed_move_puts_the_old_output_back(tmp_path):
    class Full(ObjectStore):
        def rename(self, source, target):
            if source.endswith("/output"):
                shutil.copytree(source, target)
                raise OSError("no space left")
            super().rename(source, target)

    write(Full.__base__(), tmp_path / "out", "old")
    with pytest.raises(OSError, match="no space"):
        write(Full(), tmp_path / "out", "new")
    assert version_at(tmp_path / "out") == "old"


def test_a_job_waits_while_another_moves_its_files_in(tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "SILENT_SECONDS", 30)
    monkeypatch.setattr(lease, "progress", lambda phase: waiting.set())
    out, waiting = tmp_path / "out", threading.Event()
    second = threading.Thread(target=write, args=(ObjectStore(), out, "second"))

    class Interrupted(ObjectStore):
        def rename(self, source, target):
            super().rename(source, target)
            if target == f"{out}/{PARTS[0]}":
                second.start()
                assert waiting.wait(60)

    write(Interrupted(), out, "first")
    second.join()
    assert version_at(out) == "second"
    assert os.listdir(tmp_path) == ["out"]


def test_of_two_writers_at_once_the_later_fails_and_mixes_nothing(tmp_path):
    destination = Destination(LocalFiles(), str(tmp_path / "out"), True, True)
    with pytest.raises(ClusterError, match="another job"), destination.staged(dict) as staged:
        LocalFiles().write_text(f"{staged}/{PARTS[0]}", "slow")
        write(LocalFiles(), tmp_path / "out", "quick")
        LocalFiles().write_text(f"{staged}/{PARTS[1]}", "slow")
    assert version_at(tmp_path / "out") == "quick"
