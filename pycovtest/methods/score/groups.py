"""The score test of a group of columns: the quadratic form of their scores."""

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.errors import ConvergenceError
from pycovtest.methods.score.statistic import SPANNED, Recipe, regression_on, scores_of
from pycovtest.methods.score.table import CALIBRATED, ROWS, SCORE, empty_table
from pycovtest.solvers.penalized import Fit


def group_table(fit: Fit, columns: Ints, recipe: Recipe) -> tuple[Floats, int]:
    """A column of a table of scores, whose score is the root of the form; and the form's rank.

    The form is the statistic of the direction in which the scores are largest, so the calibration
    of that one direction serves the group.
    """
    table, name, clusters = empty_table(1)[:, 0], recipe.calibrate or "model", recipe.clusters
    try:
        null = fit.without(columns) if np.isin(columns, fit.active).any() else fit
    except ConvergenceError:
        return table, len(columns)
    x, z, local = fit.model.columns.z[:, columns], fit.model.columns.z[:, null.support], null.local
    u = x if "conservative" in name else x - z @ regression_on(null, x, null.support)[2]
    if np.isnan(u).any():
        return table, len(columns)
    # Directions that the fit spans have no variance, and are not tested.
    values, vectors = np.linalg.eigh(local.information(u))
    kept = values > SPANNED * np.trace(local.information(x))
    x, u = x @ vectors[:, kept], u @ vectors[:, kept]
    score, variance = local.residual @ x, np.diag(values[kept])
    if "sandwich" in name:
        shares = clusters.sum(local.contributions(u)) if clusters else local.contributions(u)
        shares -= shares.mean(axis=0)
        count, size = len(shares), 1 if clusters else len(null.support) * (name == "sandwich")
        if clusters and name == "sandwich":
            shares *= np.sqrt(clusters.inflation(local, z, u))
        variance = shares.T @ shares * count / max(count - size, 1)
    if not kept.any() or np.isnan(variance).any() or np.linalg.matrix_rank(variance) < kept.sum():
        return table, len(columns)
    weights = np.linalg.solve(variance, score)
    table[SCORE], table[ROWS[name]] = np.sqrt(score @ weights), 1.0
    if table[SCORE] > 0:
        direction = x @ weights * np.sqrt(len(x)) / np.linalg.norm(x @ weights)
        table[CALIBRATED:] = scores_of(null, direction[:, None], null.support, recipe)[
            CALIBRATED:, 0
        ]
    else:
        table[CALIBRATED] = 0.0
    return table, int(kept.sum())
