"""The low-dimensional projection estimator (Zhang and Zhang; van de Geer and others, 2014).

With z the residual of a lasso of column x on the others, the estimate is b + z'r / z'x and its
standard error is sigma |z| / |z'x|, where b and r come from the lasso of y. In a generalized
linear model all of that is on rows weighted by the root of the fit's variance function.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.data.limits import check_memory
from pycovtest.data.request import Request
from pycovtest.data.sigma import Sigma
from pycovtest.errors import ConvergenceError, InputError
from pycovtest.methods.score.lasso import LassoPlan
from pycovtest.methods.score.options import ScoreOptions
from pycovtest.methods.sigma.estimators import EXACT_FIT
from pycovtest.methods.variance.scores import VarianceSource
from pycovtest.methods.variance.signals import Signals
from pycovtest.solvers.nodewise import nodewise_residuals
from pycovtest.solvers.penalized import Fit
from pycovtest.solvers.scaling import Columns

NODEWISE = "nodewise"
# From this many degrees of freedom on, sigma is taken as known, as R's hdi takes it.
ENOUGH_DF = 30


@dataclass(frozen=True, eq=False, repr=False)
class Nodewise:
    """The nodewise residuals of one x, which serve any outcome."""

    residuals: Floats  # (n, p); zero for a column that is not tested
    lambda_: float
    fingerprint: Floats
    fixed: Ints
    is_weighted: bool = False  # by one outcome's fit, so that they serve no other
    weights: Floats | None = None  # the caller's
    construction: str = NODEWISE  # of the test that they come from

    @property
    def level(self) -> float:
        """Another name for ``lambda_``."""
        return self.lambda_

    def __repr__(self) -> str:
        return f"<nodewise fits of {self.residuals.shape[1]} columns, lambda = {self.lambda_:.4g}>"


def reused(nodewise: Any, design: Design) -> Nodewise:
    """The nodewise fits of an earlier result, if they serve this design."""
    found = getattr(nodewise, "nodewise", nodewise)
    if not isinstance(found, Nodewise):
        raise InputError("nodewise must be an earlier result of debiased_test, or its .nodewise.")
    if found.is_weighted or not design.family.has_sigma:
        raise InputError(
            "Outside least squares, nodewise fits are weighted by their own outcome's fit, and "
            "serve no other. Leave them out."
        )
    size = 1e-12 * np.abs(design.x).sum(axis=0)
    same = found.residuals.shape == design.x.shape and np.array_equal(found.fixed, design.fixed)
    weights: Any = found.weights, design.outcome.weights
    if (
        not same
        or not np.array_equal(*weights)
        or (np.abs(found.fingerprint - design.fingerprint) > size).any()
    ):
        raise InputError(
            "These nodewise fits are of another x, or other rows or weights. Leave them out."
        )
    return found


def nodewise_of(design: Design, residuals: Floats, lambda_: float, construction: str) -> Nodewise:
    """Residuals of a design's columns, with what shows later whether they serve another."""
    return Nodewise(
        residuals=residuals,
        lambda_=lambda_,
        fingerprint=design.fingerprint,
        fixed=design.fixed,
        is_weighted=not design.family.has_sigma,
        weights=design.outcome.weights,
        construction=construction,
    )


def _without_shrinking(fit: Fit, signals: Signals) -> Fit:
    """The fit with no penalty on the clear signals.

    Where the likelihood is curved, one step does not undo the shrinkage of a strong signal.
    """
    for j in np.setdiff1d(signals.selection[0], signals.fixed).tolist():
        with suppress(ConvergenceError):
            fit = fit.releasing(j)
    return fit


def _weighted_columns(columns: Columns, root: Floats) -> Columns:
    """Each row times its ``root`` weight, with the intercept projected out and mean square 1."""
    z = columns.z - root**2 @ columns.z / (root @ root)
    z *= root[:, None]
    spread = np.sqrt(np.einsum("ij,ij->j", z, z) / len(z))
    spread[spread == 0] = 1.0
    return replace(columns, z=np.asfortranarray(z / spread), scale=columns.scale * spread)


def debias(z: Floats, residuals: Floats, coef: Floats, r: Floats) -> tuple[Floats, Floats]:
    """The estimates, and their standard errors for sigma = 1. NaN where z is 0."""
    slope = np.einsum("ij,ij->j", residuals, z)
    slope[slope <= 1e-10 * len(z)] = np.nan
    return coef + r @ residuals / slope, np.linalg.norm(residuals, axis=0) / slope


