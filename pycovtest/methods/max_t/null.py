"""The null distribution of the largest of m correlated |t| values.

Its tail is one test's tail times an effective number of tests, which lies between 1 and m. That
number is m E[1 / S], where one column, taken at random, is made to pass the threshold and S counts
all that then do. As 1 / S is bounded, so is the relative error of its mean, however far out the
threshold is.

The number is smooth in the threshold. It is sampled at fixed nodes and interpolated, so many
outcomes share the work, and an outcome's p-value does not depend on which others were tested with
it.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.data.predictors import probe
from pycovtest.methods.max_t.draws import (
    Batch,
    Draws,
    Mean,
    batch_size,
    correlate,
    noise_for,
    threshold_at,
)
from pycovtest.methods.tails import critical_value, log_f_tail, normal_deviate

# The standard error of a node, as a share of its value: 1% is five of these.
RELATIVE_ERROR = 0.002
# With more columns than this a draw is dear, and the standard error is WIDE_ERROR.
MANY_COLUMNS = 100
WIDE_ERROR = 0.01
# That of a first pass, which only finds the nodes that a critical value needs.
ROUGH_ERROR = 0.05
# The sum of 1 / S must reach this, so that no kind of draw that matters can have been missed.
LEAST_TOTAL = 1000.0
# On the scale of `_deviate`, nodes are SPACING apart near 0, and wider from WIDENING_DEVIATE on.
# The log of the number has a curvature of about 1 at most, so interpolation errs by SPACING^2 / 8.
SPACING = 0.04
WIDENING_DEVIATE = 6.0
WIDE_SPACING = 0.16
# Beyond this deviate, where p is below 1e-780, the effective number is taken as constant.
LAST_DEVIATE = 60.0
# It is also constant once df / (df + t^2) is below exp(-LARGEST_LOG_RATIO).
LARGEST_LOG_RATIO = 28.0
# A t quantile cannot be had beyond this log p-value, and the number hardly changes there.
LEAST_LOG_TAIL = -230.0
# Directions of length 1 that are closer than this, up to sign, are one test.
SAME_DIRECTION = 1e-6
# Up to this many columns, their whole correlation matrix is kept.
WHOLE_CORRELATION = 1000
# Up to this many, a plain loop correlates the draws sooner than BLAS does.
MOST_FOR_LOOP = 24


@dataclass(frozen=True)
class Precision:
    """How the effective number is sampled."""

    error: float  # the standard error of a node, as a share of its value
    least_total: float  # of 1 / S
    spacing: float  # of the nodes


# What has been sampled: the log of the effective number, at each precision and node.
Nodes = dict[Precision, dict[int, float]]


def precision_for(columns: int) -> Precision:
    """Return the precision with which the null of so many columns is sampled."""
    if columns <= MANY_COLUMNS:
        return Precision(RELATIVE_ERROR, LEAST_TOTAL, SPACING)
    return Precision(max(WIDE_ERROR, RELATIVE_ERROR), LEAST_TOTAL, WIDE_SPACING)


def root_of(cross: Floats) -> Floats:
    """A square F with F'F = ``cross``. It changes little when ``cross`` does, as do the draws."""
    try:
        factor = np.linalg.cholesky(cross)
        if (factor.diagonal() ** 2 > 1e-8 * cross.diagonal()).all():
            return factor.T
    except np.linalg.LinAlgError:
        pass
    values, vectors = np.linalg.eigh(cross)
    return vectors * np.sqrt(np.where(values > 1e-14 * values[-1], values, 0.0)) @ vectors.T


def _distinct(unit: Floats) -> Floats:
    """Drop the repeats of a column. Equal columns are neighbours in the order of a projection."""
    order = np.argsort(projection := np.abs(probe(len(unit)) @ unit), kind="stable")
    close = np.flatnonzero(np.diff(projection[order]) < SAME_DIRECTION)
    first = unit[:, order[close]]
    second = unit[:, order[close + 1]]
    gaps = np.minimum(*(np.linalg.norm(first + sign * second, axis=0) for sign in (1, -1)))
    repeats = close[gaps < SAME_DIRECTION]
    # Each run of equal columns keeps its first, whatever order rounding has put them in.
    runs = np.cumsum(~np.isin(np.arange(len(order)), repeats + 1))
    kept = np.minimum.reduceat(order, np.flatnonzero(np.diff(runs, prepend=0)))
    return unit[:, np.sort(kept)] if len(repeats) else unit


