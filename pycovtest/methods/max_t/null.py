"""The null distribution of the largest of m correlated |t| values.

Its tail is one test's tail times an effective number of tests, which lies between 1 and m. That
number is m E[1 / S], where one column, taken at random, is made to pass the bar and S counts all
that then do. As 1 / S is bounded, so is the relative error of its mean, however far out the bar is.

The number is smooth in the bar. It is sampled at fixed nodes and interpolated, so many outcomes
share the work, and an outcome's p-value does not depend on which others were tested with it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.compiled import vector_kernel
from pycovtest.data.predictors import probe
from pycovtest.methods.tails import critical_value, log_f_tail, normal_deviate

# The standard error of a node, as a share of its value: 1% is five of these.
RELATIVE_ERROR = 0.002
# The sum of 1 / S must reach this, so that no kind of draw that matters can have been missed.
LEAST_TOTAL = 1000.0
# On the scale of `_deviate`, nodes are SPACING apart near 0, and spread out from BEND on.
SPACING, BEND = 0.04, 6.0
# Beyond this deviate, where p is below 1e-780, the effective number is taken as constant.
LAST_DEVIATE = 60.0
# It is also constant once df / (df + t^2) is below exp(-SATURATED).
SATURATED = 28.0
# A t quantile cannot be had beyond this log p-value, and the number hardly changes there.
LEAST_LOG_TAIL = -230.0
# Directions of length 1 that are closer than this, up to sign, are one test.
SAME = 1e-6
BATCH_CELLS, WHOLE_CORRELATION = 200_000, 3000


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
    """Without the repeats of a column. Equal columns are neighbours in the order of a shadow."""
    order = np.argsort(shadow := np.abs(probe(len(unit)) @ unit), kind="stable")
    close = np.flatnonzero(np.diff(shadow[order]) < SAME)
    first, second = unit[:, order[close]], unit[:, order[close + 1]]
    gaps = np.minimum(*(np.linalg.norm(first + sign * second, axis=0) for sign in (1, -1)))
    repeats = close[gaps < SAME]
    # Each run of equal columns keeps its first, whatever order rounding has put them in.
    runs = np.cumsum(~np.isin(np.arange(len(order)), repeats + 1))
    kept = np.minimum.reduceat(order, np.flatnonzero(np.diff(runs, prepend=0)))
    return unit[:, np.sort(kept)] if len(repeats) else unit


@dataclass(frozen=True)
class _Draws:
    """A batch from the null, with a column chosen for each draw."""

    own: Ints  # (draws,) the chosen column
    values: Floats  # (draws, m) the z values
    correlations: Floats  # with the chosen column: in its own row, or else in that of the draw
    rows: Ints  # (draws,) which row that is
    own_squares: Floats  # (draws,) the chosen z value's square
    other_squares: Floats  # (draws,) the chi-square that its t value is divided by
    excess: Floats  # (draws,) exponential: how far beyond the bar to put it, in log p


@vector_kernel
def _count(
    values: Floats, own: Ints, correlations: Floats, rows: Ints, bars: Floats, out: Floats
) -> None:
    """How many columns pass in each draw: with its own z value moved, and as it is.

    The rows of ``bars`` are that z value, the bar that goes with it, and the bar of the draw.
    """
    for i in range(len(values)):
        z, slopes, j = values[i], correlations[rows[i]], own[i]
        shift, bar, plain_bar, forced, unforced = bars[0, i] - z[j], bars[1, i], bars[2, i], 0, 0
        for k in range(len(z)):
            forced += abs(z[k] + shift * slopes[k]) > bar
            unforced += abs(z[k]) > plain_bar
        # Its own column passes, whatever rounding says.
        out[0, i], out[1, i] = max(forced, 1), unforced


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
        nodes: dict[int, float] | None = None,
    ) -> None:
        self.directions, self.df, self.seed, self.on_sphere = directions, df, seed, on_sphere
        self.nodes = {} if nodes is None else nodes

    def log_single(self, statistic: Floats) -> Floats:
        """The two-sided log p-value of one column that was named in advance."""
        return log_f_tail(statistic**2, 1, self.df)

    def log_tests(self, statistic: Floats) -> Floats:
        """The log of the effective number of tests, at each value of the largest |t|."""
        place = BEND / SPACING * np.arcsinh(self._deviate(statistic) / BEND)
        below = np.floor(place).astype(np.int64)
        needed = np.union1d(below, below + 1).tolist()
        if absent := [node for node in needed if node not in self.nodes]:
            self.nodes.update(self._sample(absent))
        return np.interp(place, needed, [self.nodes[node] for node in needed])

    def log_p_of_tail(self, log_tail: Floats) -> Floats:
        """`log_p` at the statistics that have these tails as a single column's."""
        from scipy.special import stdtrit

        if self.df is None:
            statistic = normal_deviate(log_tail)
        else:
            statistic = -stdtrit(self.df, np.exp(np.maximum(log_tail, LEAST_LOG_TAIL)) / 2)
        return np.minimum(log_tail + self.log_tests(np.minimum(statistic, 1e100)), 0.0)

    def log_p(self, statistic: Floats) -> Floats:
        """The log of the chance that the largest |t| passes each of these values."""
        return np.minimum(self.log_single(statistic) + self.log_tests(statistic), 0.0)

    def critical_value(self, level: float) -> float:
        """The bar that all the |t| values stay below with this chance."""
        tests = float(self.directions.shape[1])
        for _ in range(500):
            bar, last = critical_value(1 - (1 - level) / tests, self.df), tests
            tests = float(np.exp(self.log_tests(np.array([bar]))[0]))
            if abs(tests - last) <= 1e-10 * tests:
                break
        return bar

    def log_bar(self, level: float) -> float:
        """The log p-value of a single column at the `critical_value`."""
        return float(self.log_single(np.array([self.critical_value(level)]))[0])

    def _deviate(self, statistic: Floats) -> Floats:
        """About the normal deviate with the same tail."""
        if self.df is None:
            return np.minimum(statistic, LAST_DEVIATE)
        squares = self.df * np.minimum(np.log1p(statistic**2 / self.df), SATURATED)
        return np.minimum(np.sqrt(squares), LAST_DEVIATE)

    def _statistic(self, deviate: Floats) -> Floats:
        return deviate if self.df is None else np.sqrt(self.df * np.expm1(deviate**2 / self.df))

    @cached_property
    def _factor(self) -> Floats:
        """The distinct directions, in no more rows than columns."""
        unit = _distinct(self.directions / np.linalg.norm(self.directions, axis=0))
        return root_of(unit.T @ unit) if unit.shape[1] <= len(unit) else unit

    @cached_property
    def _correlation(self) -> Floats | None:
        factor = self._factor
        return factor.T @ factor if factor.shape[1] <= WHOLE_CORRELATION else None

    @cached_property
    def _outside(self) -> Floats:
        """Orthonormal rows: the dimensions of a draw that no direction sees."""
        assert self.df is not None
        values, vectors = np.linalg.eigh(self._factor @ self._factor.T)
        unseen = max((values < 1e-13 * values[-1]).sum(), len(values) - int(self.df) - 1)
        return vectors[:, :unseen].T

    @cached_property
    def _order(self) -> Ints:
        return np.random.default_rng(self.seed).permutation(self._factor.shape[1])

    def _draws(self, batch: int) -> _Draws:
        factor, rng = self._factor, np.random.default_rng([self.seed, batch + 1])
        m = factor.shape[1]
        places = np.arange(count := min(max(BATCH_CELLS // m, 64), 2048))
        own = self._order[(batch * count + places) % m]
        noise, excess = rng.standard_normal((count, len(factor))), rng.standard_exponential(count)
        values, whole = noise @ factor, self._correlation
        correlations, rows = (factor[:, own].T @ factor, places) if whole is None else (whole, own)
        chosen, others = values[places, own], np.empty(0)
        if self.df is not None and self.on_sphere:
            seen = np.einsum("ij,ij->i", noise, noise) - ((noise @ self._outside.T) ** 2).sum(
                axis=1
            )
            more = self.df + 1 - len(factor) + len(self._outside)
            others = np.maximum(seen - chosen**2, 0.0) + 2 * rng.standard_gamma(more / 2, count)
        elif self.df is not None:
            others = rng.chisquare(self.df, count)
        return _Draws(own, values, correlations, rows, chosen**2, others, excess)

    def _beyond(self, draws: _Draws, bar: float, t: Floats) -> tuple[Floats, Floats]:
        """The z value that gives the chosen column the statistic t, and the bar on that scale."""
        if self.df is None:
            return t, np.full(len(t), bar)
        if self.on_sphere:
            z = t * np.sqrt(draws.other_squares / self.df)
            return z, bar * np.sqrt((z**2 + draws.other_squares) / (self.df + bar**2))
        # The sum of the two squares is independent of t, so it stays as it was drawn.
        sigma = np.sqrt((draws.own_squares + draws.other_squares) / (self.df + t**2))
        return t * sigma, bar * sigma

    def _unforced(self, draws: _Draws, bar: float) -> Floats:
        """The bar on the scale of z, for the draws as they are."""
        if self.df is None:
            return np.full(len(draws.own), bar)
        if self.on_sphere:
            return bar * np.sqrt((draws.own_squares + draws.other_squares) / (self.df + bar**2))
        return bar * np.sqrt(draws.other_squares / self.df)

    def _sample(self, nodes: list[int]) -> dict[int, float]:
        """The log of the effective number at each node. Each takes batches until it is accurate."""
        m, found = self._factor.shape[1], {}
        if m == 1:
            return dict.fromkeys(nodes, 0.0)
        deviates = BEND * np.sinh(np.array(nodes) * SPACING / BEND)
        # A table of each bar's tail, to invert: its first column is the bar itself.
        grid = np.sqrt(deviates[:, None] ** 2 + 2 * np.linspace(0, 6, 64) ** 2)
        bars, tails = self._statistic(grid[:, 0]), self.log_single(self._statistic(grid))
        means = {k: _Mean(m * float(np.exp(tails[k, 0]))) for k in range(len(nodes))}
        batch = 0
        while means:
            draws, batch = self._draws(batch), batch + 1
            for k, mean in list(means.items()):
                t = self._statistic(np.interp(draws.excess, tails[k, 0] - tails[k], grid[k]))
                scaled = np.array(
                    [*self._beyond(draws, bars[k], t), self._unforced(draws, bars[k])]
                )
                counts = np.empty((2, len(t)))
                _count(draws.values, draws.own, draws.correlations, draws.rows, scaled, counts)
                mean.add(*counts)
                if (share := mean.if_accurate()) is not None:
                    found[nodes[k]] = float(np.log(np.clip(m * share, 1, m)))
                    del means[k]
        return found


class _Mean:
    """Of 1 / S, with two control variates from the same draws before they were forced.

    The number of columns that then pass has the mean ``expected``. And the chance that any does is
    ``expected`` times the mean of 1 / S, which makes plain sampling count where it is the better.
    """

    def __init__(self, expected: float) -> None:
        self.expected, self.products, self.informative = expected, np.zeros((4, 4)), 0

    def add(self, forced: Floats, unforced: Floats) -> None:
        shares = 1 / forced
        controls = unforced - self.expected, (unforced > 0) - self.expected * shares
        rows = np.array([np.ones(len(shares)), shares, *controls])
        self.products += rows @ rows.T
        self.informative += int(np.count_nonzero(unforced))

    def if_accurate(self) -> float | None:
        count, total = self.products[0, :2]
        if total < LEAST_TOTAL:
            return None
        means = self.products[0, 1:] / count
        covariance = self.products[1:, 1:] / count - np.outer(means, means)
        mean, variance = means[0], covariance[0, 0]
        # Slopes from a few draws would add more noise than they remove.
        if self.informative >= 100:
            # The ridge stands for a draw of a kind that has not been seen.
            slopes = np.linalg.solve(covariance[1:, 1:] + np.eye(2) * 3 / count, covariance[0, 1:])
            mean, variance = mean - slopes @ means[1:], variance - slopes @ covariance[0, 1:]
        return float(mean) if variance <= count * (RELATIVE_ERROR * mean) ** 2 else None
