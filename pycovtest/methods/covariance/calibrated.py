"""The calibrated p-value of an entry: its z value's tail, given that it beat the other columns.

With r the next knot over this one, the covariance statistic is z^2 (1 - r), and the column entered
because |z| passed |z| r. So the p-value is P(|Z| > |z|) / P(|Z| > |z| r). Z is normal, t, or has a
saddlepoint tail; with the sandwich, z and its bound come from the efficient scores.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from pycovtest.arraytypes import Floats, Ints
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
from pycovtest.workers import BLOCK_CELLS, blocks


def z_squared(statistic: Floats, ratio: Floats) -> Floats:
    """The entering column's squared z value. It is 0 where the next knot is no lower."""
    return np.maximum(statistic, 0.0) / np.where(ratio < 1, 1 - ratio, np.inf)


def knot_ratios(steps: Steps) -> Floats:
    """For each row, the next knot over its own."""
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
    """For each row of a least-squares path."""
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
    """For each row of a path in another family."""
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


def _moves_with_score(fit: ClassicalFit, z: Floats, u: Floats, variance: VarianceSource) -> Floats:
    """The regression of each column's efficient score on that of u, by their clusters' shares."""
    own = variance.shares(fit.local, u)[:, 0]
    parts = blocks(z.shape[1], BLOCK_CELLS // len(z))
    products = np.concatenate([own @ variance.shares(fit.local, z[:, part]) for part in parts])
    through_fit = fit.z @ (fit.covariance @ (own @ variance.shares(fit.local, fit.z)))
    return (products - fit.local.weigh(through_fit) @ z) / (own @ own)


def _bound_on_score(
    *, gradient: Floats, per_lambda: Floats, per_score: Floats, entering: int, rivals: Ints
) -> float:
    """The share of its score at which the entering column would no longer have come first.

    ``gradient`` is that of the likelihood at the knot, over lambda. It changes by ``per_lambda``
    as lambda rises by 1, and by ``per_score`` as the entering column's score does.
    """
    # Let the score fall by a share of itself. The knot falls by the same share, and the column
    # stays first for as long as no other gradient passes it.
    slope = per_lambda + per_score * (1 - np.sign(gradient[entering]) * per_lambda[entering])
    slack = np.maximum(1 - np.outer([1, -1], gradient[rivals]), 0.0)
    closing = 1 - np.outer([1, -1], slope[rivals])
    closes = closing > 1e-9
    return 1 - float((slack[closes] / closing[closes]).min(initial=1.0))


def sandwich_log_p(
    steps: Steps,
    z: Floats,
    signals: Signals,
    variance: VarianceSource,
    gradients: Callable[[int], Floats],
    notes: Notes,
) -> Floats:
    """For each row of any path. ``gradients`` gives those of z at a knot."""
    design = signals.design
    z = z[:, : design.p]
    log_p, df = np.full((2, len(steps.knot)), np.nan)
    for row, active in _active_before(steps, np.flatnonzero(~np.isnan(steps.statistic))):
        has_room = len(active) + len(signals.fixed) + 3 <= design.n
        if not has_room or (fit := _null_fit(signals, active)) is None:
            continue
        knot = int(steps.knot[row])
        entering = int(steps.column[row])
        gradient = gradients(knot)[: design.p] / steps.path.lambdas[knot]
        x = z[:, [entering]] * np.sign(gradient[entering])
        u = fit.efficient(x)
        if is_spanned(fit.local, x, u)[0]:
            continue
        if not (score := fit.local.residual @ u[:, 0]) > 0:
            log_p[row] = 0.0
            continue
        # The penalty's pull on each of the fit's columns, which have mean square 1.
        pulls = np.zeros(len(fit.coef))
        places = len(signals.fixed) + np.arange(len(active))
        pulls[places] = gradient[active] / np.sqrt((z[:, active] ** 2).mean(axis=0))
        bound = _bound_on_score(
            gradient=gradient,
            per_lambda=fit.local.weigh(fit.z @ (fit.covariance @ pulls)) @ z,
            per_score=_moves_with_score(fit, z, u, variance),
            entering=entering,
            rivals=np.setdiff1d(np.flatnonzero(signals.tested), [*active, entering]),
        )
        found = variance.of_scores(fit, u)
        assert found.df is not None
        df[row] = found.df[0]
        log_p[row] = log_tail_over_share(score**2 / found.values, bound, df[row])[0]
    variance.note_few_df(design, steps.column, df, notes)
    if (np.isnan(log_p) & ~np.isnan(steps.statistic)).any():
        notes.add(
            "undefined_test",
            "p_calibrated is NaN where the columns already in the model have no unpenalized fit, "
            "span the entering one, or leave the sandwich no residual.",
        )
    return log_p
