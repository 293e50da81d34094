"""The lasso of a block of outcomes at one lambda, with each column left out, freed and moved.

Every fit is a row of stacked states of the one homotopy, so a block costs five compiled loops. The
Gram matrix must be far from singular. An outcome is marked if a fit of it fails, or ends so near a
knot that rounding would decide its active set.
"""

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.solvers import kernels
from pycovtest.solvers.gram import Gram
from pycovtest.solvers.homotopy import Homotopy
from pycovtest.solvers.kernels import ACTIVE, BARRED, FREE, State
from pycovtest.solvers.scaling import Columns, outcome_noise

# A fit within this share of lambda, or of y's spread, from an entry or a drop is at a knot.
NEAR_KNOT = 1e-7


def _rows(states: State, rows: Ints) -> State:
    return State._make(values[rows] for values in states)


class BlockProfiles:
    """The columns have squared length n, and end with the intercept's.

    ``linear`` is Z'y for each centred outcome of mean square 1, and ``lambdas`` is on that scale.
    A pair is an outcome with one of the ``tested`` columns; an outcome's pairs lie together.
    """

    def __init__(
        self, columns: Columns, cross: Floats, linear: Floats, lambdas: Floats, tested: Ints
    ) -> None:
        (count, width) = linear.shape
        n = len(columns.z)
        gram = Gram.whole(cross, outcome_noise(np.sqrt(n), 0.0) * columns.lengths, width)
        null = Homotopy(gram, np.zeros(width), columns.usable, columns.unpenalized).state
        self._quad = gram.quad
        self._intercept = width - 1
        self._null = State._make(values[None].repeat(count, axis=0) for values in null)
        self._null.drift[:] = linear
        self._null.lambda_[:, 0] = lambdas
        self.is_ordinary: Mask = np.ones(count, dtype=bool)
        self.outcome = np.arange(count).repeat(len(tested))
        self.column = np.tile(tested, count)
        self._fits = _rows(self._null, np.arange(count))
        self._solve(self._fits, np.arange(count))
        self._mark_knots(self._fits, np.arange(count))
        self.coef = self._fits.coef

    def _solve(self, states: State, outcome: Ints, freed: Ints | None = None) -> Floats:
        """Apply the drift. Returns each freed column's squared length, given the active ones."""
        is_solved = np.ones(len(outcome), dtype=bool)
        left = np.full(len(outcome), np.nan)
        freed = np.full(len(outcome), self._intercept) if freed is None else freed
        kernels.follow_each(self._quad, states, freed, is_solved, left)
        self.is_ordinary[outcome[~is_solved]] = False
        return left

    def _mark_knots(self, states: State, outcome: Ints) -> None:
        enters = (states.role == FREE) & (np.abs(states.corr) > (1 - NEAR_KNOT) * states.lambda_)
        drops = (states.role == ACTIVE) & (states.sign != 0) & (np.abs(states.coef) < NEAR_KNOT)
        self.is_ordinary[outcome[(enters | drops).any(axis=1)]] = False

    def without(self) -> tuple[Floats, Floats]:
        """Each pair's coefficients in the fit without its column, and the column's score there."""
        coef = self.coef[self.outcome]
        score = self._fits.corr[self.outcome, self.column]
        pairs = np.flatnonzero(self.coef[self.outcome, self.column])
        states = _rows(self._null, self.outcome[pairs])
        own = np.arange(len(pairs)), self.column[pairs]
        states.role[own] = BARRED
        self._solve(states, self.outcome[pairs])
        self._mark_knots(states, self.outcome[pairs])
        coef[pairs] = states.coef
        score[pairs] = states.corr[own]
        return coef, score

    def free(self) -> tuple[Floats, Floats]:
        """Each pair's coefficient with no penalty on its column, and its information there."""
        self._freed = _rows(self._fits, self.outcome)
        left = self._solve(self._freed, self.outcome, self.column)
        self._mark_knots(self._freed, self.outcome)
        return self._freed.coef[np.arange(len(left)), self.column], left

    @property
    def freed_coef(self) -> Floats:
        """After `free`: all the coefficients of each pair's fit."""
        return self._freed.coef

    def coefficients(self, scores: Floats) -> Floats:
        """After `free`: the coefficient at which each pair's column has this score."""
        pairs = np.arange(len(scores))
        states = _rows(self._freed, pairs)
        states.drift[pairs, self.column] = -np.nan_to_num(scores)
        self._solve(states, self.outcome, self.column)
        return states.coef[pairs, self.column]
