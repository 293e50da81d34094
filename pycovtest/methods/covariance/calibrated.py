"""The calibrated p-value of an entry: its z value's tail, given that it beat the other columns.

With r the next knot over this one, the covariance statistic is z^2 (1 - r), and the column entered
because |z| passed |z| r. So the p-value is P(|Z| > |z|) / P(|Z| > |z| r). Z is normal, t, or has a
saddlepoint tail; with the sandwich, z and its bound come from the efficient scores.
"""

from collections.abc import Callable, Iterator

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.sigma import Sigma
from pycovtest.methods.robustness.saddlepoint import (
    LARGEST_P,
    log_tail_ratio,
    padded,
    resampled_z,
    tilted_z,
)
from pycovtest.methods.robustness.sandwich import Clusters, guarded
from pycovtest.methods.robustness.signals import Signals
from pycovtest.methods.sigma.estimators import is_from_a_lasso
from pycovtest.methods.steps import Steps
from pycovtest.methods.tails import log_f_tail, log_truncated_tail
from pycovtest.solvers.knots import ENTER
from pycovtest.solvers.least_squares import LeastSquares
from pycovtest.workers import BLOCK_CELLS, blocks

# The few clusters of a rare exposure make a p-value smaller by no more than this factor.
MOST_THINNING = 4.0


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


def with_saddlepoint(log_p: Floats, rows: Ints, value: Floats, bound: Floats) -> Floats:
    """At these rows, the larger of the p-value and that of the saddlepoint's two deviates."""
    log_p[rows] = np.fmax(log_p[rows], log_tail_ratio(value, bound))
    return log_p


def least_squares_log_p(
    steps: Steps, problem: LeastSquares, sigma: Sigma, signals: Signals
) -> Floats:
    """For each row of a least-squares path."""
    ratio = knot_ratios(steps)
    squared = z_squared(steps.statistic, ratio)
    if is_from_a_lasso(sigma):
        # The residual sets the bound too, so the bound keeps its ratio to the t value.
        df = np.ones(len(ratio))
        for row, active in _active_before(steps, np.flatnonzero(squared > 0)):
            gain = squared[row] * sigma**2
            own, df[row] = signals.sigma_beside(gain, steps.column[row], active)
            squared[row] = gain / own**2 if own else np.nan
        log_p = np.minimum(log_f_tail(squared, 1, df) - log_f_tail(squared * ratio**2, 1, df), 0.0)
    else:
        log_p = log_truncated_tail(squared, ratio, sigma.df)
    rows, fixed = np.flatnonzero(log_p < np.log(LARGEST_P)), problem.columns.unpenalized.tolist()
    if not len(rows):
        return log_p
    models = padded([fixed + active for _, active in _active_before(steps, rows)])
    tests = np.zeros(len(rows)), models, steps.column[rows], np.sqrt(squared[rows]), ratio[rows]
    return with_saddlepoint(log_p, rows, *resampled_z(problem.columns.z, problem.y[None], *tests))


def curved_log_p(steps: Steps, signals: Signals, dispersion: float) -> Floats:
    """For each row of a path in another family. A ``dispersion`` above 1 widens the null."""
    ratio, scale = knot_ratios(steps), max(dispersion, 1.0)
    log_p = log_truncated_tail(z_squared(steps.statistic, ratio) / scale, ratio, None)
    for row, active in _active_before(steps, np.flatnonzero(log_p < np.log(LARGEST_P))):
        if fit := signals.fit_of(np.append(signals.fixed, active).astype(np.int64)):
            u = fit.efficient(signals.standardized(steps.column[[row]]))
            u *= np.sign(fit.local.residual @ u)
            information = np.maximum(scale * fit.local.information(u)[0], 1e-300)
            z = fit.local.residual @ u / np.sqrt(information)
            deviates = tilted_z(signals.likelihood, fit.eta, fit.local, u, z, ratio[row])
            with_saddlepoint(log_p, np.array([row]), *deviates)
    return log_p