def _sandwich_spread(
    signals: Signals, variance: VarianceSource, nodewise: Nodewise, columns: Ints, per_root: Floats
) -> tuple[Floats, Floats]:
    """What replaces sigma for each column, and its df, from its nodewise residuals.

    The errors are the residuals of the clear signals; or of the full model, if the nodewise fits
    have no penalty and so test its coefficients. ``per_root`` takes the weight of a generalized
    linear model out of each row.
    """
    fit = signals.selection[1] if nodewise.lambda_ else signals.residual_fit
    residuals = nodewise.residuals[:, columns]
    assert fit is not None, "the lasso's start is a fit of the adjusted columns"
    lengths = np.linalg.norm(residuals, axis=0)
    u = residuals / np.where(lengths > 0, lengths, np.inf) * per_root[:, None]
    found = variance.of_estimates(fit, u)
    assert found.df is not None
    return np.sqrt(found.values), found.df


@dataclass(frozen=True)
class Debiased:
    """The estimates of the columns that were asked for, on the scale of x."""

    estimate: Floats
    error: Floats
    df: Floats | None
    lambda_: float  # of the lasso of y, on glmnet's scale
    sigma: Sigma
    nodewise: Nodewise
    signals: Signals
    source: VarianceSource


def _completed(known: Nodewise | float, columns: Columns, rows: Ints, request: Request) -> Nodewise:
    """Nodewise fits of these columns: from earlier ones, or from their lambda."""
    needed = rows[columns.tested[rows]]
    if isinstance(known, Nodewise):
        needed = needed[~known.residuals[:, needed].any(axis=0)]
        if not len(needed):
            return known
    lambda_ = known.lambda_ if isinstance(known, Nodewise) else known
    residuals = nodewise_residuals(columns, needed, lambda_, request.n_jobs, request.verbose)
    if isinstance(known, Nodewise):
        residuals += known.residuals
    return nodewise_of(request.design, residuals, lambda_, NODEWISE)


def by_nodewise_lassos(
    request: Request, rows: Ints, lambda_: float | str, known: Nodewise | float, is_sandwich: bool
) -> Debiased:
    """Debias the lasso at ``lambda_``. ``known`` holds the nodewise fits, or their lambda."""
    design = request.design
    notes = request.notes
    p = design.p
    check_memory(4 * design.n * p, "The nodewise fits")
    options = ScoreOptions(lambda_, sigma=request.sigma or "residual", seed=request.seed)
    plan = LassoPlan(design, notes, options)
    columns = plan.columns.without_ones()
    signals = Signals(design, columns, is_sandwich=is_sandwich)
    source = VarianceSource.of(signals)
    fit = plan.fit(design, notes, request.n_jobs, request.verbose)[0]
    per_root = np.ones(design.n)
    if not design.family.has_sigma:
        fit = _without_shrinking(fit, signals)
        root = np.sqrt(fit.local.variance)
        columns = _weighted_columns(columns, root)
        per_root = 1 / np.where(root > 0, root, np.inf)
    nodewise = _completed(known, columns, rows, request)
    squares = 2 * fit.local.loss
    sigma = plan.sigma(design, squares, np.count_nonzero(fit.coef[:p]), notes, request.n_jobs)
    coef = fit.coef[:p] * (columns.scale / plan.columns.scale)
    found = debias(columns.z, nodewise.residuals, coef, fit.local.residual * per_root)
    estimate, error = (np.array(found) / columns.scale)[:, rows]
    if len(spanned := rows[np.isnan(error) & columns.tested[rows]]):
        notes.warn(
            "undefined_test",
            f"The tests of {design.quote(spanned)} are NaN: their nodewise fits are exact.",
        )
    is_estimated = sigma and design.family.has_sigma and not isinstance(request.sigma, Sigma)
    if is_estimated and signals.is_exact(squares):
        sigma = Sigma(0.0, sigma.method, sigma.df)
        notes.warn("exact_fit", EXACT_FIT)
    sd: Any = sigma or np.nan
    df = None
    if is_sandwich and sigma:
        sd, df = _sandwich_spread(signals, source, nodewise, rows, per_root)
        if len(lost := rows[np.isnan(sd) & ~np.isnan(error)]):
            notes.warn(
                "undefined_test", f"The tests of {design.quote(lost)} have no variance: NaN."
            )
    elif sigma.df is not None and sigma.df < ENOUGH_DF:
        df = np.full(len(rows), float(sigma.df))
    return Debiased(
        estimate=estimate,
        error=error * sd,
        df=df,
        lambda_=fit.lambda_ / design.lambda_unit,
        sigma=sigma,
        nodewise=nodewise,
        signals=signals,
        source=source,
    )
