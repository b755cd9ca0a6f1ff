"""Shows progress and notices on standard error: a live bar on a terminal, plain lines in a log."""

import logging
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from commlib.cli import late
from commlib.core.runtime.progress import logger


class _Lines(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.started = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            self.show_notice(f"commlib: note: {record.getMessage()}")
        else:
            self.show_progress(record)

    def show_notice(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def show_progress(self, record: logging.LogRecord) -> None:
        elapsed = time.monotonic() - self.started
        print(f"commlib: [{elapsed:6.1f} s] {record.getMessage()}", file=sys.stderr, flush=True)


class _Bar(_Lines):
    """The number of levels is not known ahead, so the bar pulses unless a phase gives `done` and `total`."""

    bar: Any = None

    def show_notice(self, text: str) -> None:
        if self.bar is None:
            super().show_notice(text)
        else:
            self.bar.console.print(text, markup=False, highlight=False, emoji=False, soft_wrap=True)

    def show_progress(self, record: logging.LogRecord) -> None:
        if self.bar is None:
            self._start()
        figures = getattr(record, "figures", {})
        task = self.bar.tasks[0]
        task.total = figures.get("total") if "done" in figures else None
        self.bar.update(task.id, description=record.getMessage(), completed=figures.get("done", 0))

    def _start(self) -> None:
        rich, console = late.progress, late.console.Console(stderr=True)
        text = rich.TextColumn("{task.description}", markup=False)
        columns = (rich.BarColumn(20), rich.TimeElapsedColumn(), text)
        self.bar = rich.Progress(*columns, console=console, transient=True, redirect_stdout=False)
        self.bar.add_task("", total=None)
        self.bar.start()

    def close(self) -> None:
        if self.bar is not None:
            self.bar.stop()
        super().close()


@contextmanager
def showing_progress(*, quiet: bool) -> Iterator[None]:
    handler = _Bar() if sys.stderr.isatty() and os.environ.get("TERM") != "dumb" else _Lines()
    level, propagate = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    logger.propagate = False
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="pyspark")  # about pandas versions, which we do not use
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate
        handler.close()
