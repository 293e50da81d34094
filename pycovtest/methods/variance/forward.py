"""Forward selection of the clear signals, from cross-products, for one outcome or a block.

A column is a clear signal if its squared t value passes the universal threshold 2 log p. The
selection goes in rounds, each among the columns most correlated with the residual.

Shapes: k outcomes, and p columns of length 1, from which the adjusted columns are projected out.
"""

import math
from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.workers import BLOCK_CELLS

ROUNDS = 8
CANDIDATES = 40
MOST_SIGNALS = 120
# A check adds at most this many significant columns to the signals.
MOST_ADDED = 20
# A column that keeps less of its squared length is spanned by those before it.
SPANNED_BY_EARLIER = 1e-8


@dataclass(frozen=True)
class Limits:
    """The rules of the selection, which depend on the size of the design alone."""

    threshold: float  # for a squared t value
    candidates: int  # in a round

    @classmethod
    def of(cls, n: int, p: int, tested: int) -> "Limits":
        """Set the limits. On tall data, the copy of the candidates is kept to a small part of x."""
        return cls(
            threshold=2 * math.log(max(tested, 20)),
            candidates=min(CANDIDATES, max(BLOCK_CELLS // n, p // 8, 4)),
        )

    def promising(self, scores: Floats, mean_squares: Floats) -> Mask:
        """(k, p): a round's candidates. A column can gain once another is in, so half will do."""
        is_near = scores**2 > self.threshold * mean_squares[:, None] / 2
        if is_near.sum(axis=1).max(initial=0) <= self.candidates:
            return is_near
        order = np.argsort(-np.abs(scores), axis=1, kind="stable")
        return is_near & (order.argsort(axis=1) < self.candidates)


def most_signals(observations: Ints, adjusted: int) -> Ints:
    """The limit on the number of signals: a quarter of the observations."""
    return np.minimum((observations - adjusted) // 4, MOST_SIGNALS)


def most_added(rows: Ints, chosen: Ints) -> Ints:
    """The limit on the significant columns that a check adds to so many chosen ones."""
    return np.minimum((rows - chosen) // 10, MOST_ADDED)


class Forward:
    """Least-squares fits that grow by a column at a time, as Cholesky's factor does."""

    def __init__(self, cross: Floats, scores: Floats, squares: Floats, df: Ints) -> None:
        """``cross`` is (1, p, p) or (k, p, p). The others are of each outcome's first residual."""
        self.cross = cross
        self.scores = scores.copy()
        self.squares = squares.copy()
        self.df = df.copy()
        self.left = np.broadcast_to(cross.diagonal(axis1=1, axis2=2), scores.shape).copy()
        self.place = np.full(scores.shape, -1)  # of each column in its outcome's fit
        self.size = np.zeros(len(scores), dtype=np.int64)
        self._factor = np.zeros((len(scores), 1, scores.shape[1]))

    def add(self, outcomes: Ints, columns: Ints) -> None:
        """Add a column to the fit of each of these outcomes, unless the fit spans it."""
        is_new = self.left[outcomes, columns] > SPANNED_BY_EARLIER
        outcomes = outcomes[is_new]
        columns = columns[is_new]
        depth = self.size[outcomes].max(initial=0)
        if depth == self._factor.shape[1]:
            self._factor = np.concatenate([self._factor, np.zeros(self._factor.shape)], axis=1)
        earlier = self._factor[outcomes, :depth]
        row = self.cross[outcomes % len(self.cross), columns]
        row -= np.einsum("ks,ksp->kp", self._factor[outcomes, :depth, columns], earlier)
        length = np.sqrt(self.left[outcomes, columns])
        row /= length[:, None]
        along = self.scores[outcomes, columns] / length
        self._factor[outcomes, self.size[outcomes]] = row
        self.scores[outcomes] -= along[:, None] * row
        self.left[outcomes] -= row**2
        self.squares[outcomes] -= along**2
        self.place[outcomes, columns] = self.size[outcomes]
        self.size[outcomes] += 1
        self.df[outcomes] -= 1

    def run_round(self, is_candidate: Mask, threshold: float, room: Ints) -> bool:
        """Add the best candidate while it passes, up to fits of ``room`` columns. True if any."""
        before = self.size.sum()
        floor = 1e-9 * self.squares
        outcomes = np.flatnonzero(is_candidate.any(axis=1) & (self.size < room))
        while len(outcomes):
            left = self.left[outcomes]
            is_free = is_candidate[outcomes] & (left > SPANNED_BY_EARLIER)
            gains = self.scores[outcomes] ** 2 / np.where(is_free, left, np.inf)
            passes = gains.max(axis=1) * self.df[outcomes] > threshold * self.squares[outcomes]
            outcomes = outcomes[passes]
            self.add(outcomes, gains.argmax(axis=1)[passes])
            goes_on = (self.size < room) & (self.squares > floor)
            outcomes = outcomes[goes_on[outcomes]]
        return bool(self.size.sum() > before)

    def select(self, limits: Limits, rows: Ints, room: Ints) -> None:
        """Run the rounds, for outcomes of so many ``rows``."""
        for _ in range(ROUNDS):
            is_candidate = limits.promising(self.scores, self.squares / rows)
            if not self.run_round(is_candidate, limits.threshold, room):
                break

    def chosen(self, outcome: int) -> Ints:
        """The columns of one fit, in the order in which they were added."""
        columns = np.flatnonzero(self.place[outcome] >= 0)
        return columns[np.argsort(self.place[outcome, columns])]
