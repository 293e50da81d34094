"""Least squares on each outcome's complete rows, from the Gram matrix of all rows.

The few rows that an outcome lacks are subtracted from it. Columns are then centred and scaled to
length 1 on the rows that are left, as they would be for that outcome alone.
"""

import math
from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.compiled import vector_kernel


@vector_kernel
def _subtract_gaps(
    z: Floats, gram: Floats, y: Floats, work: Floats, counts: Floats, means: Floats
) -> None:
    """For each row of y, the lower triangle of the centred Z'Z, then y'y, the count and the mean.

    y is centred in place, with zeros for its gaps.
    """
    q = len(gram)
    for k in range(len(y)):
        values, own, count, mean, total = y[k], work[k], 0, 0.0, 0.0
        # Row q collects the sums of the absent rows of Z, before it takes Z'y.
        last = own[q]
        for i in range(q):
            for j in range(i + 1):
                own[i, j] = gram[i, j]
        for r in range(len(values)):
            if not math.isnan(values[r]):
                count, mean = count + 1, mean + values[r]
                continue
            row = z[r]
            for i in range(q):
                last[i] += row[i]
                for j in range(i + 1):
                    own[i, j] -= row[i] * row[j]
        mean /= max(count, 1)
        for i in range(q):
            for j in range(i + 1):
                own[i, j] -= last[i] * last[j] / max(count, 1)
        # A large mean is itself rounded: a second pass removes what it left.
        rest = 0.0
        for r in range(len(values)):
            rest += 0.0 if math.isnan(values[r]) else values[r] - mean
        rest /= max(count, 1)
        for r in range(len(values)):
            values[r] = 0.0 if math.isnan(values[r]) else (values[r] - mean) - rest
            total += values[r] * values[r]
        last[q], counts[k], means[k] = total, count, mean


@vector_kernel
def _eliminate(work: Floats, first: int, stop: int, least: Floats, column: Floats) -> None:
    """Project these columns out of the later ones, and keep the least pivot."""
    for k in range(len(work)):
        own = work[k]
        for j in range(first, stop):
            pivot = own[j, j]
            if not pivot >= least[k]:
                least[k] = pivot
            if not pivot > 0:
                break
            for i in range(j + 1, len(own)):
                column[i] = own[i, j]
                row, share = own[i], own[i, j] / pivot
                for m in range(j + 1, i + 1):
                    row[m] -= share * column[m]


@dataclass(frozen=True)
class CompleteRows:
    """For each outcome. The unpenalized columns are projected out of ``gram`` and ``linear``."""

    count: Floats
    mean: Floats
    total: Floats  # y's sum of squares about its mean
    adjusted: Floats  # what the unpenalized columns leave of that
    residual: Floats  # what all columns leave
    gram: Floats  # (outcomes, penalized, penalized)
    linear: Floats  # (outcomes, penalized)
    least: Floats  # no column keeps less of its squared length, on these rows and after the others


def complete_rows(z: Floats, gram: Floats, fixed: int, y: Floats) -> CompleteRows:
    """``z`` is row-major, with centred columns of length 1, of which the first are ``fixed``.

    ``y`` is row-major too, with a row for each outcome, and is overwritten.
    Where ``least`` is small or NaN, the other values have lost their digits.
    """
    q = len(gram)
    work, (count, mean) = np.zeros((len(y), q + 1, q + 1)), np.empty((2, len(y)))
    column, least = np.empty(q + 1), np.ones(len(y))
    with np.errstate(all="ignore"):
        _subtract_gaps(z, gram, y, work, count, mean)
        work[:, q, :q] = y @ z
        squares = work.diagonal(axis1=1, axis2=2).copy()
        scale = np.column_stack([1 / np.sqrt(squares[:, :q]), np.ones(len(y))])
        work *= scale[:, :, None] * scale[:, None, :]
        _eliminate(work, 0, fixed, least, column)
        lower, last = work[:, fixed:q, fixed:q], work[:, q, fixed:].copy()
        grams = np.ascontiguousarray(lower + np.tril(lower, -1).transpose(0, 2, 1))
        _eliminate(work, fixed, q, least, column)
        # A column with no length left can have a negative one, by rounding.
        least = np.where(least > 0, least * squares[:, :q].min(axis=1), 0.0)
    total, linear = squares[:, q], np.ascontiguousarray(last[:, :-1])
    return CompleteRows(count, mean, total, last[:, -1], work[:, q, q], grams, linear, least)
