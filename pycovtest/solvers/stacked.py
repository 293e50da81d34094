"""Many fits of one model that are close to each other, moved and converged together.

Each frees one column of its penalty. They share the information of the fit that they start from,
so an iteration is two matrix products and one compiled loop for all of them. A fit that does not
converge fast that way is marked, and left to `Fit`, which renews the information.
"""

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.families import FAMILIES
from pycovtest.families.base import Likelihood
from pycovtest.families.glm import Glm
from pycovtest.solvers import kernels
from pycovtest.solvers.homotopy import Homotopy
from pycovtest.solvers.kernels import ACTIVE, SIZE, State
from pycovtest.solvers.penalized import LARGE, ROUNDINGS, Fit, has_settled

# A fit is given up when a step leaves more than this share of its error.
TOO_SLOW = 0.7


def _takes_rows(likelihood: Likelihood) -> bool:
    """Whether its formulas are known to act on each row of a matrix of linear predictors."""
    is_ours = any(type(likelihood) is family.likelihood for family in FAMILIES.values())
    return is_ours and isinstance(likelihood, Glm) and not likelihood.is_quadratic


def capacity_for(size: int) -> int:
    """The space for active columns that a fit gets, if it starts with ``size``."""
    return size + size // 4 + 32


class StackedFits:
    """Row k is ``fit`` with no penalty on ``freed[k]``. The fit's Gram matrix must be whole."""

    def __init__(self, fit: Fit, freed: Ints) -> None:
        self.start = fit
        self.freed = freed
        state = fit.homotopy.state
        count = len(freed)
        size = int(state.counters[SIZE])
        capacity = capacity_for(size)
        filled = size * (size + 1) // 2
        active = np.zeros((count, capacity + 1), dtype=np.int64)
        factor = np.empty((count, (capacity + 1) * (capacity + 2) // 2))
        active[:, :size] = state.active[:size]
        factor[:, :filled] = state.factor[:filled]
        spaces = {"active": active, "factor": factor, "move": np.empty(active.shape)}
        self._states = State._make(
            spaces[name] if name in spaces else values[None].repeat(count, axis=0)
            for name, values in zip(State._fields, state, strict=True)
        )
        self.is_solved = np.ones(count, dtype=bool)
        self._scores: Floats = np.zeros(count)
        # In least squares with no ridge: each freed column's squared length, given the others.
        self.left = np.empty(count)
        # Kept outside least squares, where they are computed anyway.
        self._residuals: Floats | None = None
        self._converge()

    @property
    def coef(self) -> Floats:
        """The coefficient of each freed column."""
        return self._states.coef[np.arange(len(self.freed)), self.freed]

    @property
    def has_idle_columns(self) -> Mask:
        """Whether a penalized column is active with a coefficient of 0, as at a knot."""
        states = self._states
        return ((states.role == ACTIVE) & (states.coef == 0) & (states.sign != 0)).any(axis=1)

    def residuals(self) -> Floats:
        """(fits, n), of which only the solved rows mean anything."""
        if self._residuals is None:
            return self._residuals_at(self._predictors(slice(None)))
        return self._residuals

    def fit(self, k: int) -> Fit:
        """One of the fits, to be read and not moved."""
        start = self.start
        state = State._make(values[k] for values in self._states)
        homotopy = Homotopy.at_state(start.homotopy.gram, state)
        return Fit(start.model, homotopy, start.usable, np.append(start.free, self.freed[k]))

    def with_scores(self, rows: Ints, scores: Floats) -> "StackedFits":
        """Copies of some solved rows, each moved until its freed column has the given score."""
        other = object.__new__(StackedFits)
        other.start = self.start
        other.freed = self.freed[rows]
        other._states = State._make(values[rows] for values in self._states)
        other._states.drift[np.arange(len(rows)), other.freed] = self._scores[rows] - scores
        other.is_solved = np.ones(len(rows), dtype=bool)
        other.left = np.empty(len(rows))
        other._scores = scores
        other._residuals = None
        other._converge()
        return other

    def _predictors(self, rows: Ints | slice) -> Floats:
        z = self.start.model.columns.z
        coef = self._states.coef[rows]
        used = np.flatnonzero(coef.any(axis=0))
        return coef @ z.T if 2 * len(used) > z.shape[1] else coef[:, used] @ z[:, used].T

    def _residuals_at(self, etas: Floats) -> Floats:
        likelihood = self.start.model.likelihood
        if _takes_rows(likelihood):
            return likelihood.at(etas).residual
        return np.array([likelihood.at(eta).residual for eta in etas]).reshape(etas.shape)

    def _converge(self) -> None:
        start = self.start
        states = self._states
        model = self.start.model
        quad = start.homotopy.gram.quad
        z = model.columns.z
        kernels.follow_each(quad, states, self.freed, self.is_solved, self.left)
        if model.likelihood.is_quadratic:
            return
        moving = self.is_solved.copy()
        count = len(self.freed)
        weights = start.usable / np.where(start.usable, ROUNDINGS * model.tolerance, 1.0)
        self._residuals = np.zeros((count, len(z)))
        self.is_solved[:] = False
        errors = np.full(count, np.inf)
        etas = np.full((count, len(z)), np.inf)
        while len(rows := np.flatnonzero(moving)):
            eta = self._predictors(rows)
            residual = self._residuals_at(eta)
            gap = residual @ z
            gap -= states.corr[rows]
            if model.ridge.any():
                gap -= model.ridge * states.coef[rows]
            gap[np.arange(len(rows)), self.freed[rows]] -= self._scores[rows]
            error = (np.abs(gap) * weights).max(axis=1)
            is_done = error <= 1
            if is_done.any():
                is_done[is_done] = has_settled(eta[is_done], etas[rows[is_done]])
                self.is_solved[rows[is_done]] = True
                self._residuals[rows[is_done]] = residual[is_done]
            moving[rows] = ~is_done & (error < TOO_SLOW * errors[rows])
            errors[rows] = error
            etas[rows] = eta
            states.drift[rows] = gap
            states.drift[self.is_solved] = 0.0
            kernels.follow_each(quad, states, self.freed, moving, self.left)
        # Large coefficients need `Fit`'s check for separation.
        largest = np.abs(states.coef[:, start.free]).max(axis=1, initial=0.0)
        self.is_solved &= np.maximum(largest, np.abs(self.coef)) < LARGE