def _sandwich_entry(
    signals: Signals, z: Floats, clusters: Clusters, active: Ints, j: int, gradient: Floats
) -> tuple[float, float, float]:
    """The entering column's squared z value, the share of z it had to pass, and its clusters.

    Those are the effective number of clusters that carry its score.
    ``gradient`` is that of the likelihood at the knot, over lambda, for the columns z of the path.
    """
    fit = signals.fit_of(np.append(signals.fixed, active).astype(np.int64))
    if fit is None:
        return np.nan, np.nan, np.nan
    local, sign, first = fit.local, np.sign(gradient[j]), len(signals.fixed)
    u = fit.efficient(z[:, [j]]) * sign
    shares = clusters.sum(local.contributions(u))[:, 0]
    score, squares = shares.sum(), shares @ shares
    if not (score > 0 and squares > 0):
        return 0.0, 1.0, clusters.count
    # How each column's gradient changes as lambda rises by 1, and as the score does.
    signs = np.zeros(len(fit.coef))
    signs[first : first + len(active)] = gradient[active] / np.sqrt(
        (z[:, active] ** 2).mean(axis=0)
    )
    with_model = fit.covariance @ (shares @ clusters.sum(local.contributions(fit.z)))
    per_lambda, of_model = (
        local.weigh(fit.z @ np.column_stack([fit.covariance @ signs, with_model])).T @ z
    )
    parts = blocks(z.shape[1], BLOCK_CELLS // len(z))
    with_score = np.concatenate(
        [shares @ clusters.sum(local.contributions(z[:, s])) for s in parts]
    )
    per_score = (with_score - of_model) / squares
    # Let the score fall by a share of itself. The knot falls by the same share, and the column
    # stays first for as long as no other gradient passes it.
    slope = per_lambda + per_score * (1 - sign * per_lambda[j])
    rivals = signals.tested.copy()
    rivals[active], rivals[j] = False, False
    slack = np.maximum(1 - np.outer([1, -1], gradient[rivals]), 0.0)
    closing = 1 - np.outer([1, -1], slope[rivals])
    fall = (slack[closing > 1e-9] / closing[closing > 1e-9]).min(initial=1.0)
    variance = guarded(squares * clusters.inflation(local, fit.z, u), u, local.residual)
    if signals.design.family.is_survival:
        # With few rows, score residuals understate the variance that the information gives.
        variance *= max(local.information(u)[0, 0] / (local.contributions(u) ** 2).sum(), 1.0)
    sizes = clusters.sum(u * u)
    return float(score**2 / variance[0]), 1 - fall, float(sizes.sum() ** 2 / (sizes**2).sum())


def _on_a_sphere(squared: float, ratio: float, count: float) -> float:
    """log p, if the ``count`` shares of a null score lie evenly on a sphere: a t variable."""
    t_squared = np.array([squared * (count - 1) / max(count - squared, 1e-9)])
    return float(log_truncated_tail(t_squared, np.array([ratio]), count - 1)[0])


def sandwich_log_p(
    steps: Steps, z: Floats, signals: Signals, gradients: Callable[[int], Floats]
) -> Floats:
    """For each row of any path. ``gradients`` gives those of z at a knot."""
    clusters, log_p = Clusters.of(signals.design), np.full(len(steps.knot), np.nan)
    count, z = clusters.count, z[:, : signals.design.p]
    for row, active in _active_before(steps, np.flatnonzero(~np.isnan(steps.statistic))):
        if len(active) + len(signals.fixed) + 3 > signals.design.n:
            continue
        knot = int(steps.knot[row])
        gradient = gradients(knot)[: z.shape[1]] / steps.path.lambdas[knot]
        entry = signals, z, clusters, np.array(active, dtype=np.int64), steps.column[row], gradient
        squared, ratio, carriers = _sandwich_entry(*entry)
        log_p[row] = _on_a_sphere(squared, ratio, count)
        if 3 < carriers < count / 4:
            # A few clusters carry a rare exposure, which bounds its z value and thins its tail.
            thinner = _on_a_sphere(squared, ratio, carriers + 2)
            log_p[row] = max(thinner, log_p[row] - np.log(MOST_THINNING))
    return log_p
