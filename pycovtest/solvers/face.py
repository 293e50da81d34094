"""Where a curved path is: an active set, the factor of its information, and an exact solution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.families.base import Local
from pycovtest.solvers import kernels
from pycovtest.solvers.homotopy import packed_cholesky
from pycovtest.solvers.model import Model

# A factor is lent if it has this many columns, and takes this many operations to form;
FEWEST_TO_LEND, WORTH_LENDING = 16, 300_000
# and only while every pivot keeps this share of its diagonal.
SOUND = 1e-9
# A tangent is refined until a correction is this small beside it.
TANGENT_ERROR = 3e-3


@dataclass
class _Shelf:
    """Space for active columns. Faces that differ only by later entries share it."""

    z: Floats
    filled: int


class Face:
    """An active set with its signs. Bound j is the upper one of column j, p + j the lower.

    A penalized active coefficient has the one bound j, which it meets at zero.
    """

    def __init__(
        self, model: Model, active: Ints, sign: Floats, waiting: Mask, shelf: _Shelf | None = None
    ) -> None:
        self.model, self.active = model, active
        self.sign = sign  # 0 where unpenalized
        self.waiting = waiting  # the columns that may enter
        self._shelf = shelf or _Shelf(model.columns.z[:, active], len(active))
        self.z = self._shelf.z[:, : len(active)]
        self.ridge, self.tolerance = model.ridge[active], model.tolerance[active]
        self._scale = sign * model.columns.lengths[active] ** 2

    def with_waiting(self, waiting: Mask) -> "Face":
        """The same active set, with other columns waiting."""
        return Face(self.model, self.active, self.sign, waiting, self._shelf)

    def with_entry(self, j: int, sign: float) -> "Face":
        """The face once column j has entered."""
        z, shelf, size = self.model.columns.z, self._shelf, len(self.active)
        if shelf.filled > size or shelf.z.shape[1] == size:
            shelf = _Shelf(np.empty((len(z), min(2 * size + 8, z.shape[1])), order="F"), size)
            shelf.z[:, :size] = self.z
        shelf.z[:, size], shelf.filled = z[:, j], size + 1
        waiting = self.waiting.copy()
        waiting[j] = False
        active, signs = np.concatenate([self.active, [j]]), np.concatenate([self.sign, [sign]])
        return Face(self.model, active, signs, waiting, shelf)

    def without(self, place: int, waiting: Mask) -> "Face":
        """The face once the active column at this place has left."""
        size, kept = len(self.active) - 1, np.arange(len(self.active)) != place
        z = np.empty((len(self.z), min(size + 8, len(waiting))), order="F")
        z[:, :place], z[:, place:size] = self.z[:, :place], self.z[:, place + 1 :]
        return Face(self.model, self.active[kept], self.sign[kept], waiting, _Shelf(z, size))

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
    """The Cholesky factor of a face's information, as it is at ``local``."""

    packed: Floats
    local: Local
    can_be_lent: bool  # to iterations at other points, which then form none of their own

    @classmethod
    def of(cls, face: Face, local: Local) -> "Factor | None":
        """None when the information is singular to working precision."""
        size = len(face.active)
        if not size:
            return cls(np.empty(0), local, False)
        matrix = local.information(face.z)
        matrix.flat[:: size + 1] += face.ridge
        if (packed := packed_cholesky(matrix)) is None:
            return None
        if size < FEWEST_TO_LEND or len(face.z) * size**2 < WORTH_LENDING:
            return cls(packed, local, False)
        pivots = packed[np.arange(1, size + 1).cumsum() - 1]
        return cls(packed, local, bool((pivots**2 > SOUND * matrix.diagonal()).all()))

    def solve(self, right: Floats) -> float:
        """Multiply by the inverse, in place. Returns the product of the two vectors."""
        product = kernels.forward(self.packed, len(right), right)
        kernels.backward(self.packed, len(right), right)
        return product

    def with_entry(self, face: Face) -> "Factor | None":
        """For a face with one more column. None if that leaves it close to singular."""
        row = self.local.weigh(face.z[:, -1]) @ face.z
        diagonal = row[-1] + face.ridge[-1]
        pivot = diagonal - kernels.forward(self.packed, len(row) - 1, row)
        if not pivot > SOUND * diagonal:
            return None
        row[-1] = np.sqrt(pivot)
        return Factor(np.concatenate([self.packed, row]), self.local, self.can_be_lent)

    def without(self, place: int, size: int) -> "Factor":
        """For the face without one of its ``size`` columns."""
        packed = self.packed.copy()
        kernels.shrink(packed, size, place, np.empty(size), np.empty(size))
        return Factor(packed[: len(packed) - size], self.local, self.can_be_lent)


@dataclass
class Point:
    """An exact solution.

    With a ``guess`` at the tangent, the factor is borrowed from a point further up the path, and
    only steers iterations. Otherwise it is that of this point, or of one very near.
    """

    face: Face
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
        return self.local.residual @ self.face.model.columns.z

    @cached_property
    def tangent(self) -> Floats:
        """The change in the coefficients as lambda falls by 1."""
        face = self.face
        if self.guess is None:
            self.factor.solve(tangent := face.sign.copy())
            return tangent
        tangent = self.guess
        for _ in range(30):
            change = face.sign - self.local.weigh(face.z @ tangent) @ face.z - face.ridge * tangent
            size = self.factor.solve(change)
            tangent = tangent + change
            if size <= TANGENT_ERROR**2 * (tangent @ face.sign):
                return tangent
        return np.full(len(tangent), np.nan)

    @cached_property
    def eta_rate(self) -> Floats:
        return self.face.z @ self.tangent

    @cached_property
    def residual_rate(self) -> Floats:
        return -self.local.weigh(self.eta_rate)

    @cached_property
    def margins(self) -> Floats:
        return self.face.margins(self.lambda_, self.gradient, self.coef)

    @cached_property
    def gradient_rate(self) -> Floats:
        return self.residual_rate @ self.face.model.columns.z

    @cached_property
    def rates(self) -> Floats:
        return self.face.margins(-1.0, self.gradient_rate, self.tangent)

    def on(self, face: Face, coef: Floats, factor: Factor, guess: Floats | None = None) -> "Point":
        """The same solution, as a point of another face or with another factor."""
        effort = 0 if guess is None else self.effort
        other = Point(face, self.lambda_, coef, self.eta, self.local, factor, guess, effort)
        if "gradient" in vars(self):
            other.gradient = self.gradient
        return other

    def dense(self) -> Floats:
        coef = np.zeros(len(self.face.waiting))
        coef[self.face.active] = self.coef
        return coef
