"""A test of each coefficient of the model of all the columns, in one call."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pycovtest.arraytypes import Floats, Ints
from pycovtest.batch.multiplicity import adjusted_columns
from pycovtest.data import options
from pycovtest.data.design import Design
from pycovtest.data.groups import check_groups
from pycovtest.data.request import CROSS_VALIDATED_SIGMAS, Request, admit, public
from pycovtest.data.rows import DEFAULT_FOLDS
from pycovtest.errors import InputError, listing
from pycovtest.families import DEFAULT_FAMILY
from pycovtest.methods.debiased.doubts import report_doubts, warn_of_nodewise
from pycovtest.methods.debiased.imputed import AnyEstimator, estimator_for, pooling_columns
from pycovtest.methods.debiased.nodewise import (
    ENOUGH_DF,
    NODEWISE,
    Nodewise,
    by_nodewise_lassos,
    nodewise_of,
    reused,
)
from pycovtest.methods.debiased.result import DebiasedTest
from pycovtest.methods.score.options import DEFAULT_LEVEL, lambda_option, subset_option
from pycovtest.methods.tails import critical_value, log_f_tail
from pycovtest.methods.variance.blocks import note_two_values
from pycovtest.methods.variance.clusters import Clusters
from pycovtest.methods.variance.rubin import note_few_imputations
from pycovtest.methods.variance.scores import refuse_sigma
from pycovtest.notes import Notes
from pycovtest.solvers.scaling import Columns, leave_out_collinear, standardize
from pycovtest.typing import (
    Adjustment,
    ColumnSelection,
    Data,
    FamilyLike,
    Folds,
    Lambda,
    Predictors,
    Seed,
    SigmaLike,
    Ties,
    Variance,
    Vector,
)

DEFAULT_LAMBDA = "cv1se"
REMEDY = 'debiased_test with variance="sandwich"'


def _table(
    request: Request, rows: Ints, estimate: Floats, error: Floats, df: Floats | None
) -> dict[str, Any]:
    """The columns that every construction gives. ``df`` is None for the normal."""
    log_p = log_f_tail((estimate / error) ** 2, 1, df)
    table = {
        "variable": np.array(request.design.names, dtype=object)[rows],
        "estimate": estimate,
        "std_error": error,
        "statistic": estimate / error,
        "p_value": np.exp(log_p),
        "log_p": log_p,
    }
    if (level := request.level) is not None:
        reach = error * (critical_value(level) if df is None else stdtrit(df, (1 + level) / 2))
        table |= {"lower": estimate - reach, "upper": estimate + reach}
    # Programs find df before p_adjusted with the sandwich or few rows, and new columns after it.
    if df is not None and (request.variance() == "sandwich" or (df < ENOUGH_DF).any()):
        table["df"] = df
    table |= adjusted_columns(table, request.p_adjust)
    return table if df is None else table | {"df": df}


def _result(request: Request, table: dict[str, Any], **fields: Any) -> DebiasedTest:
    return DebiasedTest(
        table=pd.DataFrame(table),
        level=request.level if "lower" in table else None,
        family=request.design.family.name,
        variance=request.variance(),
        construction=fields["nodewise"].construction,
        notes=tuple(request.notes),
        data=request.design,
        **fields,
    )


def _by_nodewise(
    request: Request, rows: Ints, lambda_: float | str, known: Nodewise | float
) -> DebiasedTest:
    request.check_folds(isinstance(lambda_, str))
    found = by_nodewise_lassos(request, rows, lambda_, known, request.variance() == "sandwich")
    table = _table(request, rows, found.estimate, found.error, found.df)
    warn_of_nodewise(found, rows, table["log_p"], REMEDY, request.notes)
    return _result(
        request, table, lambda_=found.lambda_, sigma=found.sigma, nodewise=found.nodewise
    )


def _independent_columns(design: Design, notes: Notes) -> Columns:
    """Collinear columns are left out as ``lm`` leaves them out."""
    columns = standardize(design, "rms", notes)
    leave_out_collinear(design, columns, notes)
    return columns


def _note_unused(request: Request, lambda_: float | str) -> None:
    """Name the options that serve only the nodewise lassos, or a cross-validated sigma."""
    folds = request.design.outcome.folds
    is_given = {"lambda": lambda_ != DEFAULT_LAMBDA}
    if request.sigma not in CROSS_VALIDATED_SIGMAS:
        is_given["folds"] = isinstance(folds, np.ndarray) or folds not in (None, DEFAULT_FOLDS)
        is_given["seed"] = request.seed != 0
    if unused := [name for name in is_given if is_given[name]]:
        request.notes.add(
            "unused_option",
            f"Not used: {', '.join(unused)}. No lasso is fitted unless nodewise_lambda is given.",
        )


def _of_columns(
    request: Request, estimator: AnyEstimator, rows: Ints
) -> tuple[dict[str, Any], Floats]:
    """The table, and each column's residual on the others of its model."""
    signals = estimator.signals
    found = estimator.coefficients(rows)
    spread = np.where(signals.tested[rows], signals.spread[rows], np.nan)
    table = _table(request, rows, found.estimate / spread, found.error / spread, found.finite_df)
    if "lower" in table:
        # As a coefficient grows without bound, Wald's interval grows to the whole line.
        is_separating = estimator.is_separating(rows, found)
        table["lower"][is_separating] = -np.inf
        table["upper"][is_separating] = np.inf
    if estimator.has_dispersion:
        table["dispersion"] = found.dispersion
    table |= pooling_columns(found)
    report_doubts(estimator, rows, found, request.notes, remedy=REMEDY)
    residuals = np.zeros(request.design.shape, order="F")
    residuals[:, rows] = found.directions.T
    squares = np.einsum("ij,ij->i", found.directions, found.directions)
    residuals[:, rows] /= np.where(squares > 0, squares, np.inf)
    return table, residuals


