"""Tests that condition on the selection (Tibshirani, Taylor, Lockhart and Tibshirani, 2016).

The outcomes that lead to the same selection form a polyhedron. Along the direction being tested,
with the rest of y held fixed, that is an interval, and the estimate is a truncated Gaussian.
Under a sandwich variance the rest of y is correlated with that direction, and moves with it.

The constraints are never formed as vectors. Gram-Schmidt on the entering columns gives an
orthonormal basis Q, in which every tested direction is one vector. So it is enough to carry each
column's products with y and with Q.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.compiled import kernel
from pycovtest.solvers.knots import PIVOT, TIE
from pycovtest.solvers.least_squares import LeastSquares

# From the selected columns and their tested directions (n, k): how y moves with each of those.
Motion: TypeAlias = Callable[[Ints, Floats], Floats]


@dataclass
class Selection:
    """The selected columns and their limits. Lengths along a direction are in units of y."""

    column: Ints
    sign: Floats  # of the direction that is tested
    value: Floats  # y along it
    per_unit: Floats  # the coefficient of the scaled column, for one unit along it
    below: Floats  # how far the value can fall, and
    above: Floats  # rise, with the selection unchanged
    lambdas: Floats
    complete: bool = False
    # LAR only, in units of ``value``: the knots before, at and after, and the exact lower limit.
    knots: dict[str, Floats] = field(default_factory=dict)

    @property
    def is_tied(self) -> Mask:
        """Whether the value sits on a limit, where the tie-break alone makes p 0 or 1."""
        return np.minimum(self.below, self.above) <= 1e-10 * np.abs(self.value)


class _Residuals:
    """Each column's part outside the span of those that have entered."""

    def __init__(self, problem: LeastSquares) -> None:
        self.z = problem.columns.z
        self.y = problem.y
        self.basis = np.empty((len(self.y), 0))
        self.products: list[Floats] = []  # Z'q for each entry
        self.squares = problem.columns.lengths**2
        self.waiting = problem.columns.tested
        self.corr = problem.linear
        self.floor = problem.rounding
        for j in problem.columns.unpenalized:
            self.add(j)
        self.products.clear()

    def add(self, j: int) -> tuple[float, float]:
        """Returns y along the new direction, and the length of the column's new part."""
        part = self.z[:, j]
        for _ in range(2):
            part = part - self.basis @ (self.basis.T @ part)
        length = float(np.linalg.norm(part))
        direction = part / length
        along = float(direction @ self.y)
        self.basis = np.column_stack([self.basis, direction])
        self.y = self.y - along * direction
        self.products.append(direction @ self.z)
        self.squares = self.squares - self.products[-1] ** 2
        self.corr = self.y @ self.z
        self.waiting = self.waiting & (self.squares > 10 * PIVOT)
        self.waiting[j] = False
        return along, length


@dataclass(frozen=True)
class _Step:
    """A choice: the ``winner`` has the largest ``weights`` times correlation among ``others``."""

    others: Ints
    corr: Floats
    weights: Floats
    winner: int  # its place in ``others``
    either_sign: bool  # whether the rivals' signs were free

    def limits(self, products: Floats, first: int) -> Iterator[tuple[Floats, Floats]]:
        """Yield each block of constraints' `limits` on the directions from the ``first`` on."""
        at = self.weights * self.corr
        winner = self.weights[self.winner] * products[self.others[self.winner], first:]
        # Each constraint is the winner's size, or 0, plus or minus that of another column.
        for own, side in ((1.0, -1.0), (float(self.either_sign), 1.0)):
            slack = own * at[self.winner] + side * at
            rates = np.zeros((3, len(winner)))
            _closing_rates(slack, own * winner, side * self.weights, self.others, products, rates)
            with np.errstate(divide="ignore"):
                down, up = 1 / rates[:2]
            yield down, up


@kernel
def _closing_rates(
    slack: Floats, shared: Floats, weights: Floats, rows: Ints, products: Floats, rates: Floats
) -> None:
    """The reciprocals of `limits`, where constraint i has the slopes shared + weight x products.

    The directions are the last columns of ``products``. The last row of ``rates`` is work space.
    """
    down = rates[0]
    up = rates[1]
    largest = rates[2]
    count = len(shared)
    for i in range(len(rows)):
        row = products[rows[i], products.shape[1] - count :]
        weight = weights[i]
        for k in range(count):
            largest[k] = max(largest[k], abs(shared[k] + weight * row[k]))
    noise = 1e-11
    for k in range(count):
        noise = max(noise, 1e-11 * largest[k])
    for i in range(len(rows)):
        row = products[rows[i], products.shape[1] - count :]
        weight = weights[i]
        inverse = 1 / slack[i] if slack[i] > 0 else np.inf
        for k in range(count):
            slope = shared[k] + weight * row[k]
            rate = slope * inverse if abs(slope) > noise else 0.0
            down[k] = max(down[k], rate)
            up[k] = max(up[k], -rate)


