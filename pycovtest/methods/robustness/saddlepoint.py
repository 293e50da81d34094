"""The tail of a score u'r that is not normal, from its cumulant function K.

With t solving K'(t) = s, w = sqrt(2 (ts - K(t))) and v = t sqrt(K''(t)), the tail at s is that of a
standard normal at w + log(v / w) / w (Barndorff-Nielsen). In least squares the residuals are drawn
from those observed, so K(t) is the sum over rows of log mean exp(t u r). Other families have their
own likelihood's K. Either is used only where skewness or kurtosis matters on that column.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr

from pycovtest.arraytypes import Floats, Ints
from pycovtest.compiled import kernel, read_only, vector_kernel
from pycovtest.families.base import Likelihood, Local
from pycovtest.families.glm import GlmLocal
from pycovtest.workers import blocks

# A larger p-value is left as it is: nobody acts on it.
LARGEST_P = 0.1
SMALLEST_SQUARE = 2.7  # of a z value with that two-sided p-value
# Residuals count as normal unless their skewness or kurtosis is this many standard errors out.
NORMAL_WITHIN = 2.3
# The change in log(p), by Edgeworth's series, below which the normal tail stands.
NEGLIGIBLE = 0.05
# Values are pooled in bins that widen away from 0, each as two points with its mean and variance.
BINS, BINS_PER_ROOT = 81, 3.0
# Closer to 0 than this the formula loses its digits, and is not needed.
LEAST_Z = 0.3
# What is kept of a test: its pooled column and residual, and five facts about it.
U_POINTS, U_COUNTS, R_POINTS, R_COUNTS = range(4)
U_SIZE, R_SIZE, ROWS, VALUE, OBSERVED = range(5)
ROWS_AT_ONCE = 256


@kernel
def non_normality(skewness: float, kurtosis: float, n: float) -> float:
    """In standard errors. Light tails do no harm, and do not count."""
    return max(abs(skewness) / math.sqrt(6 / n), (kurtosis - 3) / math.sqrt(24 / n))


@kernel
def departure(
    z: float, n: float, u_skew: float, u_kurtosis: float, r_skew: float, r_kurtosis: float
) -> float:
    """About how much larger log(p) is than the normal's. Kurtoses are 3 for the normal."""
    third, fourth = u_skew * r_skew / math.sqrt(n), u_kurtosis * (r_kurtosis - 3) / n
    return third * z**3 / 6 + max(fourth, 0.0) * z**4 / 24


@kernel
def adjusted_root(t: float, target: float, cumulant: float, curvature: float) -> float:
    """The normal deviate with the same tail. NaN where the saddlepoint is degenerate."""
    if not (t * target > cumulant and t > 0 and curvature > 0):
        return math.nan
    w = math.sqrt(2 * (t * target - cumulant))
    return w + math.log(t * math.sqrt(curvature) / w) / w


@vector_kernel
def _standardize(values: Floats, count: float) -> tuple[float, float, float]:
    """Scale centred values to mean square 1. Returns their sd, skewness and kurtosis."""
    second, third, fourth = 0.0, 0.0, 0.0
    for i in range(len(values)):
        second += values[i] * values[i]
    sd = math.sqrt(second / count)
    unit = 1 / sd if sd > 0 else 0.0
    for i in range(len(values)):
        values[i] *= unit
        square = values[i] * values[i]
        third, fourth = third + square * values[i], fourth + square * square
    return sd, third / count, fourth / count


@vector_kernel
def _residual(
    values: Floats, y: Floats, count: float, basis: Floats, size: int, out: Floats
) -> None:
    """``values`` on the rows where y is present, less their mean and their fit on the basis."""
    mean = 0.0
    for i in range(len(y)):
        mean += values[i] if y[i] == y[i] else 0.0
    mean /= count
    for i in range(len(y)):
        out[i] = values[i] - mean if y[i] == y[i] else 0.0
    for k in range(size):
        column, along = basis[k], 0.0
        for i in range(len(y)):
            along += column[i] * out[i]
        along /= count
        for i in range(len(y)):
            out[i] -= along * column[i]


