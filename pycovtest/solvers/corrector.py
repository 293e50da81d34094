"""Newton's method on one active set: at a given lambda, or for the lambda of an event as well.

Forming the information of many columns costs as much as dozens of iterations. So the iterations
may borrow the factor of an earlier point. That changes their number and not their limit: they stop
when the scores themselves are right to rounding error.
"""

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.compiled import vector_kernel
from pycovtest.solvers.active_set import ActiveSet, Factor, Point

# Iterations with a borrowed factor are given up after this many.
MOST_REUSES = 24
# Under separation the scores vanish too, so the linear predictor must move by less than this.
SETTLED = 1e-6
# Rows of a step: the change, and the factored matrix times it. The last column is lambda's fall.
CHANGE = 0
IMAGE = 1


@vector_kernel
def _gaps(
    scores: Floats,
    coef: Floats,
    lambda_: float,
    sign: Floats,
    ridge: Floats,
    tolerance: Floats,
    step: Floats,
) -> float:
    """Put each score, less what it should be, in ``step``. Returns the most tolerances missed."""
    error = 0.0
    for i in range(len(scores)):
        gap = scores[i] - ridge[i] * coef[i] - lambda_ * sign[i]
        step[CHANGE, i] = step[IMAGE, i] = gap
        error = max(error, abs(gap) / tolerance[i])
    return error


@vector_kernel
def _complete(steps: Floats, last: int, fall: float, tangent: Floats, sign: Floats) -> None:
    """Add the fall in lambda to the last of the steps, and apply Broyden's updates to it.

    Those learn from the earlier steps how the factor differs from the information.
    """
    step = steps[last]
    size = len(sign)
    step[CHANGE, size] = fall
    for i in range(size):
        step[CHANGE, i] += fall * tangent[i]
        step[IMAGE, i] += fall * sign[i]
    for k in range(last):
        along = 0.0
        length = 0.0
        for i in range(size):
            along += steps[k, IMAGE, i] * step[CHANGE, i]
            length += steps[k, IMAGE, i] * steps[k, CHANGE, i]
        share = along / length if length > 0 else 0.0
        if k == last - 1:
            # That is a multiple of the step itself.
            share = share / (1 - share) if share < 1 else 0.0
        for row in range(2):
            for i in range(size + 1):
                step[row, i] += share * steps[k + 1, row, i]


@vector_kernel
def _add_predictor(step: Floats, eta: Floats) -> float:
    """Add eta to ``step``. Returns the largest relative change, or NaN if one is NaN."""
    moved = 0.0
    total = 0.0
    for i in range(len(step)):
        moved = max(moved, abs(step[i]) / (1 + abs(eta[i])))
        total += step[i]
        step[i] += eta[i]
    return moved if total == total else total


def newton(
    active_set: ActiveSet,
    coef: Floats,
    lambda_: float,
    bound: int | None = None,
    nearby: Point | None = None,
) -> Point | None:
    """Solve at this lambda or, given a bound, at the lambda where it is met. None on failure.

    ``nearby`` is a point of the same active set, whose factor and tangent serve throughout.
    """
    model = active_set.model
    p = len(active_set.waiting)
    z = active_set.z
    size = len(coef)
    j, side = (0, 0.0) if bound is None else (bound % p, 1.0 if bound < p else -1.0)
    entering = bound is not None and active_set.waiting[j]
    column = model.columns.z[:, j]
    place = int(np.argmax(active_set.active == j)) if bound is not None and not entering else 0
    eta = z @ coef
    moved = np.inf
    stalls = 0
    factor, tangent = (None, active_set.sign) if nearby is None else (nearby.factor, nearby.tangent)
    steps = np.zeros((1 if nearby is None else MOST_REUSES, 2, size + 1))
    for iteration in range(25 if nearby is None else MOST_REUSES):
        local = model.likelihood.at(eta)
        slot = 0 if nearby is None else iteration
        # Broyden's updates need the same linear map at every iteration.
        if moved > 1e-3 and not slot:
            if nearby is None:
                if (factor := Factor.of(active_set, local)) is None:
                    return None
                if bound is not None:
                    factor.solve(tangent := active_set.sign.copy())
            if entering:
                cross = local.weigh(column) @ z
                closing = (side - float(cross @ tangent)) or np.nan
        assert factor is not None
        step = steps[slot]
        fall = 0.0
        scores = local.residual @ z
        error = _gaps(
            scores, coef, lambda_, active_set.sign, active_set.ridge, active_set.tolerance, step
        )
        if entering:
            miss = side * lambda_ - float(local.residual @ column)
            error = max(error, abs(miss) / model.tolerance[j])
        elif bound is not None and coef[place]:
            error = np.inf
        if error <= 1 and moved <= SETTLED:
            break
        factor.solve(change := step[CHANGE, :size])
        if entering:
            fall = (miss + float(cross @ change)) / closing
        elif bound is not None:
            fall = -(coef[place] + change[place]) / (tangent[place] or np.nan)
        _complete(steps, slot, fall, tangent, active_set.sign)
        next_eta = z @ change
        last = moved
        moved = _add_predictor(next_eta, eta)
        if moved <= SETTLED:
            # Rounding can stall the error a little above the tolerance.
            # Broyden's steps shrink unevenly, so a stall of theirs counts only once it lasts.
            stalls += error <= 100 and moved >= last / 2
            if error <= 1 or (error <= 100 and stalls > (0 if nearby is None else 2)):
                break
        elif nearby is not None:
            if not moved < (last if iteration > 2 else 1.0):
                return None
        elif not moved < (0.7 * last if iteration > 1 else 10.0) and not (
            model.likelihood.is_quadratic and np.isfinite(moved) and iteration < 2
        ):
            return None
        coef = coef + change
        lambda_ = lambda_ - step[CHANGE, size]
        eta = next_eta
        if bound is not None and not entering:
            coef[place] = 0.0
    else:
        return None
    return Point(
        active_set, lambda_, coef, eta, local, factor, None if nearby is None else tangent, slot
    )
