"""A block of least-squares outcomes over several imputations, by each set's cross-products.

It gives what `ImputedSource` gives one outcome at a time.

Shapes: m sets of n rows, k outcomes, p tested columns, and f columns that span the intercept and
the adjusted ones.
"""

import math
from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.data.sigma import Sigma
from pycovtest.methods.variance.blocks import BlockFit, FittedBlock
from pycovtest.methods.variance.rubin import Pooled, pool
from pycovtest.notes import Notes
from pycovtest.solvers.block_products import LEAST_PIVOT_WITH_GAPS
from pycovtest.solvers.scaling import Columns, standardize


@dataclass(frozen=True)
class ImputedBlock(FittedBlock):
    """A block of outcomes on each set. It inherits the first set's fields, for the checks."""

    values: Floats  # (m n, k): the outcomes as they were given
    raw: Floats  # (m, k, f + p): each set's products of y, less a constant, with the columns
    linear: Floats  # (m, k, p): the same for y's stacked residual on the first f
    variances: Floats  # (m, k): sigma^2
    total: Floats  # (k,): the stacked sum of squares about the mean
    adjusted_squares: Floats  # (k,): what the adjusted columns leave of that


class ImputedBlockFit(BlockFit):
    """What depends on x alone. Tested columns have length 1, less their part along the adjusted."""

    def __init__(self, design: Design, columns: Columns, of_sets: list[BlockFit]) -> None:
        first = of_sets[0]
        super().__init__(first.design, first.columns, first.x, first.sigma)
        self.of_sets = of_sets
        self.set_rows = design.set_rows
        tested = self.x.tested
        # What one unit of each tested column of x is.
        self.units = 1 / (columns.lengths[tested] * columns.scale[tested])
        adjusted = np.column_stack([np.ones(design.n), columns.z[:, self.x.fixed]])
        basis = np.linalg.qr(adjusted)[0]
        z = columns.z[:, tested] / columns.lengths[tested]
        self.free = basis.shape[1]
        self.z = np.hstack([basis, z - basis @ (basis.T @ z)])  # (m n, f + p)
        self.grams = np.array([self.z[rows].T @ self.z[rows] for rows in self.set_rows])
        self.crosses = self.grams[:, self.free :, self.free :]  # (m, p, p)
        self.cross = self.crosses.sum(axis=0)
        self._inverses = np.linalg.pinv(self.grams, rcond=1e-11, hermitian=True)

    @classmethod
    def of(
        cls, design: Design, columns: Columns, sigma: Sigma | str | None, is_sandwich: bool = False
    ) -> "BlockFit | None":
        """Return a fit if each set suits a plain `BlockFit` of one rank, or else None."""
        if is_sandwich or design.root is not None:
            return None
        fits = []
        for one in design.sets():
            own = standardize(one, "length", Notes(quiet=True))
            fit = BlockFit.of(one, own, sigma)
            if fit is None or (own.usable != columns.usable[: design.p]).any():
                return None
            fits.append(fit)
        has_one_rank = len({fit.x.rank for fit in fits}) == 1
        return cls(design, columns, fits) if has_one_rank else None

    def run(self, values: Floats, has_gaps: bool) -> ImputedBlock:
        """Fit the columns of an (m n, k) block that are complete and ordinary in every set."""
        first = super().run(values[self.set_rows[0]], has_gaps=False)
        chosen = values if len(first.places) == values.shape[1] else values[:, first.places]
        raw = np.empty((len(self.set_rows), len(first.places), self.z.shape[1]))
        squares = np.empty(raw.shape[:2])
        with np.errstate(all="ignore"):
            for number, rows in enumerate(self.set_rows):
                centred = chosen[rows] - first.products.mean
                raw[number] = centred.T @ self.z[rows]
                squares[number] = np.einsum("ij,ij->j", centred, centred)
            left = squares - np.einsum("mkq,mkq->mk", raw @ self._inverses, raw)
            is_ordinary = (left > LEAST_PIVOT_WITH_GAPS**2 * squares).all(axis=0)
        if not is_ordinary.all():
            # The others go alone, as an outcome with a gap does.
            return self.run(_with_gaps(values, first.places[~is_ordinary]), has_gaps)
        on_adjusted = raw[:, :, : self.free].sum(axis=0)
        variances = left / (self.design.n - self.x.rank - 1)
        if isinstance(self.sigma, Sigma):
            variances[:] = self.sigma**2
        return ImputedBlock(
            **vars(first),
            values=chosen,
            raw=raw,
            linear=raw[:, :, self.free :] - on_adjusted @ self.grams[:, : self.free, self.free :],
            variances=variances,
            total=squares.sum(axis=0) - on_adjusted[:, 0] ** 2,
            adjusted_squares=squares.sum(axis=0) - (on_adjusted**2).sum(axis=1),
        )

    @property
    def takes_gaps(self) -> bool:
        return False

    def set_scores(self, block: ImputedBlock, outcomes: Ints, coef: Floats) -> Floats:
        """(m, outcomes, p): each set's scores z'r, at stacked fits with these coefficients."""
        return block.linear[:, outcomes] - coef @ self.crosses

    def estimates(self, block: ImputedBlock, outcomes: Ints, model: Ints) -> Pooled:
        """The pooled coefficient of the last of some tested columns, fitted to each set."""
        places = np.append(np.arange(self.free), self.free + model)
        inverses = np.linalg.pinv(self.grams[:, places][:, :, places], 1e-11, hermitian=True)
        unit = self.units[model[-1]]
        values = np.einsum("mkq,mq->mk", block.raw[:, outcomes][:, :, places], inverses[:, -1])
        variances = block.variances[:, outcomes] * inverses[:, -1, -1:]
        return pool(values * unit, variances * unit**2, self.complete_df or math.inf)

    def stacked_residuals(self, block: ImputedBlock, outcomes: Ints, coef: Floats) -> Floats:
        """(outcomes, m n): those of the stacked fits with these coefficients."""
        on_adjusted = block.raw[:, outcomes, : self.free].sum(axis=0)
        centred = block.values[:, outcomes].T - block.products.mean[outcomes, None]
        return centred - np.hstack([on_adjusted, coef]) @ self.z.T


def _with_gaps(values: Floats, outcomes: Ints) -> Floats:
    values = values.copy()
    values[0, outcomes] = np.nan
    return values


def block_fit_for(
    design: Design, columns: Columns, sigma: Sigma | str | None, is_sandwich: bool
) -> BlockFit | None:
    """Return the block fit of a design, be it one data set or several."""
    kind = BlockFit if design.imputations == 1 else ImputedBlockFit
    return kind.of(design, columns, sigma, is_sandwich)