def _of_groups(
    request: Request, estimator: AnyEstimator, groups: dict[str, Ints]
) -> dict[str, Any]:
    """The table of joint tests."""
    if request.level not in (None, DEFAULT_LEVEL):
        options.warn_unused("level", "groups have no intervals", request.notes)
    tests = estimator.joint_tests([*groups.values()])
    log_p = np.array([test.log_p for test in tests])
    table: dict[str, Any] = {
        "variable": np.array([*groups], dtype=object),
        "df": np.array([test.rank for test in tests]),
        "statistic": np.array([test.squared for test in tests]),
        "p_value": np.exp(log_p),
        "log_p": log_p,
    }
    table |= adjusted_columns(table, request.p_adjust)
    if any(test.df for test in tests):
        table["df_residual"] = np.array([test.df or math.nan for test in tests])
    if np.isnan(log_p).any() and estimator.sigma != 0:
        request.notes.warn(
            "undefined_test",
            f"The tests of {listing(table['variable'][np.isnan(log_p)])} are NaN: other columns "
            "span them, they separate the outcome, or too few clusters carry them.",
        )
    if estimator.has_dispersion:
        table["dispersion"] = np.array([test.dispersion for test in tests])
    if request.design.imputations > 1:
        table["df_residual"] = np.array([test.df or math.inf for test in tests])
        table["fmi"] = np.array([test.fmi for test in tests])
    members = np.unique(np.concatenate([*groups.values()]))
    found = estimator.coefficients(members)
    report_doubts(estimator, members, found, request.notes, remedy=REMEDY)
    return table


def _known_nodewise(request: Request, nodewise: Any, lambda_: Any) -> Nodewise | float | None:
    """Nodewise lassos of an earlier result, or their lambda. None if none are asked for."""
    if request.design.imputations > 1 and (nodewise is not None or lambda_ is not None):
        raise InputError("Nodewise lassos are not pooled over imputations. Leave them out.")
    if nodewise is not None and lambda_ is not None:
        raise InputError("nodewise fits already have their lambda. Drop nodewise_lambda.")
    if nodewise is not None:
        earlier = reused(nodewise, request.design)
        return earlier if earlier.construction == NODEWISE else None
    if lambda_ is None:
        return None
    if request.design.family.is_survival:
        raise InputError(
            "The nodewise lassos have no Cox model, and no matched sets. Leave nodewise_lambda out."
        )
    return options.number("nodewise_lambda", lambda_)


