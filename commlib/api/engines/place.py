"""Where a call's Spark work happens. Nothing is started, or imported, until it is needed."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

import pyarrow as pa

from commlib.api.engines import late
from commlib.api.options.parsing import RunOptions
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice
from commlib.io.rules.options import ReadOptions

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

    from commlib.spark.platform.scratch import Scratch


@dataclass
class Place:
    """A call's session and scratch space, and the inputs that it read, which no output may replace."""

    options: RunOptions = field(default_factory=RunOptions)
    session: "SparkSession | None" = None
    inputs: tuple[str, ...] = ()
    frames: tuple["DataFrame", ...] = ()
    job: str = "commlib"  # keeps apart the jobs that share a work folder
    work_dir: str | None = None
    used_scratch: "Scratch | None" = None
    released: bool = False
    subject: Any = None  # the graph, or else the first labelling: its ids are what the other inputs mean
    read: ReadOptions | None = None
    renewed: str | None = None  # an input that an output of the very same name may replace
    started_session: bool = False

    def spark(self, *, catalog: bool = False) -> "SparkSession":
        if self.session is None:
            run, session = self.options, late.session
            names = (*self.inputs, self.renewed or "", run.output or "")
            catalog = catalog or any(name.startswith("table:") for name in names)
            wanted = session.SessionOptions(run.master, run.remote, run.spark_settings, catalog)
            self.started_session = session.running() is None
            self.session = session.open_session(wanted)
        return self.session

    def scratch(self) -> "Scratch":
        if self.used_scratch is None:
            root, exclusive = self.options.work_dir or self.work_dir, self.options.output is not None
            work = None
            try:
                work = (
                    late.workdir.WorkDir(self.spark(), root, self.job, exclusive=exclusive) if root else None
                )
            except InputError as error:
                if self.options.work_dir:
                    raise
                notice(f"a rerun will not be able to resume: {error}")  # a catalog may guard its storage
            self.used_scratch = late.scratch.Scratch(self.spark(), work, self.options.scratch)
        return self.used_scratch

    def protected(self, is_output: Callable[[str], bool]) -> list[str]:
        """The paths and tables that were read. One file stands for each folder of a DataFrame or a table."""
        paths = [*self.inputs, *([self.renewed] if self.renewed and not is_output(self.renewed) else [])]
        frames = list(self.frames)
        for name in paths:
            if name.startswith("table:") and self.session is not None:
                with suppress(Exception):  # reading it will tell what is wrong
                    frames.append(self.session.table(name.removeprefix("table:")))
        for frame in frames:
            with suppress(Exception):  # not every source or platform can tell
                files = [unquote(path) for path in frame.inputFiles()]
                standing = {path.rpartition("/")[0]: path for path in files}
                paths += [*standing.values(), *(path for path in files if path.lower().endswith(".csv"))]
        return paths

    def frame(self, rows: "pa.Table | DataFrame") -> "DataFrame":
        """`rows` as a DataFrame, whichever engine made them."""
        return late.frames.distribute(self.spark(), rows) if isinstance(rows, pa.Table) else rows

    def release(self) -> None:
        self.released = True
        if self.used_scratch is not None:
            self.used_scratch.close()
