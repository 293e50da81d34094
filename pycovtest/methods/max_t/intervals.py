"""Intervals that exclude 0 exactly when their test rejects it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

# An end that is beyond this many doublings of the usual reach is infinite.
DOUBLINGS = 10


def _end(excess: Callable[[float], float], estimate: float, reach: float) -> float:
    """The end on the side of ``reach``. The search passes through 0, where the test is known."""
    from scipy.optimize import brentq

    tolerance = 1e-9 * abs(reach)
    inner = estimate
    if estimate * reach < 0:
        if excess(0.0) <= 0:
            inner = 0.0
        else:
            return brentq(excess, estimate, 0.0, xtol=tolerance)
    for _ in range(DOUBLINGS):
        outer = inner + reach
        if math.isnan(beyond := excess(outer)):
            break
        if beyond > 0:
            return brentq(excess, inner, outer, xtol=tolerance)
        inner = outer
        reach *= 2
    return math.copysign(math.inf, reach)


def accepted(
    deviate: Callable[[float], float], threshold: float, estimate: float, error: float
) -> tuple[float, float]:
    """Find the two coefficients at which a test's normal ``deviate`` reaches the ``threshold``.

    The interval holds 0 exactly when the test of 0 does not reject. ``error`` is about the
    estimate's standard error. An end is infinite if the test never rejects, or ceases to exist.
    """
    known = {estimate: -threshold}

    def excess(coefficient: float) -> float:
        if coefficient not in known:
            known[coefficient] = deviate(coefficient) - threshold
        return known[coefficient]

    ends = []
    for reach in (-threshold * error, threshold * error):
        try:
            ends.append(_end(excess, estimate, reach))
        except ValueError:
            # The test does not exist somewhere within the bracket.
            ends.append(math.copysign(math.inf, reach))
    return ends[0], ends[1]


def agreeing(estimate: Any, reach: Any, share_of_threshold: Any) -> tuple[Any, Any]:
    """Return Wald's intervals, unless they contradict tests at this share of their threshold.

    An interval is then Miettinen's test-based one, which takes the estimate over the
    statistic for the standard error.
    """
    size = np.abs(estimate)
    agrees = ~np.isnan(reach) & ((size > reach) == (share_of_threshold > 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.where(agrees, reach, size / share_of_threshold)
    return estimate - reach, estimate + reach
