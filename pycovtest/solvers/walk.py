"""Moving along a lasso path that is curved between its knots: logistic, Poisson and Cox.

From an exact point, the tangent predicts the next event. Newton's method then solves for the
coefficients and lambda together, so the knot is as exact as the fit. A step is accepted only if
no other bound is broken at its end, or in between by cubic interpolation.

With many active columns, one factor of the information is updated and lent from knot to knot until
it grows stale. Ties, and steps that fail, are always judged with the point's own factor.
"""

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.errors import ConvergenceError
from pycovtest.solvers.corrector import newton
from pycovtest.solvers.face import Face, Factor, Point
from pycovtest.solvers.kernels import DROP, ENTER, PIVOT
from pycovtest.solvers.knots import Event

# The path ends once this share of the null deviance is explained, as glmnet's does.
SATURATED = 0.999
# A step may depart from its tangent by this share of its length.
BEND = 0.3
# Hermite basis at the places where a step is checked for a bound that is crossed twice.
_T = np.array([0.1, 0.3, 0.5, 0.7, 0.9])[:, None]
HERMITE = np.hstack(
    [(1 + 2 * _T) * (1 - _T) ** 2, _T * (1 - _T) ** 2, _T**2 * (3 - 2 * _T), _T**2 * (_T - 1)]
)
HERMITE_RATE = float(np.abs(HERMITE[:, 3]).max())
# A borrowed factor is renewed at a knot that took this many iterations to find.
STALE = 8
# With fewer cells in x, a pass over it costs less than choosing columns.
WORTH_SCREENING = 100_000


def _with_own_factor(point: Point) -> Point:
    """The point, with a factor that is not borrowed."""
    if not point.is_borrowing:
        return point
    if (factor := Factor.of(point.face, point.local)) is None:
        raise _singular(point)
    return point.on(point.face, point.coef, factor)


def _singular(point: Point) -> ConvergenceError:
    return ConvergenceError(
        f"The path ends at lambda = {point.lambda_:.4g}. Below it the fit stops existing: "
        "the outcome is fitted so closely that its information is singular."
    )


