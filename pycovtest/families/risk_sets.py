"""The risk sets of a Cox model, and the sums over them.

Each event time of each stratum has a slot, and an empty slot comes before each stratum. A row is at
risk in the slots after its ``before``, up to its ``last``. So one pass over the rows and one over
the slots give every sum, in one of three ways:

NESTED       Without delayed entry, running totals. Each slot is held relative to its own largest
             linear predictor, so one huge value neither overflows nor wipes out the later slots.
COMPENSATED  With it, rows leave the running totals again. Those carry twice the digits.
TREE         Where the totals differ too much even for that, a binary tree, which only adds.
"""

import math
from typing import NamedTuple

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.compiled import kernel

NESTED, COMPENSATED, TREE = range(3)
# Compensated sums keep all their digits while the totals of a stratum differ by less than this.
WIDEST_RANGE = 1e15

# Rows of the table that has a column for each slot. With d events there, of mean weight w,
# f = 0, 1/d, ... (Efron) or 0, and s = the risk set's total less f times that of the events:
TOP, SHRINK = 0, 1  # the largest linear predictor; from the next slot's scale to this one's
H0, H1 = 2, 3  # the sums of w/s and wf/s
C0, C1, C2 = 4, 5, 6  # the sums of w/s^2, wf/s^2 and wf^2/s^2
TABLE_ROWS = 7
# Rows of the space to work in, each twice as long as there are slots.
TOTAL, OF_EVENTS, RUNNING, LOW_DIGITS = range(4)
WORK_ROWS = 4


class RiskSets(NamedTuple):
    """Which rows are at risk at each event time. A row that never is has the slots 0."""

    weights: Floats  # (n,)
    events: Ints  # the rows that have an event, and some weight
    before: Ints  # (n,)
    last: Ints  # (n,)
    deaths: Ints  # for each slot, the number of events
    death_weights: Floats  # and their total weight
    is_delayed: bool


def risk_sets(
    stop: Floats, status: Floats, start: Floats | None, strata: Ints | None, weights: Floats
) -> RiskSets:
    """A row is at risk at the times t of its stratum with start < t <= stop."""
    n = len(stop)
    events = np.flatnonzero(status * weights)
    times = np.unique(stop[events])
    # One key orders the slots by stratum, then time. A stratum's empty slot has the time 0.
    first = np.zeros(n, dtype=np.int64) if strata is None else strata * (len(times) + 1)
    ends = first + np.searchsorted(times, stop, "right")
    keys = np.unique(np.concatenate([[0], first, ends[events]]))
    begins = first if start is None else first + np.searchsorted(times, start, "right")
    before, last = (np.searchsorted(keys, key, "right") - 1 for key in (begins, ends))
    is_at_risk = (before < last) & (weights > 0)
    before = before * is_at_risk
    last = last * is_at_risk
    deaths = np.bincount(last[events], minlength=len(keys))
    totals = np.bincount(last[events], weights[events], len(keys)).astype(float)
    return RiskSets(weights, events, before, last, deaths, totals, bool(deaths[before].any()))


