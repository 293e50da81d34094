"""What happens when a kernel is called before it has been compiled.

Compiling takes seconds, and a small problem takes less than that as plain Python. So a kernel that
is not in the cache runs uncompiled on small arrays, until a process has spent about as long on that
as a kernel takes to compile. numba has no public way to do this, or to survive a failing cache, so
this module alone touches its internals.
"""

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pickle import UnpicklingError
from types import FunctionType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import is_jitted

# A call is small if its arrays hold at most this many values.
SMALL_CELLS = 50_000
# Or this many, if the kernel has a form that works on whole arrays.
SMALL_CELLS_BY_ARRAYS = 1_000_000
# A process compiles once its kernels have run uncompiled for this long.
SECONDS_UNCOMPILED = 2.0
# The environment variable that, set to 1, compiles from the first call.
ALWAYS_COMPILE = "PYCOVTEST_COMPILE"
COMPILING = "pycovtest is compiling for this machine. That takes some seconds, and is done once."
# What a full, read-only or half-written cache raises.
CACHE_FAULTS = (OSError, EOFError, UnpicklingError)

_seconds_spent = 0.0


class _Cache(FunctionCache):
    """A cache on disk whose faults cost only the time to compile again."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except CACHE_FAULTS:
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(*CACHE_FAULTS):
            super().save_overload(*arguments)

    def is_filled(self) -> bool:
        """Whether it holds code for this version of the kernel."""
        try:
            return bool(self._cache_file._load_index())
        except CACHE_FAULTS:
            return False


def _cells(value: Any) -> int:
    if isinstance(value, tuple):
        return sum(map(_cells, value))
    return value.size if isinstance(value, np.ndarray) else 0


@cache
def _uncompiled(kernel: Any) -> Callable[..., Any]:
    """A kernel's Python function, which calls the other kernels uncompiled too."""
    function = getattr(kernel, "by_arrays", kernel.py_func)
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        if name in names and is_jitted(names[name]):
            names[name] = _uncompiled(names[name])
    return FunctionType(function.__code__, names, argdefs=function.__defaults__)


def _run_uncompiled(kernel: Any, *arguments: Any) -> Any:
    global _seconds_spent
    start = time.perf_counter()
    # As in compiled code, a division by 0 then gives infinity.
    values = [np.float64(value) if isinstance(value, float) else value for value in arguments]
    with np.errstate(all="ignore"):
        found = _uncompiled(kernel)(*values)
    _seconds_spent += time.perf_counter() - start
    return found.item() if isinstance(found, np.generic) else found


@cache
def _announce() -> None:
    """Say once, at a terminal, why the call waits."""
    if sys.stderr is not None and sys.stderr.isatty():
        print(COMPILING, file=sys.stderr, flush=True)


def patient(kernel: Any) -> Any:
    """Give a numba function a cache, and let it wait with compiling. Later calls cost no more."""
    # numba raises this where no folder is writable.
    with suppress(RuntimeError):
        kernel._cache = _Cache(kernel.py_func)
    compile_for = kernel._compile_for_args

    def find_code(*arguments: Any) -> Any:
        """numba asks for this when it has no code for the arguments, and calls what it gets."""
        is_cached = isinstance(kernel._cache, _Cache) and kernel._cache.is_filled()
        may_wait = _seconds_spent < SECONDS_UNCOMPILED and os.environ.get(ALWAYS_COMPILE) != "1"
        most_cells = SMALL_CELLS_BY_ARRAYS if hasattr(kernel, "by_arrays") else SMALL_CELLS
        if not is_cached:
            if may_wait and _cells(arguments) <= most_cells:
                return partial(_run_uncompiled, kernel)
            _announce()
        return compile_for(*arguments)

    kernel._compile_for_args = find_code
    return kernel