class Walk:
    """A point that moves down the path."""

    def __init__(self, point: Point, null_loss: float, top: float) -> None:
        self.point, self.null_loss, self.top = point, null_loss, top
        self.spanned: set[int] = set()
        self._tolerance = np.tile(100 * point.face.model.tolerance, 2)  # of each bound

    def advance(self, target: float) -> int | None:
        """Move to the next event and return its bound, or to ``target`` and return None."""
        trust, likelihood = np.inf, self.point.face.model.likelihood
        may_lend = self.point.factor.can_be_lent
        for _ in range(1000):
            start = self.point
            room = start.lambda_ - target
            if room <= 0:
                return None
            closing = np.flatnonzero(start.rates < -1e-9)
            margins = start.margins[closing]
            tied = closing[margins <= self._tolerance[closing] + 1e-11 * start.lambda_]
            if start.is_borrowing and (len(tied) or not may_lend or np.isnan(start.tangent[0])):
                self.point = _with_own_factor(start)
                continue
            if len(tied) and start.lambda_ > 10 * self._largest_tolerance():
                return int(tied[np.argmin(tied % len(start.face.waiting))])
            if start.local.loss < min(likelihood.separated_loss, (1 - SATURATED) * self.null_loss):
                break
            reach, bound = min(room, trust), None
            if len(closing):
                distance = margins / -start.rates[closing]
                if distance[nearest := distance.argmin()] < reach * (1 - 1e-9):
                    reach, bound = distance[nearest], int(closing[nearest])
            lender = start if may_lend else None
            found = self._try_step(reach, bound, lender)
            # A collinear column meets its bound just as lambda reaches 0. That is no event.
            if found is not None and found[1] is not None:
                left = found[0].lambda_ - target - self._tolerance[found[1]]
                if reach < room and left < 1e-9 * room:
                    reach, found = room, self._try_step(room, None, lender)
            if found is None or found[0].lambda_ < target - 1e-12 * start.lambda_:
                if may_lend:
                    self.point, may_lend = _with_own_factor(start), start.is_borrowing
                    continue
                trust = reach / 2
                if trust < 1e-10 * start.lambda_ or start.lambda_ < 1e-11 * self.top:
                    break
                continue
            self.point, bound = found
            if bound is not None:
                return bound
            if reach == room:
                return None
            trust = 2 * reach
        raise ConvergenceError(
            f"The path ends at lambda = {self.point.lambda_:.4g}. Below it the fit stops existing: "
            "the columns in the model separate the outcome, or all but do, and coefficients grow "
            "without bound."
        )

    def _largest_tolerance(self) -> float:
        face = self.point.face
        bounded = np.append(np.flatnonzero(face.waiting), face.active[face.sign != 0])
        return float(self._tolerance[bounded].max())

    def _try_step(
        self, reach: float, bound: int | None, lender: Point | None
    ) -> tuple[Point, int | None] | None:
        """Go down by about ``reach``, to ``bound`` if one is given, or to whichever comes first."""
        start = self.point
        coef, lambda_ = start.coef + reach * start.tangent, start.lambda_ - reach
        for _ in range(4):
            end = newton(start.face, coef, lambda_, bound, lender)
            if end is None or not 0 <= end.lambda_ < start.lambda_:
                return None
            broken = np.flatnonzero(end.margins < -self._tolerance)
            if not len(broken):
                return (end, bound) if self._is_smooth(start, end) else None
            before = np.maximum(start.margins[broken], 0.0)
            shares = before / (before - end.margins[broken])
            share, bound = shares.min(), int(broken[shares.argmin()])
            if share < 1e-9:
                return None
            coef = start.coef + share * (end.coef - start.coef)
            lambda_ = start.lambda_ + share * (end.lambda_ - start.lambda_)
        return None

    def _is_smooth(self, start: Point, end: Point) -> bool:
        """Whether the step is short enough for a cubic to follow, and the cubic breaks no bound."""
        length = start.lambda_ - end.lambda_
        actual = end.eta - start.eta
        bend = _norm(actual - length * start.eta_rate)
        if not bend <= BEND * _norm(actual) + 1e-6 * _norm(end.eta):
            return False
        ends = np.array([start.margins, length * start.rates, end.margins])
        room = HERMITE[:, :3] @ ends + (self._tolerance + 1e-9 * start.lambda_)
        rates = end.face.margins(-1.0, _gradient_rate(start, end, room, length), end.tangent)
        return bool((room + HERMITE[:, 3:] * (length * rates) >= 0).all())

    def cross(self, bound: int) -> Event | None:
        """Change the active set at a bound. None if the column is collinear and cannot enter."""
        point, factor = self.point, None
        face, p = point.face, len(point.face.waiting)
        j, waiting = bound % p, face.waiting.copy()
        entering = bool(waiting[j])
        waiting[j] = not entering
        is_lent = point.factor.can_be_lent and point.effort < STALE
        if entering:
            new = face.with_entry(j, 1.0 if bound < p else -1.0)
            coef, guess = (np.concatenate([each, [0.0]]) for each in (point.coef, point.tangent))
            factor = point.factor.with_entry(new) if is_lent else None
        else:
            waiting[list(self.spanned)] = True
            self.spanned.clear()
            kept = face.active != j
            place, coef, guess = int(kept.argmin()), point.coef[kept], point.tangent[kept]
            new = face.without(place, waiting)
            factor = point.factor.without(place, len(kept)) if is_lent else None
        if len(coef) <= face.model.rank:
            if factor is not None:
                self.point = point.on(new, coef, factor, guess)
                return (ENTER if entering else DROP, j)
            if (factor := Factor.of(new, point.local)) is not None:
                self.point = point.on(new, coef, factor)
                return (ENTER if entering else DROP, j)
        if not entering or not _is_spanned(face, j):
            raise _singular(point)
        self.spanned.add(j)
        self.point = point.on(face.with_waiting(waiting), point.coef, point.factor, point.guess)
        return None


def _norm(values: Floats) -> float:
    return float(values @ values) ** 0.5


def _gradient_rate(start: Point, end: Point, room: Floats, length: float) -> Floats:
    """That of ``end``, for the columns whose cubic could use up its ``room``; else of ``start``.

    By Cauchy and Schwarz, a column's rate has changed by at most its length times the change in
    the residual's rate.
    """
    columns = start.face.model.columns
    if columns.z.size < WORTH_SCREENING:
        return end.gradient_rate
    most = columns.lengths * _norm(end.residual_rate - start.residual_rate)
    most += 1 + np.abs(start.gradient_rate)
    least_room = room.min(axis=0).reshape(2, -1).min(axis=0)
    near = np.flatnonzero((least_room < HERMITE_RATE * length * most) & start.face.waiting)
    if 4 * len(near) > len(most):
        return end.gradient_rate
    rate = start.gradient_rate.copy()
    rate[near] = end.residual_rate @ columns.z[:, near]
    return rate


def _is_spanned(face: Face, j: int) -> bool:
    column = face.model.columns.z[:, j]
    rest = column - face.z @ np.linalg.lstsq(face.z, column, rcond=None)[0]
    return bool(rest @ rest < 1e3 * PIVOT * (column @ column))
