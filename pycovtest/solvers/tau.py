"""Tau-LARS: least angle regression with Kendall's tau in place of the correlation.

Yin's thesis gives the first two steps. From the third on, this is our extension: move along the
equiangular direction of the active columns until a waiting column's |tau| with the residual
reaches the mean of the active columns' signed taus. Variables only enter.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Mask
from pycovtest.solvers.kendall import Ranks, combine, concordances, next_knot, pair_count, ranks_of
from pycovtest.solvers.kernels import ENTER, PIVOT
from pycovtest.solvers.knots import Knots


@dataclass(frozen=True)
class TauDesign:
    """What tau-LARS needs of x."""

    rows: Floats  # (p, n): the centred columns of length 1
    ranks: Ranks
    usable: Mask

    @classmethod
    def of(cls, z: Floats, usable: Mask) -> "TauDesign":
        """Make the design from the scaled columns."""
        return cls(np.ascontiguousarray(z.T), ranks_of(z), usable)

    def fitted(self, coef: Floats) -> Floats:
        """Return the fitted values Zb."""
        chosen = np.flatnonzero(coef)
        out = np.empty(self.rows.shape[1])
        combine(self.rows, chosen, coef[chosen], out)
        return out


def tau_steps(design: TauDesign, y: Floats) -> Iterator[tuple[int, float, Floats, float]]:
    """Yield each entry's column and |tau|, and the coefficients and |tau| at the next knot."""
    rows = design.rows
    (p, n) = design.rows.shape
    waiting = design.usable.astype(np.int8)
    signs = np.zeros(p)
    coef = np.zeros(p)
    active: list[int] = []
    inverse = np.zeros((0, 0))
    residual = y
    scores = concordances(design.ranks.by_column, y)
    while len(active) < n - 1 and (sizes := np.abs(scores) * waiting).any():
        j = int(np.argmax(sizes))
        waiting[j] = 0
        cross = rows[active] @ rows[j]
        along = inverse @ cross
        pivot = 1 - cross @ along
        if pivot <= 100 * PIVOT:
            continue
        edge = np.append(along, -1.0)
        grown = np.outer(edge, edge) / pivot
        grown[:-1, :-1] += inverse
        inverse = grown
        signs[j] = np.sign(scores[j])
        active.append(j)
        direction = np.zeros(p)
        direction[active] = inverse @ signs[active]
        gamma, scores = next_knot(design.ranks, residual, design.fitted(direction), signs, waiting)
        coef = coef + gamma * direction
        residual = y - design.fitted(coef)
        following = (np.abs(scores) * waiting).max()
        yield j, sizes[j] / pair_count(n), coef, following / pair_count(n)


def tau_path(design: TauDesign, y: Floats, steps: int) -> Knots:
    """The path. Its ``lambdas`` hold each entering |tau|, which need not fall."""
    seen = []
    taus = []
    last = 0.0
    coefs: list[Floats] = [np.zeros(len(design.rows))]
    for j, tau, coef, following in tau_steps(design, y):
        seen.append(j)
        taus.append(tau)
        coefs.append(coef)
        last = following
        if len(seen) == steps:
            break
    actions = [[(ENTER, j)] for j in seen]
    columns = np.array(seen, dtype=np.int64)
    return Knots(
        np.array([*taus, last]), actions, columns, np.array(coefs)[:, columns], not last, None
    )