def limits(at: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """How far each direction can be followed, down and up, before a constraint turns negative.

    ``at`` is (constraints,) and ``slopes`` (constraints, directions), or a stack of each.
    """
    noise = 1e-11 * np.abs(slopes).max(axis=(-2, -1), initial=1.0, keepdims=True)
    reach = np.maximum(at, 0.0)[..., None] / np.maximum(np.abs(slopes), noise)
    return (
        np.where(slopes > noise, reach, np.inf).min(axis=-2, initial=np.inf),
        np.where(slopes < -noise, reach, np.inf).min(axis=-2, initial=np.inf),
    )


def sequential(
    problem: LeastSquares, lar: bool, steps: int, motion: Motion | None = None
) -> Selection:
    """Least angle regression, or forward stepwise, with the limits at each step."""
    residuals = _Residuals(problem)
    history: list[_Step] = []
    rows = []
    equiangular = np.zeros(len(residuals.corr))
    following = 0.0
    while (residuals.waiting & (np.abs(residuals.corr) > residuals.floor)).any():
        others = np.flatnonzero(residuals.waiting)
        corr = residuals.corr[others]
        signs = np.where(corr < 0, -1.0, 1.0)
        if lar:
            # A column catches up at lambda = corr / (sign - its slope along the path).
            weights = signs / np.maximum(1 - signs * equiangular[others], 1e-300)
        else:
            weights = signs / np.sqrt(residuals.squares[others])
        sizes = weights * corr
        winner = int(np.argmax(sizes >= sizes.max() * (1 - TIE)))
        if len(history) == steps:
            following = float(sizes[winner])
            break
        history.append(_Step(others, corr, weights, winner, not lar or not history))
        j = others[winner]
        along, length = residuals.add(j)
        equiangular = (
            equiangular + residuals.products[-1] * (signs[winner] - equiangular[j]) / length
        )
        rows.append((j, signs[winner], abs(along), 1 / length, sizes[winner]))
    column, sign, value, per_unit, lambdas = np.array(rows).reshape(-1, 5).T
    products = np.array(residuals.products).reshape(len(rows), len(residuals.corr)).T * sign
    if motion is not None and len(rows):
        basis = residuals.basis
        fixed = basis.shape[1] - len(rows)
        moves = motion(column.astype(np.int64), basis[:, fixed:] * sign)
        # Each test holds the directions before its own fixed.
        moves -= basis @ np.triu(basis.T @ moves, 1 - fixed)
        products = problem.columns.z.T @ moves
    below, above, own = (np.full(len(rows), np.inf) for _ in range(3))
    products = np.ascontiguousarray(products)
    for k, step in enumerate(history):
        for block, (down, up) in enumerate(step.limits(products, k)):
            below[k:] = np.minimum(below[k:], down)
            above[k:] = np.minimum(above[k:], up)
            if block == 0 or step.either_sign:
                own[k] = min(own[k], down[0], value[k])
    found = Selection(
        column.astype(np.int64), sign, value, per_unit, below, above, lambdas, not following
    )
    if lar:
        unit = value / lambdas
        found.knots = {
            "before": np.append(np.inf, lambdas[:-1])[: len(rows)] * unit,
            "after": np.append(lambdas[1:], following)[: len(rows)] * unit,
            "exact": value - own,
        }
    return found


def lasso_selection(
    problem: LeastSquares, coef: Floats, lambda_: float, motion: Motion | None = None
) -> Selection:
    """The active set and signs of the lasso's fit ``coef`` (Lee, Sun, Sun and Taylor, 2016).

    A tested direction lies in the span of the active columns, so only their signs constrain it.
    """
    columns = np.flatnonzero(problem.columns.tested & (coef != 0))
    fixed = problem.columns.unpenalized
    q, r = np.linalg.qr(problem.columns.z[:, np.append(fixed, columns)])
    root = np.linalg.inv(r)[len(fixed) :]
    sign = np.sign(coef[columns])
    spread = np.linalg.norm(root, axis=1)
    directions = root * (sign / spread)[:, None]
    moves = directions.T
    if motion is not None and len(columns):
        moves = q.T @ motion(columns, q @ directions.T)
    below, above = limits(np.abs(coef[columns]) / spread, directions @ moves)
    value = directions @ (problem.y @ q)
    return Selection(columns, sign, value, spread, below, above, np.full(len(columns), lambda_))
