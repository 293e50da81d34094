"""The max-|t| test of several imputations, on each column's pooled score.

Each column stands as the normal deviate that has its pooled p-value. Their joint null is normal,
with the mean correlation of the sets' scores, as if all lacked the same share of information.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from pycovtest.arraytypes import Floats, Ints
from pycovtest.families.classical import ClassicalFit
from pycovtest.methods.max_t.intervals import agreeing
from pycovtest.methods.max_t.null import MaxNull
from pycovtest.methods.max_t.scores import ColumnTests, model_directions
from pycovtest.methods.max_t.statistic import skewed_deviate
from pycovtest.methods.tails import log_chi2_tail, normal_deviate
from pycovtest.methods.variance.imputed import ImputedSource, mean_deviate
from pycovtest.methods.variance.rubin import Pooled
from pycovtest.methods.variance.saddlepoint import LARGEST_P, squared_deviate, tilted_deviate
from pycovtest.notes import Notes


def pooled_deviate(source: ImputedSource, fit: ClassicalFit, u: Floats, t: float) -> float:
    """The sets' mean saddlepoint deviate at a pooled t value of the direction u, or NaN."""
    if source.is_sandwich:
        return math.nan
    side = float(fit.local.residual @ u)
    deviates = [
        skewed_deviate(u[one.rows], own.local.residual, t)
        if one.source.has_sigma
        else tilted_deviate(one.signals.likelihood, own, u[one.rows], t, side=side)
        for one, own in source.split(fit)
    ]
    return float(mean_deviate(np.array(deviates), plain=t))


def pooled_effect(estimate: Pooled, log_tail: Floats, log_threshold: float | None) -> Floats:
    """(4, ...): the estimates, their standard errors, and the ends of their intervals.

    An interval has the level ``log_threshold``, and agrees with the test, whose own is
    ``log_tail``.
    """
    error = np.sqrt(estimate.variance)
    log_threshold = math.nan if log_threshold is None else log_threshold
    ends = agreeing(
        estimate.mean,
        reach=-stdtrit(estimate.df, math.exp(log_threshold) / 2) * error,
        share_of_threshold=normal_deviate(log_tail) / normal_deviate(log_threshold),
    )
    return np.array([estimate.mean, error, *ends])


@dataclass(frozen=True)
class ImputedStep:
    """One step of forward stepwise, at the stacked fit of the active set."""

    source: ImputedSource
    seed: int
    fit: ClassicalFit

    def tests(self, u: Floats) -> ColumnTests:
        """The pooled score test of each direction."""
        found = self.source.of_scores(self.fit, u)
        statistic = np.sqrt(np.nan_to_num(found.squared))
        return ColumnTests(statistic, found.df, np.nan_to_num(found.log_p), found.fmi)

    def null(self, u: Floats, tests: ColumnTests) -> MaxNull:
        """The null of the largest deviate."""
        if not self.source.is_sandwich:
            return MaxNull(model_directions(self.fit, u), None, self.seed)
        return MaxNull(self.source.shares(self.fit, u[:, tests.statistic > 0]), None, self.seed)

    def log_tail(self, u: Floats, test: ColumnTests, null: MaxNull) -> float:
        """One direction's p-value; no less than its saddlepoint's, if the test's is below 0.1."""
        if not null.log_p_of_tail(test.log_p)[0] < math.log(LARGEST_P):
            return float(test.log_p[0])
        deviate = pooled_deviate(self.source, self.fit, u, test.statistic[0])
        return float(np.fmax(test.log_p[0], log_chi2_tail(squared_deviate(deviate))))

    def note_few_df(self, column: Ints, u: Floats, test: ColumnTests, notes: Notes) -> None:
        """Name the column if its sandwich rests on a few clusters."""
        self.source.note_few_df(self.fit, column, u, notes)

    def effect(
        self,
        x: Floats,
        larger: ClassicalFit,
        test: ColumnTests,
        log_tail: float,
        log_threshold: float | None,
    ) -> Floats:
        """Return the `pooled_effect` of the coefficient of x in the ``larger`` model."""
        place = len(self.fit.coef) - self.source.signals.likelihood.has_intercept
        estimate = self.source.of_estimate(larger, place)
        if estimate is None:
            return np.full(4, np.nan)
        return pooled_effect(estimate, np.array(log_tail), log_threshold)
