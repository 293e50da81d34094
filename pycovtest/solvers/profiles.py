"""The lasso as one column's coefficient is freed of its penalty and moved: that column's profile.

On wide data such a move can only involve the columns near their bound. So the fits of a group of
columns run together on a working set, and one product with x then proves that no other column
should have entered. Whatever that route does not settle is fitted on its own, on all the columns.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.errors import ConvergenceError
from pycovtest.solvers.gram import Gram
from pycovtest.solvers.homotopy import Homotopy
from pycovtest.solvers.model import Model
from pycovtest.solvers.penalized import Fit
from pycovtest.solvers.stacked import StackedFits, capacity_for
from pycovtest.workers import BLOCK_CELLS

# A working set has room for this many times the active columns, and this many more.
GROWTH = 3
SPARE = 100
MOST_TOGETHER = 32


def group_size(fit: Fit) -> int:
    """How many profiles to follow together, within a bounded amount of memory."""
    cells = max(capacity_for(len(fit.active)) ** 2 // 2, 2 * len(fit.model.columns.z))
    return max(1, min(MOST_TOGETHER, BLOCK_CELLS // cells))


def _nearness(fit: Fit, columns: Ints, reach: Floats) -> Floats:
    """How near each column's score would come to its bound, if no column entered or left."""
    z = fit.model.columns.z
    local = fit.local
    active = fit.active
    corr = fit.homotopy.state.corr
    chosen = active[:, None] == columns
    inside = z[:, active]
    x = z[:, columns]
    is_active = chosen.any(axis=0)
    x[:, is_active] = 0.0
    if len(active):
        among = local.information(inside) + np.diag(fit.model.ridge[active])
        factor, failed = dpotrf(among, lower=True)
        if failed:
            return np.abs(corr)
        x -= inside @ dpotrs(factor, inside.T @ local.weigh(x) - chosen, lower=True)[0]
    # Row k is the change in every score, as that of the k-th column changes by 1.
    slopes = local.weigh(x).T @ z
    own = slopes[np.arange(len(columns)), columns] + fit.model.ridge[columns]
    slopes /= np.where(is_active | (own <= 0), 1.0, own)[:, None]
    ends = np.abs(corr - slopes * corr[columns, None]) + np.abs(slopes) * reach[:, None]
    return ends.max(axis=0)


def _working_set(fit: Fit, columns: Ints, reach: Floats) -> Ints:
    """The columns that these profiles are likely to involve, in order."""
    p = len(fit.coef)
    size = GROWTH * len(fit.active) + SPARE + len(columns)
    if 2 * size > p:
        return np.arange(p)
    nearness = np.where(fit.usable, _nearness(fit, columns, reach), -1.0)
    nearness[fit.active] = nearness[columns] = np.inf
    return np.sort(np.argpartition(-nearness, size)[:size])


def _restricted(fit: Fit, working: Ints) -> Fit:
    """Return this fit as one of the model on some columns, with their whole information there."""
    model = fit.model
    local = fit.local
    part = model if len(working) == len(fit.coef) else _model_on(model, working)
    z = part.columns.z
    coef = fit.coef[working]
    usable = fit.usable[working]
    information = local.information(z)
    information.flat[:: len(working) + 1] += part.ridge
    gram = Gram.whole(information, part.tolerance, model.rank)
    free = part.columns.unpenalized
    gradient = local.residual @ z - part.ridge * coef
    return Fit(part, Homotopy.near(gram, coef, gradient, fit.lambda_, usable, free), usable, free)


def _model_on(model: Model, working: Ints) -> Model:
    whole = model.columns
    of_x = working[working < len(whole.center)]
    columns = replace(
        whole,
        z=whole.z[:, working],
        center=whole.center[of_x],
        scale=whole.scale[of_x],
        lengths=whole.lengths[working],
        usable=whole.usable[working],
        unpenalized=np.searchsorted(working, whole.unpenalized),
    )
    return Model(columns, model.likelihood, model.ridge[working])


