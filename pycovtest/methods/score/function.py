"""The penalized score test in one call."""

from collections.abc import Iterable
from functools import partial
from typing import Any, Literal, TypedDict, Unpack, overload

from pycovtest.batch.result import ManyOutcomes
from pycovtest.batch.run import run_many
from pycovtest.data.door import ACROSS_OUTCOMES, admit, public
from pycovtest.data.rows import DEFAULT_FOLDS
from pycovtest.families import DEFAULT_FAMILY
from pycovtest.methods.robustness.sandwich import Clusters
from pycovtest.methods.score.many import ManyScorePlan
from pycovtest.methods.score.options import (
    DEFAULT_LEVEL,
    score_options,
)
from pycovtest.methods.score.penalties import plan_for
from pycovtest.methods.score.result import ScoreTest
from pycovtest.typing import (
    Adjustment,
    ColumnSelection,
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
    Table,
    TableT,
    Ties,
    Vector,
    VectorT,
)


class _Keywords(TypedDict, total=False):
    """The keyword-only arguments, for the overloads."""

    data: Table | None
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
    data: Table | None = None,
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
) -> ScoreTest | ManyOutcomes:
    """Test each column against the residual of the penalized fit of the others.

    The score is T = x'(y - mu) / sqrt(n), where mu is fitted without x. Columns are scaled to
    x'x = n and the lasso minimises -loglik / n + lambda |b|_1, so it selects x exactly when
    |T| > sqrt(n) lambda. The null hypothesis is that T has mean 0. It depends on lambda: at 0 it
    is that of multiple regression, and for a large lambda that of simple regression.

    The published ``p_value`` takes the other selected columns as fixed, and can be far too small
    beside a near copy of x, or for a skewed outcome. Report ``p_calibrated``, which allows for
    both. The test warns if the variance is uneven, or counts are overdispersed.

    Parameters
    ----------
    x, y, data, family, status, ties, event, adjust, weights, offset, strata, start, cluster, client
        As in `covariance_test`. Several columns of y test each of them. With weights, n in the
        formulas above is their sum, as in glmnet.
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
        Add ``p_adjusted`` by "BH", "BY", "holm", "bonferroni"... By default many outcomes get
        "BH", and one gets none. "none" turns it off.
    folds, seed
        For cross-validation: a number of folds, drawn with the seed, or a label for each row.
        With labels the choice of lambda is that of cv.glmnet with the same ``foldid`` and grid.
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
    given = {**locals(), "p_adjust": p_adjust or ACROSS_OUTCOMES}
    request = admit("score_test", given, many_outcomes=True)
    design, notes, chosen = request.design, request.notes, score_options(request, given)
    Clusters.of(design).warn_if_few(notes)
    if request.outcomes is not None:
        return run_many(partial(ManyScorePlan, design, notes, chosen), request)
    return plan_for(design, notes, chosen).run(design, notes, request.n_jobs, request.verbose)
