"""The lasso and its cross-validation, as the residual moves along a line.

Least squares is followed exactly. Any other likelihood is exact at the data as they are, and moves
as its quadratic form does. A ``change`` is the distance along the line, in units of its ``move``.

Shapes: n rows, m columns of the folds' problems, and F folds.
"""

import math
from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.solvers import kernels
from pycovtest.solvers.cross_validation import (
    LAMBDAS_AT_A_TIME,
    ErrorCurve,
    fold_members,
    other_rows,
)
from pycovtest.solvers.gram import Gram
from pycovtest.solvers.held_out import Folding
from pycovtest.solvers.homotopy import Homotopy, empty_state
from pycovtest.solvers.penalized import Fit
from pycovtest.solvers.tuning import lambda_grid
from pycovtest.solvers.working import Working

# The folds follow the active columns and those nearest to entering, up to this many in all.
MOST_FOLLOWED = 300
# The lines need many rows of the information, so up to this many columns it is formed at once.
MOST_FORMED_AT_ONCE = 5000
# The grid goes as far beyond the best lambda as cross-validation itself looks. But on wide data, or
# beyond this many columns, those values are most of the work, and it ends at half the best.
MOST_FOR_WHOLE_GRID = 100


def is_large(design: Design) -> bool:
    """Whether `MovingFolds` ends its grid early."""
    return design.p >= design.set_size or design.p > MOST_FOR_WHOLE_GRID


class MovingLasso:
    """A fit, with the information that all its lines share."""

    def __init__(self, fit: Fit) -> None:
        model = fit.model
        self.fit = fit
        self._gram = model.gram_at(fit.local)
        if not self._gram.is_whole and len(fit.coef) <= MOST_FORMED_AT_ONCE:
            matrix = fit.local.information(model.columns.z)
            matrix[np.diag_indices_from(matrix)] += model.ridge
            self._gram = Gram.whole(matrix, model.tolerance, model.rank)

    def scores(self, columns: Ints) -> "MovingScores":
        """Return the scores of some columns, at the fit without them."""
        model = self.fit.model
        null = self.fit.private().without(columns)
        gradient = null.local.residual @ model.columns.z - model.ridge * null.coef + null.tilt
        gram = self._gram.with_floor(model.tolerance)
        start = Homotopy.near(gram, null.coef, gradient, null.lambda_, null.usable, null.free)
        return MovingScores(start, columns)


class MovingScores:
    """The scores of some columns that a fit lacks. Beyond lambda, they would be selected."""

    def __init__(self, start: Homotopy, columns: Ints) -> None:
        self._start = start
        self.columns = columns

    def at(self, drift: Floats, lambda_: float) -> Floats:
        """The scores at a lambda, once every column's gradient has gained its ``drift``."""
        moved = self._start.copy()
        moved.shift(drift, lambda_)
        moved.make_optimal()
        return moved.state.corr[self.columns]


def followed_columns(fit: Fit) -> Ints:
    """The penalized columns that `MovingFolds` follows."""
    columns = fit.model.columns
    tested = np.flatnonzero(columns.tested)
    nearness = np.abs(fit.homotopy.state.corr[tested])
    count = max(MOST_FOLLOWED, np.count_nonzero(fit.coef[tested]))
    return np.sort(tested[np.argsort(-nearness, kind="stable")[:count]])


@dataclass(frozen=True)
class _Fold:
    """A fold. Its columns are residuals on the unpenalized ones, fitted to its training rows."""

    rows: Ints  # held out
    factors: Floats  # (m,): the fold's own scaling
    inverse: Floats  # of the unpenalized columns' Gram matrix
    regression: Floats  # (unpenalized, m)
    held: Floats  # (rows, m)


@dataclass(frozen=True)
class _Products:
    """The columns' products with a response, or with a change in it."""

    linear: Floats  # (2, F, m): with the columns, on the training rows and on the held-out rows
    held: list[Floats]  # each fold's held-out residual on the unpenalized columns


