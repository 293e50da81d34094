"""Independent tasks on one or many cores.

Callers split their work in a way that does not depend on the number of workers, and every task
runs with one BLAS thread. So results are the same, bit for bit, at any ``n_jobs``.
"""

import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache, partial
from itertools import chain
from typing import Any, TypeVar

Task = TypeVar("Task")
Done = TypeVar("Done")

SECONDS_BEFORE_BAR = 2.0
# Work that is over sooner than this gains nothing from workers.
LONG_SECONDS = 0.1
LARGE_CELLS = 4_000_000
# Products with x go through blocks of this many cells, which bounds the memory they take.
BLOCK_CELLS = 2_000_000
# A thread that has been told to stop is waited for this long at most.
SECONDS_TO_STOP = 5.0

# R forks without telling Python, so only the process number shows that this is a child.
_LOADED_IN = os.getpid()
# Set once processes have been started. They stay for the next call, with threads that serve them.
_has_processes = threading.Event()


@cache
def _controller() -> Any:
    # SciPy ships its own BLAS, which the controller finds only once it is loaded.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _OneThread:
    """The limit is process-wide, so the first to enter sets it and the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                pools = [(pool, pool.num_threads) for pool in _controller().lib_controllers]
                self._limited = [(pool, count) for pool, count in pools if count != 1]
                for pool, _ in self._limited:
                    pool.set_num_threads(1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                for pool, count in self._limited:
                    pool.set_num_threads(count)


_ONE_THREAD = _OneThread()


def one_blas_thread() -> AbstractContextManager[None]:
    """Limit BLAS to one thread within a ``with`` block."""
    return _ONE_THREAD


def blas_threads() -> int:
    """How many threads BLAS would use now."""
    return min((pool.num_threads for pool in _controller().lib_controllers), default=1)


def threads_for(arguments: Iterable[Any]) -> AbstractContextManager[None]:
    """One BLAS thread unless an argument is large. On small matrices more threads only wait."""
    sizes = (math.prod(getattr(value, "shape", ())) for value in arguments)
    return nullcontext() if max(sizes, default=0) > LARGE_CELLS else _ONE_THREAD


def with_progress(
    items: Iterable[Done], total: int, label: str, verbose: bool | None
) -> Iterable[Done]:
    """Show a bar on standard error. ``verbose=None`` shows it for long work at a terminal."""
    if verbose is None and not (sys.stderr and sys.stderr.isatty()):
        return items
    if verbose is not None and not verbose:
        return items
    from tqdm import tqdm

    class Bar(tqdm):
        # tqdm's monitor is a thread that would outlive the call.
        monitor_interval = 0

    delay = 0 if verbose else SECONDS_BEFORE_BAR
    return Bar(items, total=total, desc=label, delay=delay, leave=bool(verbose))


def call_with_one_thread(work: Callable[..., Done], *arguments: Any) -> Done:
    """Run a task in a worker process, whose BLAS limit is its own."""
    with one_blas_thread():
        return work(*arguments)


def _answers(
    work: Callable[[Task], Done],
    tasks: Iterator[Task],
    n_jobs: int,
    processes: bool,
    only_if_long: bool,
) -> Iterator[Done]:
    start = time.perf_counter()
    for task in tasks:
        if n_jobs != 1 and (not only_if_long or time.perf_counter() - start >= LONG_SECONDS):
            break
        yield work(task)
    else:
        return
    from joblib import Parallel, delayed

    # Large arrays reach processes as shared maps. Copy-on-write ones need no kernels of their own.
    backend = "loky" if processes else "threading"
    if processes:
        _has_processes.set()
    pool = Parallel(n_jobs, backend=backend, return_as="generator", mmap_mode="c")
    call = partial(call_with_one_thread, work) if processes else work
    yield from pool(map(delayed(call), chain([task], tasks)))


def run_tasks(
    work: Callable[[Task], Done],
    tasks: Iterable[Task],
    *,
    n_jobs: int = 1,
    label: str = "",
    verbose: bool | None = None,
    processes: bool = False,
    only_if_long: bool = False,
    total: int | None = None,
) -> list[Done]:
    """Apply ``work`` to each task, and return the answers in order.

    Threads suit tasks that spend their time in a few long calls to NumPy or to kernels. Tasks that
    make many short calls run slower on two threads than on one: set ``processes`` for them.
    With ``only_if_long``, tasks run here until they have proved worth the start of workers.
    With ``total`` given, ``tasks`` is consumed as work proceeds.
    """
    if processes and os.getpid() != _LOADED_IN:
        # A forked child has its parent's pool but not the threads that serve it, and would wait
        # for ever. Its siblings have the other cores in any case.
        n_jobs = 1
    if total is None:
        tasks = list(tasks)
        total = len(tasks)
    with one_blas_thread():
        answers = _answers(work, iter(tasks), n_jobs if total > 1 else 1, processes, only_if_long)
        return list(with_progress(answers, total, label, verbose))


@contextmanager
def leaving_no_workers() -> Iterator[None]:
    """End the processes and threads that a ``with`` block starts.

    This is for a caller that may fork without telling Python, as R does. A thread that waits for
    the interpreter's lock at that moment is not copied, and the child would wait for it for ever.
    """
    before = set(threading.enumerate())
    try:
        yield
    finally:
        if _has_processes.is_set() and os.getpid() == _LOADED_IN:
            from joblib.externals.loky import get_reusable_executor

            # joblib's own executor has `terminate`, which also removes its temporary folder.
            executor = get_reusable_executor(reuse=True)
            getattr(executor, "terminate", executor.shutdown)()
            _has_processes.clear()
        for thread in set(threading.enumerate()) - before:
            # A thread that Python did not start cannot be joined.
            with suppress(AssertionError, RuntimeError):
                thread.join(SECONDS_TO_STOP)


def blocks(count: int, size: int) -> list[slice]:
    """Consecutive slices of at most ``size`` that cover ``range(count)``."""
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
