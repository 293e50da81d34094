"""R's ``glmpath``, ``coxpath`` and ``lars.glm``."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pycovtest.cran.families import (
    COX,
    GLM_FAMILIES,
    LARS_GLM_FAMILIES,
    LOGISTIC,
    GlmName,
    LarsGlmName,
)
from pycovtest.cran.glm_fits import CoxPathFit, GlmPathFit, LarsGlmFit, survival_parts
from pycovtest.data import options
from pycovtest.data.arrays import as_series
from pycovtest.data.design import Design
from pycovtest.data.door import Request, admit, public
from pycovtest.data.outcomes import TIES
from pycovtest.data.predictors import select_columns
from pycovtest.errors import InputError
from pycovtest.methods.steps import NO_ENTRY
from pycovtest.notes import Notes
from pycovtest.r_names import label
from pycovtest.solvers.curved import Stops, follow_curve, stop_with_names, unused_collinear
from pycovtest.solvers.model import Model, model_of
from pycovtest.solvers.scaling import warn_collinear
from pycovtest.typing import ColumnSelection, Predictors, StatsmodelsFamily, Table, Ties, Vector


def path_model(design: Design, standardize: bool, lambda2: float, notes: Notes) -> Model:
    """The problem that ``glmpath`` solves. Its ridge falls on unpenalized columns too."""
    return model_of(design, "sd" if standardize else "raw", notes, lambda2, ridge_on_fixed=True)


def with_unpenalized(design: Design, subset: Any) -> Design:
    """Mark the columns of ``nopenalty_subset``."""
    if subset is None:
        return design
    fixed = select_columns(subset, design.coding, "nopenalty_subset")
    if len(fixed) == design.p:
        raise InputError("nopenalty_subset names every column, so there is no path. Name fewer.")
    return replace(design, fixed=fixed)


def _stops(
    design: Design, steps: Any, norm: Any, lambda_: Any, variables: Any, wide: float
) -> Stops:
    n, p = design.n, design.p
    return Stops(
        10 * min(n, p) if steps is None else options.whole("max_steps", steps),
        np.inf if norm is None else options.number("max_norm", norm, positive=True, infinite=True),
        wide * (p >= n) if lambda_ is None else options.number("min_lambda", lambda_),
        options.number("max_vars", variables, positive=True, infinite=True),
    )


def fit_curve(
    design: Design, standardize: bool, lambda2: float, stops: Stops, notes: Notes
) -> GlmPathFit | CoxPathFit:
    """Follow the path, and lay it out in R's fields."""
    model = path_model(design, standardize, lambda2, notes)
    path, columns, n, p = follow_curve(model, stops), model.columns, design.n, design.p
    warn_collinear(design, unused_collinear(model, path), notes)
    if stop := stop_with_names(design, model, path):
        notes.warn("path_ends", stop)
    elif not path.actions and path.complete:
        notes.warn("no_entry", NO_ENTRY)
    elif not path.complete:
        notes.add(
            "path_cut", f"A stopping argument ends the path at lambda = {path.lambdas[-1]:.4g}."
        )
    coef = path.dense(columns.z.shape[1])
    slopes = coef[:, :p] / columns.scale
    actions = [*path.signed_actions(), []]
    actions[0] = [int(j) + 1 for j in np.sort(columns.unpenalized) if j < p] + actions[0]
    df = (slopes != 0).sum(axis=1) + model.likelihood.has_intercept
    fields: dict[str, Any] = {
        "family": design.family.name,
        "lambda_": path.lambdas,
        "lambda2": lambda2,
        "df": df,
        "actions": actions,
        "meanx": columns.center,
        "sdx": columns.scale,
        "nopenalty_subset": design.fixed + 1 if len(design.fixed) else None,
        "standardize": standardize,
        "coding": design.coding,
        "notes": tuple(notes),
        "data": design,
    }
    fit = model.likelihood.minus_twice_loglik(path.losses)
    criteria = {"aic": fit + 2 * df, "bic": fit + np.log(n) * df}
    if design.family.is_survival:
        return CoxPathFit(
            corr=path.gradients,
            b_corrector=slopes,
            loglik=-fit / 2,
            method=design.outcome.ties,
            **criteria,
            **fields,
        )
    intercept = coef[:, p] + model.likelihood.baseline - slopes @ columns.center
    return GlmPathFit(
        corr=np.roll(path.gradients, 1, axis=1),
        b_corrector=np.column_stack([intercept, slopes]),
        deviance=2 * path.losses,
        weight=np.ones(n) if design.outcome.weights is None else design.outcome.weights,
        offset=np.zeros(n) if design.outcome.offset is None else design.outcome.offset,
        **criteria,
        **fields,
    )


def admit_glm(function: str, arguments: Mapping[str, Any]) -> Request:
    """Check x and y, which R also takes as a list named ``data``, and R's ``weight``."""
    x, y, data = arguments["x"], arguments["y"], arguments["data"]
    if data is not None:
        if x is not None or not isinstance(data, dict) or not {"x", "y"} <= set(data):
            raise InputError('Pass either x and y, or data={"x": ..., "y": ...}.')
        x, y = data["x"], data["y"]
    renamed = {"x": x, "y": y, "data": None, "weights": arguments["weight"]}
    return admit(function, {**arguments, **renamed}, families=GLM_FAMILIES, as_glmpath=True)


def admit_cox(function: str, arguments: Mapping[str, Any]) -> Request:
    """Check R's list of x, time and status, and its ``method`` for ties."""
    data, ties = arguments["data"], options.choice("method", arguments["method"], TIES)
    x, time, status = (data, None, None) if isinstance(data, Design) else survival_parts(data)
    renamed = {"x": x, "y": time, "status": status, "data": None, "family": COX, "ties": ties}
    return admit(function, {**arguments, **renamed})


