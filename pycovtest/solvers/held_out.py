"""How a fold is fitted and scored: at random, or to repeat a run of R's cv.glmnet."""

from dataclasses import replace
from typing import cast

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.design import Design
from pycovtest.families.glm import Glm
from pycovtest.solvers.cross_validation import other_rows
from pycovtest.solvers.model import Model, separating_columns
from pycovtest.workers import BLOCK_CELLS, blocks

# cv.glmnet holds a held-out probability this far from 0 and 1.
SUREST = 1e-5
# On columns of squared length n.
STEADYING = 0.01


class Folding:
    """Folds that share the columns of the whole data, which is fast."""

    shares_columns = True

    def __init__(self, design: Design, model: Model) -> None:
        self.design = design
        self._model = model
        weights = design.outcome.column_weights
        self.weights = np.ones(design.n) if weights is None else weights
        self.sizes = self.weights  # what each row counts for in the mean error

    def model(self, training: Mask) -> Model:
        """The model of all the rows, with the columns that these are fitted on."""
        model = self._model
        fixed = self.design.fixed
        fold = replace(model, likelihood=model.likelihood.on_rows(training)) if len(fixed) else None
        if fold is None or not len(
            separating_columns(self.design, fold, fixed[model.columns.usable[fixed]])
        ):
            return model
        # The fold holds all the events of an adjusted level. A weak ridge keeps its fit finite.
        ridge = model.ridge.copy()
        ridge[fixed] += STEADYING
        return replace(model, ridge=ridge)

    def errors(self, etas: Floats, held_out: Ints) -> Floats:
        """The mean held-out deviance of each linear predictor."""
        return 2 * self._losses(etas, held_out) / self.sizes[held_out].sum()

    def _losses(self, etas: Floats, held_out: Ints) -> Floats:
        return self._model.likelihood.held_out_losses(etas, held_out)


class AsGlmnet(Folding):
    """Each fold standardizes its own columns, and is scored as cv.glmnet scores it."""

    shares_columns = False

    def __init__(self, design: Design, model: Model, folds: Ints) -> None:
        super().__init__(design, model)
        if (status := design.outcome.status) is not None:
            # A Cox deviance is taken for each event, where every fold has some.
            is_spread = np.bincount(np.unique(folds, return_inverse=True)[1], status).all()
            self.sizes = self.weights * (status if is_spread else 1.0)

    def model(self, training: Mask) -> Model:
        design = self.design
        columns = self._model.columns
        weights = self.weights * training
        factors = np.ones(columns.z.shape[1])
        for part in blocks(design.p, BLOCK_CELLS // design.n):
            z = (design.x[:, part] - columns.center[part]) / columns.scale[part]
            z -= np.average(z, axis=0, weights=weights)
            variance = np.average(z * z, axis=0, weights=weights) * design.total / design.n
            factors[part] = np.where(variance > 1e-20, variance, 1.0) ** -0.5
        own = replace(columns, z=columns.z * factors, lengths=columns.lengths * factors)
        return Model(own, self._model.likelihood, super().model(training).ridge)

    def _losses(self, etas: Floats, held_out: Ints) -> Floats:
        likelihood = self._model.likelihood
        family = self.design.family
        if family.is_survival:
            # Each of the two deviances has its weights scaled to a mean of 1.
            rows = other_rows(held_out, self.design.n)
            whole, training = (
                np.array([own.at(eta).loss for eta in etas])
                for own in (likelihood, likelihood.on_rows(rows))
            )
            return whole / self.weights.mean() - training / self.weights[rows].mean()
        if family.has_classes:
            shift = cast(Glm, likelihood).shift
            limit = np.log(1 / SUREST - 1)
            etas = np.clip(etas + shift, -limit, limit) - shift
        return likelihood.held_out_losses(etas, held_out)


def folding_for(design: Design, model: Model) -> Folding:
    """The caller's own folds are there to repeat an analysis."""
    folds = design.outcome.folds
    return (
        AsGlmnet(design, model, folds) if isinstance(folds, np.ndarray) else Folding(design, model)
    )
