"""How kernels are compiled, cached and spread over threads."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from algorithms.budget import CLOCK
from algorithms.kernel_cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Value = TypeVar("Value")

compile_observers: list[Callable[[], None]] = []


class _QuickCache(FunctionCache):
    """Numba first imports all that compiling could need, which takes longer than most solves."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with suppress(OSError):
            return self._load_overload(sig, target_context)
        return None


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    folder = cache_folder(Path(function.__code__.co_filename).resolve(), function.__module__)
    # Numba reads the setting here, and the user's own kernels must not get ours.
    users, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compiled = numba.njit(**options)(function)
        compiled._cache = _QuickCache(function)
        return compiled
    finally:
        numba.config.CACHE_DIR = users


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def lean(function: Function) -> Function:
    """Compile a function that allocates nothing.

    Without reference counts, passing tuples of arrays through hot loops costs nothing.
    It must never return an array to a `kernel`, which would release what was never counted.
    """
    return _compile(function, _nrt=False)


def inline(function: Function) -> Function:
    """Like `lean`, for the small functions of the innermost loops."""
    return _compile(function, _nrt=False, forceinline=True)


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process, because a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(threads, thread_name_prefix="tollwright")


def in_threads(work: Callable[[Item], Value], items: Iterable[Item], threads: int) -> list[Value]:
    """Results in the order of the items. `work` must not itself ask for several threads."""
    if threads <= 1:
        return [work(item) for item in items]
    return list(_pool(threads, os.getpid()).map(work, items))


class _StopClock(event.Listener):
    def on_start(self, _: Any) -> None:
        CLOCK.pause()

    def on_end(self, _: Any) -> None:
        CLOCK.resume()


class _Announce(event.Listener):
    def on_start(self, _: Any) -> None:
        for observer in compile_observers:
            observer()

    def on_end(self, _: Any) -> None:
        """Nothing to do, but a listener must have it."""


event.register("numba:compiler_lock", _StopClock())
event.register("numba:compile", _Announce())
