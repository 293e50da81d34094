"""The max-|t| test by efficient scores: outside least squares, and with a sandwich variance.

The active set is fitted with no penalty. A waiting column's efficient score is the product of that
fit's residual with the column's own residual on the active set, in the fit's weights.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import stdtrit

from pycovtest.arraytypes import Floats, Ints
from pycovtest.families.classical import ClassicalFit, fit_with_own_intercept
from pycovtest.methods.max_t.intervals import accepted, agreeing
from pycovtest.methods.max_t.null import MaxNull, root_of
from pycovtest.methods.max_t.statistic import NOTABLE, Candidates, Entries, winners
from pycovtest.methods.tails import log_chi2_tail, log_f_tail, normal_deviate
from pycovtest.methods.variance.saddlepoint import squared_deviate, tilted_deviate
from pycovtest.methods.variance.scores import VarianceSource, information
from pycovtest.methods.variance.signals import Signals
from pycovtest.notes import Notes
from pycovtest.solvers.knots import PIVOT


@dataclass(frozen=True)
class ColumnTests:
    """The score test of each direction, as if it had been named in advance."""

    statistic: Floats  # |t|, or 0 where the score has no variance
    df: Floats | None
    log_p: Floats
    fmi: Floats | None = None  # of imputed data

    @classmethod
    def of(cls, variance: VarianceSource, fit: ClassicalFit, u: Floats) -> "ColumnTests":
        """Test each direction u of one data set by |u'r| over its standard error."""
        found = variance.of_scores(fit, u)
        statistic = np.nan_to_num(np.abs(fit.local.residual @ u) / np.sqrt(found.values))
        return cls(statistic, found.df, log_f_tail(statistic**2, 1, found.df))

    def at(self, places: Ints) -> "ColumnTests":
        """The tests of some of the directions."""
        return ColumnTests(
            statistic=self.statistic[places],
            df=None if self.df is None else self.df[places],
            log_p=self.log_p[places],
            fmi=None if self.fmi is None else self.fmi[places],
        )


class Step(Protocol):
    """One step of forward stepwise, at a fit of the active set. `ScoreStep` describes it."""

    def tests(self, u: Floats) -> ColumnTests: ...

    def null(self, u: Floats, tests: ColumnTests) -> MaxNull: ...

    def log_tail(self, u: Floats, test: ColumnTests, null: MaxNull) -> float: ...

    def note_few_df(self, column: Ints, u: Floats, test: ColumnTests, notes: Notes) -> None: ...

    def effect(
        self,
        x: Floats,
        larger: ClassicalFit,
        test: ColumnTests,
        log_tail: float,
        log_threshold: float | None,
    ) -> Floats: ...


def model_directions(fit: ClassicalFit, u: Floats) -> Floats:
    """Columns whose cross-products are u'Wu."""
    n, m = u.shape
    if m <= n:
        return root_of(fit.local.information(u))
    if fit.local.diagonal is fit.local.variance:
        return np.sqrt(fit.local.variance)[:, None] * u
    return root_of(fit.local.weigh(np.eye(n))) @ u


@dataclass(frozen=True)
class ScoreStep:
    """One step of forward stepwise, for one data set."""

    signals: Signals
    variance: VarianceSource
    seed: int
    fit: ClassicalFit  # of the active set

    def tests(self, u: Floats) -> ColumnTests:
        """The score test of each direction."""
        return ColumnTests.of(self.variance, self.fit, u)

    def null(self, u: Floats, tests: ColumnTests) -> MaxNull:
        """The null of the directions' largest |t|. Null shares lie evenly on a sphere."""
        variance = self.variance
        if not variance.is_sandwich:
            return MaxNull(model_directions(self.fit, u), None, self.seed)
        shares = variance.shares(self.fit.local, u[:, tests.statistic > 0])
        return MaxNull(shares, variance.clusters.count - 1.0, self.seed, on_sphere=True)

    def note_few_df(self, column: Ints, u: Floats, test: ColumnTests, notes: Notes) -> None:
        """Name the column if its sandwich rests on a few clusters."""
        if test.df is not None:
            self.variance.note_few_df(self.signals.design, column, test.df, notes)

    def log_tail(self, u: Floats, test: ColumnTests, null: MaxNull) -> float:
        """Return one direction's log p-value; by the model, no less than its saddlepoint's."""
        return self._log_tail_at(self.fit, u, test)

    def _log_tail_at(self, fit: ClassicalFit, u: Floats, test: ColumnTests) -> float:
        if self.variance.is_sandwich:
            return float(test.log_p[0])
        deviate = tilted_deviate(self.signals.likelihood, fit, u, test.statistic[0])
        return float(np.fmax(test.log_p[0], log_chi2_tail(squared_deviate(deviate))))

    def deviate_at(self, x: Floats, coefficient: float) -> float:
        """The normal deviate of the test that the column x, (n, 1), has this coefficient."""
        # Starting from the efficient column puts the other coefficients close to their fit.
        start = self.fit.eta + coefficient * self.fit.efficient(x)[:, 0]
        with np.errstate(all="ignore"):
            fit = fit_with_own_intercept(self.signals.likelihood, self.fit.z, start)
            if fit is None:
                return math.nan
            u = fit.efficient(x)
            log_tail = self._log_tail_at(fit, u[:, 0], ColumnTests.of(self.variance, fit, u))
        return float(normal_deviate(log_tail))

    def effect(
        self,
        x: Floats,
        larger: ClassicalFit,
        test: ColumnTests,
        log_tail: float,
        log_threshold: float | None,
    ) -> Floats:
        """The coefficient of x in the ``larger`` fit, its standard error, and its interval's ends.

        The interval excludes 0 exactly when the ``test`` has a log p-value below ``log_threshold``.
        """
        place = len(self.fit.coef) - self.signals.likelihood.has_intercept
        estimate = larger.coef[place]
        found = self.variance.of_estimates(larger, larger.z @ larger.covariance[:, [place]])
        error = math.sqrt(found.values[0])
        if log_threshold is None:
            ends = math.nan, math.nan
        elif self.variance.is_sandwich:
            assert found.df is not None and test.df is not None
            half_tail = math.exp(log_threshold) / 2
            ends = agreeing(
                estimate,
                reach=-stdtrit(found.df[0], half_tail) * error,
                share_of_threshold=test.statistic[0] / -stdtrit(test.df[0], half_tail),
            )
        else:
            threshold = float(normal_deviate(log_threshold))
            ends = accepted(lambda value: self.deviate_at(x, value), threshold, estimate, error)
        return np.array([estimate, error, *ends])


