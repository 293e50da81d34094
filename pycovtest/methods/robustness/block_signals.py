"""`Signals`, and the checks that rest on them, for a block of least-squares outcomes.

The results are those of one outcome at a time. The outcomes must be complete and unweighted, and
leave a residual on all the columns; the columns' Gram matrix must be far from singular.
"""

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.methods.robustness.checks import CACHED_CELLS, EvenVariance
from pycovtest.methods.robustness.saddlepoint import SMALLEST_SQUARE, resampled_z
from pycovtest.methods.robustness.signals import MOST_ADDED, ROUNDS, Signals
from pycovtest.solvers.block_lasso import regressions
from pycovtest.workers import blocks


def _smallest(keys: Floats, among: Mask, count: int) -> Mask:
    """In each row, the ``count`` places of ``among`` with the smallest keys."""
    if among.shape[1] <= count:
        return among
    order = np.argsort(np.where(among, keys, np.inf), axis=1, kind="stable")
    return among & (order.argsort(axis=1) < count)


class BlockSignals:
    """``y`` has a centred outcome in each row, and ``linear`` its products with the columns.

    ``signals`` is of the design alone, on columns of squared length n, with Gram matrix
    ``cross``.
    """

    def __init__(self, signals: Signals, cross: Floats, y: Floats, linear: Floats) -> None:
        assert signals.z is not None
        self._signals, self._z, self._cross, self._y = signals, signals.z, cross, y
        self.is_chosen = self._selection(linear)
        self._residuals = y - regressions(cross, self.is_chosen, linear) @ self._z.T

    def _selection(self, linear: Floats) -> Mask:
        """Forward selection, as `Signals.selection` does it."""
        signals, (count, n) = self._signals, self._y.shape
        information, scores = self._cross[None].repeat(count, axis=0), linear.copy()
        squares, is_chosen = np.einsum("ij,ij->i", self._y, self._y), np.zeros(linear.shape, bool)

        def add(rows: Ints, columns: Ints) -> None:
            own, score = information[rows, columns], scores[rows, columns]
            left = information[rows, columns, columns]
            share = own / left[:, None]
            squares[rows] -= score**2 / left
            scores[rows] -= share * score[:, None]
            information[rows] -= share[:, :, None] * own[:, None, :]
            is_chosen[rows, columns] = True

        for j in signals.fixed:
            add(np.arange(count), np.full(count, j))
        for _ in range(ROUNDS):
            near = signals.tested & ~is_chosen & (scores**2 > signals.bar * squares[:, None] / 2)
            near = _smallest(-np.abs(scores), near, signals.most_candidates)
            rows, before = np.flatnonzero(near.any(axis=1)), is_chosen.sum()
            while len(rows):
                left = information.diagonal(axis1=1, axis2=2)[rows]
                gains = scores[rows] ** 2 / np.where(near[rows] & ~is_chosen[rows], left, np.inf)
                size = is_chosen[rows].sum(axis=1)
                passes = gains.max(axis=1) > signals.bar * squares[rows] / (n - 1 - size)
                passes &= size < signals.most_chosen
                add(rows := rows[passes], gains.argmax(axis=1)[passes])
            if is_chosen.sum() == before:
                break
        return is_chosen

    def resampled(self, outcome: Ints, column: Ints, squared: Floats) -> Floats:
        """`resampled_columns`, for each test of an outcome and a column."""
        found, rows = np.full(len(squared), np.nan), np.flatnonzero(squared > SMALLEST_SQUARE)
        given = self.is_chosen[outcome[rows]]
        given[np.arange(len(rows)), column[rows]] = False
        models = np.argsort(~given, axis=1, kind="stable")[:, : given.sum(axis=1).max(initial=0)]
        models[~np.take_along_axis(given, models, axis=1)] = -1
        tests = outcome[rows], models, column[rows], np.sqrt(squared[rows]), np.zeros(len(rows))
        found[rows] = np.maximum(resampled_z(self._z, self._y, *tests)[0], 0.0) ** 2
        return found

    def variance_p_values(self, log_p: Floats) -> Floats:
        """That of `check_variance` for each outcome. ``log_p`` has a row for each."""
        check, residuals = EvenVariance(self._signals), self._residuals
        focus = _smallest(log_p, log_p <= np.log(0.05), MOST_ADDED)
        trends, skewness = check.trends(residuals)
        outcomes, places = np.nonzero((focus & ~self.is_chosen)[:, check.tested])
        for part in blocks(len(places), CACHED_CELLS // len(self._z)):
            rows, columns = outcomes[part], check.tested[places[part]]
            d = self._z.T[columns]
            u = d - regressions(self._cross, self.is_chosen[rows], self._cross[columns]) @ self._z.T
            own = residuals[rows]
            u *= (np.einsum("ij,ij->i", own, u) / np.einsum("ij,ij->i", u, u))[:, None]
            found = check.own_trends(own - u, d.T)
            trends[rows, places[part]], trends[rows, len(check.tested) + places[part]] = found
        p_values = np.ones(len(residuals))
        for k, failed in check.judge(trends, skewness, focus, residuals.__getitem__).items():
            p_values[k] = failed.p_value
        return p_values
