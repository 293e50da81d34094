"""Tests for graphs: CRAN's ``glassoscore`` and ``mbscore``, and the covariance test."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Mask
from pycovtest.errors import InputError, Notes
from pycovtest.inference.glasso_score import glasso_scores
from pycovtest.inference.multiplicity import adjustment
from pycovtest.inference.score import MODEL, SANDWICH, SCORE, Recipe, score_table
from pycovtest.inference.spanning_tree import merges
from pycovtest.inputs import limits, options
from pycovtest.inputs.arrays import as_array
from pycovtest.inputs.design import Design, predictors_only, with_outcome
from pycovtest.inputs.outcomes import family_name
from pycovtest.inputs.r_names import public
from pycovtest.parallel import check_jobs, run_tasks
from pycovtest.paths.glasso import Glasso
from pycovtest.paths.likelihoods import GLM_FAMILIES, Gaussian
from pycovtest.paths.model import Model
from pycovtest.paths.penalized import Fit
from pycovtest.paths.scaling import Columns, Unit, leave_out_collinear, standardize
from pycovtest.results.graphs import GlassoScore, NeighbourhoodScore
from pycovtest.results.path_tests import GraphTest

CRAN_SANDWICH = (
    "CRAN's sandwich variance is too large for pairs that are not in the fitted graph, so their "
    "p.sand is too large; p.model is not affected. Pass corrected=True for the right one."
)


def _nodes(
    x: Any, unit: Unit, most: float, name: str, ones: bool = False
) -> tuple[Design, Columns, Notes]:
    def check_size(count: int) -> None:
        if count > most:
            raise InputError(
                f"{name} takes at most {most:,} columns, and x has {count:,}. Use fewer, or "
                "graph_test, which has no limit."
            )

    check_size(getattr(x, "shape", (0,))[-1])
    design = predictors_only(x)
    check_size(design.p)
    notes = Notes(design.notes)
    if design.n == design.p and np.allclose(design.x[:50, :50], design.x[:50, :50].T, atol=0):
        notes.warn(
            "x is symmetric, like a covariance matrix. It is read as data, a row for each case."
        )
    columns = standardize(design, unit, notes, ones=ones)
    if columns.usable[: design.p].sum() < 2:
        raise InputError("A graph needs at least two columns that vary and differ. Pass more.")
    return design, columns, notes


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


def _check_unpenalized(level: float, design: Design, columns: Columns) -> None:
    if level == 0 and columns.usable[: design.p].sum() >= design.n:
        raise InputError("lambda = 0 needs more rows than columns. Use a positive lambda.")


@public
def glassoscore(
    x: Any,
    lambda_: float,
    subset: Any = None,
    penalize_diagonal: bool = False,
    tol: float = 1e-8,
    *,
    corrected: bool = False,
    p_adjust: str | None = None,
    n_jobs: int = 1,
    verbose: bool | None = None,
) -> GlassoScore:
    """The penalized score test of each edge of the graphical lasso, with CRAN's numbers.

    x is the data, not their covariance. Columns are standardized, so lambda is on the scale of a
    correlation. The score of a pair is sqrt(n) (W - S), for the fit without that edge. The limits
    are 500 columns, and 10,000 nonzero parameters in the fit.

    Parameters
    ----------
    subset : (d, d) mask, optional
        The pairs to test, marked on either side of the diagonal.
    tol
        Accepted, and changes nothing: fits converge to 1e-11.
    corrected : bool
        Mend CRAN's sandwich variance for pairs that are not in the fitted graph.
    p_adjust, n_jobs, verbose
        As in `score_test`.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, _ = ct.datasets.load_diabetes()
    >>> table = ct.glassoscore(x, 0.1, corrected=True).table
    >>> table.loc[table["log_p"].idxmin(), "variable"]
    'tc -- ldl'
    """
    level, corrected = options.number("lambda", lambda_), options.flag("corrected", corrected)
    penalize_diagonal, method = (
        options.flag("penalize_diagonal", penalize_diagonal),
        adjustment(p_adjust),
    )
    design, columns, notes = _nodes(x, "sd", limits.MAX_GLASSO_NODES, "glassoscore")
    _check_unpenalized(level, design, columns)
    if level == 0:
        leave_out_collinear(design, columns, notes)
    n, d, kept = design.n, design.p, np.flatnonzero(columns.usable)
    asked, block = _asked(subset, design, columns), np.ix_(kept, kept)
    asked = np.triu(asked | asked.T)
    z = np.asfortranarray(columns.z[:, kept] * np.sqrt((n - 1) / n))
    fit = Glasso.fit(np.ascontiguousarray(z.T @ z / n), level, penalize_diagonal)
    found = glasso_scores(fit, z, np.argwhere(asked[block]), corrected, check_jobs(n_jobs), verbose)
    matrices, (w, wi) = np.full((3, d, d), np.nan), np.full((2, d, d), np.nan)
    matrices[:, asked] = found
    matrices = np.where(asked.T, matrices.transpose(0, 2, 1), matrices)
    matrices[:, kept, kept] = 0.0
    w[block], wi[block] = fit.w, fit.precision
    if np.isnan(found).any() or (found[1:] <= 0).any():
        notes.warn("Some tests are NaN, as their variance is singular. Use a larger lambda.")
    if not corrected and (asked & (wi == 0)).any():
        notes.warn(CRAN_SANDWICH)
    return GlassoScore(
        scores=matrices[0],
        scorevar_model=matrices[1],
        scorevar_sand=matrices[2],
        w=w,
        wi=wi,
        niter=fit.sweeps,
        lambda_=level,
        corrected=corrected,
        nodes=design.names,
        pairs=np.argwhere(asked),
        selected=np.nan_to_num(wi) != 0,
        p_adjust=method,
        settings={"penalize_diagonal": penalize_diagonal},
        notes=tuple(notes),
        data=design,
    )


@public
def mbscore(
    x: Any,
    lambda_: float,
    subset: Any = None,
    tol: float = 1e-8,
    *,
    family: Any = "gaussian",
    resvar: float | None = None,
    maxit: int = 1000,
    corrected: bool = False,
    p_adjust: str | None = None,
    n_jobs: int = 1,
    verbose: bool | None = None,
) -> NeighbourhoodScore:
    """Neighbourhood selection, with CRAN's numbers: `lassoscore` of each column on the others.

    Column i of each matrix is for column i of x as the outcome, on its own scale, so the matrices
    are not symmetric. ``subset`` is a (d, d) mask in the same layout. The limit is 5,000 columns.
    The other arguments are those of `lassoscore` and `score_test`.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, _ = ct.datasets.load_diabetes()
    >>> ct.mbscore(x / x.std(), 0.1).p_model.shape
    (10, 10)
    """
    level, corrected = options.number("lambda", lambda_), options.flag("corrected", corrected)
    family, method = family_name(family, (*GLM_FAMILIES,)), adjustment(p_adjust)
    if resvar is not None and family != "gaussian":
        raise InputError(f"resvar is 1 in a {family} model. Leave it out.")
    known = None if resvar is None else options.number("resvar", resvar, positive=True)
    design, columns, notes = _nodes(x, "rms", limits.MAX_NEIGHBOURHOOD_NODES, "mbscore", ones=True)
    n, d = design.n, design.p
    _check_unpenalized(level, design, columns)
    leave_out_collinear(design, columns, notes)
    limits.check_memory(12 * d * d, f"The results for {d:,} columns")
    asked, zeros = _asked(subset, design, columns), np.zeros(d + 1)
    gram = Model(columns, Gaussian(columns.z[:, 0], None, None), zeros).sharing().shared_gram

    def node(i: int) -> Floats:
        y = design.x[:, i]
        if family != "gaussian":
            try:
                y = with_outcome(design, y, family, quiet=True).y
            except InputError as error:
                raise InputError(f"With column {design.names[i]!r} as y: {error}") from error
        likelihood = GLM_FAMILIES[family](y, None, None)
        others = replace(columns, usable=columns.usable & (np.arange(d + 1) != i))
        fit = Fit.null(
            Model(others, likelihood, zeros, gram if likelihood.is_quadratic else None)
        ).at(n * level)
        table = score_table(fit, np.flatnonzero(asked[:, i]), Recipe(corrected), verbose=False)
        if likelihood.is_quadratic:
            df = n - np.count_nonzero(fit.coef[:d]) - corrected
            table[MODEL] *= known or (2 * fit.local.loss / df if df > 0 else np.nan)
        return np.array([-table[SCORE], table[MODEL], table[SANDWICH], fit.coef[:d]])

    nodes = np.flatnonzero(columns.usable[:d]).tolist()
    found = np.full((4, d, d), np.nan)
    done = run_tasks(
        node,
        nodes,
        n_jobs=check_jobs(n_jobs),
        label="Nodes",
        verbose=verbose,
        processes=True,
        only_if_long=True,
    )
    for i, values in zip(nodes, done, strict=True):
        found[:, :, i] = values
        found[:, i, i] = np.nan
    if np.isnan(found[1][asked]).any():
        notes.warn("Some tests are NaN: the fit without the column spans it. Use a larger lambda.")
    return NeighbourhoodScore(
        scores=found[0],
        scorevar_model=found[1],
        scorevar_sand=found[2],
        beta=found[3],
        lambda_=level,
        corrected=corrected,
        nodes=design.names,
        pairs=np.argwhere(asked),
        selected=np.nan_to_num(found[3]) != 0,
        p_adjust=method,
        settings={"family": family, "resvar": known},
        notes=tuple(notes),
        data=design,
    )


@public
def graph_test(x: Any, steps: int | None = None, *, verbose: bool | None = None) -> GraphTest:
    """The covariance test along the graphical lasso path (G'Sell, Taylor and Tibshirani).

    The knots are the absolute correlations at which two components of the graph merge, and the
    statistic is n lambda_k (lambda_k - lambda_{k+1}). The null hypothesis is that the components so
    far are independent. ``p_value`` is against Exp(1). The j-th null step is Exp(1/j), which
    ``p_value_k`` uses as if every step were null, and ``select("tail_stop")`` uses properly.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, _ = ct.datasets.load_diabetes()
    >>> ct.graph_test(x, steps=2).table["variable"].tolist()
    ['tc -- ldl', 'hdl -- tch']
    """
    count = None if steps is None else options.whole("steps", steps)
    design, columns, notes = _nodes(x, "length", np.inf, "graph_test")
    edges, correlations = merges(columns.z, np.flatnonzero(columns.usable), verbose)
    knots, names = np.abs(correlations), np.array(design.names, dtype=object)
    statistic = design.n * knots * (knots - np.append(knots[1:], np.nan))
    step = np.arange(1, len(knots) + 1)
    if count is None or count >= len(knots):
        notes.add("The last merge has no knot after it, so its test is NaN.")
    table = {
        "step": step,
        "action": np.full(len(step), "enter", dtype=object),
        "variable": names[edges[:, 0]] + " -- " + names[edges[:, 1]],
        "node1": names[edges[:, 0]],
        "node2": names[edges[:, 1]],
        "correlation": correlations,
        "lambda": knots,
        "statistic": statistic,
        "p_value": np.exp(-statistic),
        "log_p": -statistic,
        "p_value_k": np.exp(-step * statistic),
    }
    return GraphTest(
        table=pd.DataFrame(table).iloc[:count],
        variables=(),
        n=design.n,
        nodes=design.names,
        notes=tuple(notes),
        data=design,
    )
