"""How kernels are compiled."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from commlib.core.runtime.progress import logger

Function = TypeVar("Function", bound=Callable[..., Any])
Index = int | np.uint32  # unsigned where a loop is hot

TRACE = float(np.finfo(float).smallest_normal)


class _QuickCache(FunctionCache):
    """Loads machine code without importing all that numba needs to compile, a third of a small run's time."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # this leans on numba's insides, which may change
            return super().load_overload(signature, context)


@cache
def _is_writable(folder: str) -> bool:
    os.makedirs(folder, exist_ok=True)
    return os.access(folder, os.W_OK)


def _compile(function: Function, **settings: Any) -> Function:
    settings |= {"nogil": True, "error_model": "numpy"}
    with suppress(RuntimeError, OSError, AttributeError):  # nowhere to keep a cache, or NUMBA_DISABLE_JIT
        cached = numba.njit(**settings)(function)
        cached._cache = _QuickCache(function)
        if _is_writable(cached.stats.cache_path):  # from a zip, numba would find out only at the first call
            return cast(Function, cached)
    return cast(Function, numba.njit(**settings)(function))


def kernel(function: Function) -> Function:
    """Compile a module-level function on plain arrays. It releases the GIL, so threads can share work."""
    return _compile(function)


def bare(function: Function) -> Function:
    """A kernel that makes no array. It then counts no references, as it might at each call of a helper."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A kernel's helper in a hot loop: inlining spares the reference counting of its array arguments."""
    return _compile(function, inline="always")


@inlined
def arcs_of(indptr: np.ndarray, node: Index) -> range:
    """A row's arcs as unsigned numbers: numba tests every signed index for being negative."""
    return range(np.uint64(indptr[node]), np.uint64(indptr[node + 1]))


@inlined
def neither_zero(first: Any, second: Any) -> bool:
    """As one branch. The compiler would make two of `and` or `&`, and each alone may be unpredictable."""
    return min(np.uint64(first), np.uint64(second)) != 0


@inlined
def added(tally: float, weights: np.ndarray, arc: int) -> float:
    """A tally with an arc's weight. Zero means untouched, so signed weights that cancel leave a trace."""
    if not len(weights):
        return tally + 1.0
    total = tally + weights[arc]
    return total if total != 0 else TRACE


@intrinsic
def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(hint, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return numba.void(array, index), generate


# In a kernel, `prefetch(array, index)` starts loading that element. Any index is safe.
prefetch = cast(Callable[[Any, Any], None], _prefetch)


def _word_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(64).as_pointer())


@intrinsic
def _load_word(typing_context: Any, data: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_word_at(context, builder, signature, arguments), align=1)

    return numba.uint64(data, place), generate


@intrinsic
def _store_word(typing_context: Any, data: Any, place: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _word_at(context, builder, signature, arguments), align=1)
        return context.get_dummy_value()

    return numba.void(data, place, numba.uint64), generate


# In a kernel, these take the 8 bytes from any place of a byte array as one word.
load_word = cast(Callable[[Any, Any], np.uint64], _load_word)
store_word = cast(Callable[[Any, Any, Any], None], _store_word)


class _CompileNotice(event.Listener):
    told = False

    def on_start(self, compiling: Any) -> None:
        if not self.told and compiling.data["dispatcher"].py_func.__module__.startswith("commlib."):
            self.told = True
            logger.info("compiling kernels: this happens on first use, and later runs start faster")

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
