"""The max-|t| test in one call."""

from collections.abc import Iterable
from functools import partial
from typing import Any, Unpack, overload

import numpy as np
import pandas as pd

from pycovtest.batch.multiplicity import adjusted_columns
from pycovtest.batch.result import ManyOutcomes
from pycovtest.batch.run import run_many
from pycovtest.data import options
from pycovtest.data.design import Design
from pycovtest.data.request import ACROSS_OUTCOMES, admit, public
from pycovtest.data.rows import DEFAULT_FOLDS
from pycovtest.data.whole_terms import Term, note_split_terms
from pycovtest.families import DEFAULT_FAMILY
from pycovtest.methods.max_t.group_null import GROUP_ERROR
from pycovtest.methods.max_t.groups import group_steps, waiting_groups
from pycovtest.methods.max_t.many import GroupPlan, MaxTPlan
from pycovtest.methods.max_t.null import precision_for
from pycovtest.methods.max_t.path import REMEDY, Findings, MaxTOptions, MaxTPath, table_columns
from pycovtest.methods.max_t.result import MaxTTest
from pycovtest.methods.score.options import DEFAULT_LEVEL
from pycovtest.methods.sequence import SharedKeywords, entry_columns, tested_names
from pycovtest.methods.variance.checks import warn_of_variance
from pycovtest.methods.variance.clusters import Clusters
from pycovtest.methods.variance.rubin import note_few_imputations
from pycovtest.methods.variance.scores import refuse_sigma
from pycovtest.notes import Notes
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


class _Keywords(SharedKeywords, total=False):
    imputation: Vector | None
    sigma: SigmaLike
    groups: Iterable[Any] | bool | None


def _of_columns(
    design: Design, notes: Notes, chosen: MaxTOptions
) -> tuple[dict[str, Any], Findings]:
    entries, found = MaxTPath(design, notes, chosen).test(design, notes)
    if entries.is_skewed.any():
        notes.add(
            "saddlepoint",
            f"The p-values of {design.quote(entries.column[entries.is_skewed])} allow for skewed "
            "or heavy-tailed scores.",
        )
    table = entry_columns(design, entries.column) | table_columns(entries, chosen.level, design)
    return table, found


def _of_groups(
    design: Design, notes: Notes, chosen: MaxTOptions, groups: list[Term]
) -> tuple[dict[str, Any], Findings]:
    table, found = group_steps(design, notes, chosen, groups)
    table["action"] = np.full(len(table["step"]), "enter", dtype=object)
    table["variable"] = np.array([group.name for group in groups], dtype=object)[table["variable"]]
    return table, found


