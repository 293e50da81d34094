"""The matrix of a quadratic problem: whole when it is small, else a cache of its rows."""

from collections.abc import Callable
from copy import copy

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.limits import SMALL, available_memory
from pycovtest.errors import InputError
from pycovtest.solvers.kernels import FREE, SIZE, Quadratic, State

# One pass over x computes this many rows in little more time than it takes to compute one.
BATCH = 24
# With no more variables than this, choosing rows costs more than computing them all.
FEW = 4 * BATCH
# Refits ask for the same rows again, so idle ones are kept up to this many cells in all.
IDLE_CELLS = 4_000_000
# An x of up to this many cells stays in the processor's cache. A row then costs as much as the pass
# does, so only a few are computed ahead.
CACHED_CELLS = 300_000
CACHED_BATCH = 4


class Gram:
    """H = Z'WZ + diag(ridge), in the form that the kernels take."""

    def __init__(self, quad: Quadratic, compute: Callable[[Ints], Floats] | None = None) -> None:
        self.quad = quad
        self._compute = compute
        self._filled = 0
        # Z and the ridge, where H is Z'Z + diag(ridge) and is not whole.
        self.source: tuple[Floats, Floats] | None = None

    @classmethod
    def whole(cls, matrix: Floats, floor: Floats, rank: int) -> "Gram":
        """Make a Gram matrix from the whole symmetric matrix."""
        p = len(matrix)
        rows = np.ascontiguousarray(matrix)
        return cls(Quadratic(rows, np.arange(p), matrix.diagonal().copy(), floor, min(rank, p)))

    @classmethod
    def by_rows(
        cls, compute: Callable[[Ints], Floats], diagonal: Floats, floor: Floats, rank: int
    ) -> "Gram":
        """Make one from a function that gives chosen rows. Space grows with the active set."""
        p = len(diagonal)
        quad = Quadratic(np.empty((0, p)), np.full(p, -1), diagonal, floor, min(rank, p))
        return cls(quad, compute)

    @property
    def is_whole(self) -> bool:
        """Whether every row is at hand."""
        return self._compute is None

    def with_floor(self, floor: Floats) -> "Gram":
        """Return this matrix for another outcome or another thread, with a cache of its own."""
        other = copy(self)
        other.quad = self.quad._replace(floor=floor)
        if not self.is_whole:
            rows = np.empty((min(self._filled + 2 * BATCH, len(floor)), len(floor)))
            rows[: self._filled] = self.quad.rows[: self._filled]
            other.quad = other.quad._replace(rows=rows, slot=self.quad.slot.copy())
        return other

    def row(self, j: int) -> Floats:
        """A row that is at hand."""
        return self.quad.rows[self.quad.slot[j]]

    def fetch(self, needed: Ints | list[int], state: State, ahead: int = BATCH) -> None:
        """Have these rows at hand, and those of ``ahead`` variables likely to enter next."""
        slot = self.quad.slot
        if self._compute is None or self._filled == len(slot) <= FEW:
            return
        if len(slot) <= FEW:
            self._filled = len(slot)
            slot[:] = np.arange(len(slot))
            self.quad = self.quad._replace(rows=np.ascontiguousarray(self._compute(slot)))
            return
        asked = np.asarray(needed, dtype=np.int64)
        wanted = asked[slot[asked] < 0]
        if not len(wanted):
            return
        # The reciprocal of the time to reach a bound, were the last direction kept.
        end = state.corr + state.slope
        slack = np.abs(state.lambda_[0] - np.sign(end) * state.corr)
        pace = np.abs(state.slope) + 0.3 * np.abs(state.slope).mean()
        nearness = np.abs(state.corr) if not pace.any() else pace / (slack + 1e-9 * pace.max())
        nearness[(state.role != FREE) | (slot >= 0)] = -1.0
        nearness[wanted] = -1.0
        if self.quad.rank * len(slot) <= CACHED_CELLS and self._filled > FEW:
            ahead = min(ahead, CACHED_BATCH)
        ahead = min(ahead, int((nearness >= 0).sum()), self.quad.rank)
        if ahead:
            wanted = np.concatenate([wanted, np.argpartition(-nearness, ahead - 1)[:ahead]])
        places = self._room(
            len(wanted), np.concatenate([state.active[: state.counters[SIZE]], asked])
        )
        self.quad.rows[places] = self._compute(wanted)
        slot[wanted] = places

    def _room(self, count: int, keep: Ints) -> Ints:
        """Slots for new rows: fresh ones up to twice the number kept, then those of idle rows."""
        quad = self.quad
        p = len(self.quad.slot)
        most = min(2 * len(keep) + 4 * BATCH, quad.rank + 4 * BATCH)
        most = max(most, IDLE_CELLS // p)
        reused = np.empty(0, dtype=np.int64)
        if self._filled + count > most:
            idle = quad.slot >= 0
            idle[keep] = False
            evicted = np.flatnonzero(idle)[: self._filled + count - most]
            reused = quad.slot[evicted[:count]]
            quad.slot[evicted[:count]] = -1
        filled = self._filled + count - len(reused)
        if filled > len(quad.rows):
            # Pages that are never written cost no memory, so reserve generously.
            slots = min(max(2 * filled, 8 * BATCH), p)
            if 8 * filled * p > SMALL and 8 * filled * p > available_memory():
                raise InputError(
                    f"Following {len(keep):,} active variables among {p:,} needs "
                    f"{8e-9 * filled * p:.1f} GB more memory than is free. "
                    "Ask for fewer steps or a larger lambda."
                )
            rows = np.empty((slots, p))
            rows[: self._filled] = quad.rows[: self._filled]
            self.quad = quad._replace(rows=rows)
        fresh = np.arange(self._filled, filled)
        self._filled = filled
        return np.concatenate([reused, fresh])


def gram_of(z: Floats, lengths: Floats, floor: Floats, rank: int, ridge: Floats) -> Gram:
    """Z'Z + diag(ridge) for columns of the given lengths. It is formed only when p <= n."""
    n, p = z.shape
    if ridge.any():
        rank = p
    if p <= n:
        matrix = z.T @ z
        matrix.flat[:: p + 1] += ridge
        return Gram.whole(matrix, floor, rank)

    def compute(columns: Ints) -> Floats:
        rows = z[:, columns].T @ z
        rows[np.arange(len(columns)), columns] += ridge[columns]
        return rows

    gram = Gram.by_rows(compute, lengths**2 + ridge, floor, rank)
    gram.source = z, ridge
    return gram
