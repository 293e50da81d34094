"""Skewed and heavy-tailed errors, in the tests that have a z value for each column."""

from collections.abc import Sequence

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.methods.robustness.checks import (
    check_variance,
    significant_columns,
    warn_of_variance,
)
from pycovtest.methods.robustness.saddlepoint import (
    SMALLEST_SQUARE,
    padded,
    resampled_z,
)
from pycovtest.methods.robustness.signals import Signals, non_normality_of
from pycovtest.methods.tails import log_chi2_tail
from pycovtest.notes import Notes
from pycovtest.workers import BLOCK_CELLS, blocks

# A test with no calibrated p-value warns if its residuals are this many standard errors from
# normal, and that makes a significant p-value too small by this factor.
CLEARLY_NOT_NORMAL, TOO_SMALL = 4.0, 1.25


def _resampled_squares(
    signals: Signals,
    x: Floats,
    signal_places: Ints,
    places: Ints,
    own: Sequence[Ints],
    squared: Floats,
) -> Floats:
    """`resampled_squares`, where x holds both the signals and the directions, at these places."""
    given = [*zip(signal_places.tolist(), signals.selection[0].tolist(), strict=True)]
    models = padded([[k for k, j in given if j not in mine] for mine in map(set, own)])
    zeros = np.zeros(len(places))
    deviates = resampled_z(x, signals.y[None], zeros, models, places, np.sqrt(squared), zeros)[0]
    return np.maximum(deviates, 0.0) ** 2


def resampled_squares(signals: Signals, x: Floats, own: Sequence[Ints], squared: Floats) -> Floats:
    """The squared normal deviate with the tail of each z value, for directions x.

    Each is taken given the signals, less its ``own`` columns. NaN where the normal tail stands.
    """
    chosen = signals.selection[0]
    both = np.vstack([signals.standardized(chosen).T, x.T]).T
    places = np.split(np.arange(both.shape[1]), [len(chosen)])
    return _resampled_squares(signals, both, places[0], places[1], own, squared)


def resampled_columns(signals: Signals, columns: Ints, squared: Floats) -> Floats:
    """The same for some columns of the design."""
    chosen = signals.selection[0]
    found = np.full(len(columns), np.nan)
    rows = np.flatnonzero((squared > SMALLEST_SQUARE) & signals.may_be_not_normal[columns])
    if not len(rows):
        return found
    # The columns that are no signals share one residual, so they go together.
    rows = rows[np.argsort(np.isin(columns[rows], chosen), kind="stable")]
    for part in blocks(len(rows), max(BLOCK_CELLS // signals.design.n, len(chosen), 4)):
        tested = columns[rows[part]]
        own, squares = [*tested[:, None]], squared[rows[part]]
        # The scale of a column does not matter, so the test's own columns serve without a copy.
        found[rows[part]] = (
            resampled_squares(signals, signals.standardized(tested), own, squares)
            if signals.z is None
            else _resampled_squares(signals, signals.z, chosen, tested, own, squares)
        )
    return found


def warn_of_errors(
    signals: Signals,
    columns: Ints,
    squared: Floats,
    log_p: Floats,
    function: str,
    other: str,
    notes: Notes,
) -> None:
    """Check a least-squares test that has no calibrated p-value. The ``other`` test has one."""
    design, significant = signals.design, significant_columns(columns, log_p)
    check = check_variance(signals, significant)
    warn_of_variance(check, design, f'{function} with variance="sandwich"', notes)
    if check.fails or not len(significant):
        return
    if non_normality_of(signals.fit_with(significant)) < CLEARLY_NOT_NORMAL:
        return
    rows = np.flatnonzero(log_p <= np.log(0.05))
    true = log_chi2_tail(resampled_columns(signals, columns[rows], squared[rows]))
    doubtful = (true - log_chi2_tail(squared[rows]) > np.log(TOO_SMALL)) & (true > np.log(1e-8))
    if doubtful.any():
        notes.warn(
            "not_normal",
            "The errors are skewed or heavy-tailed, which makes the p-values of "
            f"{design.quote(columns[rows[doubtful]])} too small. Use p_calibrated from {other}.",
        )
