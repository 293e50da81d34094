"""Upper tails, as natural logarithms, so that they never underflow."""

import numpy as np

from pycovtest.arraytypes import Floats


def log_covariance_tail(statistic: Floats, df: Floats | float | None = None) -> Floats:
    """Exp(1), or F(2, df) when the error variance was estimated on ``df`` degrees of freedom."""
    positive = np.maximum(statistic, 0.0)
    if df is None:
        return -positive + 0.0
    df = np.minimum(df, 1e100)
    return -df / 2 * np.log1p(2 * positive / df) + 0.0


def log_chi2_tail(statistic: Floats, df: Floats | int = 1) -> Floats:
    """Return the log of the chi-square distribution's upper tail."""
    from scipy.special import gammaincc, gammaln, log_ndtr

    statistic = np.maximum(statistic, 0.0)
    if np.all(np.equal(df, 1)):
        return np.minimum(np.log(2) + log_ndtr(-np.sqrt(statistic)), 0.0)
    a, x = np.broadcast_arrays(np.divide(df, 2), statistic / 2)
    tail = gammaincc(a, x)
    far = (tail < 1e-290) & np.isfinite(x)
    with np.errstate(divide="ignore"):
        logs = np.log(tail)
    a = a[far]
    x = x[far]
    # Legendre's continued fraction for the incomplete gamma function, from its far end.
    rest = np.zeros(len(x))
    for k in range(200, 0, -1):
        rest = k * (a - k) / (x + 2 * k + 1 - a + rest)
    logs[far] = a * np.log(x) - x - gammaln(a) - np.log(x + 1 - a + rest)
    return logs


def log_f_tail(chi2: Floats, df: Floats | int, residual_df: Floats | float | None) -> Floats:
    """F(df, residual_df) at ``chi2 / df``; chi-square where ``residual_df`` is None or infinite."""
    from scipy.special import betainc, betaln

    if residual_df is None:
        return log_chi2_tail(chi2, df)
    if (is_known := np.isinf(residual_df)).any():
        estimated = log_f_tail(chi2, df, np.where(is_known, 1.0, residual_df))
        return np.where(is_known, log_chi2_tail(chi2, df), estimated)
    x = residual_df / (residual_df + np.maximum(chi2, 0))
    a, b, x = np.broadcast_arrays(np.divide(residual_df, 2), np.divide(df, 2), x)
    tail = betainc(a, b, x)
    far = (tail < 1e-290) & (x > 0)
    with np.errstate(divide="ignore"):
        logs = np.log(tail)
    if not far.any():
        return logs
    a = a[far]
    b = b[far]
    x = x[far]
    # The continued fraction for the incomplete beta function. This far out, a few terms suffice.
    rest = np.zeros(len(x))
    for m in range(8, -1, -1):
        rest = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1)) / (1 + rest)
        if m:
            rest = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m)) / (1 + rest)
    logs[far] = a * np.log(x) + b * np.log1p(-x) - np.log(a) - betaln(a, b) - np.log1p(rest)
    return logs


def log_t_tail(squared: Floats, df: Floats | float | None) -> Floats:
    """Return `log_f_tail` on 1 and df, several times faster in the bulk of a large sample.

    There, Hill's (1970) series gives the normal deviate with the same tail, to 12 digits.
    """
    if df is None:
        return log_chi2_tail(squared)
    y = (df - 0.5) * np.log1p(np.minimum(np.maximum(squared, 0), 16) / df)
    b = 48 * (df - 0.5) ** 2
    series = y + 3 - (((0.4 * y + 3.3) * y + 24) * y + 85.5) / (0.8 * y * y + 100 + b)
    logs = log_chi2_tail(y * (1 + series / b) ** 2)
    rest = (squared > 16) | (df < 200)
    if rest.any():
        logs[rest] = log_f_tail(squared[rest], 1, np.broadcast_to(df, rest.shape)[rest])
    return logs


def log_truncated_tail(squared: Floats, ratio: Floats, df: Floats | float | None) -> Floats:
    """log P(|Z| > z, given |Z| > z ratio), for z^2 = ``squared``.

    With sigma estimated apart from z on ``df`` degrees of freedom, Z is a t variable, and the test
    is exact given z^2 + df, which is free of the true sigma. That condition moves the bound.
    """
    bound = squared * ratio**2
    if df is not None:
        bound = bound * df / (df + squared - bound)
    beyond_value, beyond_bound = log_t_tail(np.array([squared, bound]), df)
    return np.minimum(beyond_value - beyond_bound, 0.0)


def log_tail_over_share(squared: Floats, ratio: Floats | float, df: Floats | float) -> Floats:
    """log P(|T| > t) / P(|T| > t ratio), for t^2 = ``squared``.

    This is `log_truncated_tail` where the residuals that give the variance also set the bound, so
    that the bound keeps its ratio to the t value.
    """
    return np.minimum(log_f_tail(squared, 1, df) - log_f_tail(squared * ratio**2, 1, df), 0.0)


def normal_deviate(log_p: Floats | float) -> Floats:
    """The |z| value that has this two-sided log p-value."""
    from scipy.special import ndtri_exp

    return -ndtri_exp(log_p - np.log(2))


def critical_value(level: float, residual_df: float | None = None) -> float:
    """The two-sided normal, or t, quantile for an interval."""
    from scipy.special import ndtri, stdtrit

    upper = (1 + level) / 2
    return float(ndtri(upper) if residual_df is None else stdtrit(residual_df, upper))
