"""From a selection and its spread to the columns of the table."""

from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.methods.selective import truncated
from pycovtest.methods.selective.spread import Spread
from pycovtest.methods.selective.statistic import Selection
from pycovtest.methods.tails import log_covariance_tail, log_f_tail


def _spacing_tests(found: Selection, spread: Spread) -> dict[str, Floats]:
    z = found.value / spread.sd
    before, after, exact = (found.knots[name] for name in ("before", "after", "exact"))

    def beyond(limit: Floats) -> Floats:
        below = spread.below(z, found.value - limit)
        return truncated.log_survivals(z, below, before / spread.sd - z, spread.df)

    logs = {
        "p_spacing": beyond(exact),
        "p_spacing_modified": beyond(after),
        "p_covariance": log_covariance_tail(z * (z - after / spread.sd), spread.df),
    }
    return {name: np.where(found.is_tied, np.nan, np.exp(log)) for name, log in logs.items()}


def _in_standard_errors(found: Selection, spread: Spread) -> tuple[Floats, Floats, Floats]:
    """Each value, and its distances to the limits below and above."""
    z = found.value / spread.sd
    below = np.where(found.is_tied, 0.0, spread.below(z, found.below))
    above = np.where(found.is_tied, 0.0, found.above / spread.sd)
    return z, below, above


def log_p_values(found: Selection, spread: Spread) -> Floats:
    """The one-sided selective p-values."""
    return truncated.log_survivals(*_in_standard_errors(found, spread), spread.df)


def table_columns(
    found: Selection, spread: Spread, scale: Floats, level: float | None, spacings: bool
) -> dict[str, Any]:
    """Return the table's columns from lambda on. ``scale`` is that of each column of x."""
    z, below, above = _in_standard_errors(found, spread)
    log_p = truncated.log_survivals(z, below, above, spread.df)
    unit = found.sign * found.per_unit / scale[found.column]
    columns = {
        "lambda": found.lambdas,
        "statistic": found.sign * z,
        "p_value": np.exp(log_p),
        "log_p": log_p,
        "estimate": found.value * unit,
    }
    if level is not None:
        ends = truncated.intervals(z, below, above, level, spread.df)
        columns["lower"], columns["upper"] = np.sort(ends * (spread.sd * unit), axis=0)
    columns["sign"] = found.sign.astype(np.int64)
    if spacings:
        return columns | _spacing_tests(found, spread)
    return columns | {"p_naive": np.exp(log_f_tail(z**2, 1, spread.df))}
