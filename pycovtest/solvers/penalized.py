"""The penalized fit at one lambda, for any family, with exact support.

Each Newton step is a least-squares lasso, which the homotopy solves from the step before. The
information is kept for as long as the steps shrink fast, so most steps reuse the factor.
"""

from functools import cached_property

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.compiled import vector_kernel
from pycovtest.errors import ConvergenceError
from pycovtest.families.base import Local
from pycovtest.solvers.active_set import ActiveSet, Factor, Point
from pycovtest.solvers.corrector import newton
from pycovtest.solvers.homotopy import Homotopy
from pycovtest.solvers.kernels import FREE
from pycovtest.solvers.model import Model

MAX_ITERATIONS = 200
# The information is renewed when a step leaves more than this share of the error.
SLOW = 0.3
# With fewer cells in x, an iteration on the active columns costs nearly as much as one on all.
FEW_CELLS = 10_000
# A fit has converged when its scores are within this many times their rounding error.
ROUNDINGS = 300
# Information can have vanished only if an unpenalized coefficient is this large.
LARGE = 2.0
# A coefficient of a scaled column that is beyond this counts as infinite.
ENDLESS = 1e6

NO_FIT = (
    "The fit does not converge: the predictors separate the outcome, or nearly so, and "
    "coefficients grow without bound. Use a larger lambda, or remove the separating columns."
)


@vector_kernel
def _add_columns(columns: Floats, coef: Floats, total: Floats) -> None:
    """Add ``coef @ columns``, reading only those whose coefficient is not zero."""
    for j in range(len(coef)):
        column = columns[j]
        weight = coef[j]
        for i in range(len(total) if weight else 0):
            total[i] += weight * column[i]


