"""The covariance test in one call."""

from dataclasses import replace
from functools import partial
from typing import Any, TypedDict, Unpack, overload

from pycovtest.batch.multiplicity import adjusted_columns
from pycovtest.batch.plan import with_references
from pycovtest.batch.references import references_of
from pycovtest.batch.result import ManyOutcomes
from pycovtest.batch.run import run_many
from pycovtest.data import options
from pycovtest.data.request import ACROSS_OUTCOMES, admit, public
from pycovtest.data.residual_scaling import scales_residuals, with_residuals
from pycovtest.data.rows import DEFAULT_FOLDS
from pycovtest.data.whole_terms import note_split_terms
from pycovtest.families import DEFAULT_FAMILY
from pycovtest.methods.covariance.many import CovariancePlan
from pycovtest.methods.covariance.path import CovarianceOptions, CovariancePath
from pycovtest.methods.covariance.result import CovarianceTest, covariance_result
from pycovtest.methods.variance.clusters import Clusters, warn_if_wide
from pycovtest.typing import (
    Adjustment,
    ColumnSelection,
    Data,
    FamilyLike,
    Folds,
    OneOutcome,
    OneOutcomeT,
    Predictors,
    PredictorsT,
    Scaling,
    Seed,
    SeveralOutcomes,
    SeveralOutcomesT,
    SigmaLike,
    TableT,
    Ties,
    Variance,
    Vector,
    VectorT,
)


class _Keywords(TypedDict, total=False):
    """The keyword-only arguments, for the overloads."""

    imputation: Vector | None
    data: Data | None
    event: object
    variance: Variance
    weights: Vector | None
    offset: Vector | None
    strata: Vector | None
    start: Vector | None
    cluster: Vector | None
    folds: Folds
    seed: Seed
    p_adjust: Adjustment | None
    client: Any
    verbose: bool | None
    scaling: Scaling


