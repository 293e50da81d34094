"""CRAN's ``glassoscore`` and ``mbscore``."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from pycovtest.arraytypes import Floats, Mask
from pycovtest.cran.families import GLM_FAMILIES, GlmName
from pycovtest.cran.graph_results import GlassoScore, NeighbourhoodScore
from pycovtest.data import limits, options
from pycovtest.data.arrays import as_array
from pycovtest.data.design import Design
from pycovtest.data.prepare import with_outcome
from pycovtest.data.request import Request, admit, public
from pycovtest.data.rows import DEFAULT_FOLDS
from pycovtest.errors import InputError
from pycovtest.families import DEFAULT_FAMILY
from pycovtest.families.base import Outcome
from pycovtest.methods.graph.edge_scores import glasso_scores
from pycovtest.methods.graph.function import graph_columns
from pycovtest.methods.graph.tuning import Choice, glasso_lambda, neighbourhood_lambda
from pycovtest.methods.score.statistic import Recipe, score_table
from pycovtest.methods.score.table import MODEL, SANDWICH, SCORE
from pycovtest.solvers.glasso import Glasso
from pycovtest.solvers.model import Model
from pycovtest.solvers.penalized import Fit
from pycovtest.solvers.scaling import Columns, collinear_columns, leave_out_collinear
from pycovtest.typing import Adjustment, Folds, Seed, StatsmodelsFamily, Table
from pycovtest.workers import run_tasks

CRAN_SANDWICH = (
    "CRAN's sandwich variance is too large for pairs that are not in the fitted graph, so their "
    "p.sand is too large; p.model is not affected. Pass corrected=True for the right one."
)


def _admit(function: str, arguments: Mapping[str, Any], most: int) -> Request:
    """The limit on size is checked before x is copied, and again once its factors are coded."""

    def check_size(count: int) -> None:
        if count > most:
            raise InputError(
                f"{function} takes at most {most:,} columns, and x has {count:,}. Use fewer, or "
                "graph_test, which has no limit."
            )

    check_size(getattr(arguments["x"], "shape", (0,))[-1])
    request = admit(function, arguments, families=GLM_FAMILIES)
    check_size(request.design.p)
    return request


def _asked(subset: Any, design: Design, columns: Columns) -> Mask:
    """The pairs to test."""
    usable, d = columns.usable[: design.p], design.p
    asked = np.outer(usable, usable) & ~np.eye(d, dtype=bool)
    if subset is None:
        return asked
    mask = as_array(subset, "subset")
    if mask.shape != (d, d) or not np.isin(mask, (0, 1)).all():
        raise InputError(f"subset must be a {d} x {d} matrix of True and False, one for each pair.")
    if not (asked & mask.astype(bool)).any():
        raise InputError("subset marks no pair of different, usable columns. Mark at least one.")
    return asked & mask.astype(bool)


def _lambda_option(value: Any) -> float | str:
    if isinstance(value, str) and value.lower() in ("cv", "cv1se"):
        return value.lower()
    return options.number("lambda", value)


def _check_lambda(lambda_: float | str, request: Request, columns: Columns) -> None:
    """At lambda = 0, collinear columns are left out."""
    design = request.design
    request.check_folds(isinstance(lambda_, str))
    if lambda_ != 0:
        return
    if columns.usable[: design.p].sum() >= design.n:
        raise InputError("lambda = 0 needs more rows than columns. Use a positive lambda.")
    leave_out_collinear(design, columns, request.notes)


@public
def glassoscore(
    x: Table,
    lambda_: float | Literal["cv", "cv1se"],
    subset: Table | None = None,
    penalize_diagonal: bool = False,
    tol: float = 1e-8,
    *,
    corrected: bool = False,
    p_adjust: Adjustment | None = None,
    folds: Folds = DEFAULT_FOLDS,
    seed: Seed = 0,
    n_jobs: int = 1,
    verbose: bool | None = None,
) -> GlassoScore:
    r"""The penalized score test of each edge of the graphical lasso, as R's `glassoscore`.

    It takes at most 500 columns, and 10,000 nonzero parameters in the fit.

    Parameters
    ----------
    x
        The data, and not their covariance: a matrix or a frame, with a column for each node.
    lambda_
        The penalty: a number; `"cv"` for the least cross-validated error; or `"cv1se"` for the
        largest lambda within a standard error of that. The error is the normal deviance of the
        held-out rows.
    subset
        The pairs to test: a square mask, marked on either side of its diagonal. By default, all.
    penalize_diagonal
        Whether the diagonal of the inverse covariance is penalized too.
    tol
        Accepted as in R, and changes nothing: every fit is run to convergence.
    corrected
        Whether to mend CRAN's sandwich variance, which is too large for pairs that are not in the
        fitted graph. If not, a warning says so. The model's variance is not affected.
    p_adjust
        The correction for multiple tests: `"BH"`, `"BY"`, `"holm"`, `"hochberg"`, `"hommel"`,
        `"bonferroni"`, `"sidak"`, `"holm-sidak"` or `"none"`. It corrects `p_value` across the
        pairs; by default there is none.
    folds
        The folds of any cross-validation: their number, a label for each row, or a column's name.
    seed
        The seed of whatever is random: an integer or a NumPy generator. `None` draws one.
    n_jobs
        The number of workers; -1 uses every core. The result does not depend on it.
    verbose
        Whether to show a progress bar. By default, only for long work at a terminal.

    Returns
    -------
    GlassoScore
        `table` has a row for each pair, with `p_value` by the model's variance and `p_sand` by the
        sandwich. CRAN's fields are square matrices: `scores`, `p_model`, `p_sand`, the fitted
        covariance `w` and its inverse `wi`.

    Notes
    -----
    The score of the pair $(i, j)$ is $T = \sqrt{n} (W_{ij} - S_{ij})$, where $S$ is the covariance
    of the scaled columns, and $W$ the graphical lasso's estimate of it without that edge. $T^2$
    over its variance is referred to chi-square on 1 degree of freedom. The model's variance assumes
    normal data, and the sandwich does not.

    **Null hypothesis.** The score has mean 0: the penalized fit of the rest of the graph explains
    the pair's covariance. This depends on lambda, and for normal data is conditional independence
    only at lambda = 0.

    **Scale of lambda.** That of a correlation. The inverse covariance `K` minimises
    `-log det(K) + tr(S K) + lambda |K|_1`, by default without the diagonal in the penalty. As on
    CRAN, `S` is the correlation matrix times `((n - 1) / n)^2`.

    References
    ----------
    - Voorman, Shojaie and Witten (2014). Inference in high dimensions with the penalized score
      test. arXiv:1401.2678.
    - Friedman, Hastie and Tibshirani (2008). Sparse inverse covariance estimation with the
      graphical lasso. Biostatistics 9, 432-441.

    The first paper gives the general test, and only points to its use for graphs. The numbers are
    those of the R package lassoscore.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, _ = ct.datasets.load_diabetes()
    >>> table = ct.glassoscore(x, 0.1, corrected=True).table
    >>> table[["variable", "selected", "statistic", "p_value"]].head(2).round(3)
         variable  selected  statistic  p_value
    0  age -- sex      True      7.869    0.005
    1  age -- bmi     False      2.906    0.088
    """
    asked_for, corrected = _lambda_option(lambda_), options.flag("corrected", corrected)
    penalize_diagonal = options.flag("penalize_diagonal", penalize_diagonal)
    request = _admit(
        "glassoscore",
        {
            "x": x,
            "p_adjust": p_adjust,
            "folds": folds,
            "seed": seed,
            "n_jobs": n_jobs,
            "verbose": verbose,
        },
        limits.MAX_GLASSO_NODES,
    )
    design, notes, columns = request.design, request.notes, graph_columns(request, "sd")
    _check_lambda(asked_for, request, columns)
    n, d, kept = design.n, design.p, np.flatnonzero(columns.usable)
    asked, block = _asked(subset, design, columns), np.ix_(kept, kept)
    asked = np.triu(asked | asked.T)
    z = np.asfortranarray(columns.z[:, kept] * np.sqrt((n - 1) / n))
    if isinstance(asked_for, str):
        chosen = glasso_lambda(z, penalize_diagonal, asked_for, request)
    else:
        chosen = Choice(asked_for)
    fit = Glasso.fit(np.ascontiguousarray(z.T @ z / n), chosen.lambda_, penalize_diagonal)
    found = glasso_scores(
        fit, z, np.argwhere(asked[block]), corrected, request.n_jobs, request.verbose
    )
    matrices, (w, wi) = np.full((3, d, d), np.nan), np.full((2, d, d), np.nan)
    matrices[:, asked] = found
    matrices = np.where(asked.T, matrices.transpose(0, 2, 1), matrices)
    matrices[:, kept, kept] = 0.0
    w[block], wi[block] = fit.w, fit.precision
    if np.isnan(found).any() or (found[1:] <= 0).any():
        notes.warn(
            "undefined_test",
            "Some tests are NaN, as their variance is singular. Use a larger lambda.",
        )
    if not corrected and (asked & (wi == 0)).any():
        notes.warn("cran_sandwich", CRAN_SANDWICH)
    return GlassoScore(
        scores=matrices[0],
        scorevar_model=matrices[1],
        scorevar_sand=matrices[2],
        w=w,
        wi=wi,
        niter=fit.sweeps,
        **vars(chosen),
        corrected=corrected,
        nodes=design.names,
        pairs=np.argwhere(asked),
        selected=np.nan_to_num(wi) != 0,
        p_adjust=request.p_adjust,
        settings={"penalize_diagonal": penalize_diagonal},
        notes=tuple(notes),
        data=design,
    )


@public
def mbscore(
    x: Table,
    lambda_: float | Literal["cv", "cv1se"],
    subset: Table | None = None,
    tol: float = 1e-8,
    *,
    family: GlmName | StatsmodelsFamily = DEFAULT_FAMILY,
    resvar: float | None = None,
    maxit: int = 1000,
    corrected: bool = False,
    p_adjust: Adjustment | None = None,
    folds: Folds = DEFAULT_FOLDS,
    seed: Seed = 0,
    n_jobs: int = 1,
    verbose: bool | None = None,
) -> NeighbourhoodScore:
    r"""Score tests for neighbourhood selection, as R's `mbscore`.

    It runs `lassoscore` with each column in turn as the outcome, and the others as predictors. It
    takes at most 5,000 columns.

    Parameters
    ----------
    x
        The data, and not their covariance: a matrix or a frame, with a column for each node.
    lambda_
        The penalty, which all the regressions share: a number; `"cv"` for the least cross-validated
        error; or `"cv1se"` for the largest lambda within a standard error of that. The error is the
        held-out deviance, summed over the columns, or over 100 of them at random.
    subset
        The tests to make: a square mask, whose entry `[j, i]` is for column j as a predictor of
        column i. By default, all.
    tol
        Accepted as in R, and changes nothing: every fit is run to convergence.
    family
        The model of every column: `"gaussian"` (least squares), `"binomial"` or `"poisson"`.
    resvar
        One error variance for all the regressions, in least squares. By default each has its own
        `RSS / (n - nonzeros)`. In other families it is 1.
    maxit
        Accepted as in R, and changes nothing: every fit is run to convergence.
    corrected
        Whether to count the intercept among the fitted columns, in `resvar` and in the score's
        variance.
    p_adjust
        The correction for multiple tests: `"BH"`, `"BY"`, `"holm"`, `"hochberg"`, `"hommel"`,
        `"bonferroni"`, `"sidak"`, `"holm-sidak"` or `"none"`. It corrects `p_value` across the
        pairs; by default there is none.
    folds
        The folds of any cross-validation: their number, a label for each row, or a column's name.
    seed
        The seed of whatever is random: an integer or a NumPy generator. `None` draws one.
    n_jobs
        The number of workers; -1 uses every core. The result does not depend on it.
    verbose
        Whether to show a progress bar. By default, only for long work at a terminal.

    Returns
    -------
    NeighbourhoodScore
        `table` has a row for each ordered pair, with `node1` as the predictor of `node2`, `p_value`
        by the model's variance and `p_sand` by the sandwich. CRAN's fields `scores`, `p_model`,
        `p_sand` and `beta` are square matrices in the layout of `subset`, and are not symmetric.

    Notes
    -----
    The score of a column $x$ as a predictor of the column $y$ is $T = x'(\mu - y) / \sqrt{n}$,
    where $\mu$ is the lasso fit of $y$ on the remaining columns. $T^2$ over its variance is
    referred to chi-square on 1 degree of freedom.

    **Null hypothesis.** The score has mean 0: $x$ adds nothing to the penalized fit of $y$ on the
    rest. This depends on lambda, and for normal data is conditional independence only at lambda =
    0.

    **Scale of lambda.** It is glmnet's: columns are centred and scaled to `x'x = n`, and the fit
    minimises `-loglik / n + lambda |b|_1`, where `-loglik` is `RSS / 2` in least squares. The
    column that serves as the outcome keeps its own unit, so in least squares standardize `x` first
    if one lambda is to mean the same for all.

    References
    ----------
    - Voorman, Shojaie and Witten (2014). Inference in high dimensions with the penalized score
      test. arXiv:1401.2678.
    - Meinshausen and Bühlmann (2006). High-dimensional graphs and variable selection with the
      lasso. Annals of Statistics 34, 1436-1462.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, _ = ct.datasets.load_diabetes()
    >>> table = ct.mbscore(x / x.std(), 0.1).table
    >>> table[["variable", "selected", "statistic", "p_value"]].head(2).round(3)
         variable  selected  statistic  p_value
    0  age -> sex      True      8.602    0.003
    1  age -> bmi     False      1.120    0.290
    """
    asked_for, corrected = _lambda_option(lambda_), options.flag("corrected", corrected)
    request = _admit(
        "mbscore",
        {
            "x": x,
            "family": family,
            "p_adjust": p_adjust,
            "folds": folds,
            "seed": seed,
            "n_jobs": n_jobs,
            "verbose": verbose,
        },
        limits.MAX_NEIGHBOURHOOD_NODES,
    )
    design, notes = request.design, request.notes
    if resvar is not None and not design.family.has_sigma and resvar != 1:
        raise InputError(f"resvar is 1 in a {design.family} model. Leave it out.")
    known = None if resvar is None else options.number("resvar", resvar, positive=True)
    columns = graph_columns(request, "rms", ones=True)
    n, d = design.n, design.p
    _check_lambda(asked_for, request, columns)
    if len(sums := collinear_columns(design, columns)):
        notes.warn(
            "collinear_columns",
            f"Other columns span {design.quote(sums)}. As outcomes, such columns have no error, so "
            "their p-values reflect only the penalty. Leave one of each set out.",
        )
    limits.check_memory(12 * d * d, f"The results for {d:,} columns")
    asked, zeros = _asked(subset, design, columns), np.zeros(d + 1)
    # In least squares one Gram matrix serves every node, whichever outcome it is formed with.
    shared = Model(columns, design.family.likelihood(Outcome(columns.z[:, 0])), zeros).sharing()

    def model_of(i: int) -> Model:
        y = design.x[:, i]
        if not design.family.has_sigma:
            try:
                y = with_outcome(design, y, quiet=True).y
            except InputError as error:
                raise InputError(f"With column {design.names[i]!r} as y: {error}") from error
        likelihood = design.family.likelihood(Outcome(y))
        others = replace(columns, usable=columns.usable & (np.arange(d + 1) != i))
        return replace(shared, columns=others, likelihood=likelihood)

    nodes = np.flatnonzero(columns.usable[:d]).tolist()
    if isinstance(asked_for, str):
        chosen = neighbourhood_lambda(model_of, nodes, asked_for, request)
    else:
        chosen = Choice(asked_for)

    def node(i: int) -> Floats:
        fit = Fit.null(model_of(i)).at(n * chosen.lambda_)
        table = score_table(fit, np.flatnonzero(asked[:, i]), Recipe(corrected), verbose=False)
        if design.family.has_sigma:
            df = n - np.count_nonzero(fit.coef[:d]) - corrected
            table[MODEL] *= known or (2 * fit.local.loss / df if df > 0 else np.nan)
        return np.array([-table[SCORE], table[MODEL], table[SANDWICH], fit.coef[:d]])

    found = np.full((4, d, d), np.nan)
    done = run_tasks(
        node,
        nodes,
        n_jobs=request.n_jobs,
        label="Nodes",
        verbose=request.verbose,
        processes=True,
        only_if_long=True,
    )
    for i, values in zip(nodes, done, strict=True):
        found[:, :, i] = values
        found[:, i, i] = np.nan
    if np.isnan(found[1][asked]).any():
        notes.warn(
            "undefined_test",
            "Some tests are NaN: the fit without the column spans it. Use a larger lambda.",
        )
    return NeighbourhoodScore(
        scores=found[0],
        scorevar_model=found[1],
        scorevar_sand=found[2],
        beta=found[3],
        **vars(chosen),
        corrected=corrected,
        nodes=design.names,
        pairs=np.argwhere(asked),
        selected=np.nan_to_num(found[3]) != 0,
        p_adjust=request.p_adjust,
        settings={"family": design.family.name, "resvar": known},
        notes=tuple(notes),
        data=design,
    )
