"""The truncated Gaussian and t, in log space.

An observation is described by its value and its distances to the two limits. Every mass is taken
relative to the density at the observation, so nothing underflows or cancels, however far out.

With sigma estimated on df degrees of freedom, all three are in units of that estimate. The test
then conditions on value^2 + df as well, which is free of the true sigma. Given that, a point a
stands for the t value a sqrt(df / (value^2 + df - a^2)).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaln, erfcx, stdtr

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.methods.tails import log_f_tail, log_t_tail

LEGENDRE_NODES, LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(12)
# Fewer observations are done sooner one at a time.
WORTH_ARRAYS = 64


def _log_mass(start: float, width: float) -> float:
    """log of the integral of exp(-start u - u^2 / 2), for u from 0 to ``width``."""
    if width <= 0:
        return -math.inf
    if width * (abs(start) + width) < 1:
        u = width * (LEGENDRE_NODES + 1) / 2
        return math.log(width / 2) + math.log(LEGENDRE_WEIGHTS @ np.exp(-u * (start + u / 2)))
    end = start + width
    root = math.sqrt(2)
    if start >= 0:
        beyond = math.exp(-width * (start + width / 2)) * erfcx(end / root)
        return math.log(math.sqrt(math.pi / 2) * (erfcx(start / root) - beyond))
    if end <= 0:
        return -width * (start + width / 2) + _log_mass(-end, width)
    inside = math.erf(end / root) + math.erf(-start / root)
    return start * start / 2 + math.log(math.sqrt(math.pi / 2) * inside)


def _log_t_tail(t: float, df: float) -> float:
    if t == math.inf:
        return -math.inf
    tail = stdtr(df, -t)
    if tail > 1e-290:
        return math.log(tail)
    return float(log_f_tail(np.array([t * t]), 1, df)[0]) - math.log(2)


def _log_t_mass(start: float, width: float, df: float) -> float:
    """log of the integral of (1 - u (2 start + u) / df)^(df / 2 - 1), for u from 0 to ``width``."""
    if width <= 0:
        return -math.inf
    if width * (2 * abs(start) + width) < min(1.0, df / 4):
        u = width * (LEGENDRE_NODES + 1) / 2
        heights = np.exp((df / 2 - 1) * np.log1p(-u * (2 * start + u) / df))
        return math.log(width / 2) + math.log(LEGENDRE_WEIGHTS @ heights)
    room = df - width * (2 * start + width)
    end = (start + width) * math.sqrt(df / room) if room > 0 else math.inf
    # The two tails that are subtracted are the small ones.
    near, far = (_log_t_tail(t, df) for t in ((start, end) if start + end > 0 else (-end, -start)))
    spread = math.log1p(start * start / df)
    log_density = (1 - df) / 2 * spread - math.log(df) / 2 - betaln(0.5, df / 2)
    return near + math.log(-math.expm1(min(far - near, -1e-300))) - log_density


def log_mass_between(value: float, near: float, far: float, df: float | None) -> float:
    """log of the mass from ``near`` to ``far`` above a value, over the density at that value."""
    if df is None:
        return -near * (value + near / 2) + _log_mass(value + near, far - near)
    room = df - near * (2 * value + near)
    if room <= 0:
        return -math.inf
    unit = math.sqrt(df / room)
    inner = _log_t_mass((value + near) * unit, (far - near) * unit, df)
    return (df - 1) / 2 * math.log(room / df) + inner


def _log_odds(value: float, below: float, above: float, df: float | None) -> float:
    """Return log P(T < value) / P(T > value), within the limits."""
    if df is None:
        return _log_mass(-value, below) - _log_mass(value, above)
    return _log_t_mass(-value, below, df) - _log_t_mass(value, above, df)


def log_survival(value: float, below: float, above: float, df: float | None = None) -> float:
    """log P(Z > value), for a null Z that is known to lie in (value - below, value + above)."""
    if not (below > 0 or above > 0):
        return math.nan
    return -float(np.logaddexp(0.0, _log_odds(value, below, above, df))) + 0.0


def interval(
    value: float, below: float, above: float, level: float, df: float | None = None
) -> tuple[float, float]:
    """The means under which ``value`` is in neither tail. The end at a limit is infinite."""
    if not (below > 0 and above > 0):
        return -math.inf, math.inf
    bound = math.log((1 + level) / (1 - level))

    def solve(target: float) -> float:
        def excess(distance: float) -> float:
            return _log_odds(distance, below, above, df) - target

        reach = 4.0
        while excess(reach) < 0 or excess(-reach) > 0:
            reach *= 4
            if reach > 1e100:
                return -math.copysign(math.inf, target)
        return value - brentq(excess, -reach, reach, xtol=1e-13, rtol=1e-14, maxiter=500)

    return solve(bound), solve(-bound)


def _log_masses(
    value: Floats, below: Floats, above: Floats, df: Floats | None
) -> tuple[Floats, Floats, Mask]:
    """Below and above each value, from plain tails; and whether those keep their digits."""
    with np.errstate(all="ignore"):
        points = np.array([value - below, value, value + above])
        squares = points**2
        if df is not None:
            room = df + (value - points) * (value + points)
            squares = np.where(room > 0, squares * df / room, np.inf)
        low, own, high = log_t_tail(squares, df)
        low = np.where(points[0] < 0, np.log(2 - np.exp(low)), low)
        is_plain = (value >= 0) & (np.minimum(low - own, own - high) > 1e-4 * (1 - own))
        lower = low - own + np.log(-np.expm1(own - low))
        return lower, np.log(-np.expm1(high - own)), is_plain


def log_survivals(value: Floats, below: Floats, above: Floats, df: Floats | None) -> Floats:
    """`log_survival` of many observations."""
    logs = np.full(len(value), np.nan)
    if len(value) >= WORTH_ARRAYS:
        odds = _plain_log_odds(value, below, above, df)
        logs = -np.logaddexp(0.0, odds, where=~np.isnan(odds), out=logs) + 0.0
    for k in np.flatnonzero(np.isnan(logs)):
        logs[k] = log_survival(value[k], below[k], above[k], None if df is None else df[k])
    return logs


def _plain_log_odds(value: Floats, below: Floats, above: Floats, df: Floats | None) -> Floats:
    """`_log_odds` from plain tails. NaN where those would lose its digits."""
    # By symmetry the value is taken to be positive, where the tails are the small ones.
    is_turned = value < 0
    near, far = np.where(is_turned, [above, below], [below, above])
    lower, upper, is_plain = _log_masses(np.abs(value), near, far, df)
    odds = np.where(is_plain, lower, np.nan) - upper
    return np.where(is_turned, -odds, odds)


def _log_t_masses(start: Floats, width: Floats, df: Floats) -> Floats:
    """`_log_t_mass` of many observations, whose widths are positive."""
    logs = np.empty(len(start))
    is_narrow = width * (2 * np.abs(start) + width) < np.minimum(1.0, df / 4)
    a, w, d = (each[is_narrow, None] for each in (start, width, df))
    u = w * (LEGENDRE_NODES + 1) / 2
    heights = np.exp((d / 2 - 1) * np.log1p(-u * (2 * a + u) / d))
    logs[is_narrow] = np.log(w[:, 0] / 2) + np.log(heights @ LEGENDRE_WEIGHTS)
    a, w, d = (each[~is_narrow] for each in (start, width, df))
    with np.errstate(all="ignore"):
        room = d - w * (2 * a + w)
        end = np.where(room > 0, (a + w) * np.sqrt(d / room), np.inf)
        points = np.where(a + end > 0, [a, end], [-end, -a])
        halves = log_f_tail(points**2, 1, d) - math.log(2)
        near, far = np.where(points > 0, halves, np.log1p(-np.exp(halves)))
    log_density = (1 - d) / 2 * np.log1p(a * a / d) - np.log(d) / 2 - betaln(0.5, d / 2)
    logs[~is_narrow] = near + np.log(-np.expm1(np.minimum(far - near, -1e-300))) - log_density
    return logs


def _t_log_odds(value: Floats, below: Floats, above: Floats, df: Floats | None) -> Floats:
    """`_log_odds` of many t values, however close their limits."""
    assert df is not None
    return _log_t_masses(-value, below, df) - _log_t_masses(value, above, df)


def _ends(
    odds: Callable[[Floats, Floats, Floats, Floats | None], Floats],
    farthest: float,
    below: Floats,
    above: Floats,
    target: float,
    df: Floats | None,
) -> Floats:
    """Where the log ``odds`` reach ``target``, by the Illinois method. NaN where it fails."""

    def excess(distance: Floats, rows: Ints) -> Floats:
        own = None if df is None else df[rows]
        return odds(distance, below[rows], above[rows], own) - target

    count = len(below)
    found = np.full(count, np.nan)
    rows = np.arange(count)
    reach = 4.0
    points, heights = np.full((2, 2, count), np.nan)
    while len(rows) and reach < farthest:
        points[:, rows] = [[-reach], [reach]]
        heights[:, rows] = [excess(side[rows], rows) for side in points]
        rows = rows[heights[0, rows] * heights[1, rows] > 0]
        reach = 4 * reach
    rows = np.flatnonzero(heights[0] * heights[1] < 0)
    (a, b) = points[:, rows]
    (at_a, at_b) = heights[:, rows]
    for _ in range(60):
        new = b - at_b * (b - a) / (at_b - at_a)
        at_new = excess(new, rows)
        is_done = np.abs(at_new) < 1e-10
        found[rows[is_done]] = new[is_done]
        a, at_a = np.where(at_new * at_b < 0, [b, at_b], [a, at_a / 2])
        if not (left := np.abs(at_new) >= 1e-10).any():
            break
        rows = rows[left]
        a = a[left]
        at_a = at_a[left]
        b = new[left]
        at_b = at_new[left]
    return found


def intervals(
    value: Floats, below: Floats, above: Floats, level: float, df: Floats | None
) -> Floats:
    """`interval` of many observations, as (2, observations)."""
    ends = np.full((2, len(value)), np.nan)
    bound = math.log((1 + level) / (1 - level))
    if len(value) >= WORTH_ARRAYS:
        for end, target in zip(ends, (bound, -bound), strict=True):
            end[:] = value - _ends(_plain_log_odds, 1e4, below, above, target, df)
            # Late in a path the limits are so close that plain tails lose their digits.
            rows = np.flatnonzero(np.isnan(end) & (below > 0) & (above > 0))
            if df is not None and len(rows) >= WORTH_ARRAYS:
                shifts = _ends(_t_log_odds, 1e12, below[rows], above[rows], target, df[rows])
                end[rows] = value[rows] - shifts
    for k in np.flatnonzero(np.isnan(ends).any(axis=0)):
        ends[:, k] = interval(value[k], below[k], above[k], level, None if df is None else df[k])
    return ends
