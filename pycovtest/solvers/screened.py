"""A stretch of a wide lasso path, traced on a working set and then proved right for all columns.

Scores are linear between knots, so it is enough that every other column is within its bounds at
each knot. Most columns need no product at most knots: their score is within their length, times the
bend in the fitted values, of the straight line between two knots where it is known.
"""

import math
from functools import cache

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.compiled import vector_kernel
from pycovtest.solvers import kernels
from pycovtest.solvers.gram import Gram
from pycovtest.solvers.homotopy import Homotopy, empty_state
from pycovtest.solvers.kernels import (
    BARRED,
    COLUMN,
    DUE_COLUMN,
    END,
    Record,
)

# A stretch has this many events, or a share of the active set, whose Gram matrix it forms anew.
STRETCH = 32
SHARE = 0.15
# The waiting columns in a working set, for each event.
WAITING = 5
# It grows each time that it proves too small, but to few more than this.
MOST_WAITING = 2000
# Screening pays if x has this many times the columns of the working set, and this many more.
LEAST_GAIN = 2.5
OVERHEAD = 500
# A column this close to its bound, as a share of lambda, may be in a tie.
SCREENED_TIE_MARGIN = 1e-9


@vector_kernel
def _least_slack(
    columns: Floats,
    lengths: Floats,
    corr: Floats,
    moved: Floats,
    bounds: Floats,
    bend: Floats,
    after: Ints,
    slack: Floats,
    least: Floats,
) -> None:
    """Move ``corr`` to the last knot, and find how near each column comes to its bound.

    ``moved`` is the change in the fitted values at each knot. The knots form a tree of intervals:
    that with the middle k ends at ``after[k]``, and strays from its chord by ``bend[k]``.
    ``least`` takes the least slack that had to be computed, which is negative if any is.
    """
    last = len(bounds) - 1
    for j in range(len(columns)):
        column = columns[j]
        start = corr[j]
        slack[0] = bounds[0] - abs(start)
        least[j] = math.inf
        left = 0
        knot = last
        while left < last:
            change = 0.0
            row = moved[knot]
            for i in range(len(column)):
                change += column[i] * row[i]
            if knot == last:
                corr[j] = start - change
            slack[knot] = bounds[knot] - abs(start - change)
            least[j] = min(least[j], slack[knot])
            while left < last and (
                knot == left + 1
                or least[j] < 0
                or min(slack[left], slack[knot]) > lengths[j] * bend[(left + knot) // 2]
            ):
                left = knot
                knot = after[knot]
            knot = (left + knot) // 2


@cache
def _halvings(count: int) -> tuple[Ints, Ints]:
    """Intervals of knots, halved down to single segments.

    Returns (left end, knot, right end) for each knot inside each interval, and ``after``.
    """
    inside: list[tuple[int, int, int]] = []
    after = np.full(count, count - 1)
    intervals = [(0, count - 1)]
    for left, right in intervals:
        if right - left > 1:
            middle = (left + right) // 2
            after[middle] = right
            inside += [(left, knot, right) for knot in range(left + 1, right)]
            intervals += [(left, middle), (middle, right)]
    return np.array(inside, dtype=np.int64).reshape(-1, 3).T, after


def _bends(moved: Floats, lambdas: Floats) -> tuple[Floats, Ints]:
    """``bend`` and ``after``, for `_least_slack`."""
    (left, knot, right), after = _halvings(len(lambdas))
    width = lambdas[left] - lambdas[right]
    rows = np.arange(len(knot))
    share = (lambdas[left] - lambdas[knot]) / np.where(width > 0, width, 1.0)
    weights = np.zeros((len(knot), len(lambdas)))
    bend = np.zeros(len(lambdas))
    weights[rows, left] = share - 1
    weights[rows, knot] = 1.0
    weights[rows, right] = -share
    off = weights @ moved
    np.maximum.at(bend, (left + right) // 2, np.sqrt(np.einsum("ki,ki->k", off, off)))
    return bend, after


def _trace_on(
    fit: Homotopy, z: Floats, ridge: Floats, working: Ints, rows: int, tests: bool
) -> tuple[Homotopy, Record, Floats]:
    """The stretch, were these the only columns; and the change in the fit at each of its knots."""
    quad = fit.gram.quad
    part = z[:, working]
    matrix = part.T @ part
    matrix.flat[:: len(working) + 1] += ridge[working]
    trial = fit.restricted(Gram.whole(matrix, quad.floor[working], quad.rank), working)
    size = len(trial.active)
    seen = np.zeros(len(working), dtype=np.int64)
    seen[:size] = trial.active
    start = trial.coef.copy()
    record = Record.empty(rows, min(size + rows, len(working)), seen, size)
    spare = empty_state(len(working), len(trial.state.active) - 1)
    kernels.trace(trial.gram.quad, trial.state, spare, record, kernels.LASSO, tests)
    rows, width = record.counters
    moved = np.zeros((rows + 1, len(z)))
    moved[1:] = (record.coef[:rows, :width] - start[seen[:width]]) @ part[:, seen[:width]].T
    return trial, record, moved


def _for_all_columns(record: Record, working: Ints, seen: Ints, count: int) -> Record:
    """A working set's record, as one of a path that has seen ``count`` columns so far."""
    rows, width = record.counters
    columns = working[record.seen[:width]]
    place = np.full(len(seen), -1)
    place[seen[:count]] = np.arange(count)
    new = columns[place[columns] < 0]
    seen[count : count + len(new)] = new
    place[new] = np.arange(count, count + len(new))
    coef = np.zeros((rows, count + len(new)))
    coef[:, place[columns]] = record.coef[:rows, :width]
    record.event[:rows, COLUMN] = working[record.event[:rows, COLUMN]]
    return Record(record.event, record.value, coef, seen, np.array([rows, count + len(new)]))


def screened_trace(fit: Homotopy, rows: int, seen: Ints, count: int, tests: bool) -> Record | None:
    """Run `kernels.trace` of the lasso for at most ``rows`` events, which ``fit`` has room for.

    None where screening does not pay. The active rows of the Gram matrix are then at hand.
    """
    state = fit.state
    quad = fit.gram.quad
    p = len(fit.coef)
    if fit.gram.source is None:
        return None
    (z, ridge) = fit.gram.source
    lengths = np.sqrt(quad.diagonal)
    is_working = np.zeros(p, dtype=bool)
    is_working[fit.active] = is_working[state.counters[DUE_COLUMN]] = True
    stretch = max(STRETCH, int(SHARE * len(fit.active)))
    slack = fit.lambda_ - np.abs(state.corr)
    more = WAITING * stretch
    most = min((p - OVERHEAD) / LEAST_GAIN, MOST_WAITING + 3 * len(fit.active))
    while is_working.sum() + more <= most:
        is_out = ~is_working & (state.role != BARRED)
        distance = np.divide(slack, lengths, out=np.full(p, np.inf), where=is_out)
        is_working[np.argpartition(distance, more)[:more]] = True
        working = np.flatnonzero(is_working)
        trial, record, moved = _trace_on(fit, z, ridge, working, min(rows, stretch), tests)
        lambdas = np.append(fit.lambda_, record.value[: len(moved) - 1, END])
        corr = state.corr.copy()
        slack = np.empty(p)
        bounds = lambdas * (1 - SCREENED_TIE_MARGIN)
        is_out = ~is_working & (state.role != BARRED)
        if trial.is_finished():
            # At lambda = 0 only rounding error is allowed. No column can enter a full active set.
            is_full = len(trial.active) >= quad.rank
            bounds[-1] = lambdas[0] if is_full else quad.floor[is_out].min(initial=lambdas[0])
        bend, after = _bends(moved, lambdas)
        # The bound at the end is not on the line through the others, so no chord may lean on it.
        bend[(after == len(after) - 1) & trial.is_finished()] = np.inf
        _least_slack(z.T, lengths, corr, moved, bounds, bend, after, np.empty(len(bounds)), slack)
        if (slack[is_out] >= 0).all():
            state.corr[:] = corr
            fit.take_over(trial, working)
            return _for_all_columns(record, working, seen, count)
        more = int(np.clip((slack[is_out] < 0).sum(), len(working) // 4 + 1, len(working)))
    fit.gram.fetch(fit.active, state, ahead=0)
    return None
