"""Runs a command: check the output, pick the engine, run its body, survive lost executors, write."""

import hashlib
import os
import time
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

from commlib.api.calls.outputs import Output
from commlib.api.calls.results import AnyResult, Result, stamped
from commlib.api.engines.choice import engine_for, place_for, wants_spark
from commlib.api.engines.interface import Engine
from commlib.api.options.declaration import Call
from commlib.api.options.parsing import RunOptions
from commlib.core.runtime.errors import ClusterError, InputError
from commlib.core.runtime.progress import notice
from commlib.core.runtime.secrets import hidden
from commlib.io.rules.options import ReadOptions

# Attempts in a row that may end in a lost executor without finishing a level.
FRUITLESS_ATTEMPTS = 4


@dataclass(frozen=True)
class Run:
    """What a command's body works with."""

    options: RunOptions
    engine: Engine
    command: str = ""
    output: Output | None = None

    def check_output(self, output: Output) -> None:
        output.check(on_spark=self.engine.name == "spark")


def execute(
    call: Call,
    body: Callable[[Run], AnyResult],
    *,
    spark: Any = None,
    graph: Any = None,
    labels: Sequence[Any] = (),
    renewed: Any = None,
    rows: int = 0,
    plan: Callable[[Run], dict[str, Any]] | None = None,
) -> AnyResult:
    """Run the body, and write its result if there is an output.

    `graph` and `labels` (None entries are ignored) are the inputs: they decide the engine, bring their
    session, and are safe from `--overwrite`. `renewed` is an input too, which the output may replace.
    A command with no input gives its size as `rows`.
    `body` is called again after a lost executor, with everything that it had cut freed.
    `plan` answers `--dry-run`; the default sizes up the graph.
    """
    started, options = time.perf_counter(), call[RunOptions]
    read = call.groups.get(ReadOptions)
    tables = [source for source in labels if source is not None]
    sources = [graph, *tables, read.vertices if read else None]
    place = place_for(spark, sources, options, read, renewed)
    place.subject, place.read = graph if graph is not None else next(iter(tables), None), read
    tables += [] if renewed is None else [renewed]
    output = None
    if options.output is not None:
        output = Output(options.output, call.command.output, place, options.overwrite, options.raw_csv)
        output.recover()
    written_by_spark = output is not None and output.needs_spark
    on_spark = wants_spark(place, graph, read, tables, rows, written_by_spark, call.given)
    run = Run(options, engine_for(place, on_spark), call.command.name, output)

    def attempt() -> Result:
        if options.dry_run:
            return _finished(run, _planned(run, graph, read, plan), started)
        result = _finished(run, body(run), started)
        if output is not None:
            output.write(result._content(), lambda: _timed(result, started))
        return result

    try:
        if output is not None:
            run.check_output(output)
            place.work_dir = output.work_dir()
        # One job owns an output, so jobs that share a work folder keep apart by their outputs.
        identity = os.fsencode(output.identity() if output else "")
        place.job = f"commlib-{run.command}-{hashlib.sha256(identity).hexdigest()[:16]}"
        if not options.dry_run:
            run.engine.begin()
        result = _with_retries(run, attempt)
    except BaseException as failure:
        seen = run.engine.explained(failure)
        if place.used_scratch is not None:
            place.used_scratch.close()  # saved levels stay, whatever the failure
        if isinstance(seen, InputError) and seen is not failure:
            raise seen from None
        if _shows_secret(failure):
            raise _discreet(seen) from None
        if seen is failure:
            raise
        raise seen from failure
    if place.used_scratch is not None:
        if not options.dry_run:
            place.used_scratch.forget_saved()
        if not result._needs_scratch():
            place.used_scratch.close()
    return cast(AnyResult, result)


def _with_retries(run: Run, attempt: Callable[[], Result]) -> Result:
    fruitless, saved = 0, 0
    while True:
        try:
            return attempt()
        except Exception as failure:
            scratch = run.engine.place.used_scratch
            if scratch is None or not run.engine.lost_executor(failure):
                raise
            fruitless, saved = (fruitless + 1 if scratch.saved_count == saved else 1), scratch.saved_count
            if fruitless == FRUITLESS_ATTEMPTS:
                raise
        notice("an executor was lost: going on from what was last saved")
        scratch.keep_only()


def _shows_secret(failure: BaseException) -> bool:
    """Whether its traceback would, through any of its causes."""
    text = "".join(traceback.format_exception(failure, limit=0))
    return hidden(text) != text


def _discreet(failure: BaseException) -> BaseException:
    if isinstance(failure, InputError | ClusterError) or not isinstance(failure, Exception):
        return failure
    return ClusterError(f"{type(failure).__name__}: {failure}").with_traceback(failure.__traceback__)


def _planned(
    run: Run, graph: Any, read: ReadOptions | None, plan: Callable[[Run], dict[str, Any]] | None
) -> Result:
    if plan is None and graph is not None:
        return Result({"dry_run": True, **run.engine.size_up(graph, read or ReadOptions())})
    return Result({"dry_run": True, **(plan(run) if plan else {})})


def _finished(run: Run, result: Result, started: float) -> Result:
    result.summary = stamped(
        {"command": run.command, **result.summary, "engine": run.engine.name, "seconds": 0}, result._kind
    )
    result._settle(run.engine.place)
    _timed(result, started)
    return result


def _timed(result: Result, started: float) -> dict[str, Any]:
    result.summary["seconds"] = round(time.perf_counter() - started, 3)
    return result.summary
