"""Moving along a lasso path that is curved between its knots: logistic, Poisson and Cox.

From an exact point, the tangent predicts the next event. Newton's method then solves for the
coefficients and lambda together, so the knot is as exact as the fit. A step is accepted only if
no other bound is broken at its end, or in between by cubic interpolation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.errors import ConvergenceError
from pycovtest.families.base import Local
from pycovtest.solvers.kernels import DROP, ENTER, PIVOT
from pycovtest.solvers.knots import Event
from pycovtest.solvers.model import Model

# The path ends once this share of the null deviance is explained, as glmnet's does.
SATURATED = 0.999
# Hermite basis at the places where a step is checked for a bound that is crossed twice.
_T = np.array([0.1, 0.3, 0.5, 0.7, 0.9])[:, None]
HERMITE = np.hstack(
    [(1 + 2 * _T) * (1 - _T) ** 2, _T * (1 - _T) ** 2, _T**2 * (3 - 2 * _T), _T**2 * (_T - 1)]
)


@dataclass(frozen=True)
class Face:
    """An active set with its signs. Bound j is the upper one of column j, p + j the lower."""

    model: Model
    active: Ints
    sign: Floats  # 0 where unpenalized
    waiting: Mask  # the columns that may enter

    @cached_property
    def z(self) -> Floats:
        return self.model.columns.z[:, self.active]

    @cached_property
    def bounds(self) -> Ints:
        """Both bounds of each waiting column, and one for each penalized active coefficient."""
        waiting = np.flatnonzero(self.waiting)
        return np.concatenate([waiting, waiting + len(self.waiting), self.active[self.sign != 0]])

    @cached_property
    def tolerance(self) -> Floats:
        return 100 * self.model.tolerance[self.bounds % len(self.waiting)]

    def margins(self, lambda_: float, gradient: Floats, coef: Floats) -> Floats:
        """How far each bound is from being broken. This is linear, so it serves for rates too."""
        outside, penalized = gradient[self.waiting], self.sign != 0
        inside = self.sign * coef * self.model.columns.lengths[self.active] ** 2
        return np.concatenate([lambda_ - outside, lambda_ + outside, inside[penalized]])


@dataclass(frozen=True)
class Point:
    """An exact solution."""

    face: Face
    lambda_: float
    coef: Floats  # of the active columns
    eta: Floats
    local: Local
    factor: Floats  # Cholesky factor of the information, at or very near this point

    @cached_property
    def gradient(self) -> Floats:
        return self.local.residual @ self.face.model.columns.z

    @cached_property
    def tangent(self) -> Floats:
        """The change in the coefficients as lambda falls by 1."""
        return _solve(self.factor, self.face.sign)

    @cached_property
    def eta_rate(self) -> Floats:
        return self.face.z @ self.tangent

    @cached_property
    def margins(self) -> Floats:
        return self.face.margins(self.lambda_, self.gradient, self.coef)

    @cached_property
    def rates(self) -> Floats:
        change = self.local.weigh(self.eta_rate) @ self.face.model.columns.z
        return self.face.margins(-1.0, -change, self.tangent)

    def dense(self) -> Floats:
        coef = np.zeros(len(self.face.waiting))
        coef[self.face.active] = self.coef
        return coef


def _solve(factor: Floats, right: Floats) -> Floats:
    return dpotrs(factor, right, lower=True)[0] if len(factor) else right


def factorize(face: Face, local: Local) -> Floats | None:
    """None when the information is singular to working precision."""
    if not len(face.active):
        return np.empty((0, 0))
    matrix = local.information(face.z)
    matrix.flat[:: len(matrix) + 1] += face.model.ridge[face.active]
    factor, failed = dpotrf(matrix, lower=True, clean=False)
    return (
        None if failed or not (factor.diagonal() ** 2 > PIVOT * matrix.diagonal()).all() else factor
    )


def newton(face: Face, coef: Floats, lambda_: float, bound: int | None = None) -> Point | None:
    """Solve at this lambda or, given a bound, at the lambda where it is met. None on failure."""
    model, p = face.model, len(face.waiting)
    ridge, tolerance = model.ridge[face.active], model.tolerance[face.active]
    j, side = (0, 0.0) if bound is None else (bound % p, 1.0 if bound < p else -1.0)
    entering = bound is not None and face.waiting[j]
    place = int(np.argmax(face.active == j)) if bound is not None and not entering else 0
    eta, moved, factor = face.z @ coef, np.inf, None
    for iteration in range(25):
        local = model.likelihood.at(eta)
        if moved > 1e-3:
            factor = factorize(face, local)
            if factor is None:
                return None
            if bound is not None:
                tangent = _solve(factor, face.sign)
            if entering:
                cross = local.weigh(model.columns.z[:, j]) @ face.z
        assert factor is not None
        gap = local.residual @ face.z - ridge * coef - lambda_ * face.sign
        change, fall, miss = _solve(factor, gap), 0.0, 0.0
        if entering:
            miss = side * lambda_ - float(local.residual @ model.columns.z[:, j])
            fall = (miss + float(cross @ change)) / ((side - float(cross @ tangent)) or np.nan)
            miss = abs(miss) / model.tolerance[j]
        elif bound is not None:
            fall = -(coef[place] + change[place]) / (tangent[place] or np.nan)
            miss = np.inf if coef[place] else 0.0
        if bound is not None:
            change = change + fall * tangent
        step = face.z @ change
        last, moved = moved, float((np.abs(step) / (1 + np.abs(eta))).max())
        if moved <= 1e-6:
            error = max(miss, np.abs(gap / tolerance).max(initial=0.0))
            # Rounding can stall the error a little above the tolerance.
            if error <= 1 or (error <= 100 and moved >= last / 2):
                return Point(face, lambda_, coef, eta, local, factor)
        elif not moved < (0.7 * last if iteration > 1 else 10.0) and not (
            model.likelihood.is_quadratic and np.isfinite(moved) and iteration < 2
        ):
            return None
        coef, lambda_, eta = coef + change, lambda_ - fall, eta + step
        if bound is not None and not entering:
            coef[place] = 0.0
    return None


def _try_step(start: Point, reach: float, bound: int | None) -> tuple[Point, int | None] | None:
    """Go down by about ``reach``, to ``bound`` if one is given, or to whichever comes first."""
    face = start.face
    coef, lambda_ = start.coef + reach * start.tangent, start.lambda_ - reach
    for _ in range(4):
        end = newton(face, coef, lambda_, bound)
        if end is None or not 0 <= end.lambda_ < start.lambda_:
            return None
        broken = np.flatnonzero(end.margins < -face.tolerance)
        if not len(broken):
            return (end, bound) if _is_smooth(start, end) else None
        before = np.maximum(start.margins[broken], 0.0)
        shares = before / (before - end.margins[broken])
        share, bound = shares.min(), int(face.bounds[broken[shares.argmin()]])
        if share < 1e-9:
            return None
        coef = start.coef + share * (end.coef - start.coef)
        lambda_ = start.lambda_ + share * (end.lambda_ - start.lambda_)
    return None


def _is_smooth(start: Point, end: Point) -> bool:
    """Whether the step is short enough for a cubic to follow it, and the cubic breaks no bound."""
    length = start.lambda_ - end.lambda_
    actual = end.eta - start.eta
    bend = np.linalg.norm(actual - length * start.eta_rate)
    if bend > 0.3 * np.linalg.norm(actual) + 1e-6 * np.linalg.norm(end.eta):
        return False
    ends = np.array([start.margins, length * start.rates, end.margins, length * end.rates])
    return bool((HERMITE @ ends >= -start.face.tolerance - 1e-9 * start.lambda_).all())


class Walk:
    """A point that moves down the path."""

    def __init__(self, point: Point, null_loss: float, top: float) -> None:
        self.point, self.null_loss, self.top = point, null_loss, top
        self.spanned: set[int] = set()

    def advance(self, target: float) -> int | None:
        """Move to the next event and return its bound, or to ``target`` and return None."""
        trust, likelihood = np.inf, self.point.face.model.likelihood
        for _ in range(1000):
            start = self.point
            face, room = start.face, start.lambda_ - target
            if room <= 0:
                return None
            closing = start.rates < -1e-9
            tied = closing & (start.margins <= face.tolerance + 1e-11 * start.lambda_)
            if tied.any() and start.lambda_ > 10 * face.tolerance.max():
                return int(min(face.bounds[tied], key=lambda bound: bound % len(face.waiting)))
            if start.local.loss < min(likelihood.separated_loss, (1 - SATURATED) * self.null_loss):
                break
            reach, bound = min(room, trust), None
            if closing.any():
                distance = start.margins[closing] / -start.rates[closing]
                if distance.min() < reach * (1 - 1e-9):
                    reach, bound = distance.min(), int(face.bounds[closing][distance.argmin()])
            found = _try_step(start, reach, bound)
            if found is None or found[0].lambda_ < target - 1e-12 * start.lambda_:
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

    def cross(self, bound: int) -> Event | None:
        """Change the active set at a bound. None if the column is collinear and cannot enter."""
        point = self.point
        face, p = point.face, len(point.face.waiting)
        j, waiting = bound % p, face.waiting.copy()
        entering = bool(waiting[j])
        waiting[j] = not entering
        if entering:
            side = 1.0 if bound < p else -1.0
            new = Face(face.model, np.append(face.active, j), np.append(face.sign, side), waiting)
            coef = np.append(point.coef, 0.0)
        else:
            kept = face.active != j
            waiting[list(self.spanned)] = True
            self.spanned.clear()
            new, coef = (
                Face(face.model, face.active[kept], face.sign[kept], waiting),
                point.coef[kept],
            )
        factor = factorize(new, point.local) if len(coef) <= face.model.rank else None
        if factor is not None:
            self.point = Point(new, point.lambda_, coef, point.eta, point.local, factor)
            return (ENTER if entering else DROP, j)
        if not entering or not _is_spanned(face, j):
            raise ConvergenceError(
                f"The path ends at lambda = {point.lambda_:.4g}. Below it the fit stops existing: "
                "the outcome is fitted so closely that its information is singular."
            )
        self.spanned.add(j)
        same = Face(face.model, face.active, face.sign, waiting)
        self.point = Point(same, point.lambda_, point.coef, point.eta, point.local, point.factor)
        return None


def _is_spanned(face: Face, j: int) -> bool:
    column = face.model.columns.z[:, j]
    rest = column - face.z @ np.linalg.lstsq(face.z, column, rcond=None)[0]
    return bool(rest @ rest < 1e3 * PIVOT * (column @ column))