@overload
def max_t_test(
    x: PredictorsT,
    y: OneOutcomeT,
    steps: int | None = ...,
    level: float | None = ...,
    **keywords: Unpack[_Keywords],
) -> MaxTTest: ...
@overload
def max_t_test(  # type: ignore[overload-overlap]
    x: TableT,
    y: SeveralOutcomesT,
    steps: int | None = ...,
    level: float | None = ...,
    **keywords: Unpack[_Keywords],
) -> ManyOutcomes: ...
@overload
def max_t_test(
    x: PredictorsT,
    y: VectorT = ...,
    steps: int | None = ...,
    level: float | None = ...,
    **keywords: Unpack[_Keywords],
) -> MaxTTest: ...
@public
def max_t_test(
    x: Predictors,
    y: Vector | OneOutcome | SeveralOutcomes = None,
    steps: int | None = 1,
    level: float | None = 0.95,
    *,
    groups: Iterable[Any] | bool | None = None,
    family: FamilyLike = DEFAULT_FAMILY,
    status: Vector | None = None,
    ties: Ties = "efron",
    event: object = None,
    sigma: SigmaLike = None,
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
    imputation: Vector | None = None,
) -> MaxTTest | ManyOutcomes:
    r"""At each step of forward stepwise, test whether any remaining column adds to the model.

    A small p-value says that some column matters, and not that the one which entered does. The
    columns may be collinear, and may outnumber the rows.

    Parameters
    ----------
    x
        The predictors: a matrix or a frame, or a formula such as `"y ~ ."` with `data`.
    y
        The outcome, or its name in the frame `x`. Leave it out with a formula. If it has several
        columns, or is the path of a `.npy` or Parquet file of them, each is tested. But two columns
        of binomial counts are successes and failures.
    steps
        How many steps to test. The first asks whether there is any signal. `None` tests them all.
    level
        The confidence level of the intervals. They are simultaneous over the columns that could
        have entered. `None` leaves them out.
    groups
        Let groups enter in place of single columns: `"factors"` for every term of the model, the
        names of factors, a mapping from names to columns, a list of lists of columns, or a label
        for each column. A column that is in no group waits on its own. Groups have no estimates.
    family
        The model: `"gaussian"` (least squares), `"binomial"`, `"poisson"` or `"cox"`.
    status
        For Cox, where `y` holds the times: 1 for an event, and 0 for a censored time.
    ties
        How a Cox model treats tied times: `"efron"` or `"breslow"`.
    event
        The value that marks an event in a binary outcome or a status; by default the later one.
    sigma
        The error standard deviation in least squares: a number, or a method of `estimate_sigma`
        (`"auto"`, `"least_squares"`, `"scaled_lasso"`, `"cv"` or `"refitted_cv"`). By default it
        comes from least squares on all the columns. Where that leaves too few degrees of freedom,
        each t value takes it from its own model.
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
        The sandwich takes the place of `sigma`, also in choosing the column.
    cluster
        Labels that mark dependent rows, or a column's name. It implies the sandwich.
    folds
        The folds of any cross-validation: their number, a label for each row, or a column's name.
    seed
        The seed of whatever is random: an integer or a NumPy generator. `None` draws one. The null
        distribution is sampled, so the last digits of a p-value depend on it.
    p_adjust
        The correction for multiple tests: `"BH"`, `"BY"`, `"holm"`, `"hochberg"`, `"hommel"`,
        `"bonferroni"`, `"sidak"`, `"holm-sidak"` or `"none"`. By default many outcomes get `"BH"`
        within each step, and one outcome gets none. A method that you name corrects one outcome
        across its steps.
    n_jobs
        The number of workers; -1 uses every core. The result does not depend on it.
    client
        A Dask client to spread many outcomes over; by default they run on this machine.
    verbose
        Whether to show a progress bar. By default, only for long work at a terminal.
    imputation
        In one table of stacked imputations, the column that numbers them; or its values. A set
        numbered 0 is taken for the unimputed data, and is set aside.

    Returns
    -------
    MaxTTest or ManyOutcomes
        `table` has a row for each step, counting from 1. Report `p_value`; `p_naive` ignores the
        selection. `estimate` is the entering variable's coefficient in the unpenalized model that
        ends the step, on the scale of `x`. Several outcomes give a `ManyOutcomes`, with one long
        table: take discoveries from `p_adjusted`.

    Notes
    -----
    With $A$ the variables that have entered, let $u_j$ be the residual of column $j$ on $A$, scaled
    to length 1. The statistic is the largest $|u_j'y| / \sigma$, and that column enters. The
    p-value is the chance that the largest of those correlated t values is as large. Other families,
    and the sandwich, use the efficient scores at the unpenalized fit of $A$.

    With normal errors and the default sigma the test is exact at step 1, but for a sampling error:
    its standard error is 0.2% of the p-value, or 1% with over 100 columns. The test is
    conservative once a null variable has entered. Outside least squares the model's variance is
    raised to what a shuffled column's score would have, if that is larger. For skewed outcomes and
    rare events, the p-value comes from a saddlepoint approximation if that is larger. An interval
    excludes 0 exactly when its p-value is below `1 - level`.

    With `groups`, each waiting group has its F or score test, and the one with the smallest p-value
    enters. The test's p-value is the chance that the smallest of them is as small. No reference
    level of a factor changes it.

    **Null hypothesis.** At each step, $A$ already holds every variable whose true coefficient is
    not 0.

    References
    ----------
    - Buja and Brown (2014), in the discussion of Lockhart, Taylor, Tibshirani and Tibshirani
      (2014). A significance test for the lasso. Annals of Statistics 42, 413-468. arXiv:1301.7161.

    The forms for other families and for the sandwich, and the allowance for skew, are this
    project's own. They rest on simulation, and not on a published proof.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> test = ct.max_t_test(x, y, steps=7)
    >>> test.table[["variable", "statistic", "estimate", "p_value"]].head(3).round(3)
      variable  statistic  estimate  p_value
    0      bmi     17.532    10.233      0.0
    1      ltg     10.163    56.056      0.0
    2      map      4.290     0.903      0.0
    >>> test.select("first_above", alpha=0.05)
    ['bmi', 'ltg', 'map', 'tc', 'sex', 'ldl']
    """
    steps = None if steps is None else options.whole("steps", steps)
    shared_arguments = {
        "x": x,
        "y": y,
        "level": level,
        "family": family,
        "status": status,
        "ties": ties,
        "event": event,
        "sigma": sigma,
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
        "imputation": imputation,
    }
    request = admit("max_t_test", shared_arguments, many_outcomes=True)
    design = request.design
    notes = request.notes
    kind = request.variance()
    refuse_sigma(kind == "sandwich", sigma)
    request.check_folds()
    Clusters.of(design).warn_if_few(notes)
    chosen = MaxTOptions(
        sigma=request.sigma,
        steps=steps,
        level=request.level,
        sandwich=kind == "sandwich",
        seed=request.seed,
        keeps_waiting=steps == 1 and request.level is not None and request.outcomes is None,
    )
    whole = None if groups is None else waiting_groups(groups, design)
    if whole is None:
        note_split_terms(design, notes)
    elif request.level not in (None, DEFAULT_LEVEL):
        options.warn_unused("level", "groups have no intervals", notes)
    if request.outcomes is not None:
        if whole is not None:
            return run_many(partial(GroupPlan, design, notes, chosen, whole), request)
        count = len(request.outcomes.names)
        return run_many(partial(MaxTPlan, design, notes, chosen, count), request)
    if whole is None:
        table, found = _of_columns(design, notes, chosen)
    else:
        table, found = _of_groups(design, notes, chosen, whole)
    warn_of_variance(found.check, design, REMEDY, notes)
    note_few_imputations(table, design, notes)
    variables = tested_names(design) if whole is None else tuple(group.name for group in whole)
    return MaxTTest(
        table=pd.DataFrame(table | adjusted_columns(table, request.p_adjust)),
        variables=variables,
        groups={} if whole is None else {group.name: group.columns for group in whole},
        family=design.family.name,
        sigma=found.sigma,
        waiting=found.waiting,
        level=request.level if whole is None else None,
        variance=kind,
        seed=request.seed,
        sampling_error=precision_for(len(variables)).error if whole is None else GROUP_ERROR,
        notes=tuple(notes),
        data=design,
    )
