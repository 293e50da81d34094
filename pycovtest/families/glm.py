"""The likelihood of a generalized linear model, of which a family supplies four formulas."""

from abc import ABC, abstractmethod
from copy import copy
from functools import cached_property
from typing import cast

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.families.base import Family, Outcome
from pycovtest.workers import BLOCK_CELLS, blocks


class GlmLocal:
    """A generalized linear model at one linear predictor: W is diagonal."""

    def __init__(self, glm: "Glm", eta: Floats) -> None:
        self._glm = glm
        self._eta = eta
        self.residual: Floats
        self.residual, self.variance = glm.moments(eta)
        if glm.weights is not None:
            self.residual = self.residual * glm.weights
            self.variance = self.variance * glm.weights

    @cached_property
    def loss(self) -> float:
        """Half the deviance."""
        losses = self._glm.losses(self._eta)
        weights = self._glm.weights
        return float(losses.sum() if weights is None else losses @ weights)

    @property
    def diagonal(self) -> Floats:
        """The diagonal of W."""
        return self.variance

    @property
    def _is_identity(self) -> bool:
        return self._glm.is_quadratic and self._glm.weights is None

    def weigh(self, values: Floats) -> Floats:
        """W times a vector or matrix."""
        return values if self._is_identity else (values.T * self.variance).T

    def information(self, z: Floats) -> Floats:
        """Z'WZ."""
        if self._is_identity:
            return z.T @ z
        root = np.sqrt(self.variance)[:, None]
        if z.size <= BLOCK_CELLS:
            scaled = z * root
            return scaled.T @ scaled
        total = np.zeros((z.shape[1], z.shape[1]))
        for rows in blocks(len(z), BLOCK_CELLS // z.shape[1]):
            scaled = z[rows] * root[rows]
            total += scaled.T @ scaled
        return total

    def contributions(self, z: Floats) -> Floats:
        """Each row's share of the score of each column."""
        return z * self.residual[:, None]


class Glm(ABC):
    """Independent rows, each with a loss that is convex in its linear predictor."""

    has_intercept = True
    is_quadratic = False
    constant: Floats | float = 1.0

    def __init__(self, outcome: Outcome) -> None:
        y = outcome.y
        weights = outcome.weights
        offset = outcome.offset
        self.y = y
        self.weights = weights
        self.mean_weight = 1.0 if weights is None else float(weights.mean())
        self.baseline = self.start(y, weights, offset)
        self.shift = self.baseline if offset is None else self.baseline + offset
        self.size = float(np.linalg.norm(y if weights is None else y * weights)) or 1.0

    def at(self, eta: Floats) -> GlmLocal:
        """Evaluate at a linear predictor."""
        return GlmLocal(self, eta + self.shift)

    def minus_twice_loglik(self, losses: Floats) -> Floats:
        """The deviance, as ``glmpath`` takes it for AIC and BIC."""
        return 2 * losses

    def on_rows(self, rows: Mask) -> "Glm":
        """The likelihood of some rows."""
        other = copy(self)
        other.weights = rows.astype(float) if self.weights is None else rows * self.weights
        return other

    def held_out_losses(self, etas: Floats, rows: Ints) -> Floats:
        """For each linear predictor, the loss on these rows."""
        losses = self.losses(etas + self.shift)[:, rows]
        return losses.sum(axis=1) if self.weights is None else losses @ self.weights[rows]

    @property
    def separated_loss(self) -> float:
        """A loss below this may mean coefficients that grow without bound."""
        return 0.0

    @abstractmethod
    def start(self, y: Floats, weights: Floats | None, offset: Floats | None) -> float:
        """The intercept of the null model, or a value close to it."""

    @abstractmethod
    def moments(self, eta: Floats) -> tuple[Floats, Floats]:
        """Minus the first derivative of each row's loss, and the second.

        With the canonical link they are y - mu and the variance function.
        """

    @abstractmethod
    def losses(self, eta: Floats) -> Floats:
        """Half of each row's deviance."""

    @staticmethod
    @abstractmethod
    def mean(eta: Floats) -> Floats:
        """The inverse of the link."""


def glm_of(family: Family) -> type[Glm]:
    """The likelihood of a family that is known to be a generalized linear model."""
    return cast(type[Glm], family.likelihood)
