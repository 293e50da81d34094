"""The tail of a score that is not normal, from its cumulant function K, by Barndorff-Nielsen.

Let t solve K'(t) = s, and let w = sqrt(2 (ts - K(t))) and v = t sqrt(K''(t)). The tail at s is that
of a standard normal at the deviate w + log(v / w) / w. It is never above Chernoff's bound
exp(-w^2 / 2), which takes over near the end of the score's range, where that formula fails.

Outside least squares K is the likelihood's own. In least squares the residuals r of a score u'r are
drawn from those observed, so K(t) is the sum over rows i of log mean_j exp(t u_i r_j). Both sums
are taken by the Gauss rule of their values, whose few nodes stand for all n.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.compiled import kernel, read_only, vector_kernel
from pycovtest.families.base import Likelihood
from pycovtest.families.classical import ClassicalFit
from pycovtest.workers import BLOCK_CELLS, blocks

# A correction only raises a p-value, so above this one it changes no verdict, and is left out.
LARGEST_P = 0.1
SMALLEST_SQUARE = 2.705543454095404  # of a z value with that two-sided p-value
# Jarque and Bera's statistic at its 5% point. Residuals below it are taken as normal.
JARQUE_BERA = 5.991464547107979
# Closer to 0 than this the formula loses its digits, and the normal deviate stands.
LEAST_SADDLEPOINT_Z = 0.01
# A rule of this many nodes matches the first 23 moments, which gives a deviate to about 8 digits.
QUADRATURE_SIZE = 12
# A residual that keeps less of its squared length is rounding error.
ROUNDING_RESIDUAL = 1e-18


@vector_kernel
def jarque_bera(values: Floats) -> float:
    """The statistic n (skewness^2 / 6 + (kurtosis - 3)^2 / 24), of values about 0."""
    second = 0.0
    third = 0.0
    fourth = 0.0
    for i in range(len(values)):
        second += values[i] * values[i]
    if not second > 0:
        return 0.0
    unit = math.sqrt(len(values) / second)
    for i in range(len(values)):
        value = values[i] * unit
        third += value * value * value
        fourth += value * value * value * value
    return len(values) * ((third / len(values)) ** 2 / 6 + (fourth / len(values) - 3) ** 2 / 24)


def looks_normal(residual: Floats, threshold: float = JARQUE_BERA) -> bool:
    """Whether a fit's residuals pass Jarque and Bera's test."""
    return bool(jarque_bera(np.array(residual)) <= threshold)


def _deviate(t: Floats | float, rate: Floats | float, curvature: Floats | float) -> Floats:
    """The normal deviate with the same tail, from t, ts - K(t) and K''(t). NaN without a t."""
    rate = np.where(np.greater(rate, 0), rate, np.nan)
    w = np.sqrt(2 * rate)
    v = t * np.sqrt(np.maximum(curvature, 1e-300))
    return np.maximum(w + np.log(v / w) / w, -ndtri_exp(-rate))


def squared_deviate(deviate: Floats | float) -> Floats:
    """The square, for a two-sided p-value. A negative deviate has a one-sided one above a half."""
    return np.maximum(deviate, 0.0) ** 2


def log_tail_ratio(value: Floats, bound: Floats) -> Floats:
    """log P(Z > value | Z > bound), for a standard normal Z."""
    return np.minimum(log_ndtr(-value) - log_ndtr(-bound), 0.0)


def tilted_deviate(
    likelihood: Likelihood, fit: ClassicalFit, u: Floats, z: float, side: float | None = None
) -> float:
    """Outside least squares: the deviate at z standard deviations of the score u'r.

    The tail has the sign of ``side``, by default the score's. NaN beyond the score's range.
    """
    if z < LEAST_SADDLEPOINT_Z:
        return z
    u = u if (u @ fit.local.residual if side is None else side) > 0 else -u
    score = float(u @ fit.local.residual)
    curvature = float(u @ fit.local.weigh(u))
    target = z * math.sqrt(max(curvature, 0.0))
    longest = 2 / np.abs(u).max()
    t = slope = low = 0.0
    high = math.inf
    for _ in range(50):
        t += min((target - slope) / max(curvature, 1e-300), longest)
        t = t if low < t < high else (low + high) / 2
        local = likelihood.at(fit.eta + t * u)
        slope = score - float(u @ local.residual)
        curvature = float(u @ local.weigh(u))
        if abs(slope - target) <= 1e-9 * target:
            cumulant = local.loss - fit.local.loss + t * score
            return float(_deviate(t, t * target - cumulant, curvature))
        low, high = (t, high) if slope < target else (low, t)
    return math.nan


@vector_kernel
def _recurrence(values: Floats, work: Floats, matrix: Floats) -> None:
    """Fill the Jacobi matrix of the values' distribution, by Lanczos's recurrence.

    Its eigenvalues are the nodes of the Gauss rule. With few distinct
    values the recurrence ends early, and the other nodes get no weight.
    """
    last = work[0]
    this = work[1]
    beside = 0.0
    for i in range(len(values)):
        last[i] = 0.0
        this[i] = 1 / math.sqrt(len(values))
    for k in range(len(matrix)):
        centre = 0.0
        for i in range(len(values)):
            centre += values[i] * this[i] * this[i]
        matrix[k, k] = centre
        squares = 0.0
        for i in range(len(values)):
            last[i] = (values[i] - centre) * this[i] - beside * last[i]
            squares += last[i] * last[i]
        beside = math.sqrt(squares)
        if k + 1 == len(matrix) or beside < 1e-9:
            break
        matrix[k + 1, k] = beside
        for i in range(len(values)):
            last[i] *= 1 / beside
        last, this = this, last


@vector_kernel
def _standardize(values: Floats) -> None:
    """Scale to mean 0 and mean square 1."""
    mean = 0.0
    squares = 0.0
    for i in range(len(values)):
        mean += values[i] / len(values)
    for i in range(len(values)):
        values[i] -= mean
        squares += values[i] * values[i]
    unit = math.sqrt(len(values) / squares)
    for i in range(len(values)):
        values[i] *= unit


@kernel
def _prepare(u: Floats, r: Floats, t: float, work: Floats, matrices: Floats) -> float:
    """Fill the Jacobi matrices of u and r, which are overwritten, and return the score's z value.

    u is turned to the side of the observed score. Where t is beyond the range that the draws can
    reach, the observed score takes its place.
    """
    n = len(u)
    _standardize(u)
    _standardize(r)
    score = 0.0
    positive = 0.0
    low = 0.0
    high = 0.0
    for i in range(n):
        score += u[i] * r[i]
        positive += max(u[i], 0.0)
        low = min(low, r[i])
        high = max(high, r[i])
    for i in range(n if score < 0 else 0):
        u[i] = -u[i]
    _recurrence(u, work, matrices[0])
    _recurrence(r, work, matrices[1])
    # The draws still hold the column's own part, which the sigma of a t value does not.
    z = t * math.sqrt(n / (n + t * t))
    reach = 0.999 * positive * (high - low) / math.sqrt(n)
    return z if z <= reach else min(abs(score) / math.sqrt(n), reach)


@kernel
def _resampled_saddlepoint(
    nodes: Floats, weights: Floats, n: int, z: float
) -> tuple[float, float, float]:
    """The arguments of `_deviate` at z standard deviations, from the Gauss rules of u and r."""
    u = nodes[0]
    r = nodes[1]
    u_weights = weights[0]
    r_weights = weights[1]
    target = z * math.sqrt(n)
    t = z / math.sqrt(n)
    low = 0.0
    high = math.inf
    for _ in range(100):
        cumulant = 0.0
        slope = 0.0
        curvature = 0.0
        for a in range(len(u)):
            end = r[len(r) - 1] if u[a] > 0 else r[0]
            total = 0.0
            first = 0.0
            second = 0.0
            for b in range(len(r)):
                weight = r_weights[b] * math.exp(t * u[a] * (r[b] - end))
                total += weight
                first += weight * r[b]
                second += weight * r[b] * r[b]
            mean = first / total
            rows = n * u_weights[a]
            cumulant += rows * (math.log(total) + t * u[a] * end)
            slope += rows * u[a] * mean
            curvature += rows * u[a] * u[a] * max(second / total - mean * mean, 0.0)
        if abs(slope - target) <= 1e-9 * target:
            return t, t * target - cumulant, curvature
        low, high = (t, high) if slope < target else (low, t)
        t += (target - slope) / max(curvature, 1e-300)
        if not low < t < min(high, 4 * max(low, z / math.sqrt(n))):
            t = (low + high) / 2 if high < math.inf else 2 * low
    return math.nan, math.nan, math.nan


class _Resampled:
    """Scores u'r in least squares. They are gathered, so that LAPACK finds their rules at once."""

    def __init__(self, count: int, n: int) -> None:
        self.matrices = np.zeros((count, 2, QUADRATURE_SIZE, QUADRATURE_SIZE))
        self.work = np.empty((2, n))
        self.tests: list[tuple[int, float]] = []

    def add(self, u: Floats, r: Floats, t: float) -> None:
        """Add a score with this t value. u and r are overwritten."""
        self.tests.append((len(u), _prepare(u, r, t, self.work, self.matrices[len(self.tests)])))

    def deviates(self, ratios: Floats) -> Floats:
        """(2, scores): the deviates at each t value, and at its ratio times that."""
        nodes, vectors = np.linalg.eigh(self.matrices)
        weights = vectors[..., 0, :] ** 2
        points = np.array([z for _, z in self.tests]) * np.array([np.ones(len(ratios)), ratios])
        found = np.full((*points.shape, 3), np.nan)
        for row, k in zip(*np.nonzero(points >= LEAST_SADDLEPOINT_Z), strict=True):
            n = self.tests[k][0]
            found[row, k] = _resampled_saddlepoint(nodes[k], weights[k], n, points[row, k])
        deviates = _deviate(found[..., 0], found[..., 1], found[..., 2])
        return np.where(points >= LEAST_SADDLEPOINT_Z, deviates, points)


