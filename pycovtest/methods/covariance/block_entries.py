"""The entries to a block of least-squares paths, as efficient scores with their bounds.

It gives what `efficient_entries` gives one outcome at a time, from cross-products alone.

Shapes: t entries, and p tested columns, which have length 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.methods.covariance.calibrated import bound_on_score
from pycovtest.solvers.block_lasso import active_inverses
from pycovtest.solvers.knots import ENTER
from pycovtest.solvers.many_paths import BlockSteps


class _Regressions:
    """Least squares on a set of columns for each entry."""

    def __init__(self, cross: Floats, is_active: Mask) -> None:
        self._columns, self._is_real, self._inverses = active_inverses(cross[None], is_active)

    def of(self, products: Floats) -> Floats:
        """(t, p): the coefficients of responses that have these products with the columns."""
        own = np.take_along_axis(products, self._columns, axis=1) * self._is_real
        coef = np.zeros(products.shape)
        np.put_along_axis(coef, self._columns, np.einsum("kij,kj->ki", self._inverses, own), axis=1)
        return coef


@dataclass(frozen=True)
class BlockEntries:
    """The entries at one step, each with its outcome's fit at that knot."""

    step: int  # from 0
    outcome: Ints  # (t,)
    column: Ints  # (t,)
    is_active: Mask  # (t, p): before the entry
    coef: Floats  # (t, p): of the unpenalized fit of those
    direction: Floats  # (t, p): u in terms of the columns, with the sign of the entry
    is_positive: Mask  # (t,): whether the score has that sign too
    gradient: Floats  # (t, p): at the knot, over lambda
    per_lambda: Floats  # (t, p)
    cross: Floats
    regressions: _Regressions

    def bounds(self, covariances: Floats) -> Floats:
        """Each bound, given the (t, p) covariances of its score with every column's score z'r."""
        efficient = covariances - self.regressions.of(covariances) @ self.cross
        own = np.einsum("ij,ij->i", covariances, self.direction)
        is_rival = ~self.is_active
        is_rival[np.arange(len(own)), self.column] = False
        found = bound_on_score(
            gradient=self.gradient,
            per_lambda=self.per_lambda,
            per_score=efficient / own[:, None],
            entering=self.column,
            is_rival=is_rival,
        )
        return np.where(self.is_positive, found, 1.0)


def block_entries(
    paths: BlockSteps, cross: Floats, linear: Floats, length: float
) -> Iterator[BlockEntries]:
    """The entries of lasso paths that were followed on columns of this ``length``."""
    signs = np.zeros(linear.shape)
    for step in range(paths.kind.shape[1]):
        moves = paths.kind[:, step]
        dropping = np.flatnonzero((moves != 0) & (moves != ENTER))
        signs[dropping, paths.column[dropping, step]] = 0.0
        if not len(outcome := np.flatnonzero(moves == ENTER)):
            continue
        column = paths.column[outcome, step]
        own = np.arange(len(outcome)), column
        is_active = signs[outcome] != 0
        regressions = _Regressions(cross, is_active)
        coef = regressions.of(linear[outcome])
        scores = linear[outcome] - coef @ cross
        per_lambda = regressions.of(signs[outcome]) @ cross
        gradient = scores * (length / paths.lambdas[outcome, step, None]) + per_lambda
        sign = np.sign(gradient[own])
        direction = -regressions.of(cross[column])
        direction[own] = 1.0
        yield BlockEntries(
            step=step,
            outcome=outcome,
            column=column,
            is_active=is_active,
            coef=coef,
            direction=direction * sign[:, None],
            is_positive=scores[own] * sign > 0,
            gradient=gradient,
            per_lambda=per_lambda,
            cross=cross,
            regressions=regressions,
        )
        signs[outcome, column] = sign
