"""Reads Spark's failures, which arrive as text."""

import re

from commlib.core.runtime.errors import ClusterError, InputError, may_pass, text_of, unmarked
from commlib.core.runtime.secrets import hidden

_LOST = re.compile(
    "CHECKPOINT_RDD_BLOCK_ID_NOT_FOUND|Checkpoint block rdd_|ExecutorLostFailure|FetchFailedException"
    "|TaskResultLost|Could not get block"
)
_DAMAGE = re.compile(
    "(?i)not a Parquet file|magic number|Malformed ORC|corrupt|checksum|CRC|EOFException"
    "|ParquetDecodingException|can ?not read class|decompress|uncompress"
    "|ZipException|ZstdIOException|Unexpected end of"
)


def _from_spark(failure: BaseException) -> bool:
    return type(failure).__module__.startswith(("pyspark", "py4j"))


def lost_executor(failure: BaseException) -> bool:
    """Whether a job failed because an executor went away, so that running it again can succeed."""
    return _from_spark(failure) and _LOST.search(text_of(failure)) is not None and unmarked(failure) is None


def explained(failure: BaseException) -> BaseException:
    """A short error in place of a failure whose cause we recognise, else the failure itself."""
    text = text_of(failure)
    if text and (bad_input := unmarked(failure)) is not None:
        return bad_input
    if not _from_spark(failure):
        return failure
    if missing := re.search(r"ModuleNotFoundError: No module named '([\w.]+)'", text):
        return ClusterError(
            f"the executors' Python has no module {missing[1]}. Install commlib there, point PYSPARK_PYTHON "
            "at a Python that has it, or pack it with deploy/pack.py and submit with that archive"
        )
    if "java.lang.OutOfMemoryError" in text:
        return ClusterError(
            "Spark ran out of memory. Raise --blocks, lower --local-edges, or raise spark.executor.memory "
            "(spark.driver.memory in local mode) with --conf; --dry-run shows what is needed"
        )
    if _LOST.search(text):
        return failure
    if may_pass(failure):
        causes = [line.strip(": ") for line in text.splitlines() if may_pass(Exception(line))]
        cause = (causes or [text])[-1].removeprefix("Caused by: ")
        return ClusterError(f"{hidden(cause)[:400].rstrip('.')}. This may pass: run the same command again")
    return _unreadable(text) or failure


def _unreadable(text: str) -> Exception | None:
    """An input file that a task could not read, if Spark says why."""
    found = re.search(
        r"(?:Encountered error while reading (?:parquet )?file:?|FileNotFoundException: File)"
        r" (\S+?)\.?(?:\s|$)",
        text,
    )
    if found is None or re.search(r"/commlib(-\w+-[0-9a-f]{16})?/(cut|saved)-", found[1]):
        return None
    if "FILE_NOT_EXIST" in text or "FileNotFoundException" in text:
        if found[1].startswith("file:"):
            return InputError(
                f"{found[1]} has gone, or the executors cannot see it. Use storage that they share"
            )
        return ClusterError(f"{found[1]} was removed while it was being read: run the same command again")
    if _DAMAGE.search(text):
        return InputError(f"{found[1]} is damaged or cut short. Copy or export it again")
    return None
