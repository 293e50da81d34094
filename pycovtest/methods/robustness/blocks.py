"""A block of least-squares outcomes at once: their fits on all columns, and their checks."""

from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.design import Design
from pycovtest.data.sigma import Sigma
from pycovtest.methods.robustness.many import BlockCheck
from pycovtest.methods.sigma.estimators import is_enough, is_from_a_lasso
from pycovtest.notes import Note, Notes
from pycovtest.solvers.least_squares import LeastSquares
from pycovtest.solvers.scaling import outcome_noise
from pycovtest.solvers.single_fits import independent_columns

TWO_VALUES = Note(
    "two_values",
    'y has two values, but is fitted by least squares. For a logistic model use family="binomial".',
)


def have_two_values(outcomes: Floats) -> Ints:
    """The rows that hold just two different values."""
    first, second, third = outcomes[:, :3].T
    rows = np.flatnonzero((first == second) | (second == third) | (first == third))
    y = outcomes[rows]
    return rows[((y == y.min(axis=1)[:, None]) | (y == y.max(axis=1)[:, None])).all(axis=1)]


def note_two_values(design: Design, notes: Notes) -> None:
    """Say so if least squares is given what looks like a binary outcome."""
    if design.family.has_sigma and len(have_two_values(design.y[None])):
        notes.repeat([TWO_VALUES])


@dataclass(frozen=True)
class FittedBlock:
    """The ordinary outcomes of a block: those that are complete, vary, and leave a residual."""

    places: Ints  # in the block
    y: Floats  # (outcomes, n), centred
    along: Floats  # (outcomes, rank): y in the basis of the columns
    noise: Floats  # the rounding error of y's product with a column of length 1
    sigma: Floats
    explained: Floats  # the share of y's sum of squares that the columns explain


class BlockFit:
    """What depends on x alone."""

    def __init__(
        self, design: Design, problem: LeastSquares, independent: Ints, sigma: Sigma | None
    ) -> None:
        self.design, self.known = design, sigma
        self.basis = np.linalg.qr(problem.columns.z[:, independent])[0]
        self.df = len(self.basis) - len(independent) - 1.0 if sigma is None else sigma.df
        self.check = BlockCheck(design, problem.columns)

    @classmethod
    def of(
        cls, design: Design, problem: LeastSquares, sigma: Sigma | str | None
    ) -> "BlockFit | None":
        """None unless x is tall, and sigma is given or comes from least squares."""
        found = independent_columns(problem) if problem.columns.tested.any() else None
        if found is None:
            return None
        if isinstance(sigma, Sigma):
            return None if is_from_a_lasso(sigma) else cls(design, problem, found[0], sigma)
        n = len(problem.y)
        is_default = sigma in (None, "auto") and is_enough(n - len(found[0]) - 1, n)
        is_suited = is_default or sigma == "least_squares"
        return cls(design, problem, found[0], None) if is_suited else None

    def run(self, values: Floats) -> FittedBlock:
        """Fit the columns of an (n, k) block."""
        n, rank = self.basis.shape
        with np.errstate(all="ignore"):
            means = values.mean(axis=0)
            y = np.subtract(values.T, means[:, None], order="C")
            total, along = np.einsum("ij,ij->i", y, y), y @ self.basis
            residual = total - np.einsum("ij,ij->i", along, along)
            is_ordinary = (total > 1e-270) & (total < 1e270) & (total > 1e-12 * n * means**2)
            # The residual loses its digits when y is fitted closely.
            places = np.flatnonzero(is_ordinary & (residual > 1e-5 * total))
        total, residual = total[places], residual[places]
        sigma = np.sqrt(residual / (n - rank - 1))
        return FittedBlock(
            places,
            y if len(places) == len(y) else y[places],
            along[places],
            outcome_noise(np.sqrt(total), means[places]),
            sigma if self.known is None else np.full(len(places), float(self.known)),
            1 - residual / total,
        )

    def doubts(self, block: FittedBlock, outcome: Ints, column: Ints, log_p: Floats) -> Floats:
        """For each test of an outcome and a column, the p-value of its outcome's variance check."""
        n, rank = self.basis.shape
        focus: Mask = np.zeros((len(block.y), self.design.p), dtype=bool)
        rows = log_p <= np.log(0.05)
        focus[outcome[rows], column[rows]] = True
        # Noise explains about rank / n of an outcome.
        has_signal = (n * block.explained > rank + 3 * np.sqrt(2 * rank)) | focus.any(axis=1)
        return self.check.p_values(block.y, has_signal, focus)[outcome]
