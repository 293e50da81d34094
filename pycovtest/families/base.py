"""What a family is."""

from typing import Protocol

from pycovtest.arraytypes import Floats, Ints, Mask


class Local(Protocol):
    """A likelihood at one linear predictor. W is minus its second derivative there."""

    residual: Floats  # the first derivative: y - mu, or the martingale residual

    @property
    def loss(self) -> float:
        """Minus the log-likelihood, less its least possible value: half the deviance."""

    def weigh(self, values: Floats) -> Floats:
        """W times a vector or matrix."""

    def information(self, z: Floats) -> Floats:
        """Z'WZ."""

    def contributions(self, z: Floats) -> Floats:
        """Each row's share of the score of each column, for a sandwich variance."""


class Likelihood(Protocol):
    """What a path or a test needs to know of a family."""

    has_intercept: bool
    is_quadratic: bool  # W is constant, and the scale has to be estimated
    baseline: float  # a constant that is already in the linear predictor
    size: float  # sets the rounding error of a score: eps * size * the column's length

    @property
    def separated_loss(self) -> float:
        """A loss below this may mean coefficients that grow without bound."""

    def at(self, eta: Floats) -> Local:
        """Evaluate at a linear predictor."""

    def minus_twice_loglik(self, losses: Floats) -> Floats:
        """Losses on the scale that AIC and BIC start from."""

    def on_rows(self, rows: Mask) -> "Likelihood":
        """The likelihood of some rows, which still takes a linear predictor for all."""

    def held_out_losses(self, etas: Floats, rows: Ints) -> Floats:
        """For each linear predictor, what these rows add to the loss of the others."""
