"""Selective tests of a logistic, Poisson or Cox lasso (Taylor and Tibshirani, 2018).

With b the active coefficients, s their signs and C the inverse information at the fit, the one-step
estimate b + lambda C s is taken as normal with covariance C, truncated to where b keeps its signs.
"""

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.errors import ConvergenceError
from pycovtest.families.classical import ClassicalFit
from pycovtest.methods.selective.spread import Spread
from pycovtest.methods.selective.statistic import Selection, limits
from pycovtest.methods.variance.scores import VarianceSource
from pycovtest.methods.variance.signals import Signals
from pycovtest.notes import Notes
from pycovtest.solvers.model import Model

# One step that misses the unpenalized fit by this many standard errors costs 3 points of coverage.
SHORT_STEP = 0.5


def _sandwich(
    fit: ClassicalFit, variance: VarianceSource, directions: Floats
) -> tuple[Floats, Spread]:
    """How each estimate moves with each other, and their spread, from the residuals of a fit."""
    found = variance.of_estimates(fit, directions)
    shares = variance.shares(fit.local, directions)
    covariance = shares.T @ shares
    own = covariance.diagonal()
    spread = Spread(np.sqrt(found.values), found.df, sets_limits=True)
    return covariance / np.where(own > 0, own, np.inf), spread


def curved_selection(
    model: Model, coef: Floats, lambda_: float, signals: Signals, variance: VarianceSource
) -> tuple[Selection, Spread]:
    """The selection of the lasso's fit ``coef``. Values are in the model's standard errors."""
    columns = np.flatnonzero(model.columns.tested & (coef != 0))
    count = len(columns)
    support = np.append(columns, model.columns.unpenalized)
    z = model.columns.z[:, support]
    local = model.likelihood.at(eta := z @ coef[support])
    try:
        root = np.linalg.inv(np.linalg.cholesky(local.information(z)))
    except np.linalg.LinAlgError as error:
        raise ConvergenceError(
            "The selected columns separate the outcome, or nearly so, and have no standard errors. "
            "Use a larger lambda, or fewer steps."
        ) from error
    inverse = root.T @ root
    among = inverse[:count, :count]
    sign = np.sign(coef[columns])
    errors = np.sqrt(among.diagonal())
    unit = sign / errors
    slopes = unit[:, None] * among * unit
    spread = Spread(np.ones(count), None)
    if variance.is_sandwich and count:
        # The lasso's own residuals hold the signal that it has shrunk away.
        unpenalized = signals.fit_of(np.append(signals.fixed, columns))
        fit = unpenalized or ClassicalFit(z, coef[support], inverse, eta, local)
        slopes, spread = _sandwich(fit, variance, z @ inverse[:, :count] * unit)
    value = unit * (coef[columns] + lambda_ * among @ sign)
    below, above = limits(coef[columns] * unit, slopes)
    return Selection(columns, sign, value, errors, below, above, np.full(count, lambda_)), spread


def warn_of_shrinkage(found: Selection, model: Model, signals: Signals, notes: Notes) -> None:
    """The theory needs one Newton step from the lasso to come close to the unpenalized fit."""
    design = signals.design
    columns = found.column
    fit = signals.fit_of(np.append(columns, signals.fixed))
    if fit is None:
        notes.warn(
            "short_step",
            "The selected columns separate the outcome, so their unpenalized coefficients do not "
            "exist. Take the estimates, intervals and p-values as rough.",
        )
        return
    unit = signals.spread[columns] / model.columns.scale[columns]
    gaps = fit.coef[: len(columns)] - found.sign * found.value * found.per_unit * unit
    is_short = np.abs(gaps) > SHORT_STEP * found.per_unit * unit
    if is_short.any():
        notes.warn(
            "short_step",
            f"The lasso shrinks so much that the estimates of {design.quote(columns[is_short])} "
            "are over half a standard error from the unpenalized fit of the selected columns, so "
            "their intervals can miss, and p-values be too small. Use a smaller lambda, or more "
            "steps.",
        )
