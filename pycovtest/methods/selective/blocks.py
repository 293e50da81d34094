"""The selections of `statistic`, for a block of outcomes at once.

They start from the columns' cross-products, (1, p, p) or a matrix for each outcome, and each
outcome's products with the columns. The unpenalized columns are projected out of both. An outcome
that is not ordinary is marked, and must be tested alone.
"""

from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.methods.selective.statistic import Selection, limits
from pycovtest.solvers.block_lasso import (
    LEAST_PIVOT,
    NEAR_TIE,
    active_inverses,
    block_lasso,
    times,
)
from pycovtest.solvers.knots import PIVOT


@dataclass(frozen=True)
class Selections:
    """The selected columns of all the outcomes, one outcome after another."""

    found: Selection
    outcome: Ints  # of each selected column
    step: Ints  # its place among its outcome's, from 1
    is_ordinary: Mask  # for each outcome


def _flat(
    is_real: Mask, is_ordinary: Mask, knots: dict[str, Floats], *fields: np.ndarray
) -> Selections:
    """From the fields of a `Selection`, each (outcomes, places)."""
    at = np.nonzero(is_real & is_ordinary[:, None])
    column, sign, value, per_unit, below, above, lambdas = (values[at] for values in fields)
    kept = {name: values[at] for name, values in knots.items()}
    found = Selection(column, sign, value, per_unit, below, above, lambdas, knots=kept)
    return Selections(found, at[0], at[1] + 1, is_ordinary)


def sequential_block(
    cross: Floats, linear: Floats, noise: Floats, lar: bool, steps: int
) -> Selections:
    """As `sequential`. ``noise`` is the rounding error of each outcome's products."""
    (count, p), rows = linear.shape, np.arange(len(linear))
    steps, whose = min(steps, p), rows % len(cross)
    corr, squares = linear, np.broadcast_to(cross.diagonal(axis1=1, axis2=2), (count, p))
    products, equiangular = np.zeros((count, p, steps)), np.zeros((count, p))
    column, is_real = np.zeros((count, steps), dtype=np.int64), np.zeros((count, steps), dtype=bool)
    sign, value, per_unit = np.ones((3, count, steps))
    lambdas, is_ordinary, history = np.zeros((count, steps + 1)), np.ones(count, dtype=bool), []
    waiting = squares > 10 * PIVOT
    for k in range(steps + 1):
        signs = np.where(corr < 0, -1.0, 1.0)
        divisor = 1 - signs * equiangular if lar else np.sqrt(np.abs(squares))
        weights = np.where(waiting, signs / np.maximum(divisor, 1e-100), 0.0)
        sizes = weights * corr
        j = sizes.argmax(axis=1)
        goes_on = (waiting & (np.abs(corr) > noise[:, None])).any(axis=1)
        lambdas[:, k] = top = sizes[rows, j] * goes_on
        if k == steps:
            break
        is_tied = (sizes > top[:, None] * (1 - NEAR_TIE)).sum(axis=1) > 1
        is_ordinary &= ~goes_on | (~is_tied & (squares[rows, j] > LEAST_PIVOT))
        history.append((sizes, weights, waiting, j))
        length = np.sqrt(np.where(goes_on & is_ordinary, squares[rows, j], np.inf))
        new = cross[whose, j] - np.einsum("kps,ks->kp", products[..., :k], products[rows, j, :k])
        products[..., k] = new = new / length[:, None]
        along, turn = corr[rows, j] / length, (signs[rows, j] - equiangular[rows, j]) / length
        column[:, k], is_real[:, k], sign[:, k] = j, goes_on, signs[rows, j]
        value[:, k], per_unit[:, k] = np.abs(along), 1 / length
        corr, squares = corr - along[:, None] * new, squares - new**2
        equiangular = equiangular + turn[:, None] * new
        waiting = waiting & (squares > 10 * PIVOT) & (goes_on & is_ordinary)[:, None]
        waiting[rows, j] = False
    products *= sign[:, None, :]
    below, above, own = np.full((3, count, steps), np.inf)
    for k, (sizes, weights, is_rival, j) in enumerate(history):
        slopes, either_sign = weights[..., None] * products[..., k:], not lar or k == 0
        top, lead = sizes[rows, j][:, None], slopes[rows, j][:, None] * is_rival[..., None]
        other = (top + sizes, lead + slopes) if either_sign else (sizes, slopes)
        for block, constraints in enumerate([(top - sizes, lead - slopes), other]):
            down, up = limits(*constraints)
            below[:, k:], above[:, k:] = (
                np.minimum(below[:, k:], down),
                np.minimum(above[:, k:], up),
            )
            if block == 0 or either_sign:
                own[:, k] = np.minimum(np.minimum(own[:, k], down[:, 0]), value[:, k])
    knots = {}
    if lar:
        unit = np.divide(value, lambdas[:, :-1], out=np.ones(value.shape), where=value > 0)
        before = np.column_stack([np.full(count, np.inf), lambdas[:, :-2]])
        knots = {"before": before * unit, "after": lambdas[:, 1:] * unit, "exact": value - own}
    fields = column, sign, value, per_unit, below, above, lambdas[:, :-1]
    return _flat(is_real, is_ordinary & is_real[:, 0], knots, *fields)


def lasso_block(cross: Floats, linear: Floats, lambda_: float, steps: int | None) -> Selections:
    """As `lasso_selection`: at ``lambda_``, or at the knot that ends these steps."""
    fit = block_lasso(cross, linear, lambda_, steps)
    column, is_real, inverse = active_inverses(cross, (fit.coef != 0) & fit.is_ordinary[:, None])
    coef = np.take_along_axis(fit.coef, column, axis=1)
    sign, spread = np.sign(coef), np.sqrt(inverse.diagonal(axis1=1, axis2=2))
    unit = sign / spread
    value = unit * times(inverse, np.take_along_axis(linear, column, axis=1) * is_real)
    below, above = limits(coef * unit, unit[:, :, None] * inverse * unit[:, None, :])
    lambdas = np.broadcast_to(fit.lambdas[:, None], column.shape)
    return _flat(is_real, fit.is_ordinary, {}, column, sign, value, spread, below, above, lambdas)
