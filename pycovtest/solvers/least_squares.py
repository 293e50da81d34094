"""Least-squares paths: lasso, elastic net, least angle, forward stagewise and stepwise."""

from dataclasses import dataclass, replace

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.design import Design
from pycovtest.errors import ConvergenceError
from pycovtest.solvers import kernels
from pycovtest.solvers.gram import Gram, gram_of
from pycovtest.solvers.homotopy import Homotopy, empty_state
from pycovtest.solvers.kernels import (
    BARRED,
    COLUMNS_SEEN,
    COVARIANCE,
    END,
    ENTER,
    LENGTH,
    ROWS_FILLED,
    START,
    Record,
)
from pycovtest.solvers.knots import Event, Knots, net_events
from pycovtest.solvers.scaling import EPS, Columns, center_outcome
from pycovtest.solvers.screened import screened_trace
from pycovtest.workers import blocks

RULES = {"lasso": kernels.LASSO, "lar": kernels.LAR, "forward.stagewise": kernels.STAGEWISE}


@dataclass(frozen=True)
class LeastSquares:
    """Minimise ``|y - Zb|^2 / 2 + sum(ridge b^2) / 2 + lambda |b|_1``, with y centred."""

    columns: Columns
    y: Floats
    mean: float
    gram: Gram
    linear: Floats  # Z'y
    ridge: Floats
    centred: bool

    @property
    def cross_products(self) -> Floats | None:
        """Z'Z + diag(ridge). None on wide data, where it is never formed."""
        return self.gram.quad.rows if self.gram.is_whole else None

    @property
    def squared_lengths(self) -> Floats:
        """The diagonal of the Gram matrix."""
        return self.gram.quad.diagonal

    @property
    def rounding(self) -> Floats:
        """A column's correlation with the residual is rounding error below this."""
        return self.gram.quad.floor

    def homotopy(self, usable: Mask | None = None) -> Homotopy:
        """The solution at the largest lambda."""
        usable = self.columns.usable if usable is None else usable
        return Homotopy(self.gram, self.linear, usable, self.columns.unpenalized)

    def for_outcome(self, y: Floats) -> "LeastSquares":
        """Return this problem with another outcome."""
        y, mean, noise = center_outcome(y, self.centred, self.columns.root)
        gram = self.gram.with_floor(noise * self.columns.lengths)
        return replace(self, y=y, mean=mean, gram=gram, linear=y @ self.columns.z)


def least_squares(
    columns: Columns, y: Floats, ridge: Floats | float = 0.0, center: bool = True
) -> LeastSquares:
    """Set up the problem. A scalar ``ridge`` falls on the penalized columns only."""
    y, mean, noise = center_outcome(y, center, columns.root)
    ridges = np.where(columns.tested if np.isscalar(ridge) else columns.usable, ridge, 0.0)
    gram = gram_of(columns.z, columns.lengths, noise * columns.lengths, len(y) - center, ridges)
    return LeastSquares(columns, y, mean, gram, y @ columns.z, ridges, center)


def weighted_least_squares(design: Design, columns: Columns, ridge: Floats) -> LeastSquares:
    """The problem of a Gaussian ``glmpath``, whose last column is ones, with no weights."""
    p = design.p
    y = design.y if design.outcome.offset is None else design.y - design.outcome.offset
    weights = np.ones(design.n) if design.outcome.weights is None else design.outcome.weights
    kept = weights > 0
    root = np.sqrt(weights[weights > 0])
    mean = float(np.average(y, weights=weights))
    z = np.asfortranarray(columns.z[kept, :p] - weights @ columns.z[:, :p] / weights.sum())
    z *= root[:, None]
    y = (y[kept] - mean) * root
    lengths = np.linalg.norm(z, axis=0)
    part = Columns(
        z, columns.center, columns.scale, lengths, columns.usable[:p], columns.unpenalized[1:]
    )
    floor = (1e-13 * np.linalg.norm(y) + 8 * EPS * abs(mean) * root.max()) * lengths
    gram = gram_of(z, lengths, floor, len(y) - 1, ridge[:p])
    return LeastSquares(part, y, mean, gram, y @ z, ridge[:p], True)


