"""The first steps of the lasso path for a block of outcomes, in one compiled loop.

Only the ordinary case is handled. An outcome that has a tie, no entry, next to no error, or gaps
that leave columns nearly collinear is skipped, and left to the code that follows one path and can
say what is wrong.
"""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from scipy.linalg import solve_triangular

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.compiled import read_only, vector_kernel
from pycovtest.solvers import kernels
from pycovtest.solvers.complete_rows import complete_rows
from pycovtest.solvers.gram import Gram
from pycovtest.solvers.homotopy import empty_state
from pycovtest.solvers.kernels import COLUMN, COVARIANCE, END, EXPLAINED, KIND, SQUARED_NORM, START
from pycovtest.solvers.least_squares import LeastSquares
from pycovtest.solvers.scaling import outcome_noise
from pycovtest.solvers.single_fits import independent_columns
from pycovtest.workers import blocks

# Outcomes are read this many cells at a time.
BLOCK_CELLS = 2_000_000
# BLAS multiplies them this many at a time, which a core's own cache holds.
CACHED_CELLS = 100_000
# With a design of no more cells, a plain loop multiplies as fast as BLAS.
SMALL_DESIGN_CELLS = 20_000
PADDING = 128
# On an outcome's complete rows, each column must keep this share of its squared length.
LEAST_PIVOT = 1e-4

Space = TypeVar("Space", kernels.Quadratic, kernels.State, kernels.Record)


@vector_kernel
def _center(
    values: Floats, columns: Floats, out: Floats, means: Floats, squares: Floats, linear: Floats
) -> None:
    """Centre each row of ``values``, and multiply it by each row of ``columns``.

    The centred rows go to those of ``out``, in turn.
    """
    for k in range(len(values)):
        row, centred, mean, total = values[k], out[k % len(out)], 0.0, 0.0
        for i in range(len(row)):
            mean += row[i]
        mean /= len(row)
        for i in range(len(row)):
            centred[i] = row[i] - mean
            total += centred[i] * centred[i]
        means[k], squares[k] = mean, total
        for j in range(len(columns)):
            column, total = columns[j], 0.0
            for i in range(len(row)):
                total += centred[i] * column[i]
            linear[k, j] = total


def _apart(space: Space) -> Space:
    """A copy whose small arrays share no cache line with those of another thread."""

    def padded(part: Any) -> Any:
        if not isinstance(part, np.ndarray) or part.size > 4 * PADDING:
            return part
        copy = np.empty(part.size + 2 * PADDING, part.dtype)[PADDING:-PADDING].reshape(part.shape)
        copy[...] = part
        return copy

    return type(space)(*map(padded, space))


def _varies(total: Floats, means: Floats, rows: Floats | int) -> Mask:
    """Whether sums of squares are finite, and well above the rounding of the means."""
    return (total > 1e-270) & (total < 1e270) & (total > 1e-18 * rows * means**2)


@dataclass(frozen=True)
class _Sums:
    """Of squares, for each outcome."""

    rows: Ints
    total: Floats
    adjustment: Floats  # explained by the unpenalized columns
    residual: Floats  # of least squares on all columns
    inflation: Floats | float  # how much the columns' correlation magnifies its rounding error


@dataclass(frozen=True)
class BatchSteps:
    """(outcomes, steps) each. ``kind`` is 0 after a path's end, and for a skipped outcome."""

    kind: Ints
    column: Ints
    lambdas: Floats
    next_lambdas: Floats
    covariance: Floats  # <y, eta - eta_A>
    r_squared: Floats
    squared_norm: Floats  # of the coefficients, at the end of the step
    rows: Ints  # (outcomes,), as are the next two
    total_squares: Floats
    residual_squares: Floats  # of least squares on all columns, if that was asked for


