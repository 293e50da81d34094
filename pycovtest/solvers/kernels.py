"""The compiled homotopy for ``b'Hb/2 - c'b + lambda |b|_1``.

A `State` is an exact solution. It moves in straight lines, from event to event, while lambda goes
to a target and c changes by ``drift``. That one motion gives the lasso path (lambda falls), a fit
without one variable (its contribution drifts back into c), and a warm start (c drifts to its new
value). The Cholesky factor of the active block of H is updated, never recomputed.

Loops are written out, because array expressions multiply the time that numba takes to compile.
Numba's cache does not see changes in other files, so kernels that call each other share a file.
"""

import math
from typing import NamedTuple

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.compiled import inlined_kernel, kernel, vector_kernel

# Roles of a variable. SPANNED lies in the span of the active set, until something leaves it.
FREE = 0
ACTIVE = 1
BARRED = 2
SPANNED = 3
# Events.
NONE = 0
ENTER = 1
DROP = -1
# When an active variable leaves: as its coefficient reaches 0, never, or as it turns back.
LASSO = 0
LAR = 1
STAGEWISE = 2
# Why a kernel returned. A value of 0 or more is the variable whose row of H it needs.
DONE = -1
PAUSED = -2

# Slots of State.counters: the size of the active set, the event that is due, and its variable.
SIZE = 0
DUE = 1
DUE_COLUMN = 2
# Slots of Record.counters.
ROWS_FILLED = 0
COLUMNS_SEEN = 1
# Columns of Record.event.
KIND = 0
COLUMN = 1
# Columns of Record.value: lambda at the event and at the next, the covariance, and the squared
# length of the move. `trace_many` has b'c + lambda |b|_1 and b'b in place of the last.
START = 0
END = 1
COVARIANCE = 2
LENGTH = 3
EXPLAINED = 3
SQUARED_NORM = 4
# Columns of what `leave_one_out` finds for each refit.
CORRELATION = 0
UNEXPLAINED = 1
ACTIVE_COUNT = 2

# A column is collinear when the active set leaves less than this share of its squared length.
PIVOT = 1e-11
# Events closer than this fraction of the remaining way are tied.
TIE = 1e-11


class Quadratic(NamedTuple):
    """H, of which only some rows may be at hand."""

    rows: Floats  # (slots, p)
    slot: Ints  # (p,) where each variable's row is, or -1
    diagonal: Floats  # (p,)
    floor: Floats  # (p,) correlations below this are rounding error
    rank: int  # no more variables than this can be active


class State(NamedTuple):
    """A solution, and the scratch space to move it."""

    coef: Floats  # (p,)
    corr: Floats  # (p,) c - Hb
    sign: Floats  # (p,) of active coefficients; 0 marks one that is not penalized
    role: Ints  # (p,)
    drift: Floats  # (p,) the change in c that is still to come
    slope: Floats  # (p,) the change in corr over the rest of the way
    active: Ints  # (capacity,) in the order of the factor
    move: Floats  # (capacity,) the change in their coefficients over the rest of the way
    factor: Floats  # lower Cholesky factor, packed by rows
    counters: Ints  # SIZE, DUE, DUE_COLUMN
    lambda_: Floats  # (1,) lambda


class Record(NamedTuple):
    """One row for each event of a path, describing the segment that follows it."""

    event: Ints  # (rows, 2) KIND, COLUMN
    value: Floats  # (rows, 4) START, END, COVARIANCE, LENGTH
    coef: Floats  # (rows, width) at the end of the segment, for the variables seen so far
    seen: Ints  # (p,) variables in order of first entry
    counters: Ints  # ROWS_FILLED, COLUMNS_SEEN

    @classmethod
    def empty(cls, rows: int, width: int, seen: Ints, already: int = 0) -> "Record":
        """Space for ``rows`` events."""
        event = np.zeros((rows, 2), dtype=np.int64)
        value = np.zeros((rows, 4))
        return cls(event, value, np.zeros((rows, width)), seen, np.array([0, already]))


@vector_kernel
def forward(factor: Floats, size: int, vector: Floats) -> float:
    """Solve L x = vector in place, and return x'x."""
    total = 0.0
    start = 0
    for i in range(size):
        row = factor[start : start + i]
        value = 0.0
        for k in range(i):
            value += row[k] * vector[k]
        value = (vector[i] - value) / factor[start + i]
        vector[i] = value
        total += value * value
        start += i + 1
    return total


