"""Where a call's Spark work happens. Nothing is started, or imported, until it is needed."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from commlib.api.options.parsing import RunOptions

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
    scratch: "Scratch | None" = None
    released: bool = False

    def spark(self, *, catalog: bool = False) -> "SparkSession":
        if self.session is None:
            from commlib.spark.platform.session import SessionOptions, open_session

            run = self.options
            catalog = catalog or any(name.startswith("table:") for name in (*self.inputs, run.output or ""))
            self.session = open_session(SessionOptions(run.master, run.remote, run.spark_settings, catalog))
        return self.session

    def input_files(self) -> list[str]:
        """The paths that were read. For a DataFrame, one file stands for each of its folders."""
        paths = [path for path in self.inputs if not path.startswith("table:")]
        for frame in self.frames:
            with suppress(Exception):  # not every source or platform can tell
                files = frame.inputFiles()
                standing = {path.rpartition("/")[0]: path for path in files}
                paths += [*standing.values(), *(path for path in files if path.lower().endswith(".csv"))]
        return paths

    def frame(self, rows: Any) -> "DataFrame":
        """`rows` as a DataFrame, whichever engine made them."""
        if not isinstance(rows, pa.Table):
            return rows
        from commlib.spark.platform.frames import distribute

        return distribute(self.spark(), rows)

    def release(self) -> None:
        self.released = True
        if self.scratch is not None:
            self.scratch.close()