@dataclass(frozen=True)
class Batch:
    """What depends on x alone. The unpenalized columns are projected out."""

    problem: LeastSquares
    gram: Floats  # of the projected columns, the ridge included
    fixed: Floats  # (p, f): Z'y times this is y's part along the unpenalized columns
    cross: Floats  # (f, p): that part times this is their share of Z'y
    whiten: Floats  # (p, rank): Z'y times this is y's part along all columns
    collinear: Ints
    rank: int  # of the columns, where they leave a residual
    needs_residual: bool
    steps: int
    open_ended: bool  # whether ``steps`` is only the room that was made

    @classmethod
    def of(cls, problem: LeastSquares, needs_residual: bool, steps: int | None) -> "Batch | None":
        """None when x is wide, or least squares must leave a residual and does not."""
        columns, p = problem.columns, problem.columns.z.shape[1]
        found = independent_columns(problem) if problem.gram.is_whole else None
        if not problem.gram.is_whole or (needs_residual and not found):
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
            len(basis),
            needs_residual,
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

    def _trace(
        self, quad: kernels.Quadratic, barred: Mask, grams: Floats, linear: Floats, noise: Floats
    ) -> tuple[Ints, Floats]:
        p = len(barred)
        base, state, spare = (empty_state(p, min(p, self.steps + 1)) for _ in range(3))
        base.role[barred] = kernels.BARRED
        record = kernels.Record.empty(self.steps, p, np.zeros(p, dtype=np.int64))
        event = np.zeros((len(linear), self.steps, 2), dtype=np.int64)
        value = np.zeros((len(linear), self.steps, 5))
        quad, state, spare, record = _apart(quad), _apart(state), _apart(spare), _apart(record)
        kernels.trace_many(quad, base, state, spare, record, grams, linear, noise, event, value)
        return event, value

    def _moments(self, outcomes: Floats) -> tuple[Floats, Floats, Floats]:
        """Each outcome's mean, its sum of squares about that, and its product with Z."""
        (n, count), z = outcomes.shape, self.problem.columns.z
        means, total, linear = np.empty(count), np.empty(count), np.empty((count, z.shape[1]))
        rows = read_only(outcomes.T)
        if z.size <= SMALL_DESIGN_CELLS:
            # One long call, which also spares two threads most of their waiting for each other.
            _center(rows, z.T, np.empty((1, n)), means, total, linear)
            return means, total, linear
        scratch = np.empty((min(max(CACHED_CELLS // n, z.shape[1]), count), n))
        for part in blocks(count, len(scratch)):
            _center(rows[part], z.T[:0], scratch, means[part], total[part], linear[part])
            np.matmul(scratch[: part.stop - part.start], z, out=linear[part])
        return means, total, linear

    def run(self, outcomes: Floats) -> BatchSteps:
        """Test the columns of an (n, k) block. Those with a missing value are skipped."""
        columns, (n, count), p = self.problem.columns, outcomes.shape, len(self.gram)
        with np.errstate(all="ignore"):
            means, total, linear = self._moments(outcomes)
            ordinary = _varies(total, means, n)
        linear[~ordinary], total[~ordinary], means[~ordinary] = 0.0, 1.0, 0.0
        along = linear @ self.fixed
        sums = _Sums(
            np.full(count, n),
            total,
            (along**2).sum(axis=1),
            total - ((linear @ self.whiten) ** 2).sum(axis=1),
            (self.whiten.T**2 @ columns.lengths**2).max(initial=0),
        )
        rank = self.problem.gram.quad.rank - len(columns.unpenalized)
        quad = Gram.whole(self.gram, np.zeros(p), rank).quad
        # Collinearity is judged against a column's length before the projection.
        quad.diagonal[self.gram.diagonal() <= kernels.PIVOT * columns.lengths**2] = 0.0
        barred, linear = ~columns.tested | (quad.diagonal == 0), linear - along @ self.cross
        event, value = self._trace(
            quad, barred, np.empty((0, p, p)), linear, outcome_noise(np.sqrt(total), means)
        )
        return self._steps(event, value, sums, ordinary)

    @property
    def takes_gaps(self) -> bool:
        """Whether `run_with_gaps` applies. A ridge would need a scale for each outcome."""
        return bool(self.problem.columns.tested.any()) and not self.problem.ridge.any()

    def run_with_gaps(self, outcomes: Floats, chosen: Ints) -> BatchSteps:
        """Test some columns of a block, each on its own complete rows."""
        columns = self.problem.columns
        tested = np.flatnonzero(columns.tested)
        order, p = np.concatenate([columns.unpenalized, tested]), len(tested)
        gram = self.problem.gram.quad.rows[np.ix_(order, order)]
        z, y = np.ascontiguousarray(columns.z[:, order]), np.ascontiguousarray(outcomes.T[chosen])
        own = complete_rows(z, gram, len(order) - p, y)
        with np.errstate(all="ignore"):
            ordinary = _varies(own.total, own.mean, own.count) & (own.least > LEAST_PIVOT)
            ordinary &= own.count > len(order) + 1
            total, inflation = np.where(ordinary, own.total, 1.0), len(order) / own.least
            sums = _Sums(
                own.count.astype(np.int64), total, total - own.adjusted, own.residual, inflation
            )
        own.gram[~ordinary], own.linear[~ordinary], own.mean[~ordinary] = np.eye(p), 0.0, 0.0
        quad, barred = Gram.whole(np.eye(p), np.zeros(p), p).quad, np.zeros(p, dtype=bool)
        event, value = self._trace(
            quad, barred, own.gram, own.linear, outcome_noise(np.sqrt(total), own.mean)
        )
        event[..., COLUMN] = tested[event[..., COLUMN]]
        return self._steps(event, value, sums, ordinary)

    def _steps(self, event: Ints, value: Floats, sums: _Sums, ordinary: Mask) -> BatchSteps:
        if self.needs_residual:
            # The residual loses digits when y is fitted closely, or x is badly conditioned.
            ordinary &= sums.residual > 1e-9 * sums.total * np.maximum(1e4, sums.inflation)
        kind, before, after = event[..., KIND], value[..., START], value[..., END]
        ordinary &= ~((kind != 0) & (after == before)).any(axis=1)
        if self.open_ended:
            ordinary &= after[:, -1] == 0
        kind[~ordinary] = 0
        # The explained sum of squares is 2 b'c - b'Gb, and on the path b'Hb = b'c - lambda |b|_1.
        norm = value[..., SQUARED_NORM]
        explained = (
            sums.adjustment[:, None] + value[..., EXPLAINED] + self.problem.ridge.max() * norm
        )
        return BatchSteps(
            kind=kind,
            column=event[..., COLUMN],
            lambdas=before,
            next_lambdas=after,
            covariance=value[..., COVARIANCE],
            r_squared=explained / sums.total[:, None],
            squared_norm=norm,
            rows=sums.rows,
            total_squares=sums.total,
            residual_squares=np.where(ordinary, sums.residual, np.nan),
        )