class MovingFolds:
    """Cross-validation in these folds, which choose about the fit's lambda.

    ``curve`` is that of the data as they are, if it is known. What the quadratic form lacks of it
    is added at every point of the line.
    """

    def __init__(self, fit: Fit, folding: Folding, folds: Ints, curve: ErrorCurve | None) -> None:
        design = folding.design
        model = fit.model
        self.ratio = float(lambda_grid(1.0, design.set_size, design.p)[1])
        self.depth = round(math.log(0.5, self.ratio)) if is_large(design) else 3 * LAMBDAS_AT_A_TIME
        self.least = fit.lambda_ * self.ratio**self.depth
        if curve is not None:
            self.least = max(curve.best * self.ratio**self.depth, curve.grid[-1])
        self.working = Working(design, fit.local)
        self.all_columns = model.columns
        self.followed = followed_columns(fit)
        adjusted = model.columns.unpenalized[model.columns.unpenalized < design.p]
        free = self.working.columns(model.columns.z[:, adjusted])
        self.free = np.hstack([self.working.intercept, free])
        self.z = self.working.columns(model.columns.z[:, self.followed])
        self.sizes = np.bincount(folds, folding.sizes).astype(float)
        self._set_folds(fit, folding, folds)
        self.response = self._products(self.z @ fit.coef[self.followed] + self.working.residual)
        null = Fit.null(model)
        self.null_scores = null.homotopy.state.corr[model.columns.tested]
        self.lacking: tuple[Floats, Floats] | None = None
        if curve is not None and curve.by_fold is not None:
            constants = np.array([held @ held for held in self.response.held])
            own = self.errors(self.response.linear, constants, curve.grid)
            self.lacking = curve.grid, np.nan_to_num(curve.by_fold - own, neginf=0.0)

    def _set_folds(self, fit: Fit, folding: Folding, folds: Ints) -> None:
        model = fit.model
        z = self.z
        free = self.free
        members = fold_members(folds)
        count = len(members)
        width = z.shape[1]
        depth = max(min(max(map(len, members)), width), 3)
        problems = kernels.FoldProblems(
            grams=np.empty((count, width, width)),
            diagonals=np.empty((count, width)),
            ranks=np.empty(count, dtype=np.int64),
            shares=1 - np.bincount(folds, folding.weights) / folding.weights.sum(),
            held=np.zeros((count, width, depth)),
        )
        gram = z.T @ z
        cross = free.T @ z
        free_gram = free.T @ free
        ridge = model.ridge[self.followed]
        self.folds = []
        for f, rows in enumerate(members):
            factors = np.ones(width)
            if not folding.shares_columns:
                lengths = folding.model(other_rows(rows, len(z))).columns.lengths
                factors = lengths[self.followed] / model.columns.lengths[self.followed]
            own_cross = cross - free[rows].T @ z[rows]
            inverse = np.linalg.pinv(free_gram - free[rows].T @ free[rows], 1e-10, hermitian=True)
            regression = inverse @ own_cross
            own = gram - z[rows].T @ z[rows] - own_cross.T @ regression
            # A column that does not vary in the training rows keeps only rounding error.
            factors = factors * (own.diagonal() > 1e-10 * gram.diagonal())
            held = (z[rows] - free[rows] @ regression) * factors
            problems.grams[f] = own * factors * factors[:, None] + np.diag(
                ridge * problems.shares[f]
            )
            problems.diagonals[f] = problems.grams[f].diagonal()
            most = len(z) - len(rows) - free.shape[1]
            problems.ranks[f] = width if ridge.any() else max(min(most, width), 1)
            root = np.linalg.qr(held)[1] if len(rows) > width else held
            problems.held[f, :, : len(root)] = root.T
            self.folds.append(_Fold(rows, factors, inverse, regression, held))
        self._problems = problems
        floor = model.tolerance[self.followed]
        self._quad = kernels.Quadratic(gram, np.arange(width), floor, floor, width)

    def _products(self, response: Floats) -> _Products:
        linear = np.empty((2, len(self.folds), self.z.shape[1]))
        whole = response @ self.z
        whole_free = response @ self.free
        residuals: list[Floats] = []
        for f, fold in enumerate(self.folds):
            own = response[fold.rows]
            own_free = self.free[fold.rows]
            training_free = whole_free - own @ own_free
            training = whole - own @ self.z[fold.rows] - training_free @ fold.regression
            residuals.append(own - own_free @ (fold.inverse @ training_free))
            linear[0, f] = training * fold.factors
            linear[1, f] = residuals[-1] @ fold.held
        return _Products(linear, residuals)

    def errors(self, linear: Floats, constants: Floats, grid: Floats) -> Floats:
        """(F, grid): the folds' mean held-out errors. ``constants`` are those with no column."""
        problems = self._problems
        width = linear.shape[2]
        errors = np.repeat(constants[:, None], len(grid), axis=1)
        base = empty_state(width, 0)
        state = empty_state(width, int(problems.ranks.max()))
        work = np.empty((3, problems.held.shape[2]))
        kernels.fold_errors(problems, self._quad, base, state, linear, grid, work, errors)
        errors /= self.sizes[:, None]
        if self.lacking is not None:
            known, lacking = self.lacking
            place = np.clip(np.log(grid / known[0]) / math.log(self.ratio), 0, len(known) - 1)
            before = place.astype(np.int64)
            after = np.minimum(before + 1, len(known) - 1)
            errors += lacking[:, before] + (place - before) * (
                lacking[:, after] - lacking[:, before]
            )
        return errors

    def along(self, move: Floats, rule: str) -> "MovingLambda":
        """The lambda that "cv" or "cv1se" chooses, as the residual gains multiples of ``move``."""
        change = self.working.response(move)
        rest = change - self.free @ np.linalg.lstsq(self.free, change, rcond=None)[0]
        slopes = (rest * self.working.root) @ self.all_columns.z
        return MovingLambda(self, self._products(change), slopes[self.all_columns.tested], rule)


class MovingLambda:
    """The cross-validated lambda along one line."""

    def __init__(self, folds: MovingFolds, move: _Products, slopes: Floats, rule: str) -> None:
        self.folds = folds
        self.move = move
        self.slopes = slopes  # of the scores at the largest lambda
        self.rule = rule
        pairs = zip(folds.response.held, move.held, strict=True)
        self.constants = np.array([[y @ y, 2 * y @ m, m @ m] for y, m in pairs])

    def __call__(self, change: float) -> float:
        """Lambda. Where the choice is to select nothing, it is a step above the largest."""
        folds = self.folds
        top = float(np.abs(folds.null_scores + change * self.slopes).max())
        if not top > 0:
            return folds.least
        steps = int(math.log(folds.least / top) / math.log(folds.ratio) + 1e-6)
        grid = top * folds.ratio ** np.arange(max(steps + 1, folds.depth))
        errors = folds.errors(
            folds.response.linear + change * self.move.linear,
            self.constants @ (1.0, change, change**2),
            grid,
        )
        if self.rule == "cv":
            chosen = float(grid[np.argmin(folds.sizes @ errors)])
        else:
            exists = np.isfinite(errors).all(axis=0)
            chosen = ErrorCurve.of(grid[exists], errors[:, exists], folds.sizes, False, []).cautious
        return chosen if chosen < top else top / folds.ratio
