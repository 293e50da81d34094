"""Families. Each gives residuals and information at a linear predictor, and nothing else."""

from abc import ABC, abstractmethod
from copy import copy
from functools import cached_property

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.design import Design
from pycovtest.families.base import Likelihood
from pycovtest.families.cox import Cox
from pycovtest.workers import BLOCK_CELLS, blocks


class GlmLocal:
    """A generalized linear model at one linear predictor: W is diagonal."""

    def __init__(self, family: "Glm", eta: Floats) -> None:
        self._family, self._eta = family, eta
        self.residual: Floats
        self.residual, self.variance = family.moments(eta)
        if family.weights is not None:
            self.residual = self.residual * family.weights
            self.variance = self.variance * family.weights

    @cached_property
    def loss(self) -> float:
        """Half the deviance."""
        losses, weights = self._family.losses(self._eta), self._family.weights
        return float(losses.sum() if weights is None else losses @ weights)

    @property
    def _is_identity(self) -> bool:
        return self._family.is_quadratic and self._family.weights is None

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
    """An exponential family with its canonical link. The intercept starts at ``baseline``."""

    has_intercept = True
    is_quadratic = False

    def __init__(self, y: Floats, weights: Floats | None, offset: Floats | None) -> None:
        self.y, self.weights = y, weights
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
        """y - mu, and the variance function."""

    @abstractmethod
    def losses(self, eta: Floats) -> Floats:
        """Half of each row's deviance."""

    @staticmethod
    @abstractmethod
    def mean(eta: Floats) -> Floats:
        """The inverse of the link."""


class Gaussian(Glm):
    """Least squares."""

    is_quadratic = True

    def __init__(self, y: Floats, weights: Floats | None, offset: Floats | None) -> None:
        super().__init__(y, weights, offset)
        # Centring y once keeps the digits that adding a large mean to eta would lose.
        self.y, self.shift = y - self.shift, 0.0
        spread = np.linalg.norm(self.y if weights is None else self.y * weights)
        self.size = float(spread) + 0.02 * abs(self.baseline)

    def minus_twice_loglik(self, losses: Floats) -> Floats:
        """With the error variance estimated, and counted as a parameter, as R's AIC does."""
        weights = np.ones(len(self.y)) if self.weights is None else self.weights[self.weights > 0]
        variance = np.maximum(2 * losses / len(weights), 1e-300)
        return len(weights) * (np.log(2 * np.pi * variance) + 1) + 2 - np.log(weights).sum()

    def start(self, y: Floats, weights: Floats | None, offset: Floats | None) -> float:
        return float(np.average(y if offset is None else y - offset, weights=weights))

    def moments(self, eta: Floats) -> tuple[Floats, Floats]:
        return self.y - eta, np.ones(len(eta))

    def losses(self, eta: Floats) -> Floats:
        return (self.y - eta) ** 2 / 2

    @staticmethod
    def mean(eta: Floats) -> Floats:
        return eta


class Binomial(Glm):
    """Logistic regression of 0 and 1."""

    @property
    def separated_loss(self) -> float:
        # One row on the wrong side would cost log 2.
        return 0.6

    @cached_property
    def _side(self) -> Floats:
        return 1 - 2 * self.y

    def start(self, y: Floats, weights: Floats | None, offset: Floats | None) -> float:
        share = float(np.clip(np.average(y, weights=weights), 1e-12, 1 - 1e-12))
        return float(np.log(share / (1 - share)) - (0.0 if offset is None else offset.mean()))

    def moments(self, eta: Floats) -> tuple[Floats, Floats]:
        # From the odds against the observed class, so that 1 - mu never cancels.
        odds = np.exp(np.minimum(self._side * eta, 300.0))
        right = 1 / (1 + odds)
        wrong = odds * right
        return -self._side * wrong, wrong * right

    def losses(self, eta: Floats) -> Floats:
        against = self._side * eta
        return np.maximum(against, 0.0) + np.log1p(np.exp(-np.abs(against)))

    @staticmethod
    def mean(eta: Floats) -> Floats:
        return np.exp(-np.logaddexp(0.0, -eta))


class Poisson(Glm):
    """Log-linear regression of counts."""

    @property
    def separated_loss(self) -> float:
        # Only a mean that tends to 0 can make coefficients diverge.
        return 1e-3 * float((self.y == 0).sum())

    @cached_property
    def _log_y(self) -> Floats:
        return np.log(np.where(self.y > 0, self.y, 1.0))

    def start(self, y: Floats, weights: Floats | None, offset: Floats | None) -> float:
        top = 0.0 if offset is None else offset.max()
        exposure = 1.0 if offset is None else np.average(np.exp(offset - top), weights=weights)
        return float(np.log(max(float(np.average(y, weights=weights)), 1e-12) / exposure) - top)

    def moments(self, eta: Floats) -> tuple[Floats, Floats]:
        mu = self.mean(eta)
        return self.y - mu, mu

    def losses(self, eta: Floats) -> Floats:
        return self.y * (self._log_y - eta) - self.y + self.mean(eta)

    @staticmethod
    def mean(eta: Floats) -> Floats:
        # The cap only keeps a trial step finite; no solution comes near it.
        return np.exp(np.minimum(eta, 300.0))


GLM_FAMILIES: dict[str, type[Glm]] = {
    "gaussian": Gaussian,
    "binomial": Binomial,
    "poisson": Poisson,
}


def likelihood_of(design: Design) -> Likelihood:
    """The likelihood of a design's family."""
    if design.status is not None:
        return Cox(design.y, design.status, design.ties)
    return GLM_FAMILIES[design.family](design.y, design.weights, design.offset)
