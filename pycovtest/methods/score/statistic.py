"""The penalized score test: x'r / sqrt(n), where r is the residual of the fit without x.

With Z that fit's active columns and W its information, let u = x - Z (Z'WZ)^-1 Z'Wx. The model
variance is sigma^2 u'Wu / n, and the sandwich variance the spread of each row's share of u'r. The
conservative variances take u = x. The statistic is score^2 / variance, against chi-square(1).

A column whose coefficient is zero needs no refit, so all of those share one factorisation. Each
active column is refitted from the full solution.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from pycovtest.arraytypes import Floats, Ints
from pycovtest.errors import ConvergenceError
from pycovtest.families.classical import ClassicalFit
from pycovtest.methods.score.calibrated import (
    Noise,
    as_at_random,
    given_own_stable_columns,
    given_stable_columns,
    may_be_stable,
    noise_of,
    with_random_signs,
)
from pycovtest.methods.score.published import (
    kept_share_inflation,
    per_freedom,
    squared_deviations,
)
from pycovtest.methods.score.table import (
    CALIBRATED,
    DF,
    MODEL,
    MODEL_CONSERVATIVE,
    NOT_NORMAL,
    SANDWICH,
    SANDWICH_CONSERVATIVE,
    SCORE,
    empty_table,
)
from pycovtest.methods.variance.clusters import Clusters
from pycovtest.methods.variance.saddlepoint import SMALLEST_SQUARE, squared_deviate, tilted_deviate
from pycovtest.methods.variance.scores import SPANNED_BY_FIT, VarianceSource, information
from pycovtest.methods.variance.shuffle import shuffle_ratio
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
REFITS_PER_TASK = 32
NEWTON_REFITS_PER_TASK = 8
# Where refits are many, no task holds more than one such share of the coefficients' total size.
SHARES = 8


@dataclass(frozen=True)
class Recipe:
    """The statistics and the variance that a table of scores needs."""

    corrected: bool = True  # whether the intercept counts among the active columns
    sandwich: bool = True  # whether the published sandwiches are wanted
    clusters: Clusters | None = None  # if they were declared
    name: str = "model"  # of the variance that the test goes by
    variance: VarianceSource | None = None  # without it, nothing is calibrated
    sigma: float = 1.0


@dataclass(frozen=True)
class Projection:
    """Some directions x, regressed on the active columns Z of a penalized fit without them."""

    fit: ClassicalFit  # the penalized fit, as one of Z; its covariance has the ridge
    active: Ints
    x: Floats
    among: Floats  # Z'WZ + ridge
    cross: Floats  # Z'Wx
    regression: Floats  # NaN if Z is singular
    u: Floats

    @classmethod
    def of(cls, fit: Fit, x: Floats, active: Ints) -> "Projection":
        z = fit.model.columns.z[:, active]
        among = fit.local.information(z) if len(active) else np.empty((0, 0))
        among = among + np.diag(fit.model.ridge[active])
        cross = z.T @ fit.local.weigh(x)
        solved = np.hstack([cross, np.eye(len(active))])
        if len(active):
            factor, failed = dpotrf(among, lower=True)
            solved = solved * np.nan if failed else dpotrs(factor, solved, lower=True)[0]
        regression, covariance = np.hsplit(solved, [x.shape[1]])
        as_classical = ClassicalFit(z, fit.coef[active], covariance, fit.eta, fit.local)
        return cls(as_classical, active, x, among, cross, regression, x - z @ regression)


def _is_projected(fit: Fit, recipe: Recipe) -> bool:
    """Whether the variance leans on which columns the penalty made active."""
    return fit.lambda_ > 0 and "conservative" not in recipe.name


def _residual_spread(fit: Fit, variance: VarianceSource) -> float:
    """Return the shuffle's dispersion with only unpenalized columns fitted, for `as_at_random`.

    Rows of clusters cannot be shuffled, so it is infinite for the sandwich.
    """
    if variance.is_sandwich:
        return np.inf
    columns = fit.model.columns
    if fit.model.likelihood.is_quadratic:
        df = len(columns.z) - len(columns.unpenalized)
        return variance.dispersion.ratio * 2 * fit.local.loss / df
    z = columns.z[:, columns.unpenalized]
    covariance = np.linalg.inv(fit.local.information(z)) if z.shape[1] else np.empty((0, 0))
    return shuffle_ratio(fit.local, z, covariance, variance.repeats)


def _refit_spreads(fit: Fit, found: Refits, variance: VarianceSource) -> Floats:
    """Return `_residual_spread` of least-squares refits, from their optimality conditions."""
    model = fit.model
    # At a solution b, RSS = y'y - b'Z'y - lambda |b|_1 - ridge b^2.
    z = model.columns.z
    y = model.likelihood.at(np.zeros(len(model.columns.z))).residual
    products = y @ z[:, found.used] if 8 * len(found.used) < z.shape[1] else (y @ z)[found.used]
    penalties = (
        fit.lambda_ * model.columns.tested[found.used]
        + np.abs(found.coef) * model.ridge[found.used]
    )
    squares = y @ y - found.coef @ products - (np.abs(found.coef) * penalties).sum(axis=1)
    spreads = variance.dispersion.ratio * squares / (len(z) - len(model.columns.unpenalized))
    return np.where(squares > 1e-9 * (y @ y), spreads, np.inf)


def calibrate(
    table: Floats, fit: Fit, projection: Projection, recipe: Recipe, own: Floats | None = None
) -> None:
    """Fill in the calibrated statistics of a projection's directions, and their tails.

    A group gives its direction's ``own`` sandwich, and degrees of freedom, from its covariance.
    """
    variance = recipe.variance
    assert variance is not None
    null = projection.fit
    score = null.local.residual @ projection.x
    whole = information(null.local, projection.x)
    left = whole if "conservative" in recipe.name else information(null.local, projection.u)
    noise = noise_of(left, whole, 1.0, is_penalized=fit.lambda_ > 0)
    u = np.where(noise.left == whole, projection.x, projection.u)
    if not variance.is_sandwich:
        pooled = recipe.sigma**2 * variance.dispersion_at(null.local, null.z, null.covariance)
        noise = noise_of(noise.left, whole, pooled, is_penalized=False)
    else:
        pooled = shuffle_ratio(null.local, null.z, null.covariance, 1.0)
        if own is None:
            found = variance.of_scores(null, u)
            own = found.values
            table[DF] = found.df
        # What a projection takes from x need not vary as the rest does, so x's shares stand for it.
        plain = (variance.shares(null.local, projection.x) ** 2).sum(axis=0)
        noise = replace(noise_of(noise.left, whole, plain / whole, False), variance=own)
    table[CALIBRATED] = score**2 / noise.variance
    if _is_projected(fit, recipe):
        is_free = ~fit.model.columns.tested[projection.active]
        near = may_be_stable(null.coef, projection.among.diagonal(), is_free, pooled)
        among = projection.among[near][:, near]
        cross = projection.cross[near]
        table[CALIBRATED] = np.maximum.reduce(
            [
                given_stable_columns(score, noise, null.coef[near], is_free[near], among, cross),
                with_random_signs(score, noise, fit.lambda_, projection.regression[~is_free]),
                as_at_random(score, noise, _residual_spread(fit, variance)),
            ]
        )
    if fit.model.likelihood.is_quadratic or variance.is_sandwich:
        return
    for k in np.flatnonzero(table[CALIBRATED] > SMALLEST_SQUARE).tolist():
        z_value = math.sqrt(table[CALIBRATED, k])
        deviate = tilted_deviate(fit.model.likelihood, null, u[:, k], z_value, side=score[k])
        table[NOT_NORMAL, k] = squared_deviate(deviate)


def scores_of(fit: Fit, x: Floats, others: Ints, recipe: Recipe) -> Floats:
    """The table for directions x, where ``fit`` is without them and has the columns ``others``."""
    local = fit.local
    n = len(x)
    projection = Projection.of(fit, x, others)
    u = projection.u
    is_singular = np.isnan(projection.regression).any()
    table = empty_table(x.shape[1])
    table[SCORE] = local.residual @ x / np.sqrt(n)
    table[MODEL] = information(local, u) / n
    table[MODEL_CONSERVATIVE] = information(local, x) / n
    if (clusters := recipe.clusters) and not is_singular:
        each = clusters.count / (clusters.count - 1) / n
        table[SANDWICH] = each * squared_deviations(clusters.sum(local.contributions(u)))
        table[SANDWICH] *= kept_share_inflation(local, projection.fit.z, u, clusters)
        whole = squared_deviations(clusters.sum(local.contributions(x)))
        table[SANDWICH_CONSERVATIVE] = each * whole
    elif recipe.sandwich:
        table[SANDWICH] = per_freedom(squared_deviations(local.contributions(u)), n, len(others))
        table[SANDWICH_CONSERVATIVE] = squared_deviations(local.contributions(x)) / n
    if recipe.variance is not None and not is_singular:
        calibrate(table, fit, projection, recipe)
    return table


def scores_at(fit: Fit, columns: Ints, recipe: Recipe) -> Floats:
    """The table for columns that ``fit`` is taken to be the fit without."""
    scaled = fit.model.columns
    is_other = np.zeros(scaled.z.shape[1], dtype=bool)
    is_other[fit.support] = True
    is_other[columns] = False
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
    scaled = fit.model.columns
    used = found.used
    is_free = ~scaled.tested[used]
    own = scaled.lengths[used] ** 2 + fit.model.ridge[used]
    may = may_be_stable(found.coef, own, is_free, noise.scale[0])
    shared = may.any(axis=0)
    rows = used[shared]
    is_stable_free = is_free[shared]
    among = cross_products(fit, rows, rows)
    cross = cross_products(fit, rows, columns)
    statistic = with_random_signs(found.score, noise, fit.lambda_, found.regression.T[~is_free])
    coef = found.coef[:, shared]
    may = may[:, shared]
    # One fit serves all the columns, or each has its own.
    if len(may) == 1:
        stable = given_stable_columns(found.score, noise, coef[0], is_stable_free, among, cross)
    else:
        stable = given_own_stable_columns(
            found.score, noise, coef, is_stable_free, may, among, cross.T
        )
    return np.maximum(statistic, stable)


def _least_squares_table(
    fit: Fit, columns: Ints, refit: bool, recipe: Recipe, carried: CarriedRefits | None
) -> Floats:
    """Return the table of `scores_at` for W = I, with the variances from the solver's factor."""
    model = fit.model
    z = model.columns.z
    n = len(z)
    table = empty_table(len(columns))
    found = leave_one_out(fit, columns, carried) if refit else already_without(fit, columns)
    table[SCORE] = found.score / np.sqrt(n)
    table[MODEL] = found.left / n
    table[MODEL_CONSERVATIVE] = model.columns.lengths[columns] ** 2 / n
    if recipe.sandwich or model.ridge.any():
        residual = fit.local.residual[:, None]
        if refit:
            residual = _combine(z, found.used, -found.coef.T)
            residual += model.likelihood.at(np.zeros(n)).residual[:, None]
        x = z[:, columns]
        u = _combine(z, found.used, found.regression.T)
        np.subtract(x, u, out=u)
        table[MODEL] = np.einsum("ij,ij->j", u, u) / n
        u *= residual
        x *= residual
        table[SANDWICH] = per_freedom(squared_deviations(u), n, found.size - (not recipe.corrected))
        table[SANDWICH_CONSERVATIVE] = squared_deviations(x) / n
    if (variance := recipe.variance) is None:
        return table
    noise = noise_of(
        left=n * table[MODEL_CONSERVATIVE if "conservative" in recipe.name else MODEL],
        whole=n * table[MODEL_CONSERVATIVE],
        scale=recipe.sigma**2 * variance.dispersion.ratio,
        is_penalized=fit.lambda_ > 0,
    )
    table[CALIBRATED] = found.score**2 / noise.variance
    if _is_projected(fit, recipe):
        spread = _refit_spreads(fit, found, variance) if refit else _residual_spread(fit, variance)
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
    sizes = np.abs(fit.coef[active])
    tasks = []
    share = sizes.sum() / SHARES if len(active) > SHARES * REFITS_PER_TASK else np.inf
    while len(active):
        count = max(int(np.searchsorted(sizes[:most].cumsum(), share)), 1)
        tasks.append(active[:count])
        active = active[count:]
        sizes = sizes[count:]
    return tasks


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
    n = len(scaled.z)
    p = len(scaled.center)
    is_active = np.zeros(p + 1, dtype=bool)
    is_active[fit.active] = True
    active = columns[is_active[columns]]
    idle = columns[~is_active[columns]]
    is_quadratic = fit.model.likelihood.is_quadratic and "sandwich" not in recipe.name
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
    # A column that the fit without it spans has no published model variance, and no sandwich.
    table[MODEL : SANDWICH + 1, table[MODEL] <= SPANNED_BY_FIT * table[MODEL_CONSERVATIVE]] = np.nan
    return table
