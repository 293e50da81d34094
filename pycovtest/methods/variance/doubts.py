"""Warnings for a test that has no calibrated p-value, where a correction would have mattered."""

import math
from collections.abc import Callable

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.methods.tails import log_chi2_tail
from pycovtest.methods.variance.checks import SIGNIFICANT, significant_columns
from pycovtest.methods.variance.forward import MOST_ADDED
from pycovtest.methods.variance.saddlepoint import looks_normal, squared_deviate, tilted_deviate
from pycovtest.methods.variance.scores import VarianceSource
from pycovtest.methods.variance.signals import Signals
from pycovtest.methods.variance.skew import resampled_columns
from pycovtest.notes import Notes

# In least squares, skew is worth a warning if Jarque and Bera's statistic is above this, and a
# significant p-value is too small by this factor.
CLEARLY_NOT_NORMAL = 16.0
TOO_SMALL_IN_LEAST_SQUARES = 1.25
# The factor for every other warning.
TOO_SMALL = 2.0
# Below these p-values no verdict is at stake: for one test, and after a correction across outcomes.
SAFE_ALONE = 1e-3
SAFE_AMONG_MANY = 1e-8
# Beyond this squared z value no tail of a likelihood comes near those.
LARGEST_SQUARE = 100.0
ROWS_PER_COLUMN = 20


def is_too_small(log_p: Floats, corrected: Floats, factor: float, safe: float) -> Mask:
    """Whether a correction raises each log p-value by more than a factor, and above ``safe``."""
    return (corrected - log_p > math.log(factor)) & (corrected > math.log(safe))


def is_skewed_in_least_squares(squared: Floats, resampled: Floats) -> Mask:
    """Whether the saddlepoint's squared deviates call for a warning on these squared t values."""
    return is_too_small(
        log_chi2_tail(squared),
        log_chi2_tail(resampled),
        TOO_SMALL_IN_LEAST_SQUARES,
        SAFE_AMONG_MANY,
    )


def _tilted_square(signals: Signals, column: int, others: Ints, squared: float) -> float:
    """The squared normal deviate with the tail of a z value, given some other columns."""
    fit = signals.fit_of(np.append(signals.fixed, others[others != column]))
    if fit is None:
        return np.nan
    u = fit.efficient(signals.standardized(np.array([column])))[:, 0]
    return float(squared_deviate(tilted_deviate(signals.likelihood, fit, u, math.sqrt(squared))))


def skewed_columns(
    signals: Signals, columns: Ints, squared: Floats, log_p: Floats, safe: float = SAFE_ALONE
) -> Ints:
    """The significant columns whose p-value skew, heavy tails or rare events make too small."""
    rows = np.flatnonzero(log_p <= SIGNIFICANT)
    if not len(rows):
        return columns[:0]
    if signals.design.family.has_sigma:
        fit = signals.fit_with(significant_columns(columns, log_p))[1]
        if fit is None or looks_normal(fit.local.residual, CLEARLY_NOT_NORMAL):
            return columns[:0]
        resampled = resampled_columns(signals, columns[rows], squared[rows])
        return columns[rows[is_skewed_in_least_squares(squared[rows], resampled)]]
    strongest = rows[np.argsort(-squared[rows], kind="stable")]
    # Among many columns some are significant by chance, and too many would all but separate y.
    given = columns[strongest[: min(MOST_ADDED, signals.count // ROWS_PER_COLUMN)]]
    rows = strongest[squared[strongest] < LARGEST_SQUARE][:MOST_ADDED]
    tilted = np.array([_tilted_square(signals, columns[k], given, squared[k]) for k in rows])
    is_doubtful = is_too_small(log_chi2_tail(squared[rows]), log_chi2_tail(tilted), TOO_SMALL, safe)
    return columns[rows[is_doubtful]]


def warn_of_skew(
    signals: Signals, columns: Ints, squared: Floats, log_p: Floats, other: str, notes: Notes
) -> None:
    """Name the `skewed_columns`. The ``other`` test has a calibrated p-value."""
    skewed = signals.design.quote(skewed_columns(signals, columns, squared, log_p))
    if not skewed:
        return
    if signals.design.family.has_sigma:
        cause = f"The errors are skewed or heavy-tailed, which makes the p-values of {skewed}"
    else:
        cause = f"Few events decide the tests of {skewed}, which makes their p-values"
    notes.warn("not_normal", f"{cause} too small. Use p_calibrated from {other}.")


def warn_of_shuffle(
    signals: Signals,
    variance: VarianceSource,
    log_p_with: Callable[[float], Floats],
    other: str,
    notes: Notes,
) -> None:
    """Warn where the shuffle's variance would make a significant p-value twice as large.

    ``log_p_with`` gives the test's log p-values, with the model's variance times a factor.
    """
    can_differ = not variance.has_sigma or variance.dispersion.ratio > 1
    if variance.dispersion.check.fails or not can_differ:
        return
    log_p = log_p_with(1.0)
    if not (log_p <= SIGNIFICANT).any():
        return
    ratio = variance.dispersion.ratio
    if not variance.has_sigma and (fit := signals.selection[1]) is not None:
        ratio = variance.dispersion_at(fit.local, fit.z, fit.covariance)
    is_doubtful = is_too_small(log_p, log_p_with(ratio), TOO_SMALL, SAFE_ALONE)
    if (is_doubtful & (log_p <= SIGNIFICANT)).any():
        notes.warn(
            "shuffle_variance",
            "The residuals vary more than the model has them, which makes significant p-values "
            f"too small. Use {other}.",
        )
