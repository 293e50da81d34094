"""The covariance test in one call."""

from functools import partial
from typing import Any, TypedDict, Unpack, overload

from pycovtest.batch.multiplicity import adjusted_columns
from pycovtest.batch.result import ManyOutcomes
from pycovtest.batch.run import run_many
from pycovtest.data import options
from pycovtest.data.door import ACROSS_OUTCOMES, admit, public
from pycovtest.data.rows import DEFAULT_FOLDS
from pycovtest.families import DEFAULT_FAMILY
from pycovtest.methods.covariance.many import CovariancePlan
from pycovtest.methods.covariance.path import CovarianceOptions, CovariancePath
from pycovtest.methods.covariance.result import CovarianceTest, covariance_result
from pycovtest.methods.robustness.sandwich import Clusters, warn_if_wide
from pycovtest.typing import (
    Adjustment,
    ColumnSelection,
    FamilyLike,
    Folds,
    OneOutcome,
    OneOutcomeT,
    Predictors,
    PredictorsT,
    Seed,
    SeveralOutcomes,
    SeveralOutcomesT,
    SigmaLike,
    Table,
    TableT,
    Ties,
    Variance,
    Vector,
    VectorT,
)


class _Keywords(TypedDict, total=False):
    """The keyword-only arguments, for the overloads."""

    data: Table | None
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
    data: Table | None = None,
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
) -> CovarianceTest | ManyOutcomes:
    """Test each variable as it enters the lasso path.

    The statistic is T = <y - mean(y), eta - eta_A> / sigma^2, where eta is the lasso's fit at the
    next knot and eta_A that of the lasso on the variables A that were in before. The null
    hypothesis is that A already holds every signal. T is compared with Exp(1), or with F(2, df)
    when sigma is estimated. Other families use the residual at the knot, and Exp(1).

    That published ``p_value`` is too small in the far tail. Report ``p_calibrated``: the tail of
    the entering column's z value, given that it beat the others. It holds on wide data and for
    skewed outcomes too. The test warns if the variance is uneven, or counts are overdispersed.

    Parameters
    ----------
    x, y
        A matrix or frame and an outcome, or a formula such as ``"y ~ ."`` with ``data``.
        A matrix, frame, memory map, Dask array or file of outcomes tests each of its columns.
        Take discoveries across outcomes from ``p_calibrated_adjusted``; see `ManyOutcomes`.
    family : "gaussian", "binomial", "poisson" or "cox"
    status, ties
        For Cox, where y holds the times: the events, and "efron" or "breslow".
    sigma : float or str, optional
        The error standard deviation, or a method of `estimate_sigma`. By default, "auto".
    lambda2 : float
        The elastic net's ridge, lambda2 |b|^2 / 2, on columns of standard deviation 1.
    steps : int, optional
        How many steps to test, drops included. By default, all.
    adjust : names, positions or mask, optional
        Covariates that are always in the model, and never tested.
    event : optional
        The value of y, or of status, that marks an event.
    weights : numbers, or a column's name, optional
        As in R's ``lm``, ``glm`` and ``coxph``: inverse variances in least squares, and otherwise
        counts of repeated rows; or of trials, where a binomial y holds shares. Sampling weights
        need the sandwich. In a formula, ``cbind(successes, failures)`` gives trials.
    offset : numbers, or a column's name, optional
        Added to the linear predictor. In a formula, ``offset()``.
    strata, start : optional
        For Cox: a label for each baseline hazard, and the time of entry. A row is at risk after
        ``start``, up to y. In a formula, ``strata()`` and ``Surv(start, stop, status)``.
    variance : "model" or "sandwich"
        With the sandwich, ``p_calibrated`` holds under uneven variance and overdispersion.
    cluster : labels, or a column's name, optional
        Rows with one label may be dependent. It implies the sandwich.
    folds, seed
        For a cross-validated sigma: a number of folds, or a label for each row.
    p_adjust : str
        "BH", "BY", "holm", "bonferroni"... or "none". Many outcomes are corrected at each step,
        by default with "BH". For one outcome, naming a method adds ``p_adjusted`` across its
        steps; to choose a model, use the result's ``select``.
    n_jobs, client, verbose
        For many outcomes: workers, a Dask client, and a progress bar.

    Returns
    -------
    CovarianceTest, or ManyOutcomes
        Lambda is on the scale of `lars`; with a ridge or another family, on that of `glmpath`.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> ct.covariance_test(x, y).select("forward_stop", alpha=0.05)
    ['bmi', 'ltg', 'map', 'hdl', 'sex']
    """
    lambda2 = options.number("lambda2", lambda2)
    steps = None if steps is None else options.whole("steps", steps)
    request = admit("covariance_test", locals(), many_outcomes=True)
    design, notes = request.design, request.notes
    kind = request.variance()
    request.check_folds()
    chosen = CovarianceOptions(request.sigma, lambda2, steps, kind == "sandwich", request.seed)
    Clusters.of(design).warn_if_few(notes)
    warn_if_wide(design, notes)
    if request.outcomes is not None:
        return run_many(partial(CovariancePlan, design, notes, chosen), request)
    entries = CovariancePath(design, notes, chosen).test(design, notes, request.n_jobs)
    settings = {"lambda2": lambda2, "normalize": True, "intercept": True, "fitter": None}
    result = covariance_result(entries, design, True, notes, kind, **settings)
    for name, values in adjusted_columns(result.table, request.p_adjust).items():
        result.table[name] = values
    return result