@kernel
def pool(values: Floats, y: Floats, bins: Floats, points: Floats, counts: Floats) -> int:
    """Stand a few points in for the values. Returns how many."""
    members, sums, squares = bins[0], bins[1], bins[2]
    for k in range(BINS):
        members[k], sums[k], squares[k] = 0.0, 0.0, 0.0
    for i in range(len(y)):
        if y[i] == y[i]:
            away = min(int(BINS_PER_ROOT * math.sqrt(abs(values[i]))), BINS // 2)
            k = BINS // 2 + (away if values[i] > 0 else -away)
            members[k] += 1
            sums[k] += values[i]
            squares[k] += values[i] * values[i]
    size = 0
    for k in range(BINS):
        if members[k]:
            mean = sums[k] / members[k]
            sd = math.sqrt(max(squares[k] / members[k] - mean * mean, 0.0))
            sides = 2 if sd > 1e-6 else 1
            for side in range(sides):
                points[size], counts[size] = mean + (2 * side - 1) * sd, members[k] / sides
                size += 1
    return size


@kernel
def resampled_root(u: Floats, rows: Floats, r: Floats, draws: Floats, n: float, z: float) -> float:
    """For the sum of u r over all rows, at z of its standard deviations. NaN beyond its range."""
    if z < LEAST_Z:
        return z
    target, t, low, high = z * math.sqrt(n), z / math.sqrt(n), 0.0, math.inf
    for _ in range(60):
        cumulant, slope, curvature = 0.0, 0.0, 0.0
        for a in range(len(u)):
            top = t * u[a] * (r[len(r) - 1] if u[a] > 0 else r[0])
            total, first, second = 0.0, 0.0, 0.0
            for b in range(len(r)):
                weight = draws[b] * math.exp(t * u[a] * r[b] - top)
                total, first, second = (
                    total + weight,
                    first + weight * r[b],
                    second + weight * r[b] * r[b],
                )
            mean = first / total
            cumulant += rows[a] * (math.log(total / n) + top)
            slope += rows[a] * u[a] * mean
            curvature += rows[a] * u[a] * u[a] * max(second / total - mean * mean, 0.0)
        if abs(slope - target) <= 1e-6 * target:
            return adjusted_root(t, target, cumulant, curvature)
        low, high = (t, high) if slope < target else (low, t)
        t += (target - slope) / max(curvature, 1e-300)
        if not low < t < min(high, 4 * max(low, z / math.sqrt(n))):
            t = (low + high) / 2 if high < math.inf else 2 * low
    return math.nan


@kernel
def _screen(
    columns: Floats,
    outcomes: Floats,
    outcome: Ints,
    model: Ints,
    column: Ints,
    z: Floats,
    basis: Floats,
    bins: Floats,
    pooled: Floats,
    facts: Floats,
) -> None:
    """Fill ``pooled`` and ``facts`` for the rows of `resampled_z` whose normal tail will not do.

    The basis is kept from row to row for as far as their models agree.
    """
    u, r, size, n = basis[len(basis) - 1], basis[len(basis) - 2], 0, 0.0
    r_skew, r_kurtosis = 0.0, 0.0
    for row in range(len(column)):
        y, kept = outcomes[outcome[row]], 0
        is_new = row == 0 or outcome[row] != outcome[row - 1]
        while not is_new and kept < size and model[row, kept] == model[row - 1, kept]:
            kept += 1
        if is_new:
            n = 0.0
            for i in range(len(y)):
                n += y[i] == y[i]
        is_new, size = is_new or kept < size, kept
        while size < model.shape[1] and model[row, size] >= 0:
            _residual(columns[model[row, size]], y, n, basis, size, basis[size])
            _standardize(basis[size], n)
            is_new, size = True, size + 1
        if is_new:
            _residual(y, y, n, basis, size, r)
            _, r_skew, r_kurtosis = _standardize(r, n)
        if non_normality(r_skew, r_kurtosis, n) < NORMAL_WITHIN:
            continue
        _residual(columns[column[row]], y, n, basis, size, u)
        _, u_skew, u_kurtosis = _standardize(u, n)
        observed = 0.0
        for i in range(len(y)):
            observed += u[i] * r[i] / math.sqrt(n)
        side = 1.0 if observed > 0 else -1.0
        # The z value on the scale of a residual that still holds the column's own part.
        value = z[row] * math.sqrt((n - size) / (n - size + z[row] ** 2))
        if departure(value, n, side * u_skew, u_kurtosis, r_skew, r_kurtosis) < NEGLIGIBLE:
            continue
        for i in range(len(y)):
            u[i] *= side
        facts[row, U_SIZE] = pool(u, y, bins, pooled[row, U_POINTS], pooled[row, U_COUNTS])
        facts[row, R_SIZE] = pool(r, y, bins, pooled[row, R_POINTS], pooled[row, R_COUNTS])
        facts[row, ROWS], facts[row, VALUE], facts[row, OBSERVED] = n, value, abs(observed)


@kernel
def _deviates(pooled: Floats, facts: Floats, ratio: Floats, out: Floats) -> None:
    """Those of the rows that `_screen` has pooled."""
    for row in range(len(facts)):
        u_size, r_size = int(facts[row, U_SIZE]), int(facts[row, R_SIZE])
        if not u_size:
            continue
        u, rows = pooled[row, U_POINTS, :u_size], pooled[row, U_COUNTS, :u_size]
        r, draws = pooled[row, R_POINTS, :r_size], pooled[row, R_COUNTS, :r_size]
        n, value = facts[row, ROWS], facts[row, VALUE]
        root = resampled_root(u, rows, r, draws, n, value)
        if math.isnan(root):
            value = 0.999 * min(value, facts[row, OBSERVED])
            root = resampled_root(u, rows, r, draws, n, value)
        out[row, 0], out[row, 1] = root, resampled_root(u, rows, r, draws, n, value * ratio[row])


def resampled_z(
    x: Floats, outcomes: Floats, outcome: Ints, model: Ints, column: Ints, z: Floats, ratio: Floats
) -> tuple[Floats, Floats]:
    """In least squares: normal deviates with the tails of z, and of z times ``ratio``.

    Each row tests a ``column`` of x for one of the ``outcomes`` (a row each, NaN where missing),
    given the columns in its row of ``model`` (padded with -1). NaN where the normal tail stands.
    """
    out = np.full((len(column), 2), np.nan)
    if not len(column):
        return out[:, 0], out[:, 1]
    basis, bins = np.empty((model.shape[1] + 2, len(x))), np.empty((3, BINS))
    outcome, model, column = (np.array(a, np.int64, order="C") for a in (outcome, model, column))
    x, outcomes, z, ratio = map(read_only, (x.T, outcomes, z, ratio))
    pooled = np.empty((min(len(column), ROWS_AT_ONCE), 4, 2 * BINS))
    for part in blocks(len(column), ROWS_AT_ONCE):
        facts = np.zeros((len(z[part]), 5))
        tests = outcome[part], model[part], column[part], z[part]
        _screen(x, outcomes, *tests, basis, bins, pooled, facts)
        # Most calls have no such row, and so never compile the saddlepoint.
        if facts.any():
            _deviates(pooled, facts, ratio[part], out[part])
    return out[:, 0], out[:, 1]


def padded(models: Sequence[Sequence[int]]) -> Ints:
    """Lists of columns as the rows of a matrix, padded with -1."""
    matrix = np.full((len(models), max(map(len, models), default=0)), -1)
    for row, model in zip(matrix, models, strict=True):
        row[: len(model)] = model
    return matrix


def shape_of(values: Floats, counts: Floats | None = None) -> tuple[Floats, Floats]:
    """The skewness and kurtosis of a vector, or of each column. Rows may have ``counts``."""

    def mean(each: Floats) -> Floats:
        return each.mean(axis=0) if counts is None else counts @ each / counts.sum()

    centred = values - mean(values)
    squares = centred * centred
    variance = np.maximum(mean(squares), 1e-100)
    return mean(squares * centred) / variance**1.5, mean(squares * squares) / variance**2


def _tilted_root(likelihood: Likelihood, eta: Floats, start: Local, u: Floats, z: float) -> float:
    if z < LEAST_Z:
        return z
    variance, score = float(u @ start.weigh(u)), float(u @ start.residual)
    target, t, slope, curvature = z * math.sqrt(max(variance, 0.0)), 0.0, 0.0, variance
    low, high, longest = 0.0, np.inf, 2 / np.abs(u).max()
    for _ in range(50):
        t += min((target - slope) / max(curvature, 1e-300), longest)
        t = t if low < t < high else (low + high) / 2
        local = likelihood.at(eta + t * u)
        slope, curvature = score - float(u @ local.residual), float(u @ local.weigh(u))
        if abs(slope - target) <= 1e-5 * target:
            return adjusted_root(t, target, local.loss - start.loss + t * score, curvature)
        low, high = (t, high) if slope < target else (low, t)
    return math.nan


def tilted_z(
    likelihood: Likelihood, eta: Floats, local: Local, u: Floats, z: Floats, ratio: float = 0.0
) -> tuple[Floats, Floats]:
    """The same in another family, for efficient columns u, each turned to a positive score."""
    trials = local.trials() if isinstance(local, GlmLocal) else None
    if trials is None:
        n, u_shape, r_shape = float(len(u)), shape_of(u), shape_of(local.residual)
    else:
        residuals, counts = map(np.atleast_2d, trials)
        n, u_shape = float(counts.sum()), shape_of(u, counts.sum(axis=0))
        r_shape = shape_of(residuals.ravel(), counts.ravel())
    out, (r_skew, r_kurtosis) = np.full((2, len(z)), np.nan), map(float, r_shape)
    for k, (value, u_skew, u_kurtosis) in enumerate(zip(z, *u_shape, strict=True)):
        if departure(value, n, u_skew, u_kurtosis, r_skew, r_kurtosis) >= NEGLIGIBLE:
            out[:, k] = [
                _tilted_root(likelihood, eta, local, u[:, k], value * s) for s in (1, ratio)
            ]
    return out[0], out[1]


def log_tail_ratio(value: Floats, bound: Floats) -> Floats:
    """log P(Z > value | Z > bound), for a standard normal Z."""
    return np.minimum(log_ndtr(-value) - log_ndtr(-bound), 0.0)