class Fit:
    """A converged fit. Its methods return new fits and leave it as it is."""

    def __init__(
        self, model: Model, homotopy: Homotopy, usable: Mask, free: Ints, tilt: Floats | float = 0.0
    ) -> None:
        self.model = model
        self.homotopy = homotopy
        self.usable = usable  # may be nonzero
        self.free = free  # carry no penalty
        self.tilt = tilt  # subtracted from the objective as tilt'b

    @classmethod
    def null(cls, model: Model) -> "Fit":
        """The fit of the unpenalized columns alone, at the lambda where the path starts."""
        columns = model.columns
        free = columns.unpenalized
        local = model.likelihood.at(np.zeros(len(columns.z)))
        gram = model.gram_at(local)
        score = local.residual @ columns.z
        if model.likelihood.is_quadratic:
            return cls(model, Homotopy(gram, score, columns.usable, free), columns.usable, free)
        alone = columns.usable & ~columns.tested
        fit = cls(model, Homotopy(gram, score, alone, free), alone, free)
        fit._converge(np.zeros(len(score)))
        homotopy = fit.homotopy
        homotopy.state.role[columns.tested] = FREE
        homotopy.state.lambda_[0] = np.abs(homotopy.state.corr[columns.tested]).max(initial=0.0)
        return cls(model, homotopy, columns.usable, free)

    @classmethod
    def resumed(cls, model: Model, coef: Floats, lambda_: float) -> "Fit":
        """The fit that has these coefficients at this lambda."""
        columns = model.columns
        local = model.likelihood.at(columns.z @ coef)
        free = columns.unpenalized
        gradient = local.residual @ columns.z - model.ridge * coef
        homotopy = Homotopy.near(
            model.gram_at(local), coef, gradient, lambda_, columns.usable, free
        )
        return cls(model, homotopy, columns.usable, free)

    @classmethod
    def through(cls, model: Model, coef: Floats, lambda_: float) -> "Fit":
        """The fit that has exactly these coefficients, which another solver has nearly reached.

        The objective is tilted by what their gradient lacks of the optimality condition.
        """
        columns = model.columns
        local = model.likelihood.at(columns.z @ coef)
        gradient = local.residual @ columns.z - model.ridge * coef
        inside = lambda_ * (1 - 1e-7)
        optimal = np.where(coef != 0, lambda_ * np.sign(coef), np.clip(gradient, -inside, inside))
        optimal[~columns.tested] = 0.0
        free = columns.unpenalized
        homotopy = Homotopy.near(model.gram_at(local), coef, optimal, lambda_, columns.usable, free)
        return cls(model, homotopy, columns.usable, free, optimal - gradient)

    @property
    def coef(self) -> Floats:
        """The coefficients of the columns of z."""
        return self.homotopy.coef

    @property
    def lambda_(self) -> float:
        """Lambda, on the scale of the log-likelihood."""
        return self.homotopy.lambda_

    @property
    def active(self) -> Ints:
        """The active set. Unlike `support`, it holds a column that has only just entered."""
        return self.homotopy.active

    @property
    def support(self) -> Ints:
        """The columns in the fit: those that are unpenalized or nonzero."""
        active = self.homotopy.active
        return active[(self.coef[active] != 0) | (self.homotopy.state.sign[active] == 0)]

    @cached_property
    def local(self) -> Local:
        """The likelihood at the fit."""
        return self.model.likelihood.at(self._predictor(self.coef))

    @property
    def eta(self) -> Floats:
        """The fit's linear predictor."""
        return self._predictor(self.coef)

    def private(self) -> "Fit":
        """A copy that another thread can work from."""
        gram = self.homotopy.gram
        homotopy = self.homotopy.copy(gram.with_floor(gram.quad.floor))
        return Fit(self.model, homotopy, self.usable, self.free, self.tilt)

    def at(self, lambda_: float) -> "Fit":
        """The fit at another lambda."""
        fit = Fit(self.model, self.homotopy.copy(), self.usable, self.free, self.tilt)
        if lambda_ == 0:
            fit.homotopy.state.lambda_[0] = np.abs(fit.homotopy.state.corr).max()
            fit.free = np.flatnonzero(self.usable)
            fit.homotopy.release(fit.free)
        fit.homotopy.move_to(lambda_)
        return fit._converge(self.coef)

    def without(self, columns: Ints | list[int]) -> "Fit":
        """The fit with these columns held at zero."""
        usable = self.usable.copy()
        usable[columns] = False
        fit = Fit(self.model, self.homotopy.copy(), usable, self.free[usable[self.free]], self.tilt)
        fit.homotopy.exclude(columns)
        return fit._converge(self.coef * usable)

    def releasing(self, j: int) -> "Fit":
        """The fit with no penalty on column j."""
        fit = Fit(self.model, self.homotopy.copy(), self.usable, np.union1d(self.free, [j]))
        if not fit.homotopy.release([j]) or not fit.homotopy.make_optimal():
            raise ConvergenceError("The other columns in the fit span this one.")
        return fit._converge(self.coef)

    def with_score(self, j: int, score: float) -> "Fit":
        """Move the unpenalized coefficient j until its column's score x'r is ``score``."""
        tilt = np.zeros(len(self.coef))
        tilt[j] = -score
        fit = Fit(self.model, self.homotopy.copy(), self.usable, self.free, tilt)
        fit.homotopy.shift(tilt - self.tilt)
        if not fit.homotopy.make_optimal():
            raise ConvergenceError("No coefficient gives this score.")
        return fit._converge(self.coef)

    def _predictor(self, coef: Floats) -> Floats:
        z = self.model.columns.z
        if 2 * np.count_nonzero(coef) > len(coef):
            return z @ coef
        eta = np.zeros(len(z))
        _add_columns(z.T, coef, eta)
        return eta

    def _penalty(self, coef: Floats) -> float:
        size = np.abs(coef).sum() - np.abs(coef[self.free]).sum()
        return self.lambda_ * size + (self.model.ridge * coef / 2 - self.tilt) @ coef

    def _objective(self, coef: Floats, local: Local) -> float:
        return local.loss + self._penalty(coef)

    def _converge(self, start: Floats) -> "Fit":
        """Iterate from the homotopy's proposal, falling back towards ``start`` if it is worse."""
        model = self.model
        if model.likelihood.is_quadratic:
            return self
        last_eta = self._predictor(start)
        best = self._objective(start, model.likelihood.at(last_eta))
        tolerance = np.where(self.usable, ROUNDINGS * model.tolerance, np.inf)
        last_error = np.inf
        is_closing_in = False
        for _ in range(MAX_ITERATIONS):
            coef = proposal = self.coef.copy()
            halvings = 0
            while True:
                eta = self._predictor(coef)
                local = model.likelihood.at(eta)
                # Once the error falls fast, the steps are too short to overshoot.
                value = best if is_closing_in else self._objective(coef, local)
                if value <= best + 1e-9 * (1 + abs(best)):
                    break
                coef = (coef + start) / 2
                halvings = halvings + 1
                if halvings > 60:
                    raise ConvergenceError(NO_FIT)
            gradient = local.residual @ model.columns.z - model.ridge * coef + self.tilt
            gap = gradient - self.homotopy.state.corr
            error = float(np.abs(gap / tolerance).max())
            # Under separation the gradient vanishes too, but the linear predictor keeps moving.
            if error <= 1 and not halvings:
                if self._has_lost_a_free_column(local):
                    break
                if has_settled(eta, last_eta):
                    if not self.homotopy.is_optimal():
                        break
                    self.local = local
                    return self
            if halvings or not error <= SLOW * last_error:
                if self._is_unbounded(coef) or self._is_unbounded(proposal - start):
                    break
                value = self._objective(coef, local)
                gram = model.gram_at(local)
                self.homotopy = Homotopy.near(
                    gram, coef, gradient, self.lambda_, self.usable, self.free
                )
                error = np.inf
            else:
                self.homotopy.shift(gap)
                if self._finish_on_active_set(eta, local):
                    return self
            is_closing_in = error < last_error < np.inf
            start = coef
            best = value
            last_eta = eta
            last_error = error
        raise ConvergenceError(NO_FIT)

    def _finish_on_active_set(self, eta: Floats, local: Local) -> bool:
        """Iterate on the active columns alone, and keep the result if it is optimal among all."""
        model = self.model
        state = self.homotopy.state
        active = self.active
        is_sparse = self.lambda_ > 0 and 0 < 2 * len(active) <= len(self.coef)
        if not is_sparse or model.columns.z.size < FEW_CELLS or not np.isscalar(self.tilt):
            return False
        active_set = ActiveSet(model, active, state.sign[active], self.usable)
        coef = self.coef[active]
        active_set.tolerance *= ROUNDINGS
        nearby = Point(
            active_set, self.lambda_, coef, eta, local, Factor(state.factor, local, True)
        )
        point = newton(active_set, coef, self.lambda_, nearby=nearby)
        if point is None or (point.coef * active_set.sign < 0).any():
            return False
        gradient = point.gradient - model.ridge * point.dense()
        is_exact = (np.abs(gradient[active] - state.corr[active]) <= active_set.tolerance).all()
        gradient[active] = state.corr[active]
        is_beyond = self.usable & (np.abs(gradient) > self.lambda_ + ROUNDINGS * model.tolerance)
        if not is_exact or is_beyond.any() or self._has_lost_a_free_column(point.local):
            return False
        state.coef[active] = point.coef
        state.corr[:] = gradient
        self.local = point.local
        return True

    def _is_unbounded(self, way: Floats) -> bool:
        """Whether a point far out in this direction proves that the tilt leaves no fit.

        By convexity, the objective there is at most that at 0 plus its own slope. The loss and the
        penalties are never negative, so if it is below -c, the minimum has tilt'b above c.
        """
        if np.isscalar(self.tilt) or not self.tilt @ way > 0:
            return False
        likelihood = self.model.likelihood
        far = way * (1e3 * ENDLESS / np.abs(way).max())
        with np.errstate(all="ignore"):
            eta = self._predictor(far)
            slope = self._penalty(far) + self.model.ridge @ far**2 / 2
            slope -= likelihood.at(eta).residual @ eta
        bound = -ENDLESS * np.abs(self.tilt).max()
        return bool(slope < bound and slope + likelihood.at(0 * eta).loss < bound)

    def _has_lost_a_free_column(self, local: Local) -> bool:
        """Whether the information on the unpenalized columns has vanished in some direction."""
        free = self.free[self.model.ridge[self.free] == 0]
        if len(free) <= self.model.likelihood.has_intercept:
            return False
        if np.abs(self.coef[free]).max() < LARGE:
            return False
        z = self.model.columns.z[:, free]
        start = self.model.likelihood.at(np.zeros(len(z))).information(z)
        ratios = np.linalg.eigvals(np.linalg.pinv(start, hermitian=True) @ local.information(z))
        kept = np.linalg.matrix_rank(start, hermitian=True)
        return bool(np.sort(ratios.real)[-kept] < 1e-11)


def has_settled(eta: Floats, last: Floats) -> Mask | np.bool_:
    """Whether a linear predictor, or each row of them, has stopped moving."""
    return (np.abs(eta - last) <= 1e-6 * (1 + np.abs(eta))).all(axis=-1)
