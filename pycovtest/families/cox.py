"""Cox's partial likelihood, with Breslow's or Efron's handling of ties, as in R's ``coxph``."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.errors import InputError, listing
from pycovtest.families.base import Column, Family, Outcome, event_class
from pycovtest.families.risk_sets import (
    TABLE_ROWS,
    WORK_ROWS,
    risk_sets,
    risk_sums,
    squared_shares,
    weigh_rows,
)
from pycovtest.notes import Notes
from pycovtest.r_names import label


class Cox:
    """The partial likelihood of right-censored times, with strata and delayed entry."""

    has_intercept = False
    is_quadratic = False
    separated_loss = math.inf
    baseline = 0.0
    constant: Floats | float = 1.0

    def __init__(self, outcome: Outcome, rows: Mask | None = None) -> None:
        time = outcome.y
        status = outcome.status
        assert status is not None
        weights = np.ones(len(time)) if outcome.weights is None else outcome.weights
        self.mean_weight = float(weights.mean())
        weights = weights * (1.0 if rows is None else rows)
        self.outcome = outcome
        self.is_efron = outcome.ties == "efron"
        self.sets = sets = risk_sets(time, status, outcome.start, outcome.strata, weights)
        self.events = status * weights
        self.origin = int(np.argmax(sets.last))
        deaths = sets.deaths[sets.deaths > 0]
        totals = sets.death_weights[sets.deaths > 0]
        least = totals * np.log(totals)
        if self.is_efron:
            least += totals * (gammaln(deaths + 1) / deaths - np.log(deaths))
        self.least_loss = float(least.sum())
        self.size = float(np.linalg.norm(weights))

    def at(self, eta: Floats) -> "CoxLocal":
        """Evaluate at a linear predictor."""
        return CoxLocal(self, eta + (0.0 if self.outcome.offset is None else self.outcome.offset))

    def minus_twice_loglik(self, losses: Floats) -> Floats:
        """Losses as minus twice the partial log-likelihood."""
        return 2 * (losses + self.least_loss)

    def on_rows(self, rows: Mask) -> "Cox":
        """The likelihood of some rows."""
        return Cox(self.outcome, rows)

    def held_out_losses(self, etas: Floats, rows: Ints) -> Floats:
        """Verweij and van Houwelingen's: the loss on all rows, less that without these."""
        kept = np.ones(len(self.events), dtype=bool)
        kept[rows] = False
        training = self.on_rows(kept)
        return np.array([training.at(eta).loglik - self.at(eta).loglik for eta in etas])


class CoxLocal:
    """The partial likelihood at one linear predictor."""

    def __init__(self, cox: Cox, eta: Floats) -> None:
        self._origin = cox.origin
        self._sets = cox.sets
        risk, expected = np.empty((2, len(eta)))
        self._sums = (risk, expected, np.zeros((TABLE_ROWS, len(cox.sets.deaths))))
        raw, self._way = risk_sums(eta, cox.sets, cox.is_efron, *self._sums, self._work())
        self.loglik = -raw
        self.loss: float = raw - cox.least_loss
        self.residual: Floats = cox.events - expected
        self.variance: Floats = expected

    @cached_property
    def diagonal(self) -> Floats:
        """The diagonal of W."""
        risk, expected, table = self._sums
        return expected - squared_shares(self._sets, self._way, risk, table, self._work())

    def _work(self) -> Floats:
        return np.empty((WORK_ROWS, 2 * len(self._sets.deaths)))

    def _apply(self, values: Floats, shares: bool) -> Floats:
        rows = np.require(np.atleast_2d(values.T), requirements=["C", "W"])
        out = np.empty(rows.shape)
        layout = self._origin, self._sets, self._way
        weigh_rows(rows, *layout, *self._sums, shares, self._work(), out)
        return out[0] if values.ndim == 1 else out.T

    def weigh(self, values: Floats) -> Floats:
        """W times a vector or matrix."""
        return self._apply(values, False)

    def information(self, z: Floats) -> Floats:
        """Z'WZ."""
        product = (z - z[self._origin]).T @ self.weigh(z)
        return (product + product.T) / 2

    def contributions(self, z: Floats) -> Floats:
        """The score residuals of each column."""
        return self._apply(z, True)


def _events(status: Column | None, event: Any, notes: Notes) -> Floats:
    """1 for an event and 0 for censoring, from 0/1, booleans, R's 1/2, or a named event."""
    if status is None:
        raise InputError("A Cox model needs status: 1 for an event and 0 for a censored time.")
    places, classes = status.classes("status")
    if event is not None:
        chosen = classes[event_class(event, classes, "status")]
        notes.add("event", f"The event is status = {label(chosen)}; all else is censored.")
    elif set(classes) <= {0, 1}:
        chosen = 1
    elif set(classes) <= {1, 2}:
        chosen = 2
        notes.add("event", "status is read as R's Surv reads it: 2 is an event, 1 is censored.")
    else:
        raise InputError(
            f"status holds {listing(map(label, classes), 5)}. Code it as 0/1, booleans or 1/2, "
            "or name the value that marks an event with event=."
        )
    if chosen not in classes:
        raise InputError("status marks no events: every time is censored. A Cox model needs some.")
    return (places == classes.index(chosen)).astype(float)


def _check(y: Column, status: Column | None, event: Any, notes: Notes) -> Outcome:
    events = _events(status, event, notes)
    times = y.times("time")
    if (times < 0).any():
        notes.warn(
            "negative_times",
            "Some times are negative. Only their order is used; check that it is meant.",
        )
    return Outcome(times, events)


COX = Family("cox", "Cox", _check, Cox, is_survival=True, ratio="hazard ratio")
