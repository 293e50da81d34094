"""The penalized score test in one call."""

from collections.abc import Iterable
from functools import partial
from typing import Any, Literal, TypedDict, Unpack, overload

from pycovtest.batch.result import ManyOutcomes
from pycovtest.batch.run import run_many
from pycovtest.data.request import ACROSS_OUTCOMES, admit, public
from pycovtest.data.rows import DEFAULT_FOLDS
from pycovtest.families import DEFAULT_FAMILY
from pycovtest.methods.score.imputed import ImputedPlan
from pycovtest.methods.score.many import ManyScorePlan
from pycovtest.methods.score.many_imputed import ImputedScorePlan
from pycovtest.methods.score.options import (
    DEFAULT_LEVEL,
    score_options,
)
from pycovtest.methods.score.penalties import plan_for
from pycovtest.methods.score.result import ScoreTest
from pycovtest.methods.variance.clusters import Clusters
from pycovtest.typing import (
    Adjustment,
    ColumnSelection,
    Data,
    FamilyLike,
    Folds,
    Lambda,
    OneOutcome,
    OneOutcomeT,
    Penalty,
    Predictors,
    PredictorsT,
    ScoreVariance,
    Seed,
    SeveralOutcomes,
    SeveralOutcomesT,
    SigmaLike,
    TableT,
    Ties,
    Vector,
    VectorT,
)


class _Keywords(TypedDict, total=False):
    """The keyword-only arguments, for the overloads."""

    imputation: Vector | None
    data: Data | None
    ties: Ties
    event: object
    weights: Vector | None
    offset: Vector | None
    strata: Vector | None
    start: Vector | None
    cluster: Vector | None
    lambda2: float | None
    subset: ColumnSelection | None
    p_adjust: Adjustment | None
    folds: Folds
    seed: Seed
    client: Any
    verbose: bool | None


