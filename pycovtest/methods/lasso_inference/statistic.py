"""Tests and intervals for a statistic that is known to lie in a union of intervals.

With its variance estimated on df degrees of freedom, the test also conditions on the statistic's
square plus df, as the selective tests do. A limit a then stands for a sqrt(df / (t^2 + df - a^2)).
"""

import math

import numpy as np
from scipy.optimize import brentq

from pycovtest.arraytypes import Floats
from pycovtest.methods.lasso_inference.region import Interval
from pycovtest.methods.selective.truncated import log_mass_between
from pycovtest.methods.tails import critical_value, log_f_tail

# The share of the level that `Hybrid` spends on Bonferroni's test. It is that of the hybrid
# intervals of Andrews, Kitagawa and McCloskey (2024).
BONFERRONI_SHARE = 0.1
# It looks for an end of the interval among this many means.
SCAN = 48


def _log_sum(logs: list[float]) -> float:
    top = max(logs, default=-math.inf)
    return top if math.isinf(top) else top + math.log(sum(math.exp(each - top) for each in logs))


class Truncated:
    """A normal or t statistic with mean theta, given that it lies in a region."""

    def __init__(self, value: float, region: list[Interval], df: float | None) -> None:
        self.value = value
        self.df = df
        # The region, as distances from the value.
        self.below = [(max(value - high, 0.0), value - low) for low, high in region if low < value]
        self.above = [(max(low - value, 0.0), high - value) for low, high in region if high > value]

    def log_odds(self, theta: float) -> float:
        """Return log P(T < value) / P(T > value) at the mean theta. It falls as theta rises."""
        excess = self.value - theta
        below = _log_sum([log_mass_between(-excess, *piece, self.df) for piece in self.below])
        above = _log_sum([log_mass_between(excess, *piece, self.df) for piece in self.above])
        return below - above

    @property
    def log_p(self) -> float:
        """The log p-value of theta = 0, which is twice the smaller tail."""
        return min(math.log(2) - float(np.logaddexp(0.0, abs(self.log_odds(0.0)))), 0.0)

    def _end(self, target: float, guess: float) -> float:
        def excess(theta: float) -> float:
            return self.log_odds(theta) - target

        side = math.copysign(1.0, excess(guess))
        inner = guess
        reach = 0.25
        while side * excess(outer := inner + side * reach) > 0:
            inner = outer
            reach = 4 * reach
            if reach > 1e100:
                return side * math.inf
        return float(brentq(excess, inner, outer, xtol=1e-10, rtol=1e-12))

    def interval(self, level: float) -> tuple[float, float]:
        """The values of theta under which the value is in neither tail."""
        bound = math.log((1 + level) / (1 - level))
        reach = critical_value(level, self.df)
        return self._end(bound, self.value - reach), self._end(-bound, self.value + reach)


class Hybrid:
    """The truncated test on wide data, where the region may have no other side.

    Equal tails would then give an interval with no end, or one far from the estimate. So values are
    ordered by their distance from theta, which keeps the estimate inside. And a small share of the
    level goes to Bonferroni's test of all the ``columns``, which bounds the interval. The limits
    are taken as t values as they stand.
    """

    def __init__(
        self, value: float, region: list[Interval], df: float | None, columns: int
    ) -> None:
        self.value = value
        self.region = np.array(region)
        self.df = df
        self.columns = columns

    def _log_mass(self, low: Floats, high: Floats) -> Floats:
        """Return the log chance of the distances from ``low`` to ``high``, summed over axis 0."""
        near, far = log_f_tail(np.array([low, np.maximum(high, low)]) ** 2, 1, self.df)
        with np.errstate(invalid="ignore", divide="ignore"):
            masses = np.where(near > far, near + np.log(-np.expm1(far - near)), -np.inf)
        return np.logaddexp.reduce(masses, axis=0)

    def log_p_of(self, theta: Floats) -> Floats:
        """The log p-value of each mean."""
        starts = self.region[:, :1] - theta
        ends = self.region[:, 1:] - theta
        low = np.maximum(np.vstack([starts, -ends]), 0.0)
        high = np.maximum(np.vstack([ends, -starts]), 0.0)
        distance = np.abs(self.value - theta)
        given = self._log_mass(np.maximum(low, distance), high) - self._log_mass(low, high)
        of_all = log_f_tail(distance**2, 1, self.df) + math.log(self.columns / BONFERRONI_SHARE)
        return np.minimum(np.minimum(given - math.log1p(-BONFERRONI_SHARE), of_all), 0.0)

    @property
    def log_p(self) -> float:
        """The log p-value of theta = 0."""
        return float(self.log_p_of(np.zeros(1))[0])

    def _end(self, threshold: float, reach: float) -> float:
        """The farthest mean on one side that is accepted, short of 0 if that is rejected."""
        means = self.value + reach * np.linspace(0.0, 1.001, SCAN)
        if self.value * reach < 0 and abs(self.value) < abs(means[-1] - self.value):
            nearer = means * self.value > 0
            beyond = means[~nearer] if self.log_p >= threshold else means[:0]
            means = np.concatenate([means[nearer], [0.0], beyond])
        last = np.flatnonzero(self.log_p_of(means) >= threshold)[-1]

        def excess(theta: float) -> float:
            return float(self.log_p_of(np.array([theta]))[0]) - threshold

        return float(brentq(excess, means[last], means[last + 1], xtol=1e-8))

    def interval(self, level: float) -> tuple[float, float]:
        """The means that are not rejected."""
        reach = critical_value(1 - (1 - level) * BONFERRONI_SHARE / self.columns, self.df)
        threshold = math.log(1 - level)
        return self._end(threshold, -reach), self._end(threshold, reach)


def log_truncated_chi(value: float, region: list[Interval], rank: int, df: float | None) -> float:
    """log P(chi > value, given that chi lies in the region), for chi on ``rank`` dimensions."""
    pieces = [*region, *((max(low, value), high) for low, high in region if high > value)]
    squares = np.array(pieces) ** 2
    if df is not None:
        room = df + value**2 - squares
        squares = np.where(room > 0, squares * df / np.where(room > 0, room, 1.0), np.inf)
    near, far = log_f_tail(squares.ravel(), rank, df).reshape(-1, 2).T
    with np.errstate(invalid="ignore", divide="ignore"):
        masses = np.where(near > far, near + np.log(-np.expm1(far - near)), -np.inf).tolist()
    return min(_log_sum(masses[len(region) :]) - _log_sum(masses[: len(region)]), 0.0)
