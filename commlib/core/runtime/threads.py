"""Shares kernel calls between cores. No result may depend on how many there are."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_SMALL_WORK = 1 << 17  # waking a thread costs more than it saves below this many arcs
_state = threading.local()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def count() -> int:
    """Threads that the caller may use: NUMBA_NUM_THREADS if set, else one a core."""
    if getattr(_state, "single", False):
        return 1
    return max(1, int(os.environ.get("NUMBA_NUM_THREADS") or cores()))


@contextmanager
def single() -> Iterator[None]:
    """Keep to the calling thread, as a Spark task must."""
    before, _state.single = getattr(_state, "single", False), True
    try:
        yield
    finally:
        _state.single = before


@cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """Keyed by process, because threads do not survive a fork."""
    return ThreadPoolExecutor(workers, thread_name_prefix="commlib")


def each(work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """`work` on every item, at once where cores allow. Outcomes are in the items' order."""
    items, threads = list(items), count()
    if threads == 1 or len(items) < 2:
        return [work(item) for item in items]

    def alone(item: Item) -> Outcome:
        with single():
            return work(item)

    pool = _pool(os.getpid(), threads)
    if len(items) > threads:
        return list(pool.map(alone, items))
    others = [pool.submit(alone, item) for item in items[1:]]
    return [alone(items[0]), *(other.result() for other in others)]


def over_rows(work: Callable[[int, int], Outcome], offsets: np.ndarray) -> list[Outcome]:
    """`work(first, last)` on ranges of rows with equal shares of the work that `offsets` accumulates."""
    threads = count() if offsets[-1] - offsets[0] > _SMALL_WORK else 1
    if threads == 1:
        return [work(0, len(offsets) - 1)]
    shares = np.linspace(offsets[0], offsets[-1], threads + 1)[1:-1].astype(np.int64)
    bounds = [0, *np.searchsorted(offsets, shares).tolist(), len(offsets) - 1]
    return each(lambda bound: work(*bound), pairwise(bounds))
