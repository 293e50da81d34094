"""Least squares."""

from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.errors import InputError
from pycovtest.families.base import Column, Family, Outcome
from pycovtest.families.glm import Glm
from pycovtest.notes import Notes


class Gaussian(Glm):
    """Half the squared error.

    With weights, y and the linear predictor are multiplied by their roots, as the scaled columns
    are. That leaves an unweighted problem, whose intercept has the column ``constant``.
    """

    is_quadratic = True

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(outcome)
        y = outcome.y
        weights = outcome.weights
        # Centring y once keeps the digits that adding a large mean to eta would lose.
        self.y = y - self.shift
        self.shift = 0.0
        if weights is not None and outcome.weighs_columns:
            self.constant = np.sqrt(weights)
            self.weights = None
            weights = None
            self.y *= self.constant
        spread = np.linalg.norm(self.y if weights is None else self.y * weights)
        self.size = float(spread) + 0.02 * abs(self.baseline) * float(np.max(self.constant))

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


def _check(y: Column, status: Column | None, event: Any, notes: Notes) -> Outcome:
    values = y.numbers("y")
    low = values.min()
    high = values.max()
    size = max(abs(low), abs(high))
    if size > 1e140 or 0 < size < 1e-140:
        raise InputError("y is beyond 1e140 or below 1e-140 in size. Change its unit.")
    if high - low <= 8 * np.finfo(float).eps * size and not (y.may_be_constant and size):
        raise InputError("y is constant, so there is nothing to explain. Check the outcome.")
    return Outcome(values)


GAUSSIAN = Family("gaussian", "least squares", _check, Gaussian, link="identity", has_sigma=True)
