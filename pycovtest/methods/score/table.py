"""A table of scores and their variances, and the one place where they become p-values."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.sigma import Sigma
from pycovtest.methods.tails import log_f_tail
from pycovtest.methods.variance.clusters import Clusters

# Rows of a table of scores. Model variances are for an error variance of 1.
SCORE, MODEL, SANDWICH, MODEL_CONSERVATIVE, SANDWICH_CONSERVATIVE = range(5)
# The calibrated statistic; and if the score is not normal, the square of a deviate with its tail.
CALIBRATED = 5
NOT_NORMAL = 6
# The degrees of freedom of the calibrated statistic's sandwich.
DF = 7
TABLE_ROWS = 8
# The row of a table of scores that holds each variance.
ROWS = {
    "model": MODEL,
    "mixed": MODEL,
    "sandwich": SANDWICH,
    "conservative": MODEL_CONSERVATIVE,
    "conservative_sandwich": SANDWICH_CONSERVATIVE,
}


def chi_square_test(
    squared: Floats, variance: Floats | float, df: Ints | int = 1, residual_df: float | None = None
) -> tuple[Floats, Floats]:
    """The statistic of a squared score, and its log p-value. NaN unless the variance is positive.

    It is referred to chi-square, or where ``residual_df`` makes that exact, to F.
    """
    statistic = squared / np.where(np.greater(variance, 0), variance, np.nan)
    return statistic, log_f_tail(statistic, df, residual_df)


@dataclass(frozen=True)
class Scores:
    """A table of scores, with the sigma that makes tests of them."""

    table: Floats  # (TABLE_ROWS, ...)
    sigma: Sigma
    clusters: Clusters
    residual_df: float | None = None  # where the model variance is referred to t

    def df(self, name: str) -> float | None:
        """Return the df of the published p-value by one variance, or None for the normal."""
        if "sandwich" not in name:
            return self.residual_df
        return self.clusters.count - 1 if self.clusters.are_declared else None

    def variance(self, name: str) -> Floats:
        """The variance of each score. NaN where it is not positive, or y has no error."""
        values = self.table[ROWS[name]] * (1.0 if "sandwich" in name else self.sigma**2)
        return np.where((values > 0) & (self.sigma > 0), values, np.nan)

    def test(self, name: str) -> tuple[Floats, Floats]:
        """The statistics and log p-values by one variance."""
        return chi_square_test(self.table[SCORE] ** 2, self.variance(name), 1, self.df(name))

    def columns(self, name: str, ranks: Ints | None = None) -> dict[str, Floats]:
        """Return the result's columns.

        For groups, of these ``ranks``, the score is a form's root.
        """
        df = self.df(name)
        size: Any = 1 if ranks is None else np.maximum(ranks, 1)
        statistic, log_p = chi_square_test(self.table[SCORE] ** 2, self.variance(name), size, df)
        calibrated = self.table[CALIBRATED]
        own_df: Any = self.table[DF] if "sandwich" in name else self.sigma.df
        if ranks is not None and "sandwich" in name:
            # Hotelling's F allows for estimating the whole covariance matrix.
            left: Any = np.where(own_df + 1 > size, own_df + 1 - size, np.nan)
            calibrated = calibrated * left / own_df
            own_df = left
            if df is not None:
                left = np.where(df + 1 > size, df + 1 - size, np.nan)
                log_p = chi_square_test(statistic * left, df, size, left)[1]
        log_calibrated = np.fmax(
            chi_square_test(calibrated, 1.0, size, own_df)[1],
            chi_square_test(self.table[NOT_NORMAL], 1.0, size)[1],
        )
        log_calibrated[np.isnan(calibrated) | (self.sigma == 0)] = np.nan
        return {
            "statistic": statistic,
            "p_value": np.exp(log_p),
            "log_p": log_p,
            "p_calibrated": np.exp(log_calibrated),
            "log_p_calibrated": log_calibrated,
        }


def empty_table(columns: int) -> Floats:
    """Return a table of scores that is NaN throughout."""
    return np.full((TABLE_ROWS, columns), np.nan)
