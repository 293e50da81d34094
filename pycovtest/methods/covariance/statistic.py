"""The covariance test: T = <r, eta - eta_A> / sigma^2 at each entry to the lasso path.

eta is the linear predictor of the lasso at the next knot, and eta_A that of the lasso there on
the columns that were active before. r is y - mean(y) for least squares, and otherwise the
residual at the knot of entry.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.data.design import Design
from pycovtest.data.sigma import Sigma
from pycovtest.methods.sigma.estimators import EXACT_FIT
from pycovtest.methods.steps import Steps, steps_of
from pycovtest.methods.tails import log_covariance_tail
from pycovtest.notes import Notes
from pycovtest.solvers.curved import CurvedPath, stop_with_names, unused_collinear
from pycovtest.solvers.least_squares import (
    GaussianPath,
    LeastSquares,
    residual_squares,
    spanned_columns,
)
from pycovtest.solvers.model import Model, own_information
from pycovtest.solvers.scaling import warn_collinear

RIDGE_BIAS = (
    "lambda2 shrinks strong signals so much that part of them stays in the residual, which makes "
    "the p-values after the first step too small. Use a smaller lambda2."
)


def ridge_factor(ridge: float, information: Floats) -> float:
    """1 + lambda2 / d, where d is the mean information of a column: the ridge's shrinkage."""
    return 1 + ridge / float(information.mean()) if len(information) else 1.0


def is_ridge_biased(ridge: float, information: Floats, squared_norm: Any, n: int) -> Any:
    """Whether the signal that the ridge leaves in the residual adds a tenth to its variance.

    ``squared_norm`` is |b|^2 / sigma^2.
    """
    return ridge**2 * squared_norm > 0.1 * n * information.mean() if len(information) else False


def covariance_statistic(covariance: Floats, factor: float, sigma: Floats | float) -> Floats:
    """T, from <r, eta - eta_A> and the ridge's factor. NaN where sigma is 0."""
    sigma = np.where(np.greater(sigma, 0), sigma, np.nan)
    return covariance * (factor / sigma / sigma)


def covariance_columns(
    statistic: Floats, df: Floats | float | None, log_calibrated: Floats
) -> dict[str, Floats]:
    """T and its p-values. The published one is by Exp(1), or F(2, df) if sigma is estimated."""
    log_p = log_covariance_tail(statistic, df)
    calibrated = {"p_calibrated": np.exp(log_calibrated), "log_p_calibrated": log_calibrated}
    return {"statistic": statistic, "p_value": np.exp(log_p), "log_p": log_p, **calibrated}


def _is_wide_stack(design: Design) -> bool:
    """Whether imputations repeat so few rows that some columns must span the others."""
    return design.imputations > 1 and design.p >= design.set_size - 1


def gaussian_steps(
    design: Design,
    problem: LeastSquares,
    path: GaussianPath,
    sigma: Sigma,
    notes: Notes,
    factor: float | None = None,
) -> Steps:
    """The tests on a least-squares path. ``factor`` replaces the elastic net's own."""
    columns = problem.columns
    if not _is_wide_stack(design):
        warn_collinear(design, spanned_columns(problem, path), notes)
    if factor is None:
        ridge = problem.ridge.max()
        information = columns.lengths[columns.tested] ** 2
        factor = ridge_factor(ridge, information)
        norm = (path.coef[-1] ** 2 @ columns.tested[path.seen]) / (sigma**2 or np.inf)
        if is_ridge_biased(ridge, information, norm, design.n):
            notes.warn("ridge_bias", RIDGE_BIAS)
    r_squared = 1 - residual_squares(problem, path) / (problem.y @ problem.y)
    steps = steps_of(path, path.covariances, r_squared, design, notes)
    if sigma == 0:
        notes.warn("exact_fit", EXACT_FIT)
    return replace(steps, statistic=covariance_statistic(steps.statistic, factor, sigma))


def curved_steps(design: Design, model: Model, path: CurvedPath, notes: Notes) -> Steps:
    """The tests on a logistic, Poisson or Cox path."""
    columns = model.columns
    z = columns.z
    null = model.likelihood.at(z @ path.dense(z.shape[1], [0])[0])
    if not _is_wide_stack(design):
        warn_collinear(design, unused_collinear(model, path), notes)
    total = model.likelihood.at(np.zeros(len(z))).loss
    path = replace(path, stop=stop_with_names(design, model, path))
    steps = steps_of(path, path.covariances, 1 - path.losses / (total or np.nan), design, notes)
    if not model.ridge.any():
        return steps
    ridge = model.ridge.max()
    information = own_information(z, null)[columns.tested]
    norm = path.coef[-1] ** 2 @ columns.tested[path.seen]
    if is_ridge_biased(ridge, information, norm, design.n):
        notes.warn("ridge_bias", RIDGE_BIAS)
    return replace(steps, statistic=steps.statistic * ridge_factor(ridge, information))
