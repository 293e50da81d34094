"""The calibrated p-value of an entry: its z value's tail, given that it beat the other columns.

With r the next knot over this one, the covariance statistic is z^2 (1 - r), and the column entered
because |z| passed |z| r. So the p-value is P(|Z| > |z|) / P(|Z| > |z| r). Z is normal, t, or has a
saddlepoint tail; with the sandwich, z and its bound come from the efficient scores.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.sigma import Sigma
from pycovtest.families.classical import ClassicalFit
from pycovtest.methods.sigma.estimators import is_from_a_lasso
from pycovtest.methods.steps import Steps
from pycovtest.methods.tails import log_tail_over_share, log_truncated_tail
from pycovtest.methods.variance.saddlepoint import (
    LARGEST_P,
    log_tail_ratio,
    padded,
    resampled_tests,
    tilted_deviate,
)
from pycovtest.methods.variance.scores import VarianceSource, is_spanned
from pycovtest.methods.variance.signals import Signals
from pycovtest.notes import Notes
from pycovtest.solvers.knots import ENTER
from pycovtest.solvers.least_squares import LeastSquares

# From a fit, a direction and some columns: the covariance of the direction's score with theirs.
Covariances = Callable[[ClassicalFit, Floats, Floats], Floats]


def z_squared(statistic: Floats, ratio: Floats) -> Floats:
    """The entering column's squared z value. It is 0 where the next knot is no lower."""
    return np.maximum(statistic, 0.0) / np.where(ratio < 1, 1 - ratio, np.inf)


def knot_ratios(steps: Steps) -> Floats:
    """Return r, the next knot's lambda over the row's own."""
    return steps.path.lambdas[steps.knot + 1] / steps.path.lambdas[steps.knot]


def _active_before(steps: Steps, rows: Ints) -> Iterator[tuple[int, list[int]]]:
    """Each of these rows, with the penalized columns that were active before it."""
    wanted = set(rows.tolist())
    active: list[int] = []
    for row in range(max(wanted, default=-1) + 1):
        if row in wanted:
            yield row, list(active)
        j = int(steps.column[row])
        if steps.kind[row] == ENTER:
            active.append(j)
        else:
            active.remove(j)


def _null_fit(signals: Signals, active: list[int]) -> ClassicalFit | None:
    """The unpenalized fit of the adjusted and the active columns."""
    return signals.fit_of(np.append(signals.fixed, active).astype(np.int64))


def least_squares_log_p(
    steps: Steps, problem: LeastSquares, sigma: Sigma, signals: Signals, variance: VarianceSource
) -> Floats:
    """Return log P(|T| > |t|) / P(|T| > r |t|) for each row of a least-squares path."""
    ratio = knot_ratios(steps)
    squared = z_squared(steps.statistic, ratio)
    if is_from_a_lasso(sigma):
        df = np.ones(len(ratio))
        for row, active in _active_before(steps, np.flatnonzero(squared > 0)):
            gain = squared[row] * sigma**2
            own, df[row] = signals.sigma_beside(gain, steps.column[row], active)
            squared[row] = gain / own**2 if own else np.nan
        squared /= variance.dispersion.ratio
        log_p = log_tail_over_share(squared, ratio, df)
    else:
        squared /= variance.dispersion.ratio
        log_p = log_truncated_tail(squared, ratio, sigma.df)
    rows = np.flatnonzero(log_p < np.log(LARGEST_P))
    if not len(rows):
        return log_p
    fixed = problem.columns.unpenalized.tolist()
    deviates = resampled_tests(
        problem.columns.z,
        problem.y[None],
        outcome=np.zeros(len(rows), dtype=np.int64),
        model=padded([fixed + active for _, active in _active_before(steps, rows)]),
        column=steps.column[rows],
        t=np.sqrt(squared[rows]),
        ratio=ratio[rows],
        root=problem.columns.root,
    )
    log_p[rows] = np.fmax(log_p[rows], log_tail_ratio(*deviates))
    return log_p


def curved_log_p(steps: Steps, signals: Signals, variance: VarianceSource) -> Floats:
    """Return log P(|Z| > |z|) / P(|Z| > r |z|) for each row of a logistic, Poisson or Cox path."""
    ratio = knot_ratios(steps)
    squared = z_squared(steps.statistic, ratio)
    log_p = log_truncated_tail(squared / variance.dispersion.ratio, ratio, None)
    for row, active in _active_before(steps, np.flatnonzero(log_p < np.log(LARGEST_P))):
        if (fit := _null_fit(signals, active)) is None:
            continue
        dispersion = variance.dispersion_at(fit.local, fit.z, fit.covariance)
        log_p[row] = log_truncated_tail(squared[[row]] / dispersion, ratio[[row]], None)[0]
        x = signals.standardized(steps.column[[row]])
        u = fit.efficient(x)
        if is_spanned(fit.local, x, u)[0]:
            continue
        score = float(fit.local.residual @ u[:, 0])
        z = abs(score) / math.sqrt(variance.of_scores(fit, u).values[0])
        value = tilted_deviate(signals.likelihood, fit, u[:, 0], z)
        bound = tilted_deviate(signals.likelihood, fit, u[:, 0], z * ratio[row])
        log_p[row] = np.fmax(log_p[row], log_tail_ratio(np.array(value), np.array(bound)))
    return log_p


