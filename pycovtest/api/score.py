"""The penalized score test in one call, at one lambda or along a grid."""

from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.api.many import is_many, run_many
from pycovtest.api.score_plan import ROWS, ScoreOptions, ScorePlan
from pycovtest.api.sigma import sigma_option
from pycovtest.arraytypes import Floats, Ints
from pycovtest.errors import ConvergenceError, InputError, Notes
from pycovtest.inference.multiplicity import adjustment
from pycovtest.inference.score import MODEL_CONSERVATIVE, SCORE, Recipe, score_table
from pycovtest.inference.tails import log_chi2_tail
from pycovtest.inputs import options
from pycovtest.inputs.design import Design, prepare
from pycovtest.inputs.groups import check_groups
from pycovtest.inputs.limits import check_memory
from pycovtest.inputs.predictors import select_columns
from pycovtest.inputs.r_names import public
from pycovtest.parallel import check_jobs, with_progress
from pycovtest.paths.penalized import Fit
from pycovtest.results.score_tests import PENALTIES, ScorePath

# CRAN's names for the variances.
VARIANCE_NAMES = {
    "sand": "sandwich",
    "robust": "sandwich",
    "model.cons": "conservative",
    "model_cons": "conservative",
    "sand.cons": "conservative_sandwich",
    "sand_cons": "conservative_sandwich",
}


def _is_fit(value: Any) -> bool:
    plain = isinstance(value, str | Number | np.ndarray | list | tuple | pd.Series)
    return not plain and value is not None


def lambda_option(
    value: Any, design: Design, notes: Notes, rules: tuple[str, ...] = ("cv", "cv1se")
) -> Any:
    """A number, the name of a rule, or the lambda of a glmnet or scikit-learn fit."""
    if isinstance(value, str):
        if value.lower() == "reml" and "reml" not in rules:
            raise InputError('lambda_="reml" belongs to the mixed model. Pass penalty="ridge".')
        if value.lower() not in rules:
            raise InputError(
                f"lambda must be a number or {' or '.join(map(repr, rules))}, not {value!r}."
            )
        return value.lower()
    if _is_fit(value):
        from pycovtest.api.foreign_lambda import lambdas_of

        value = lambdas_of(value, design, notes)
    if np.size(value) > 1:
        raise InputError(
            f"lambda has {np.size(value)} values, and one is needed. Pick one, cross-validate "
            '(lambda_="cv", or a cv.glmnet fit), or give the whole grid to score_path.'
        )
    return options.number("lambda", value)


def subset_option(subset: Any, design: Design) -> Ints | None:
    """The columns to test."""
    if subset is None:
        return None
    chosen = select_columns(subset, design.coding, "subset")
    if not len(chosen):
        raise InputError("subset is empty. Name a column, or leave subset out to test them all.")
    if len(both := np.intersect1d(chosen, design.fixed)):
        raise InputError(f"subset holds {design.quote(both)}, which is adjusted for. Drop one.")
    return chosen


def _variance_option(variance: Any, allowed: list[str]) -> str:
    name = VARIANCE_NAMES.get(variance, variance) if isinstance(variance, str) else variance
    return options.choice("variance", name, allowed)


def _score_options(design: Design, notes: Notes, given: dict[str, Any]) -> ScoreOptions:
    penalty = given["penalty"]
    penalty = options.choice(
        "penalty", "elastic_net" if penalty == "enet" else penalty, [*PENALTIES]
    )
    if penalty in ("ridge", "scad") and design.family != "gaussian":
        raise InputError(f'penalty="{penalty}" is for least squares. Use "lasso" or "elastic_net".')
    if _is_fit(given["lambda_"]) and penalty != "lasso":
        raise InputError("A fitted model can supply lambda for the lasso only. Pass a number.")
    rules = {"ridge": ("cv", "reml"), "scad": ("cv",)}.get(penalty, ("cv", "cv1se"))
    lambda_, df = lambda_option(given["lambda_"], design, notes, rules), given["df"]
    if df is not None:
        if lambda_ != "cv":
            raise InputError("df chooses lambda, so the two cannot both be given. Drop one.")
        if penalty == "scad":
            raise InputError("df does not determine a SCAD fit, whose path jumps. Give lambda.")
        df = options.number("df", df) if penalty == "ridge" else options.whole("df", df, 0)
    lambda2 = 0.0
    if penalty == "elastic_net":
        lambda2 = options.number("lambda2", 0.1 if given["lambda2"] is None else given["lambda2"])
    elif given["lambda2"]:
        raise InputError('lambda2 belongs to the elastic net. Pass penalty="elastic_net".')
    allowed = [name for name in ROWS if name != "mixed"]
    if penalty == "ridge":
        allowed = ["model", "mixed"] + ["conservative"] * (given["groups"] is None)
    elif penalty == "scad":
        allowed = ["model", "conservative"]
    variance = _variance_option(given["variance"], allowed)
    if given["groups"] is not None and (penalty == "scad" or given["subset"] is not None):
        raise InputError("groups cannot be combined with subset, or with SCAD. Drop one.")
    sigma = given["sigma"]
    is_tuned = isinstance(lambda_, str) and df is None and penalty != "ridge"
    if sigma is None and is_tuned and design.family == "gaussian" and design.p >= design.n:
        # On wide data cross-validation can choose a fit whose residuals understate sigma.
        sigma = "auto"
    return ScoreOptions(
        lambda_=lambda_,
        df=df,
        penalty=penalty,
        lambda2=lambda2,
        sigma="residual" if sigma is None else sigma_option(sigma, design.family),
        variance="mixed" if (lambda_, variance) == ("reml", "model") else variance,
        groups=None if given["groups"] is None else check_groups(given["groups"], design),
        subset=subset_option(given["subset"], design),
        level=None if given["level"] is None else options.fraction("level", given["level"]),
        p_adjust=adjustment(given["p_adjust"]),
        seed=options.seed_of(given["seed"]),
        folds=options.whole("folds", given["folds"], 2),
    )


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

        if _is_fit(lambda_):
            raise InputError('A fitted model belongs to one outcome. Pass a number, or "cv".')

        def plan(design: Design, notes: Notes) -> ManyScorePlan:
            return ManyScorePlan(design, notes, _score_options(design, notes, given))

        return run_many(
            plan, x, y, family, adjust, event, p_adjust or "BH", n_jobs, client, verbose
        )
    design = prepare(
        x, y, data=data, family=family, status=status, ties=ties, adjust=adjust, event=event
    )
    notes = Notes(design.notes)
    return ScorePlan(design, notes, _score_options(design, notes, given)).run(
        design, notes, n_jobs, verbose
    )


def _grid(lambdas: Any, design: Design, notes: Notes, top: float) -> Floats:
    if lambdas is None:
        if top <= 0:
            raise InputError("No column of x is correlated with y, so there is no path.")
        return top * np.geomspace(1, 1e-3 if design.n > design.p else 0.1, 50)
    if _is_fit(lambdas):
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
    variance = _variance_option(variance, [name for name in ROWS if name != "mixed"])
    chosen = ScoreOptions(sigma=sigma_option(sigma, design.family), seed=options.seed_of(seed))
    plan = ScorePlan(design, notes, chosen)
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
