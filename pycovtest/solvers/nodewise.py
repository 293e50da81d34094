"""The lasso of each column on the others, at one common lambda."""

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.solvers.gram import Gram, gram_of
from pycovtest.solvers.homotopy import Homotopy
from pycovtest.solvers.scaling import Columns
from pycovtest.workers import blocks, run_tasks

# Every row of the Gram matrix is needed sooner or later, so up to here it is formed at once.
MOST_FOR_WHOLE_GRAM = 4000


def _gram(z: Floats) -> Gram:
    n, p = z.shape
    floor = np.full(p, 1e-13 * n)
    if p <= MOST_FOR_WHOLE_GRAM:
        return Gram.whole(z.T @ z, floor, n - 1)
    return gram_of(z, np.linalg.norm(z, axis=0), floor, n - 1, np.zeros(p))


def _start(columns: Columns, z: Floats, gram: Gram, j: int) -> Homotopy:
    usable = columns.usable.copy()
    usable[j] = False
    return Homotopy(
        gram, gram.row(j) if gram.is_whole else z[:, j] @ z, usable, columns.unpenalized
    )


def nodewise_residuals(
    columns: Columns, tested: Ints, lambda_: float, n_jobs: int, verbose: bool | None
) -> Floats:
    """Each ``tested`` column, less its lasso fit on the others. The rest are 0."""
    z = columns.z
    shared = _gram(z)
    residuals = np.zeros(z.shape, order="F")

    def work(chosen: Ints) -> Floats:
        gram = shared.with_floor(shared.quad.floor)
        found = z[:, chosen]
        for k, j in enumerate(chosen):
            fit = _start(columns, z, gram, j)
            if len(z) * lambda_ < fit.lambda_:
                fit.move_to(len(z) * lambda_)
            found[:, k] -= z[:, fit.active] @ fit.coef[fit.active]
        return found

    tasks = [tested[part] for part in blocks(len(tested), 32)]
    parts = run_tasks(
        work,
        tasks,
        n_jobs=n_jobs,
        label="Nodewise fits",
        verbose=verbose,
        processes=not shared.is_whole,
        only_if_long=True,
    )
    for chosen in reversed(tasks):
        residuals[:, chosen] = parts.pop()
    return residuals