@overload
def score_test(
    x: PredictorsT,
    y: OneOutcomeT,
    lambda_: Lambda | Literal["reml"] = ...,
    df: float | None = ...,
    penalty: Penalty = ...,
    family: FamilyLike = ...,
    status: Vector | None = ...,
    sigma: SigmaLike = ...,
    variance: ScoreVariance = ...,
    groups: Iterable[Any] | bool | None = ...,
    level: float | None = ...,
    adjust: ColumnSelection | None = ...,
    n_jobs: int = ...,
    **keywords: Unpack[_Keywords],
) -> ScoreTest: ...
@overload
def score_test(  # type: ignore[overload-overlap]
    x: TableT,
    y: SeveralOutcomesT,
    lambda_: Lambda | Literal["reml"] = ...,
    df: float | None = ...,
    penalty: Penalty = ...,
    family: FamilyLike = ...,
    status: Vector | None = ...,
    sigma: SigmaLike = ...,
    variance: ScoreVariance = ...,
    groups: Iterable[Any] | bool | None = ...,
    level: float | None = ...,
    adjust: ColumnSelection | None = ...,
    n_jobs: int = ...,
    **keywords: Unpack[_Keywords],
) -> ManyOutcomes: ...
@overload
def score_test(
    x: PredictorsT,
    y: VectorT = ...,
    lambda_: Lambda | Literal["reml"] = ...,
    df: float | None = ...,
    penalty: Penalty = ...,
    family: FamilyLike = ...,
    status: Vector | None = ...,
    sigma: SigmaLike = ...,
    variance: ScoreVariance = ...,
    groups: Iterable[Any] | bool | None = ...,
    level: float | None = ...,
    adjust: ColumnSelection | None = ...,
    n_jobs: int = ...,
    **keywords: Unpack[_Keywords],
) -> ScoreTest: ...
@public
def score_test(
    x: Predictors,
    y: Vector | OneOutcome | SeveralOutcomes = None,
    lambda_: Lambda | Literal["reml"] = "cv",
    df: float | None = None,
    penalty: Penalty = "lasso",
    family: FamilyLike = DEFAULT_FAMILY,
    status: Vector | None = None,
    sigma: SigmaLike = None,
    variance: ScoreVariance = "model",
    groups: Iterable[Any] | bool | None = None,
    level: float | None = DEFAULT_LEVEL,
    adjust: ColumnSelection | None = None,
    n_jobs: int = 1,
    *,
    data: Data | None = None,
    ties: Ties = "efron",
    event: object = None,
    weights: Vector | None = None,
    offset: Vector | None = None,
    strata: Vector | None = None,
    start: Vector | None = None,
    cluster: Vector | None = None,
    lambda2: float | None = None,
    subset: ColumnSelection | None = None,
    p_adjust: Adjustment | None = None,
    folds: Folds = DEFAULT_FOLDS,
    seed: Seed = 0,
    client: Any = None,
    verbose: bool | None = None,
    imputation: Vector | None = None,
) -> ScoreTest | ManyOutcomes:
    r"""Test each column against the residual of the penalized fit of the others.

    Report `p_calibrated`. The published `p_value` takes the other selected columns as fixed, and
    can be far too small beside a near copy of the column, or for a skewed outcome.

    Parameters
    ----------
    x
        The predictors: a matrix or a frame, or a formula such as `"y ~ ."` with `data`.
    y
        The outcome, or its name in the frame `x`. Leave it out with a formula. If it has several
        columns, or is the path of a `.npy` or Parquet file of them, each is tested. But two columns
        of binomial counts are successes and failures.
    lambda_
        The penalty: a number; `"cv"` for the least cross-validated error; or `"cv1se"` for the
        largest lambda within a standard error of that. The ridge takes `"cv"`, which leaves one row
        out unless `folds` has labels, or `"reml"`, which fits it as a mixed model. SCAD takes
        `"cv"`. For the lasso and one outcome, a glmnet, cv.glmnet or scikit-learn lasso fit of the
        same data can supply its lambda.
    df
        In place of `lambda_`: the number of nonzero penalized coefficients that the fit should
        have, or for the ridge the trace of its hat matrix. Not for SCAD.
    penalty
        `"lasso"`, `"elastic_net"`, `"ridge"` or `"scad"`. The last two are for least squares.
    family
        The model: `"gaussian"` (least squares), `"binomial"`, `"poisson"` or `"cox"`.
    status
        For Cox, where `y` holds the times: 1 for an event, and 0 for a censored time.
    sigma
        The error standard deviation in least squares: a number, or a method of `estimate_sigma`
        (`"auto"`, `"least_squares"`, `"scaled_lasso"`, `"cv"` or `"refitted_cv"`). By default it
        comes from the residuals of the penalized fit, or on wide data with a cross-validated lambda
        from the scaled lasso. The ridge takes it from least squares if that leaves a residual, and
        from REML with the `"mixed"` variance.
    variance
        `"model"`, or `"sandwich"` for uneven variance, overdispersed counts or sampling weights.
        `"conservative"` and `"conservative_sandwich"` do not project on the other selected columns.
        The ridge and SCAD have no sandwich. The ridge also has `"mixed"`, which takes the other
        coefficients as random, and which `"reml"` implies.
    groups
        Test groups in place of single columns: a mapping from names to columns (their names, or
        positions from 0), a list of lists of columns, a label for each column, the names of
        factors, or `"factors"` for every term of the model. Not with `subset` or SCAD.
    level
        The confidence level of the intervals. `None` leaves them out, with the estimates, which is
        faster. Groups and SCAD have none.
    adjust
        Covariates that are never penalized or tested: names, positions from 0, or a mask.
    n_jobs
        The number of workers; -1 uses every core. The result does not depend on it.
    data
        The frame that holds a formula's variables. Or several imputations of it, which are then
        pooled: a list of frames, mice's `mids`, or one stacked frame or file with `imputation`.
        Without a formula, `x` takes these.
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
    lambda2
        The elastic net's ridge penalty; by default 0.1.
    subset
        The columns to test: names, positions from 0, or a mask. The others stay in the fit. By
        default, all.
    p_adjust
        The correction for multiple tests: `"BH"`, `"BY"`, `"holm"`, `"hochberg"`, `"hommel"`,
        `"bonferroni"`, `"sidak"`, `"holm-sidak"` or `"none"`. By default many outcomes get `"BH"`
        within each variable, and one outcome gets none. A method that you name corrects one outcome
        across its rows.
    folds
        The folds of any cross-validation: their number, a label for each row, or a column's name.
    seed
        The seed of whatever is random: an integer or a NumPy generator. `None` draws one.
    client
        A Dask client to spread many outcomes over; by default they run on this machine.
    verbose
        Whether to show a progress bar. By default, only for long work at a terminal.
    imputation
        In one table of stacked imputations, the column that numbers them; or its values. A set
        numbered 0 is taken for the unimputed data, and is set aside.

    Returns
    -------
    ScoreTest or ManyOutcomes
        `table` has a row for each column or group. `estimate`, `lower` and `upper` are for the
        column's coefficient when it alone is not penalized, and `coefficient` is its penalized one.
        `lambda_` is the penalty that was used. Several outcomes give a `ManyOutcomes`, with one
        long table: take discoveries from `p_calibrated_adjusted`.

    Notes
    -----
    The score of a column $x$ is $T = x'(y - \mu) / \sqrt{n}$, where $\mu$ is the penalized fit
    without $x$; a Cox model takes the martingale residual. The lasso selects $x$ exactly when
    $|T| > \sqrt{n} \lambda$. The statistic is $T^2$ over its variance, and a group takes the
    quadratic form of its scores. `p_value` refers it to chi-square; or to F with clusters, with a
    sigma of under 10 degrees of freedom, or for the ridge with sigma from least squares. The test
    warns if it finds uneven variance or overdispersed counts.

    **Null hypothesis.** The score has mean 0: with infinitely many rows, the column's coefficient
    would be 0 in the fit that penalizes only the other columns. This depends on lambda. At 0 it is
    the null hypothesis of multiple regression, and where nothing is selected, that of simple
    regression. So a column with no effect of its own can be rejected because it is correlated with
    a signal. To test the coefficient in the full model, use `debiased_test`.

    **Scale of lambda.** It is glmnet's: columns are centred and scaled to `x'x = n`, and the fit
    minimises `-loglik / n + lambda |b|_1`, where `-loglik` is `RSS / 2` in least squares. With
    weights, `n` is their sum. The ridge's penalty is `lambda |b|^2 / 2`, the elastic net adds
    `lambda2 |b|^2 / 2` to the lasso's, and SCAD has concavity 3.7. A cross-validated lambda is
    treated as fixed.

    References
    ----------
    - Voorman, Shojaie and Witten (2014). Inference in high dimensions with the penalized score
      test. arXiv:1401.2678.
    - Zou and Hastie (2005). Regularization and variable selection via the elastic net. JRSS B 67,
      301-320.
    - Fan and Li (2001). Variable selection via nonconcave penalized likelihood and its oracle
      properties. JASA 96, 1348-1360.

    `p_calibrated`, the intervals, the tests of groups, and the variances for the elastic net and
    SCAD are this project's own. They rest on simulation, and not on a published proof.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> table = ct.score_test(x, y, lambda_=3.469).table
    >>> table[["variable", "estimate", "lower", "upper", "p_calibrated"]].head(3).round(3)
      variable  estimate   lower  upper  p_calibrated
    0      age     0.020  -0.409  0.447         0.930
    1      sex   -18.663 -30.138 -7.189         0.003
    2      bmi     6.675   5.262  8.079         0.000
    """
    p_adjust = p_adjust or ACROSS_OUTCOMES
    shared_arguments = {
        "x": x,
        "y": y,
        "family": family,
        "status": status,
        "sigma": sigma,
        "variance": variance,
        "level": level,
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
        "p_adjust": p_adjust,
        "folds": folds,
        "seed": seed,
        "client": client,
        "verbose": verbose,
        "imputation": imputation,
    }
    request = admit("score_test", shared_arguments, many_outcomes=True)
    design = request.design
    notes = request.notes
    chosen = score_options(
        request,
        lambda_=lambda_,
        penalty=penalty,
        df=df,
        lambda2=lambda2,
        groups=groups,
        subset=subset,
    )
    Clusters.of(design).warn_if_few(notes)
    is_imputed = design.imputations > 1
    if request.outcomes is not None:
        many = ImputedScorePlan if is_imputed else ManyScorePlan
        return run_many(partial(many, design, notes, chosen), request)
    plan = ImputedPlan(design, notes, chosen) if is_imputed else plan_for(design, notes, chosen)
    return plan.run(design, notes, request.n_jobs, request.verbose)
