"""The penalized score test: x'r / sqrt(n), where r is the residual of the fit without x.

With Z that fit's active columns and W its information, let u = x - Z (Z'WZ)^-1 Z'Wx. The model
variance is sigma^2 u'Wu / n, and the sandwich variance the spread of each row's share of u'r. The
conservative variances take u = x. The statistic is score^2 / variance, against chi-square(1).

A column whose coefficient is zero needs no refit, so all of those share one factorisation. Each
active column is refitted from the full solution.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from pycovtest.arraytypes import Floats, Ints
from pycovtest.errors import ConvergenceError
from pycovtest.families.glm import GlmLocal
from pycovtest.methods.robustness.saddlepoint import SMALLEST_SQUARE, tilted_z
from pycovtest.methods.robustness.sandwich import Clusters, guarded
from pycovtest.methods.score.calibrated import (
    Noise,
    as_at_random,
    given_firm_columns,
    given_own_firm_columns,
    may_be_firm,
    with_random_signs,
)
from pycovtest.methods.score.table import (
    CALIBRATED,
    MODEL,
    MODEL_CONSERVATIVE,
    NOT_NORMAL,
    ROWS,
    SANDWICH,
    SANDWICH_CONSERVATIVE,
    SCORE,
    empty_table,
)
from pycovtest.solvers.penalized import Fit
from pycovtest.solvers.refits import (
    CarriedRefits,
    Refits,
    already_without,
    cross_products,
    leave_one_out,
    prepare_refits,
)
from pycovtest.workers import BLOCK_CELLS, blocks, run_tasks

# Refits go to workers at most this many at a time.
REFITS_PER_TASK, NEWTON_REFITS_PER_TASK = 32, 8
# Where refits are many, no task holds more than one such share of the coefficients' total size.
SHARES = 8
# A column keeps less than this share of its variance only when the fit spans it.
SPANNED = 1e-10


@dataclass(frozen=True)
class Recipe:
    """What to compute."""

    corrected: bool = True  # whether the intercept counts among the active columns
    sandwich: bool = True
    clusters: Clusters | None = None  # if they were declared
    calibrate: str | None = None  # by this variance
    scale: float = 1.0  # for the calibration by the model: sigma^2, or a dispersion


def regression_on(fit: Fit, x: Floats, others: Ints) -> tuple[Floats, Floats, Floats]:
    """Z'WZ + ridge, Z'Wx, and the coefficients of x on Z: NaN if Z, the ``others``, is singular."""
    z, local = fit.model.columns.z[:, others], fit.local
    if not len(others):
        return np.empty((0, 0)), x[:0], x[:0]
    among, cross = local.information(z) + np.diag(fit.model.ridge[others]), z.T @ local.weigh(x)
    factor, failed = dpotrf(among, lower=True)
    return among, cross, cross * np.nan if failed else dpotrs(factor, cross, lower=True)[0]


def _spread(shares: Floats) -> Floats:
    """The sum of squared deviations of each column."""
    return np.einsum("ij,ij->j", shares, shares) - shares.sum(axis=0) ** 2 / len(shares)


def _per_freedom(total: Floats, n: int, size: Floats | int) -> Floats:
    return total / np.where(n - size > 0, n - size, np.nan)


def _noise(
    table: Floats, recipe: Recipe, n: int, directions: tuple[Floats, Floats, Floats] | None
) -> Noise:
    """Where the calibration starts. The sandwich needs ``directions``: x, u and the residual."""
    assert recipe.calibrate is not None
    row, left, whole = ROWS[recipe.calibrate], n * table[MODEL], n * table[MODEL_CONSERVATIVE]
    is_conservative = row in (MODEL_CONSERVATIVE, SANDWICH_CONSERVATIVE)
    variance, scale = n * table[row] * recipe.scale, np.full(len(left), recipe.scale)
    if "sandwich" in recipe.calibrate:
        assert directions is not None
        x, u, residual = directions
        variance = guarded(n * table[row], x if is_conservative else u, residual)
        scale = n * table[SANDWICH_CONSERVATIVE] / np.where(whole > 0, whole, np.nan)
    variance, scale = (np.where(values > 0, values, np.nan) for values in (variance, scale))
    return Noise(variance, whole if is_conservative else left, whole, scale)


def _is_projected(fit: Fit, recipe: Recipe) -> bool:
    """Whether the variance leans on which columns the penalty made active."""
    return fit.lambda_ > 0 and "conservative" not in (recipe.calibrate or "")


def _residual_spread(fit: Fit, recipe: Recipe) -> float:
    """For `as_at_random`. Infinite where that does not apply: to a sandwich, and a Cox model."""
    local = fit.local
    if not isinstance(local, GlmLocal) or "sandwich" in (recipe.calibrate or ""):
        return np.inf
    residual, counts = local.trials() or (local.residual, np.ones(len(local.residual)))
    freedom = 1 - len(fit.model.columns.unpenalized) / counts.sum()
    return float((counts * residual**2).sum() / local.variance.sum() / freedom)


def _refit_spreads(fit: Fit, found: Refits, recipe: Recipe) -> Floats:
    """The same for least-squares refits, whose residuals follow from their optimality."""
    model, spread = fit.model, _residual_spread(fit, recipe)
    # At a solution b, RSS = y'y - b'Z'y - lambda |b|_1 - ridge b^2.
    z, y = model.columns.z, model.likelihood.at(np.zeros(len(model.columns.z))).residual
    products = y @ z[:, found.used] if 8 * len(found.used) < z.shape[1] else (y @ z)[found.used]
    penalties = (
        fit.lambda_ * model.columns.tested[found.used]
        + np.abs(found.coef) * model.ridge[found.used]
    )
    squares = y @ y - found.coef @ products - (np.abs(found.coef) * penalties).sum(axis=1)
    is_usable = np.isfinite(spread) & (squares > 1e-9 * (y @ y))
    return np.where(is_usable, squares / (len(z) - len(model.columns.unpenalized)), np.inf)


def scores_of(fit: Fit, x: Floats, others: Ints, recipe: Recipe) -> Floats:
    """The table for directions x, where ``fit`` is without them and has the columns ``others``."""
    local, z, n = fit.local, fit.model.columns.z[:, others], len(x)
    among, cross, regression = regression_on(fit, x, others)
    u, score, table = x - z @ regression, local.residual @ x, empty_table(x.shape[1])
    table[SCORE] = score / np.sqrt(n)
    table[MODEL] = np.einsum("ij,ij->j", u, local.weigh(u)) / n
    table[MODEL_CONSERVATIVE] = np.einsum("ij,ij->j", x, local.weigh(x)) / n
    if (clusters := recipe.clusters) and not np.isnan(regression).any():
        each = clusters.count / (clusters.count - 1) / n
        table[SANDWICH] = each * _spread(clusters.sum(local.contributions(u)))
        table[SANDWICH] *= clusters.inflation(local, z, u)
        table[SANDWICH_CONSERVATIVE] = each * _spread(clusters.sum(local.contributions(x)))
    elif recipe.sandwich:
        table[SANDWICH] = _per_freedom(_spread(local.contributions(u)), n, len(others))
        table[SANDWICH_CONSERVATIVE] = _spread(local.contributions(x)) / n
    if recipe.calibrate is None:
        return table
    noise, coef = _noise(table, recipe, n, (x, u, local.residual)), fit.coef[others]
    table[CALIBRATED] = score**2 / noise.variance
    if _is_projected(fit, recipe):
        is_free = ~fit.model.columns.tested[others]
        near = may_be_firm(coef, among.diagonal(), is_free, noise)
        firm = coef[near], is_free[near], among[near][:, near], cross[near]
        table[CALIBRATED] = np.maximum.reduce(
            [
                given_firm_columns(score, noise, *firm),
                with_random_signs(score, noise, fit.lambda_, regression[~is_free]),
                as_at_random(score, noise, _residual_spread(fit, recipe)),
            ]
        )
    small = np.flatnonzero(table[CALIBRATED] > SMALLEST_SQUARE)
    if len(small) and not fit.model.likelihood.is_quadratic and "sandwich" not in recipe.calibrate:
        z_values = np.sqrt(table[CALIBRATED, small])
        deviates = tilted_z(
            fit.model.likelihood, fit.eta, local, u[:, small] * np.sign(score[small]), z_values
        )[0]
        table[NOT_NORMAL, small] = np.maximum(deviates, 0.0) ** 2
    return table


def scores_at(fit: Fit, columns: Ints, recipe: Recipe) -> Floats:
    """The table for columns that ``fit`` is taken to be the fit without."""
    scaled = fit.model.columns
    is_other = np.zeros(scaled.z.shape[1], dtype=bool)
    is_other[fit.support], is_other[columns] = True, False
    others = np.flatnonzero(is_other)
    if not recipe.corrected:
        others = others[others < len(scaled.center)]
    return scores_of(fit, scaled.z[:, columns], others, recipe)


def _combine(z: Floats, used: Ints, weights: Floats) -> Floats:
    """Z[:, used] times weights, column-major, without a copy of a large part of Z."""
    if len(z) * len(used) <= BLOCK_CELLS or 8 * len(used) < z.shape[1]:
        return (weights.T @ z[:, used].T).T
    padded = np.zeros((weights.shape[1], z.shape[1]))
    padded[:, used] = weights.T
    return (padded @ z.T).T


def _least_squares_calibration(fit: Fit, columns: Ints, found: Refits, noise: Noise) -> Floats:
    scaled, used = fit.model.columns, found.used
    is_free = ~scaled.tested[used]
    information = scaled.lengths[used] ** 2 + fit.model.ridge[used]
    may = may_be_firm(found.coef, information, is_free, noise)
    shared = may.any(axis=0)
    rows, is_firm_free = used[shared], is_free[shared]
    among, cross = cross_products(fit, rows, rows), cross_products(fit, rows, columns)
    statistic = with_random_signs(found.score, noise, fit.lambda_, found.regression.T[~is_free])
    coef, may = found.coef[:, shared], may[:, shared]
    # One fit serves all the columns, or each has its own.
    if len(may) == 1:
        firm = given_firm_columns(found.score, noise, coef[0], is_firm_free, among, cross)
    else:
        firm = given_own_firm_columns(found.score, noise, coef, is_firm_free, may, among, cross.T)
    return np.maximum(statistic, firm)


def _least_squares_table(
    fit: Fit, columns: Ints, refit: bool, recipe: Recipe, carried: CarriedRefits | None
) -> Floats:
    """As `scores_at`, where W is the identity: the solver's own factor gives the variances."""
    model = fit.model
    z = model.columns.z
    n, table = len(z), empty_table(len(columns))
    found = leave_one_out(fit, columns, carried) if refit else already_without(fit, columns)
    table[SCORE], table[MODEL] = found.score / np.sqrt(n), found.left / n
    table[MODEL_CONSERVATIVE] = model.columns.lengths[columns] ** 2 / n
    directions = None
    if recipe.sandwich or model.ridge.any():
        residual = fit.local.residual[:, None]
        if refit:
            residual = _combine(z, found.used, -found.coef.T)
            residual += model.likelihood.at(np.zeros(n)).residual[:, None]
        x, u = z[:, columns], _combine(z, found.used, found.regression.T)
        np.subtract(x, u, out=u)
        table[MODEL] = np.einsum("ij,ij->j", u, u) / n
        if "sandwich" in (recipe.calibrate or ""):
            directions = x.copy(), u.copy(), residual
        u *= residual
        x *= residual
        table[SANDWICH] = _per_freedom(_spread(u), n, found.size - (not recipe.corrected))
        table[SANDWICH_CONSERVATIVE] = _spread(x) / n
    if recipe.calibrate is not None:
        noise = _noise(table, recipe, n, directions)
        table[CALIBRATED] = found.score**2 / noise.variance
        if _is_projected(fit, recipe):
            spread = _refit_spreads(fit, found, recipe) if refit else _residual_spread(fit, recipe)
            table[CALIBRATED] = np.maximum(
                _least_squares_calibration(fit, columns, found, noise),
                as_at_random(found.score, noise, spread),
            )
    return table


