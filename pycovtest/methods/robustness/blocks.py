"""A block of least-squares outcomes at once: their fits on all columns, and their checks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.design import Design
from pycovtest.data.sigma import Sigma
from pycovtest.methods.robustness.many import BlockCheck
from pycovtest.methods.sigma.estimators import is_enough, is_from_a_lasso
from pycovtest.notes import Note, Notes
from pycovtest.solvers.least_squares import LeastSquares
from pycovtest.solvers.scaling import outcome_noise
from pycovtest.solvers.single_fits import independent_columns
from pycovtest.workers import BLOCK_CELLS

# On an outcome's complete rows, each direction must keep this share of its squared length.
LEAST_PIVOT = 1e-2
TWO_VALUES = Note(
    "two_values",
    'y has two values, but is fitted by least squares. For a logistic model use family="binomial".',
)


def have_two_values(outcomes: Floats) -> Ints:
    """The rows that hold just two different values."""
    first, second, third = outcomes[:, :3].T
    rows = np.flatnonzero(
        ~(np.abs(first - second) > 0) | ~(np.abs(first - third) > 0) | (second == third)
    )
    y = outcomes[rows]
    low, high = (end.reduce(y, axis=1, keepdims=True) for end in (np.fmin, np.fmax))
    return rows[~((y > low) & (y < high)).any(axis=1)]


def note_two_values(design: Design, notes: Notes) -> None:
    """Say so if least squares is given what looks like a binary outcome."""
    if design.family.has_sigma and len(have_two_values(design.y[None])):
        notes.repeat([TWO_VALUES])


@dataclass(frozen=True)
class FittedBlock:
    """The ordinary outcomes of a block: those that vary, and leave a residual."""

    places: Ints  # in the block
    y: Floats  # (outcomes, n), centred; NaN in a gap
    rows: Ints  # how many each has
    along: Floats  # (outcomes, rank): y in an orthonormal basis of the columns, on its own rows
    frames: Floats  # (outcomes or 1, rank, rank): from the shared basis to that one
    noise: Floats  # the rounding error of y's product with a column of length 1
    sigma: Floats
    df: Floats | None
    explained: Floats  # the share of y's sum of squares that the columns explain


class BlockFit:
    """What depends on x alone."""

    def __init__(
        self, design: Design, problem: LeastSquares, independent: Ints, sigma: Sigma | None
    ) -> None:
        self.design, self.known = design, sigma
        self.basis = np.linalg.qr(problem.columns.z[:, independent])[0]
        self.check = BlockCheck(design, problem.columns)

    @classmethod
    def of(
        cls, design: Design, problem: LeastSquares, sigma: Sigma | str | None
    ) -> "BlockFit | None":
        """None unless x is tall and unweighted, and sigma is given or comes from least squares."""
        found = independent_columns(problem) if problem.columns.tested.any() else None
        if found is None or design.root is not None:
            return None
        if isinstance(sigma, Sigma):
            return None if is_from_a_lasso(sigma) else cls(design, problem, found[0], sigma)
        n = len(problem.y)
        is_default = sigma in (None, "auto") and is_enough(n - len(found[0]) - 1, n)
        is_suited = is_default or sigma == "least_squares"
        return cls(design, problem, found[0], None) if is_suited else None

    def run(self, values: Floats) -> FittedBlock:
        """Fit the complete columns of an (n, k) block."""
        (n, count), rank = values.shape, self.basis.shape[1]
        with np.errstate(all="ignore"):
            means = values.mean(axis=0)
            y = np.subtract(values.T, means[:, None], order="C")
            total, along = np.einsum("ij,ij->i", y, y), y @ self.basis
        return self._ordinary(y, np.full(count, n), means, total, along, np.eye(rank)[None])

    @property
    def takes_gaps(self) -> bool:
        """Whether `run_with_gaps` applies. It holds a matrix for each row and each outcome."""
        n, rank = self.basis.shape
        return rank**2 <= 4 * n and n * rank**2 <= 5 * BLOCK_CELLS

    @cached_property
    def _row_products(self) -> Floats:
        return (self.basis[:, :, None] * self.basis[:, None, :]).reshape(len(self.basis), -1)

    def run_with_gaps(self, values: Floats) -> FittedBlock:
        """Fit each column on its complete rows, by taking the others out of the cross-products."""
        (n, rank), y = self.basis.shape, np.array(values.T, order="C")
        gaps = np.isnan(y)
        absent, rows = csr_array(gaps).astype(float), np.maximum(n - gaps.sum(axis=1), 1)
        sums = absent @ self.basis
        # The small ridge lets a singular matrix be factored, and then found by its pivot.
        cross = (1 + 1e-12) * np.eye(rank) - (absent @ self._row_products).reshape(-1, rank, rank)
        lower = np.linalg.cholesky(cross - sums[:, :, None] * (sums / rows[:, None])[:, None, :])
        with np.errstate(all="ignore"):
            y[gaps] = 0.0
            y -= (means := y.sum(axis=1) / rows)[:, None]
            y[gaps] = 0.0
            total, products = np.einsum("ij,ij->i", y, y), np.nan_to_num(y @ self.basis)
            along = np.linalg.solve(lower, products[..., None])[..., 0]
        is_regular = lower.diagonal(axis1=1, axis2=2).min(axis=1) ** 2 > LEAST_PIVOT
        total[~(is_regular & (rows > rank + 3) & is_enough(rows - rank - 1, rows))] = np.nan
        y[gaps] = np.nan
        return self._ordinary(y, rows, means, total, along, lower.transpose(0, 2, 1))

    def _ordinary(
        self, y: Floats, rows: Ints, means: Floats, total: Floats, along: Floats, frames: Floats
    ) -> FittedBlock:
        with np.errstate(all="ignore"):
            residual = total - np.einsum("ij,ij->i", along, along)
            varies = (total > 1e-270) & (total < 1e270) & (total > 1e-12 * rows * means**2)
            # The residual loses its digits when y is fitted closely.
            places = np.flatnonzero(varies & (residual > 1e-5 * total))
        total, residual, each = total[places], residual[places], np.ones(len(places))
        df: Floats | None = rows[places] - along.shape[1] - 1.0
        sigma = np.sqrt(residual / (rows[places] - along.shape[1] - 1))
        if (known := self.known) is not None:
            sigma, df = each * known, None if known.df is None else each * known.df
        return FittedBlock(
            places=places,
            y=y if len(places) == len(y) else y[places],
            rows=rows[places],
            along=along[places],
            frames=frames[places] if len(frames) > 1 else frames,
            noise=outcome_noise(np.sqrt(total), means[places]),
            sigma=sigma,
            df=df,
            explained=1 - residual / total,
        )

    def residuals(self, block: FittedBlock, outcomes: Ints) -> Floats:
        """Of some of a block's outcomes, on all the columns. NaN in a gap."""
        frames = block.frames[outcomes % len(block.frames)]
        coef = np.linalg.solve(frames, block.along[outcomes, :, None])[..., 0]
        residuals = block.y[outcomes] - coef @ self.basis.T
        return residuals - np.nanmean(residuals, axis=1, keepdims=True)

    def doubts(self, block: FittedBlock, outcome: Ints, column: Ints, log_p: Floats) -> Floats:
        """For each test of an outcome and a column, the p-value of its outcome's variance check."""
        n, rank = block.rows, self.basis.shape[1]
        focus: Mask = np.zeros((len(block.y), self.design.p), dtype=bool)
        rows = log_p <= np.log(0.05)
        focus[outcome[rows], column[rows]] = True
        # Noise explains about rank / n of an outcome.
        has_signal = (n * block.explained > rank + 3 * np.sqrt(2 * rank)) | focus.any(axis=1)
        return self.check.p_values(block.y, has_signal, focus)[outcome]
