"""The cross-products of a block of least-squares outcomes, each on its own complete rows.

The few rows that an outcome lacks are subtracted from the Gram matrix of all rows. Columns are then
centred and scaled to length 1 on the rows that are left, as they would be for that outcome alone.

Shapes: n rows, k outcomes, f adjusted columns and p tested ones.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.compiled import read_only, vector_kernel
from pycovtest.solvers.block_lasso import times
from pycovtest.solvers.scaling import Columns, dependent_columns
from pycovtest.workers import blocks

# On an outcome's complete rows, each column must keep this share of its squared length.
LEAST_PIVOT_WITH_GAPS = 1e-4
# BLAS multiplies outcomes this many cells at a time, which a core's own cache holds.
PRODUCT_CELLS = 100_000


@vector_kernel
def _centre(values: Floats, out: Floats, means: Floats, squares: Floats) -> None:
    """Centre each row of ``values``, into that row of ``out``."""
    for k in range(len(values)):
        row = values[k]
        centred = out[k]
        mean = 0.0
        total = 0.0
        for i in range(len(row)):
            mean += row[i]
        mean /= len(row)
        for i in range(len(row)):
            centred[i] = row[i] - mean
        for i in range(len(row)):
            total += centred[i] * centred[i]
        means[k] = mean
        squares[k] = total


@vector_kernel
def _subtract_gaps(
    z: Floats, y: Floats, grams: Floats, sums: Floats, counts: Ints, means: Floats
) -> None:
    """Take each outcome's gaps out of its Gram matrix, and centre that and y on the other rows.

    y gets zeros in its gaps. ``sums`` is work space.
    """
    q = len(sums)
    for k in range(len(y)):
        values = y[k]
        gram = grams[k]
        count = 0
        mean = 0.0
        for i in range(q):
            sums[i] = 0.0
        for r in range(len(values)):
            if not math.isnan(values[r]):
                count += 1
                mean += values[r]
                continue
            row = z[r]
            for i in range(q):
                sums[i] += row[i]
                for j in range(q):
                    gram[i, j] -= row[i] * row[j]
        mean /= max(count, 1)
        for i in range(q):
            for j in range(q):
                gram[i, j] -= sums[i] * sums[j] / max(count, 1)
        for r in range(len(values)):
            values[r] = 0.0 if math.isnan(values[r]) else values[r] - mean
        counts[k] = count
        means[k] = mean


@vector_kernel
def _eliminate(grams: Floats, linear: Floats, explained: Floats, least: Floats) -> None:
    """Solve each outcome's least squares in place. Keep what it explains, and its least pivot."""
    for k in range(len(grams)):
        gram = grams[k]
        along = linear[k]
        for j in range(len(gram)):
            pivot = gram[j, j]
            if not pivot >= least[k]:
                least[k] = pivot
            if not pivot > 0:
                break
            explained[k] += along[j] * along[j] / pivot
            for i in range(j + 1, len(gram)):
                share = gram[j, i] / pivot
                along[i] -= share * along[j]
                for m in range(i, len(gram)):
                    gram[i, m] -= share * gram[j, m]


@dataclass(frozen=True)
class Products:
    """Each outcome's cross-products. Without gaps, the `SHARED` fields have one row for all."""

    SHARED: ClassVar = ("lengths", "cross", "on_fixed")

    y: Floats  # (k, n), with NaN in a gap. It may be a view of the caller's array
    # With weights, y is centred and multiplied by their roots, and its mean is given as 0.
    rows: Ints  # (k,) how many are complete
    mean: Floats  # (k,)
    total: Floats  # (k,) y's sum of squares about its mean
    adjusted_squares: Floats  # (k,) what the adjusted columns leave of that
    residual_squares: Floats  # (k,) what all the columns leave
    is_ordinary: Mask  # (k,) whether y varies, and these values keep their digits
    lengths: Floats  # (k, f + p) of the columns on the outcome's rows, over those on all rows
    # The tested columns, with length 1 before the adjusted ones were projected out:
    cross: Floats  # (k, p, p) their products with each other
    linear: Floats  # (k, p) and with y
    on_fixed: Floats  # (k, f, p) their coefficients on the adjusted columns
    y_on_fixed: Floats  # (k, f) and those of y


