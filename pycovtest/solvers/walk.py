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
from pycovtest.solvers.active_set import ActiveSet, Factor, Point
from pycovtest.solvers.corrector import newton
from pycovtest.solvers.kernels import DROP, ENTER, PIVOT
from pycovtest.solvers.knots import Event

# The path ends once this share of the null deviance is explained, as glmnet's does.
SATURATED = 0.999
# A step may depart from its tangent by this share of its length.
LARGEST_BEND = 0.3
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
    if (factor := Factor.of(point.active_set, point.local)) is None:
        raise _singular(point)
    return point.on(point.active_set, point.coef, factor)


def _singular(point: Point) -> ConvergenceError:
    return ConvergenceError(
        f"The path ends at lambda = {point.lambda_:.4g}. Below it the fit stops existing: "
        "the outcome is fitted so closely that its information is singular."
    )


class Walk:
    """A point that moves down the path."""

    def __init__(self, point: Point, null_loss: float, top: float) -> None:
        self.point = point
        self.null_loss = null_loss
        self.top = top
        self.spanned: set[int] = set()
        self._tolerance = np.tile(100 * point.active_set.model.tolerance, 2)  # of each bound

    def advance(self, target: float) -> int | None:
        """Move to the next event and return its bound, or to ``target`` and return None."""
        trust = np.inf
        likelihood = self.point.active_set.model.likelihood
        may_reuse = self.point.factor.is_reusable
        for _ in range(1000):
            start = self.point
            room = start.lambda_ - target
            if room <= 0:
                return None
            closing = np.flatnonzero(start.rates < -1e-9)
            margins = start.margins[closing]
            tied = closing[margins <= self._tolerance[closing] + 1e-11 * start.lambda_]
            if start.is_borrowing and (len(tied) or not may_reuse or np.isnan(start.tangent[0])):
                self.point = _with_own_factor(start)
                continue
            if len(tied) and start.lambda_ > 10 * self._largest_tolerance():
                return int(tied[np.argmin(tied % len(start.active_set.waiting))])
            if start.local.loss < min(likelihood.separated_loss, (1 - SATURATED) * self.null_loss):
                break
            reach = min(room, trust)
            bound = None
            if len(closing):
                distance = margins / -start.rates[closing]
                if distance[nearest := distance.argmin()] < reach * (1 - 1e-9):
                    reach = distance[nearest]
                    bound = int(closing[nearest])
            nearby = start if may_reuse else None
            found = self._try_step(reach, bound, nearby)
            # A collinear column meets its bound just as lambda reaches 0. That is no event.
            if found is not None and found[1] is not None:
                left = found[0].lambda_ - target - self._tolerance[found[1]]
                if reach < room and left < 1e-9 * room:
                    reach = room
                    found = self._try_step(room, None, nearby)
            if found is None or found[0].lambda_ < target - 1e-12 * start.lambda_:
                if may_reuse:
                    self.point = _with_own_factor(start)
                    may_reuse = start.is_borrowing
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
        active_set = self.point.active_set
        bounded = np.append(
            np.flatnonzero(active_set.waiting), active_set.active[active_set.sign != 0]
        )
        return float(self._tolerance[bounded].max())

    def _try_step(
        self, reach: float, bound: int | None, nearby: Point | None
    ) -> tuple[Point, int | None] | None:
        """Go down by about ``reach``, to ``bound`` if one is given, or to whichever comes first."""
        start = self.point
        coef = start.coef + reach * start.tangent
        lambda_ = start.lambda_ - reach
        for _ in range(4):
            end = newton(start.active_set, coef, lambda_, bound, nearby)
            if end is None or not 0 <= end.lambda_ < start.lambda_:
                return None
            broken = np.flatnonzero(end.margins < -self._tolerance)
            if not len(broken):
                return (end, bound) if self._is_smooth(start, end) else None
            before = np.maximum(start.margins[broken], 0.0)
            shares = before / (before - end.margins[broken])
            share = shares.min()
            bound = int(broken[shares.argmin()])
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
        if not bend <= LARGEST_BEND * _norm(actual) + 1e-6 * _norm(end.eta):
            return False
        ends = np.array([start.margins, length * start.rates, end.margins])
        room = HERMITE[:, :3] @ ends + (self._tolerance + 1e-9 * start.lambda_)
        rates = end.active_set.margins(-1.0, _gradient_rate(start, end, room, length), end.tangent)
        return bool((room + HERMITE[:, 3:] * (length * rates) >= 0).all())

    def cross(self, bound: int) -> Event | None:
        """Change the active set at a bound. None if the column is collinear and cannot enter."""
        point = self.point
        factor = None
        active_set = point.active_set
        p = len(point.active_set.waiting)
        j = bound % p
        waiting = active_set.waiting.copy()
        entering = bool(waiting[j])
        waiting[j] = not entering
        is_lent = point.factor.is_reusable and point.effort < STALE
        if entering:
            new = active_set.with_entry(j, 1.0 if bound < p else -1.0)
            coef, guess = (np.concatenate([each, [0.0]]) for each in (point.coef, point.tangent))
            factor = point.factor.with_entry(new) if is_lent else None
        else:
            waiting[list(self.spanned)] = True
            self.spanned.clear()
            kept = active_set.active != j
            place = int(kept.argmin())
            coef = point.coef[kept]
            guess = point.tangent[kept]
            new = active_set.without(place, waiting)
            factor = point.factor.without(place, len(kept)) if is_lent else None
        if len(coef) <= active_set.model.rank:
            if factor is not None:
                self.point = point.on(new, coef, factor, guess)
                return (ENTER if entering else DROP, j)
            if (factor := Factor.of(new, point.local)) is not None:
                self.point = point.on(new, coef, factor)
                return (ENTER if entering else DROP, j)
        if not entering or not _is_spanned(active_set, j):
            raise _singular(point)
        self.spanned.add(j)
        self.point = point.on(
            active_set.with_waiting(waiting), point.coef, point.factor, point.guess
        )
        return None


def _norm(values: Floats) -> float:
    return float(values @ values) ** 0.5


def _gradient_rate(start: Point, end: Point, room: Floats, length: float) -> Floats:
    """Return ``end``'s rate where a column's cubic could use up its ``room``, else ``start``'s.

    By Cauchy and Schwarz, a column's rate has changed by at most its length times the change in
    the residual's rate.
    """
    columns = start.active_set.model.columns
    if columns.z.size < WORTH_SCREENING:
        return end.gradient_rate
    most = columns.lengths * _norm(end.residual_rate - start.residual_rate)
    most += 1 + np.abs(start.gradient_rate)
    least_room = room.min(axis=0).reshape(2, -1).min(axis=0)
    near = np.flatnonzero((least_room < HERMITE_RATE * length * most) & start.active_set.waiting)
    if 4 * len(near) > len(most):
        return end.gradient_rate
    rate = start.gradient_rate.copy()
    rate[near] = end.residual_rate @ columns.z[:, near]
    return rate


def _is_spanned(active_set: ActiveSet, j: int) -> bool:
    column = active_set.model.columns.z[:, j]
    rest = column - active_set.z @ np.linalg.lstsq(active_set.z, column, rcond=None)[0]
    return bool(rest @ rest < 1e3 * PIVOT * (column @ column))
