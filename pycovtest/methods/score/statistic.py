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
from pycovtest.methods.tails import log_f_tail
from pycovtest.solvers.penalized import Fit
from pycovtest.solvers.refits import already_without, leave_one_out, prepare_refits
from pycovtest.workers import BLOCK_CELLS, blocks, run_tasks

# Rows of a table of scores. Model variances are for an error variance of 1.
SCORE, MODEL, SANDWICH, MODEL_CONSERVATIVE, SANDWICH_CONSERVATIVE = range(5)
# The row of a table of scores that holds each variance.
ROWS = {
    "model": MODEL,
    "mixed": MODEL,
    "sandwich": SANDWICH,
    "conservative": MODEL_CONSERVATIVE,
    "conservative_sandwich": SANDWICH_CONSERVATIVE,
}
# Refits go to workers at most this many at a time.
REFITS_PER_TASK, NEWTON_REFITS_PER_TASK = 32, 8
# Where refits are many, no task holds more than one such share of the coefficients' total size.
SHARES = 8
# A column keeps less than this share of its variance only when the fit spans it.
SPANNED = 1e-10


def chi_square_test(
    squared: Floats, variance: Floats | float, df: Ints | int = 1, residual_df: float | None = None
) -> tuple[Floats, Floats]:
    """The statistic of a squared score, and its log p-value. NaN unless the variance is positive.

    It is referred to chi-square, or where ``residual_df`` makes that exact, to F.
    """
    statistic = squared / np.where(np.greater(variance, 0), variance, np.nan)
    return statistic, log_f_tail(statistic, df, residual_df)


@dataclass(frozen=True)
class Scores:
    """A table of scores, with the sigma that makes tests of them."""

    table: Floats  # (5, ...)
    sigma: float
    residual_df: float | None = None

    def variance(self, name: str) -> Floats:
        """The variance of each score. NaN where it is not positive, or y has no error."""
        row = ROWS[name]
        values = self.table[row] * (self.sigma**2 if row in (MODEL, MODEL_CONSERVATIVE) else 1.0)
        return np.where((values > 0) & (self.sigma > 0), values, np.nan)

    def test(self, name: str) -> tuple[Floats, Floats]:
        """The statistics and log p-values by one variance."""
        return chi_square_test(self.table[SCORE] ** 2, self.variance(name), 1, self.residual_df)


@dataclass(frozen=True)
class Recipe:
    """What to compute."""

    corrected: bool = True  # whether the intercept counts among the active columns
    sandwich: bool = True


def adjusted(fit: Fit, x: Floats, others: Ints) -> Floats:
    """u = x - Z (Z'WZ + ridge)^-1 Z'Wx, for Z the columns ``others``. NaN if Z is singular."""
    if not len(others):
        return x
    z, local = fit.model.columns.z[:, others], fit.local
    factor, failed = dpotrf(local.information(z) + np.diag(fit.model.ridge[others]), lower=True)
    if failed:
        return np.full(x.shape, np.nan)
    return x - z @ dpotrs(factor, z.T @ local.weigh(x), lower=True)[0]


def _spread(shares: Floats) -> Floats:
    """The sum of squared deviations of each column."""
    return np.einsum("ij,ij->j", shares, shares) - shares.sum(axis=0) ** 2 / len(shares)


def _per_freedom(total: Floats, n: int, size: Floats | int) -> Floats:
    return total / np.where(n - size > 0, n - size, np.nan)


def scores_at(fit: Fit, columns: Ints, recipe: Recipe) -> Floats:
    """The table for columns that ``fit`` is taken to be the fit without."""
    scaled, local = fit.model.columns, fit.local
    x, n = scaled.z[:, columns], len(scaled.z)
    is_other = np.zeros(scaled.z.shape[1], dtype=bool)
    is_other[fit.support], is_other[columns] = True, False
    others = np.flatnonzero(is_other)
    if not recipe.corrected:
        others = others[others < len(scaled.center)]
    u = adjusted(fit, x, others)
    table = np.full((5, len(columns)), np.nan)
    table[SCORE] = local.residual @ x / np.sqrt(n)
    table[MODEL] = np.einsum("ij,ij->j", u, local.weigh(u)) / n
    table[MODEL_CONSERVATIVE] = np.einsum("ij,ij->j", x, local.weigh(x)) / n
    if recipe.sandwich:
        table[SANDWICH] = _per_freedom(_spread(local.contributions(u)), n, len(others))
        table[SANDWICH_CONSERVATIVE] = _spread(local.contributions(x)) / n
    return table


