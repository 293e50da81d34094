"""The low-dimensional projection estimator (Zhang and Zhang; van de Geer and others, 2014).

With z the residual of a lasso of column x on the others, the estimate is b + z'r / z'x and its
standard error is sigma |z| / |z'x|, where b and r come from the lasso of y.
"""

from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.solvers.gram import Gram, gram_of
from pycovtest.solvers.homotopy import Homotopy
from pycovtest.solvers.scaling import Columns
from pycovtest.solvers.tuning import assign_folds, lambda_grid
from pycovtest.workers import blocks, run_tasks

# The common lambda is cross-validated on at most this many columns.
TUNING_NODES = 40
# Every row of the Gram matrix is needed sooner or later, so up to here it is formed at once.
WHOLE_GRAM = 4000


@dataclass(frozen=True, eq=False, repr=False)
class Nodewise:
    """The nodewise residuals of one x, which serve any outcome."""

    residuals: Floats  # (n, p); zero for a column that is not tested
    lambda_: float
    fingerprint: Floats
    fixed: Ints

    @property
    def level(self) -> float:
        """Another name for ``lambda_``."""
        return self.lambda_

    def __repr__(self) -> str:
        return f"<nodewise fits of {self.residuals.shape[1]} columns, lambda = {self.lambda_:.4g}>"


def _gram(z: Floats) -> Gram:
    n, p = z.shape
    floor = np.full(p, 1e-13 * n)
    if p <= WHOLE_GRAM:
        return Gram.whole(z.T @ z, floor, n - 1)
    return gram_of(z, np.linalg.norm(z, axis=0), floor, n - 1, np.zeros(p))


def _start(columns: Columns, z: Floats, gram: Gram, j: int) -> Homotopy:
    usable = columns.usable.copy()
    usable[j] = False
    return Homotopy(
        gram, gram.row(j) if gram.is_whole else z[:, j] @ z, usable, columns.unpenalized
    )


def tune(columns: Columns, seed: int, n_jobs: int, verbose: bool | None) -> float:
    """The lambda with the least 10-fold cross-validated error, summed over columns."""
    z, tested = columns.z, np.flatnonzero(columns.tested)
    nodes = np.random.default_rng(seed).permutation(tested)[:TUNING_NODES]
    top = np.abs(z[:, nodes].T @ z) / len(z)
    top[np.arange(len(nodes)), nodes] = 0.0
    if len(tested) < 2 or top.max() < 1e-12:
        return 0.0
    lambdas, folds = lambda_grid(top.max(), len(z), z.shape[1], 40), assign_folds(len(z), 10, seed)

    def errors(k: int) -> Floats:
        training = np.asfortranarray(z[folds != k])
        center = training.mean(axis=0)
        training -= center
        gram, held_out = _gram(training), z[folds == k] - center
        total, coef = np.zeros(len(lambdas)), np.zeros((len(lambdas), z.shape[1]))
        for j in nodes:
            fit = _start(columns, training, gram, j)
            for row, lambda_ in zip(coef, lambdas * len(training), strict=True):
                if lambda_ < fit.lambda_:
                    fit.move_to(lambda_)
                row[:] = fit.coef
            total += ((held_out[:, j] - coef @ held_out.T) ** 2).sum(axis=1)
        return total

    done = run_tasks(
        errors,
        range(folds.max() + 1),
        n_jobs=n_jobs,
        label="Folds",
        verbose=verbose,
        processes=z.shape[1] > WHOLE_GRAM,
    )
    return float(lambdas[np.argmin(np.sum(done, axis=0))])


def nodewise_residuals(
    columns: Columns, lambda_: float, n_jobs: int, verbose: bool | None
) -> Floats:
    """Each tested column, less its lasso fit on the others."""
    z, tested = columns.z, np.flatnonzero(columns.tested)
    shared, residuals = _gram(z), np.zeros(z.shape, order="F")

    def work(chosen: Ints) -> Floats:
        gram, found = shared.with_floor(shared.quad.floor), z[:, chosen]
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


def debias(z: Floats, residuals: Floats, coef: Floats, r: Floats) -> tuple[Floats, Floats]:
    """The estimates, and their standard errors for sigma = 1. NaN where z is 0."""
    slope = np.einsum("ij,ij->j", residuals, z)
    slope[slope <= 1e-10 * len(z)] = np.nan
    return coef + r @ residuals / slope, np.linalg.norm(residuals, axis=0) / slope
