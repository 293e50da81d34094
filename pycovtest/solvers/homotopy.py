"""A lasso solution that can be moved: along lambda, away from a variable, or to new data."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrttp

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.errors import ConvergenceError
from pycovtest.solvers import kernels
from pycovtest.solvers.gram import Gram
from pycovtest.solvers.kernels import (
    ACTIVE,
    BARRED,
    DONE,
    DUE,
    DUE_COLUMN,
    ENTER,
    FREE,
    NONE,
    PIVOT,
    SIZE,
    SPANNED,
    State,
)

# Kernels return after about this many operations, so that Ctrl-C is heard.
WORK_PER_CALL = 200_000_000

# The fields of a state that have a value for each variable.
BY_VARIABLE = ("coef", "corr", "sign", "role", "drift", "slope")

CYCLING = (
    "The lasso path is cycling, because columns of x are nearly collinear. "
    "Remove the redundant columns, or use a larger lambda."
)


def empty_state(p: int, capacity: int) -> State:
    """Space for p variables, of which ``capacity`` can be active."""
    return State(
        coef=np.zeros(p),
        corr=np.zeros(p),
        sign=np.zeros(p),
        role=np.zeros(p, dtype=np.int8),
        drift=np.zeros(p),
        slope=np.zeros(p),
        active=np.zeros(capacity + 1, dtype=np.int64),
        move=np.zeros(capacity + 1),
        factor=np.empty((capacity + 1) * (capacity + 2) // 2),
        counters=np.zeros(3, dtype=np.int64),
        lambda_=np.zeros(1),
    )


def packed_cholesky(matrix: Floats) -> Floats | None:
    """The factor as the kernels hold it. None if the matrix is singular to working precision."""
    factor, failed = dpotrf(matrix.T, clean=False)
    if failed or not (factor.diagonal() ** 2 > PIVOT * matrix.diagonal()).all():
        return None
    return dtrttp(factor)[0]


class Homotopy:
    """The minimiser of ``b'Hb/2 - linear'b + lambda |b|_1``.

    It starts at the largest lambda, where only the ``unpenalized`` variables are nonzero.
    Variables outside ``usable`` stay at zero.
    """

    def __init__(
        self, gram: Gram, linear: Floats, usable: Mask, unpenalized: Ints | None = None
    ) -> None:
        self.gram = gram
        self.state = empty_state(len(linear), min(gram.quad.rank, 256))
        self.state.corr[:] = linear
        self.state.role[:] = BARRED
        if unpenalized is not None and len(unpenalized):
            self.release(unpenalized)
        waiting = usable & (self.state.role != ACTIVE)
        self.state.role[waiting] = FREE
        self.state.lambda_[0] = np.abs(self.state.corr[waiting]).max(initial=0.0)

    @property
    def coef(self) -> Floats:
        """The coefficients: a view that changes as the solution moves."""
        return self.state.coef

    @property
    def lambda_(self) -> float:
        """The lambda that the homotopy has reached."""
        return float(self.state.lambda_[0])

    @property
    def active(self) -> Ints:
        """The variables in the fit, in order of entry."""
        return self.state.active[: self.state.counters[SIZE]].copy()

    def copy(self, gram: Gram | None = None) -> "Homotopy":
        """An independent solution. It shares the cache of rows unless given another."""
        state = empty_state(len(self.coef), len(self.state.active) - 1)
        kernels.copy_state(self.state, state)
        return Homotopy.at_state(gram or self.gram, state)

    @classmethod
    def at_state(cls, gram: Gram, state: State) -> "Homotopy":
        """The solution that a state holds, without a copy."""
        fit = object.__new__(cls)
        fit.gram = gram
        fit.state = state
        return fit

    def restricted(self, gram: Gram, working: Ints) -> "Homotopy":
        """A copy on some variables, in order, which hold the active ones and any that is due."""
        state = self.state
        size = self.state.counters[SIZE]
        part = empty_state(len(working), len(state.active) - 1)
        for name in BY_VARIABLE:
            getattr(part, name)[:] = getattr(state, name)[working]
        filled = (size + 1) * (size + 2) // 2
        part.factor[:filled] = state.factor[:filled]
        part.lambda_[:] = state.lambda_
        part.active[:size] = working.searchsorted(self.active)
        part.counters[:] = state.counters
        part.counters[DUE_COLUMN] = working.searchsorted(state.counters[DUE_COLUMN])
        return Homotopy.at_state(gram, part)

    def take_over(self, other: "Homotopy", working: Ints) -> None:
        """Go to where a `restricted` copy has got. The other correlations are left as they are."""
        state = self.state
        part = other.state
        # The copy may have dropped what spanned a variable. One still spanned is found again.
        state.role[state.role == SPANNED] = FREE
        for name in BY_VARIABLE:
            getattr(state, name)[working] = getattr(part, name)
        self.state = state._replace(
            factor=part.factor, counters=part.counters, lambda_=part.lambda_
        )
        state.active[: len(other.active)] = working[other.active]
        if not other.is_finished():
            part.counters[DUE_COLUMN] = working[part.counters[DUE_COLUMN]]

    def budget(self, events: int = 128) -> int:
        """Make room for some more events, and return how many one kernel call may take."""
        size = int(self.state.counters[SIZE])
        rank = self.gram.quad.rank
        if len(self.state.active) - 1 < min(size + events + 1, rank):
            larger = empty_state(len(self.coef), min(2 * (size + events), rank))
            kernels.copy_state(self.state, larger)
            self.state = larger
        return max(1, min(events, WORK_PER_CALL // ((size + events) * len(self.coef))))

    def move_to(self, lambda_: float) -> None:
        """Move to this lambda, applying any drift on the way."""
        self.gram.fetch(self.active, self.state, ahead=0)
        allowed = 200 * self.gram.quad.rank + 1000
        while allowed > 0:
            budget = self.budget()
            outcome = kernels.follow(self.gram.quad, self.state, float(lambda_), budget)
            if outcome == DONE:
                return
            if outcome >= 0:
                self.gram.fetch([outcome], self.state)
            allowed -= 1 if outcome >= 0 else budget
        raise ConvergenceError(CYCLING)

    def shift(self, change: Floats, lambda_: float | None = None) -> None:
        """Add ``change`` to the linear term."""
        self.state.drift[:] = change
        self.move_to(self.lambda_ if lambda_ is None else lambda_)

    def exclude(self, columns: Ints | list[int]) -> None:
        """Refit with these variables held at zero."""
        self.gram.fetch(self.active, self.state, ahead=0)
        state = self.state
        for j in columns:
            if state.role[j] == ACTIVE:
                kernels.remove(state, int(j))
                state.drift[:] += self.gram.row(j) * state.coef[j]
                state.coef[j] = 0.0
            state.role[j] = BARRED
        self.move_to(self.lambda_)

    def cholesky(self) -> Floats:
        """The lower Cholesky factor of the active block of H."""
        size = self.state.counters[SIZE]
        factor = np.zeros((size, size))
        factor[np.tri(size, dtype=bool)] = self.state.factor[: size * (size + 1) // 2]
        return factor

    def admit(self, j: int, sign: float) -> bool:
        """Make j active without moving anything. False if the active set spans it."""
        self.budget(1)
        self.gram.fetch([j], self.state)
        state = self.state
        if not kernels.border(self.gram.quad, state, int(j)):
            return False
        state.active[state.counters[SIZE]] = j
        state.counters[SIZE] += 1
        state.role[j] = ACTIVE
        state.sign[j] = sign
        return True

    def _admit_first(self, columns: Ints, sign: Floats) -> bool:
        """Make these the first active variables, in one factorisation. False if collinear."""
        size = len(columns)
        if not 0 < size <= self.gram.quad.rank:
            return not size
        self.budget(size)
        self.gram.fetch(columns, self.state, ahead=0)
        quad = self.gram.quad
        state = self.state
        factor = packed_cholesky(quad.rows[quad.slot[columns][:, None], columns])
        if factor is None:
            return False
        state.factor[: len(factor)] = factor
        state.active[:size] = columns
        state.counters[SIZE] = size
        state.role[columns] = ACTIVE
        state.sign[columns] = sign
        return True

    def release(self, columns: Ints | list[int]) -> bool:
        """Refit with no penalty on these variables. False if some were collinear and left out."""
        self.gram.fetch(np.concatenate([self.active, columns]).astype(np.int64), self.state, 0)
        complete = True
        for j in columns:
            if self.state.role[j] == ACTIVE or self.admit(j, 0.0):
                state = self.state
                state.drift[j] = state.corr[j]
                state.corr[j] = 0.0
                state.sign[j] = 0.0
            else:
                complete = False
        self.move_to(self.lambda_)
        return complete

    def find_first_knot(self) -> bool:
        """Stop at the first entry, which is then due. False if nothing ever enters."""
        kernels.step(self.gram.quad, self.state, 0.0, kernels.LASSO)
        return bool(self.state.counters[DUE] == ENTER)

    def keeps_its_columns(self, lambda_: float) -> bool:
        """Whether no variable enters or leaves on the way to this lambda."""
        return kernels.follow(self.gram.quad, self.copy().state, float(lambda_), 1) == DONE

    def is_finished(self) -> bool:
        """Whether no event is due."""
        return bool(self.state.counters[DUE] == NONE)

    @classmethod
    def near(
        cls, gram: Gram, coef: Floats, gradient: Floats, lambda_: float, usable: Mask, free: Ints
    ) -> "Homotopy":
        """Solve a new problem from a good guess, at which ``linear - H coef`` is ``gradient``.

        The guess solves a problem whose gradient obeys the bounds; that one drifts into this one.
        """
        fit = cls(gram, np.zeros(len(coef)), usable)
        sign = np.sign(coef)
        sign[free] = 0.0
        is_in = coef != 0
        is_in[free] = True
        support = np.flatnonzero(is_in)
        if fit._admit_first(support, sign[support]):
            state = fit.state
            state.coef[:] = coef
            state.lambda_[0] = lambda_
            state.corr[:] = np.clip(gradient, -0.99 * lambda_, 0.99 * lambda_)
            state.corr[support] = lambda_ * sign[support]
            fit.shift(gradient - state.corr)
            if fit.is_optimal():
                return fit
        # The drift met a singular active set. The path from the top never does.
        gram.fetch(support, fit.state, ahead=0)
        linear = gradient + coef[support] @ gram.quad.rows[gram.quad.slot[support]]
        fit = cls(gram, linear, usable, free)
        fit.move_to(lambda_)
        fit.make_optimal()
        return fit

    def _beyond_bounds(self) -> Mask:
        state = self.state
        outside = (state.role != ACTIVE) & (state.role != BARRED)
        bound = self.lambda_ * (1 + 1e-9) + 100 * self.gram.quad.floor
        return outside & ~(np.abs(state.corr) <= bound)

    def is_optimal(self) -> bool:
        """Whether the variables that could not enter are within their bounds."""
        return not self._beyond_bounds().any()

    def make_optimal(self) -> bool:
        """Bring in the variables that broke their bounds while the active set spanned them.

        A drift that no change in y could cause may leave such. False if there is no minimum.
        """
        for _ in range(10 * self.gram.quad.rank + 100):
            if not len(beyond := np.flatnonzero(self._beyond_bounds())):
                return True
            corr = self.state.corr
            excess = corr[beyond] - self.lambda_ * np.sign(corr[beyond])
            if not self._exchange(int(beyond[np.abs(excess).argmax()])):
                return False
            self.state.corr[beyond] -= excess
            self.state.drift[beyond] = excess
            self.move_to(self.lambda_)
        return False

    def _exchange(self, j: int) -> bool:
        """Grow coefficient j, with the fit unchanged, until it takes an active variable's place."""
        active = self.active
        side = float(np.sign(self.state.corr[j]))
        self.gram.fetch(np.append(active, j), self.state, ahead=0)
        state = self.state
        diagonal = self.gram.quad.diagonal
        fall = side * self.gram.row(j)[active]
        kernels.forward(state.factor, len(active), fall)
        kernels.backward(state.factor, len(active), fall)
        share = state.sign[active] * fall * np.sqrt(diagonal[active] / diagonal[j])
        if not len(shrinking := np.flatnonzero(share > 1e-5)):
            return False
        room = np.abs(state.coef[active[shrinking]] / fall[shrinking])
        leaving = int(active[shrinking[room.argmin()]])
        state.coef[active] -= room.min() * fall
        state.coef[leaving] = 0.0
        state.coef[j] = side * room.min()
        kernels.remove(state, leaving)
        if not self.admit(j, side):
            raise ConvergenceError(CYCLING)
        return True
