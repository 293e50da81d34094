"""The max-|t| test by efficient scores: outside least squares, and with a sandwich variance.

The active set is fitted with no penalty. A waiting column's efficient score is the product of that
fit's residual with the column's own residual on the active set, in the fit's weights.
"""

import numpy as np
from scipy.special import stdtr, stdtrit

from pycovtest.arraytypes import Floats, Ints
from pycovtest.families.classical import ClassicalFit
from pycovtest.methods.covariance.calibrated import MOST_THINNING
from pycovtest.methods.max_t.null import MaxNull, root_of
from pycovtest.methods.max_t.statistic import Entries, winners
from pycovtest.methods.robustness.saddlepoint import LARGEST_P, shape_of
from pycovtest.methods.robustness.sandwich import Clusters
from pycovtest.methods.robustness.signals import Signals
from pycovtest.methods.robustness.union import tilted_log_mean
from pycovtest.methods.robustness.wald import safe_variance, wald_variance
from pycovtest.methods.tails import log_chi2_tail
from pycovtest.notes import Notes
from pycovtest.solvers.knots import PIVOT

# A 0/1 column is more skewed than this if under a third of the rows are exposed.
SKEWED = 0.7


def _by_model(fit: ClassicalFit, u: Floats, seed: int) -> tuple[Floats, MaxNull]:
    """Each column's |z| value, and their null."""
    n, m = u.shape
    if m <= n:
        directions = root_of(fit.local.information(u))
    else:
        weights = fit.local.weigh(np.eye(n))
        is_diagonal = np.count_nonzero(weights) == np.count_nonzero(weights.diagonal())
        directions = (
            np.sqrt(weights.diagonal())[:, None] * u if is_diagonal else root_of(weights) @ u
        )
    z = np.abs(fit.local.residual @ u) / np.linalg.norm(directions, axis=0)
    return z, MaxNull(directions, None, seed)


def _on_a_sphere(z_squared: Floats, count: Floats | int) -> Floats:
    """The t value of a sum of shares, from its square over the sum of their squares."""
    return np.sqrt(z_squared * (count - 1) / np.maximum(count - z_squared, 1e-9))


def _by_sandwich(
    signals: Signals, fit: ClassicalFit, u: Floats, seed: int
) -> tuple[Floats, MaxNull] | None:
    """Each column's |t| value, and their null. None if no column has a variance.

    A null score's shares, one for each cluster, are taken to lie evenly on a sphere.
    """
    design, clusters = signals.design, Clusters.of(signals.design)
    shares, count = clusters.sum(fit.local.contributions(u)), clusters.count
    squares = np.einsum("ij,ij->j", shares, shares)
    variance = safe_variance(design, fit, u, squares * clusters.inflation(fit.local, fit.z, u))
    if not (is_defined := (variance > 0) & (squares > 0)).any():
        return None
    z_squared = shares.sum(axis=0) ** 2 / np.where(is_defined, variance, np.inf)
    t, sizes = _on_a_sphere(z_squared, count), clusters.sum(u * u)
    # A few clusters carry a rare exposure, which bounds its z value and thins its tail.
    carriers = sizes.sum(axis=0) ** 2 / (sizes**2).sum(axis=0)
    rare = (carriers > 3) & (carriers < count / 4) & (t < 30)
    thinner = stdtr(carriers[rare] + 1, -_on_a_sphere(z_squared[rare], carriers[rare] + 2))
    t[rare] = -stdtrit(count - 1, np.maximum(thinner, stdtr(count - 1, -t[rare]) / MOST_THINNING))
    return t, MaxNull(shares[:, is_defined], count - 1.0, seed, on_sphere=True)


def _estimate(
    signals: Signals, fit: ClassicalFit | None, place: int, critical: float, df: float | None
) -> tuple[float, float, float]:
    """A coefficient of a fit, its standard error, and the critical value that suits that."""
    if fit is None:
        return np.nan, np.nan, np.nan
    if df is None:
        return fit.coef[place], np.sqrt(fit.covariance[place, place]), critical
    variance, own_df = wald_variance(signals.design, fit, fit.z @ fit.covariance[:, [place]])
    critical = -stdtrit(min(own_df[0], df), stdtr(df, -critical))
    return fit.coef[place], np.sqrt(variance[0]), critical


def _is_rare(u: Floats) -> bool:
    return bool(np.abs(shape_of(u)[0]) > SKEWED)


def _is_exact(signals: Signals, fit: ClassicalFit) -> bool:
    """Whether the residual is rounding error."""
    return bool(np.linalg.norm(fit.local.residual) <= 1e-11 * signals.likelihood.size)


def score_steps(
    signals: Signals, steps: int, level: float | None, sandwich: bool, seed: int, notes: Notes
) -> Entries:
    """The steps of one outcome, for as long as the active set has a fit."""
    design, parts = signals.design, []
    active: Ints = signals.fixed
    waiting, fit = np.flatnonzero(signals.tested), signals.fit_of(active)
    for step in range(1, steps + 1):
        if not len(waiting) or len(active) + 3 > design.n:
            break
        if fit is None:
            notes.warn(
                "path_ends",
                f"The test stops before step {step}: {design.quote(active)} separate the outcome, "
                "and have no finite fit. Earlier steps stand.",
            )
            break
        x = signals.standardized(waiting)
        u = fit.efficient(x)
        whole, left = (np.einsum("ij,ij->j", v, fit.local.weigh(v)) for v in (x, u))
        kept = left > 10 * PIVOT * np.maximum(whole, 1e-3 * whole.max())
        waiting, u = waiting[kept], u[:, kept]
        if not len(waiting) or _is_exact(signals, fit):
            break
        found = _by_sandwich(signals, fit, u, seed) if sandwich else _by_model(fit, u, seed)
        if found is None:
            notes.warn(
                "path_ends",
                f"The test stops before step {step}: the model leaves the sandwich no residual.",
            )
            break
        sizes, null = found
        winner, rival = winners(sizes[None])
        statistic, column = sizes[winner], waiting[winner]
        log_single, log_tests = null.log_single(statistic), null.log_tests(statistic)
        tail, larger = log_single, signals.fit_of(active := np.append(active, column))
        if not sandwich and log_single + log_tests < np.log(LARGEST_P):
            tilted = tilted_log_mean(signals.likelihood, fit, u, statistic[0], log_single[0])
            tail = np.maximum(log_single, tilted)
            if design.family.is_survival and larger is not None and _is_rare(u[:, winner]):
                # Early events among a few exposed rows raise the score and also shrink its
                # information. The likelihood ratio does not have that fault.
                ratio = 2 * (fit.local.loss - larger.local.loss)
                tail = np.maximum(tail, log_chi2_tail(np.array([ratio])))
        fit = larger
        critical = null.critical_value(level) if level else np.nan
        estimate, error, critical = _estimate(signals, fit, len(active) - 1, critical, null.df)
        parts.append(
            Entries(
                outcome=np.array([0]),
                step=np.array([step]),
                column=column,
                statistic=statistic,
                log_p=np.minimum(tail + log_tests, 0.0),
                log_single=log_single,
                estimate=estimate / signals.spread[column],
                error=error / signals.spread[column],
                critical=np.array([critical]),
                rival=np.where(rival < 0, -1, waiting[rival]),
                is_skewed=tail > log_single + 1e-9,
            )
        )
        waiting = np.delete(waiting, winner)
    return Entries.joined(parts)
