"""Estimates and intervals for the effect that the penalized score test tests.

The effect is the column's coefficient when it alone is not penalized. Held at a value a, the
column has the score T(a), which falls as a rises. The estimate solves T(a) = 0, and the interval
holds the values at which the test does not reject.
"""

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.methods.score.statistic import Recipe, scores_at
from pycovtest.methods.score.table import MODEL, MODEL_CONSERVATIVE, SCORE
from pycovtest.methods.variance.clusters import Clusters
from pycovtest.methods.variance.scores import SPANNED_BY_FIT
from pycovtest.solvers.penalized import Fit
from pycovtest.solvers.profiles import Profiles, group_size
from pycovtest.workers import blocks, run_tasks

SIDES = np.array([[1.0], [-1.0]])


def _variances(profiles: Profiles, n: int, row: int, recipe: Recipe) -> Floats:
    """Return each score's variance at the estimate, or NaN. That at 0 is wrong far from 0."""
    found = np.full(len(profiles.estimates), np.nan)
    if not recipe.sandwich:
        found = profiles.information()[int(row == MODEL)] / n
    for k in np.flatnonzero(np.isnan(found) & ~np.isnan(profiles.estimates)).tolist():
        free, j = profiles.freed(k)
        table = scores_at(free, np.array([j]), recipe)[:, 0]
        if table[MODEL] > SPANNED_BY_FIT * table[MODEL_CONSERVATIVE] and table[row] > 0:
            found[k] = table[row]
    return found


def score_bounds(null: Floats, row: int, width: float, variances: Floats) -> Floats:
    """(2, columns): the scores at the lower and upper ends, given the estimates' ``variances``."""
    at_zero = width * np.sqrt(null[row])
    bound = width * np.sqrt(variances)
    score = SIDES * null[SCORE]
    # Where the two variances disagree about 0, the test's own decides.
    return SIDES * np.where((at_zero > 0) & ((score > bound) != (score > at_zero)), at_zero, bound)


def _intervals(
    fit: Fit, columns: Ints, null: Floats, row: int, width: float, recipe: Recipe
) -> Floats:
    """Estimates, lower and upper ends. ``null`` is the columns' part of the table of scores."""
    n = len(fit.model.columns.z)
    profiles = Profiles(fit, columns, np.fmax(width * np.sqrt(null[row]), 0.0) * np.sqrt(n))
    variances = _variances(profiles, n, row, recipe)
    bounds = score_bounds(null, row, width, variances)
    found = np.full((3, len(columns)), np.nan)
    end, place = np.nonzero(~np.isnan(SIDES * variances))
    side = SIDES[end, 0]
    ends = profiles.coefficients(place, bounds[end, place] * np.sqrt(n))
    found[0] = profiles.estimates
    found[1 + end, place] = np.where(np.isnan(ends), -side * np.inf, ends)
    return found


def score_intervals(
    fit: Fit,
    columns: Ints,
    table: Floats,
    row: int,
    width: float,
    clusters: Clusters | None,
    n_jobs: int = 1,
    verbose: bool | None = None,
) -> Floats:
    """(3, p) on the scale of x. ``width`` is the critical value, times sigma if it applies."""

    recipe = Recipe(sandwich=row not in (MODEL, MODEL_CONSERVATIVE), clusters=clusters)

    def work(chosen: Ints) -> Floats:
        return _intervals(fit, chosen, table[:, chosen], row, width, recipe)

    tasks = [columns[part] for part in blocks(len(columns), group_size(fit))]
    parts = run_tasks(
        work,
        tasks,
        n_jobs=n_jobs,
        label="Intervals",
        verbose=verbose,
        processes=True,
        only_if_long=True,
    )
    found = np.full((3, table.shape[1]), np.nan)
    for chosen, part in zip(tasks, parts, strict=True):
        found[:, chosen] = part
    return found / fit.model.columns.scale
