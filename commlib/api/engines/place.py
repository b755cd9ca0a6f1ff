"""Where a call's Spark work happens. Nothing is started, or imported, until it is needed."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from commlib.api.engines import late
from commlib.api.options.parsing import RunOptions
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

    def spark(self, *, catalog: bool = False) -> "SparkSession":
        if self.session is None:
            run, session = self.options, late.session
            catalog = catalog or any(name.startswith("table:") for name in (*self.inputs, run.output or ""))
            wanted = session.SessionOptions(run.master, run.remote, run.spark_settings, catalog)
            self.session = session.open_session(wanted)
        return self.session

    def scratch(self) -> "Scratch":
        if self.used_scratch is None:
            root, exclusive = self.options.work_dir or self.work_dir, self.options.output is not None
            work = late.workdir.WorkDir(self.spark(), root, self.job, exclusive=exclusive) if root else None
            self.used_scratch = late.scratch.Scratch(self.spark(), work, self.options.scratch)
        return self.used_scratch

    def input_files(self) -> list[str]:
        """The paths that were read. For a DataFrame, one file stands for each of its folders."""
        paths = [path for path in self.inputs if not path.startswith("table:")]
        for frame in self.frames:
            with suppress(Exception):  # not every source or platform can tell
                files = frame.inputFiles()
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
