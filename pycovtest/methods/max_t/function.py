"""The max-|t| test in one call."""

from functools import partial
from typing import Any, Unpack, overload

import pandas as pd

from pycovtest.batch.multiplicity import adjusted_columns
from pycovtest.batch.result import ManyOutcomes
from pycovtest.batch.run import run_many
from pycovtest.data import options
from pycovtest.data.door import ACROSS_OUTCOMES, admit, public
from pycovtest.data.rows import DEFAULT_FOLDS
from pycovtest.families import DEFAULT_FAMILY
from pycovtest.methods.max_t.many import MaxTPlan
from pycovtest.methods.max_t.path import REMEDY, MaxTOptions, MaxTPath, table_columns
from pycovtest.methods.max_t.result import MaxTTest
from pycovtest.methods.robustness.checks import warn_of_variance
from pycovtest.methods.robustness.sandwich import Clusters
from pycovtest.methods.robustness.wald import refuse_sigma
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


class _Keywords(SharedKeywords, total=False):
    sigma: SigmaLike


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
    family: FamilyLike = DEFAULT_FAMILY,
    status: Vector | None = None,
    ties: Ties = "efron",
    event: object = None,
    sigma: SigmaLike = None,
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
) -> MaxTTest | ManyOutcomes:
    """At each step of forward stepwise, test whether any waiting column adds to the model.

    The statistic is the largest |t| among the waiting columns, each taken as its residual on the
    variables A that have entered (Buja and Brown, 2014). The null hypothesis is that A holds every
    signal. The p-value is the chance that the largest of those correlated t values is as large. It
    is exact at step 1 with normal errors, to within 1% of its value, and conservative after a null
    variable has entered. Other families use efficient scores. For skewed outcomes and rare events
    a p-value below 0.1 comes from saddlepoints, if that is larger. There is no lambda.

    Parameters
    ----------
    x, y, data, family, status, ties, event, adjust, weights, offset, strata, start
        As in `covariance_test`, many outcomes included. Columns may be collinear, and outnumber
        the rows.
    steps : int or None
        How many steps to test. None tests them all.
    level : float or None
        Of the intervals, which are simultaneous over the waiting columns. None leaves them out.
    sigma : float or str, optional
        The error standard deviation, or a method of `estimate_sigma`. By default it comes from
        least squares on all columns. Where that leaves too few degrees of freedom none is needed:
        the test is then that of the largest correlation with the residual.
    variance, cluster
        As in `covariance_test`. The sandwich takes the place of sigma, also in choosing the column.
    seed : int
        For the sampling of the null distribution. With the same seed, p-values repeat exactly.
    folds, p_adjust, n_jobs, client, verbose
        As in `covariance_test`.

    Returns
    -------
    MaxTTest, or ManyOutcomes
        ``table`` has a row for each step. ``estimate`` is the entering variable's coefficient in
        the unpenalized model of A and itself, with ``std_error``, ``lower`` and ``upper``.
        ``p_naive`` ignores the selection.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> ct.max_t_test(x, y, steps=8).select("first_above", alpha=0.05)
    ['bmi', 'ltg', 'map', 'tc', 'sex', 'ldl']
    """
    steps = None if steps is None else options.whole("steps", steps)
    request = admit("max_t_test", locals(), many_outcomes=True)
    design, notes, kind = request.design, request.notes, request.variance()
    refuse_sigma(kind == "sandwich", sigma)
    request.check_folds()
    Clusters.of(design).warn_if_few(notes)
    chosen = MaxTOptions(request.sigma, steps, request.level, kind == "sandwich", request.seed)
    if request.outcomes is not None:
        return run_many(partial(MaxTPlan, design, notes, chosen), request)
    entries, used, check = MaxTPath(design, notes, chosen).test(design, notes)
    warn_of_variance(check, design, REMEDY, notes)
    if entries.is_skewed.any():
        notes.add(
            "saddlepoint",
            f"The p-values of {design.quote(entries.column[entries.is_skewed])} allow for skewed "
            "or heavy-tailed scores. The intervals do not.",
        )
    table = entry_columns(design, entries.column) | table_columns(entries, request.level)
    return MaxTTest(
        table=pd.DataFrame(table | adjusted_columns(table, request.p_adjust)),
        variables=tested_names(design),
        family=design.family.name,
        sigma=used,
        level=request.level,
        variance=kind,
        seed=request.seed,
        notes=tuple(notes),
        data=design,
    )
