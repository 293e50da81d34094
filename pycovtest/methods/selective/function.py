"""Tests after selection, in one call."""

from functools import partial
from typing import Any, Literal, TypeAlias, Unpack, overload

import pandas as pd

from pycovtest.batch.multiplicity import adjusted_columns
from pycovtest.batch.result import ManyOutcomes
from pycovtest.batch.run import run_many
from pycovtest.data import options
from pycovtest.data.door import ACROSS_OUTCOMES, Request, admit, public
from pycovtest.data.rows import DEFAULT_FOLDS
from pycovtest.errors import InputError
from pycovtest.families import DEFAULT_FAMILY
from pycovtest.methods.robustness.sandwich import Clusters
from pycovtest.methods.robustness.skew import warn_of_errors
from pycovtest.methods.robustness.tilted import warn_of_model
from pycovtest.methods.robustness.wald import refuse_sigma
from pycovtest.methods.selective.many import SelectivePlan
from pycovtest.methods.selective.path import SelectiveOptions, SelectivePath
from pycovtest.methods.selective.result import SelectiveTest
from pycovtest.methods.sequence import SharedKeywords, entry_columns, tested_names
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

Method: TypeAlias = Literal["lar", "stepwise", "fs", "lasso"]


class _Keywords(SharedKeywords, total=False):
    lambda_: float | None


def _checked_path(method: Any, steps: Any, lambda_: Any) -> tuple[str, int | None, float | None]:
    method = options.choice(
        "method", "stepwise" if method == "fs" else method, ("lar", "stepwise", "lasso")
    )
    if method != "lasso" and lambda_ is not None:
        raise InputError('lambda_ belongs to the lasso. Pass method="lasso", or leave lambda_ out.')
    if method == "lasso" and (lambda_ is None) == (steps is None):
        raise InputError('method="lasso" tests one fit. Pass lambda_ or steps, but not both.')
    return (
        method,
        None if steps is None else options.whole("steps", steps),
        None if lambda_ is None else options.number("lambda", lambda_, positive=True),
    )


def _check_family(request: Request, method: str) -> None:
    family = request.design.family
    if method == "lasso" or family.has_sigma:
        return
    problem = (
        "would take the censored times of Surv() as observed"
        if family.is_survival
        else f"cannot fit a {family.label} model"
    )
    raise InputError(
        f'method="{method}" is for least squares, and {problem}. Pass method="lasso" with lambda_ '
        "or steps, or use max_t_test."
    )