def resampled_deviate(u: Floats, r: Floats, t: float) -> float:
    """Return the deviate at a t value of the least-squares score u'r, on the score's own side."""
    scores = _Resampled(1, len(u))
    scores.add(np.array(u), np.array(r), float(t))
    return float(scores.deviates(np.zeros(1))[0, 0])


@vector_kernel
def _residual(values: Floats, y: Floats, basis: Floats, size: int, out: Floats) -> bool:
    """Fill ``out`` with the values on the rows where y is present, less their fit on the basis.

    It is scaled to length 1. False, and 0, if the basis spans the values.
    """
    count = 0
    whole = 0.0
    for i in range(len(y)):
        if y[i] == y[i]:
            out[count] = values[i]
            count += 1
    for i in range(count):
        whole += out[i] * out[i]
    for k in range(size):
        column = basis[k]
        along = 0.0
        for i in range(count):
            along += column[i] * out[i]
        for i in range(count):
            out[i] -= along * column[i]
    left = 0.0
    for i in range(count):
        left += out[i] * out[i]
    unit = 1 / math.sqrt(left) if left > ROUNDING_RESIDUAL * whole else 0.0
    for i in range(count):
        out[i] *= unit
    return unit > 0


@kernel
def _screen(
    columns: Floats,
    constant: Floats,
    outcomes: Floats,
    outcome: Ints,
    model: Ints,
    column: Ints,
    basis: Floats,
    found: Floats,
    rows: Ints,
) -> None:
    """Put u and r in ``found``, with their ``rows``, for each test of non-normal residuals.

    The basis is kept from test to test for as far as their models agree.
    """
    r = basis[len(basis) - 1]
    size = 0
    n = 0
    is_normal = True
    for test in range(len(column)):
        y = outcomes[outcome[test]]
        is_new = test == 0 or outcome[test] != outcome[test - 1]
        kept = 0
        while not is_new and kept < size and model[test, kept] == model[test - 1, kept]:
            kept += 1
        if is_new:
            n = 0
            for i in range(len(y)):
                n += y[i] == y[i]
            _residual(constant, y, basis, 0, basis[0])
        is_new = is_new or kept < size
        size = kept
        while size < model.shape[1] and model[test, size] >= 0:
            size += 1
            _residual(columns[model[test, size - 1]], y, basis, size, basis[size])
            is_new = True
        if is_new:
            _residual(y, y, basis, size + 1, r)
            is_normal = jarque_bera(r[:n]) <= JARQUE_BERA
        if not is_normal and _residual(columns[column[test]], y, basis, size + 1, found[test, 0]):
            rows[test] = n
            for i in range(n):
                found[test, 1, i] = r[i]


