"""InputError, the one exception that users catch, and ClusterError."""

import json
import re

# Spark reports a task's failure as text, so an InputError travels to the driver between these marks.
OPEN_MARK, CLOSE_MARK = "<commlib-input-error>", "</commlib-input-error>"


class InputError(ValueError):
    """Bad input or usage. The message names the cause and the remedy."""

    __module__ = "commlib"


class ClusterError(RuntimeError):
    """A fault of the cluster whose cause and remedy are known, so that a traceback would add nothing."""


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
