"""Kendall's tau in O(n log n), and the exact search for the next knot of tau-LARS.

Tau is tau-a: concordant less discordant pairs, over all pairs, with a tied pair counting 0.
The kernels work with that difference, which is an integer.
"""

import math
from typing import NamedTuple

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.compiled import kernel

# Pairs that change order within this relative distance do so together.
TOGETHER = 1e-11
# A knot lies this far, relatively, past the point where its pair changes order.
PAST = 1e-7


class Ranks(NamedTuple):
    """Dense ranks from 1, in both layouts."""

    by_column: Ints  # (p, n)
    by_row: Ints  # (n, p)


@kernel
def _dense_ranks(values: Floats, orders: Ints, ranks: Ints) -> None:
    for j in range(len(values)):
        rank = 0
        last = math.nan
        for i in orders[j]:
            if values[j, i] != last:
                rank = rank + 1
                last = values[j, i]
            ranks[j, i] = rank


def column_ranks(x: Floats) -> Ints:
    """(p, n): the dense ranks of each column of x."""
    values = np.array(x.T, order="C")
    ranks = np.empty(values.shape, dtype=np.int32)
    _dense_ranks(values, np.argsort(values, axis=1), ranks)
    return ranks


def ranks_of(x: Floats) -> Ranks:
    """The ranks that `next_knot` needs."""
    ranks = column_ranks(x)
    return Ranks(ranks, np.ascontiguousarray(ranks.T))


@kernel
def _concordance(ranks: Ints, order: Ints, tied: Ints, tree: Ints, out: Ints) -> None:
    """Find the concordance of each row of ``ranks`` with the values that ``order`` sorts.

    ``tied[k]`` says that the k-th in order equals the one before. ``tree`` is (2, n + 1) scratch:
    a Fenwick tree of the ranks seen so far, and their plain counts.
    """
    n = len(order)
    sums = tree[0]
    counts = tree[1]
    for j in range(len(ranks)):
        own = ranks[j]
        total = 0
        seen = 0
        for k in range(n + 1):
            sums[k] = 0
            counts[k] = 0
        for k in range(n):
            while seen < k and not tied[k]:
                place = np.int64(own[order[seen]])
                counts[place] += 1
                while place <= n:
                    sums[place] += 1
                    place += place & -place
                seen += 1
            rank = np.int64(own[order[k]])
            below = 0
            place = rank - 1
            while place > 0:
                below += sums[place]
                place &= place - 1
            total += 2 * below + counts[rank] - seen
        out[j] = total


def _sorted(first: Floats, second: Floats | None = None) -> tuple[Ints, Ints]:
    """The order by ``first`` and then ``second``, and which rows equal the one before."""
    order = np.argsort(first)
    tied = np.zeros(len(order), dtype=np.int8)
    tied[1:] = first[order[1:]] == first[order[:-1]]
    if second is not None and tied.any():
        order = np.lexsort((second, first))
        tied[1:] &= second[order[1:]] == second[order[:-1]]
    return order, tied


def _count(ranks: Ints, order: Ints, tied: Ints) -> Ints:
    out = np.empty(len(ranks), dtype=np.int64)
    _concordance(ranks, order, tied, np.empty((2, len(order) + 1), dtype=np.int32), out)
    return out


def concordances(ranks: Ints, values: Floats) -> Ints:
    """Concordant less discordant pairs, between ``values`` and each row of ``ranks``."""
    return _count(ranks, *_sorted(values))


def pair_count(n: int) -> int:
    """The number of pairs."""
    return n * (n - 1) // 2


def kendall_taus(x: Floats, y: Floats) -> Floats:
    """Tau-a between y and each column of x."""
    return concordances(column_ranks(x), y) / pair_count(len(y))


@kernel
def combine(rows: Floats, chosen: Ints, weights: Floats, out: Floats) -> None:
    """A weighted sum of rows. Unlike BLAS, it gives equal observations exactly equal sums."""
    for i in range(len(out)):
        out[i] = 0.0
    for k in range(len(chosen)):
        for i in range(len(out)):
            out[i] += weights[k] * rows[chosen[k], i]