class MaxNull:
    """The z values are u'e, for normal e and the columns u of ``directions`` scaled to length 1.

    With no ``df`` they are the statistics. Otherwise they share an independent estimate of sigma
    on ``df`` degrees of freedom; or, ``on_sphere``, e has df + 1 dimensions and each z value takes
    sigma from the rest of e. ``nodes`` keeps what is sampled, for a later equal null.
    """

    def __init__(
        self,
        directions: Floats,
        df: float | None,
        seed: int,
        on_sphere: bool = False,
        nodes: Nodes | None = None,
    ) -> None:
        self.directions = directions
        self.df = df
        self.seed = seed
        self.on_sphere = on_sphere
        self.nodes = {} if nodes is None else nodes
        self.precision = precision_for(directions.shape[1])
        self._rough_thresholds: dict[float, float] = {}

    def log_single(self, statistic: Floats) -> Floats:
        """The two-sided log p-value of one column that was named in advance."""
        return log_f_tail(statistic**2, 1, self.df)

    def _places(self, statistic: Floats, precision: Precision) -> tuple[Floats, list[int]]:
        """Where the statistics lie among the nodes, and the nodes on either side of them."""
        places = (
            WIDENING_DEVIATE
            / precision.spacing
            * np.arcsinh(self._deviate(statistic) / WIDENING_DEVIATE)
        )
        below = np.floor(places).astype(np.int64)
        return places, np.union1d(below, below + 1).tolist()

    def _log_tests(self, statistic: Floats, precision: Precision) -> Floats:
        places, needed = self._places(statistic, precision)
        known = self.nodes.setdefault(precision, {})
        if absent := [node for node in needed if node not in known]:
            known.update(self._sample(absent, precision))
        return np.interp(places, needed, [known[node] for node in needed])

    def log_tests(self, statistic: Floats, level: float | None = None) -> Floats:
        """The log of the effective number of tests, at each value of the largest |t|.

        Give the ``level`` of a `critical_value` that will follow, and the same draws serve both.
        """
        if level is None:
            return self._log_tests(statistic, self.precision)
        both = np.append(statistic, self._rough_threshold(level))
        return self._log_tests(both, self.precision)[:-1]

    def log_p_of_tail(self, log_tail: Floats, level: float | None = None) -> Floats:
        """`log_p` at the statistics that have these tails as a single column's."""
        from scipy.special import stdtrit

        if self.df is None:
            statistic = normal_deviate(log_tail)
        else:
            statistic = -stdtrit(self.df, np.exp(np.maximum(log_tail, LEAST_LOG_TAIL)) / 2)
        return np.minimum(log_tail + self.log_tests(np.minimum(statistic, 1e100), level), 0.0)

    def log_p(self, statistic: Floats) -> Floats:
        """The log of the chance that the largest |t| passes each of these values."""
        return np.minimum(self.log_single(statistic) + self.log_tests(statistic), 0.0)

    def _log_tests_at(self, statistic: float, precision: Precision) -> float:
        """`_log_tests` of one value, which is several times faster."""
        place = (
            WIDENING_DEVIATE
            / precision.spacing
            * math.asinh(self._deviate(statistic) / WIDENING_DEVIATE)
        )
        below = int(place)
        known = self.nodes.get(precision, {})
        if below not in known or below + 1 not in known:
            return float(self._log_tests(np.array([statistic]), precision)[0])
        return known[below] + (place - below) * (known[below + 1] - known[below])

    def _threshold_from(self, start: float, level: float, precision: Precision) -> float:
        """Bonferroni's threshold for the effective number of tests at that same threshold."""
        threshold = start
        for _ in range(500):
            tests = math.exp(self._log_tests_at(threshold, precision))
            last = threshold
            threshold = critical_value(1 - (1 - level) / tests, self.df)
            if abs(threshold - last) <= 1e-11 * threshold:
                break
        return threshold

    def _rough_threshold(self, level: float) -> float:
        if level not in self._rough_thresholds:
            bonferroni = critical_value(1 - (1 - level) / self.directions.shape[1], self.df)
            rough = Precision(ROUGH_ERROR, LEAST_TOTAL / 20, spacing=2 * WIDE_SPACING)
            self._rough_thresholds[level] = self._threshold_from(bonferroni, level, rough)
        return self._rough_thresholds[level]

    def critical_value(self, level: float) -> float:
        """The threshold that all the |t| values stay below with this chance."""
        return self._threshold_from(self._rough_threshold(level), level, self.precision)

    def log_threshold(self, level: float) -> float:
        """The log p-value of a single column at the `critical_value`."""
        return float(self.log_single(np.array([self.critical_value(level)]))[0])

    def _deviate(self, statistic: Any) -> Any:
        """About the normal deviate with the same tail."""
        if self.df is None:
            return np.minimum(statistic, LAST_DEVIATE)
        squares = self.df * np.minimum(np.log1p(statistic**2 / self.df), LARGEST_LOG_RATIO)
        return np.minimum(np.sqrt(squares), LAST_DEVIATE)

    @cached_property
    def _factor(self) -> Floats:
        """The distinct directions, in no more rows than columns."""
        unit = _distinct(self.directions / np.linalg.norm(self.directions, axis=0))
        return root_of(unit.T @ unit) if unit.shape[1] <= len(unit) else unit

    @cached_property
    def _multiplier(self) -> Floats:
        """The factor; of many columns in single precision, which is twice as fast."""
        is_wide = self._factor.shape[1] > MANY_COLUMNS
        return self._factor.astype(np.float32) if is_wide else self._factor

    @cached_property
    def _correlation(self) -> Floats | None:
        factor = self._multiplier
        return factor.T @ factor if factor.shape[1] <= WHOLE_CORRELATION else None

    @cached_property
    def _outside(self) -> Floats:
        """Orthonormal rows: the dimensions of a draw that no direction sees."""
        assert self.df is not None
        values, vectors = np.linalg.eigh(self._factor @ self._factor.T)
        unseen = max((values < 1e-13 * values[-1]).sum(), len(values) - int(self.df) - 1)
        return vectors[:, :unseen].T

    def _draws(self, batch: int) -> Draws:
        factor = self._multiplier
        rows, m = factor.shape
        beyond = None
        if self.df is not None:
            # The sphere has so many dimensions that no row of the factor stands for.
            beyond = self.df + 1 - rows + len(self._outside) if self.on_sphere else self.df
        noise = noise_for(Batch(self.seed, batch, rows, m, beyond, self.on_sphere, batch_size(m)))
        whole = self._correlation
        values: Any
        correlations: Any
        if whole is not None and m <= MOST_FOR_LOOP:
            both = np.zeros((2, m, len(noise.own)))
            correlate(np.ascontiguousarray(factor), noise.normal, whole, noise.own, both)
            values, correlations = both
        else:
            values = factor.T @ noise.normal.astype(factor.dtype, copy=False)
            own = noise.own
            correlations = factor.T @ factor[:, own] if whole is None else whole.take(own, axis=1)
        squares = noise.squares
        if self.on_sphere and len(self._outside):
            squares = squares - ((self._outside @ noise.normal) ** 2).sum(axis=0)
        chosen = values[noise.own, np.arange(len(noise.own))].astype(float)
        return Draws(noise, values, correlations, chosen, squares)

    def _sample(self, nodes: list[int], precision: Precision) -> dict[int, float]:
        """The log of the effective number at each node. Each takes batches until it is accurate."""
        m = self._factor.shape[1]
        if m == 1:
            return dict.fromkeys(nodes, 0.0)
        thresholds = {
            node: threshold_at(
                WIDENING_DEVIATE * math.sinh(node * precision.spacing / WIDENING_DEVIATE), self.df
            )
            for node in nodes
        }
        means = {node: Mean(expected=m * threshold.tail) for node, threshold in thresholds.items()}
        found = {}
        batch = 0
        while means:
            draws = self._draws(batch)
            batch += 1
            for node, mean in list(means.items()):
                mean.add(draws, thresholds[node])
                share = mean.if_accurate(precision.error, precision.least_total)
                if share is not None:
                    found[node] = math.log(min(max(m * share, 1), m))
                    del means[node]
        return found
