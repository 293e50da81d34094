"""Rubin's (1987) rules for m imputations, with Barnard and Rubin's (1999) degrees of freedom.

With W the mean of the sets' variances and B the variance between their values, the mean value has
the variance T = W + (1 + 1/m) B. The share lambda = 1 - W / T is due to the missing data. With nu
the degrees of freedom of complete data, those of T are given by

    1 / df = lambda^2 / (m - 1) + (nu + 3) / (nu (nu + 1) (1 - lambda)).

The first axis of every array counts the sets.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.data.design import Design
from pycovtest.methods.tails import log_f_tail
from pycovtest.notes import Notes

# Beyond this many degrees of freedom t is the normal to seven digits, and is taken as that.
NORMAL_DF = 1e8
# White, Royston and Wood (2011) ask for an imputation for each percent of missing information.
IMPUTATIONS_PER_SHARE = 100


@dataclass(frozen=True)
class Pooled:
    """Scores or estimates, pooled over the imputations."""

    mean: Floats
    variance: Floats  # T; of a group, its covariance matrix
    share: Floats  # lambda
    df: Floats  # infinite for the normal

    @property
    def fmi(self) -> Floats:
        """The fraction of missing information, as mice defines it."""
        return self.share + (1 - self.share) * 2 / (self.df + 3)

    @property
    def squared(self) -> Floats:
        """The squared t value of each mean. It is NaN without a variance."""
        return self.mean**2 / np.where(self.variance > 0, self.variance, np.nan)

    @property
    def log_p(self) -> Floats:
        """The log p-value of the two-sided test that each mean is 0."""
        return log_f_tail(self.squared, 1, self.df)


def between(values: Floats) -> Floats:
    """(1 + 1/m) B: what the imputations add to the variance of each mean."""
    return (1 + 1 / len(values)) * values.var(axis=0, ddof=1)


def between_covariance(left: Floats, right: Floats) -> Floats:
    """Return (1 + 1/m) B, for B the covariance between sets of ``left`` with ``right``."""
    count = len(left)
    return (1 + 1 / count) / (count - 1) * (left - left.mean(axis=0)).T @ right


def _degrees_of_freedom(share: Floats, between_df: int, complete_df: Floats | float) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        observed = complete_df * (1 - 2 / (complete_df + 3)) * (1 - share)
        df = 1 / (share**2 / between_df + 1 / observed)
    return np.where(df > NORMAL_DF, np.inf, df)


def pool(values: Floats, variances: Floats, complete_df: Floats | float) -> Pooled:
    """Pool each value on its own. ``complete_df`` is infinite where a set's variance is known."""
    added = between(values)
    within = variances.mean(axis=0)
    total = np.where(within > 0, within, np.nan) + added
    share = added / total
    df = _degrees_of_freedom(share, len(values) - 1, complete_df)
    return Pooled(values.mean(axis=0), total, share, df)


def pool_jointly(values: Floats, covariances: Floats, complete_df: float) -> Pooled | None:
    """Pool k values that are tested together. None if their covariance is singular.

    B has rank m - 1 at most. So, as in Li, Raghunathan and Rubin (1991), all k are taken to lack
    the same share of their information: T = (1 + r) W, for r = (1 + 1/m) tr(B W^-1) / k. That r has
    k (m - 1) degrees of freedom.
    """
    count, k = values.shape
    within = covariances.mean(axis=0)
    if not np.isfinite(within).all() or np.linalg.matrix_rank(within, hermitian=True) < k:
        return None
    increase = max(np.trace(np.linalg.solve(within, between_covariance(values, values))) / k, 0.0)
    share = np.array(increase / (1 + increase))
    df = _degrees_of_freedom(share, k * (count - 1), complete_df)
    return Pooled(values.mean(axis=0), (1 + increase) * within, share, df)


def note_few_imputations(table: Any, design: Design, notes: Notes) -> None:
    """Say so if a table's tests call for more imputations. Their top tenth decides."""
    count = design.imputations
    if count == 1:
        return
    # More imputations would not lower the part of the fraction that comes from few df.
    df = table["df_residual" if "df_residual" in table else "df"]
    of_few_df = 2 / (np.asarray(df, dtype=float) + 3)
    shares = (np.asarray(table["fmi"], dtype=float) - of_few_df) / (1 - of_few_df)
    shares = shares[~np.isnan(shares)]
    if not len(shares):
        return
    share = float(np.quantile(shares, 0.9, method="higher"))
    if (wanted := round(IMPUTATIONS_PER_SHARE * share)) > count:
        notes.add(
            "few_imputations",
            f"About {share:.0%} of the variance is due to the missing data, which calls for "
            f"{wanted} imputations or more. With {count}, p-values would change noticeably if the "
            "data were imputed again, and very small ones are too small.",
        )
