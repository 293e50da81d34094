"""Logistic regression."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import entr

from pycovtest.arraytypes import Floats
from pycovtest.errors import InputError, listing
from pycovtest.families.base import Column, Family, Outcome, Overdispersion, event_class
from pycovtest.families.glm import Glm
from pycovtest.notes import Notes
from pycovtest.r_names import label


class Binomial(Glm):
    """The likelihood of 0 and 1, or of shares of trials, with the logit link."""

    @property
    def separated_loss(self) -> float:
        # One row on the wrong side would cost log 2.
        return 0.6 * (1.0 if self.weights is None else self.weights[self.weights > 0].min())

    @cached_property
    def _side(self) -> Floats:
        return 1.0 - 2 * (self.y > 0.5)

    @cached_property
    def _minority(self) -> Floats | None:
        """The share of each row's trials that are not of its main class, unless all are 0."""
        shares = np.minimum(self.y, 1 - self.y)
        return shares if shares.any() else None

    def start(self, y: Floats, weights: Floats | None, offset: Floats | None) -> float:
        share = float(np.clip(np.average(y, weights=weights), 1e-12, 1 - 1e-12))
        odds = float(np.log(share / (1 - share)))
        if offset is None:
            return odds

        from scipy.optimize import brentq

        def excess(intercept: float) -> float:
            return float(np.average(self.mean(intercept + offset), weights=weights)) - share

        return float(brentq(excess, odds - offset.max() - 1, odds - offset.min() + 1))

    def moments(self, eta: Floats) -> tuple[Floats, Floats]:
        # From the odds against the observed class, so that 1 - mu never cancels.
        odds = np.exp(np.minimum(self._side * eta, 300.0))
        right = 1 / (1 + odds)
        wrong = odds * right
        excess = wrong if self._minority is None else wrong - self._minority
        return -self._side * excess, wrong * right

    def losses(self, eta: Floats) -> Floats:
        against = self._side * eta
        minority = self._minority
        losses = np.maximum(against, 0.0) + np.log1p(np.exp(-np.abs(against)))
        if minority is None:
            return losses
        return losses - minority * against - entr(minority) - entr(1 - minority)

    @staticmethod
    def mean(eta: Floats) -> Floats:
        return np.exp(-np.logaddexp(0.0, -eta))


def _shares(y: Column, event: Any) -> Floats | None:
    """y, if it holds shares of trials. As in R's ``glm``, the weights are then the trials."""
    if y.weights is None or not y.holds_numbers():
        return None
    shares = y.numbers("y")
    if shares.min() < 0 or shares.max() > 1 or np.isin(shares, (0, 1)).all():
        return None
    if event is not None:
        raise InputError("event names one of two classes, but y holds shares of trials. Drop it.")
    return shares


def _check(y: Column, status: Column | None, event: Any, notes: Notes) -> Outcome:
    """0 and 1, from any two values. As in R, the later one is the event unless one is named."""
    if (shares := _shares(y, event)) is not None:
        return Outcome(shares)
    places, classes = y.classes("y")
    labels = [*map(label, classes)]
    if len(classes) == 1:
        raise InputError(f"y has one class only ({labels[0]}). A logistic model needs both.")
    if len(classes) > 2:
        raise InputError(
            f"A logistic model needs two classes, but y has {len(classes):,} values: "
            f"{listing(labels, 5)}. Recode it, or choose another family. The *_test functions "
            "also take shares of trials as y, with the trials as weights, and "
            "cbind(successes, failures) in a formula."
        )
    chosen = 1 if event is None else event_class(event, classes, "y")
    if classes != [0, 1] or chosen != 1:
        notes.add("event", f"The event is y = {labels[chosen]}, against {labels[1 - chosen]}.")
    return Outcome((places == chosen).astype(float))


def _overdispersion(outcome: Outcome, residual: Floats, leverage: Floats) -> Overdispersion:
    """The score test of a correlation between the trials of a row, as in the beta-binomial."""
    trials = outcome.weights
    assert trials is not None
    mu = outcome.y - residual / trials
    v = mu * (1 - mu)
    pairs = trials * np.maximum(trials - 1, 0.0)
    excess = residual @ (residual - (1 - 2 * mu)) - (trials * v) @ (1 - leverage)
    variance = 2 * pairs @ v**2
    third = pairs @ (4 * v**2 * (1 - 2 * mu) ** 2 + 8 * (trials - 2) * v**3)
    return Overdispersion(float(excess / np.sqrt(variance)), float(third / variance**1.5))


BINOMIAL = Family(
    "binomial",
    "logistic",
    _check,
    Binomial,
    link="logit",
    aliases=("logistic",),
    has_classes=True,
    overdispersion=_overdispersion,
    ratio="odds ratio",
)
