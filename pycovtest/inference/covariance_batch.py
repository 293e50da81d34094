"""The least-squares covariance test for a block of outcomes, in one compiled loop.

Only the ordinary case is handled. An outcome that has a missing value, a tie, no entry or next to
no error is handed back, for the code that tests one outcome and can say what is wrong.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from pycovtest.arraytypes import Floats, Ints
from pycovtest.inference.covariance import is_ridge_biased, ridge_factor
from pycovtest.inference.sigma import independent_columns
from pycovtest.paths import kernels
from pycovtest.paths.compiled import vector_kernel
from pycovtest.paths.gaussian import LeastSquares, empty_record
from pycovtest.paths.gram import Gram
from pycovtest.paths.homotopy import empty_state
from pycovtest.paths.scaling import EPS

# Outcomes are read this many cells at a time.
BLOCK_CELLS = 1_000_000


@vector_kernel
def _center(values: Floats, means: Floats, squares: Floats) -> None:
    """Centre each row in place."""
    for k in range(len(values)):
        row, mean, total = values[k], 0.0, 0.0
        for i in range(len(row)):
            mean += row[i]
        mean /= len(row)
        for i in range(len(row)):
            row[i] -= mean
            total += row[i] * row[i]
        means[k], squares[k] = mean, total


@dataclass(frozen=True)
class BatchSteps:
    """(outcomes, steps) each. ``kind`` is 0 after a path's end, and for an outcome handed back."""

    kind: Ints
    column: Ints
    lambdas: Floats
    statistic: Floats
    r_squared: Floats
    sigma: Floats  # (outcomes,)
    ridge_biased: Ints  # the outcomes for which the ridge leaves too much signal


@dataclass(frozen=True)
class Batch:
    """What depends on x alone. The unpenalized columns are projected out."""

    problem: LeastSquares
    gram: Floats  # of the projected columns, the ridge included
    fixed: Floats  # (p, f): Z'y times this is y's part along the unpenalized columns
    cross: Floats  # (f, p): that part times this is their share of Z'y
    whiten: Floats  # (p, rank): Z'y times this is y's part along all columns
    collinear: Ints
    sigma: float | None
    df: float | None
    steps: int
    open_ended: bool  # whether ``steps`` is only the room that was made

    @classmethod
    def of(cls, problem: LeastSquares, sigma: float | str, steps: int | None) -> "Batch | None":
        """None when x is wide, or sigma has to come from a lasso."""
        columns, (n, p) = problem.columns, problem.columns.z.shape
        found = independent_columns(problem) if problem.gram.is_whole else None
        estimated = isinstance(sigma, str)
        if not problem.gram.is_whole or (
            estimated and (sigma not in ("auto", "least_squares") or not found)
        ):
            return None
        full = problem.gram.quad.rows

        def whitener(chosen: Ints, gram: Floats) -> Floats:
            matrix = np.zeros((p, len(chosen)))
            if len(chosen):
                matrix[chosen] = solve_triangular(
                    np.linalg.cholesky(gram), np.eye(len(chosen)), lower=True
                ).T
            return matrix

        free = columns.unpenalized
        fixed = whitener(free, full[np.ix_(free, free)])
        cross = fixed.T @ full
        basis, gram = found or (free[:0], np.empty((0, 0)))
        spanned = np.setdiff1d(np.flatnonzero(columns.usable), basis)
        return cls(
            problem,
            full - cross.T @ cross,
            fixed,
            cross,
            whitener(basis, gram),
            spanned if found and not problem.ridge.any() else spanned[:0],
            None if isinstance(sigma, str) else sigma,
            n - len(basis) - 1 if estimated else getattr(sigma, "df", None),
            min(steps or 3 * p + 10, 3 * p + 10),
            steps is None or steps > 3 * p + 10,
        )

    @property
    def block_size(self) -> int:
        """How many outcomes to take at a time."""
        n, p = self.problem.columns.z.shape
        return max(
            1, min(BLOCK_CELLS // max(n, 6 * self.steps), 200_000_000 // (self.steps * p * p))
        )

    def _trace(self, linear: Floats, noise: Floats) -> tuple[Ints, Floats]:
        columns, p = self.problem.columns, len(self.gram)
        rank = self.problem.gram.quad.rank - len(columns.unpenalized)
        quad = Gram.whole(self.gram, np.zeros(p), rank).quad
        # Collinearity is judged against a column's length before the projection.
        quad.diagonal[self.gram.diagonal() <= kernels.PIVOT * columns.lengths**2] = 0.0
        base, state, spare = (empty_state(p, min(p, self.steps + 1)) for _ in range(3))
        base.role[~columns.tested | (quad.diagonal == 0)] = kernels.BARRED
        record = empty_record(self.steps, p, np.zeros(p, dtype=np.int64))
        event = np.zeros((len(linear), self.steps, 2), dtype=np.int64)
        value = np.zeros((len(linear), self.steps, 5))
        kernels.trace_many(quad, base, state, spare, record, linear, noise, event, value)
        return event, value

    def run(self, outcomes: Floats) -> BatchSteps:
        """Test the columns of an (n, k) block."""
        columns, ridge = self.problem.columns, float(self.problem.ridge.max())
        y = np.array(outcomes.T, order="C")
        means, total = np.empty(len(y)), np.empty(len(y))
        with np.errstate(all="ignore"):
            _center(y, means, total)
            ordinary = (total > 1e-270) & (total < 1e270) & (total > 1e-18 * y.shape[1] * means**2)
            y[~ordinary], total[~ordinary], means[~ordinary] = 0.0, 1.0, 0.0
        linear = y @ columns.z
        if self.sigma is None:
            squares = total - ((linear @ self.whiten) ** 2).sum(axis=1)
            # The difference loses digits when y is fitted closely, or x is badly conditioned.
            ordinary &= squares > 1e-9 * total * max(
                1e4, (self.whiten.T**2 @ columns.lengths**2).max(initial=0)
            )
            sigma = np.sqrt(np.where(ordinary, squares, 1.0) / (self.df or 1))
        else:
            sigma = np.full(len(y), float(self.sigma))
        along = linear @ self.fixed
        event, value = self._trace(
            linear - along @ self.cross, 1e-13 * np.sqrt(total) + 8 * EPS * np.abs(means)
        )
        kind, (before, after, covariance, fitted, size) = event[..., 0], np.moveaxis(value, 2, 0)
        ordinary &= ~((kind != 0) & (after == before)).any(axis=1)
        if self.open_ended:
            ordinary &= after[:, -1] == 0
        kind[~ordinary] = 0
        information = columns.lengths[columns.tested] ** 2
        factor = ridge_factor(ridge, information)
        biased = is_ridge_biased(ridge, information, size.max(axis=1) / sigma**2, y.shape[1])
        # The explained sum of squares is 2 b'c - b'Gb, and on the path b'Hb = b'c - lambda |b|_1.
        explained = (along**2).sum(axis=1)[:, None] + fitted + ridge * size
        statistic = covariance * (factor / sigma / sigma)[:, None]
        return BatchSteps(
            kind,
            event[..., 1],
            before,
            statistic,
            explained / total[:, None],
            sigma,
            np.flatnonzero(ordinary & biased),
        )
