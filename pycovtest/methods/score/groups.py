"""The score test of a group of columns: the quadratic form of their scores."""

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.errors import ConvergenceError
from pycovtest.methods.score.published import kept_share_inflation
from pycovtest.methods.score.statistic import Projection, Recipe, calibrate
from pycovtest.methods.score.table import CALIBRATED, DF, ROWS, SCORE, empty_table
from pycovtest.methods.variance.scores import SPANNED_BY_FIT, skew_allowance
from pycovtest.solvers.penalized import Fit


def _published_covariance(null: Fit, u: Floats, recipe: Recipe) -> Floats:
    """The covariance of the scores that `p_value` goes by."""
    local = null.local
    if "sandwich" not in recipe.name:
        return local.information(u)
    clusters = recipe.clusters
    is_projected = recipe.name == "sandwich"
    shares = clusters.sum(local.contributions(u)) if clusters else local.contributions(u)
    shares -= shares.mean(axis=0)
    if clusters and is_projected:
        z = null.model.columns.z[:, null.support]
        shares *= np.sqrt(kept_share_inflation(local, z, u, clusters))
    lost = 1 if clusters else len(null.support) * is_projected
    return shares.T @ shares * len(shares) / max(len(shares) - lost, 1)


def _is_singular(covariance: Floats) -> bool:
    return bool(np.isnan(covariance).any() or np.linalg.matrix_rank(covariance) < len(covariance))


def group_table(fit: Fit, columns: Ints, recipe: Recipe) -> tuple[Floats, int]:
    """A column of a table of scores, whose score is the root of the form; and the form's rank.

    The form is the statistic of the direction in which the scores are largest, so the calibration
    of that one direction serves the group.
    """
    assert recipe.variance is not None
    table = empty_table(1)
    try:
        null = fit.without(columns) if np.isin(columns, fit.active).any() else fit
    except ConvergenceError:
        return table[:, 0], len(columns)
    local = null.local
    x = fit.model.columns.z[:, columns]
    projection = Projection.of(null, x, null.support)
    u = x if "conservative" in recipe.name else projection.u
    if np.isnan(u).any():
        return table[:, 0], len(columns)
    # Directions that the fit spans have no variance, and are not tested.
    values, vectors = np.linalg.eigh(local.information(u))
    kept = values > SPANNED_BY_FIT * np.trace(local.information(x))
    x = x @ vectors[:, kept]
    u = u @ vectors[:, kept]
    if not kept.any() or _is_singular(covariance := _published_covariance(null, u, recipe)):
        return table[:, 0], len(columns)
    score = local.residual @ x
    table[SCORE] = np.sqrt(score @ np.linalg.solve(covariance, score))
    table[ROWS[recipe.name]] = 1.0
    if recipe.variance.is_sandwich:
        found = recipe.variance.of_group(projection.fit, u)
        covariance = found.values
        table[DF] = found.df
    if not table[SCORE, 0] > 0:
        table[CALIBRATED] = 0.0
    elif not _is_singular(covariance):
        weights = np.linalg.solve(covariance, score)[:, None]
        weights *= np.sqrt(len(x)) / np.linalg.norm(x @ weights)
        own = None
        if recipe.variance.is_sandwich:
            own = (weights.T @ covariance @ weights)[0] + skew_allowance(local, u @ weights)
        calibrate(table, null, Projection.of(null, x @ weights, null.support), recipe, own)
    return table[:, 0], int(kept.sum())
