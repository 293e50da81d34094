"""Five tests side by side."""

from typing import Any

import numpy as np
import pandas as pd

from pycovtest.data.request import admit, public
from pycovtest.data.rows import DEFAULT_FOLDS
from pycovtest.data.sigma import Sigma
from pycovtest.families import DEFAULT_FAMILY
from pycovtest.methods.compare.classical import wald_log_p
from pycovtest.methods.compare.result import Comparison
from pycovtest.methods.covariance.function import covariance_test
from pycovtest.methods.debiased.function import debiased_test
from pycovtest.methods.score.function import score_test
from pycovtest.methods.sigma.estimators import sigma_by
from pycovtest.notes import collected_warnings, with_code
from pycovtest.solvers.scaling import collinear_columns, leave_out_adjusted_for, standardize
from pycovtest.typing import (
    ColumnSelection,
    FamilyLike,
    Folds,
    Lambda,
    Predictors,
    Seed,
    SigmaLike,
    Table,
    Ties,
    Vector,
)

CHECKS = ("uneven_variance", "overdispersion", "not_normal")


@public
def compare(
    x: Predictors,
    y: Vector | None = None,
    lambda_: Lambda = "cv",
    sigma: SigmaLike = None,
    family: FamilyLike = DEFAULT_FAMILY,
    status: Vector | None = None,
    *,
    data: Table | None = None,
    ties: Ties = "efron",
    event: object = None,
    adjust: ColumnSelection | None = None,
    weights: Vector | None = None,
    offset: Vector | None = None,
    strata: Vector | None = None,
    start: Vector | None = None,
    folds: Folds = DEFAULT_FOLDS,
    seed: Seed = 0,
    n_jobs: int = 1,
) -> Comparison:
    """P-values of five tests for each variable, side by side.

    The layout is that of table 1 of Voorman, Shojaie and Witten. Two more columns hold the
    calibrated p-values of the covariance and score tests, which are the ones to report.

    Parameters
    ----------
    x
        The predictors: a matrix or a frame, or a formula such as `"y ~ ."` with `data`.
    y
        The outcome, or its name in the frame `x`. Leave it out with a formula.
    lambda_
        The penalty of the score test: a number; `"cv"` for the least cross-validated error; or
        `"cv1se"` for the largest lambda within a standard error of that. A glmnet, cv.glmnet or
        scikit-learn lasso fit of the same data supplies its own lambda.
    sigma
        The error standard deviation in least squares: a number, or a method of `estimate_sigma`
        (`"auto"`, `"least_squares"`, `"scaled_lasso"`, `"cv"` or `"refitted_cv"`). By default the
        covariance and score tests share `"auto"`, and the debiased test has its own default. The
        two regressions always use their own residuals.
    family
        The model: `"gaussian"` (least squares), `"binomial"`, `"poisson"` or `"cox"`.
    status
        For Cox, where `y` holds the times: 1 for an event, and 0 for a censored time.
    data
        The frame that holds a formula's variables.
    ties
        How a Cox model treats tied times: `"efron"` or `"breslow"`.
    event
        The value that marks an event in a binary outcome or a status; by default the later one.
    adjust
        Covariates that are never penalized or tested: names, positions from 0, or a mask.
    weights
        A weight for each row, or a column's name, as in R's `lm`, `glm` and `coxph`.
    offset
        A known term of the linear predictor: a value for each row, or a column's name.
    strata
        A label for each row, or a column's name. In a Cox model each has its own baseline hazard.
        In a logistic model each is a matched set, as in R's `clogit`.
    start
        For Cox with delayed entry: the time after which each row is at risk, or a column's name.
    folds
        The folds of any cross-validation: their number, a label for each row, or a column's name.
    seed
        The seed of whatever is random: an integer or a NumPy generator. `None` draws one.
    n_jobs
        The number of workers; -1 uses every core. The result does not depend on it.

    Returns
    -------
    Comparison
        `table` has a row for each variable, in order of entry to the lasso path, and the p-values
        `covariance`, `debiased`, `score`, `multiple` and `simple`. `statistic`, `p_value` and
        `log_p` are the score test's. `covariance` and `score` are the published p-values: report
        `covariance_calibrated` and `score_calibrated`. `tests` holds the full results of the first
        three, by those names.

    Notes
    -----
    The first three are `covariance_test` at the variable's first entry, `debiased_test`, and
    `score_test`. The last two are Wald tests in the unpenalized regressions on all the columns, and
    on the column alone; both include any covariates in `adjust`. With rows enough, the debiased
    test is that of the multiple regression, but allows for the shuffle's variance.

    **Null hypothesis.** They differ, so the p-values need not agree. Covariance: every signal
    entered before this variable. Debiased and multiple: its coefficient is 0 in the model of all
    the columns. Simple: its coefficient is 0 when the other tested columns are left out. Score:
    between the last two, and nearer the simple one as lambda grows.

    **Scale of lambda.** It is glmnet's: columns are centred and scaled to `x'x = n`, and the fit
    minimises `-loglik / n + lambda |b|_1`, where `-loglik` is `RSS / 2` in least squares. With
    weights, `n` is their sum.

    References
    ----------
    - Voorman, Shojaie and Witten (2014). Inference in high dimensions with the penalized score
      test. arXiv:1401.2678.
    - Lockhart, Taylor, Tibshirani and Tibshirani (2014). A significance test for the lasso. Annals
      of Statistics 42, 413-468. arXiv:1301.7161.
    - Zhang and Zhang (2014). Confidence intervals for low dimensional parameters in high
      dimensional linear models. JRSS B 76, 217-242.
    - van de Geer, Bühlmann, Ritov and Dezeure (2014). On asymptotically optimal confidence regions
      and tests for high-dimensional models. Annals of Statistics 42, 1166-1202.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> table = ct.compare(x, y, lambda_=3.469).by_variable()
    >>> table.loc[["hdl", "glu"], ["covariance", "score", "multiple", "simple"]].round(3)
         covariance  score  multiple  simple
    hdl       0.003  0.000     0.635     0.0
    glu       0.855  0.079     0.306     0.0
    """
    shared_arguments = {
        "x": x,
        "y": y,
        "sigma": sigma,
        "family": family,
        "status": status,
        "data": data,
        "ties": ties,
        "event": event,
        "adjust": adjust,
        "weights": weights,
        "offset": offset,
        "strata": strata,
        "start": start,
        "folds": folds,
        "seed": seed,
        "n_jobs": n_jobs,
    }
    request = admit("compare", shared_arguments)
    design = request.design
    notes = request.notes
    seed = request.seed
    n_jobs = request.n_jobs
    shared: dict[str, Any] = {"seed": seed, "n_jobs": n_jobs, "sigma": request.sigma}
    if design.family.has_sigma and not isinstance(request.sigma, Sigma):
        method = request.sigma or "auto"
        shared["sigma"] = sigma_by(design, method, seed, n_jobs) or method
    request.check_folds(isinstance(lambda_, str))
    with collected_warnings() as caught:
        tests = {"covariance": covariance_test(design, **shared)}
        tests["score"] = score_test(design, lambda_=lambda_, level=None, **shared)
        tests["debiased"] = debiased_test(design, **{**shared, "sigma": sigma})
    # The tests share their checks of the errors, each with its own remedy. One of each will do.
    first_of = {note.code: note for note in reversed(caught)}
    caught = [note for note in caught if note.code not in ("unused_option", "collinear_columns")]
    notes.repeat(n for n in caught if n.code not in CHECKS or n is first_of[n.code])
    notes.repeat(with_code(tests["score"].notes, "cv_levels_off"))
    columns = standardize(design, "sd", notes)
    leave_out_adjusted_for(design, columns, notes)
    alone = np.flatnonzero(columns.tested)
    fixed = columns.unpenalized
    multiple, simple = np.full((2, design.p), np.nan)
    simple[alone] = [wald_log_p(design, columns.z[:, np.append(j, fixed)])[0] for j in alone]
    if len(sums := collinear_columns(design, columns)):
        notes.warn(
            "collinear_columns",
            f"The multiple regression leaves out {design.quote(sums)}, which earlier columns span, "
            "and credits those with the effect. So does the debiased test.",
        )
    tested = np.setdiff1d(alone, sums)
    multiple[tested] = wald_log_p(design, columns.z[:, np.append(tested, fixed)])[: len(tested)]
    if np.isnan(multiple[tested]).any() or np.isnan(simple[alone]).any():
        notes.add(
            "undefined_regression",
            "A regression is NaN where it has too few rows, or no finite fit.",
        )
    first = tests["covariance"].by_variable()
    score = tests["score"].table
    if first["step"].isna().any():
        notes.add(
            "never_enters", "The covariance test is NaN for a variable that never enters the path."
        )
    logs = {
        "covariance": first["log_p"],
        "debiased": tests["debiased"].table["log_p"],
        "score": score["log_p"],
        "multiple": np.delete(multiple, design.fixed),
        "simple": np.delete(simple, design.fixed),
    }
    order = np.argsort(first["step"].to_numpy(dtype=float, na_value=np.inf), kind="stable")
    logs = {name: np.asarray(values)[order] for name, values in logs.items()}
    table = first[["variable", "step"]].iloc[order].reset_index(drop=True)
    table = table.assign(**{name: np.exp(values) for name, values in logs.items()})
    table = pd.concat(
        [table, score[["statistic", "p_value", "log_p"]].iloc[order].reset_index(drop=True)], axis=1
    )
    table["covariance_calibrated"] = first["p_calibrated"].to_numpy()[order]
    table["score_calibrated"] = score["p_calibrated"].to_numpy()[order]
    return Comparison(
        table=table,
        lambda_=tests["score"].lambda_,
        tests=tests,
        logs=logs,
        notes=tuple(notes),
        data=design,
    )
