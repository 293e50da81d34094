"""The low-dimensional projection estimator (Zhang and Zhang; van de Geer and others, 2014).

With z the residual of a lasso of column x on the others, the estimate is b + z'r / z'x and its
standard error is sigma |z| / |z'x|, where b and r come from the lasso of y.
"""

from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.methods.robustness.sandwich import Clusters
from pycovtest.methods.robustness.signals import Signals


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


def debias(z: Floats, residuals: Floats, coef: Floats, r: Floats) -> tuple[Floats, Floats]:
    """The estimates, and their standard errors for sigma = 1. NaN where z is 0."""
    slope = np.einsum("ij,ij->j", residuals, z)
    slope[slope <= 1e-10 * len(z)] = np.nan
    return coef + r @ residuals / slope, np.linalg.norm(residuals, axis=0) / slope


def sandwich_spread(signals: Signals, columns: Ints, residuals: Floats) -> tuple[Floats, Floats]:
    """What replaces sigma for each column, and its df, from its nodewise residuals.

    The errors are the residuals of the clear signals. Those still hold any other column's own
    effect, as in a score test, which then needs no further allowance for few degrees of freedom.
    """
    (chosen, fit), clusters = signals.selection, Clusters.of(signals.design)
    assert fit is not None, "least squares on independent columns exists"
    lengths = np.linalg.norm(residuals, axis=0)
    variance, df = clusters.wald(fit, residuals / np.where(lengths > 0, lengths, np.inf))
    df = np.where(np.isin(columns, chosen), df, clusters.count - 1)
    return np.sqrt(np.where(variance > 0, variance, np.nan)), df
