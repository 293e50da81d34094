"""The score test along a grid of lambdas."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.data import options
from pycovtest.data.design import Design
from pycovtest.data.door import admit, public
from pycovtest.data.limits import check_memory
from pycovtest.data.rows import DEFAULT_FOLDS
from pycovtest.errors import ConvergenceError, InputError
from pycovtest.families import DEFAULT_FAMILY
from pycovtest.methods.robustness.checks import (
    check_variance,
    significant_columns,
    warn_of_variance,
)
from pycovtest.methods.robustness.signals import Signals
from pycovtest.methods.robustness.skew import resampled_columns
from pycovtest.methods.score.foreign_lambda import lambdas_of
from pycovtest.methods.score.lasso import LassoPlan, no_fit
from pycovtest.methods.score.options import ScoreOptions, is_fit
from pycovtest.methods.score.path_result import ScorePath
from pycovtest.methods.score.statistic import score_table
from pycovtest.methods.score.table import (
    CALIBRATED,
    NOT_NORMAL,
    ROWS,
    SCORE,
    TABLE_ROWS,
    Scores,
    chi_square_test,
)
from pycovtest.notes import Notes
from pycovtest.solvers.penalized import Fit
from pycovtest.typing import (
    ColumnSelection,
    FamilyLike,
    Folds,
    LassoFit,
    Numbers,
    Predictors,
    ScoreVariance,
    Seed,
    SigmaLike,
    Table,
    Ties,
    Vector,
)
from pycovtest.workers import with_progress


def _grid(lambdas: Any, design: Design, notes: Notes, top: float) -> Floats:
    if lambdas is None:
        if top <= 0:
            raise InputError("No column of x is correlated with y, so there is no path.")
        return top * np.geomspace(1, 1e-3 if design.n > design.p else 0.1, 50)
    if is_fit(lambdas):
        lambdas = lambdas_of(lambdas, design, notes)
    return np.unique(options.numbers("lambdas", lambdas))[::-1]


@public
def score_path(
    x: Predictors,
    y: Vector | None = None,
    lambdas: Numbers | LassoFit | None = None,
    family: FamilyLike = DEFAULT_FAMILY,
    status: Vector | None = None,
    sigma: SigmaLike = None,
    variance: ScoreVariance = "model",
    adjust: ColumnSelection | None = None,
    n_jobs: int = 1,
    *,
    data: Table | None = None,
    ties: Ties = "efron",
    event: object = None,
    weights: Vector | None = None,
    offset: Vector | None = None,
    strata: Vector | None = None,
    start: Vector | None = None,
    cluster: Vector | None = None,
    folds: Folds = DEFAULT_FOLDS,
    seed: Seed = 0,
    verbose: bool | None = None,
) -> ScorePath:
    """The lasso's `score_test` at each of a grid of lambdas, from the largest down.

    ``lambdas`` defaults to 50 values, down to 1/1000 of the largest (1/10 on wide data). One sigma
    serves them all: by default that of `estimate_sigma`. The rest is as in `score_test`. Choosing
    the lambda that gives the smallest p-value makes that p-value invalid.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> ct.score_path(x, y).wide("p_value").shape
    (50, 10)
    """
    request = admit("score_path", locals())
    design, notes, n_jobs = request.design, request.notes, request.n_jobs
    n, unit, verbose = design.n, design.lambda_unit, request.verbose
    request.check_folds()
    kind = request.variance([name for name in ROWS if name != "mixed"])
    chosen = ScoreOptions(
        sigma=request.sigma or "auto", variance=kind, seed=request.seed, keeps_sums=True
    )
    plan = LassoPlan(design, notes, chosen)
    fit, used = Fit.null(plan.model(design)), plan.sigma(design, 0.0, 0, notes, n_jobs)
    grid, rows = _grid(lambdas, design, notes, fit.lambda_ / unit), plan.shown
    if grid[-1] == 0 and plan.columns.usable[: design.p].sum() >= n - 1:
        raise InputError(
            "lambda = 0 needs more rows than columns plus one. Remove it from lambdas."
        )
    check_memory(20 * len(grid) * design.p, "The table", "Use fewer lambdas.")
    tables, coefs = (
        np.full((len(grid), TABLE_ROWS, len(rows)), np.nan),
        np.full((len(grid), len(rows)), np.nan),
    )
    signals, tested, is_sandwich = Signals(design, plan.columns), plan.tested, "sandwich" in kind
    plan.clusters.warn_if_few(notes)
    try:
        for k in with_progress(range(len(grid)), len(grid), "Lambdas", verbose):
            fit = fit.at(unit * grid[k])
            recipe = replace(plan.recipe(signals, used, fit), sandwich=is_sandwich)
            found = score_table(fit, tested, recipe, n_jobs, False)
            if design.family.has_sigma and not is_sandwich:
                found[NOT_NORMAL, tested] = resampled_columns(
                    signals, tested, found[CALIBRATED, tested]
                )
            tables[k] = found[:, rows]
            coefs[k] = fit.coef[rows] / plan.columns.scale[rows]
    except ConvergenceError as error:
        why = no_fit(design, fit.model, error)
        notes.warn("path_ends", f"Tests from lambda = {grid[k]:.4g} down are NaN. {why}")
    flat = tables.transpose(1, 0, 2).reshape(TABLE_ROWS, -1)
    scores = Scores(flat, used, plan.clusters, plan.few_df(used))
    tests = scores.columns(kind)
    if used and not is_sandwich:
        significant = significant_columns(np.tile(rows, len(grid)), tests["log_p"])
        remedy = 'p_calibrated from score_path with variance="sandwich"'
        warn_of_variance(check_variance(signals, significant), design, remedy, notes)
    if (np.isnan(tests["statistic"]) & ~np.isnan(flat[SCORE])).any() and used:
        notes.add(
            "undefined_test", "A test is NaN where the fit without its column spans that column."
        )
    conservative = scores.test("conservative")[1]
    table = {
        "lambda": np.repeat(grid, len(rows)),
        "variable": np.tile(np.array(design.names, dtype=object)[rows], len(grid)),
        "coefficient": coefs.ravel(),
        "score": scores.table[SCORE],
        **tests,
        "selected": np.nan_to_num(coefs).ravel() != 0,
        "p_conservative": np.exp(conservative),
        "log_p_conservative": conservative,
    }
    scale = used**2 if design.family.has_sigma else np.nan
    # The lasso selects a column exactly when its squared score passes n lambda^2.
    boundary = chi_square_test(design.total * grid**2, scale, 1, scores.residual_df)[1]
    return ScorePath(
        table=pd.DataFrame(table),
        lambda_=grid,
        sigma=used,
        family=design.family.name,
        variance=kind.replace("_", " "),
        log_boundary=boundary,
        notes=tuple(notes),
        data=design,
    )
