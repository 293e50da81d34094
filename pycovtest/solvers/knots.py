"""What every path has in common: knots, the events at each, and coefficients."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.limits import check_memory
from pycovtest.solvers import kernels

# Kinds of event, and the tolerances by which the solvers judge collinearity and ties.
ENTER = kernels.ENTER
DROP = kernels.DROP
PIVOT = kernels.PIVOT
TIE = kernels.TIE
# (ENTER or DROP, column)
Event = tuple[int, int]


@dataclass(frozen=True)
class Knots:
    """A path of K knots. Row k of ``coef`` is the fit at ``lambdas[k]``; the last row ends it."""

    lambdas: Floats  # (K + 1,)
    actions: list[list[Event]]  # K lists, of one event unless there is a tie
    seen: Ints  # (m,) the columns that are ever in the fit
    coef: Floats  # (K + 1, m), on the scale of the fit
    complete: bool  # whether it reached lambda = 0
    stop: str | None  # why it could not go on, if it could not

    def dense(self, p: int, rows: Sequence[int] | None = None) -> Floats:
        """The coefficients of all p columns."""
        coef = self.coef if rows is None else self.coef[list(rows)]
        check_memory(len(coef) * p, "The path's coefficients", "Ask for fewer steps.")
        full = np.zeros((len(coef), p))
        full[:, self.seen] = coef
        return full

    def events(self) -> Iterator[tuple[int, int, int]]:
        """(knot, kind, column) for each event, in order."""
        return ((k, kind, j) for k, events in enumerate(self.actions) for kind, j in events)

    def active_after(self, knot: int) -> list[int]:
        """The penalized columns in the fit once the events of this knot have happened."""
        active: dict[int, None] = {}
        for events in self.actions[: knot + 1]:
            for kind, j in events:
                if kind == ENTER:
                    active[j] = None
                else:
                    del active[j]
        return list(active)

    def signed_actions(self) -> list[list[int]]:
        """R's form: columns from 1; the entries, then minus the drops, oldest first."""
        entered: dict[int, int] = {}
        signed = []
        for k, events in enumerate(self.actions):
            if len(events) == 1:
                entered[events[0][1]] = k
                signed.append([events[0][0] * (events[0][1] + 1)])
                continue
            entries = [j for kind, j in events if kind == ENTER]
            drops = sorted((j for kind, j in events if kind != ENTER), key=entered.__getitem__)
            entered.update(dict.fromkeys(entries, k))
            signed.append([j + 1 for j in entries] + [-j - 1 for j in drops])
        return signed


def net_events(events: list[Event]) -> list[Event]:
    """What a run of tied events amounts to: drops, then entries, each in column order."""
    if len(events) == 1:
        return events
    net: dict[int, int] = {}
    for kind, j in events:
        net[j] = net.get(j, 0) + kind
    return sorted((kind, j) for j, kind in net.items() if kind)


def interpolate(coef: Floats, position: Floats, at: Floats) -> Floats:
    """Rows of ``coef`` at points along an increasing ``position``, linear in between."""
    if len(coef) == 1:
        return np.repeat(coef, len(at), axis=0)
    right = np.clip(np.searchsorted(position, at), 1, len(position) - 1)
    width = position[right] - position[right - 1]
    share = np.divide(at - position[right - 1], width, out=np.zeros(len(at)), where=width > 0)
    share = np.clip(share, 0, 1)[:, None]
    return (1 - share) * coef[right - 1] + share * coef[right]
