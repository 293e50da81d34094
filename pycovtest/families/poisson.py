"""Log-linear regression of counts."""

from functools import cached_property
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.errors import InputError
from pycovtest.families.base import Column, Family, Outcome, Overdispersion, is_whole, repeats_of
from pycovtest.families.glm import Glm
from pycovtest.notes import Notes


class Poisson(Glm):
    """The Poisson likelihood, with the log link."""

    @property
    def separated_loss(self) -> float:
        # Only a mean that tends to 0 can make coefficients diverge.
        zeros = self.y == 0
        return 1e-3 * float(zeros.sum() if self.weights is None else self.weights @ zeros)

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
        # In this form, large counts do not cancel.
        ratio = np.minimum(eta, 300.0) - self._log_y
        return np.where(self.y > 0, self.y * (np.expm1(ratio) - ratio), np.exp(ratio))

    @staticmethod
    def mean(eta: Floats) -> Floats:
        # The cap only keeps a trial step finite; no solution comes near it.
        return np.exp(np.minimum(eta, 300.0))


def _check(y: Column, status: Column | None, event: Any, notes: Notes) -> Outcome:
    values = y.numbers("y")
    if (values < 0).any():
        row = int(np.argmax(values < 0))
        raise InputError(
            f"y holds the negative count {values[row]:g} in {y.row_name(row)}. "
            'Correct it, or use family="gaussian".'
        )
    if values.min() == values.max() and not (y.may_be_constant and values.any()):
        raise InputError("y is constant, so there is nothing to explain. Check the outcome.")
    # A rate, weighted by its exposure, stands for a count.
    if (values != np.round(values)).any() and (
        y.weights is None or not is_whole(values * y.weights)
    ):
        notes.warn(
            "fractional_counts", "y holds fractions, but the Poisson variance assumes counts."
        )
    return Outcome(values)


def _overdispersion(outcome: Outcome, residual: Floats, leverage: Floats) -> Overdispersion:
    """Dean and Lawless's score test against the negative binomial."""
    y = outcome.y
    rows = repeats_of(outcome)
    if rows is None:
        y = y if outcome.weights is None else y * outcome.weights
        rows = np.ones(len(y))
    residual = residual / rows
    leverage = leverage / rows
    mu = y - residual
    excess = rows @ (residual**2 - y + leverage * mu)
    variance = 2 * rows @ mu**2
    third = rows @ (4 * mu**2 + 8 * mu**3)
    return Overdispersion(float(excess / np.sqrt(variance)), float(third / variance**1.5))


POISSON = Family(
    "poisson",
    "Poisson",
    _check,
    Poisson,
    link="log",
    overdispersion=_overdispersion,
    ratio="rate ratio",
)
