"""Least-squares lasso fits that each leave one active column out.

On wide data a refit can only involve the columns near their bound. So the refits run on a working
set, and one product with x then proves that no other column should have entered.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrs, dtrtrs

from pycovtest.arraytypes import Floats, Ints
from pycovtest.errors import ConvergenceError
from pycovtest.solvers import kernels
from pycovtest.solvers.gram import Gram
from pycovtest.solvers.homotopy import CYCLING, Homotopy, empty_state
from pycovtest.solvers.kernels import State
from pycovtest.solvers.penalized import Fit
from pycovtest.workers import BLOCK_CELLS

# A column joins the working set if a refit could bring it this close to its bound.
NEAR = 0.85
MOST_CARRIED = 32


@dataclass(frozen=True)
class Refits:
    """Row k is for the fit without the k-th column asked for."""

    used: Ints  # (m,) the columns that ``coef`` and ``regression`` are over
    coef: Floats  # (k, m), or (1, m) where one fit serves all
    regression: Floats  # (k, m) of the column on that fit's active columns
    score: Floats  # the column's correlation with the residual
    left: Floats  # its squared length, less what the active columns explain
    size: Floats  # the number of active columns


class CarriedRefits:
    """The refits of the first columns to be active, kept while lambda falls along a grid.

    Without a strong column the fit is many events away from the full one, but only a few from its
    own at the last lambda. The Gram matrix must be whole.
    """

    def __init__(self, fit: Fit) -> None:
        quad = fit.homotopy.gram.quad
        count = min(MOST_CARRIED, 1 + 4 * BLOCK_CELLS // (quad.rank + 2) ** 2)
        one = empty_state(len(quad.diagonal), quad.rank)
        self.states = State._make(np.zeros((count, len(field)), field.dtype) for field in one)
        self.place = np.full(len(quad.diagonal), -1)

    @classmethod
    def of(cls, fit: Fit) -> "CarriedRefits | None":
        """Return the refits of a fit, or None if they cannot be carried along its path."""
        return (
            cls(fit) if fit.model.likelihood.is_quadratic and fit.homotopy.gram.is_whole else None
        )

    def admit(self, active: Ints) -> None:
        """Give any free rows to these columns. Threads then only read the places."""
        taken = self.place.max() + 1
        new = active[self.place[active] < 0][: len(self.states.coef) - taken]
        self.place[new] = taken + np.arange(len(new))


def _solve(
    homotopy: Homotopy, columns: Ints, used: Ints, carried: CarriedRefits | None = None
) -> Refits:
    quad = homotopy.gram.quad
    p = len(used)
    base = homotopy.state
    found = [np.zeros((len(columns), width)) for width in (p, p, 3)]
    places = np.full(len(columns), -1) if carried is None else carried.place[columns]
    # The others take turns in a spare row.
    spare = State._make(field[None] for field in empty_state(p, quad.rank))
    work = [(spare, np.flatnonzero(places < 0), 0 * places)]
    if carried is not None:
        work.append((carried.states, np.flatnonzero(places >= 0), places))
    for states, rows, at in work:
        is_started = states.lambda_[at, 0] > 0
        if not kernels.leave_one_out(quad, base, states, at, is_started, rows, columns, *found):
            raise ConvergenceError(CYCLING)
    coef, regression, values = found
    kept = coef.any(axis=0) | regression.any(axis=0)
    return Refits(used[kept], coef[:, kept], regression[:, kept], *values.T)


def _restricted(fit: Fit, working: Ints) -> Homotopy:
    """Return this solution as one of the problem on some columns."""
    whole = fit.homotopy
    z = fit.model.columns.z[:, working]
    matrix = z.T @ z + np.diag(fit.model.ridge[working])
    gram = Gram.whole(matrix, whole.gram.quad.floor[working], whole.gram.quad.rank)
    return whole.restricted(gram, working)


def _first_guess(fit: Fit, columns: Ints) -> Ints:
    """The columns that come near their bound if a refit keeps every other active column."""
    homotopy = fit.homotopy
    active = fit.homotopy.active
    chosen = active[:, None] == columns
    quad = homotopy.gram.quad
    inverse = dpotrs(homotopy.cholesky(), chosen.astype(float), lower=True)[0]
    change = inverse * fit.coef[columns] / (inverse * chosen).sum(axis=0)
    filled = quad.slot[active].max() + 1
    weights = np.zeros((len(columns), filled))
    weights[:, quad.slot[active]] = change.T
    ends = np.abs(homotopy.state.corr + weights @ quad.rows[:filled]).max(axis=0)
    near = np.flatnonzero((ends >= NEAR * fit.lambda_) & fit.usable)
    most = 4 * len(active) + 500
    return np.union1d(active, near[np.argsort(-ends[near])[:most]])


def leave_one_out(fit: Fit, columns: Ints, carried: CarriedRefits | None = None) -> Refits:
    """Refit without each of some active columns. `prepare_refits` must come first."""
    z = fit.model.columns.z
    gram = fit.homotopy.gram
    if gram.is_whole:
        return _solve(fit.homotopy, columns, np.arange(z.shape[1]), carried)
    y = fit.model.likelihood.at(np.zeros(len(z))).residual
    working = _first_guess(fit, columns)
    while True:
        found = _solve(_restricted(fit, working), np.searchsorted(working, columns), working)
        ends = np.abs((y - found.coef @ z[:, found.used].T) @ z).max(axis=0) * fit.usable
        ends[working] = 0.0
        if (ends <= fit.lambda_ + gram.quad.floor).all():
            return found
        near = np.flatnonzero(ends >= (1 + NEAR) / 2 * fit.lambda_)
        working = np.union1d(working, near[np.argsort(-ends[near])[: len(working)]])


def prepare_refits(fit: Fit) -> None:
    """Compute the active rows of the Gram matrix, which threads then only read."""
    fit.homotopy.gram.fetch(fit.active, fit.homotopy.state, ahead=0)


def already_without(fit: Fit, columns: Ints) -> Refits:
    """Return the `Refits` of columns outside the active set, for which the fit itself serves."""
    homotopy = fit.homotopy
    active = fit.active
    quad = homotopy.gram.quad
    factor = homotopy.cholesky()
    half = dtrtrs(factor, quad.rows[np.ix_(quad.slot[active], columns)], lower=True)[0]
    regression = dtrtrs(factor, half, lower=True, trans=1)[0]
    left = quad.diagonal[columns] - np.einsum("ij,ij->j", half, half)
    score = homotopy.state.corr[columns]
    size = np.full(len(columns), float(len(active)))
    return Refits(active, fit.coef[None, active], regression.T, score, left, size)


def cross_products(fit: Fit, rows: Ints, columns: Ints) -> Floats:
    """A block of Z'Z + diag(ridge), from the rows that are at hand if they are."""
    quad = fit.homotopy.gram.quad
    model = fit.model
    if (quad.slot[rows] >= 0).all():
        return quad.rows[quad.slot[rows][:, None], columns]
    z = model.columns.z
    return z[:, rows].T @ z[:, columns] + (rows[:, None] == columns) * model.ridge[columns]