@kernel
def _two_sum(a: float, b: float) -> tuple[float, float]:
    """a + b, and what its rounding lost."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@kernel
def _gather(values: Floats, sets: RiskSets, shrink: Floats, way: int, work: Floats) -> None:
    """Fill TOTAL and OF_EVENTS with the sums of ``values`` over each slot's rows and events."""
    total = work[TOTAL]
    of_events = work[OF_EVENTS]
    low = work[LOW_DIGITS]
    slots = len(shrink)
    for g in range(slots):
        total[g] = 0.0
        of_events[g] = 0.0
        low[g] = 0.0
        low[slots + g] = 0.0
    for i in sets.events:
        of_events[sets.last[i]] += values[i]
    if way == NESTED:
        for i in range(len(values)):
            total[sets.last[i]] += values[i]
        for g in range(slots - 2, 0, -1):
            total[g] += total[g + 1] * shrink[g]
    elif way == COMPENSATED:
        for i in range(len(values)):
            for g, value in ((sets.last[i], values[i]), (sets.before[i], -values[i])):
                total[g], lost = _two_sum(total[g], value)
                low[g] += lost
        high = 0.0
        rest = 0.0
        for g in range(slots - 1, 0, -1):
            high, lost = _two_sum(high * shrink[g], total[g])
            rest = rest * shrink[g] + lost + low[g]
            high, rest = _two_sum(high, rest)
            total[g] = high
    else:
        for i in range(len(values)):
            left = slots + sets.before[i] + 1
            right = slots + sets.last[i] + 1
            while left < right:
                if left % 2:
                    low[left] += values[i]
                if right % 2:
                    low[right - 1] += values[i]
                left = (left + 1) // 2
                right = right // 2
        for node in range(2, 2 * slots):
            low[node] += low[node // 2]
        for g in range(slots):
            total[g] = low[slots + g]


@kernel
def _scatter(sets: RiskSets, shrink: Floats, way: int, work: Floats, out: Floats) -> None:
    """For each row, the sum of RUNNING over the slots in which it is at risk."""
    running = work[RUNNING]
    low = work[LOW_DIGITS]
    slots = len(shrink)
    if way == NESTED:
        for g in range(1, slots):
            running[g] += running[g - 1] * shrink[g - 1]
        for i in range(len(out)):
            out[i] = running[sets.last[i]]
    elif way == COMPENSATED:
        low[0] = 0.0
        for g in range(1, slots):
            carried = shrink[g - 1]
            running[g], lost = _two_sum(running[g - 1] * carried, running[g])
            low[g] = low[g - 1] * carried + lost
        for i in range(len(out)):
            a = sets.before[i]
            b = sets.last[i]
            out[i] = (running[b] - running[a]) + (low[b] - low[a])
    else:
        for node in range(2 * slots - 1, 0, -1):
            low[node] = (
                running[node - slots] if node >= slots else low[2 * node] + low[2 * node + 1]
            )
        for i in range(len(out)):
            left = slots + sets.before[i] + 1
            right = slots + sets.last[i] + 1
            out[i] = 0.0
            while left < right:
                if left % 2:
                    out[i] += low[left]
                if right % 2:
                    out[i] += low[right - 1]
                left = (left + 1) // 2
                right = right // 2


@kernel
def _set_scales(eta: Floats, sets: RiskSets, top: Floats, shrink: Floats) -> None:
    """With delayed entry, a whole stratum has the scale of its first slot."""
    slots = len(top)
    for g in range(slots):
        top[g] = -math.inf
        shrink[g] = 0.0
    for i in range(len(eta)):
        top[sets.last[i]] = max(top[sets.last[i]], eta[i])
    for g in range(slots - 2, 0, -1):
        if sets.deaths[g] and sets.deaths[g + 1]:
            top[g] = max(top[g], top[g + 1])
    for g in range(1, slots - 1):
        if sets.deaths[g] and sets.deaths[g + 1]:
            top[g + 1] = top[g] if sets.is_delayed else top[g + 1]
            shrink[g] = 1.0 if top[g + 1] == top[g] else math.exp(top[g + 1] - top[g])


@kernel
def _is_too_wide(deaths: Ints, totals: Floats) -> bool:
    least = math.inf
    most = 0.0
    for g in range(len(deaths)):
        least, most = (min(least, totals[g]), max(most, totals[g])) if deaths[g] else (math.inf, 0)
        if deaths[g] and not most < WIDEST_RANGE * least:
            return True
    return False


@kernel
def risk_sums(
    eta: Floats,
    sets: RiskSets,
    efron: bool,
    risk: Floats,
    expected: Floats,
    table: Floats,
    work: Floats,
) -> tuple[float, int]:
    """Fill ``risk``, ``expected`` events and ``table``. Returns -loglik, and the way to sum."""
    top = table[TOP]
    shrink = table[SHRINK]
    loss = 0.0
    _set_scales(eta, sets, top, shrink)
    for i in range(len(eta)):
        risk[i] = sets.weights[i] * math.exp(eta[i] - top[sets.last[i]]) if sets.last[i] else 0.0
    way = COMPENSATED if sets.is_delayed else NESTED
    _gather(risk, sets, shrink, way, work)
    if sets.is_delayed and _is_too_wide(sets.deaths, work[TOTAL]):
        way = TREE
        _gather(risk, sets, shrink, way, work)
    for g in range(len(top)):
        deaths = sets.deaths[g]
        terms = deaths if efron else min(deaths, 1)
        for k in range(terms):
            f = k / deaths
            weight = sets.death_weights[g] / terms
            size = work[TOTAL, g] - f * work[OF_EVENTS, g]
            # A risk set that vanishes beside its stratum's largest leaves no likelihood.
            inverse = 1 / size if size > 1e-150 else math.nan
            loss -= weight * math.log(inverse)
            table[H0, g] += weight * inverse
            table[H1, g] += weight * f * inverse
            table[C0, g] += weight * inverse * inverse
            table[C1, g] += weight * f * inverse * inverse
            table[C2, g] += weight * f * f * inverse * inverse
        work[RUNNING, g] = table[H0, g]
    _scatter(sets, shrink, way, work, expected)
    for i in sets.events:
        expected[i] -= table[H1, sets.last[i]]
        loss += sets.weights[i] * (top[sets.last[i]] - eta[i])
    for i in range(len(eta)):
        expected[i] *= risk[i]
    return loss, way


@kernel
def weigh_rows(
    values: Floats,
    origin: int,
    sets: RiskSets,
    way: int,
    risk: Floats,
    expected: Floats,
    table: Floats,
    shares: bool,
    work: Floats,
    out: Floats,
) -> None:
    """W times each row of ``values``; with ``shares``, Lin and Wei's score residuals instead.

    W ignores a constant. Taking out the value at ``origin`` first avoids cancellation.
    """
    total = work[TOTAL]
    of_events = work[OF_EVENTS]
    shrink = table[SHRINK]
    for c in range(len(values)):
        v = values[c]
        found = out[c]
        typical = values[c, origin]
        for i in range(len(v)):
            found[i] = risk[i] * (v[i] - typical)
        _gather(found, sets, shrink, way, work)
        for g in range(len(shrink)):
            work[RUNNING, g] = total[g] * table[C0, g] - of_events[g] * table[C1, g]
        _scatter(sets, shrink, way, work, found)
        for i in sets.events:
            g = sets.last[i]
            found[i] -= total[g] * table[C1, g] - of_events[g] * table[C2, g]
        sign = -1.0 if shares else 1.0
        for i in range(len(v)):
            found[i] = sign * (expected[i] * (v[i] - typical) - risk[i] * found[i])
        for i in sets.events[: len(sets.events) if shares else 0]:
            g = sets.last[i]
            mean = (total[g] * table[H0, g] - of_events[g] * table[H1, g]) / sets.death_weights[g]
            found[i] += sets.weights[i] * (v[i] - typical - mean)


def squared_shares(sets: RiskSets, way: int, risk: Floats, table: Floats, work: Floats) -> Floats:
    """For each row, the sum over the events of its squared share of the risk set."""
    sums = np.empty(len(risk))
    work[RUNNING, : table.shape[1]] = table[C0]
    _scatter(sets, table[SHRINK] ** 2, way, work, sums)
    own = sets.last[sets.events]
    sums[sets.events] -= 2 * table[C1, own] - table[C2, own]
    return risk**2 * sums