class Profiles:
    """The profiles of some columns, whose scores x'r are expected to move by about ``reach``."""

    def __init__(self, fit: Fit, columns: Ints, reach: Floats) -> None:
        self._fit = fit
        self._columns = columns
        self._working = np.arange(len(fit.coef))
        self._alone: dict[int, Fit | None] = {}
        self._stack = stack = self._stacked(reach)
        self._is_stacked = np.zeros(len(columns), dtype=bool)
        # The coefficient of each column when it is free. NaN if there is no such fit.
        self.estimates = np.full(len(columns), np.nan)
        if stack is not None:
            self._is_stacked = self._is_exact(stack)
            self.estimates[self._is_stacked] = stack.coef[self._is_stacked]
        for k in np.flatnonzero(~self._is_stacked).tolist():
            if (freed := self._freed_alone(k)) is not None:
                self.estimates[k] = freed.coef[columns[k]]

    def _stacked(self, reach: Floats) -> StackedFits | None:
        fit = self._fit
        if fit.model.likelihood.is_quadratic and fit.homotopy.gram.is_whole:
            return StackedFits(fit, self._columns)
        if not fit.lambda_ > 0:
            return None
        self._working = working = _working_set(fit, self._columns, reach)
        if len(working) ** 2 > max(BLOCK_CELLS, fit.model.columns.z.size // 4):
            return None
        try:
            return StackedFits(_restricted(fit, working), np.searchsorted(working, self._columns))
        except ConvergenceError:
            return None

    def _is_exact(self, stack: StackedFits) -> Mask:
        """Whether each fit is solved, with every column outside the working set in its bounds."""
        fit = self._fit
        if len(self._working) == len(fit.coef):
            return stack.is_solved
        bound = np.where(fit.usable, fit.lambda_ + fit.model.tolerance, np.inf)
        bound[self._working] = np.inf
        scores = stack.residuals() @ fit.model.columns.z
        return stack.is_solved & (np.abs(scores, out=scores) <= bound).all(axis=1)

    @cached_property
    def _private(self) -> Fit:
        return self._fit.private()

    def _freed_alone(self, k: int) -> Fit | None:
        if k not in self._alone:
            self._alone[k] = None
            with suppress(ConvergenceError):
                self._alone[k] = self._private.releasing(self._columns[k])
        return self._alone[k]

    def freed(self, k: int) -> tuple[Fit, int]:
        """The fit at the k-th estimate, and the column's place among that fit's columns."""
        if self._stack is not None and self._is_stacked[k]:
            return self._stack.fit(k), self._stack.freed[k]
        fit = self._freed_alone(k)
        assert fit is not None, "only a column with an estimate is asked for"
        return fit, self._columns[k]

    def information(self) -> Floats:
        """(2, columns) at the estimates: x'Wx, and what the fit's other columns leave of it.

        NaN where the solver does not have them to nearly full precision.
        """
        found = np.full((2, len(self._columns)), np.nan)
        stack = self._stack
        model = self._fit.model
        if stack is None or model.ridge.any():
            return found
        if model.likelihood.is_quadratic:
            found[:] = stack.start.homotopy.gram.quad.diagonal[stack.freed], stack.left
            found[:, stack.has_idle_columns] = np.nan
        else:
            for k in np.flatnonzero(self._is_stacked).tolist():
                found[:, k] = _information(*self.freed(k))
        found[:, ~(self._is_stacked & (found[1] > 1e-4 * found[0]))] = np.nan
        return found

    def coefficients(self, places: Ints, scores: Floats) -> Floats:
        """Where the column at each of these places has that score. NaN if it never has."""
        found = np.full(len(places), np.nan)
        rows = np.flatnonzero(self._is_stacked[places])
        if self._stack is not None and len(rows):
            moved = self._stack.with_scores(places[rows], scores[rows])
            found[rows] = np.where(self._is_exact(moved), moved.coef, np.nan)
        for row in np.flatnonzero(np.isnan(found)).tolist():
            j = self._columns[places[row]]
            if (freed := self._freed_alone(int(places[row]))) is not None:
                with suppress(ConvergenceError):
                    found[row] = freed.with_score(j, scores[row]).coef[j]
        return found


def _information(fit: Fit, j: int) -> tuple[float, float]:
    support = fit.support
    matrix = fit.local.information(fit.model.columns.z[:, np.append(support[support != j], j)])
    factor, failed = dpotrf(matrix, lower=True, clean=False)
    return matrix[-1, -1], np.nan if failed else factor[-1, -1] ** 2