def is_exact(signals: Signals, fit: ClassicalFit) -> bool:
    """Whether the residual is rounding error."""
    return bool(np.linalg.norm(fit.local.residual) <= 1e-11 * signals.likelihood.size)


def score_steps(
    signals: Signals,
    step_at: Callable[[ClassicalFit], Step],
    *,
    steps: int,
    level: float | None,
    notes: Notes,
) -> tuple[Entries, Candidates | None]:
    """Take steps for as long as the active set has a fit. A ``level`` gives the first's columns."""
    design = signals.design
    first = None
    parts = []
    active: Ints = signals.fixed
    waiting = np.flatnonzero(signals.tested)
    fit = signals.fit_of(active)
    for number in range(1, steps + 1):
        if not len(waiting) or len(active) + 3 > design.set_size:
            break
        if fit is None:
            notes.warn(
                "path_ends",
                f"The test stops before step {number}: {design.quote(active)} separate the "
                "outcome, and have no finite fit. Earlier steps stand.",
            )
            break
        x = signals.standardized(waiting)
        u = fit.efficient(x)
        whole = information(fit.local, x)
        kept = information(fit.local, u) > 10 * PIVOT * np.maximum(whole, 1e-3 * whole.max())
        waiting = waiting[kept]
        u = u[:, kept]
        if not len(waiting) or is_exact(signals, fit):
            break
        step = step_at(fit)
        tests = step.tests(u)
        if signals.is_sandwich and not tests.statistic.any():
            notes.warn(
                "path_ends",
                f"The test stops before step {number}: the model leaves the sandwich no residual.",
            )
            break
        null = step.null(u, tests)
        winner, rival = winners(normal_deviate(tests.log_p)[None])
        column = waiting[winner]
        test = tests.at(winner)
        log_tail = step.log_tail(u[:, winner[0]], test, null)
        log_p = null.log_p_of_tail(np.array([log_tail]), level)
        step.note_few_df(column, u[:, winner], test, notes)
        active = np.append(active, column)
        fit = signals.fit_of(active)
        effect = np.full(4, np.nan)
        log_threshold = null.log_threshold(level) if level else None
        if number == 1 and log_threshold is not None:
            first = Candidates(waiting, tests.log_p, log_tail, log_threshold=log_threshold)
        if fit is not None:
            effect = step.effect(signals.standardized(column), fit, test, log_tail, log_threshold)
        estimate, error, lower, upper = effect[:, None] / signals.spread[column]
        parts.append(
            Entries(
                outcome=np.array([0]),
                step=np.array([number]),
                column=column,
                statistic=test.statistic,
                log_p=log_p,
                log_single=test.log_p,
                estimate=estimate,
                error=error,
                lower=lower,
                upper=upper,
                rival=np.where(rival < 0, -1, waiting[rival]),
                is_skewed=log_tail > test.log_p + math.log(NOTABLE),
                df=np.full(1, np.nan if test.fmi is None else test.df),
                fmi=np.full(1, np.nan if test.fmi is None else test.fmi),
            )
        )
        waiting = np.delete(waiting, winner)
    return Entries.joined(parts), first
