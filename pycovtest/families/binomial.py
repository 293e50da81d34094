"""Logistic regression."""

from functools import cached_property
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.errors import InputError, listing
from pycovtest.families.base import Column, Family, Outcome, event_class
from pycovtest.families.glm import Glm
from pycovtest.notes import Notes
from pycovtest.r_names import label


class Binomial(Glm):
    """The likelihood of 0 and 1, with the logit link."""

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


def _check(y: Column, status: Column | None, event: Any, notes: Notes) -> Outcome:
    """0 and 1, from any two values. As in R, the later one is the event unless one is named."""
    places, classes = y.classes("y")
    labels = [*map(label, classes)]
    if len(classes) == 1:
        raise InputError(f"y has one class only ({labels[0]}). A logistic model needs both.")
    if len(classes) > 2:
        raise InputError(
            f"A logistic model needs two classes, but y has {len(classes):,} values: "
            f"{listing(labels, 5)}. Recode it, or choose another family."
        )
    chosen = 1 if event is None else event_class(event, classes, "y")
    if classes != [0, 1] or chosen != 1:
        notes.add("event", f"The event is y = {labels[chosen]}, against {labels[1 - chosen]}.")
    return Outcome((places == chosen).astype(float))


BINOMIAL = Family(
    "binomial", "logistic", _check, Binomial, link="logit", aliases=("logistic",), has_classes=True
)
