"""InputError, the one exception that users catch, and ClusterError."""

import errno
import json
import re

from commlib.core.runtime.secrets import hidden

# Spark reports a task's failure as text, so an InputError travels to the driver between these marks.
OPEN_MARK, CLOSE_MARK = "<commlib-input-error>", "</commlib-input-error>"


# How Hadoop, Arrow, the stores' clients and JDBC drivers word a fault that may be gone at the next try.
_PASSING = re.compile(
    r"java\.net\.(?!URI|Malformed)|Timeout\w*(?:Exception|Error)|[Tt]imed out|[Tt]hrottl|Slow ?Down|SLOW_DOWN"
    r"|Service ?Unavailable|SERVICE_UNAVAILABLE|NETWORK_CONNECTION|INTERNAL_FAILURE|Too Many Requests"
    r"|(?i:status(?: code)?|HTTP(?: response code)?)[:= ]+(?:5\d\d|429)\b|SdkClientException|AWSStatus500"
    r"|Connection (?:to \S+ )?(?:refused|reset|closed)|connection attempt failed|Communications link failure"
    r"|SafeModeException|StandbyException|RetriableException|BlockMissingException|could only be written to"
    r"|TTransportException|Unable to instantiate \S+MetaStoreClient|CommitFailedException"
    r"|error sending request"
    r"|Concurrent\w+Exception|RemoteFileChanged|database system is|too many clients|No space left"
)
_PASSING_ERRNOS = {
    getattr(errno, name, None)
    for name in ("EIO", "ENOSPC", "EDQUOT", "ESTALE", "ETIMEDOUT", "EAGAIN", "EBUSY", "EMFILE", "ENOTCONN")
} - {None}


class _Discreet(Exception):
    def __init__(self, *arguments: object) -> None:
        super().__init__(*(hidden(given) if isinstance(given, str) else given for given in arguments))


class InputError(_Discreet, ValueError):
    """Bad input or usage. The message names the cause and the remedy."""

    __module__ = "commlib"


class ClusterError(_Discreet, RuntimeError):
    """A fault of the cluster whose cause and remedy are known, so that a traceback would add nothing."""


def text_of(failure: BaseException) -> str:
    """What a failure says, with its causes in the JVM but not their stack frames."""
    try:
        return re.sub(r"\n\s+at .*", "", str(failure))
    except Exception:  # Py4J asks the JVM for the text, and the JVM may be gone
        return ""


def may_pass(failure: BaseException) -> bool:
    """Whether the same request might succeed later."""
    if isinstance(failure, ConnectionError | TimeoutError | ClusterError):
        return True
    return getattr(failure, "errno", None) in _PASSING_ERRNOS or _PASSING.search(text_of(failure)) is not None


def refusal(what: str, failure: BaseException, remedy: str = "") -> InputError | ClusterError:
    """The error for a failed request. It is an InputError only if a retry cannot help."""
    if may_pass(failure):
        return ClusterError(f"{what}. This may pass: run the same command again")
    return InputError(f"{what}. {remedy}".strip())


def marked(error: InputError) -> RuntimeError:
    """What a task raises in place of `error`, so that `unmarked` can find it in Spark's report."""
    return RuntimeError(OPEN_MARK + json.dumps(str(error)) + CLOSE_MARK)


def unmarked(failure: BaseException) -> InputError | None:
    """The InputError inside a failed Spark job, if that is why it failed."""
    found = re.search(f"{OPEN_MARK}(.*?){CLOSE_MARK}", str(failure), re.DOTALL)
    if found is None:
        return None
    try:
        return InputError(json.loads(found[1]))
    except ValueError:  # raised by a SQL expression, as plain text
        return InputError(found[1])
