"""Wald tests of unpenalized regressions."""

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.data.design import Design
from pycovtest.families.classical import classical_fit
from pycovtest.methods.sigma.estimators import without_rounding
from pycovtest.methods.tails import log_f_tail


def wald_log_p(design: Design, z: Floats) -> Floats:
    """Return each column's Wald log p-value in the fit on all of z; NaN if that is not finite."""
    n, p = z.shape
    fit = classical_fit(design.likelihood(), z) if 0 < p < n - 1 else None
    if fit is None:
        return np.full(p, np.nan)
    statistic = fit.coef[:p] ** 2 / fit.covariance.diagonal()[:p]
    if not design.family.has_sigma:
        return log_f_tail(statistic, 1, None)
    squares = without_rounding(2 * fit.local.loss, *design.y_size)
    return log_f_tail(statistic * (n - p - 1) / (squares or np.nan), 1, n - p - 1)