@dataclass(frozen=True)
class BlockProducts:
    """What depends on x alone."""

    z: Floats  # (n, f + p): the adjusted and then the tested columns, with length 1
    gram: Floats
    fixed: Ints  # the places of those in x
    tested: Ints
    independent: Ints  # the columns of z that earlier ones do not span
    root: Floats | None  # of the weights, by which the rows of z are multiplied

    @classmethod
    def of(cls, columns: Columns) -> "BlockProducts | None":
        """Return the products, or None if no column is tested or columns outnumber rows."""
        p = len(columns.center)
        fixed = columns.unpenalized[columns.unpenalized < p]
        tested = np.flatnonzero(columns.tested)
        order = np.append(fixed, tested)
        if not len(tested) or len(order) > len(columns.z):
            return None
        z = np.divide(columns.z[:, order], columns.lengths[order], order="C")
        gram = z.T @ z
        independent = np.delete(np.arange(len(order)), dependent_columns(gram))
        return cls(z, gram, fixed, tested, independent, columns.root)

    @property
    def rank(self) -> int:
        """The rank of the columns."""
        return len(self.independent)

    @property
    def least_eigenvalue(self) -> float:
        """The least eigenvalue of the columns' correlations, which collinearity puts near 0."""
        return float(np.linalg.eigvalsh(self.gram)[0])

    @property
    def collinear(self) -> Ints:
        """The columns of x that earlier ones span."""
        return np.delete(np.append(self.fixed, self.tested), self.independent)

    @cached_property
    def _whitener(self) -> Floats:
        """Products with the independent columns, times this, are coordinates in their span."""
        gram = self.gram[np.ix_(self.independent, self.independent)]
        return np.linalg.inv(np.linalg.cholesky(gram)).T

    def complete(self, values: Floats) -> Products:
        """Return the products of an (n, k) block. An outcome with a gap is not ordinary."""
        if self.root is not None:
            return self._weighted(values, self.root)
        n, count = values.shape
        y = read_only(values.T)
        means, total = np.empty((2, count))
        linear = np.empty((count, self.z.shape[1]))
        centred = np.empty((min(max(PRODUCT_CELLS // n, self.z.shape[1]), count), n))
        with np.errstate(all="ignore"):
            for part in blocks(count, len(centred)):
                _centre(y[part], centred, means[part], total[part])
                np.matmul(centred[: part.stop - part.start], self.z, out=linear[part])
            return self._of_complete(y, means, total, linear)

    def _weighted(self, values: Floats, root: Floats) -> Products:
        with np.errstate(all="ignore"):
            means = root**2 @ values / (root @ root)
            y = np.subtract(values.T, means[:, None], order="C")
            y *= root
            total = np.einsum("ij,ij->i", y, y)
            found = self._of_complete(y, means * math.sqrt(np.mean(root**2)), total, y @ self.z)
        return replace(found, mean=np.zeros(len(y)))

    def _of_complete(self, y: Floats, means: Floats, total: Floats, linear: Floats) -> Products:
        along = linear[:, self.independent] @ self._whitener
        return self._products(
            y=y,
            rows=np.full(len(y), len(self.z)),
            means=means,
            total=total,
            grams=self.gram[None],
            lengths=np.ones((1, len(self.gram))),
            linear=linear,
            explained=np.einsum("ij,ij->i", along, along),
            inflation=(self._whitener**2).sum(axis=0).max(),
        )

    @cached_property
    def basis(self) -> Floats:
        """(n, rank): orthonormal columns that span z."""
        return self.z[:, self.independent] @ self._whitener

    def with_gaps(self, values: Floats) -> Products:
        """Return the products of an (n, k) block, in which NaN marks a gap."""
        y = np.array(values.T, dtype=float, order="C")
        count = len(y)
        grams = self.gram[None].repeat(count, axis=0)
        rows = np.empty(count, dtype=np.int64)
        means = np.empty(count)
        with np.errstate(all="ignore"):
            _subtract_gaps(self.z, y, grams, np.empty(len(self.gram)), rows, means)
            total = np.einsum("ij,ij->i", y, y)
            squares = grams.diagonal(axis1=1, axis2=2).copy()
            lengths = np.sqrt(squares)
            grams /= lengths[:, :, None] * lengths[:, None, :]
            linear = y @ self.z / lengths
            explained = np.zeros(count)
            least = np.ones(count)
            basis = grams.take(self.independent, axis=1).take(self.independent, axis=2)
            _eliminate(basis, linear.take(self.independent, axis=1), explained, least)
            is_regular = (least > 0) & (least * squares.min(axis=1) > LEAST_PIVOT_WITH_GAPS)
            grams[~is_regular] = self.gram
            return self._products(
                y=read_only(values.T),
                rows=rows,
                means=means,
                total=np.where(is_regular, total, np.nan),
                grams=grams,
                lengths=lengths,
                linear=linear,
                explained=explained,
                inflation=len(self.gram) / least,
            )

    def _products(
        self,
        *,
        y: Floats,
        rows: Ints,
        means: Floats,
        total: Floats,
        grams: Floats,
        lengths: Floats,
        linear: Floats,
        explained: Floats,
        inflation: Floats | float,
    ) -> Products:
        """Project the adjusted columns out. ``inflation`` magnifies the rounding of a residual."""
        f = len(self.fixed)
        inverse = np.linalg.inv(grams[:, :f, :f])
        on_fixed = inverse @ grams[:, :f, f:]
        y_on_fixed = times(inverse, linear[:, :f])
        cross = grams[:, f:, f:]
        rest = linear[:, f:]
        if f:
            cross = cross - grams[:, f:, :f] @ on_fixed
            rest = rest - np.einsum("...f,...fp->...p", linear[:, :f], on_fixed)
        residual = total - explained
        varies = (total > 1e-270) & (total < 1e270) & (total > 1e-12 * rows * means**2)
        return Products(
            y=y,
            rows=rows,
            mean=means,
            total=total,
            adjusted_squares=total - np.einsum("kf,kf->k", linear[:, :f], y_on_fixed),
            residual_squares=residual,
            is_ordinary=varies & (residual > 1e-9 * total * np.maximum(1e4, inflation)),
            lengths=lengths,
            cross=np.ascontiguousarray(cross),
            linear=np.ascontiguousarray(rest),
            on_fixed=on_fixed,
            y_on_fixed=y_on_fixed,
        )

    def coefficients(self, products: Products, outcomes: Ints, coef: Floats) -> Floats:
        """Return z's coefficients in some outcomes' fits, given those of the tested columns."""
        own = outcomes if len(products.cross) > 1 else [0]
        leaning = np.einsum("...fp,...p->...f", products.on_fixed[own], coef)
        return np.hstack([products.y_on_fixed[outcomes] - leaning, coef]) / products.lengths[own]
