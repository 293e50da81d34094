"""A curved lasso path with exact knots, and the covariance at each entry."""

from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.errors import ConvergenceError
from pycovtest.solvers.active_set import ActiveSet, Factor, Point
from pycovtest.solvers.corrector import newton
from pycovtest.solvers.kernels import ENTER
from pycovtest.solvers.knots import Event, Knots, net_events
from pycovtest.solvers.model import Model
from pycovtest.solvers.penalized import Fit
from pycovtest.solvers.walk import Walk


@dataclass(frozen=True)
class CurvedPath(Knots):
    """Knots, with the state of the likelihood at each of the K + 1 points."""

    gradients: Floats  # (K + 1, columns of z), the ridge's included
    losses: Floats  # (K + 1,) half the deviance
    covariances: list[list[float]]  # for each event, <r_k, eta - eta_A>; NaN where undefined


@dataclass(frozen=True)
class Stops:
    """Where to end a path early."""

    steps: float = np.inf
    norm: float = np.inf
    lambda_: float = 0.0
    variables: float = np.inf


def _reduced_predictor(walk: Walk, before: Point, knot: Point) -> Floats:
    """The linear predictor, at the walk's lambda, of the lasso on the columns active ``before``.

    ``knot`` is that solution once the next column has entered.
    """
    active_set = before.active_set
    end = walk.point
    lambda_ = walk.point.lambda_
    guess = before.coef + (before.lambda_ - lambda_) * before.tangent
    if before.factor.is_reusable and np.array_equal(active_set.active, end.active_set.active[:-1]):
        # The two paths bend alike.
        guess += (end.coef - knot.coef - (knot.lambda_ - lambda_) * knot.tangent)[:-1]
    direct = (
        newton(active_set, guess, lambda_, nearby=before) if before.factor.is_reusable else None
    )
    direct = direct or newton(active_set, guess, lambda_)
    if direct is not None and (direct.coef * active_set.sign >= 0).all():
        return direct.eta
    alone = active_set.with_waiting(np.zeros_like(active_set.waiting))
    point = before.on(alone, before.coef, before.factor, before.guess)
    reduced = Walk(point, walk.null_loss, walk.top)
    for _ in range(100 * len(active_set.active) + 100):
        bound = reduced.advance(lambda_)
        if bound is None:
            return reduced.point.eta
        reduced.cross(bound)
    raise ConvergenceError("The path on the active columns is cycling. Remove collinear columns.")


def _without(point: Point, j: int) -> Point:
    """Return this solution with the zero coefficient j taken out of the active set."""
    kept = point.active_set.active != j
    active_set = point.active_set.without(int(kept.argmin()), point.active_set.waiting)
    factor = Factor.of(active_set, point.local)
    assert factor is not None, "part of a positive definite matrix is positive definite"
    return point.on(active_set, point.coef[kept], factor)


def _first_point(model: Model) -> Point:
    null = Fit.null(model)
    free = model.columns.unpenalized
    active_set = ActiveSet(model, free, np.zeros(len(free)), model.columns.tested)
    point = newton(active_set, null.coef[free], 0.0)
    if point is None:
        raise ConvergenceError(
            "The unpenalized columns have no finite fit: they separate the outcome. Remove them, "
            "or let them be penalized."
        )
    top = np.abs(point.gradient[active_set.waiting]).max(initial=0.0)
    return Point(active_set, float(top), point.coef, point.eta, point.local, point.factor)


def stop_with_names(design: Design, model: Model, path: Knots) -> str | None:
    """Why a path ended early, if it did, with the columns that are most to blame."""
    if not path.stop:
        return None
    sizes = np.abs(path.coef[-1]) * model.columns.lengths[path.seen] * (path.seen < design.p)
    largest = np.argsort(-sizes, kind="stable")[: min((sizes > sizes.max(initial=0) / 2).sum(), 4)]
    names = design.quote(path.seen[largest])
    return path.stop + f" The largest standardized coefficients are those of {names}." * bool(names)


def unused_collinear(model: Model, path: Knots) -> Ints:
    """The columns that a complete path never needed because others span them."""
    if not path.complete or model.ridge.any():
        return np.empty(0, dtype=np.int64)
    active = np.union1d(path.active_after(len(path.actions)), model.columns.unpenalized)
    return np.setdiff1d(model.columns.spanned_by(active.astype(np.int64)), path.seen)


def follow_curve(model: Model, stops: Stops, tests: bool = False) -> CurvedPath:
    """The path from the largest lambda, and with ``tests`` the covariance at each entry."""
    first = _first_point(model)
    walk = Walk(first, first.local.loss, first.lambda_)
    tested = model.columns.tested
    rows: list[tuple[float, Floats, Floats, float]] = []
    actions: list[list[Event]] = []
    covariances: list[list[float]] = []
    stop = None
    bound = None
    last_entry = None

    def record(point: Point) -> None:
        coef = point.dense()
        rows.append((point.lambda_, coef, point.gradient - model.ridge * coef, point.local.loss))

    if first.lambda_ > max(stops.lambda_, 1e3 * model.tolerance.max()):
        bound = walk.advance(stops.lambda_)
    record(first)
    while bound is not None and len(actions) < stops.steps:
        before = walk.point
        events: list[Event] = []
        try:
            while bound is not None and walk.point.lambda_ >= before.lambda_ * (1 - 1e-11):
                if len(events) > 100 * len(tested):
                    raise ConvergenceError(
                        "The path is cycling at a tie. Remove collinear columns."
                    )
                events += filter(None, [walk.cross(bound)])
                knot = walk.point
                bound = walk.advance(stops.lambda_)
        except ConvergenceError as error:
            stop = str(error)
            bound = None
        if net := net_events(events):
            actions.append(net)
            covariances.append([0.0 if kind == ENTER else np.nan for kind, _ in net])
            last_entry = None
            if tests and net[-1][0] == ENTER:
                last_entry = before if len(events) == 1 else _without(knot, net[-1][1])
        elif stop is None:
            # Only a collinear column reached its bound, so the last segment goes on.
            rows.pop()
        else:
            break
        record(walk.point)
        if last_entry is not None:
            covariances[-1][-1] = np.nan
            if stop is None:
                try:
                    reduced = _reduced_predictor(walk, last_entry, knot)
                    covariances[-1][-1] = float(
                        last_entry.local.residual @ (walk.point.eta - reduced)
                    )
                except ConvergenceError as error:
                    stop = str(error)
                    bound = None
        coef = rows[-1][1][tested]
        if np.abs(coef).sum() >= stops.norm or np.count_nonzero(coef) >= stops.variables:
            break
    lambdas, coefs, gradients, losses = (np.array(column) for column in zip(*rows, strict=True))
    if not actions and stop is None and first.lambda_ <= 1e3 * model.tolerance.max():
        lambdas[0] = 0.0
    seen = np.flatnonzero(coefs.any(axis=0))
    return CurvedPath(
        lambdas=lambdas,
        actions=actions,
        seen=seen,
        coef=coefs[:, seen],
        complete=stop is None and bound is None and lambdas[-1] <= 0,
        stop=stop,
        gradients=gradients,
        losses=losses,
        covariances=covariances,
    )
