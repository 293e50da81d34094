"""Cox's partial likelihood, with Breslow's or Efron's handling of ties.

Every sum runs once over the rows in order of time. The risk set of each distinct time is held
relative to its own largest linear predictor, so one huge value neither overflows nor wipes out
the later risk sets.
"""

import math
from typing import Any

import numpy as np
from scipy.special import gammaln

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.compiled import kernel
from pycovtest.errors import InputError, listing
from pycovtest.families.base import Column, Family, Outcome, event_class
from pycovtest.notes import Notes
from pycovtest.r_names import label

# Columns of the table that has one row for each distinct time. With d events at that time,
# f = 0, 1/d, ... (Efron) or 0, and s = the risk set's total less f times that of the events:
SHRINK, DEATHS = 0, 1  # from the next time's scale to this one's; d
H0, H1 = 2, 3  # the sums of 1/s and f/s
C0, C1, C2 = 4, 5, 6  # the sums of 1/s^2, f/s^2 and f^2/s^2


@kernel
def _risk_sums(
    eta: Floats,
    status: Floats,
    order: Ints,
    starts: Ints,
    efron: bool,
    risk: Floats,
    expected: Floats,
    table: Floats,
) -> float:
    """Fill ``risk``, ``expected`` events and ``table``. Returns minus the log-likelihood."""
    top, total, loss = -math.inf, 0.0, 0.0
    for g in range(len(table) - 1, -1, -1):
        previous = top
        for k in range(starts[g], starts[g + 1]):
            top = max(top, eta[order[k]])
        table[g, SHRINK] = 1.0 if top == previous else math.exp(previous - top)
        total *= table[g, SHRINK]
        dying, deaths = 0.0, 0
        for k in range(starts[g], starts[g + 1]):
            i = order[k]
            risk[i] = math.exp(eta[i] - top)
            total += risk[i]
            if status[i]:
                dying, deaths, loss = dying + risk[i], deaths + 1, loss + top - eta[i]
        table[g, DEATHS] = deaths
        for k in range(deaths):
            f = k / deaths if efron else 0.0
            inverse = 1 / (total - f * dying)
            loss -= math.log(inverse)
            table[g, H0] += inverse
            table[g, H1] += f * inverse
            table[g, C0] += inverse * inverse
            table[g, C1] += f * inverse * inverse
            table[g, C2] += f * f * inverse * inverse
    hazard = 0.0
    for g in range(len(table)):
        hazard += table[g, H0]
        for k in range(starts[g], starts[g + 1]):
            i = order[k]
            expected[i] = risk[i] * (hazard - status[i] * table[g, H1])
        hazard *= table[g, SHRINK]
    return loss


@kernel
def _weigh(
    values: Floats,
    status: Floats,
    order: Ints,
    starts: Ints,
    risk: Floats,
    expected: Floats,
    table: Floats,
    shares: bool,
    at_risk: Floats,
    of_events: Floats,
    out: Floats,
) -> None:
    """W times each row of ``values``; with ``shares``, Lin and Wei's score residuals instead."""
    for c in range(len(values)):
        v = values[c]
        # W ignores a constant. Taking out a typical value first avoids cancellation.
        origin = v[order[-1]]
        total = 0.0
        for g in range(len(table) - 1, -1, -1):
            total *= table[g, SHRINK]
            dying = 0.0
            for k in range(starts[g], starts[g + 1]):
                i = order[k]
                total += risk[i] * (v[i] - origin)
                dying += status[i] * risk[i] * (v[i] - origin)
            at_risk[g], of_events[g] = total, dying
        running = 0.0
        for g in range(len(table)):
            total, dying = at_risk[g], of_events[g]
            running += total * table[g, C0] - dying * table[g, C1]
            tied = total * table[g, C1] - dying * table[g, C2]
            for k in range(starts[g], starts[g + 1]):
                i = order[k]
                value = expected[i] * (v[i] - origin) - risk[i] * (running - status[i] * tied)
                if shares:
                    value = -value
                    if status[i]:
                        mean = (total * table[g, H0] - dying * table[g, H1]) / table[g, DEATHS]
                        value += v[i] - origin - mean
                out[c, i] = value
            running *= table[g, SHRINK]


class Cox:
    """The partial likelihood of right-censored times."""

    has_intercept = False
    is_quadratic = False
    separated_loss = math.inf
    baseline = 0.0

    def __init__(self, outcome: Outcome, rows: Mask | None = None) -> None:
        time, status, ties = outcome.y, outcome.status, outcome.ties
        assert status is not None
        self.outcome, self.ties = outcome, ties
        self.status = np.array(status if rows is None else status * rows, dtype=float)
        kept = np.arange(len(time)) if rows is None else np.flatnonzero(rows)
        self.order = kept[np.argsort(time[kept], kind="stable")]
        changes = np.flatnonzero(np.diff(time[self.order])) + 1
        self.starts = np.concatenate([[0], changes, [len(kept)]])
        deaths = np.add.reduceat(self.status[self.order], self.starts[:-1])
        deaths = deaths[deaths > 0]
        least = gammaln(deaths + 1) if ties == "efron" else deaths * np.log(deaths)
        self.least_loss = float(least.sum())
        self.size = math.sqrt(len(kept))

    def at(self, eta: Floats) -> "CoxLocal":
        """Evaluate at a linear predictor."""
        return CoxLocal(self, eta)

    def minus_twice_loglik(self, losses: Floats) -> Floats:
        """Losses as minus twice the partial log-likelihood."""
        return 2 * (losses + self.least_loss)

    def on_rows(self, rows: Mask) -> "Cox":
        """The likelihood of some rows."""
        return Cox(self.outcome, rows)

    def held_out_losses(self, etas: Floats, rows: Ints) -> Floats:
        """Verweij and van Houwelingen's: the loss on all rows, less that without these."""
        kept = np.ones(len(self.status), dtype=bool)
        kept[rows] = False
        training = self.on_rows(kept)
        return np.array([training.at(eta).loglik - self.at(eta).loglik for eta in etas])


class CoxLocal:
    """The partial likelihood at one linear predictor."""

    def __init__(self, cox: Cox, eta: Floats) -> None:
        self._rows, self._last_row = (cox.status, cox.order, cox.starts), cox.order[-1]
        self._times = len(cox.starts) - 1
        risk, expected = np.zeros((2, len(eta)))
        self._sums = (risk, expected, np.zeros((self._times, 7)))
        raw = _risk_sums(np.array(eta), *self._rows, cox.ties == "efron", *self._sums)
        self.loglik = -raw
        self.loss: float = raw - cox.least_loss
        self.residual: Floats = cox.status - expected

    def _apply(self, values: Floats, shares: bool) -> Floats:
        rows = np.require(np.atleast_2d(values.T), requirements=["C", "W"])
        out = np.zeros(rows.shape)
        at_risk, of_events = np.empty((2, self._times))
        _weigh(rows, *self._rows, *self._sums, shares, at_risk, of_events, out)
        return out[0] if values.ndim == 1 else out.T

    def weigh(self, values: Floats) -> Floats:
        """W times a vector or matrix."""
        return self._apply(values, False)

    def information(self, z: Floats) -> Floats:
        """Z'WZ."""
        product = (z - z[self._last_row]).T @ self.weigh(z)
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
    events, times = _events(status, event, notes), y.numbers("time")
    if (times < 0).any():
        notes.warn(
            "negative_times",
            "Some times are negative. Only their order is used; check that it is meant.",
        )
    return Outcome(times, events)


COX = Family("cox", "Cox", _check, Cox, is_survival=True)