def padded(models: Sequence[Sequence[int]]) -> Ints:
    """Lists of columns as the rows of a matrix, padded with -1."""
    matrix = np.full((len(models), max(map(len, models), default=0)), -1)
    for row, model in zip(matrix, models, strict=True):
        row[: len(model)] = model
    return matrix


def marked_columns(is_in: Mask) -> Ints:
    """List each model's columns, padded with -1, from a mask with a row for each model."""
    width = is_in.sum(axis=1).max(initial=0)
    columns = np.argsort(~is_in, axis=1, kind="stable")[:, :width]
    return np.where(np.take_along_axis(is_in, columns, axis=1), columns, -1)


def resampled_tests(
    z: Floats,
    outcomes: Floats,
    *,
    outcome: Ints,
    model: Ints,
    column: Ints,
    t: Floats,
    ratio: Floats | float = 0.0,
    root: Floats | None = None,
) -> Floats:
    """(2, tests): each test's deviates at t and at ``ratio`` times t; NaN if r looks normal.

    A test is of a ``column`` of z for one of the ``outcomes`` (a row each, NaN where
    missing), given the intercept and the columns in its row of ``model``. With weights, the rows
    of both are multiplied by ``root``.
    """
    n = len(z)
    deviates = np.full((2, len(column)), np.nan)
    if not len(column):
        return deviates
    ratio = np.broadcast_to(ratio, len(column))
    columns = read_only(z.T)
    constant = read_only(np.ones(n) if root is None else root)
    outcomes = read_only(outcomes)
    outcome, model, column = (np.array(a, np.int64, order="C") for a in (outcome, model, column))
    basis = np.empty((model.shape[1] + 2, n))
    found = np.empty((min(len(column), max(BLOCK_CELLS // 4 // n, 4)), 2, n))
    for part in blocks(len(column), len(found)):
        rows = np.zeros(part.stop - part.start, dtype=np.int64)
        _screen(
            columns,
            constant,
            outcomes,
            outcome[part],
            model[part],
            column[part],
            basis,
            found,
            rows,
        )
        if not len(skewed := np.flatnonzero(rows)):
            continue
        scores = _Resampled(len(skewed), n)
        for k in skewed.tolist():
            scores.add(found[k, 0, : rows[k]], found[k, 1, : rows[k]], float(t[part.start + k]))
        deviates[:, part.start + skewed] = scores.deviates(ratio[part][skewed])
    return deviates
