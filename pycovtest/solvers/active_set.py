"""Where a curved path is: an active set, the factor of its information, and an exact solution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.families.base import Local
from pycovtest.solvers import kernels
from pycovtest.solvers.homotopy import packed_cholesky
from pycovtest.solvers.model import Model

# A factor is reused if it has this many columns, and takes this many operations to form;
FEWEST_TO_REUSE = 16
WORTH_REUSING = 300_000
# and only while every pivot keeps this share of its diagonal.
SOUND = 1e-9
# A tangent is refined until a correction is this small beside it.
TANGENT_ERROR = 3e-3


@dataclass
class _Shelf:
    """Space for active columns. Active sets that differ only by later entries share it."""

    z: Floats
    filled: int


class ActiveSet:
    """An active set with its signs. Bound j is the upper one of column j, p + j the lower.

    A penalized active coefficient has the one bound j, which it meets at zero.
    """

    def __init__(
        self, model: Model, active: Ints, sign: Floats, waiting: Mask, shelf: _Shelf | None = None
    ) -> None:
        self.model = model
        self.active = active
        self.sign = sign  # 0 where unpenalized
        self.waiting = waiting  # the columns that may enter
        self._shelf = shelf or _Shelf(model.columns.z[:, active], len(active))
        self.z = self._shelf.z[:, : len(active)]
        self.ridge = model.ridge[active]
        self.tolerance = model.tolerance[active]
        self._scale = sign * model.columns.lengths[active] ** 2

    def with_waiting(self, waiting: Mask) -> "ActiveSet":
        """Return this active set with other columns waiting."""
        return ActiveSet(self.model, self.active, self.sign, waiting, self._shelf)

    def with_entry(self, j: int, sign: float) -> "ActiveSet":
        """The active set once column j has entered."""
        z = self.model.columns.z
        shelf = self._shelf
        size = len(self.active)
        if shelf.filled > size or shelf.z.shape[1] == size:
            shelf = _Shelf(np.empty((len(z), min(2 * size + 8, z.shape[1])), order="F"), size)
            shelf.z[:, :size] = self.z
        shelf.z[:, size] = z[:, j]
        shelf.filled = size + 1
        waiting = self.waiting.copy()
        waiting[j] = False
        active = np.concatenate([self.active, [j]])
        signs = np.concatenate([self.sign, [sign]])
        return ActiveSet(self.model, active, signs, waiting, shelf)

    def without(self, place: int, waiting: Mask) -> "ActiveSet":
        """The active set once the active column at this place has left."""
        size = len(self.active) - 1
        kept = np.arange(len(self.active)) != place
        z = np.empty((len(self.z), min(size + 8, len(waiting))), order="F")
        z[:, :place] = self.z[:, :place]
        z[:, place:size] = self.z[:, place + 1 :]
        return ActiveSet(self.model, self.active[kept], self.sign[kept], waiting, _Shelf(z, size))

    def margins(self, lambda_: float, gradient: Floats, coef: Floats) -> Floats:
        """How far each bound is from being broken, or 0 where there is none.

        This is linear, so it serves for rates too.
        """
        margins = np.empty((2, len(gradient)))
        np.subtract(lambda_, gradient, out=margins[0])
        np.add(lambda_, gradient, out=margins[1])
        margins *= self.waiting
        margins[0, self.active] = self._scale * coef
        return margins.ravel()


@dataclass(frozen=True)
class Factor:
    """The Cholesky factor of an active set's information, as it is at ``local``."""

    packed: Floats
    local: Local
    is_reusable: bool  # to iterations at other points, which then form none of their own

    @classmethod
    def of(cls, active_set: ActiveSet, local: Local) -> "Factor | None":
        """Factor the information, or return None if it is singular to working precision."""
        size = len(active_set.active)
        if not size:
            return cls(np.empty(0), local, False)
        matrix = local.information(active_set.z)
        matrix.flat[:: size + 1] += active_set.ridge
        if (packed := packed_cholesky(matrix)) is None:
            return None
        if size < FEWEST_TO_REUSE or len(active_set.z) * size**2 < WORTH_REUSING:
            return cls(packed, local, False)
        pivots = packed[np.arange(1, size + 1).cumsum() - 1]
        return cls(packed, local, bool((pivots**2 > SOUND * matrix.diagonal()).all()))

    def solve(self, right: Floats) -> float:
        """Multiply by the inverse, in place. Returns the product of the two vectors."""
        product = kernels.forward(self.packed, len(right), right)
        kernels.backward(self.packed, len(right), right)
        return product

    def with_entry(self, active_set: ActiveSet) -> "Factor | None":
        """Extend the factor by one column, or return None if that leaves it close to singular."""
        row = self.local.weigh(active_set.z[:, -1]) @ active_set.z
        diagonal = row[-1] + active_set.ridge[-1]
        pivot = diagonal - kernels.forward(self.packed, len(row) - 1, row)
        if not pivot > SOUND * diagonal:
            return None
        row[-1] = np.sqrt(pivot)
        return Factor(np.concatenate([self.packed, row]), self.local, self.is_reusable)

    def without(self, place: int, size: int) -> "Factor":
        """Return the factor without one of its ``size`` columns."""
        packed = self.packed.copy()
        kernels.shrink(packed, size, place, np.empty(size), np.empty(size))
        return Factor(packed[: len(packed) - size], self.local, self.is_reusable)


