"""The first steps of the lasso path for a block of outcomes, in one compiled loop.

Only the ordinary case is handled. An outcome that has a tie, or no entry, is skipped, and left to
the code that follows one path and can say what is wrong.
"""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.solvers import kernels
from pycovtest.solvers.gram import Gram
from pycovtest.solvers.homotopy import empty_state
from pycovtest.solvers.kernels import COLUMN, COVARIANCE, END, EXPLAINED, KIND, SQUARED_NORM, START

PADDING = 128

Space = TypeVar("Space", kernels.Quadratic, kernels.State, kernels.Record)


def _apart(space: Space) -> Space:
    """A copy whose small arrays share no cache line with those of another thread."""

    def padded(part: Any) -> Any:
        if not isinstance(part, np.ndarray) or part.size > 4 * PADDING:
            return part
        copy = np.empty(part.size + 2 * PADDING, part.dtype)[PADDING:-PADDING].reshape(part.shape)
        copy[...] = part
        return copy

    return type(space)(*map(padded, space))


@dataclass(frozen=True)
class BlockSteps:
    """(outcomes, steps) each. ``kind`` is 0 after a path's end, and for a skipped outcome."""

    kind: Ints
    column: Ints
    lambdas: Floats
    next_lambdas: Floats
    covariance: Floats  # <y, eta - eta_A>
    explained: Floats  # the fall in the residual sum of squares, at the end of the step
    squared_norm: Floats  # of the coefficients there


def most_steps(steps: int | None, p: int) -> int:
    """The steps for which room is made. An outcome whose path is longer is skipped."""
    return min(steps or 3 * p + 10, 3 * p + 10)


def block_paths(
    cross: Floats, linear: Floats, *, length: float, ridge: float, noise: Floats, steps: int | None
) -> BlockSteps:
    """Follow each path, on columns of this ``length``.

    ``cross`` (1 or outcomes, p, p) and ``linear`` (outcomes, p) are the products of those columns
    at length 1, less their part along any unpenalized ones. ``noise`` is the rounding of each row
    of ``linear``.
    """
    count, p = linear.shape
    room = most_steps(steps, p)
    grams = cross * length**2 + ridge * np.eye(p)
    # Collinearity is judged against a column's length before the projection.
    is_barred = grams.diagonal(axis1=1, axis2=2).max(axis=0) <= kernels.PIVOT * length**2
    quad = Gram.whole(grams[0].copy(), np.zeros(p), p).quad
    base, state, spare = (empty_state(p, min(p, room + 1)) for _ in range(3))
    base.role[is_barred] = kernels.BARRED
    quad.diagonal[is_barred] = 0.0
    record = kernels.Record.empty(room, p, np.zeros(p, dtype=np.int64))
    event = np.zeros((count, room, 2), dtype=np.int64)
    value = np.zeros((count, room, 5))
    kernels.trace_many(
        _apart(quad),
        base,
        _apart(state),
        _apart(spare),
        _apart(record),
        grams if len(grams) > 1 else grams[:0],
        linear * length,
        noise,
        event,
        value,
    )
    kind = event[..., KIND]
    kind[((kind != 0) & (value[..., END] == value[..., START])).any(axis=1)] = 0
    if room != steps:
        kind[value[:, -1, END] != 0] = 0
    # The explained sum of squares is 2 b'c - b'Gb, and on the path b'Hb = b'c - lambda |b|_1.
    return BlockSteps(
        kind=kind,
        column=event[..., COLUMN],
        lambdas=value[..., START],
        next_lambdas=value[..., END],
        covariance=value[..., COVARIANCE],
        explained=value[..., EXPLAINED] + ridge * value[..., SQUARED_NORM],
        squared_norm=value[..., SQUARED_NORM],
    )
