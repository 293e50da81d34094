"""The score test along a grid of lambdas."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.data import options
from pycovtest.data.design import Design
from pycovtest.data.limits import check_memory
from pycovtest.data.request import admit, public
from pycovtest.data.rows import DEFAULT_FOLDS
from pycovtest.errors import ConvergenceError, InputError
from pycovtest.families import DEFAULT_FAMILY
from pycovtest.methods.foreign.lambdas import lambdas_of
from pycovtest.methods.score.lasso import LassoPlan, no_fit
from pycovtest.methods.score.options import ScoreOptions, is_fit
from pycovtest.methods.score.path_result import ScorePath
from pycovtest.methods.score.statistic import score_table
from pycovtest.methods.score.table import (
    CALIBRATED,
    DF,
    NOT_NORMAL,
    ROWS,
    SCORE,
    TABLE_ROWS,
    Scores,
    chi_square_test,
)
from pycovtest.methods.variance.checks import warn_of_variance
from pycovtest.methods.variance.scores import VarianceSource
from pycovtest.methods.variance.signals import Signals
from pycovtest.methods.variance.skew import resampled_columns
from pycovtest.notes import Notes
from pycovtest.solvers.penalized import Fit
from pycovtest.solvers.refits import CarriedRefits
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
    r"""The lasso's score test of each column, at each of a grid of lambdas.

    It shows how much a verdict depends on lambda. Choosing the lambda that gives the smallest
    p-value makes that p-value invalid.

    Parameters
    ----------
    x
        The predictors: a matrix or a frame, or a formula such as `"y ~ ."` with `data`.
    y
        The outcome, or its name in the frame `x`. Leave it out with a formula.
    lambdas
        The grid: numbers, or a glmnet, cv.glmnet or scikit-learn lasso fit of the same data. By
        default, 50 values evenly spaced in log(lambda), from where the first column enters down to
        1/1000 of that, or 1/10 unless there are more rows than columns.
    family
        The model: `"gaussian"` (least squares), `"binomial"`, `"poisson"` or `"cox"`.
    status
        For Cox, where `y` holds the times: 1 for an event, and 0 for a censored time.
    sigma
        The error standard deviation in least squares: a number, or a method of `estimate_sigma`
        (`"auto"`, `"least_squares"`, `"scaled_lasso"`, `"cv"` or `"refitted_cv"`). The default is
        `"auto"`, and one value serves the whole grid.
    variance
        `"model"`, or `"sandwich"` for uneven variance, overdispersed counts or sampling weights.
        `"conservative"` and `"conservative_sandwich"` do not project on the other selected columns.
        `"mixed"` belongs to the ridge, and is refused.
    adjust
        Covariates that are never penalized or tested: names, positions from 0, or a mask.
    n_jobs
        The number of workers; -1 uses every core. The result does not depend on it.
    data
        The frame that holds a formula's variables.
    ties
        How a Cox model treats tied times: `"efron"` or `"breslow"`.
    event
        The value that marks an event in a binary outcome or a status; by default the later one.
    weights
        A weight for each row, or a column's name, as in R's `lm`, `glm` and `coxph`.
    offset
        A known term of the linear predictor: a value for each row, or a column's name.
    strata
        A label for each row, or a column's name. In a Cox model each has its own baseline hazard.
        In a logistic model each is a matched set, as in R's `clogit`.
    start
        For Cox with delayed entry: the time after which each row is at risk, or a column's name.
    cluster
        Labels that mark dependent rows, or a column's name. It implies the sandwich.
    folds
        The folds of any cross-validation: their number, a label for each row, or a column's name.
    seed
        The seed of whatever is random: an integer or a NumPy generator. `None` draws one.
    verbose
        Whether to show a progress bar. By default, only for long work at a terminal.

    Returns
    -------
    ScorePath
        `table` has a row for each lambda and column, from the largest lambda down.
        `wide("p_calibrated")` lays the p-values to report out by lambda and variable, and `plot()`
        draws them.

    Notes
    -----
    At each lambda the test is that of `score_test`. The score of a column $x$ is
    $T = x'(y - \mu) / \sqrt{n}$, where $\mu$ is the lasso fit without $x$, and the statistic is
    $T^2$ over its variance.

    **Null hypothesis.** The score has mean 0: with infinitely many rows, the column's coefficient
    would be 0 in the fit that penalizes only the other columns. This depends on lambda. At 0 it is
    the null hypothesis of multiple regression, and where nothing is selected, that of simple
    regression. So a column with no effect of its own can be rejected because it is correlated with
    a signal.

    **Scale of lambda.** It is glmnet's: columns are centred and scaled to `x'x = n`, and the fit
    minimises `-loglik / n + lambda |b|_1`, where `-loglik` is `RSS / 2` in least squares. With
    weights, `n` is their sum.

    References
    ----------
    - Voorman, Shojaie and Witten (2014). Inference in high dimensions with the penalized score
      test. arXiv:1401.2678.

    `p_calibrated` is this project's own. It rests on simulation, and not on a published proof.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> path = ct.score_path(x, y, lambdas=[10, 1, 0])
    >>> path.wide("p_calibrated")[["sex", "hdl", "tch"]].round(3)
              sex    hdl    tch
    lambda
    10.0    0.077  0.000  0.000
    1.0     0.000  0.008  0.456
    0.0     0.000  0.635  0.273
    """
    shared_arguments = {
        "x": x,
        "y": y,
        "family": family,
        "status": status,
        "sigma": sigma,
        "variance": variance,
        "adjust": adjust,
        "n_jobs": n_jobs,
        "data": data,
        "ties": ties,
        "event": event,
        "weights": weights,
        "offset": offset,
        "strata": strata,
        "start": start,
        "cluster": cluster,
        "folds": folds,
        "seed": seed,
        "verbose": verbose,
    }
    request = admit("score_path", shared_arguments)
    design = request.design
    notes = request.notes
    n_jobs = request.n_jobs
    n = design.n
    unit = design.lambda_unit
    verbose = request.verbose
    request.check_folds()
    kind = request.variance([name for name in ROWS if name != "mixed"])
    chosen = ScoreOptions(
        sigma=request.sigma or "auto", variance=kind, seed=request.seed, keeps_sums=True
    )
    plan = LassoPlan(design, notes, chosen)
    fit = Fit.null(plan.model(design))
    used = plan.sigma(design, 0.0, 0, notes, n_jobs)
    grid = _grid(lambdas, design, notes, fit.lambda_ / unit)
    rows = plan.shown
    if grid[-1] == 0 and plan.columns.usable[: design.p].sum() >= n - 1:
        raise InputError(
            "lambda = 0 needs more rows than columns plus one. Remove it from lambdas."
        )
    check_memory(20 * len(grid) * design.p, "The table", "Use fewer lambdas.")
    tables = np.full((len(grid), TABLE_ROWS, len(rows)), np.nan)
    coefs = np.full((len(grid), len(rows)), np.nan)
    tested = plan.tested
    is_sandwich = "sandwich" in kind
    signals = Signals(design, plan.columns, is_sandwich=is_sandwich)
    source = VarianceSource.of(signals)
    plan.clusters.warn_if_few(notes)
    carried = CarriedRefits.of(fit)
    try:
        for k in with_progress(range(len(grid)), len(grid), "Lambdas", verbose):
            fit = fit.at(unit * grid[k])
            recipe = replace(plan.recipe(design, source, used, fit), sandwich=is_sandwich)
            found = score_table(fit, tested, recipe, n_jobs, False, carried if grid[k] else None)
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
    each_column = np.tile(rows, len(grid))
    source.note_few_df(design, each_column, flat[DF], notes)
    if used:
        remedy = 'p_calibrated from score_path with variance="sandwich"'
        warn_of_variance(source.check(signals, each_column, tests["log_p"]), design, remedy, notes)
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
