"""Independent tasks on one or many cores.

Callers split their work in a way that does not depend on the number of workers, and every task
runs with one BLAS thread. So results are the same, bit for bit, at any ``n_jobs``.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

from pycovtest.errors import InputError

Task = TypeVar("Task")
Done = TypeVar("Done")

SECONDS_BEFORE_BAR = 2.0


@cache
def _controller() -> Any:
    # SciPy ships its own BLAS, which the controller finds only once it is loaded.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread within a ``with`` block."""
    return _controller().limit(limits=1)


def check_jobs(n_jobs: Any) -> int:
    """A worker count as joblib takes it: positive, or -1 for every core."""
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, bool | str) or n_jobs == 0 or not float(n_jobs).is_integer():
        raise InputError(f"n_jobs must be a positive integer or -1 (all cores), not {n_jobs!r}.")
    return int(n_jobs)


def with_progress(
    items: Iterable[Done], total: int, label: str, verbose: bool | None
) -> Iterable[Done]:
    """Show a bar on standard error. ``verbose=None`` shows it for long work at a terminal."""
    if verbose is None and not (sys.stderr and sys.stderr.isatty()):
        return items
    if verbose is not None and not verbose:
        return items
    from tqdm import tqdm

    delay = 0 if verbose else SECONDS_BEFORE_BAR
    return tqdm(items, total=total, desc=label, delay=delay, leave=bool(verbose))


def call_with_one_thread(work: Callable[..., Done], *arguments: Any) -> Done:
    """Run a task in a worker process, whose BLAS limit is its own."""
    with one_blas_thread():
        return work(*arguments)


def run_tasks(
    work: Callable[[Task], Done],
    tasks: Iterable[Task],
    *,
    n_jobs: int = 1,
    label: str = "",
    verbose: bool | None = None,
    processes: bool = False,
    total: int | None = None,
) -> list[Done]:
    """Apply ``work`` to each task, and return the answers in order.

    Threads suit tasks that spend their time in BLAS or compiled kernels. Set ``processes`` for
    tasks that run mostly Python. With ``total`` given, ``tasks`` is consumed as work proceeds.
    """
    if total is None:
        tasks = list(tasks)
        total = len(tasks)
    answers: Iterator[Done]
    with one_blas_thread():
        if n_jobs == 1 or total < 2:
            answers = map(work, tasks)
        else:
            from joblib import Parallel, delayed

            backend = "loky" if processes else "threading"
            pool = Parallel(n_jobs, backend=backend, return_as="generator")
            if processes:
                answers = pool(delayed(call_with_one_thread)(work, task) for task in tasks)
            else:
                answers = pool(delayed(work)(task) for task in tasks)
        return list(with_progress(answers, total, label, verbose))


def blocks(count: int, size: int) -> list[slice]:
    """Consecutive slices of at most ``size`` that cover ``range(count)``."""
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
