"""The graphical lasso, by Friedman, Hastie and Tibshirani's block coordinate descent."""

from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.compiled import vector_kernel
from pycovtest.errors import ConvergenceError

TOLERANCE = 1e-11


@vector_kernel
def _sweep(
    s: Floats,
    lambda_: float,
    first: int,
    second: int,
    w: Floats,
    beta: Floats,
    column: Floats,
    slack: float,
) -> float:
    """Update each column of W once, with no edge (first, second). Returns the largest change.

    Row j of ``beta`` regresses node j on the others. Its lasso is solved to within ``slack``.
    """
    d = len(s)
    largest = 0.0
    for j in range(d):
        own = beta[j]
        banned = second if j == first else first if j == second else j
        own[banned] = 0.0
        for i in range(d):
            column[i] = 0.0
        for k in range(d):
            if own[k] != 0:
                for i in range(d):
                    column[i] += own[k] * w[k, i]
        for _ in range(10_000):
            moved = 0.0
            for k in range(d):
                value = s[j, k] - column[k] + w[k, k] * own[k]
                if (own[k] == 0 and abs(value) <= lambda_) or k in (j, banned):
                    continue
                size = max(abs(value) - lambda_, 0.0) / w[k, k]
                change = (size if value > 0 else -size) - own[k]
                own[k] = size if value > 0 else -size
                for i in range(d):
                    column[i] += change * w[k, i]
                moved = max(moved, abs(change))
            if moved <= slack:
                break
        largest = max(largest, moved)
        for i in range(d):
            if i != j:
                largest = max(largest, abs(column[i] - w[j, i]))
                w[j, i] = w[i, j] = column[i]
    return largest


@dataclass(frozen=True)
class Glasso:
    """The maximiser of log det(Theta) - trace(S Theta) - lambda |Theta|_1. W is its inverse."""

    s: Floats
    lambda_: float
    w: Floats
    beta: Floats
    sweeps: int = 0

    @classmethod
    def fit(cls, s: Floats, lambda_: float, penalize_diagonal: bool) -> "Glasso":
        """Start from a positive definite W that is within lambda of S."""
        diagonal = np.diag(s.diagonal())
        shrink = min(lambda_ / max(np.abs(s - diagonal).max(), 1e-300), 1.0)
        w = s + shrink * (diagonal - s) + lambda_ * penalize_diagonal * np.eye(len(s))
        return cls(s, lambda_, w, np.zeros_like(s)).without(-1, -1)

    def without(self, first: int, second: int) -> "Glasso":
        """The fit with one entry of Theta held at zero."""
        w = self.w.copy()
        beta = self.beta.copy()
        column = np.empty(len(self.s))
        change = 1e-3
        for sweeps in range(1, 5000):
            change = _sweep(
                self.s, self.lambda_, int(first), int(second), w, beta, column, change / 30
            )
            if change <= TOLERANCE:
                return Glasso(self.s, self.lambda_, w, beta, sweeps)
            change = min(change, 1e-3)
        raise ConvergenceError(
            "The graphical lasso does not converge, because the columns are nearly collinear. "
            "Use a larger lambda."
        )

    @property
    def precision(self) -> Floats:
        """Theta, with exact zeros."""
        diagonal = 1 / (self.w.diagonal() - (self.w * self.beta).sum(axis=1))
        theta = np.diag(diagonal) - self.beta * diagonal[:, None]
        return np.where((theta != 0) & (theta.T != 0), (theta + theta.T) / 2, 0.0)
