"""The checks of a logistic, Poisson or Cox test that has a z value for each column."""

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.methods.robustness.checks import dispersion, warn_of_variance
from pycovtest.methods.robustness.saddlepoint import tilted_z
from pycovtest.methods.robustness.signals import MOST_ADDED, Signals
from pycovtest.methods.tails import log_chi2_tail
from pycovtest.notes import Notes

# A p-value that the saddlepoint makes larger by this factor is worth a warning.
TOO_SMALL = 2.0
# Beyond this squared z value no verdict is at stake.
LARGEST_SQUARE = 100.0
ROWS_PER_COLUMN = 20


def _tilted_square(signals: Signals, column: int, others: Ints, squared: float) -> float:
    """The squared normal deviate with the tail of a z value, given some other columns."""
    fit = signals.fit_of(np.append(signals.fixed, others[others != column]))
    if fit is None:
        return np.nan
    u = fit.efficient(signals.standardized(np.array([column])))
    u *= np.sign(fit.local.residual @ u)
    return tilted_z(signals.likelihood, fit.eta, fit.local, u, np.sqrt([squared]))[0][0] ** 2


def skewed_columns(
    signals: Signals, columns: Ints, squared: Floats, log_p: Floats, least: float = 1e-3
) -> Ints:
    """The significant columns whose p-value is too small because events or exposures are rare.

    One whose tail is below ``least`` either way is left out.
    """
    rows = np.flatnonzero(log_p <= np.log(0.05))
    strongest = rows[np.argsort(-squared[rows], kind="stable")]
    # Among many columns some are significant by chance, and too many would all but separate y.
    given = columns[strongest[: min(MOST_ADDED, signals.count // ROWS_PER_COLUMN)]]
    rows = strongest[squared[strongest] < LARGEST_SQUARE]
    deviates = [_tilted_square(signals, columns[k], given, squared[k]) for k in rows[:MOST_ADDED]]
    rows, true = rows[:MOST_ADDED], log_chi2_tail(np.array(deviates))
    is_doubtful = (true - log_chi2_tail(squared[rows]) > np.log(TOO_SMALL)) & (true > np.log(least))
    return columns[rows[is_doubtful]]


def warn_of_model(
    signals: Signals,
    columns: Ints,
    squared: Floats,
    log_p: Floats,
    function: str,
    other: str,
    notes: Notes,
) -> None:
    """As `warn_of_errors`, outside least squares. The ``other`` test has a calibrated p-value."""
    design, check = signals.design, dispersion(signals)
    warn_of_variance(check, design, f'{function} with variance="sandwich"', notes)
    if not check.fails and len(skewed := skewed_columns(signals, columns, squared, log_p)):
        notes.warn(
            "not_normal",
            f"Few events decide the tests of {design.quote(skewed)}, which makes their p-values "
            f"too small. Use p_calibrated from {other}.",
        )