@public
def debiased_test(
    x: Predictors,
    y: Vector | None = None,
    lambda_: Lambda = "cv1se",
    sigma: SigmaLike = None,
    level: float | None = 0.95,
    *,
    subset: ColumnSelection | None = None,
    groups: Iterable[Any] | bool | None = None,
    nodewise: DebiasedTest | Nodewise | None = None,
    nodewise_lambda: float | None = None,
    family: FamilyLike = DEFAULT_FAMILY,
    status: Vector | None = None,
    ties: Ties = "efron",
    event: object = None,
    data: Data | None = None,
    adjust: ColumnSelection | None = None,
    weights: Vector | None = None,
    offset: Vector | None = None,
    strata: Vector | None = None,
    start: Vector | None = None,
    variance: Variance = "model",
    cluster: Vector | None = None,
    p_adjust: Adjustment | None = None,
    folds: Folds = DEFAULT_FOLDS,
    seed: Seed = 0,
    n_jobs: int = 1,
    verbose: bool | None = None,
    imputation: Vector | None = None,
) -> DebiasedTest:
    r"""Test each coefficient of the model of all the columns, with intervals, also on wide data.

    With rows and events enough, the answer is that of `lm`, `glm` or `coxph`. Otherwise it comes
    from double selection, which assumes that few coefficients are nonzero.

    Parameters
    ----------
    x
        The predictors: a matrix or a frame, or a formula such as `"y ~ ."` with `data`.
    y
        The outcome, or its name in the frame `x`. Leave it out with a formula.
    lambda_
        With `nodewise_lambda`, the penalty of the lasso of `y`: a number; `"cv"` for the least
        cross-validated error; or `"cv1se"` for the largest lambda within a standard error of that.
        A glmnet, cv.glmnet or scikit-learn lasso fit of the same data supplies its own lambda.
    sigma
        The error standard deviation in least squares: a number, or a method of `estimate_sigma`
        (`"auto"`, `"least_squares"`, `"scaled_lasso"`, `"cv"` or `"refitted_cv"`). By default it
        comes from the residuals of the model in which a column is tested.
    level
        The confidence level of the intervals. `None` leaves them out.
    subset
        The columns to test: names, positions from 0, or a mask. The others stay in the model, and
        get no row. On wide data the work is in proportion.
    groups
        Test groups in place of single columns: a mapping from names to columns (their names, or
        positions from 0), a list of lists of columns, a label for each column, the names of
        factors, or `"factors"` for every term of the model. Not with `subset` or nodewise lassos.
    nodewise
        An earlier result on the same rows, columns and weights, or its `nodewise` field. The test
        is then built as that one was, and any nodewise lassos are used again. For least squares
        only.
    nodewise_lambda
        Asks for the debiased lasso of Zhang and Zhang, as in R's hdi, with this penalty for the
        lasso of each column on the others. It rejects too often beside a correlated signal.
    family
        The model: `"gaussian"` (least squares), `"binomial"`, `"poisson"` or `"cox"`.
    status
        For Cox, where `y` holds the times: 1 for an event, and 0 for a censored time.
    ties
        How a Cox model treats tied times: `"efron"` or `"breslow"`.
    event
        The value that marks an event in a binary outcome or a status; by default the later one.
    data
        The frame that holds a formula's variables. Or several imputations of it, which are then
        pooled: a list of frames, mice's `mids`, or one stacked frame or file with `imputation`.
        Without a formula, `x` takes these.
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
    variance
        `"model"`, or `"sandwich"` for uneven variance, overdispersed counts or sampling weights.
        The sandwich takes the place of `sigma`.
    cluster
        Labels that mark dependent rows, or a column's name. It implies the sandwich.
    p_adjust
        The correction for multiple tests: `"BH"`, `"BY"`, `"holm"`, `"hochberg"`, `"hommel"`,
        `"bonferroni"`, `"sidak"`, `"holm-sidak"` or `"none"`. It runs across the columns; by
        default there is none.
    folds
        The folds of any cross-validation: their number, a label for each row, or a column's name.
    seed
        The seed of whatever is random: an integer or a NumPy generator. `None` draws one.
    n_jobs
        The number of workers; -1 uses every core. The result does not depend on it.
    verbose
        Whether to show a progress bar. By default, only for long work at a terminal.
    imputation
        In one table of stacked imputations, the column that numbers them; or its values. A set
        numbered 0 is taken for the unimputed data, and is set aside.

    Returns
    -------
    DebiasedTest
        `table` has a row for each column, with `estimate`, `std_error`, `lower` and `upper` on the
        scale of `x`, and a two-sided `p_value`; or a row for each group, with its joint test.
        `construction` says how they were found.

    Notes
    -----
    The full model is used if it leaves 10 degrees of freedom, or a quarter of the rows; and outside
    least squares, if there are also five events for each column. Its standard errors are the
    model's, times the root of `dispersion` where a shuffled column's score would vary more.

    Otherwise each column is refitted, with no penalty, beside the columns that predict it and those
    that predict `y`. Forward selection finds both sets, at $t^2 > 2 \log p$. The variance gains the
    mean square of what the columns that were left out could add to the estimate.

    With `nodewise_lambda`, let $b$ and $r$ be a column's coefficient and the residual in the lasso
    of the outcome, and $u$ the residual of the lasso of that column $x$ on the others. The estimate
    is $b + u'r / u'x$, and its standard error is $\sigma \sqrt{u'u} / (u'x)$.

    **Null hypothesis.** The column's coefficient is 0 in the unpenalized model of all the columns.

    **Scale of lambda.** It is glmnet's: columns are centred and scaled to `x'x = n`, and the fit
    minimises `-loglik / n + lambda |b|_1`, where `-loglik` is `RSS / 2` in least squares. With
    weights, `n` is their sum. `nodewise_lambda` is on the same scale, with a scaled column as the
    outcome.

    References
    ----------
    - Belloni, Chernozhukov and Hansen (2014). Inference on treatment effects after selection among
      high-dimensional controls. Review of Economic Studies 81, 608-650.
    - Zhang and Zhang (2014). Confidence intervals for low dimensional parameters in high
      dimensional linear models. JRSS B 76, 217-242.
    - van de Geer, Bühlmann, Ritov and Dezeure (2014). On asymptotically optimal confidence regions
      and tests for high-dimensional models. Annals of Statistics 42, 1166-1202.

    The sandwich is CR2, with Satterthwaite's degrees of freedom. The allowance for columns that
    were left out is this project's own. It rests on simulation, and not on a published proof.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> table = ct.debiased_test(x, y).table
    >>> table[["variable", "estimate", "std_error", "p_value"]].head(3).round(3)
      variable  estimate  std_error  p_value
    0      age    -0.036      0.217    0.867
    1      sex   -22.860      5.836    0.000
    2      bmi     5.603      0.717    0.000
    """
    shared_arguments = {
        "x": x,
        "y": y,
        "sigma": sigma,
        "level": level,
        "family": family,
        "status": status,
        "ties": ties,
        "event": event,
        "data": data,
        "adjust": adjust,
        "weights": weights,
        "offset": offset,
        "strata": strata,
        "start": start,
        "variance": variance,
        "cluster": cluster,
        "p_adjust": p_adjust,
        "folds": folds,
        "seed": seed,
        "n_jobs": n_jobs,
        "verbose": verbose,
        "imputation": imputation,
    }
    request = admit("debiased_test", shared_arguments)
    design = request.design
    known = _known_nodewise(request, nodewise, nodewise_lambda)
    refuse_sigma(request.variance() == "sandwich", sigma)
    if groups is not None and (subset is not None or known is not None):
        raise InputError(
            "groups cannot be combined with subset, or with nodewise lassos. Drop one."
        )
    rows = subset_option(subset, design)
    if rows is None:
        rows = np.setdiff1d(np.arange(design.p), design.fixed)
    Clusters.of(design).warn_if_few(request.notes)
    note_two_values(design, request.notes)
    penalty = lambda_option(lambda_, design, request.notes)
    if known is not None:
        return _by_nodewise(request, rows, penalty, known)
    _note_unused(request, penalty)
    estimator = estimator_for(request, _independent_columns, request.variance() == "sandwich")
    if groups is None:
        table, residuals = _of_columns(request, estimator, rows)
    else:
        table = _of_groups(request, estimator, check_groups(groups, design))
        residuals = np.zeros(design.shape)
    note_few_imputations(table, design, request.notes)
    return _result(
        request,
        table,
        lambda_=0.0 if isinstance(penalty, str) else penalty,
        sigma=estimator.reported_sigma,
        nodewise=nodewise_of(design, residuals, estimator.nodewise_lambda, estimator.construction),
    )