@overload
def covariance_test(
    x: PredictorsT,
    y: OneOutcomeT,
    family: FamilyLike = ...,
    status: Vector | None = ...,
    ties: Ties = ...,
    sigma: SigmaLike = ...,
    lambda2: float = ...,
    steps: int | None = ...,
    adjust: ColumnSelection | None = ...,
    n_jobs: int = ...,
    **keywords: Unpack[_Keywords],
) -> CovarianceTest: ...
@overload
def covariance_test(  # type: ignore[overload-overlap]
    x: TableT,
    y: SeveralOutcomesT,
    family: FamilyLike = ...,
    status: Vector | None = ...,
    ties: Ties = ...,
    sigma: SigmaLike = ...,
    lambda2: float = ...,
    steps: int | None = ...,
    adjust: ColumnSelection | None = ...,
    n_jobs: int = ...,
    **keywords: Unpack[_Keywords],
) -> ManyOutcomes: ...
@overload
def covariance_test(
    x: PredictorsT,
    y: VectorT = ...,
    family: FamilyLike = ...,
    status: Vector | None = ...,
    ties: Ties = ...,
    sigma: SigmaLike = ...,
    lambda2: float = ...,
    steps: int | None = ...,
    adjust: ColumnSelection | None = ...,
    n_jobs: int = ...,
    **keywords: Unpack[_Keywords],
) -> CovarianceTest: ...
@public
def covariance_test(
    x: Predictors,
    y: Vector | OneOutcome | SeveralOutcomes = None,
    family: FamilyLike = DEFAULT_FAMILY,
    status: Vector | None = None,
    ties: Ties = "efron",
    sigma: SigmaLike = None,
    lambda2: float = 0,
    steps: int | None = None,
    adjust: ColumnSelection | None = None,
    n_jobs: int = 1,
    *,
    data: Data | None = None,
    event: object = None,
    variance: Variance = "model",
    weights: Vector | None = None,
    offset: Vector | None = None,
    strata: Vector | None = None,
    start: Vector | None = None,
    cluster: Vector | None = None,
    folds: Folds = DEFAULT_FOLDS,
    seed: Seed = 0,
    p_adjust: Adjustment | None = ACROSS_OUTCOMES,
    client: Any = None,
    verbose: bool | None = None,
    scaling: Scaling = "column",
    imputation: Vector | None = None,
) -> CovarianceTest | ManyOutcomes:
    r"""Test each variable as it enters the lasso path.

    Report `p_calibrated`. The published `p_value` is too small in the far tail and for skewed
    outcomes. A p-value belongs to a step, and is no test of that variable's coefficient: read them
    in order, or let the result's `select` apply a stopping rule.

    Parameters
    ----------
    x
        The predictors: a matrix or a frame, or a formula such as `"y ~ ."` with `data`.
    y
        The outcome, or its name in the frame `x`. Leave it out with a formula. If it has several
        columns, or is the path of a `.npy` or Parquet file of them, each is tested. But two columns
        of binomial counts are successes and failures.
    family
        The model: `"gaussian"` (least squares), `"binomial"`, `"poisson"` or `"cox"`.
    status
        For Cox, where `y` holds the times: 1 for an event, and 0 for a censored time.
    ties
        How a Cox model treats tied times: `"efron"` or `"breslow"`.
    sigma
        The error standard deviation in least squares: a number, or a method of `estimate_sigma`
        (`"auto"`, `"least_squares"`, `"scaled_lasso"`, `"cv"` or `"refitted_cv"`). The default is
        `"auto"`.
    lambda2
        The ridge penalty of an elastic net. At 0 the path is the lasso's.
    steps
        How many steps to test, drops included. By default, the whole path.
    adjust
        Covariates that are never penalized or tested: names, positions from 0, or a mask.
    n_jobs
        The number of workers; -1 uses every core. The result does not depend on it.
    data
        The frame that holds a formula's variables. Or several imputations of it, which are then
        pooled: a list of frames, mice's `mids`, or one stacked frame or file with `imputation`.
        Without a formula, `x` takes these.
    event
        The value that marks an event in a binary outcome or a status; by default the later one.
    variance
        `"model"`, or `"sandwich"` for uneven variance, overdispersed counts or sampling weights.
        Only `p_calibrated` uses the sandwich.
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
    p_adjust
        The correction for multiple tests: `"BH"`, `"BY"`, `"holm"`, `"hochberg"`, `"hommel"`,
        `"bonferroni"`, `"sidak"`, `"holm-sidak"` or `"none"`. By default many outcomes get `"BH"`
        within each step, and one outcome gets none. A method that you name corrects one outcome
        across its steps.
    client
        A Dask client to spread many outcomes over; by default they run on this machine.
    verbose
        Whether to show a progress bar. By default, only for long work at a terminal.
    scaling
        With `adjust`: `"column"` scales each column as it is, as glmnet does. `"residual"` scales
        its residual on the adjusted columns, as slcma does, which is fair to a confounded column.
    imputation
        In one table of stacked imputations, the column that numbers them; or its values. A set
        numbered 0 is taken for the unimputed data, and is set aside.

    Returns
    -------
    CovarianceTest or ManyOutcomes
        `table` has a row for each entry or drop, with `step` counting from 1. `sigma` and
        `null_dist` say what the statistic was scaled by and referred to. Several outcomes give a
        `ManyOutcomes`, with one long table: take discoveries from `p_calibrated_adjusted`.

    Notes
    -----
    A variable enters at a knot, with the set $A$ active before it. At the next knot, let $\eta$ be
    the linear predictor of the lasso, and $\eta_A$ that of the lasso on $A$ alone. The statistic is
    $T = r'(\eta - \eta_A) / \sigma^2$. In least squares $r$ is the centred outcome. In other
    families it is the residual at the knot of entry, and $\sigma = 1$. A ridge multiplies $T$ by
    `1 + lambda2 / d`, where `d` is the mean information of a column.

    `p_value` refers $T$ to Exp(1), or to F(2, df) if sigma is estimated. `p_calibrated` is the tail
    of the entering column's z value, given that it beat the other columns. Its variance is the
    larger of the model's and a shuffled column's, or the CR2 sandwich. The test warns if it finds
    uneven variance or overdispersed counts.

    **Null hypothesis.** At each step, the active set $A$ already holds every variable whose true
    coefficient is not 0.

    **Scale of lambda.** In least squares with no ridge it is that of `lars`: columns have length 1,
    and the fit minimises `RSS / 2 + lambda |b|_1`. Otherwise it is that of `glmpath`: columns have
    standard deviation 1, and the fit minimises `-loglik + lambda |b|_1 + lambda2 |b|^2 / 2`.

    References
    ----------
    - Lockhart, Taylor, Tibshirani and Tibshirani (2014). A significance test for the lasso. Annals
      of Statistics 42, 413-468. arXiv:1301.7161.

    The statistic for logistic, Poisson and Cox models, the ridge's factor and `p_calibrated` are
    this project's own. They rest on simulation, and not on a published proof.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> test = ct.covariance_test(x, y)
    >>> test.table[["variable", "statistic", "p_calibrated"]].head(4).round(3)
      variable  statistic  p_calibrated
    0      bmi     19.464         0.000
    1      ltg     50.683         0.000
    2      map      5.561         0.007
    3      hdl      6.002         0.008
    >>> test.select("forward_stop", alpha=0.05)
    ['bmi', 'ltg', 'map', 'hdl', 'sex']
    """
    lambda2 = options.number("lambda2", lambda2)
    steps = None if steps is None else options.whole("steps", steps)
    shared_arguments = {
        "x": x,
        "y": y,
        "family": family,
        "status": status,
        "ties": ties,
        "sigma": sigma,
        "adjust": adjust,
        "n_jobs": n_jobs,
        "data": data,
        "event": event,
        "variance": variance,
        "weights": weights,
        "offset": offset,
        "strata": strata,
        "start": start,
        "cluster": cluster,
        "folds": folds,
        "seed": seed,
        "p_adjust": p_adjust,
        "client": client,
        "verbose": verbose,
        "imputation": imputation,
    }
    request = admit("covariance_test", shared_arguments, many_outcomes=True)
    design = request.design
    notes = request.notes
    kind = request.variance()
    request.check_folds()
    note_split_terms(design, notes)
    given = design
    if scales_residuals(scaling, design, notes):
        design = with_residuals(design)
        request = replace(request, design=design)
    chosen = CovarianceOptions(request.sigma, lambda2, steps, kind == "sandwich", request.seed)
    Clusters.of(design).warn_if_few(notes)
    if design.outcome.cluster is not None:
        warn_if_wide(design, notes, "covariance")
    if request.outcomes is not None:
        plan = partial(CovariancePlan, design, notes, chosen)
        return run_many(partial(with_references, plan, references_of(given)), request)
    entries = CovariancePath(design, notes, chosen).test(design, notes, request.n_jobs)
    settings = {"lambda2": lambda2, "normalize": True, "intercept": True, "fitter": None}
    result = covariance_result(entries, design, True, notes, kind, **settings)
    for name, values in adjusted_columns(result.table, request.p_adjust).items():
        result.table[name] = values
    return result
