"""Reads Spark's failures, which arrive as text."""

import re

from commlib.core.runtime.errors import ClusterError, InputError, unmarked

_LOST = re.compile(
    "CHECKPOINT_RDD_BLOCK_ID_NOT_FOUND|Checkpoint block rdd_|ExecutorLostFailure|FetchFailedException"
    "|TaskResultLost|Could not get block"
)
_PASSING = re.compile(rf"{_LOST.pattern}|java\.net\.|Timeout|AccessDenied|Permission denied|AWS\w*Exception")


def _from_spark(failure: BaseException) -> bool:
    return type(failure).__module__.startswith(("pyspark", "py4j"))


def _text(failure: BaseException) -> str:
    try:
        return str(failure)
    except Exception:  # Py4J asks the JVM for the text, and the JVM may be gone
        return ""


def lost_executor(failure: BaseException) -> bool:
    """Whether a job failed because an executor went away, so that running it again can succeed."""
    return _from_spark(failure) and _LOST.search(_text(failure)) is not None and unmarked(failure) is None


def explained(failure: BaseException) -> BaseException:
    """A short error in place of a failure whose cause we recognise, else the failure itself."""
    text = _text(failure)
    if text and (bad_input := unmarked(failure)) is not None:
        return bad_input
    if not _from_spark(failure):
        return failure
    if missing := re.search(r"ModuleNotFoundError: No module named '([\w.]+)'", text):
        return ClusterError(
            f"the executors' Python has no module {missing[1]}. Install commlib there, or pack it with "
            "deploy/pack.py and submit with that archive"
        )
    if "java.lang.OutOfMemoryError" in text:
        return ClusterError(
            "Spark ran out of memory. Raise --blocks, lower --local-edges, or raise spark.executor.memory "
            "(spark.driver.memory in local mode) with --conf; --dry-run shows what is needed"
        )
    return _unreadable(text) or failure


def _unreadable(text: str) -> InputError | None:
    """An input file that a task could not read, unless the fault is the network's or the file is our own."""
    found = re.search(r"Encountered error while reading (?:parquet )?file:? (\S+?)\.?(?:\s|$)", text)
    if (
        found is None
        or _PASSING.search(text)
        or re.search(r"/commlib(-\w+-[0-9a-f]{16})?/(cut|saved)-", found[1])
    ):
        return None
    if "FILE_NOT_EXIST" in text:
        return InputError(f"{found[1]} has gone, or the executors cannot see it. Use storage that they share")
    return InputError(f"{found[1]} is damaged or cut short. Copy or export it again")
