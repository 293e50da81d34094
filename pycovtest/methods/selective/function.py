"""Tests after selection, in one call."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal, TypeAlias, Unpack, overload

import pandas as pd

from pycovtest.arraytypes import Ints
from pycovtest.batch.multiplicity import adjusted_columns
from pycovtest.batch.plan import with_references
from pycovtest.batch.references import references_of
from pycovtest.batch.result import ManyOutcomes
from pycovtest.batch.run import run_many
from pycovtest.data import options
from pycovtest.data.design import Design
from pycovtest.data.request import ACROSS_OUTCOMES, Request, admit, public
from pycovtest.data.residual_scaling import scales_residuals, with_residuals
from pycovtest.data.rows import DEFAULT_FOLDS
from pycovtest.data.whole_terms import note_split_terms
from pycovtest.errors import InputError
from pycovtest.families import DEFAULT_FAMILY
from pycovtest.methods.score.options import is_fit
from pycovtest.methods.selective.lambdas import chosen_lambda
from pycovtest.methods.selective.many import SelectivePlan
from pycovtest.methods.selective.path import REMEDY, SelectiveOptions, SelectivePath
from pycovtest.methods.selective.result import SelectiveTest
from pycovtest.methods.sequence import SharedKeywords, entry_columns, tested_names
from pycovtest.methods.variance.checks import warn_of_variance
from pycovtest.methods.variance.clusters import Clusters, warn_if_wide
from pycovtest.methods.variance.doubts import warn_of_skew
from pycovtest.methods.variance.scores import refuse_sigma
from pycovtest.notes import Notes
from pycovtest.typing import (
    Adjustment,
    ColumnSelection,
    Data,
    FamilyLike,
    Folds,
    Lambda,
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

Method: TypeAlias = Literal["lar", "stepwise", "fs", "lasso"]


class _Keywords(SharedKeywords, total=False):
    scaling: Scaling
    lambda_: Lambda | None


def _checked_path(method: Any, steps: Any, lambda_: Any) -> tuple[str, int | None]:
    method = options.choice(
        "method", "stepwise" if method == "fs" else method, ("lar", "stepwise", "lasso")
    )
    if method != "lasso" and lambda_ is not None:
        raise InputError('lambda_ belongs to the lasso. Pass method="lasso", or leave lambda_ out.')
    if method == "lasso" and (lambda_ is None) == (steps is None):
        raise InputError('method="lasso" tests one fit. Pass lambda_ or steps, but not both.')
    return method, None if steps is None else options.whole("steps", steps)


def _note_sides(
    design: Design, columns: Ints, table: dict[str, Any], level: float | None, notes: Notes
) -> None:
    """Name the rows whose interval seems to contradict their one-sided p-value."""
    if level is None:
        return
    excludes_zero = (table["lower"] > 0) | (table["upper"] < 0)
    differs = excludes_zero != (table["p_value"] < 1 - level)
    if differs.any():
        tail = (1 - level) / 2
        notes.add(
            "one_sided",
            f"The intervals are two-sided, so they exclude 0 where the p-value is below {tail:.3g} "
            f"or above {1 - tail:.3g}. That is why those of {design.quote(columns[differs])} seem "
            "to disagree with their p-values.",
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
    lambda_: Lambda | None = None,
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
    folds: Folds = DEFAULT_FOLDS,
    seed: Seed = 0,
    p_adjust: Adjustment | None = ACROSS_OUTCOMES,
    n_jobs: int = 1,
    client: Any = None,
    verbose: bool | None = None,
    scaling: Scaling = "column",
) -> SelectiveTest | ManyOutcomes:
    r"""P-values and intervals that hold given what was selected.

    `p_value` is one-sided, in the sign that was selected, like `pv` in R's selectiveInference. The
    intervals are two-sided, so one on the other side of 0 goes with a p-value near 1.

    Parameters
    ----------
    x
        The predictors: a matrix or a frame, or a formula such as `"y ~ ."` with `data`.
    y
        The outcome, or its name in the frame `x`. Leave it out with a formula. If it has several
        columns, or is the path of a `.npy` or Parquet file of them, each is tested. But two columns
        of binomial counts are successes and failures.
    method
        How variables are selected. `"lar"` is least angle regression, and adds the spacing tests.
        `"stepwise"` takes the column that lowers the residual sum of squares most. `"lasso"` tests
        every variable of one fit, and needs either `lambda_` or `steps`.
    sigma
        The error standard deviation in least squares: a number, or a method of `estimate_sigma`
        (`"auto"`, `"least_squares"`, `"scaled_lasso"`, `"cv"` or `"refitted_cv"`). The default is
        `"auto"`. Where that would need a lasso, as on wide data, each step of `"lar"` or
        `"stepwise"` takes sigma from least squares on its own column and the clear signals that
        forward selection finds.
    steps
        How many steps to test; by default, all. For the lasso, test the fit at the knot that ends
        this step, counting from 1. That lambda depends on `y` but is taken as fixed, so the tests
        are approximate.
    level
        The confidence level of the intervals. `None` leaves them out, which is much faster on many
        outcomes.
    lambda_
        For `"lasso"`: the penalty, above 0. Or, for one outcome, `"cv"`, `"cv1se"`, or your own
        glmnet, cv.glmnet or scikit-learn lasso, whose selection is tested as it is. A lambda that
        depends on `y` is taken as fixed; `lasso_inference` allows for it.
    family
        The model: `"gaussian"` (least squares), `"binomial"`, `"poisson"` or `"cox"`. All but the
        first need `method="lasso"`.
    status
        For Cox, where `y` holds the times: 1 for an event, and 0 for a censored time.
    ties
        How a Cox model treats tied times: `"efron"` or `"breslow"`.
    event
        The value that marks an event in a binary outcome or a status; by default the later one.
    data
        The frame that holds a formula's variables.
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
        The sandwich takes the place of `sigma`, and has no spacing tests.
    cluster
        Labels that mark dependent rows, or a column's name. It implies the sandwich.
    folds
        The folds of any cross-validation: their number, a label for each row, or a column's name.
    seed
        The seed of whatever is random: an integer or a NumPy generator. `None` draws one.
    p_adjust
        The correction for multiple tests: `"BH"`, `"BY"`, `"holm"`, `"hochberg"`, `"hommel"`,
        `"bonferroni"`, `"sidak"`, `"holm-sidak"` or `"none"`. By default many outcomes get `"BH"`
        within each step, or for the lasso all together, and one outcome gets none. A method that
        you name corrects one outcome across its rows.
    n_jobs
        The number of workers; -1 uses every core. The result does not depend on it.
    client
        A Dask client to spread many outcomes over; by default they run on this machine.
    verbose
        Whether to show a progress bar. By default, only for long work at a terminal.
    scaling
        With `adjust`: `"column"` scales each column as it is, as glmnet does. `"residual"` scales
        its residual on the adjusted columns, as slcma does, which is fair to a confounded column.

    Returns
    -------
    SelectiveTest or ManyOutcomes
        `table` has a row for each selected variable, with `p_value`, the selected `sign`, and
        `estimate`, `lower` and `upper` on the scale of `x`. `step` counts from 1. The lasso's rows
        are in column order, and are no sequence. Several outcomes give a `ManyOutcomes`, with one
        long table: take discoveries from `p_adjusted`.

    Notes
    -----
    The statistic is the estimate over its standard error. The outcomes that lead to the same
    selection and signs form a polyhedron, which confines the statistic to an interval. With $z$ the
    statistic in the selected sign, and $(a, b)$ that interval, the p-value is
    $P(Z > z \mid a < Z < b)$. $Z$ is normal, or t if sigma is estimated or the variance is the
    sandwich.

    With normal errors, and sigma known or from least squares, the tests and intervals are exact.
    With the sandwich, or a sigma that depends on a selection, they are approximate. In other
    families they are asymptotic, and the estimate is one Newton step from the lasso towards the
    unpenalized fit.

    **Null hypothesis.** The variable's coefficient is 0 in an unpenalized model: that of the
    variables up to and including its step, or for the lasso, that of all the selected variables.

    **Scale of lambda.** In least squares it is that of `lars`: columns have length 1, and the fit
    minimises `RSS / 2 + lambda |b|_1`. That is `sqrt(n)` times the lambda of glmnet and
    `score_test`. In other families it is that of `glmpath`: columns have standard deviation 1, and
    the fit minimises `-loglik + lambda |b|_1`. That is `sqrt(n (n - 1))` times glmnet's. For
    `"stepwise"`, the column `lambda` is the square root of the step's fall in RSS.

    References
    ----------
    - Tibshirani, Taylor, Lockhart and Tibshirani (2016). Exact post-selection inference for
      sequential regression procedures. JASA 111, 600-620.
    - Lee, Sun, Sun and Taylor (2016). Exact post-selection inference, with application to the
      lasso. Annals of Statistics 44, 907-927. arXiv:1311.6238.
    - Taylor and Tibshirani (2018). Post-selection inference for L1-penalized likelihood models.
      Canadian Journal of Statistics 46, 41-61.

    The sandwich, the sigma of each step on wide data, and the lasso at a knot are this project's
    own. They rest on simulation, and not on a published proof.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> table = ct.selective_test(x, y, steps=3).table
    >>> table[["variable", "estimate", "lower", "upper", "p_value"]].round(2)
      variable  estimate  lower  upper  p_value
    0      bmi     10.23   8.12  11.37     0.00
    1      ltg     56.06  45.01  86.82     0.00
    2      map      0.90   0.06   1.57     0.02
    >>> test = ct.selective_test(x, y > 140, "lasso", lambda_=10.5, family="binomial")
    >>> test.table["variable"].tolist()
    ['sex', 'bmi', 'map', 'hdl', 'ltg']
    """
    name, steps = _checked_path(method, steps, lambda_)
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
        "folds": folds,
        "seed": seed,
        "p_adjust": p_adjust,
        "n_jobs": n_jobs,
        "client": client,
        "verbose": verbose,
    }
    request = admit("selective_test", shared_arguments, many_outcomes=True)
    design = request.design
    notes = request.notes
    kind = request.variance()
    _check_family(request, name)
    refuse_sigma(is_robust := kind == "sandwich", sigma)
    request.check_folds(isinstance(lambda_, str))
    note_split_terms(design, notes)
    Clusters.of(design).warn_if_few(notes)
    if is_robust:
        warn_if_wide(design, notes, "selective")
    if name == "lasso" and steps is not None:
        notes.add(
            "lambda_from_y",
            f"Lambda is the knot that ends step {steps}. It depends on y, but is taken as fixed, "
            "so the tests are approximate.",
        )
    given = design
    # Forward stepwise does not depend on the scaling, so it needs no note on that.
    scaling_notes = Notes(quiet=True) if name == "stepwise" else notes
    if scales_residuals(scaling, design, scaling_notes, has_own_fit=is_fit(lambda_)):
        design = with_residuals(design)
        request = replace(request, design=design)
    penalty, theirs = (None, None) if lambda_ is None else chosen_lambda(request, lambda_)
    chosen = SelectiveOptions(
        method=name,
        sigma=request.sigma,
        steps=steps,
        lambda_=penalty,
        level=request.level,
        sandwich=is_robust,
        seed=request.seed,
        theirs=theirs,
    )
    if request.outcomes is not None:
        plan = partial(SelectivePlan, design, notes, chosen)
        return run_many(partial(with_references, plan, references_of(given)), request)
    tests = SelectivePath(design, notes, chosen).test(design, notes)
    columns = tests.found.column
    table = tests.columns
    if tests.sigma and not is_robust:
        log_p = table["log_p"]
        check = tests.variance.check(tests.signals, columns, log_p)
        warn_of_variance(check, design, REMEDY, notes)
        if not check.fails:
            squared = table["statistic"] ** 2
            warn_of_skew(tests.signals, columns, squared, log_p, "covariance_test", notes)
            tests.warn_of_shuffle(notes)
    _note_sides(design, columns, table, request.level, notes)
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
        data=given,
    )