def _refitted(fit: Fit, j: int, recipe: Recipe) -> Floats:
    try:
        return scores_at(fit.without([j]), np.array([j]), recipe)
    except ConvergenceError:
        return empty_table(1)


def _refit_tasks(fit: Fit, active: Ints) -> list[Ints]:
    """Groups of active columns.

    In least squares the largest coefficients take longest, and go first. Small ones disturb the fit
    least, so together they share a small working set.
    """
    if not fit.model.likelihood.is_quadratic:
        return [active[part] for part in blocks(len(active), NEWTON_REFITS_PER_TASK)]
    active = active[np.argsort(-np.abs(fit.coef[active]), kind="stable")]
    most = max(4, min(REFITS_PER_TASK, 2 * BLOCK_CELLS // max(fit.model.columns.z.shape)))
    sizes, tasks = np.abs(fit.coef[active]), []
    share = sizes.sum() / SHARES if len(active) > SHARES * REFITS_PER_TASK else np.inf
    while len(active):
        count = max(int(np.searchsorted(sizes[:most].cumsum(), share)), 1)
        tasks.append(active[:count])
        active, sizes = active[count:], sizes[count:]
    return tasks


def _mark_spanned(table: Floats, fit: Fit, recipe: Recipe) -> None:
    """A column that the fit without it spans has no model variance, and no sandwich.

    Under a penalty it still has a score, as a total has beside its parts. The conservative variance
    then calibrates it.
    """
    spanned = np.flatnonzero(table[MODEL] <= SPANNED * table[MODEL_CONSERVATIVE])
    table[MODEL : SANDWICH + 1, spanned] = np.nan
    if recipe.calibrate is None or "conservative" in recipe.calibrate:
        return
    row = SANDWICH_CONSERVATIVE if "sandwich" in recipe.calibrate else MODEL_CONSERVATIVE
    variance = table[row, spanned] * recipe.scale * (fit.lambda_ > 0)
    table[CALIBRATED, spanned] = table[SCORE, spanned] ** 2 / np.where(
        variance > 0, variance, np.nan
    )
    table[NOT_NORMAL, spanned] = np.nan


def score_table(
    fit: Fit,
    columns: Ints,
    recipe: Recipe,
    n_jobs: int = 1,
    verbose: bool | None = None,
    carried: CarriedRefits | None = None,
) -> Floats:
    """The table of scores of all p columns. NaN outside ``columns``, and where undefined.

    Calls that share ``carried`` must come with lambda falling, and above 0.
    """
    scaled = fit.model.columns
    n, p = len(scaled.z), len(scaled.center)
    is_active = np.zeros(p + 1, dtype=bool)
    is_active[fit.active] = True
    active, idle = columns[is_active[columns]], columns[~is_active[columns]]
    is_quadratic = fit.model.likelihood.is_quadratic and recipe.clusters is None
    tasks = [(chosen, True) for chosen in _refit_tasks(fit, active)]
    tasks += [(idle[part], False) for part in blocks(len(idle), max(BLOCK_CELLS // 8 // n, 6))]
    prepare_refits(fit)
    if carried is not None:
        carried.admit(active)

    def work(task: tuple[Ints, bool]) -> Floats:
        chosen, refit = task
        if is_quadratic:
            return _least_squares_table(fit, chosen, refit, recipe, carried)
        if refit:
            own = fit.private()
            return np.hstack([_refitted(own, j, recipe) for j in chosen])
        return scores_at(fit, chosen, recipe)

    table = empty_table(p)
    parts = run_tasks(
        work,
        tasks,
        n_jobs=n_jobs,
        label="Score tests",
        verbose=verbose,
        processes=not is_quadratic,
        only_if_long=not is_quadratic,
    )
    for (chosen, _), part in zip(tasks, parts, strict=True):
        table[:, chosen] = part
    _mark_spanned(table, fit, recipe)
    return table