def _combine(z: Floats, used: Ints, weights: Floats) -> Floats:
    """Z[:, used] times weights, column-major, without a copy of a large part of Z."""
    if len(z) * len(used) <= BLOCK_CELLS or 8 * len(used) < z.shape[1]:
        return (weights.T @ z[:, used].T).T
    padded = np.zeros((weights.shape[1], z.shape[1]))
    padded[:, used] = weights.T
    return (padded @ z.T).T


def _least_squares_table(fit: Fit, columns: Ints, refit: bool, recipe: Recipe) -> Floats:
    """As `scores_at`, where W is the identity: the solver's own factor gives the variances."""
    model = fit.model
    z = model.columns.z
    n, table = len(z), np.full((5, len(columns)), np.nan)
    explicit = bool(recipe.sandwich or model.ridge.any())
    found = leave_one_out(fit, columns) if refit else already_without(fit, columns, explicit)
    table[SCORE], table[MODEL] = found.score / np.sqrt(n), found.left / n
    table[MODEL_CONSERVATIVE] = model.columns.lengths[columns] ** 2 / n
    if explicit:
        residual = fit.local.residual[:, None]
        if refit:
            residual = _combine(z, found.used, -found.coef.T)
            residual += model.likelihood.at(np.zeros(n)).residual[:, None]
        x, u = z[:, columns], _combine(z, found.used, found.regression.T)
        np.subtract(x, u, out=u)
        table[MODEL] = np.einsum("ij,ij->j", u, u) / n
        u *= residual
        x *= residual
        table[SANDWICH] = _per_freedom(_spread(u), n, found.size - (not recipe.corrected))
        table[SANDWICH_CONSERVATIVE] = _spread(x) / n
    return table


def _refitted(fit: Fit, j: int, recipe: Recipe) -> Floats:
    try:
        return scores_at(fit.without([j]), np.array([j]), recipe)
    except ConvergenceError:
        return np.full((5, 1), np.nan)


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


def score_table(
    fit: Fit, columns: Ints, recipe: Recipe, n_jobs: int = 1, verbose: bool | None = None
) -> Floats:
    """(5, p): the score and its four variances. NaN outside ``columns``, and where undefined."""
    scaled = fit.model.columns
    n, p = len(scaled.z), len(scaled.center)
    is_active = np.zeros(p + 1, dtype=bool)
    is_active[fit.active] = True
    active, idle = columns[is_active[columns]], columns[~is_active[columns]]
    is_quadratic = fit.model.likelihood.is_quadratic
    tasks = [(chosen, True) for chosen in _refit_tasks(fit, active)]
    tasks += [(idle[part], False) for part in blocks(len(idle), max(BLOCK_CELLS // 8 // n, 6))]
    prepare_refits(fit)

    def work(task: tuple[Ints, bool]) -> Floats:
        chosen, refit = task
        if is_quadratic:
            return _least_squares_table(fit, chosen, refit, recipe)
        if refit:
            own = fit.private()
            return np.hstack([_refitted(own, j, recipe) for j in chosen])
        return scores_at(fit, chosen, recipe)

    table = np.full((5, p), np.nan)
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
    table[MODEL : SANDWICH + 1, table[MODEL] <= SPANNED * table[MODEL_CONSERVATIVE]] = np.nan
    return table


def group_statistic(fit: Fit, columns: Ints, row: int) -> tuple[float, int]:
    """The quadratic form of a group's scores, for an error variance of 1, and its rank."""
    try:
        null = fit.without(columns) if np.isin(columns, fit.active).any() else fit
    except ConvergenceError:
        return np.nan, len(columns)
    x, local = fit.model.columns.z[:, columns], null.local
    u = adjusted(null, x, null.support) if row in (MODEL, SANDWICH) else x
    if np.isnan(u).any():
        return np.nan, len(columns)
    # Directions that the fit spans have no variance, and are not tested.
    values, vectors = np.linalg.eigh(local.information(u))
    kept = values > SPANNED * np.trace(local.information(x))
    score, variance = local.residual @ x @ vectors[:, kept], np.diag(values[kept])
    if row in (SANDWICH, SANDWICH_CONSERVATIVE):
        shares = local.contributions(u) @ vectors[:, kept]
        shares -= shares.mean(axis=0)
        freedom = len(x) - len(null.support) * (row == SANDWICH)
        variance = shares.T @ shares * len(x) / max(freedom, 1)
    if not kept.any() or np.linalg.matrix_rank(variance) < kept.sum():
        return np.nan, len(columns)
    return float(score @ np.linalg.solve(variance, score)), int(kept.sum())
