"""The draws behind `MaxNull`, and the mean of 1 / S over them.

In each draw one column is made to pass the threshold, and S counts all that then do. The random
numbers depend only on the seed and the sizes, so nulls of one shape share them.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.compiled import vector_kernel_or
from pycovtest.methods.tails import log_f_tail

BATCH_CELLS = 200_000
# Up to this many normal values, a batch of them is kept for the next null.
KEPT_CELLS = 50_000


class Batch(NamedTuple):
    """All that the random numbers of a batch depend on."""

    seed: int
    number: int
    rows: int  # of the factor that correlates them
    columns: int
    df: float | None  # of the chi-square that goes with each draw
    on_sphere: bool
    size: int  # the number of draws


def batch_size(columns: int) -> int:
    """The number of draws in a batch."""
    return min(max(BATCH_CELLS // columns, 256), 2048)


@dataclass(frozen=True)
class Noise:
    """The random numbers of a batch."""

    batch: Batch
    own: Ints  # (draws,): the column that is made to pass
    normal: Floats  # (rows, draws)
    excess: Floats  # (draws,): exponential; how far beyond the threshold to put it, in log p
    # (draws,): the chi-square of the shared sigma, or the whole draw's squared length on a sphere.
    squares: Floats


def _noise(batch: Batch) -> Noise:
    size = batch.size
    order = np.random.default_rng(batch.seed).permutation(batch.columns)
    own = order[(batch.number * size + np.arange(size)) % batch.columns]
    rng = np.random.default_rng([batch.seed, batch.number + 1])
    normal = np.ascontiguousarray(rng.standard_normal((size, batch.rows)).T)
    excess = rng.standard_exponential(size)
    if batch.df is None:
        return Noise(batch, own, normal, excess, np.zeros(size))
    squares = 2 * rng.standard_gamma(batch.df / 2, size)
    if not batch.on_sphere:
        return Noise(batch, own, normal, excess, squares)
    return Noise(batch, own, normal, excess, squares + np.einsum("ij,ij->j", normal, normal))


_kept_noise = lru_cache(maxsize=32)(_noise)


def noise_for(batch: Batch) -> Noise:
    """Return the random numbers of a batch, from the cache if they are few."""
    return _kept_noise(batch) if batch.size * batch.rows <= KEPT_CELLS else _noise(batch)


@dataclass(frozen=True)
class Draws:
    """A batch from one null."""

    noise: Noise
    values: Floats  # (m, draws): the z values
    correlations: Floats  # (m, draws): with the chosen column
    chosen: Floats  # (draws,): its z value
    squares: Floats  # those of the noise, less any dimensions that the sphere lacks


def _statistic(deviate: Floats, df: float | None) -> Floats:
    """The t value that has about the tail of a normal deviate."""
    return deviate if df is None else np.sqrt(df * np.expm1(deviate**2 / df))


class Threshold:
    """A value of the statistic, with a table of the tail beyond it."""

    def __init__(self, deviate: float, df: float | None) -> None:
        self.df = df
        self._deviates = np.sqrt(deviate**2 + 2 * np.linspace(0, 6, 64) ** 2)
        statistics = _statistic(self._deviates, df)
        log_tails = log_f_tail(statistics**2, 1, df)
        self._excesses = log_tails[0] - log_tails
        self.value = float(statistics[0])
        self.tail = math.exp(log_tails[0])

    def beyond(self, excess: Floats) -> Floats:
        """The statistics whose log p-values are so far below the threshold's."""
        return _statistic(np.interp(excess, self._excesses, self._deviates), self.df)


threshold_at = lru_cache(maxsize=512)(Threshold)


@lru_cache(maxsize=512)
def _kept_statistics(threshold: Threshold, batch: Batch) -> Floats:
    return threshold.beyond(noise_for(batch).excess)


def _thresholds_by_arrays(
    chosen: Floats,
    squares: Floats,
    t: Floats,
    on_sphere: bool,
    threshold: float,
    df: float,
    out: Floats,
) -> None:
    if on_sphere:
        variances = np.maximum(squares - chosen**2, 0.0) / df
        out[0] = t * np.sqrt(variances) - chosen
        out[1:] = np.sqrt(
            threshold**2 / (df + threshold**2) * np.array([variances * (t**2 + df), squares])
        )
    else:
        sigmas = np.sqrt((chosen**2 + squares) / (df + t**2))
        out[0] = t * sigmas - chosen
        out[1:] = threshold * np.array([sigmas, np.sqrt(squares / df)])


@vector_kernel_or(_thresholds_by_arrays)
def _thresholds(
    chosen: Floats,
    squares: Floats,
    t: Floats,
    on_sphere: bool,
    threshold: float,
    df: float,
    out: Floats,
) -> None:
    """Find the shift of z that gives each chosen column the statistic t, and two thresholds.

    Those are with the shift and without. On a sphere, each z value takes its sigma from the rest of
    the draw. With a shared sigma, the sum of the chosen square and sigma's chi-square is
    independent of t, so that stays as it was drawn.
    """
    shifts = out[0]
    forced_thresholds = out[1]
    plain_thresholds = out[2]
    share = threshold * threshold / (df + threshold * threshold)
    per_df = 1 / df
    for i in range(len(t) if on_sphere else 0):
        variance = max(squares[i] - chosen[i] * chosen[i], 0.0) * per_df
        shifts[i] = t[i] * math.sqrt(variance) - chosen[i]
        forced_thresholds[i] = math.sqrt(share * variance * (t[i] * t[i] + df))
        plain_thresholds[i] = math.sqrt(share * squares[i])
    for i in range(0 if on_sphere else len(t)):
        sigma = math.sqrt((chosen[i] * chosen[i] + squares[i]) / (df + t[i] * t[i]))
        shifts[i] = t[i] * sigma - chosen[i]
        forced_thresholds[i] = threshold * sigma
        plain_thresholds[i] = threshold * math.sqrt(squares[i] * per_df)


