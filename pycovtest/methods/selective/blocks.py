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


def _flat(whole: Selection, is_real: Mask, is_ordinary: Mask) -> Selections:
    """Keep the real entries of a selection whose every field is (outcomes, places)."""
    at = np.nonzero(is_real & is_ordinary[:, None])
    found = Selection(
        column=whole.column[at],
        sign=whole.sign[at],
        value=whole.value[at],
        per_unit=whole.per_unit[at],
        below=whole.below[at],
        above=whole.above[at],
        lambdas=whole.lambdas[at],
        knots={name: values[at] for name, values in whole.knots.items()},
    )
    return Selections(found, at[0], at[1] + 1, is_ordinary)


def sequential_block(
    cross: Floats, linear: Floats, noise: Floats, lar: bool, steps: int
) -> Selections:
    """Run `sequential` on a block. ``noise`` is the rounding error of each outcome's products."""
    (count, p) = linear.shape
    rows = np.arange(len(linear))
    steps = min(steps, p)
    whose = rows % len(cross)
    corr = linear
    squares = np.broadcast_to(cross.diagonal(axis1=1, axis2=2), (count, p))
    products = np.zeros((count, p, steps))
    equiangular = np.zeros((count, p))
    column = np.zeros((count, steps), dtype=np.int64)
    is_real = np.zeros((count, steps), dtype=bool)
    sign, value, per_unit = np.ones((3, count, steps))
    lambdas = np.zeros((count, steps + 1))
    is_ordinary = np.ones(count, dtype=bool)
    history = []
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
        along = corr[rows, j] / length
        turn = (signs[rows, j] - equiangular[rows, j]) / length
        column[:, k] = j
        is_real[:, k] = goes_on
        sign[:, k] = signs[rows, j]
        value[:, k] = np.abs(along)
        per_unit[:, k] = 1 / length
        corr = corr - along[:, None] * new
        squares = squares - new**2
        equiangular = equiangular + turn[:, None] * new
        waiting = waiting & (squares > 10 * PIVOT) & (goes_on & is_ordinary)[:, None]
        waiting[rows, j] = False
    products *= sign[:, None, :]
    below, above, own = np.full((3, count, steps), np.inf)
    for k, (sizes, weights, is_rival, j) in enumerate(history):
        slopes = weights[..., None] * products[..., k:]
        either_sign = not lar or k == 0
        top = sizes[rows, j][:, None]
        lead = slopes[rows, j][:, None] * is_rival[..., None]
        other = (top + sizes, lead + slopes) if either_sign else (sizes, slopes)
        for block, (margins, rates) in enumerate([(top - sizes, lead - slopes), other]):
            down, up = limits(margins, rates)
            below[:, k:] = np.minimum(below[:, k:], down)
            above[:, k:] = np.minimum(above[:, k:], up)
            if block == 0 or either_sign:
                own[:, k] = np.minimum(np.minimum(own[:, k], down[:, 0]), value[:, k])
    knots = {}
    if lar:
        unit = np.divide(value, lambdas[:, :-1], out=np.ones(value.shape), where=value > 0)
        before = np.column_stack([np.full(count, np.inf), lambdas[:, :-2]])
        knots = {"before": before * unit, "after": lambdas[:, 1:] * unit, "exact": value - own}
    whole = Selection(column, sign, value, per_unit, below, above, lambdas[:, :-1], knots=knots)
    return _flat(whole, is_real, is_ordinary=is_ordinary & is_real[:, 0])


def lasso_block(cross: Floats, linear: Floats, lambda_: float, steps: int | None) -> Selections:
    """Run `lasso_selection` on a block: at ``lambda_``, or at the knot that ends these steps."""
    fit = block_lasso(cross, linear, lambda_, steps)
    column, is_real, inverse = active_inverses(cross, (fit.coef != 0) & fit.is_ordinary[:, None])
    coef = np.take_along_axis(fit.coef, column, axis=1)
    sign = np.sign(coef)
    spread = np.sqrt(inverse.diagonal(axis1=1, axis2=2))
    unit = sign / spread
    value = unit * times(inverse, np.take_along_axis(linear, column, axis=1) * is_real)
    below, above = limits(coef * unit, unit[:, :, None] * inverse * unit[:, None, :])
    lambdas = np.broadcast_to(fit.lambdas[:, None], column.shape)
    whole = Selection(column, sign, value, spread, below, above, lambdas)
    return _flat(whole, is_real, is_ordinary=fit.is_ordinary)