@kernel
def _schedule(times: Floats, order: Ints, r: Floats, u: Floats, k: int) -> None:
    """Set when neighbours k and k + 1 change places, in a tournament tree of least times."""
    node = len(times) // 2 + k
    closing = u[order[k + 1]] - u[order[k]]
    times[node] = (r[order[k + 1]] - r[order[k]]) / closing if closing > 0 else math.inf
    while node > 1:
        node //= 2
        times[node] = min(times[2 * node], times[2 * node + 1])


@kernel
def _lead(scores: Ints, signs: Floats, waiting: Ints) -> float:
    """The active variables' mean signed concordance, less the largest of a waiting variable."""
    total = 0.0
    count = 0.0
    best = 0
    for j in range(len(scores)):
        total += signs[j] * scores[j]
        count += abs(signs[j])
        best = max(best, abs(scores[j]) * waiting[j])
    return total / count - best


@kernel
def _sweep(
    by_row: Ints,
    order: Ints,
    r: Floats,
    u: Floats,
    now: float,
    scores: Ints,
    signs: Floats,
    waiting: Ints,
    times: Floats,
    budget: int,
) -> tuple[float, float, bool]:
    """Follow the order of r - gamma u swap by swap, until the lead is gone or ``budget`` is spent.

    Returns the gamma of the last swap, that of the next, and whether the search is over.
    """
    half = len(times) // 2
    for k in range(len(order) - 1):
        _schedule(times, order, r, u, k)
    while True:
        if times[1] > now * (1 + TOGETHER):
            over = _lead(scores, signs, waiting) <= 0 or times[1] == math.inf
            if over or budget <= 0:
                return now, times[1], over
            now = times[1]
        node = 1
        while node < half:
            node = 2 * node + (times[2 * node] > times[2 * node + 1])
        k = node - half
        low = by_row[order[k]]
        high = by_row[order[k + 1]]
        for j in range(len(scores)):
            scores[j] += 2 * (np.int64(low[j] > high[j]) - np.int64(low[j] < high[j]))
        order[k], order[k + 1] = order[k + 1], order[k]
        for near in range(max(k - 1, 0), min(k + 2, len(order) - 1)):
            _schedule(times, order, r, u, near)
        budget -= 1


def _skip(r: Floats, u: Floats, own: Ints, now: float, stride: float, swaps: float) -> float:
    """A gamma beyond ``now`` that fewer than ``swaps`` swaps lead to, and if possible half as many.

    Each swap lowers the residual's concordance with u by 2, which counts them.
    """
    start = _count(own, *_sorted(r - now * u, -u))[0]
    low = 0.0
    high = math.inf
    for _ in range(60):
        made = (start - _count(own, *_sorted(r - (now + stride) * u, -u))[0]) / 2
        if made < swaps:
            low = stride
            if 2 * made >= swaps:
                break
        else:
            high = stride
        stride *= 0.8 * swaps / max(made, swaps / 1000)
        if not low < stride < high:
            stride = (low + high) / 2
        if high - low < 0.01 * low:
            break
    return now + low


def next_knot(
    ranks: Ranks, r: Floats, u: Floats, signs: Floats, waiting: Ints
) -> tuple[float, Ints]:
    """The first gamma at which a waiting |tau| with r - gamma u reaches the active variables' mean.

    Tau is a step function of gamma, so this is just past the first swap of two residuals after
    which that holds. Returns it, with every column's concordance there. One swap cuts the lead by
    at most 4, so a large lead is skipped safely and only the end is swept.
    """
    n = len(r)
    now = 0.0
    own = None
    order, tied = _sorted(r, -u)
    scores = _count(ranks.by_column, order, tied)
    while True:
        times = np.full(2 << (n - 1).bit_length(), np.inf)
        last, following, over = _sweep(
            ranks.by_row, order, r, u, now, scores, signs, waiting, times, 16 * n
        )
        if over:
            room = following - last if following < math.inf else last or 1.0
            return last + min(room / 2, PAST * (last or room)), scores
        stride = last - now or following - last
        now = (last + following) / 2
        while (lead := _lead(scores, signs, waiting)) > 64 * n:
            own = column_ranks(u[:, None]) if own is None else own
            ahead = _skip(r, u, own, now, stride, lead / 4)
            if ahead == now:
                break
            stride = (ahead - now) / 2
            now = ahead
            order, tied = _sorted(r - now * u, -u)
            scores = _count(ranks.by_column, order, tied)
