"""The error standard deviation: by least squares, or for wide data through the lasso."""

from typing import Any

import numpy as np

from pycovtest.data.design import Design
from pycovtest.data.sigma import Sigma
from pycovtest.errors import InputError
from pycovtest.notes import Notes
from pycovtest.solvers.cross_validation import folds_for, is_falling, random_folds
from pycovtest.solvers.least_squares import LeastSquares, least_squares
from pycovtest.solvers.model import model_of
from pycovtest.solvers.penalized import Fit
from pycovtest.solvers.scaling import EPS, center_outcome, standardize
from pycovtest.solvers.single_fits import least_squares_residual, scaled_lasso_columns
from pycovtest.solvers.tuning import validate_lambdas

WIDE_DEFAULT = "scaled_lasso"
# With fewer residual degrees of freedom, an estimate of sigma is too rough to be taken as known.
FEW_DF = 10
EXACT_FIT = (
    "y is fitted without error, so the estimated sigma is 0 and no test is defined. "
    "Check that no column is a copy of y, or give sigma."
)


def without_rounding(squares: Any, total: Any, mean: Any, n: int) -> Any:
    """A residual sum of squares, or 0 where it is no more than the rounding of y."""
    return np.where(squares <= 1e-22 * total + n * (8 * EPS * mean) ** 2, 0.0, squares)


def least_squares_sigma(problem: LeastSquares, corrected: bool = True) -> Sigma | None:
    """RSS over n - rank - 1, or CRAN's n - rank. None when least squares leaves no residual."""
    if (found := least_squares_residual(problem)) is None:
        return None
    (residual, rank) = found
    n = len(problem.y)
    squares = without_rounding(residual @ residual, problem.y @ problem.y, problem.mean, n)
    df = n - rank - (corrected and problem.centred)
    return Sigma(np.sqrt(squares / df), "least_squares", df)


def is_enough(df: Any, n: Any) -> Any:
    """Whether least squares leaves enough residual to be the default estimate."""
    return (df >= FEW_DF) | (4 * df >= n)


def is_from_a_lasso(sigma: Sigma) -> bool:
    """Whether the estimate depends on a selection of columns, as on wide data."""
    return sigma.method in ("scaled_lasso", "cv", "refitted_cv")


def _cv_fit(design: Design, seed: int, n_jobs: int) -> Fit:
    null = Fit.null(model_of(design, "rms", Notes(quiet=True)))
    if null.lambda_ <= 0:
        return null
    curve = validate_lambdas(design, null, folds_for(design, seed), n_jobs)
    if is_falling(curve.error):
        curve.explain_end(Notes())
    return null.at(curve.best)


def cv_sigma(design: Design, seed: int, n_jobs: int) -> Sigma:
    """RSS / (n - nonzeros - 1) at the cross-validated lambda (Reid, Tibshirani and Friedman)."""
    fit = _cv_fit(design, seed, n_jobs)
    df = design.n - len(fit.support)
    if df < 1:
        raise InputError(
            "The cross-validated lasso leaves no residual degrees of freedom. "
            'Use the method "scaled_lasso", or give sigma.'
        )
    return Sigma(np.sqrt(2 * fit.local.loss / df), "cv", df)


def refitted_sigma(design: Design, seed: int, n_jobs: int) -> Sigma:
    """Select on one half, refit by least squares on the other, and swap (Fan, Guo and Hao)."""
    halves = random_folds(design, 2, seed)
    squares = 0.0
    df = 0
    for k in range(2):
        chooser = design.rows(halves == k)
        other = design.rows(halves != k)
        fit = _cv_fit(chooser, seed, n_jobs)
        chosen = fit.support[fit.support < design.p]
        # At most half of the other half's degrees of freedom go to the refit.
        size = np.where(np.isin(chosen, design.fixed), np.inf, np.abs(fit.coef[chosen]))
        chosen = chosen[np.argsort(-size)[: max(other.n // 2, len(design.fixed))]]
        weights = other.outcome.column_weights
        root = other.root
        x = other.x[:, chosen]
        x -= x.mean(axis=0) if weights is None else weights @ x / weights.sum()
        x *= (1.0 if root is None else root[:, None]) / fit.model.columns.scale[chosen]
        y = center_outcome(other.y, root=root)[0]
        coef, _, rank, _ = np.linalg.lstsq(x, y, rcond=None)
        squares = squares + float(((y - x @ coef) ** 2).sum())
        df = df + other.n - int(rank) - 1
    if df < 1:
        raise InputError("Too few rows to refit on half of them. Give sigma.")
    return Sigma(np.sqrt(squares / df), "refitted_cv", df)


def scaled_sigma(problem: LeastSquares) -> Sigma:
    """Sun and Zhang's scaled lasso, then least squares on the columns that it selects.

    Its fit has lambda = sigma sqrt(2 log p / n) and sigma^2 = RSS / n at once. The columns must
    be of equal length.
    """
    columns = problem.columns
    n = len(problem.y)
    rate = columns.lengths.max() * np.sqrt(2 * np.log(max(columns.tested.sum(), 2)) / n)
    chosen = columns.z[:, scaled_lasso_columns(problem, rate)]
    df = n - chosen.shape[1] - 1
    if df < 1:
        raise InputError("The scaled lasso leaves no residual degrees of freedom. Give sigma.")
    rest = problem.y - chosen @ np.linalg.lstsq(chosen, problem.y, rcond=None)[0]
    squares = without_rounding(rest @ rest, problem.y @ problem.y, problem.mean, n)
    return Sigma(np.sqrt(squares / df), "scaled_lasso", df)


def sigma_by(design: Design, method: str, seed: int = 0, n_jobs: int = 1) -> Sigma:
    """Sigma by a named method. "auto" is least squares where that leaves enough residual."""
    if method in ("auto", "least_squares"):
        found = None
        if design.p <= 2 * design.n:
            columns = standardize(design, "length", Notes(quiet=True))
            found = least_squares_sigma(least_squares(columns, design.y))
        if found is not None and (method != "auto" or is_enough(found.df, design.n)):
            return found
        if method == "least_squares":
            raise no_residual(design, "sigma")
        method = WIDE_DEFAULT
    if method == "scaled_lasso":
        columns = standardize(design, "length", Notes(quiet=True))
        return scaled_sigma(least_squares(columns, design.y))
    if design.n < 10:
        raise InputError(f"Cross-validation needs 10 rows, and x has {design.n}. Give sigma.")
    return (cv_sigma if method == "cv" else refitted_sigma)(design, seed, n_jobs)


def no_residual(design: Design, argument: str) -> InputError:
    """The error for least squares on too few rows."""
    return InputError(
        f"Least squares cannot estimate sigma from {design.n:,} rows and {design.p:,} columns: "
        f"it needs more rows than columns plus one. Pass a number as {argument}, for example "
        "estimate_sigma(x, y), or call covariance_test, which estimates it for wide data."
    )


def resolve_sigma(
    sigma: Sigma | str | None, design: Design, problem: LeastSquares, seed: int, n_jobs: int
) -> Sigma:
    """The sigma that a test was asked to use: a number, or the name of a method."""
    if isinstance(sigma, Sigma):
        return sigma
    sigma = sigma or "auto"
    found = least_squares_sigma(problem) if sigma in ("auto", "least_squares") else None
    if found is not None and (sigma != "auto" or is_enough(found.df, design.n)):
        return found
    method = WIDE_DEFAULT if sigma == "auto" else sigma
    if method == "scaled_lasso" and not problem.ridge.any():
        return scaled_sigma(problem)
    return sigma_by(design, method, seed, n_jobs)
