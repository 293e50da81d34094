"""Tau-LARS and Kendall's significance test."""

from dataclasses import replace
from typing import Literal

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.data import options
from pycovtest.data.design import Design
from pycovtest.data.limits import MAX_PERMUTATIONS, check_memory
from pycovtest.data.request import admit, public
from pycovtest.data.whole_terms import note_split_terms
from pycovtest.errors import InputError
from pycovtest.methods.kendall.result import KendallTest, TauLarsFit
from pycovtest.methods.kendall.statistic import PERMUTATIONS_PER_TASK, Kest, robust_fit
from pycovtest.methods.sequence import step_table, tested_names
from pycovtest.methods.steps import NO_ENTRY, steps_of
from pycovtest.notes import Notes
from pycovtest.solvers.knots import ENTER, Knots
from pycovtest.solvers.least_squares import follow_path, least_squares
from pycovtest.solvers.scaling import Columns, standardize, warn_collinear
from pycovtest.solvers.tau import TauDesign, tau_path
from pycovtest.typing import ColumnSelection, Predictors, Seed, Table, Vector
from pycovtest.workers import blocks, run_tasks

LEAST_ROWS = 5
DEFAULT_STEPS = 20
# What a waiting task takes, in doubles.
TASK_SIZE = 50


def _warn_unused(design: Design, columns: Columns, path: Knots, notes: Notes) -> None:
    if path.complete:
        warn_collinear(
            design,
            columns.spanned_by(np.array(path.active_after(len(path.actions)), dtype=int)),
            notes,
        )


@public
def tau_lars(
    x: Predictors,
    y: Vector | None = None,
    max_steps: int | None = None,
    *,
    data: Table | None = None,
) -> TauLarsFit:
    """Least angle regression with Kendall's tau, which resists outliers in the outcome.

    Outliers in the predictors still matter. To test the steps, use `kest` with `path="tau"`.

    Parameters
    ----------
    x
        The predictors: a matrix or a frame, or a formula such as `"y ~ ."` with `data`.
    y
        The outcome, or its name in the frame `x`. Leave it out with a formula.
    max_steps
        Stop after this many entries. By default, go on for as long as a column can enter.
    data
        The frame that holds a formula's variables.

    Returns
    -------
    TauLarsFit
        `table` has a row for each entry, with its `tau`. `beta` has the coefficients on the scale
        of `x`, starting with the null fit. `actions` numbers the columns from 1. In `coef` and
        `predict`, step 1 is the null fit.

    Notes
    -----
    The column with the largest absolute tau with the outcome enters first. The fit then moves along
    the equiangular direction of the active columns. The next column enters when its absolute tau
    with the residual reaches the mean of the active columns' taus, each in the sign with which it
    entered. No column is dropped, and there is no lambda.

    Tau is tau-a, in which a tied pair counts 0. The intercept is the median of the residual.

    References
    ----------
    - Yin (2015). Robust significance testing in sparse and high dimensional linear models. Thesis,
      University of California, San Diego.
    - Efron, Hastie, Johnstone and Tibshirani (2004). Least angle regression. Annals of Statistics
      32, 407-499.

    The first two steps are Yin's. The rule for later steps is this project's own. It rests on
    simulation, and not on a published proof.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> ct.tau_lars(x, y, max_steps=3).table[["step", "variable", "tau"]].round(2)
       step variable   tau
    0     1      ltg  0.41
    1     2      bmi  0.38
    2     3      map  0.21
    """
    shared_arguments = {"x": x, "y": y, "data": data}
    request = admit("tau_lars", shared_arguments, least_rows=LEAST_ROWS)
    design = request.design
    notes = request.notes
    steps = design.p if max_steps is None else options.whole("max_steps", max_steps)
    columns = standardize(design, "length", notes)
    scaled = TauDesign.of(columns.z, columns.usable)
    path = tau_path(scaled, design.y, steps)
    _warn_unused(design, columns, path, notes)
    if not path.actions:
        notes.warn("no_entry", NO_ENTRY)
    coef = path.dense(design.p)
    return TauLarsFit(
        beta=coef / columns.scale,
        mu=np.array([np.median(design.y - scaled.fitted(row)) for row in coef]),
        tau=path.lambdas[:-1],
        actions=path.signed_actions(),
        meanx=columns.center,
        normx=columns.scale,
        coding=design.coding,
        notes=tuple(notes),
        data=design,
    )


