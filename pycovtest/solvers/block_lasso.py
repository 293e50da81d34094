"""The lasso of a block of outcomes at one lambda, or after some steps, by whole-array homotopy.

Only the ordinary case is handled. An outcome that meets a tie, or a column that the active ones
nearly span, is marked, and left to the code that follows one path.
"""

from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask

# Knots closer than this share of their size may be a tie.
NEAR_TIE = 1e-8
# A column that keeps less of its squared length, beside the active ones, costs too many digits.
LEAST_PIVOT = 1e-5


@dataclass(frozen=True)
class BlockLasso:
    """A row for each outcome."""

    coef: Floats  # (outcomes, p)
    lambdas: Floats
    is_ordinary: Mask


def active_inverses(cross: Floats, is_active: Mask) -> tuple[Ints, Mask, Floats]:
    """Each row's active columns, padded; which are real; and the inverse of their cross-products.

    ``cross`` is (1, p, p), or has a matrix for each row. The padding's inverse is the identity.
    """
    size = int(is_active.sum(axis=1).max(initial=0))
    columns = np.argsort(~is_active, axis=1, kind="stable")[:, :size]
    is_real = np.take_along_axis(is_active, columns, axis=1)
    own = np.arange(len(columns))[:, None, None] % len(cross)
    block = cross[own, columns[:, :, None], columns[:, None, :]]
    block = np.where(is_real[:, :, None] & is_real[:, None, :], block, np.eye(size))
    return columns, is_real, 1 / block if size == 1 else np.linalg.inv(block)


def times(cross: Floats, vectors: Floats) -> Floats:
    """Each row of ``vectors`` times its own symmetric matrix, or the one that all share."""
    return vectors @ cross[0] if len(cross) == 1 else np.einsum("kij,kj->ki", cross, vectors)


def regressions(cross: Floats, is_active: Mask, linear: Floats) -> Floats:
    """Return the least-squares coefficients of each row of ``linear`` on its own active columns."""
    columns, is_real, inverse = active_inverses(cross, is_active)
    products = np.take_along_axis(linear, columns, axis=1) * is_real
    coef = np.zeros(linear.shape)
    np.put_along_axis(coef, columns, np.einsum("kij,kj->ki", inverse, products), axis=1)
    return coef


def block_lasso(cross: Floats, linear: Floats, lambda_: float, steps: int | None) -> BlockLasso:
    """Minimise ``b'Cb / 2 - linear'b + lambda |b|_1`` for each row of ``linear``.

    The path stops at ``lambda_``, or at the knot that ends its first ``steps`` steps.
    """
    (count, p) = linear.shape
    rows = np.arange(len(linear))
    coef = np.zeros((count, p))
    sign = np.zeros((count, p))
    corr = linear.copy()
    first = np.abs(corr).argmax(axis=1)
    is_ordinary = np.ones(count, dtype=bool)
    lambdas = np.maximum(np.abs(corr[rows, first]), lambda_)
    sign[rows, first] = np.sign(corr[rows, first])
    live = np.flatnonzero(lambdas > lambda_)
    for step in range(1, (steps or 10 * p + 10) + 1):
        if not len(live):
            break
        own = cross[live] if len(cross) > 1 else cross
        s = sign[live]
        top = lambdas[live, None]
        columns, is_real, inverse = active_inverses(own, s != 0)
        is_ordinary[live] &= inverse.diagonal(axis1=1, axis2=2).max(axis=1) < 1 / LEAST_PIVOT
        move = np.zeros(s.shape)
        signs = np.take_along_axis(s, columns, axis=1)
        np.put_along_axis(move, columns, times(inverse, signs) * is_real, axis=1)
        slope = times(own, move)
        c = corr[live]
        b = coef[live]
        with np.errstate(divide="ignore", invalid="ignore"):
            up, down = (
                np.where(
                    (1 - side * slope > 1e-9) & (s == 0),
                    (top - side * c) / (1 - side * slope),
                    np.inf,
                )
                for side in (1, -1)
            )
            falls = np.minimum(np.minimum(up, down), np.where(b * move < 0, -b / move, np.inf))
        # An idle column that is level with the active ones, and stays so, could stand in for one.
        is_level = (
            (s == 0) & (np.abs(c) > top * (1 - NEAR_TIE)) & (np.abs(1 - np.sign(c) * slope) < 1e-6)
        )
        j = falls.argmin(axis=1)
        at = np.arange(len(live))
        room = top[:, 0] - lambda_
        fall = np.minimum(falls[at, j], room)
        ends = falls[at, j] >= room * (1 - NEAR_TIE)
        is_ordinary[live] &= (fall > NEAR_TIE * top[:, 0]) & ~is_level.any(axis=1)
        fall[ends] = room[ends]
        b += fall[:, None] * move
        drops = ~ends & (s[at, j] != 0)
        b[at[drops], j[drops]] = 0.0
        coef[live] = b
        corr[live] = c - fall[:, None] * slope
        lambdas[live] = top[:, 0] - fall
        sign[live, j] = np.where(drops, 0.0, np.sign(corr[live, j]))
        if steps is not None and step < steps:
            # A path with fewer steps needs a note.
            is_ordinary[live[ends]] = False
        live = live[~ends & is_ordinary[live]]
    if steps is None:
        is_ordinary[live] = False
        lambdas[:] = lambda_
    return BlockLasso(coef, lambdas, is_ordinary)
