"""A likelihood on scaled columns: the problem that the GLM and Cox solvers share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.design import Design
from pycovtest.families.base import Likelihood, Local
from pycovtest.families.separation import find_separation
from pycovtest.notes import Notes
from pycovtest.solvers.gram import Gram
from pycovtest.solvers.scaling import Columns, Unit, standardize
from pycovtest.workers import BLOCK_CELLS, blocks

# Up to this many columns, or on tall data, the whole information matrix is cheaper than its rows.
MOST_FOR_WHOLE_INFORMATION = 256
# With more columns, finding those that separate the outcome takes too long for a message.
MOST_SEPARATING = 500
# glmpath's default ridge only steadies its algorithm. It does not make duplicates meaningful.
TOKEN_RIDGE = 1e-5


@dataclass(frozen=True)
class Model:
    """Minimise ``-loglik(Zb) + sum(ridge b^2) / 2 + lambda |b|_1``."""

    columns: Columns
    likelihood: Likelihood
    ridge: Floats  # for each column of z
    shared_gram: Gram | None = None  # of a quadratic model with the same columns and rows

    @cached_property
    def tolerance(self) -> Floats:
        """The rounding error of each column's score."""
        return 1e-13 * self.likelihood.size * self.columns.lengths

    @property
    def rank(self) -> int:
        """The most columns that can be active."""
        n, p = self.columns.z.shape
        return p if self.ridge.any() else min(n - (not self.likelihood.has_intercept), p)

    def on_rows(self, rows: Mask, share: float) -> "Model":
        """The model for a training fold with this share of the weight. The columns are shared."""
        return Model(self.columns, self.likelihood.on_rows(rows), self.ridge * share)

    def sharing(self) -> "Model":
        """A model whose Gram matrix serves every outcome, where that is so."""
        if not self.likelihood.is_quadratic:
            return self
        gram = self.gram_at(self.likelihood.at(np.zeros(len(self.columns.z))))
        return replace(self, shared_gram=gram)

    def gram_at(self, local: Local) -> Gram:
        """The information at ``local``, with the ridge added."""
        if self.shared_gram is not None:
            return self.shared_gram.with_floor(self.tolerance)
        z = self.columns.z
        ridge = self.ridge
        n, p = z.shape
        if p <= min(n, max(MOST_FOR_WHOLE_INFORMATION, n // 20)):
            return Gram.whole(local.information(z) + np.diag(ridge), self.tolerance, self.rank)

        def compute(chosen: Ints) -> Floats:
            rows = local.weigh(z[:, chosen]).T @ z
            rows[np.arange(len(chosen)), chosen] += ridge[chosen]
            return rows

        return Gram.by_rows(compute, own_information(z, local) + ridge, self.tolerance, self.rank)


class SharedGrams:
    """The Gram matrices of least squares, kept for all the outcomes on one set of columns."""

    def __init__(self) -> None:
        self._grams: dict[bytes, Gram | None] = {}

    def attach(self, model: Model, rows: bytes = b"") -> Model:
        """The model with its matrix. ``rows`` tells the folds apart."""
        if rows not in self._grams:
            self._grams[rows] = model.sharing().shared_gram
        return replace(model, shared_gram=self._grams[rows])


def own_information(z: Floats, local: Local) -> Floats:
    """The diagonal of Z'WZ."""
    parts = [z[:, part] for part in blocks(z.shape[1], BLOCK_CELLS // len(z))]
    return np.concatenate([np.einsum("ij,ij->j", part, local.weigh(part)) for part in parts])


def separating_columns(design: Design, model: Model, among: Ints | None = None) -> Ints:
    """The columns to blame, of all or some, where they have no unpenalized fit."""
    among = np.flatnonzero(model.columns.usable) if among is None else among
    among = among[among < design.p]
    if not 0 < len(among) <= MOST_SEPARATING or model.likelihood.is_quadratic:
        return among[:0]
    z = model.columns.z[:, among] * (np.sqrt(design.n) / model.columns.lengths[among])
    found = find_separation(model.likelihood, design.outcome, z)
    return among[:0] if found is None else among[found.columns]


def model_of(
    design: Design, unit: Unit, notes: Notes, ridge: float = 0.0, ridge_on_fixed: bool = False
) -> Model:
    """Scale a design's columns, and attach its likelihood."""
    likelihood = design.likelihood()
    columns = standardize(
        design, unit, notes, ones=likelihood.has_intercept, keep_duplicates=ridge > TOKEN_RIDGE
    )
    ridges = np.where(columns.usable if ridge_on_fixed else columns.tested, ridge, 0.0)
    ridges[design.p :] = 0.0
    return Model(columns, likelihood, ridges)