def _moves_with_score(fit: ClassicalFit, z: Floats, u: Floats, covariances: Covariances) -> Floats:
    """The regression of each column's efficient score on that of the direction u."""
    through_fit = fit.z @ (fit.covariance @ covariances(fit, u, fit.z))
    products = covariances(fit, u, z) - fit.local.weigh(through_fit) @ z
    return products / covariances(fit, u, u[:, None])[0]


def bound_on_score(
    *, gradient: Floats, per_lambda: Floats, per_score: Floats, entering: Ints, is_rival: Mask
) -> Floats:
    """The share of its score at which each entering column would no longer have come first.

    Each row is for one entry. ``gradient`` is that of the likelihood at the knot, over lambda. It
    changes by ``per_lambda`` as lambda rises by 1, and by ``per_score`` as the entering column's
    score does.
    """
    # Let the score fall by a share of itself. The knot falls by the same share, and the column
    # stays first for as long as no other gradient passes it.
    own = np.arange(len(entering)), entering
    rest = 1 - np.sign(gradient[own]) * per_lambda[own]
    slope = per_lambda + per_score * rest[:, None]
    sides = np.array([1.0, -1.0])[:, None, None]
    slack = np.maximum(1 - sides * gradient, 0.0)
    closing = 1 - sides * slope
    closes = is_rival & (closing > 1e-9)
    shares = np.divide(slack, closing, out=np.ones(slack.shape), where=closes)
    return 1 - shares.min(axis=(0, 2), initial=1.0)


@dataclass(frozen=True)
class EfficientEntry:
    """An entry to the path, as an efficient score at the unpenalized fit of the active set."""

    row: int
    active: list[int]
    fit: ClassicalFit
    u: Floats  # (n, 1): the entering column's direction, with the sign of its entry
    bound: float  # the share of its score at which a rival would have entered first


def efficient_entries(
    steps: Steps,
    z: Floats,
    signals: Signals,
    covariances: Covariances,
    gradients: Callable[[int], Floats],
) -> Iterator[EfficientEntry]:
    """The entries of any path that have a score. ``gradients`` gives those of z at a knot."""
    design = signals.design
    z = z[:, : design.p]
    for row, active in _active_before(steps, np.flatnonzero(~np.isnan(steps.statistic))):
        has_room = len(active) + len(signals.fixed) + 3 <= design.set_size
        if not has_room or (fit := _null_fit(signals, active)) is None:
            continue
        knot = int(steps.knot[row])
        entering = int(steps.column[row])
        gradient = gradients(knot)[: design.p] / steps.path.lambdas[knot]
        x = z[:, [entering]] * np.sign(gradient[entering])
        u = fit.efficient(x)
        if is_spanned(fit.local, x, u)[0]:
            continue
        if not fit.local.residual @ u[:, 0] > 0:
            yield EfficientEntry(row, active, fit, u, bound=1.0)
            continue
        # The penalty's pull on each of the fit's columns, which have mean square 1.
        pulls = np.zeros(len(fit.coef))
        places = len(signals.fixed) + np.arange(len(active))
        pulls[places] = gradient[active] / np.sqrt((z[:, active] ** 2).mean(axis=0))
        is_rival = signals.tested.copy()
        is_rival[[*active, entering]] = False
        bounds = bound_on_score(
            gradient=gradient[None],
            per_lambda=fit.local.weigh(fit.z @ (fit.covariance @ pulls))[None] @ z,
            per_score=_moves_with_score(fit, z, u[:, 0], covariances)[None],
            entering=np.array([entering]),
            is_rival=is_rival[None],
        )
        yield EfficientEntry(row, active, fit, u, float(bounds[0]))


def note_undefined(steps: Steps, log_p: Floats, notes: Notes) -> None:
    """Say why some entries have no calibrated p-value."""
    if (np.isnan(log_p) & (steps.kind == ENTER) & ~np.isnan(steps.statistic)).any():
        notes.add(
            "undefined_test",
            "p_calibrated is NaN where the columns already in the model have no unpenalized fit, "
            "span the entering one, or leave the sandwich no residual.",
        )


def sandwich_log_p(
    steps: Steps,
    z: Floats,
    signals: Signals,
    variance: VarianceSource,
    gradients: Callable[[int], Floats],
    notes: Notes,
) -> Floats:
    """Return log P(|T| > |t|) / P(|T| > r |t|) by CR2. ``gradients`` gives z's at a knot."""
    log_p = np.full(len(steps.knot), np.nan)
    df = np.full(len(steps.knot), np.nan)
    for entry in efficient_entries(steps, z, signals, variance.cross_covariances, gradients):
        if not (score := entry.fit.local.residual @ entry.u[:, 0]) > 0:
            log_p[entry.row] = 0.0
            continue
        found = variance.of_scores(entry.fit, entry.u)
        assert found.df is not None
        df[entry.row] = found.df[0]
        log_p[entry.row] = log_tail_over_share(score**2 / found.values, entry.bound, found.df[0])[0]
    variance.note_few_df(signals.design, steps.column, df, notes)
    note_undefined(steps, log_p, notes)
    return log_p
