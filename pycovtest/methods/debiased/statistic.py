"""The low-dimensional projection estimator (Zhang and Zhang; van de Geer and others, 2014).

With z the residual of a lasso of column x on the others, the estimate is b + z'r / z'x and its
standard error is sigma |z| / |z'x|, where b and r come from the lasso of y. In a generalized
linear model all of that is on rows weighted by the root of the fit's variance function.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.errors import ConvergenceError
from pycovtest.methods.variance.scores import VarianceSource
from pycovtest.methods.variance.signals import Signals
from pycovtest.solvers.penalized import Fit
from pycovtest.solvers.scaling import Columns


@dataclass(frozen=True, eq=False, repr=False)
class Nodewise:
    """The nodewise residuals of one x, which serve any outcome."""

    residuals: Floats  # (n, p); zero for a column that is not tested
    lambda_: float
    fingerprint: Floats
    fixed: Ints
    is_weighted: bool = False  # by one outcome's fit, so that they serve no other
    weights: Floats | None = None  # the caller's

    @property
    def level(self) -> float:
        """Another name for ``lambda_``."""
        return self.lambda_

    def __repr__(self) -> str:
        return f"<nodewise fits of {self.residuals.shape[1]} columns, lambda = {self.lambda_:.4g}>"


def without_shrinking(fit: Fit, signals: Signals) -> Fit:
    """The fit with no penalty on the clear signals.

    Where the likelihood is curved, one step does not undo the shrinkage of a strong signal.
    """
    for j in np.setdiff1d(signals.selection[0], signals.fixed).tolist():
        with suppress(ConvergenceError):
            fit = fit.releasing(j)
    return fit


def weighted_columns(columns: Columns, root: Floats) -> Columns:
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


def sandwich_spread(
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
