"""Newton's method on one active set: at a given lambda, or for the lambda of an event as well.

Forming the information of many columns costs as much as dozens of iterations. So the iterations
may borrow the factor of an earlier point. That changes their number and not their limit: they stop
when the scores themselves are right to rounding error.
"""

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.compiled import vector_kernel
from pycovtest.solvers.face import Face, Factor, Point

# Iterations with a borrowed factor are given up after this many.
MOST_BORROWED = 24
# Under separation the scores vanish too, so the linear predictor must move by less than this.
SETTLED = 1e-6
# Rows of a step: the change, and the factored matrix times it. The last column is lambda's fall.
CHANGE, IMAGE = 0, 1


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
    step, size = steps[last], len(sign)
    step[CHANGE, size] = fall
    for i in range(size):
        step[CHANGE, i] += fall * tangent[i]
        step[IMAGE, i] += fall * sign[i]
    for k in range(last):
        along, length = 0.0, 0.0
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
    moved, total = 0.0, 0.0
    for i in range(len(step)):
        moved = max(moved, abs(step[i]) / (1 + abs(eta[i])))
        total += step[i]
        step[i] += eta[i]
    return moved if total == total else total


def newton(
    face: Face, coef: Floats, lambda_: float, bound: int | None = None, lender: Point | None = None
) -> Point | None:
    """Solve at this lambda or, given a bound, at the lambda where it is met. None on failure.

    ``lender`` is a point of the same face, whose factor and tangent are to be used throughout.
    """
    model, p, z, size = face.model, len(face.waiting), face.z, len(coef)
    j, side = (0, 0.0) if bound is None else (bound % p, 1.0 if bound < p else -1.0)
    entering, column = bound is not None and face.waiting[j], model.columns.z[:, j]
    place = int(np.argmax(face.active == j)) if bound is not None and not entering else 0
    eta, moved, stalls = z @ coef, np.inf, 0
    factor, tangent = (None, face.sign) if lender is None else (lender.factor, lender.tangent)
    steps = np.zeros((1 if lender is None else MOST_BORROWED, 2, size + 1))
    for iteration in range(25 if lender is None else MOST_BORROWED):
        local, slot = model.likelihood.at(eta), 0 if lender is None else iteration
        # Broyden's updates need the same linear map at every iteration.
        if moved > 1e-3 and not slot:
            if lender is None:
                if (factor := Factor.of(face, local)) is None:
                    return None
                if bound is not None:
                    factor.solve(tangent := face.sign.copy())
            if entering:
                cross = local.weigh(column) @ z
                closing = (side - float(cross @ tangent)) or np.nan
        assert factor is not None
        step, fall, scores = steps[slot], 0.0, local.residual @ z
        error = _gaps(scores, coef, lambda_, face.sign, face.ridge, face.tolerance, step)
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
        _complete(steps, slot, fall, tangent, face.sign)
        next_eta = z @ change
        last, moved = moved, _add_predictor(next_eta, eta)
        if moved <= SETTLED:
            # Rounding can stall the error a little above the tolerance.
            # Broyden's steps shrink unevenly, so a stall of theirs counts only once it lasts.
            stalls += error <= 100 and moved >= last / 2
            if error <= 1 or (error <= 100 and stalls > (0 if lender is None else 2)):
                break
        elif lender is not None:
            if not moved < (last if iteration > 2 else 1.0):
                return None
        elif not moved < (0.7 * last if iteration > 1 else 10.0) and not (
            model.likelihood.is_quadratic and np.isfinite(moved) and iteration < 2
        ):
            return None
        coef, lambda_, eta = coef + change, lambda_ - step[CHANGE, size], next_eta
        if bound is not None and not entering:
            coef[place] = 0.0
    else:
        return None
    return Point(face, lambda_, coef, eta, local, factor, None if lender is None else tangent, slot)