@overload
def selective_test(
    x: PredictorsT,
    y: OneOutcomeT,
    method: Method = ...,
    sigma: SigmaLike = ...,
    steps: int | None = ...,
    level: float | None = ...,
    **keywords: Unpack[_Keywords],
) -> SelectiveTest: ...
@overload
def selective_test(  # type: ignore[overload-overlap]
    x: TableT,
    y: SeveralOutcomesT,
    method: Method = ...,
    sigma: SigmaLike = ...,
    steps: int | None = ...,
    level: float | None = ...,
    **keywords: Unpack[_Keywords],
) -> ManyOutcomes: ...
@overload
def selective_test(
    x: PredictorsT,
    y: VectorT = ...,
    method: Method = ...,
    sigma: SigmaLike = ...,
    steps: int | None = ...,
    level: float | None = ...,
    **keywords: Unpack[_Keywords],
) -> SelectiveTest: ...
@public
def selective_test(
    x: Predictors,
    y: Vector | OneOutcome | SeveralOutcomes = None,
    method: Method = "lar",
    sigma: SigmaLike = None,
    steps: int | None = None,
    level: float | None = 0.95,
    *,
    lambda_: float | None = None,
    family: FamilyLike = DEFAULT_FAMILY,
    status: Vector | None = None,
    ties: Ties = "efron",
    event: object = None,
    data: Table | None = None,
    adjust: ColumnSelection | None = None,
    weights: Vector | None = None,
    offset: Vector | None = None,
    strata: Vector | None = None,
    start: Vector | None = None,
    variance: Variance = "model",
    cluster: Vector | None = None,
    folds: Folds = DEFAULT_FOLDS,
    seed: Seed = 0,
    p_adjust: Adjustment | None = ACROSS_OUTCOMES,
    n_jobs: int = 1,
    client: Any = None,
    verbose: bool | None = None,
) -> SelectiveTest | ManyOutcomes:
    """P-values and intervals that hold given what was selected.

    At each step the null hypothesis is that the entering variable's coefficient is 0, in the
    unpenalized model of the variables so far. ``p_value`` is one-sided, in the sign that was
    selected, like selectiveInference's ``pv``. With normal errors it is exact, and so are the
    intervals, whether sigma is known or comes from least squares (Tibshirani, Taylor, Lockhart and
    Tibshirani, 2016; Lee, Sun, Sun and Taylor, 2016). In other families they are asymptotic
    (Taylor and Tibshirani, 2018).

    Parameters
    ----------
    x, y, data, adjust, weights, offset, sigma, folds, seed, p_adjust, n_jobs, client, verbose
        As in `covariance_test`, many outcomes included.
    family, status, ties, event, strata, start
        The same. Outside least squares the method must be "lasso".
    variance, cluster
        The same. The sandwich takes the place of sigma, in p-values and intervals, and they are
        then approximate. It has no spacing tests.
    method : "lar", "stepwise" or "lasso"
        "lar" adds the spacing tests; the first is the exact test of the global null. "stepwise"
        takes the column that lowers RSS most, and adds ``p_naive``, which ignores the selection.
        "lasso" tests each variable in one fit, within the model of them all.
    steps : int, optional
        How many steps to test; by default, all. For the lasso, in place of ``lambda_``: test the
        fit at the knot that ends this step. That lambda depends on y, but is taken as fixed.
    level : float or None
        Of the selection intervals. None leaves them out, which is faster on many outcomes.
    lambda_ : float
        It must be chosen without looking at y. In least squares it is on the scale of `lars`:
        columns of length 1, and RSS / 2 + lambda |b|_1, so sqrt(n) times that of `score_test`.
        Otherwise it is on that of `glmpath`: standard deviation 1, and -loglik + lambda |b|_1.

    Returns
    -------
    SelectiveTest, or ManyOutcomes
        ``table`` has a row for each selected variable, with ``estimate``, ``lower``, ``upper`` and
        the selected ``sign``.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> ct.selective_test(x, y, sigma=54, steps=3).table["variable"].tolist()
    ['bmi', 'ltg', 'map']
    >>> test = ct.selective_test(x, y > 140, "lasso", lambda_=10.5, family="binomial")
    >>> test.table["variable"].tolist()
    ['sex', 'bmi', 'map', 'hdl', 'ltg']
    """
    name, steps, lambda_ = _checked_path(method, steps, lambda_)
    request = admit("selective_test", locals(), many_outcomes=True)
    design, notes, kind = request.design, request.notes, request.variance()
    _check_family(request, name)
    refuse_sigma(is_robust := kind == "sandwich", sigma)
    request.check_folds()
    Clusters.of(design).warn_if_few(notes)
    if name == "lasso" and steps is not None:
        notes.add(
            "lambda_from_y",
            f"Lambda is the knot that ends step {steps}. It depends on y, but is taken as fixed, "
            "so the tests are approximate.",
        )
    settings = request.sigma, steps, lambda_, request.level, is_robust, request.seed
    chosen = SelectiveOptions(name, *settings)
    if request.outcomes is not None:
        return run_many(partial(SelectivePlan, design, notes, chosen), request)
    tests = SelectivePath(design, notes, chosen).test(design, notes)
    columns, table = tests.found.column, tests.columns
    if tests.sigma and not is_robust:
        warn = warn_of_errors if design.family.has_sigma else warn_of_model
        squared, log_p = table["statistic"] ** 2, table["log_p"]
        warn(tests.signals, columns, squared, log_p, "selective_test", "covariance_test", notes)
    table = entry_columns(design, columns) | table | adjusted_columns(table, request.p_adjust)
    return SelectiveTest(
        table=pd.DataFrame(table),
        variables=tested_names(design),
        method=name,
        family=design.family.name,
        sigma=tests.sigma,
        variance=kind,
        level=request.level,
        lambda_=tests.lambda_,
        notes=tuple(notes),
        data=design,
    )
