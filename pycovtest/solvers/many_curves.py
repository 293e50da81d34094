"""The first steps of the curved paths of many outcomes, taken in lockstep.

These are the steps of `walk.py`, with a row of each array for each outcome. Only the plain case is
followed: one column enters at each knot, where the tangent predicts it. An outcome that meets a
drop, a tie, a collinear column, a sharp bend or a nearly separated fit is left to `follow_curve`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.families.base import Outcome
from pycovtest.families.glm import Glm
from pycovtest.solvers.scaling import Columns
from pycovtest.solvers.walk import HERMITE, LARGEST_BEND

# A bound this close to being met, as a share of lambda, may be a tie.
CURVED_TIE_MARGIN = 1e-6
# A column may be collinear if the active ones leave less than this share of its information.
INDEPENDENT = 1e-6
# A fit may be close to separation if a linear predictor is this large, or it leaves so little loss.
LARGEST_ETA = 25.0
LEAST_LOSS = 0.01
MOST_ITERATIONS = 10


@dataclass(frozen=True)
class ManyCurves:
    """A row for each outcome whose path was plain."""

    outcomes: Ints  # their places among those that were given
    column: Ints  # (outcomes, steps) that enters
    lambdas: Floats  # (outcomes, steps + 1)
    coef: Floats  # (outcomes, steps + 1, unpenalized + steps), in order of entry
    covariance: Floats  # (outcomes, steps)
    explained: Floats  # (outcomes, steps) share of the deviance, at the end of each step


@dataclass(frozen=True)
class _Points:
    """An exact solution for each outcome."""

    lambda_: Floats  # (outcomes, 1)
    coef: Floats
    eta: Floats
    residual: Floats
    variance: Floats


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _combined(coef: Floats, z: Floats) -> Floats:
    return (coef[:, None, :] @ z)[:, 0]


def _dot(left: Floats, right: Floats) -> Floats:
    return np.einsum("ki,ki->k", left, right)[:, None]


class _Lockstep:
    """The active sets of all outcomes. One that is no longer plain stays where it is."""

    def __init__(self, columns: Columns, likelihood: Glm, sizes: Floats, steps: int) -> None:
        self.columns = columns
        self.likelihood = likelihood
        free = columns.unpenalized
        self.count = len(sizes)
        self.size = len(free)
        most = len(free) + steps
        self.rounding = 1e-13 * sizes[:, None] * columns.lengths[free[0]]
        self.is_plain = np.ones(self.count, dtype=bool)
        self.waiting = np.tile(columns.tested, (self.count, 1))
        self.z = np.empty((self.count, most, len(columns.z)))
        self.z[:, : self.size] = columns.z.T[free]
        self.sign = np.zeros((self.count, most))

    def require(self, holds: Mask) -> None:
        self.is_plain &= holds.reshape(self.count, -1).all(axis=1)

    def inverse(self, variance: Floats, size: int) -> Floats:
        """Invert the information of the first active columns."""
        z = self.z[:, :size]
        information = (z * variance[:, None, :]) @ z.transpose(0, 2, 1)
        diagonal = np.einsum("kii->ki", information).copy()
        self.require(np.linalg.slogdet(information)[0] > 0)
        information[~self.is_plain] = np.eye(size)
        inverse = np.linalg.inv(information)
        self.require(np.abs(np.einsum("kii->ki", inverse)) * diagonal * INDEPENDENT < 1)
        return inverse

    def newton(self, coef: Floats, lambda_: Floats, next_column: Floats | None = None) -> _Points:
        """Solve at lambda, or where the score of ``next_column``, times its sign, is lambda."""
        size = coef.shape[1]
        z = self.z[:, :size]
        sign = self.sign[:, :size]
        moved = np.inf
        for _ in range(MOST_ITERATIONS):
            eta = _combined(coef, z)
            self.require(np.abs(eta).max(axis=1) < LARGEST_ETA)
            eta[~self.is_plain] = 0.0
            residual, variance = self.likelihood.moments(eta)
            points = _Points(lambda_, coef, eta, residual, variance)
            gap = _times(z, residual) - lambda_ * sign
            miss = 0.0 * lambda_ if next_column is None else lambda_ - _dot(residual, next_column)
            is_solved = (np.abs(np.hstack([gap, miss])) <= self.rounding).all(axis=1)
            moving = self.is_plain & ~is_solved
            if not moving.any():
                break
            if moved > 1e-5:
                inverse = self.inverse(variance, size)
                tangent = _times(inverse, sign)
                cross = 0.0 * sign if next_column is None else _times(z, variance * next_column)
            change = _times(inverse, gap)
            fall = (miss + _dot(cross, change)) / (1 - _dot(cross, tangent))
            change = np.where(moving[:, None], change + fall * tangent, 0.0)
            coef = coef + change
            lambda_ = np.where(moving[:, None], lambda_ - fall, lambda_)
            moved = np.nanmax(np.abs(change))
        self.require(is_solved)
        return points

    def margins(self, lambda_: Floats | float, gradient: Floats, coef: Floats) -> Floats:
        """Return `ActiveSet.margins`: upper bounds, lower bounds, then the active coefficients."""
        inside = self.sign[:, : self.size] * coef * len(self.columns.z)
        waiting = self.waiting
        return np.hstack([(lambda_ - gradient) * waiting, (lambda_ + gradient) * waiting, inside])

    def rates(self, points: _Points) -> tuple[Floats, Floats, Floats]:
        """Return the rates of the coefficients, linear predictor and margins, as lambda falls."""
        tangent = _times(self.inverse(points.variance, self.size), self.sign[:, : self.size])
        eta_rate = _combined(tangent, self.z[:, : self.size])
        change = (points.variance * eta_rate) @ self.columns.z
        return tangent, eta_rate, self.margins(-1.0, -change, tangent)

    def column_of(self, bound: Ints) -> tuple[Ints, Floats]:
        """The column that has each bound, and its sign."""
        p = self.waiting.shape[1]
        return bound % p, np.where(bound < p, 1.0, -1.0)

    def enter(self, bound: Ints) -> Ints:
        column, self.sign[:, self.size] = self.column_of(bound)
        self.z[:, self.size] = self.columns.z.T[column]
        self.waiting[np.arange(self.count), column] = False
        self.size += 1
        return column

    def advance(self, start: _Points) -> tuple[_Points, Ints]:
        """Go to the next entry, or to lambda = 0 if no column waits. Also returns its bound."""
        is_last = self.size == self.columns.usable.sum()
        rows = np.arange(self.count)
        tangent, eta_rate, rates = self.rates(start)
        margins = self.margins(start.lambda_, start.residual @ self.columns.z, start.coef)
        is_bound = self.margins(1.0, 0.0 * self.waiting, self.sign[:, : self.size]) > 0
        self.require((margins > CURVED_TIE_MARGIN * start.lambda_)[:, :-1] | ~is_bound[:, :-1])
        self.require(rates[:, -1] > CURVED_TIE_MARGIN)
        distance = np.where(rates < 0, margins / -rates, np.inf)
        bound = distance.argmin(axis=1)
        reach = start.lambda_
        next_column = None
        if not is_last:
            reach = distance[rows, bound][:, None]
            self.require((bound < 2 * self.waiting.shape[1]) & (reach < start.lambda_)[:, 0])
            column, side = self.column_of(bound)
            next_column = self.columns.z.T[column] * side[:, None]
        end = self.newton(start.coef + reach * tangent, start.lambda_ - reach, next_column)
        length = start.lambda_ - end.lambda_
        actual = end.eta - start.eta
        self.require(
            (length > CURVED_TIE_MARGIN * start.lambda_)
            & (is_last | (end.lambda_ > CURVED_TIE_MARGIN * length))
        )
        bend = actual - length * eta_rate
        self.require(_dot(bend, bend) <= LARGEST_BEND**2 * _dot(actual, actual))
        last = self.margins(end.lambda_, end.residual @ self.columns.z, end.coef)
        ends = np.array([margins, length * rates, last, length * self.rates(end)[2]])
        self.require(np.tensordot(HERMITE, ends, 1).min(axis=0) >= 0)
        is_bound[rows, bound] &= is_last
        self.require((last > CURVED_TIE_MARGIN * start.lambda_) | ~is_bound)
        return end, bound


def follow_curves(
    columns: Columns, y: Floats, likelihood_of: Callable[[Outcome], Glm], steps: int | None
) -> ManyCurves:
    """The paths of the rows of y, for a family whose formulas act on each row of a matrix.

    The columns have standard deviation 1, and include the ones. There are no weights or offsets.
    """
    free = len(columns.unpenalized)
    count = len(y)
    steps = min(steps or len(columns.tested), int(columns.tested.sum()))
    each = [likelihood_of(Outcome(row)) for row in y]
    likelihood = likelihood_of(Outcome(y))
    paths = _Lockstep(columns, likelihood, np.array([own.size for own in each]), steps)
    baselines = np.array([own.baseline for own in each])
    column = np.zeros((count, steps), dtype=np.int64)
    covariance = np.zeros((count, steps))
    lambdas, losses = np.zeros((2, count, steps + 1))
    coef = np.zeros((count, steps + 1, free + steps))
    coef[:, 0, 0] = baselines
    taken = 0
    # The arithmetic goes on for outcomes that are no longer plain, and its results are dropped.
    with np.errstate(all="ignore"):
        total = likelihood.losses(baselines[:, None] + 0.0 * y).sum(axis=1, keepdims=True)
        point = paths.newton(coef[:, 0, :free], lambdas[:, :1])
        scores = (point.residual @ columns.z) * paths.waiting
        scores = np.hstack([scores, -scores])
        bound = scores.argmax(axis=1)
        lambda_ = scores.max(axis=1, keepdims=True)
        paths.require(lambda_ * CURVED_TIE_MARGIN > paths.rounding)
        coef[:, 0, :free] = point.coef
        lambdas[:, :1] = lambda_
        while taken < steps and paths.is_plain.any():
            column[:, taken] = paths.enter(bound)
            size = paths.size
            coef_before = coef[:, taken, :size]
            start = _Points(lambda_, coef_before, point.eta, point.residual, point.variance)
            point, bound = paths.advance(start)
            lambda_ = point.lambda_
            # Were the path straight, the fit on the earlier columns would absorb the new one so.
            inverse = paths.inverse(point.variance, size)[:, -1]
            guess = point.coef - inverse * (point.coef[:, -1:] / inverse[:, -1:])
            reduced = paths.newton(guess[:, :-1] if taken else coef_before[:, :-1], lambda_)
            paths.require(reduced.coef * paths.sign[:, : size - 1] >= 0)
            covariance[:, taken] = _dot(start.residual, point.eta - reduced.eta)[:, 0]
            taken += 1
            coef[:, taken, :size] = point.coef
            lambdas[:, taken] = lambda_[:, 0]
            losses[:, taken] = likelihood.losses(point.eta).sum(axis=1)
            least = np.maximum(LEAST_LOSS * total[:, 0], likelihood.separated_loss)
            paths.require(losses[:, taken] > least)
        explained = 1 - losses[:, 1:] / total
    coef[:, :, 0] -= baselines[:, None]
    kept = np.flatnonzero(paths.is_plain)
    return ManyCurves(
        kept, column[kept], lambdas[kept], coef[kept], covariance[kept], explained[kept]
    )
