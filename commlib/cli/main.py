"""The `commlib` command. Exit status: 0 done, 2 bad input or usage, 1 anything else."""

import gc
import json
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stderr
from typing import Any

import commlib
from commlib.api.options.declaration import Command
from commlib.cli import late
from commlib.cli.arguments import parse_arguments
from commlib.cli.display import showing_progress
from commlib.cli.summary import describe
from commlib.core.runtime.errors import ClusterError, InputError
from commlib.core.runtime.progress import notice
from commlib.core.runtime.secrets import hidden, remember


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and give its exit status."""
    if "PYSPARK_GATEWAY_PORT" not in os.environ:
        return _main(arguments)
    with redirect_stderr(late.session.SubmitErrors()):
        return _main(arguments)


def _main(arguments: Sequence[str] | None) -> int:
    try:
        words = sys.argv[1:] if arguments is None else arguments
        remember(word.partition("=")[2] if word.startswith("--") else word for word in words)
        with _importing() if arguments is None else nullcontext():
            command, values = parse_arguments(words)
        as_json, quiet = values.pop("json", False), values.pop("quiet", False)
        with showing_progress(quiet=quiet):
            values = command.with_job_file(values)
            summary = _run(command, values)
        print(
            json.dumps(summary) if as_json else describe(command, summary, values.get("output")), flush=True
        )
    except SystemExit as done:  # --help and --version
        return int(done.code or 0)
    except InputError as error:
        return _fail(error, 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again at exit
        return 1
    except (ClusterError, OSError) as error:
        return _fail(error, 1)
    except MemoryError:
        return _fail("out of memory: try --engine spark with a lower --local-edges", 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 1)
    except Exception:
        print(hidden(traceback.format_exc()), end="", file=sys.stderr)
        return 1
    return 0


@contextmanager
def _importing() -> Iterator[None]:
    """Modules last as long as the process, so searching them for garbage only slows its start and its end."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _run(command: Command, values: dict[str, Any]) -> dict[str, Any]:
    unwritten = "output" not in values and not values.get("dry_run")
    if unwritten and command.output in ("graph", "page"):
        raise InputError(f"{command.name} needs -o, to say where the {command.output} goes")
    if threading.current_thread() is threading.main_thread():
        # A scheduler's stop cleans up as Ctrl-C does.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    with getattr(commlib, command.name)(**values) as result:
        if unwritten and command.output == "table" and command.name not in ("compare", "evaluate"):
            notice("nothing was written: pass -o OUT to keep the table")
        return result.summary


def _fail(message: object, status: int) -> int:
    print(f"commlib: error: {hidden(str(message))}", file=sys.stderr)
    return status