def _with_classes(fit: GlmPathFit, design: Design, y: Any) -> GlmPathFit:
    if not design.family.has_classes or y is None or isinstance(y, str):
        return fit
    values = as_series(y, "y")
    classes = (label(values.iloc[int(np.argmax(design.y == k))]) for k in (0, 1))
    return replace(fit, classes=tuple({"TRUE": "1", "FALSE": "0"}.get(c, c) for c in classes))


@public
def glmpath(
    x: Predictors | None = None,
    y: Vector | None = None,
    data: Mapping[str, Any] | None = None,
    nopenalty_subset: ColumnSelection | None = None,
    family: GlmName | StatsmodelsFamily = LOGISTIC,
    weight: Vector | None = None,
    offset: Vector | None = None,
    lambda2: float = 1e-5,
    max_steps: int | None = None,
    max_norm: float | None = None,
    min_lambda: float | None = None,
    max_vars: float = np.inf,
    max_arclength: float = np.inf,
    frac_arclength: float = 1,
    add_newvars: int = 1,
    bshoot_threshold: float = 0.1,
    relax_lambda: float = 1e-8,
    standardize: bool = True,
    eps: float = 2.2e-16,
    trace: bool = False,
    *,
    event: object = None,
) -> GlmPathFit:
    """The lasso path of a generalized linear model, as R's ``glmpath`` but with exact knots.

    Columns get standard deviation 1, and the fit minimises
    -loglik + lambda |b|_1 + lambda2 |b|^2 / 2.

    Parameters
    ----------
    x, y : array or frame, and vector
    nopenalty_subset : names, positions from 0, or a mask
        Columns with no L1 penalty.
    family : "binomial", "poisson" or "gaussian"
    weight, offset : vectors, optional
    max_steps, max_norm, min_lambda, max_vars
        End the path after this many knots, at the first knot whose L1 norm or number of variables
        reaches this, or at this lambda.
    event : optional
        The class of a binomial y that counts as 1. By default it is the later one.
    max_arclength, frac_arclength, add_newvars, bshoot_threshold, relax_lambda, eps, trace
        These steer R's approximation. They are accepted, and change nothing.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> ct.glmpath(x, y > 140).table["variable"].tolist()[:3]
    ['ltg', 'bmi', 'map']
    """
    design = with_unpenalized(admit_glm("glmpath", locals()).design, nopenalty_subset)
    stops = _stops(design, max_steps, max_norm, min_lambda, max_vars, 1e-6)
    lambda2, standardize = (
        options.number("lambda2", lambda2),
        options.flag("standardize", standardize),
    )
    fit = fit_curve(design, standardize, lambda2, stops, Notes(design.notes))
    assert isinstance(fit, GlmPathFit)
    return _with_classes(fit, design, y if data is None else data["y"])


@public
def coxpath(
    data: Table,
    nopenalty_subset: ColumnSelection | None = None,
    method: Ties = "breslow",
    lambda2: float = 1e-5,
    max_steps: int | None = None,
    max_norm: float | None = None,
    min_lambda: float | None = None,
    max_vars: float = np.inf,
    max_arclength: float = np.inf,
    frac_arclength: float = 1,
    add_newvars: int = 1,
    bshoot_threshold: float = 0.1,
    relax_lambda: float = 1e-7,
    approx_Gram: bool = False,
    standardize: bool = True,
    eps: float = 2.2e-16,
    trace: bool = False,
    *,
    event: object = None,
) -> CoxPathFit:
    """The lasso path of a Cox model, as R's ``coxpath`` but with exact knots.

    ``data`` is ``{"x": ..., "time": ..., "status": ...}``, or a frame with columns time and
    status. ``method`` handles ties: "breslow" or "efron". The rest is as in `glmpath`.

    Examples
    --------
    >>> import pycovtest as ct
    >>> ct.coxpath(ct.datasets.load_veteran()).table["variable"][0]
    'karno'
    """
    design = with_unpenalized(admit_cox("coxpath", locals()).design, nopenalty_subset)
    stops = _stops(design, max_steps, max_norm, min_lambda, max_vars, 1e-3)
    lambda2, standardize = (
        options.number("lambda2", lambda2),
        options.flag("standardize", standardize),
    )
    fit = fit_curve(design, standardize, lambda2, stops, Notes(design.notes))
    assert isinstance(fit, CoxPathFit)
    return fit


@public
def lars_glm(
    x: Predictors,
    y: Vector,
    status: Vector | None = None,
    family: LarsGlmName = LOGISTIC,
    standardize: bool = True,
    frac_arclength: float = 0.1,
    *,
    event: object = None,
) -> LarsGlmFit:
    """A logistic or Cox path for `covTest`, as covTest's ``lars.glm``.

    It is `glmpath`, or `coxpath` with Breslow's ties, at lambda2 = 0. For Cox, y holds the times.
    ``frac_arclength`` steers R's approximation; it is accepted, and changes nothing.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> ct.lars_glm(x, y > 140).act[:3]
    [[9], [3], [4]]
    """
    design = admit("lars_glm", locals(), families=LARS_GLM_FAMILIES).design.having(ties="breslow")
    standardize, notes = options.flag("standardize", standardize), Notes(design.notes)
    path = fit_curve(design, standardize, 0.0, _stops(design, None, None, 0, np.inf, 0), notes)
    if isinstance(path, GlmPathFit):
        path = _with_classes(path, design, y)
    return LarsGlmFit(pathobj=path, notes=path.notes, data=design)
