"""Wald tests of unpenalized regressions, through statsmodels."""

import warnings

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.data.design import Design
from pycovtest.methods.tails import log_f_tail

# A fit is taken to be separated when a standardized coefficient's standard error passes this.
LARGEST_ERROR = 100.0


def wald_log_p(design: Design, z: Floats) -> Floats:
    """For each column of z, in the regression on them all. NaN where there is no finite fit."""
    from statsmodels.duration.hazard_regression import PHReg
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM
    from statsmodels.regression.linear_model import OLS

    n, p = z.shape
    undefined = np.full(p, np.nan)
    if not 0 < p < n - 1:
        return undefined
    with_ones, df = np.column_stack([z, np.ones(n)]), None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            if design.family == "gaussian":
                fit, df = OLS(design.y - design.y.mean(), with_ones).fit(), n - p - 1
            elif design.family == "cox":
                fit = PHReg(design.y, z, status=design.status, ties=design.ties).fit()
            else:
                family = families.Binomial() if design.family == "binomial" else families.Poisson()
                fit = GLM(design.y, with_ones, family=family).fit(tol=1e-12)
            errors, statistic = fit.bse[:p], (fit.params / fit.bse)[:p] ** 2
        except np.linalg.LinAlgError:
            return undefined
    if df is not None:
        return log_f_tail(statistic, 1, df) if fit.ssr > 1e-22 * fit.centered_tss else undefined
    stalled = any(
        w.category.__name__ in ("ConvergenceWarning", "PerfectSeparationWarning") for w in caught
    )
    return (
        undefined if stalled or not errors.max() < LARGEST_ERROR else log_f_tail(statistic, 1, None)
    )
