"""Columns that separate the outcome, so that their coefficients have no finite estimate.

Newton's method shows them. Its steps shrink to nothing on every row but those that the columns
predict without error, whose linear predictors go on moving by 1 or more each time.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.families.base import Likelihood, Outcome
from pycovtest.families.classical import descend, with_intercept

MAX_ITERATIONS = 100
MOVING = 0.1


@dataclass(frozen=True)
class Separation:
    """What goes on moving."""

    rows: Mask
    columns: Ints  # the fastest first


def find_separation(likelihood: Likelihood, outcome: Outcome, z: Floats) -> Separation | None:
    """For centred columns with a spread near 1, which may be collinear. None if there is a fit."""
    count = z.shape[1]
    z = with_intercept(likelihood, z)
    eta = np.zeros(len(z))
    local = likelihood.at(eta)
    # In this basis the first information is the identity. What it does not see is left out.
    values, vectors = np.linalg.eigh(local.information(z))
    is_seen = values > 1e-11 * max(values[-1], local.residual @ local.residual / len(z))
    basis = vectors[:, is_seen] / np.sqrt(values[is_seen])
    u = z @ basis
    least_gain = 1e-11 * local.loss
    if not is_seen.any():
        return None
    for _ in range(MAX_ITERATIONS):
        score = local.residual @ u
        step = np.linalg.lstsq(local.information(u), score, rcond=1e-15)[0]
        change = u @ step
        if np.abs(change).max() < 1e-3 * MOVING:
            return None
        if not score @ step > least_gain:
            break
        share, local = descend(likelihood, eta, local, change)
        eta = eta + share * change
    if outcome.status is not None:
        # Only differences within a stratum count, so the events are taken to stand still.
        strata = np.zeros(len(z)) if outcome.strata is None else outcome.strata
        of_events = pd.Series(np.where(outcome.status > 0, change, np.nan))
        change = change - of_events.groupby(strata).transform("median").to_numpy()
    rows = np.abs(change) > MOVING
    speeds = np.abs(basis @ step)[:count]
    fastest = np.argsort(-speeds, kind="stable")[: (speeds > 0.05 * speeds.max()).sum()]
    return Separation(rows, fastest) if rows.any() else None
