"""The truncated Gaussian, in log space.

An observation is described by its value and its distances to the two limits. Every mass is taken
relative to the density at the observation, so nothing underflows or cancels, however far out.
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import erfcx

NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)


def _log_mass(start: float, width: float) -> float:
    """log of the integral of exp(-start u - u^2 / 2), for u from 0 to ``width``."""
    if width <= 0:
        return -math.inf
    if width * (abs(start) + width) < 1:
        u = width * (NODES + 1) / 2
        return math.log(width / 2) + math.log(WEIGHTS @ np.exp(-u * (start + u / 2)))
    end, root = start + width, math.sqrt(2)
    if start >= 0:
        beyond = math.exp(-width * (start + width / 2)) * erfcx(end / root)
        return math.log(math.sqrt(math.pi / 2) * (erfcx(start / root) - beyond))
    if end <= 0:
        return -width * (start + width / 2) + _log_mass(-end, width)
    inside = math.erf(end / root) + math.erf(-start / root)
    return start * start / 2 + math.log(math.sqrt(math.pi / 2) * inside)


def _log_odds(value: float, below: float, above: float) -> float:
    """Of being smaller than ``value``, against larger."""
    return _log_mass(-value, below) - _log_mass(value, above)


def log_survival(value: float, below: float, above: float) -> float:
    """log P(Z > value), for a standard normal Z known to lie in (value - below, value + above)."""
    if not (below > 0 or above > 0):
        return math.nan
    return -float(np.logaddexp(0.0, _log_odds(value, below, above))) + 0.0


def interval(value: float, below: float, above: float, level: float) -> tuple[float, float]:
    """The means under which ``value`` is in neither tail. The end at a limit is infinite."""
    if not (below > 0 and above > 0):
        return -math.inf, math.inf
    bound = math.log((1 + level) / (1 - level))

    def solve(target: float) -> float:
        def excess(distance: float) -> float:
            return _log_odds(distance, below, above) - target

        reach = 4.0
        while excess(reach) < 0 or excess(-reach) > 0:
            reach *= 4
            if reach > 1e100:
                return -math.copysign(math.inf, target)
        return value - brentq(excess, -reach, reach, xtol=1e-13, rtol=1e-14, maxiter=500)

    return solve(bound), solve(-bound)