@vector_kernel
def backward(factor: Floats, size: int, vector: Floats) -> None:
    """Solve L'x = vector in place."""
    for i in range(size - 1, -1, -1):
        row = factor[i * (i + 1) // 2 :]
        value = vector[i] / row[i]
        vector[i] = value
        for k in range(i):
            vector[k] -= value * row[k]


@vector_kernel
def aim(quad: Quadratic, state: State, change: float) -> float:
    """Set ``move`` and ``slope`` for a change in lambda. Returns move' H move."""
    size = state.counters[SIZE]
    move = state.move
    slope = state.slope
    for i in range(size):
        j = state.active[i]
        move[i] = state.drift[j] - change * state.sign[j]
    length = forward(state.factor, size, move)
    backward(state.factor, size, move)
    p = len(slope)
    for j in range(p):
        slope[j] = state.drift[j]
    # Four rows at a time, so that slope is read and written a quarter as often.
    for i in range(0, size - 3, 4):
        r0 = quad.rows[quad.slot[state.active[i]]]
        r1 = quad.rows[quad.slot[state.active[i + 1]]]
        r2 = quad.rows[quad.slot[state.active[i + 2]]]
        r3 = quad.rows[quad.slot[state.active[i + 3]]]
        m0 = move[i]
        m1 = move[i + 1]
        m2 = move[i + 2]
        m3 = move[i + 3]
        for j in range(p):
            slope[j] -= m0 * r0[j] + m1 * r1[j] + m2 * r2[j] + m3 * r3[j]
    for i in range(size - size % 4, size):
        r0 = quad.rows[quad.slot[state.active[i]]]
        m0 = move[i]
        for j in range(p):
            slope[j] -= m0 * r0[j]
    return length


@kernel
def border(quad: Quadratic, state: State, j: int) -> bool:
    """Write the factor's next row for variable j. False if the active set spans j."""
    size = state.counters[SIZE]
    if size >= quad.rank:
        return False
    row = state.factor[size * (size + 1) // 2 :]
    for i in range(size):
        row[i] = quad.rows[quad.slot[state.active[i]], j]
    pivot = quad.diagonal[j] - forward(state.factor, size, row)
    if not pivot > PIVOT * quad.diagonal[j]:
        return False
    row[size] = math.sqrt(pivot)
    return True


@inlined_kernel
def shrink(factor: Floats, size: int, gone: int, cosine: Floats, sine: Floats) -> None:
    """Take a row and column out of the factored matrix, by Givens rotations."""
    for i in range(gone, size - 1):
        old = (i + 1) * (i + 2) // 2
        new = i * (i + 1) // 2
        for k in range(gone):
            factor[new + k] = factor[old + k]
        carried = factor[old + gone]
        for k in range(gone, i):
            value = factor[old + k + 1]
            factor[new + k] = cosine[k] * carried + sine[k] * value
            carried = cosine[k] * value - sine[k] * carried
        value = factor[old + i + 1]
        length = math.sqrt(carried * carried + value * value)
        cosine[i] = carried / length
        sine[i] = value / length
        factor[new + i] = length


@kernel
def remove(state: State, j: int) -> None:
    """Take j out of the active set."""
    size = state.counters[SIZE]
    gone = 0
    while state.active[gone] != j:
        gone += 1
    shrink(state.factor, size, gone, state.move, state.slope)
    for i in range(gone, size - 1):
        state.active[i] = state.active[i + 1]
    state.counters[SIZE] = size - 1
    state.role[j] = FREE
    for k in range(len(state.role)):
        if state.role[k] == SPANNED:
            state.role[k] = FREE


@kernel
def step(quad: Quadratic, state: State, target: float, rule: int) -> tuple[float, float, float]:
    """Apply the event that is due, then move to the next one, or to the end of the way.

    Returns the fraction of the way moved, the squared length of the move, and the part of the
    squared length of the whole way that is due to the last active variable.

    Tied events are taken one at a time, lowest variable first. This is Murty's rule, which
    cannot cycle when H is positive definite.
    """
    coef = state.coef
    corr = state.corr
    sign = state.sign
    role = state.role
    slope = state.slope
    counters = state.counters
    move = state.move
    floor = quad.floor
    if counters[DUE] == ENTER:
        state.active[counters[SIZE]] = counters[DUE_COLUMN]
        role[counters[DUE_COLUMN]] = ACTIVE
        counters[SIZE] += 1
    elif counters[DUE] == DROP:
        remove(state, counters[DUE_COLUMN])
    size = counters[SIZE]
    lambda_ = state.lambda_[0]
    p = len(coef)
    length = aim(quad, state, target - lambda_)
    own = (move[size - 1] * state.factor[size * (size + 1) // 2 - 1]) ** 2 if size else 0.0

    while True:
        # A bound is crossed on the way only if it is broken at the end. `left`, the fraction of
        # the way that remains, is computed directly: 1 - gone loses a tiny next lambda.
        event = NONE
        which = p
        gone = 2.0
        left = 0.0
        for j in range(p if size < quad.rank else 0):
            end = corr[j] + slope[j]
            excess = abs(end) - target
            if excess > floor[j] and role[j] == FREE:
                slack = max(lambda_ - (corr[j] if end > 0 else -corr[j]), 0.0)
                if slack < (gone - TIE) * (slack + excess):
                    event = ENTER
                    which = j
                    gone = slack / (slack + excess)
                    left = excess / (slack + excess)
        for i in range(size if rule != LAR else 0):
            j = state.active[i]
            slack = max(sign[j] * coef[j], 0.0) if rule == LASSO else 0.0
            excess = -sign[j] * move[i] - slack
            if excess * quad.diagonal[j] > floor[j]:
                at = slack / (slack + excess)
                if at < gone - TIE or (at < gone + TIE and j < which):
                    event = DROP
                    which = j
                    gone = at
                    left = excess / (slack + excess)
        if event != ENTER or border(quad, state, which):
            break
        role[which] = SPANNED

    if event == NONE:
        gone = 1.0
    elif gone < TIE:
        gone = 0.0
        left = 1.0
    if event == ENTER:
        sign[which] = 1.0 if corr[which] + slope[which] > 0 else -1.0
    if gone > 0:
        lambda_ = target + left * (lambda_ - target)
        for j in range(p):
            corr[j] += gone * slope[j]
            state.drift[j] *= left
        for i in range(size):
            j = state.active[i]
            coef[j] += gone * move[i]
            corr[j] = lambda_ * sign[j]
    if event == ENTER:
        # Under drift, a variable can pass its bound while it is spanned. That excess is still due.
        excess = corr[which] - lambda_ * sign[which]
        if state.lambda_[0] == target and abs(excess) > 100 * floor[which] + 1e-9 * lambda_:
            state.drift[which] += excess
        corr[which] = lambda_ * sign[which]
    elif event == DROP and rule == LASSO:
        coef[which] = 0.0
    state.lambda_[0] = lambda_
    counters[DUE] = event
    counters[DUE_COLUMN] = which
    return gone, gone * gone * length, own


@inlined_kernel
def follow(quad: Quadratic, state: State, target: float, budget: int) -> int:
    """Move to lambda = target with all the drift applied, in at most ``budget`` events."""
    for _ in range(budget):
        if state.counters[DUE] == ENTER and quad.slot[state.counters[DUE_COLUMN]] < 0:
            return state.counters[DUE_COLUMN]
        step(quad, state, target, np.int64(LASSO))  # type: ignore[arg-type]
        if state.counters[DUE] == NONE:
            return DONE
    return PAUSED


@kernel
def copy_state(source: State, copy: State) -> None:
    """Copy a solution, with the factor's row for an entry that is due."""
    for j in range(len(source.coef)):
        copy.coef[j] = source.coef[j]
        copy.corr[j] = source.corr[j]
        copy.sign[j] = source.sign[j]
        copy.role[j] = source.role[j]
        copy.drift[j] = source.drift[j]
    size = source.counters[SIZE]
    for i in range(size):
        copy.active[i] = source.active[i]
    if source.counters[DUE] == ENTER:
        size += 1
    for i in range(size * (size + 1) // 2):
        copy.factor[i] = source.factor[i]
    for i in range(3):
        copy.counters[i] = source.counters[i]
    copy.lambda_[0] = source.lambda_[0]


@inlined_kernel
def covariance(quad: Quadratic, state: State, spare: State, gone: float, own: float) -> float:
    """c'(b - b_A) after the step that followed an entry; A is the active set before the entry.

    While no coefficient of the fit on A reaches zero, this is ``gone * own``: the knot formula.
    Otherwise the path on A is continued in ``spare``.
    """
    size = state.counters[SIZE] - 1
    factor = state.factor
    lambda_ = state.lambda_[0]
    # With u = H_AA^-1 H_Aj, the fit on A, signs kept, is b_A + u b_j.
    u = spare.move
    for i in range(size):
        u[i] = factor[size * (size + 1) // 2 + i]
    last = state.active[size]
    entered = gone * state.move[size]
    holds = True
    backward(factor, size, u)
    for i in range(size):
        j = state.active[i]
        if state.sign[j] * (state.coef[j] + u[i] * entered) < 0:
            holds = False
    if holds:
        return gone * own

    # Start from b, and let the contribution of j drift back into c.
    copy_state(state, spare)
    spare.counters[SIZE] = size
    spare.counters[DUE] = NONE
    own_row = quad.rows[quad.slot[last]]
    for j in range(len(spare.coef)):
        spare.drift[j] = own_row[j] * entered
        if spare.role[j] != ACTIVE or j == last:
            spare.role[j] = BARRED
    spare.coef[last] = 0.0
    if follow(quad, spare, lambda_, 50 * size + 1000) != DONE:
        return math.nan
    # c = corr + Hb, and H (b - b_A) is the difference of the correlations.
    total = 0.0
    for i in range(size + 1):
        j = state.active[i]
        total += state.corr[j] * (state.coef[j] - spare.coef[j])
        total += state.coef[j] * (spare.corr[j] - state.corr[j])
    return total


@kernel
def trace(
    quad: Quadratic, state: State, spare: State, record: Record, rule: int, tests: bool
) -> int:
    """Follow the path towards lambda = 0 until ``record`` is full. An event must be due."""
    while record.counters[ROWS_FILLED] < len(record.event):
        event = state.counters[DUE]
        j = state.counters[DUE_COLUMN]
        row = record.counters[ROWS_FILLED]
        if event == NONE:
            return DONE
        if event == ENTER:
            if quad.slot[j] < 0:
                return j
            place = 0
            while place < record.counters[COLUMNS_SEEN] and record.seen[place] != j:
                place += 1
            record.seen[place] = j
            record.counters[COLUMNS_SEEN] = max(record.counters[COLUMNS_SEEN], place + 1)
        record.event[row, KIND] = event
        record.event[row, COLUMN] = j
        record.value[row, START] = state.lambda_[0]
        gone, length, own = step(quad, state, 0.0, rule)
        record.value[row, END] = state.lambda_[0]
        record.value[row, LENGTH] = length
        record.value[row, COVARIANCE] = math.nan
        if tests and event == ENTER:
            record.value[row, COVARIANCE] = covariance(quad, state, spare, gone, own)
        for place in range(record.counters[COLUMNS_SEEN]):
            record.coef[row, place] = state.coef[record.seen[place]]
        record.counters[ROWS_FILLED] = row + 1
    return DONE if state.counters[DUE] == NONE else PAUSED


@inlined_kernel
def row_of(states: State, k: int) -> State:
    """One of several states, whose fields have a row for each."""
    return State(
        states.coef[k],
        states.corr[k],
        states.sign[k],
        states.role[k],
        states.drift[k],
        states.slope[k],
        states.active[k],
        states.move[k],
        states.factor[k],
        states.counters[k],
        states.lambda_[k],
    )


@kernel
def leave_one_out(
    quad: Quadratic,
    base: State,
    states: State,
    places: Ints,
    is_started: Mask,
    chosen: Ints,
    columns: Ints,
    coef: Floats,
    regression: Floats,
    values: Floats,
) -> bool:
    """Refit without each ``chosen`` one of the active ``columns``. False if one cycles.

    All of H must be at hand. Refit k is made in row ``places[k]`` of ``states``. If it
    ``is_started``, that row holds it at a larger lambda, which is nearer than ``base`` is.

    Row k of ``coef`` takes the fit, and of ``regression`` the coefficients of the column on that
    fit's active set. Row k of ``values`` takes the column's correlation, its part of H that the
    active set leaves, and the size of the active set.
    """
    for k in chosen:
        j = columns[k]
        state = row_of(states, places[k])
        own_row = quad.rows[quad.slot[j]]
        if not is_started[k]:
            copy_state(base, state)
            remove(state, j)
            for i in range(len(own_row)):
                state.drift[i] = own_row[i] * base.coef[j]
            state.coef[j] = 0.0
            state.role[j] = BARRED
        if follow(quad, state, base.lambda_[0], 200 * quad.rank + 1000) != DONE:
            return False
        size = state.counters[SIZE]
        u = state.move
        for i in range(size):
            u[i] = own_row[state.active[i]]
        values[k, CORRELATION] = state.corr[j]
        values[k, ACTIVE_COUNT] = size
        values[k, UNEXPLAINED] = quad.diagonal[j] - forward(state.factor, size, u)
        backward(state.factor, size, u)
        for i in range(size):
            coef[k, state.active[i]] = state.coef[state.active[i]]
            regression[k, state.active[i]] = u[i]
    return True


@kernel
def follow_each(quad: Quadratic, states: State, freed: Ints, moving: Mask, left: Floats) -> None:
    """Apply the drift to each ``moving`` row of ``states``, with all of H at hand.

    Row k first loses the penalty on the variable ``freed[k]``, if it still has it. ``left`` takes
    that variable's part of H that the other active ones leave. A row is no longer ``moving`` if
    they span it, or if it cycles, outgrows its space or ends beyond a bound.
    """
    capacity = states.active.shape[1] - 1
    for k in range(len(freed)):
        if not moving[k]:
            continue
        state = row_of(states, k)
        j = freed[k]
        counters = state.counters
        lambda_ = state.lambda_[0]
        moving[k] = False
        if state.role[j] != ACTIVE:
            if not border(quad, state, j):
                continue
            counters[DUE] = ENTER
            counters[DUE_COLUMN] = j
            state.sign[j] = 1.0
        if state.sign[j]:
            state.drift[j] = state.corr[j]
            state.corr[j] = 0.0
            state.sign[j] = 0.0
        for _ in range(20 * capacity + 100):
            step(quad, state, lambda_, np.int64(LASSO))  # type: ignore[arg-type]
            if counters[DUE] == NONE or counters[SIZE] == capacity < quad.rank:
                break
        moving[k] = counters[DUE] == NONE
        for i in range(len(state.corr)):
            is_outside = state.role[i] != ACTIVE and state.role[i] != BARRED
            if is_outside and not abs(state.corr[i]) <= lambda_ * (1 + 1e-9) + 100 * quad.floor[i]:
                moving[k] = False
        for i in range(counters[SIZE]):
            state.move[i] = 1.0 if state.active[i] == j else 0.0
        left[k] = 1 / forward(state.factor, counters[SIZE], state.move)


@kernel
def restart(quad: Quadratic, state: State, base: State, linear: Floats) -> None:
    """Put ``state`` at the first knot for a new c. ``base`` has no active variable."""
    copy_state(base, state)
    top = 0.0
    for j in range(len(linear)):
        state.corr[j] = linear[j]
        if state.role[j] == FREE:
            top = max(top, abs(linear[j]))
    state.lambda_[0] = top
    step(quad, state, 0.0, np.int64(LASSO))  # type: ignore[arg-type]


@kernel
def trace_many(
    quad: Quadratic,
    base: State,
    state: State,
    spare: State,
    record: Record,
    grams: Floats,
    linear: Floats,
    noise: Floats,
    event: Ints,
    value: Floats,
) -> None:
    """Trace the first steps for each row of ``linear``, with all of H at hand.

    ``event`` and ``value`` are (outcomes, steps, ...) and come in as zeros. ``value`` takes the
    two lambdas and the covariance of a `Record`, then b'c + lambda |b|_1 and b'b. ``noise`` is
    each outcome's rounding error for a column of length 1. ``grams`` is empty, or holds an H for
    each outcome, which overwrites that of ``quad``.
    """
    for outcome in range(len(linear)):
        for j in range(len(quad.floor)):
            if len(grams):
                quad.diagonal[j] = grams[outcome, j, j]
                for k in range(len(quad.floor)):
                    quad.rows[j, k] = grams[outcome, j, k]
            quad.floor[j] = noise[outcome] * math.sqrt(quad.diagonal[j])
        restart(quad, state, base, linear[outcome])
        record.counters[ROWS_FILLED] = 0
        record.counters[COLUMNS_SEEN] = 0
        trace(quad, state, spare, record, np.int64(LASSO), np.bool_(True))  # type: ignore[arg-type]
        for row in range(record.counters[ROWS_FILLED]):
            for k in range(2):
                event[outcome, row, k] = record.event[row, k]
            for k in range(3):
                value[outcome, row, k] = record.value[row, k]
            for place in range(record.counters[COLUMNS_SEEN]):
                b = record.coef[row, place]
                value[outcome, row, EXPLAINED] += b * linear[outcome, record.seen[place]]
                value[outcome, row, EXPLAINED] += abs(b) * record.value[row, END]
                value[outcome, row, SQUARED_NORM] += b * b
                record.coef[row, place] = 0.0


@vector_kernel
def _held_out_terms(state: State, held: Floats, linear: Floats, work: Floats, out: Floats) -> None:
    """The held-out error |Rb|^2 - 2 c'b at b = coef - f move, as a quadratic in f.

    Row j of ``held`` is column j of R, and ``linear`` is c.
    """
    at_end = work[0]
    moving = work[1]
    out[0] = 0.0
    out[1] = 0.0
    out[2] = 0.0
    for i in range(len(at_end)):
        at_end[i] = 0.0
        moving[i] = 0.0
    for k in range(state.counters[SIZE]):
        j = state.active[k]
        column = held[j]
        coef = state.coef[j]
        move = state.move[k]
        out[0] -= 2 * linear[j] * coef
        out[1] += 2 * linear[j] * move
        for i in range(len(column)):
            at_end[i] += coef * column[i]
            moving[i] += move * column[i]
    for i in range(len(at_end)):
        out[0] += at_end[i] * at_end[i]
        out[1] -= 2 * at_end[i] * moving[i]
        out[2] += moving[i] * moving[i]


class FoldProblems(NamedTuple):
    """The least-squares lasso of each of F folds, on m columns, with all of H at hand."""

    grams: Floats  # (F, m, m): H
    diagonals: Floats  # (F, m)
    ranks: Ints  # (F,)
    shares: Floats  # (F,): a fold's lambda over that of all the rows
    held: Floats  # (F, m, rows): R', where R'R is the Gram matrix of the held-out rows


@kernel
def fold_errors(
    folds: FoldProblems,
    quad: Quadratic,
    base: State,
    state: State,
    linear: Floats,
    lambdas: Floats,
    work: Floats,
    errors: Floats,
) -> None:
    """Add each fold's held-out error at falling ``lambdas`` to its row of ``errors``.

    ``linear`` is (2, F, m): c of the training rows, and of the held-out rows. ``quad`` lends its
    slots and floor, and ``base`` has no active variable. ``work`` is (3, rows), for at least 3
    rows. An error is infinite beyond where a path cycles.
    """
    for f in range(len(errors)):
        own = Quadratic(folds.grams[f], quad.slot, folds.diagonals[f], quad.floor, folds.ranks[f])
        restart(own, state, base, linear[0, f])
        share = folds.shares[f]
        terms = work[2]
        k = 0
        target = share * lambdas[-1]
        while k < len(lambdas) and share * lambdas[k] >= state.lambda_[0]:
            k += 1
        for _ in range(200 * own.rank + 1000):
            if k == len(lambdas):
                break
            whole_way = state.lambda_[0] - target
            step(own, state, target, np.int64(LASSO))  # type: ignore[arg-type]
            if share * lambdas[k] >= state.lambda_[0]:
                _held_out_terms(state, folds.held[f], linear[1, f], work, terms)
            while k < len(lambdas) and share * lambdas[k] >= state.lambda_[0]:
                back = (share * lambdas[k] - state.lambda_[0]) / whole_way
                errors[f, k] += terms[0] + back * (terms[1] + back * terms[2])
                k += 1
        for rest in range(k, len(lambdas)):
            errors[f, rest] = math.inf
