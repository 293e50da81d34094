"""The lasso of each column on the others, at one common lambda."""

from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.notes import Notes
from pycovtest.solvers.cross_validation import cross_validate, is_falling, other_rows
from pycovtest.solvers.gram import Gram, gram_of
from pycovtest.solvers.homotopy import Homotopy
from pycovtest.solvers.scaling import Columns
from pycovtest.solvers.tuning import extended, lambda_grid
from pycovtest.workers import blocks, run_tasks

# The common lambda is cross-validated on at most this many columns.
TUNING_NODES = 40
GRID_SIZE = 40
# Every row of the Gram matrix is needed sooner or later, so up to here it is formed at once.
WHOLE_GRAM = 4000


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


def nodewise_lambda_by_cv(
    columns: Columns, folds: Ints, seed: int, notes: Notes, n_jobs: int, verbose: bool | None
) -> float:
    """The lambda with the least cross-validated error, summed over columns."""
    z, tested = columns.z, np.flatnonzero(columns.tested)
    nodes = np.random.default_rng(seed).permutation(tested)[:TUNING_NODES]
    top = np.abs(z[:, nodes].T @ z) / len(z)
    top[np.arange(len(nodes)), nodes] = 0.0
    if len(tested) < 2 or top.max() < 1e-12:
        return 0.0
    lambdas = lambda_grid(top.max(), len(z), z.shape[1], GRID_SIZE)

    def errors(rows: Ints, lambdas: Floats, _: None) -> tuple[Floats, None]:
        training = np.asfortranarray(z[other_rows(rows, len(z))])
        center = training.mean(axis=0)
        training -= center
        gram, held_out = _gram(training), z[rows] - center
        total, coef = np.zeros(len(lambdas)), np.zeros((len(lambdas), z.shape[1]))
        for j in nodes:
            fit = _start(columns, training, gram, j)
            for row, lambda_ in zip(coef, lambdas * len(training), strict=True):
                if lambda_ < fit.lambda_:
                    fit.move_to(lambda_)
                row[:] = fit.coef
            total += ((held_out[:, j] - coef @ held_out.T) ** 2).mean(axis=1)
        return total, None

    work: dict[str, Any] = {
        "n_jobs": n_jobs,
        "verbose": verbose,
        "processes": z.shape[1] > WHOLE_GRAM,
    }
    curve, longest = cross_validate(errors, lambdas, folds, **work), extended(lambdas)
    while is_falling(curve.error) and len(curve.grid) < len(longest):
        curve = cross_validate(errors, longest[: len(curve.grid) + GRID_SIZE // 2], folds, **work)
    if curve.best == curve.grid[-1]:
        notes.add(
            "cv_levels_off",
            "The nodewise fits' cross-validated error is least at the smallest lambda that was "
            "tried, so they are all but unpenalized.",
        )
    return curve.best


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