def _correlate_by_arrays(
    factor: Floats, normal: Floats, whole: Floats, own: Ints, out: Floats
) -> None:
    out[0] = factor.T @ normal
    out[1] = whole[:, own]


@vector_kernel_or(_correlate_by_arrays)
def correlate(factor: Floats, normal: Floats, whole: Floats, own: Ints, out: Floats) -> None:
    """Fill ``out``, which starts at 0, with `Draws`' values and correlations, for few columns."""
    for k in range(len(whole)):
        values = out[0, k]
        correlations = out[1, k]
        row = whole[k]
        for j in range(len(factor)):
            weight = factor[j, k]
            noise = normal[j]
            for i in range(len(values) if weight else 0):
                values[i] += weight * noise[i]
        for i in range(len(own)):
            correlations[i] = row[own[i]]


def _add_by_arrays(
    values: Floats,
    correlations: Floats,
    thresholds: Floats,
    expected: float,
    terms: Floats,
    products: Floats,
) -> int:
    passing = (np.abs(values + thresholds[0] * correlations) > thresholds[1]).sum(axis=0)
    plain = (np.abs(values) > thresholds[2]).sum(axis=0)
    shares = 1 / np.maximum(passing, 1)
    terms[:] = np.ones(len(plain)), shares, plain - expected, (plain > 0) - expected * shares
    products += np.triu(terms @ terms.T)
    return int(np.count_nonzero(plain))


@vector_kernel_or(_add_by_arrays)
def _add(
    values: Floats,
    correlations: Floats,
    thresholds: Floats,
    expected: float,
    terms: Floats,
    products: Floats,
) -> int:
    """Add a batch to `Mean`'s products. Returns the draws in which some column passes unforced."""
    shifts = thresholds[0]
    forced_thresholds = thresholds[1]
    plain_thresholds = thresholds[2]
    ones = terms[0]
    passing = terms[1]
    plain = terms[2]
    second = terms[3]
    for i in range(len(ones)):
        ones[i] = 1.0
        passing[i] = 0.0
        plain[i] = 0.0
    for k in range(len(values)):
        z = values[k]
        slopes = correlations[k]
        for i in range(len(z)):
            passing[i] += 1.0 if abs(z[i] + shifts[i] * slopes[i]) > forced_thresholds[i] else 0.0
            plain[i] += 1.0 if abs(z[i]) > plain_thresholds[i] else 0.0
    informative = 0
    for i in range(len(ones)):
        informative += plain[i] > 0
        # Its own column passes, whatever rounding says.
        passing[i] = 1 / max(passing[i], 1.0)
        second[i] = min(plain[i], 1.0) - expected * passing[i]
        plain[i] -= expected
    for j in range(4):
        for k in range(j, 4):
            left = terms[j]
            right = terms[k]
            total = 0.0
            for i in range(len(left)):
                total += left[i] * right[i]
            products[j, k] += total
    return informative


class Mean:
    """The mean of 1 / S, with two control variates from the draws before they were forced.

    The number of columns that then pass has the mean ``expected``. And the chance that any does is
    ``expected`` times the mean of 1 / S, which makes plain sampling count where it is the better.
    """

    def __init__(self, expected: float) -> None:
        self.expected = expected
        # Of 1, 1 / S and the two controls: the upper triangle.
        self.products = np.zeros((4, 4))
        self.informative = 0

    def add(self, draws: Draws, threshold: Threshold) -> None:
        """Count the columns that pass in each draw of a batch."""
        noise = draws.noise
        is_kept = noise.normal.size <= KEPT_CELLS
        t = _kept_statistics(threshold, noise.batch) if is_kept else threshold.beyond(noise.excess)
        thresholds = np.empty((3, len(t)), draws.values.dtype)
        if threshold.df is None:
            thresholds[0] = t - draws.chosen
            thresholds[1:] = threshold.value
        else:
            on_sphere = noise.batch.on_sphere
            _thresholds(
                draws.chosen,
                draws.squares,
                t,
                on_sphere,
                threshold.value,
                float(threshold.df),
                thresholds,
            )
        terms = np.empty((4, len(t)))
        self.informative += _add(
            draws.values, draws.correlations, thresholds, self.expected, terms, self.products
        )

    def if_accurate(self, error: float, least_total: float) -> float | None:
        """The mean, once its relative standard error is small and the sum of 1 / S is large."""
        products = self.products.tolist()
        count, total = products[0][:2]
        if total < least_total:
            return None
        means = [value / count for value in products[0]]

        def covariance(j: int, k: int) -> float:
            return products[j][k] / count - means[j] * means[k]

        mean = means[1]
        variance = covariance(1, 1)
        # Slopes from a few draws would add more noise than they remove.
        if self.informative >= 100:
            # The ridge stands for a draw of a kind that has not been seen.
            first = covariance(2, 2) + 3 / count
            second = covariance(3, 3) + 3 / count
            cross = covariance(2, 3)
            determinant = first * second - cross**2
            slope = (second * covariance(1, 2) - cross * covariance(1, 3)) / determinant
            other_slope = (first * covariance(1, 3) - cross * covariance(1, 2)) / determinant
            mean -= slope * means[2] + other_slope * means[3]
            variance -= slope * covariance(1, 2) + other_slope * covariance(1, 3)
        return mean if variance <= count * (error * mean) ** 2 else None