@dataclass(frozen=True)
class GaussianPath(Knots):
    """Knots, with what the homotopy knows about each segment."""

    lengths: Floats  # (K,) of the change in the fitted values
    shares: Floats  # (K,) of the way to least squares on the active columns
    covariances: list[list[float]]  # for each event, <y, eta - eta_A>; NaN for a drop


def _trace(fit: Homotopy, rule: int, steps: int, tests: bool) -> list[Record]:
    """Raw events, in blocks, until ``steps`` knots have been left behind."""
    p = len(fit.coef)
    seen = np.zeros(p, dtype=np.int64)
    count = len(fit.active)
    seen[:count] = fit.active
    records: list[Record] = []
    spare = fit.state
    passed = 0
    stalled = 0
    fit.find_first_knot()
    while not fit.is_finished() and passed < steps:
        rows = fit.budget(min(steps - passed, 128))
        if spare is fit.state or len(spare.active) != len(fit.state.active):
            spare = empty_state(p, len(fit.state.active) - 1)
        record = screened_trace(fit, rows, seen, count, tests) if rule == kernels.LASSO else None
        if record is None:
            record = Record.empty(rows, min(count + rows, p), seen, count)
            gram = fit.gram
            while (needed := kernels.trace(gram.quad, fit.state, spare, record, rule, tests)) >= 0:
                gram.fetch([needed], fit.state)
        rows, count = record.counters
        records.append(record)
        moved = int((record.value[:rows, END] < record.value[:rows, START]).sum())
        passed = passed + moved
        stalled = 0 if moved else stalled + rows
        if stalled > 100 * p + 1000:
            raise ConvergenceError(
                "The path is cycling at a tie between nearly collinear columns of x. "
                "Remove the redundant columns."
            )
    return records


def follow_path(
    problem: LeastSquares, rule: str = "lasso", steps: int | None = None, tests: bool = False
) -> GaussianPath:
    """The path from the largest lambda, for at most ``steps`` knots."""
    fit = problem.homotopy()
    start = fit.coef.copy()
    first = fit.active
    limit = 50 * fit.gram.quad.rank + 100 if steps is None else steps
    if rule == "stepwise":
        return _stepwise(fit, limit)
    records = _trace(fit, RULES[rule], limit, tests)
    seen = records[-1].seen[: records[-1].counters[COLUMNS_SEEN]].copy() if records else first
    raw = sum(record.counters[ROWS_FILLED] for record in records)
    events = np.zeros((raw, 2), dtype=np.int64)
    values = np.zeros((raw, 4))
    coef = np.zeros((raw + 1, len(seen)))
    row = 0
    coef[0] = start[seen]
    for record in records:
        rows, width = record.counters
        events[row : row + rows] = record.event[:rows]
        values[row : row + rows] = record.value[:rows]
        coef[row + 1 : row + rows + 1, :width] = record.coef[:rows, :width]
        row += rows

    # Tied events are followed by segments of length zero. Each knot ends at a real segment.
    ends = np.flatnonzero(values[:, END] < values[:, START])
    pairs = [(int(kind), int(j)) for kind, j in events.tolist()]
    starts = [0, *(ends[:-1] + 1).tolist()]
    actions = [net_events(pairs[a : b + 1]) for a, b in zip(starts, ends.tolist(), strict=False)]
    path = GaussianPath(
        lambdas=np.append(values[ends, START], values[-1, END] if raw else 0.0),
        actions=actions,
        seen=seen,
        coef=coef[np.append(0, ends + 1)] if len(ends) < raw else coef,
        complete=fit.is_finished(),
        stop=None,
        lengths=np.sqrt(values[ends, LENGTH]),
        shares=1 - values[ends, END] / values[ends, START],
        covariances=[[value] for value in values[ends, COVARIANCE].tolist()],
    )
    if tests and len(ends) < raw:
        for k in np.flatnonzero(ends > starts):
            path.covariances[k] = _tied_covariances(problem, path, int(k))
    return path


