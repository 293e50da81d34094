"""The penalized score test in one call, at one lambda or along a grid."""

from typing import Any

import numpy as np
import pandas as pd

from pycovtest.api.many import is_many, run_many
from pycovtest.api.penalties import LassoPlan, plan_for
from pycovtest.api.score_options import ROWS, ScoreOptions, is_fit, score_options, variance_option
from pycovtest.api.sigma import sigma_option
from pycovtest.arraytypes import Floats
from pycovtest.errors import ConvergenceError, InputError, Notes
from pycovtest.inference.score import MODEL_CONSERVATIVE, SCORE, Recipe, score_table
from pycovtest.inference.tails import log_chi2_tail
from pycovtest.inputs import options
from pycovtest.inputs.design import Design, prepare
from pycovtest.inputs.limits import check_memory
from pycovtest.inputs.r_names import public
from pycovtest.parallel import check_jobs, with_progress
from pycovtest.paths.penalized import Fit
from pycovtest.results.score_tests import ScorePath


@public
def score_test(
    x: Any,
    y: Any = None,
    lambda_: Any = "cv",
    df: float | None = None,
    penalty: str = "lasso",
    family: Any = "gaussian",
    status: Any = None,
    sigma: float | str | None = None,
    variance: str = "model",
    groups: Any = None,
    level: float | None = 0.95,
    adjust: Any = None,
    n_jobs: int = 1,
    *,
    data: Any = None,
    ties: str = "efron",
    event: Any = None,
    lambda2: float | None = None,
    subset: Any = None,
    p_adjust: str | None = None,
    folds: int = 10,
    seed: int | None = 0,
    client: Any = None,
    verbose: bool | None = None,
) -> Any:
    """Test each column against the residual of the penalized fit of the others.

    The score is T = x'(y - mu) / sqrt(n), where mu is fitted without x. Columns are scaled to
    x'x = n and the lasso minimises -loglik / n + lambda |b|_1, so it selects x exactly when
    |T| > sqrt(n) lambda. The null hypothesis is that T has mean 0. It depends on lambda: at 0 it
    is that of multiple regression, and for a large lambda that of simple regression.

    Parameters
    ----------
    x, y, data, family, status, ties, event, adjust, client
        As in `covariance_test`. Several columns of y test each of them.
    lambda_ : float, str, or a glmnet, cv.glmnet or scikit-learn lasso fit
        "cv" takes the least cross-validated error, and "cv1se" the largest lambda within a
        standard error of that. "reml" fits the ridge as a mixed model.
    df : float, optional
        Choose lambda to give this many nonzero coefficients, or this trace for the ridge.
    penalty : "lasso", "ridge", "elastic_net" or "scad"
        The ridge's penalty is lambda |b|^2 / 2. The elastic net adds ``lambda2`` |b|^2 / 2, by
        default with 0.1.
    sigma : float or str, optional
        As in `covariance_test`. By default it comes from the residuals of the penalized fit;
        on wide data with a cross-validated lambda, from the scaled lasso.
    variance : "model", "sandwich", "conservative" or "conservative_sandwich"
        For the ridge: "model" (exact), "conservative", or "mixed", which "reml" implies.
        For SCAD: "model" or "conservative".
    groups : optional
        Test groups in place of columns: a mapping from names to columns, a label for each
        column, the names of factors, or "factors" for every term.
    level : float or None
        Of the intervals for each column's effect, were it not penalized. None skips them.
    subset : optional
        The columns to test.
    p_adjust : str, optional
        Add ``p_adjusted`` by "BH", "BY", "holm", "bonferroni"... Many outcomes get "BH".
    folds, seed
        For cross-validation.
    n_jobs, verbose
        Workers for folds, refits and outcomes; a progress bar.

    Returns
    -------
    ScoreTest, or ManyOutcomes

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> table = ct.score_test(x, y, lambda_=3.469).table
    >>> table.loc[table["p_value"] < 1e-6, "variable"].tolist()
    ['bmi', 'map', 'hdl', 'ltg']
    """
    given, n_jobs = dict(locals()), check_jobs(n_jobs)
    if is_many(x, y, family, status, client):
        from pycovtest.api.many_score import ManyScorePlan

        if is_fit(lambda_):
            raise InputError('A fitted model belongs to one outcome. Pass a number, or "cv".')

        def plan(design: Design, notes: Notes) -> ManyScorePlan:
            return ManyScorePlan(design, notes, score_options(design, notes, given))

        return run_many(
            plan, x, y, family, adjust, event, p_adjust or "BH", n_jobs, client, verbose
        )
    design = prepare(
        x, y, data=data, family=family, status=status, ties=ties, adjust=adjust, event=event
    )
    notes = Notes(design.notes)
    return plan_for(design, notes, score_options(design, notes, given)).run(
        design, notes, n_jobs, verbose
    )