@dataclass
class Point:
    """An exact solution.

    With a ``guess`` at the tangent, the factor is borrowed from a point further up the path, and
    only steers iterations. Otherwise it is that of this point, or of one very near.
    """

    active_set: ActiveSet
    lambda_: float
    coef: Floats  # of the active columns
    eta: Floats
    local: Local
    factor: Factor
    guess: Floats | None = None
    effort: int = 0  # the iterations that it took with that borrowed factor

    @property
    def is_borrowing(self) -> bool:
        return self.guess is not None

    @cached_property
    def gradient(self) -> Floats:
        return self.local.residual @ self.active_set.model.columns.z

    @cached_property
    def tangent(self) -> Floats:
        """The change in the coefficients as lambda falls by 1."""
        active_set = self.active_set
        if self.guess is None:
            self.factor.solve(tangent := active_set.sign.copy())
            return tangent
        tangent = self.guess
        for _ in range(30):
            change = (
                active_set.sign
                - self.local.weigh(active_set.z @ tangent) @ active_set.z
                - active_set.ridge * tangent
            )
            size = self.factor.solve(change)
            tangent = tangent + change
            if size <= TANGENT_ERROR**2 * (tangent @ active_set.sign):
                return tangent
        return np.full(len(tangent), np.nan)

    @cached_property
    def eta_rate(self) -> Floats:
        return self.active_set.z @ self.tangent

    @cached_property
    def residual_rate(self) -> Floats:
        return -self.local.weigh(self.eta_rate)

    @cached_property
    def margins(self) -> Floats:
        return self.active_set.margins(self.lambda_, self.gradient, self.coef)

    @cached_property
    def gradient_rate(self) -> Floats:
        return self.residual_rate @ self.active_set.model.columns.z

    @cached_property
    def rates(self) -> Floats:
        return self.active_set.margins(-1.0, self.gradient_rate, self.tangent)

    def on(
        self, active_set: ActiveSet, coef: Floats, factor: Factor, guess: Floats | None = None
    ) -> "Point":
        """Return this solution as a point of another active set, or with another factor."""
        effort = 0 if guess is None else self.effort
        other = Point(active_set, self.lambda_, coef, self.eta, self.local, factor, guess, effort)
        if "gradient" in vars(self):
            other.gradient = self.gradient
        return other

    def dense(self) -> Floats:
        coef = np.zeros(len(self.active_set.waiting))
        coef[self.active_set.active] = self.coef
        return coef