def _without_fixed(design: Design, notes: Notes) -> tuple[Columns, Floats]:
    """The scaled columns and y, each less its fit on the columns that are adjusted for."""
    columns = standardize(design, "length", notes)
    if not len(columns.unpenalized):
        return columns, design.y
    fixed = columns.z[:, columns.unpenalized]
    basis = np.linalg.qr(fixed)[0]
    rest = columns.z - basis @ (basis.T @ columns.z)
    spanned = np.linalg.norm(rest, axis=0) < 1e-6
    warn_collinear(design, np.flatnonzero(spanned & columns.tested), notes)
    rest[:, spanned] = 0.0
    bare = replace(design, x=rest, fixed=design.fixed[:0])
    return standardize(bare, "length", Notes(quiet=True)), design.y - robust_fit(fixed, design.y)


@public
def kest(
    x: Predictors,
    y: Vector | None = None,
    path: Literal["lasso", "tau"] = "lasso",
    steps: int | None = None,
    permutations: int = 999,
    seed: Seed = None,
    *,
    variant: Literal["difference", "fisher"] = "difference",
    data: Table | None = None,
    adjust: ColumnSelection | None = None,
    n_jobs: int = 1,
    verbose: bool | None = None,
) -> KendallTest:
    r"""Kendall's significance test at each entry of a path, with permutation p-values.

    Parameters
    ----------
    x
        The predictors: a matrix or a frame, or a formula such as `"y ~ ."` with `data`.
    y
        The outcome, or its name in the frame `x`. Leave it out with a formula.
    path
        `"lasso"`, or `"tau"` for the path of `tau_lars`. Use `"tau"` when `y` has outliers, since
        they mislead the lasso's own selection.
    steps
        How many steps to test, drops included. By default the whole path, up to 20 steps.
    permutations
        How many for each step; at most ten million. No p-value is below `1 / (permutations + 1)`.
    seed
        The seed of whatever is random: an integer or a NumPy generator. `None` draws one. That is
        the default here, and the result records it.
    variant
        The form of the statistic: `"difference"` or `"fisher"`.
    data
        The frame that holds a formula's variables.
    adjust
        Covariates that are never penalized or tested: names, positions from 0, or a mask. `x` and
        `y` are replaced by their residuals on them.
    n_jobs
        The number of workers; -1 uses every core. The result does not depend on it.
    verbose
        Whether to show a progress bar. By default, only for long work at a terminal.

    Returns
    -------
    KendallTest
        `table` has a row for each entry or drop, with `step` counting from 1, `statistic` and
        `p_value`. `seed` repeats the run.

    Notes
    -----
    Let $a$ be Kendall's tau between the outcome and the fit at the next knot, and $b$ that for the
    fit without the entering variable. On the lasso path the second fit is the lasso on the earlier
    variables at the next knot; on the tau path it is the fit at this knot. The statistic is
    $a - b$. The `"fisher"` form is $\log((1 - a - b) / (1 - a + b)) / 2$, whose small values are
    the extreme ones. It is NaN at the first step, and where $a + |b| \ge 1$.

    The outcome is fitted on the active set by least absolute deviations. The residuals are permuted
    and added back, and the path is run again each time. Without `adjust` that is exact at the first
    step. Later steps are approximate.

    **Null hypothesis.** At each step, the errors of that robust fit on the active set are
    independent of the predictors.

    **Scale of lambda.** On the lasso path it is that of `lars`: columns have length 1, and the fit
    minimises `RSS / 2 + lambda |b|_1`. On the tau path the column `lambda` is no penalty: it holds
    the entering column's absolute tau with the residual.

    References
    ----------
    - Yin (2015). Robust significance testing in sparse and high dimensional linear models. Thesis,
      University of California, San Diego.

    The statistics are Yin's. The permutation p-values, and the tau path after its second step, are
    this project's own. They rest on simulation, and not on a published proof.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> test = ct.kest(x, y, path="tau", steps=1, permutations=99, seed=1)
    >>> test.table[["variable", "statistic", "p_value"]].round(2)
      variable  statistic  p_value
    0      ltg       0.41     0.01
    """
    path = options.choice("path", path, ("lasso", "tau"))
    variant = options.choice("variant", variant, ("difference", "fisher"))
    count = options.whole("permutations", permutations)
    if count > MAX_PERMUTATIONS:
        raise InputError(
            f"permutations is {count:,}, and the limit is {MAX_PERMUTATIONS:,}. Ask for fewer."
        )
    limit = DEFAULT_STEPS if steps is None else options.whole("steps", steps)
    shared_arguments = {
        "x": x,
        "y": y,
        "seed": seed,
        "data": data,
        "adjust": adjust,
        "n_jobs": n_jobs,
        "verbose": verbose,
    }
    request = admit("kest", shared_arguments, least_rows=LEAST_ROWS)
    design = request.design
    notes = request.notes
    seed = request.seed
    note_split_terms(design, notes)
    columns, outcome = _without_fixed(design, notes)
    scaled = TauDesign.of(columns.z, columns.usable)
    problem = least_squares(columns, outcome) if path == "lasso" else None
    knots = (
        tau_path(scaled, outcome, limit)
        if problem is None
        else follow_path(problem, "lasso", limit)
    )
    _warn_unused(design, columns, knots, notes)
    if steps is None and not knots.complete:
        notes.add(
            "steps_limited",
            f"Only the first {DEFAULT_STEPS} steps are tested. Pass steps for more.",
        )
    check_memory(
        TASK_SIZE * len(knots.actions) * count / PERMUTATIONS_PER_TASK,
        f"Planning {count:,} permutations",
        "Ask for fewer permutations or steps.",
    )
    test = Kest(scaled, problem, variant == "fisher")
    values = []
    tasks = []
    entry = 0
    active: list[int] = []
    for k, events in enumerate(knots.actions):
        values.append([np.nan] * len(events))
        for place, (kind, j) in enumerate(events):
            if kind != ENTER:
                active.remove(j)
                continue
            values[k][place] = observed = test.statistic(outcome, entry)
            if len(active) + len(design.fixed) + LEAST_ROWS > design.n:
                values[k][place] = np.nan
                notes.add(
                    "undefined_test",
                    "A test is NaN where the model leaves fewer than 4 residuals to permute.",
                )
            elif np.isnan(observed):
                notes.add(
                    "undefined_test",
                    "Fisher's form is NaN at the first step, and where the taus sum to 1 or more.",
                )
            else:
                fitted = robust_fit(columns.z[:, active], outcome)
                row = sum(map(len, values[:k])) + place
                # At the first step y itself is permuted, which keeps its ties exactly.
                base = fitted if active else np.zeros(design.n)
                shared = (entry, observed, base, outcome - base)
                for part in blocks(count, PERMUTATIONS_PER_TASK):
                    stream = np.array([seed, entry, part.start])
                    tasks.append((row, (*shared, stream, part.stop - part.start)))
            active.append(j)
            entry += 1
    found = steps_of(knots, values, np.zeros(len(knots.lambdas)), design, notes)
    counts = run_tasks(
        test.exceedances,
        [task for _, task in tasks],
        n_jobs=request.n_jobs,
        label="Permutations",
        verbose=request.verbose,
        processes=True,
    )
    extreme = np.where(np.isnan(found.statistic), np.nan, 1.0)
    np.add.at(extreme, np.array([row for row, _ in tasks], dtype=np.int64), counts)
    p_value = extreme / (count + 1)
    table = step_table(
        found, design, statistic=found.statistic, p_value=p_value, log_p=np.log(p_value)
    )
    return KendallTest(
        table=table.head(limit),
        variables=tested_names(design),
        path=path,
        variant=variant,
        permutations=count,
        seed=seed,
        notes=tuple(notes),
        data=design,
    )
