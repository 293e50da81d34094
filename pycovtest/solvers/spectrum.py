"""The spectrum of the scaled columns, from which every ridge fit follows.

The unpenalized columns are projected out first. On wide data the work is two products with x, so
x is read in blocks and no scaled copy of it is made.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.data.predictors import Coding
from pycovtest.notes import Notes
from pycovtest.solvers.scaling import Columns, standardize
from pycovtest.solvers.streamed import Streamed
from pycovtest.workers import BLOCK_CELLS, blocks


class Spectrum(ABC):
    """Z = U diag(sqrt(values)) V', for Z the penalized columns. It depends on x alone."""

    values: Floats
    vectors: Floats

    def __init__(self, columns: Columns, unpenalized: Floats) -> None:
        self.columns = columns
        self.n = len(unpenalized)
        self.fixed = np.linalg.qr(unpenalized)[0]
        ones = np.ones(self.n) if columns.root is None else columns.root
        self.constant = ones / np.linalg.norm(ones)
        self.freedom = self.n - 1 - self.fixed.shape[1]
        self._squares: Floats | None = None

    def _decompose(self, gram: Floats) -> Floats:
        """Keep the positive eigenvalues and their vectors, and return the other vectors."""
        values, vectors = np.linalg.eigh(gram)
        kept = values > 1e-12 * max(values[-1], self.n)
        self.values = values[kept]
        self.vectors = np.asfortranarray(vectors[:, kept])
        return vectors[:, ~kept]

    @abstractmethod
    def rotated(self, columns: slice | Ints) -> Floats:
        """Return Z'U for these columns, as (columns, rank)."""

    @abstractmethod
    def left_vectors(self, rows: slice | Ints) -> Floats:
        """Some rows of U."""

    @abstractmethod
    def coordinates(self, y: Floats) -> Floats:
        """Return U'y, the coordinates of y on the left singular vectors."""

    @abstractmethod
    def combine(self, coordinates: Floats) -> Floats:
        """U times a vector."""

    @abstractmethod
    def coefficients(self, coordinates: Floats) -> Floats:
        """Z'U times a vector."""

    @abstractmethod
    def leave_out_factor(self, penalty: float, leverage: Floats) -> Floats:
        """penalty / (1 - leverage), for each column."""

    def keep_squares(self) -> None:
        """Hold what `quadratic_forms` computes from x, for use with many outcomes."""
        self._squares = self.rotated(slice(None)) ** 2

    def quadratic_forms(self, weights: Floats) -> Floats:
        """Return each column's squared coordinates times ``weights`` (rank, k)."""
        squares = self.rotated(slice(None)) ** 2 if self._squares is None else self._squares
        return squares @ weights


class Tall(Spectrum):
    """The spectrum for p <= n, from Z'Z. ``vectors`` is V. It takes over ``columns.z``."""

    def __init__(self, columns: Columns) -> None:
        self.z = z = columns.z
        super().__init__(columns, z[:, columns.unpenalized])
        for part in blocks(z.shape[1], BLOCK_CELLS // self.n) if self.fixed.size else ():
            z[:, part] -= self.fixed @ (self.fixed.T @ z[:, part])
        z[:, columns.unpenalized] = 0.0
        self.null_share = (self._decompose(z.T @ z) ** 2).sum(axis=1)
        self.roots = np.sqrt(self.values)

    def rotated(self, columns: slice | Ints) -> Floats:
        return self.vectors[columns] * self.roots

    def left_vectors(self, rows: slice | Ints) -> Floats:
        return self.z[rows] @ self.vectors / self.roots

    def coordinates(self, y: Floats) -> Floats:
        return y @ self.z @ self.vectors / self.roots

    def combine(self, coordinates: Floats) -> Floats:
        return self.z @ (self.vectors @ (coordinates / self.roots))

    def coefficients(self, coordinates: Floats) -> Floats:
        return self.vectors @ (coordinates * self.roots) * self.columns.tested

    def leave_out_factor(self, penalty: float, leverage: Floats) -> Floats:
        # In a form that does not cancel as the penalty goes to 0.
        outside = np.where(self.null_share > 1e-20, self.null_share / penalty, 0.0)
        return 1 / (self.vectors**2 @ (1 / (self.values + penalty)) + outside)


class Wide(Spectrum):
    """The spectrum for p > n, from ZZ'. ``vectors`` is U, orthogonal to what is projected out."""

    def __init__(self, columns: Columns, x: Floats, center: Floats, scale: Floats) -> None:
        free = columns.unpenalized
        super().__init__(columns, (x[:, free] - center[free]) / scale[free])
        self.x = x
        self.weights = columns.tested / scale
        self.streamed = Streamed(x, center, self.weights)
        gram = self.streamed.gram()
        for _ in range(2):
            gram = (gram - self.fixed @ (self.fixed.T @ gram)).T
        self._decompose(gram)
        # What rounding left of the constant would be magnified by a column's mean.
        self.vectors -= np.outer(self.constant, self.constant @ self.vectors)

    def rotated(self, columns: slice | Ints) -> Floats:
        return self.x[:, columns].T @ self.vectors * self.weights[columns, None]

    def quadratic_forms(self, weights: Floats) -> Floats:
        if self._squares is not None:
            return super().quadratic_forms(weights)
        return self.streamed.quadratic_forms(self.vectors, weights)

    def left_vectors(self, rows: slice | Ints) -> Floats:
        return self.vectors[rows]

    def coordinates(self, y: Floats) -> Floats:
        return y @ self.vectors

    def combine(self, coordinates: Floats) -> Floats:
        return self.vectors @ coordinates

    def coefficients(self, coordinates: Floats) -> Floats:
        return self.combine(coordinates) @ self.x * self.weights

    def leave_out_factor(self, penalty: float, leverage: Floats) -> Floats:
        return penalty / (1 - leverage)


def wide_spectrum(design: Design, notes: Notes) -> Wide:
    """Scale to x'x = n. Only columns that are out of the ordinary go through `standardize`."""
    x = design.x
    n = design.n
    p = design.p
    if design.root is not None:
        columns = standardize(design, "rms", notes, keep_duplicates=True)
        return Wide(columns, columns.z, np.zeros(p), np.ones(p))
    with np.errstate(all="ignore"):
        center = np.ones(n) @ x / n
        scale = np.sqrt(np.einsum("ij,ij->j", x, x) / n - center**2)
        is_odd = ~((np.abs(center) < 100 * scale) & (scale > 1e-100) & (scale < 1e100))
    odd = np.union1d(np.flatnonzero(is_odd), design.fixed)
    usable = np.ones(p, dtype=bool)
    if len(odd):
        coding = Coding(tuple(design.names[j] for j in odd))
        part = replace(design, x=x[:, odd], coding=coding, fixed=np.searchsorted(odd, design.fixed))
        found = standardize(part, "rms", notes, keep_duplicates=True)
        usable[odd] = found.usable
        scale[odd] = found.scale
    if (usable & is_odd).any() or not x.flags.forc:
        columns = standardize(design, "rms", Notes(quiet=True), keep_duplicates=True)
        return Wide(columns, columns.z, np.zeros(p), np.ones(p))
    free = design.fixed[usable[design.fixed]]
    return Wide(
        Columns(x[:, :0], center, scale, usable * np.sqrt(n), usable, free), x, center, scale
    )
