"""BLAS splits its sums between threads, so its last digits depend on the number of cores."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from commlib.core.runtime import late


@cache
def _controller() -> Any:
    late.linalg  # noqa: B018  # loads the BLAS that kernels call: only a loaded one can be limited
    return late.threadpoolctl.ThreadpoolController()


def single_blas() -> AbstractContextManager:
    """Keeps BLAS to one thread for the length of a `with` block."""
    return _controller().limit(limits=1, user_api="blas")