def _tied_covariances(problem: LeastSquares, path: GaussianPath, k: int) -> list[float]:
    """Return the limit at a tie as the knots close up: 0 for every entry but the last."""
    events = path.actions[k]
    values = [0.0 if kind == ENTER else np.nan for kind, _ in events]
    if events and events[-1][0] == ENTER:
        before = np.zeros(len(problem.linear), dtype=bool)
        before[path.active_after(k)] = True
        before[events[-1][1]] = False
        reduced = problem.homotopy(before)
        reduced.move_to(path.lambdas[k + 1])
        full = path.dense(len(before))[k + 1]
        values[-1] = float(problem.linear @ (full - reduced.coef))
    return values


def _stepwise(fit: Homotopy, steps: int) -> GaussianPath:
    """Add the column most correlated with the residual, and refit by least squares."""
    waiting = fit.state.role == kernels.FREE
    fit.state.role[waiting] = BARRED
    rows = [fit.coef[fit.active]]
    lambdas = []
    lengths = []
    actions: list[list[Event]] = []
    while True:
        size = np.where(waiting, np.abs(fit.state.corr), 0.0)
        size[size <= fit.gram.quad.floor] = 0.0
        complete = not size.any() or len(fit.active) >= fit.gram.quad.rank
        if complete or len(actions) == steps:
            break
        j = int(np.argmax(size >= size.max() * (1 - kernels.TIE)))
        waiting[j] = False
        if fit.release([j]):
            rows.append(fit.coef[fit.active])
            lambdas.append(size[j])
            actions.append([(ENTER, j)])
            lengths.append(np.sqrt(size[j] * abs(fit.coef[j])))
    coef = np.zeros((len(rows), len(fit.active)))
    for k, row in enumerate(rows):
        coef[k, : len(row)] = row
    return GaussianPath(
        lambdas=np.array([*lambdas, 0.0 if complete else size.max()]),
        actions=actions,
        seen=fit.active,
        coef=coef,
        complete=complete,
        stop=None,
        lengths=np.array(lengths),
        shares=np.ones(len(actions)),
        covariances=[[np.nan]] * len(actions),
    )


def residual_squares(problem: LeastSquares, path: GaussianPath) -> Floats:
    """The residual sum of squares at each of the K + 1 points of a path."""
    total = float(problem.y @ problem.y)
    coef = path.coef
    # A segment that goes the share g of the way to least squares removes (2 / g - 1) length^2.
    falls = path.lengths**2 * (2 / path.shares - 1)
    squares = total - coef[0] @ problem.linear[path.seen] - np.cumsum(np.append(0.0, falls))
    if problem.ridge.any():
        squares -= coef**2 @ problem.ridge[path.seen]
    # That cancels when the fit is close or its coefficients are large.
    size = total + (np.abs(coef) @ problem.columns.lengths[path.seen]) ** 2
    direct = np.flatnonzero(squares < 1e-5 * size)
    z = problem.columns.z
    if len(direct):
        chosen = z if problem.gram.is_whole else z[:, path.seen]
        for part in blocks(len(direct), max(4_000_000 // len(z), 4)):
            rows = direct[part].tolist()
            fitted = (path.dense(z.shape[1], rows) if chosen is z else coef[rows]) @ chosen.T
            fitted -= problem.y
            squares[rows] = np.einsum("ij,ij->i", fitted, fitted)
    return squares


def spanned_columns(problem: LeastSquares, path: Knots) -> Ints:
    """The columns that a complete path never needed because others span them."""
    if not path.complete or problem.ridge.any() or len(path.seen) == len(problem.linear):
        return np.empty(0, dtype=np.int64)
    active = np.union1d(path.active_after(len(path.actions)), problem.columns.unpenalized)
    return np.setdiff1d(problem.columns.spanned_by(active.astype(np.int64)), path.seen)
