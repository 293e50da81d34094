"""The values of a statistic at which a term is still selected, found by a search along a line.

At each point the term has ``margins``: its scores less lambda, and their negatives less lambda. It
is selected where any is positive. Between two points the margins are taken as linear, which they
are while lambda and the other columns' fit stay as they are.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pycovtest.arraytypes import Floats

# A trial point keeps this share of its bracket on either side, so that jumps are closed in on.
INSIDE = 0.2

Interval = tuple[float, float]


@dataclass(frozen=True)
class Plan:
    """Where a search starts, and how closely it brackets a limit."""

    lattice: tuple[float, ...]  # the values that are always tried, in order
    reach: float  # the search goes at least this far from the statistic, on either side
    doublings: int  # and on through an unselected stretch, which after that has no end
    share: float  # of a limit's distance from the statistic
    least_width: float

    def width(self, distance: float) -> float:
        """The bracket that is close enough, at this distance from the statistic."""
        return max(self.share * distance, self.least_width)


# A cross-validated lambda jumps, so the search looks wherever the null distribution has mass.
LATTICE = (-4.5, -3.0, -1.5, 0.0, 1.5, 3.0, 4.5)
FOR_MOVING_LAMBDA = Plan(LATTICE, reach=3.0, doublings=10, share=0.03, least_width=0.004)
FOR_FIXED_LAMBDA = Plan(
    (-12.0, 0.0, 12.0), reach=12.0, doublings=10, share=0.002, least_width=0.0005
)
# On wide data no interval goes far, and none is sensitive to a limit beside the statistic.
FOR_WIDE_DATA = Plan(LATTICE, reach=4.0, doublings=0, share=0.1, least_width=0.05)


def _gap(start: float, end: float, at_start: list[float], at_end: list[float]) -> Interval | None:
    """Where no margin is positive, between two points."""
    low = start
    high = end
    for before, after in zip(at_start, at_end, strict=True):
        if before > 0 and after > 0:
            return None
        if before > 0 or after > 0:
            crossing = start + (end - start) * before / (before - after)
            low, high = (max(low, crossing), high) if before > 0 else (low, min(high, crossing))
    return (low, high) if low < high else None


def _outside(gaps: Iterable[Interval], least: float) -> list[Interval]:
    """The rest of the line from ``least`` on. The gaps are in order."""
    edges = [least, *(edge for gap in gaps for edge in gap), math.inf]
    return [(low, high) for low, high in zip(edges[::2], edges[1::2], strict=True) if low < high]


def selected_region(
    margins: Callable[[float], Floats], value: float, plan: Plan, least: float = -math.inf
) -> list[Interval]:
    """The intervals, from ``least`` on, where the term is selected. It is so at ``value``."""
    first = plan.lattice[0]
    last = plan.lattice[-1]
    below = [value - plan.reach] if not first - 1 < value - plan.reach < last + 1 else []
    above = [value + plan.reach] if not first - 1 < value + plan.reach < last + 1 else []
    starts = {max(t, least) for t in (*plan.lattice, *below, *above, value)}
    known = {t: margins(t).tolist() for t in starts}
    # Rounding, or another solver's tolerance, must not undo the selection that was observed.
    known[value][int(np.argmax(known[value]))] = max(*known[value], 1e-12 * -min(known[value]))
    for outermost in (min, max):
        for _ in range(plan.doublings):
            edge = outermost(known)
            if max(known[edge]) > 0 or edge == least:
                break
            further = max(value + 2 * (edge - value), least)
            known[further] = margins(further).tolist()
    gaps = []
    brackets = [*pairwise(sorted(known))]
    while brackets:
        start, end = brackets.pop()
        if (gap := _gap(start, end, known[start], known[end])) is None:
            continue
        limits = [edge for edge in gap if start < edge < end]
        if not limits or end - start <= plan.width(abs(limits[0] - value)):
            gaps.append(gap)
            continue
        inside = INSIDE * (end - start)
        trial = min(max(sum(limits) / len(limits), start + inside), end - inside)
        known[trial] = margins(trial).tolist()
        brackets += [(start, trial), (trial, end)]
    if max(known[first := min(known)]) <= 0:
        gaps.append((least, first))
    if max(known[last := max(known)]) <= 0:
        gaps.append((last, math.inf))
    return _outside(sorted(gaps), least)