def _grid(lambdas: Any, design: Design, notes: Notes, top: float) -> Floats:
    if lambdas is None:
        if top <= 0:
            raise InputError("No column of x is correlated with y, so there is no path.")
        return top * np.geomspace(1, 1e-3 if design.n > design.p else 0.1, 50)
    if is_fit(lambdas):
        from pycovtest.api.foreign_lambda import lambdas_of

        lambdas = lambdas_of(lambdas, design, notes)
    return np.unique(options.numbers("lambdas", lambdas))[::-1]


@public
def score_path(
    x: Any,
    y: Any = None,
    lambdas: Any = None,
    family: Any = "gaussian",
    status: Any = None,
    sigma: float | str | None = None,
    variance: str = "model",
    adjust: Any = None,
    n_jobs: int = 1,
    *,
    data: Any = None,
    ties: str = "efron",
    event: Any = None,
    seed: int | None = 0,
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
    design = prepare(
        x, y, data=data, family=family, status=status, ties=ties, adjust=adjust, event=event
    )
    notes, n, n_jobs = Notes(design.notes), design.n, check_jobs(n_jobs)
    variance = variance_option(variance, [name for name in ROWS if name != "mixed"])
    chosen = ScoreOptions(sigma=sigma_option(sigma, design.family), seed=options.seed_of(seed))
    plan = LassoPlan(design, notes, chosen)
    fit, used = Fit.null(plan.model(design)), plan.sigma(design, 0.0, 0, notes, n_jobs)
    grid, rows = _grid(lambdas, design, notes, fit.level / n), plan.shown
    if grid[-1] == 0 and plan.columns.usable[: design.p].sum() >= n - 1:
        raise InputError(
            "lambda = 0 needs more rows than columns plus one. Remove it from lambdas."
        )
    check_memory(16 * len(grid) * design.p, "The table", "Use fewer lambdas.")
    tables, coefs = (
        np.full((len(grid), 5, len(rows)), np.nan),
        np.full((len(grid), len(rows)), np.nan),
    )
    recipe = Recipe(sandwich="sandwich" in variance)
    try:
        for k in with_progress(range(len(grid)), len(grid), "Lambdas", verbose):
            fit = fit.at(n * grid[k])
            tables[k] = score_table(fit, plan.tested, recipe, n_jobs, False)[:, rows]
            coefs[k] = fit.coef[rows] / plan.columns.scale[rows]
    except ConvergenceError as error:
        notes.warn(f"Tests from lambda = {grid[k]:.4g} down are NaN. {error}")
    squares, scale = tables[:, SCORE].ravel() ** 2, used**2 or np.nan
    statistic = (
        squares / tables[:, ROWS[variance]].ravel() / (1.0 if recipe.sandwich and used else scale)
    )
    if (np.isnan(statistic) & ~np.isnan(squares)).any() and used:
        notes.add("A test is NaN where the fit without its column spans that column.")
    log_p = log_chi2_tail(statistic)
    conservative = log_chi2_tail(squares / tables[:, MODEL_CONSERVATIVE].ravel() / scale)
    table = {
        "lambda": np.repeat(grid, len(rows)),
        "variable": np.tile(np.array(design.names, dtype=object)[rows], len(grid)),
        "coefficient": coefs.ravel(),
        "score": tables[:, SCORE].ravel(),
        "statistic": statistic,
        "p_value": np.exp(log_p),
        "log_p": log_p,
        "selected": np.nan_to_num(coefs).ravel() != 0,
        "p_conservative": np.exp(conservative),
        "log_p_conservative": conservative,
    }
    is_gaussian = design.family == "gaussian"
    return ScorePath(
        table=pd.DataFrame(table),
        lambda_=grid,
        sigma=used,
        family=design.family,
        variance=variance.replace("_", " "),
        log_boundary=log_chi2_tail(n * grid**2 / (scale if is_gaussian else np.nan)),
        notes=tuple(notes),
        data=design,
    )
