"""Estimates and intervals for the effect that the penalized score test tests.

The effect is the column's coefficient when it alone is not penalized. Held at a value a, the
column has the score T(a), which falls as a rises. The estimate solves T(a) = 0, and the interval
holds the values at which the test does not reject.
"""

from contextlib import suppress

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.errors import ConvergenceError
from pycovtest.methods.robustness.sandwich import Clusters
from pycovtest.methods.score.statistic import SPANNED, Recipe, scores_at
from pycovtest.methods.score.table import MODEL, MODEL_CONSERVATIVE, SCORE
from pycovtest.solvers.penalized import Fit
from pycovtest.workers import blocks, run_tasks

COLUMNS_PER_TASK = 32


def _interval(fit: Fit, j: int, row: int, null: Floats, width: float, recipe: Recipe) -> Floats:
    """Estimate, lower and upper end. ``null`` is the column's part of the table of scores."""
    found = np.full(3, np.nan)
    root_n = np.sqrt(len(fit.model.columns.z))
    try:
        free = fit.releasing(j)
    except ConvergenceError:
        return found
    found[0] = free.coef[j]
    # The variance is taken at the estimate, since that at 0 is wrong far from 0.
    table = scores_at(free, np.array([j]), recipe)[:, 0]
    if not table[MODEL] > SPANNED * table[MODEL_CONSERVATIVE] or not table[row] > 0:
        return found
    for place, side in ((1, 1.0), (2, -1.0)):
        bound, at_zero = width * np.sqrt(table[row]), width * np.sqrt(null[row])
        # Where the two variances disagree about 0, the test's own decides.
        if at_zero > 0 and (side * null[SCORE] > bound) != (side * null[SCORE] > at_zero):
            bound = at_zero
        found[place] = -side * np.inf
        with suppress(ConvergenceError):
            found[place] = free.with_score(j, side * bound * root_n).coef[j]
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

    def work(chosen: Ints) -> list[Floats]:
        own = fit.private()
        return [_interval(own, j, row, table[:, j], width, recipe) for j in chosen]

    tasks = [columns[part] for part in blocks(len(columns), COLUMNS_PER_TASK)]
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
        found[:, chosen] = np.array(part).T
    return found / fit.model.columns.scale
