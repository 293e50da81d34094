"""Tau-LARS and Kendall's significance test."""

from dataclasses import replace
from typing import Literal

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.data import options
from pycovtest.data.design import Design
from pycovtest.data.door import admit, public
from pycovtest.data.limits import MAX_PERMUTATIONS, check_memory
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
    """Least angle regression with Kendall's tau, which outliers in y cannot mislead.

    The column with the largest |tau| with y enters first. The fit then moves along the
    equiangular direction of the active columns, until a waiting column's |tau| with the residual
    reaches the mean of theirs. The first two steps are Yin's (2015); the rest is our extension.
    Tau is tau-a, so ties count 0. The intercept is the median of the residual.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> ct.tau_lars(x, y, max_steps=3).table["variable"].tolist()
    ['ltg', 'bmi', 'map']
    """
    request = admit("tau_lars", locals(), least_rows=LEAST_ROWS)
    design, notes = request.design, request.notes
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
    """Kendall's significance test at each entry of a path, with permutation p-values.

    The statistic is tau(y, fit at the next knot) - tau(y, fit without the entering variable). On
    the "lasso" path the second fit is the lasso on the earlier variables, at the next knot; on the
    "tau" path (`tau_lars`) it is the fit at this knot. Use "tau" when y has outliers, since they
    mislead the lasso's own selection.

    The null hypothesis is that the variables already in the model hold every signal. Residuals of
    a robust fit on them are permuted, and the path is run again each time. That is exact at the
    first step and approximate after it.

    Parameters
    ----------
    x, y, data, adjust
        As in `covariance_test`.
    steps : int, optional
        By default the whole path, up to 20 steps.
    permutations : int
        For each step; at most ten million.
    seed : int, optional
        By default one is drawn, and recorded in the result.
    variant : "difference" or "fisher"
        Fisher's is log((1 - new - old) / (1 - new + old)) / 2, for the two taus. It is NaN at the
        first step, and where new + old >= 1.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> ct.kest(x, y, path="tau", steps=1, permutations=99, seed=1).table["p_value"].round(2).item()
    0.01
    """
    path = options.choice("path", path, ("lasso", "tau"))
    variant = options.choice("variant", variant, ("difference", "fisher"))
    count = options.whole("permutations", permutations)
    if count > MAX_PERMUTATIONS:
        raise InputError(
            f"permutations is {count:,}, and the limit is {MAX_PERMUTATIONS:,}. Ask for fewer."
        )
    limit = DEFAULT_STEPS if steps is None else options.whole("steps", steps)
    request = admit("kest", locals(), least_rows=LEAST_ROWS)
    design, notes, seed = request.design, request.notes, request.seed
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
    test, values, tasks, entry = Kest(scaled, problem, variant == "fisher"), [], [], 0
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
