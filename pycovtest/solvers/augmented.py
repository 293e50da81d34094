"""CRAN's elastic net: the lasso on x with sqrt(lambda2) I appended, and all rows centred.

The appended rows are never built. Their effect on the Gram matrix is lambda2 I and, through the
centring, a term of rank one. When lambda2 is 0, CRAN appends none.
"""

from dataclasses import dataclass, replace

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.solvers.gram import Gram
from pycovtest.solvers.homotopy import Homotopy
from pycovtest.solvers.least_squares import LeastSquares


@dataclass(frozen=True)
class Augmented:
    """``plain`` is the problem on the centred data, with the ridge."""

    plain: LeastSquares
    lambda2: float
    normalize: bool  # without it, CRAN appends the rows to data that are not centred

    def rows(self, columns: int | None = None) -> int:
        """The number of rows, with those appended for some columns: by default, for all."""
        count = int(self.plain.columns.usable.sum()) if columns is None else columns
        return len(self.plain.y) + (count if self.lambda2 else 0)

    def _centring(self, rows: int) -> tuple[Floats, Floats, Floats]:
        """a, b and the linear term, where the Gram matrix is the plain one plus aa' - bb'."""
        plain = self.plain
        n = len(self.plain.y)
        usable = plain.columns.usable
        means = np.zeros(len(usable)) if self.normalize else plain.columns.center * usable
        total = 0.0 if self.normalize else n * plain.mean
        sums = (n * means + np.sqrt(self.lambda2)) * usable
        linear = plain.linear + total * (means - sums / rows)
        return np.sqrt(n) * means, sums / np.sqrt(rows), linear

    def means(self) -> tuple[Floats, float]:
        """The means of the augmented columns, and of the augmented outcome."""
        n = len(self.plain.y)
        rows = self.rows()
        total = 0.0 if self.normalize else n * self.plain.mean
        return self._centring(rows)[1] / np.sqrt(rows), total / rows

    def total_squares(self) -> float:
        """The sum of squares of the augmented outcome, about its mean."""
        n = len(self.plain.y)
        mean = 0.0 if self.normalize else self.plain.mean
        return float(self.plain.y @ self.plain.y + n * mean * (mean - self.means()[1]))

    def gradient(self, coef: Floats, fitted: Floats) -> Floats:
        """The correlations with the residual, at coefficients whose Zb is ``fitted``."""
        plain = self.plain
        a, b, linear = self._centring(self.rows())
        return (
            linear - fitted @ plain.columns.z - plain.ridge * coef - a * (a @ coef) + b * (b @ coef)
        )

    def problem(self) -> LeastSquares:
        """The lasso problem on all the columns."""
        plain = self.plain
        quad = self.plain.gram.quad
        a, b, linear = self._centring(self.rows())

        def compute(chosen: Ints) -> Floats:
            rows = plain.columns.z[:, chosen].T @ plain.columns.z
            rows[np.arange(len(chosen)), chosen] += plain.ridge[chosen]
            return rows + np.outer(a[chosen], a) - np.outer(b[chosen], b)

        gram = Gram.by_rows(compute, quad.diagonal + a**2 - b**2, quad.floor, quad.rank)
        return replace(plain, gram=gram, linear=linear)

    def reduced_coef(self, active: Ints, lambda_: float) -> Floats:
        """The fit on some columns, which has rows appended for those alone."""
        a, b, linear = (vector[active] for vector in self._centring(self.rows(len(active))))
        gram = self.plain.gram
        if gram.is_whole:
            block = gram.quad.rows[np.ix_(active, active)]
        else:
            z = self.plain.columns.z[:, active]
            block = z.T @ z + np.diag(self.plain.ridge[active])
        block += np.outer(a, a) - np.outer(b, b)
        whole = Gram.whole(block, gram.quad.floor[active], len(active))
        fit = Homotopy(whole, linear, np.ones(len(active), dtype=bool))
        if lambda_ < fit.lambda_:
            fit.move_to(lambda_)
        return fit.coef
