"""Choosing lambda: by cross-validation, or by the number of nonzero coefficients."""

from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.errors import ConvergenceError, InputError
from pycovtest.solvers.cross_validation import ErrorCurve, cross_validate, other_rows
from pycovtest.solvers.held_out import Folding, folding_for
from pycovtest.solvers.model import SharedGrams
from pycovtest.solvers.penalized import Fit

GRID_SIZE = 100
# While the error falls, the grid goes on, down to this share of the largest lambda.
DEEPEST = 1e-8

# Where a fold has got to. Least squares keeps its fit, for the rows of the Gram matrix. Other
# families renew those anyway, and keep the coefficients and lambda, which travel between processes.
Place: TypeAlias = Fit | tuple[Floats, float] | None


def lambda_grid(top: float, n: int, p: int, size: int = GRID_SIZE) -> Floats:
    """glmnet's grid: down to 1e-4 of the largest lambda, or 0.01 when n <= p."""
    return top * np.geomspace(1, 1e-4 if n > p else 1e-2, size)


def extended(grid: Floats) -> Floats:
    """A geometric grid, carried on as far as cross-validation may go."""
    ratio = grid[1] / grid[0]
    more = int(np.log(DEEPEST * grid[0] / grid[-1]) / np.log(ratio))
    return np.append(grid, grid[-1] * ratio ** np.arange(1, more + 1))


def fold_deviance(
    folding: Folding, shared: SharedGrams | None, held_out: Ints, lambdas: Floats, fit: Place
) -> tuple[Floats, Place]:
    """The mean held-out deviance at each lambda (NaN once no fit exists), and the new place."""
    rows = other_rows(held_out, folding.design.n)
    coefs = []
    model = folding.model(rows)
    errors = np.full(len(lambdas), np.nan)
    z = model.columns.z
    share = folding.weights @ rows / folding.weights.sum()
    try:
        if not isinstance(fit, Fit):
            training = model.on_rows(rows, share)
            training = shared.attach(training, held_out.tobytes()) if shared else training
            fit = Fit.null(training) if fit is None else Fit.resumed(training, *fit)
        for lambda_ in lambdas * share:
            if lambda_ < fit.lambda_:
                fit = fit.at(lambda_)
            coefs.append(fit.coef)
    except ConvergenceError:
        if not coefs:
            return errors, None
    stacked = np.array(coefs)
    used = np.flatnonzero(stacked.any(axis=0))
    etas = stacked @ z.T if 4 * len(used) > z.shape[1] else stacked[:, used] @ z[:, used].T
    errors[: len(coefs)] = folding.errors(etas, held_out)
    assert isinstance(fit, Fit)
    is_kept = model.likelihood.is_quadratic and folding.shares_columns
    return errors, fit if is_kept else (fit.coef, fit.lambda_)


def validate_lambdas(
    design: Design,
    null: Fit,
    folds: Ints,
    n_jobs: int = 1,
    verbose: bool | None = None,
    shared: SharedGrams | None = None,
) -> ErrorCurve:
    """Cross-validate the deviance of a penalized fit, down a grid and on while the error falls."""
    model = null.model
    lambdas = lambda_grid(null.lambda_, design.set_size, design.p)
    folding = folding_for(design, model)
    curve = cross_validate(
        partial(fold_deviance, folding, shared),
        extended(lambdas),
        folds,
        stop_early=True,
        usual=len(lambdas),
        sizes=folding.sizes,
        n_jobs=n_jobs,
        verbose=verbose,
        processes=not model.likelihood.is_quadratic,
    )
    # The folds' fits are as large as the data.
    return replace(curve, kept=[])


def fit_with_df(null: Fit, df: int) -> Fit:
    """The fit in the middle of the first stretch of the path with ``df`` penalized nonzeros."""
    tested = null.model.columns.tested

    def first_with(count: int) -> float:
        """The lambda below which ``count`` are nonzero, or 0 if the path ends before."""
        above = null
        try:
            while np.count_nonzero((below := above.at(0.8 * above.lambda_)).coef[tested]) < count:
                above = below
                if above.lambda_ < 1e-9 * null.lambda_:
                    return 0.0
        except ConvergenceError:
            return 0.0
        low = below.lambda_
        for _ in range(30):
            middle = above.at((above.lambda_ + low) / 2)
            if np.count_nonzero(middle.coef[tested]) < count:
                above = middle
            else:
                low = middle.lambda_
        return low

    if df == 0:
        return null
    upper = first_with(df) if df <= tested.sum() and null.lambda_ > 0 else 0.0
    if upper:
        lower = first_with(df + 1) if df < tested.sum() else 0.0
        for share in (0.5, 0.9, 0.99, 0.999999):
            fit = null.at(lower + share * (upper - lower))
            if np.count_nonzero(fit.coef[tested]) == df:
                return fit
    raise InputError(
        f"No lambda gives exactly df = {df} nonzero coefficients: the path of these "
        f"{tested.sum():,} columns ends before, or passes it in a tie. Ask for another df."
    )
