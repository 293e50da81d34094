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
from pycovtest.data.outcomes import TIES
from pycovtest.data.predictors import select_columns
from pycovtest.data.request import Request, admit, public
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
    # CRAN's path goes on through separation, stops once it has nearly n coefficients, and counts
    # steps between the knots towards max_steps.
    is_saturated = p >= n and df.max() >= n - 1
    is_out_of_steps = not path.complete and len(path.actions) >= stops.steps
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
        "ends_unlike_cran": bool(stop or is_saturated or is_out_of_steps),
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


def _are_equal(one: Any, other: Any) -> bool:
    return one is other or np.array_equal(np.asarray(one), np.asarray(other))


def admit_glm(function: str, arguments: Mapping[str, Any]) -> Request:
    """Check x and y, which R also takes as a list named ``data``, and R's ``weight``."""
    x, y, data = arguments["x"], arguments["y"], arguments["data"]
    notes = Notes()
    if data is not None:
        if not isinstance(data, dict) or not {"x", "y"} <= set(data):
            raise InputError('Pass either x and y, or data={"x": ..., "y": ...}.')
        for name in ("x", "y"):
            if arguments[name] is not None and not _are_equal(arguments[name], data[name]):
                options.warn_unused(name, "as on CRAN, that of data takes its place", notes)
        x, y = data["x"], data["y"]
    renamed = {"x": x, "y": y, "data": None, "weights": arguments["weight"]}
    request = admit(function, {**arguments, **renamed}, families=GLM_FAMILIES, as_glmpath=True)
    request.notes.extend(notes)
    return request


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
    """The lasso path of a generalized linear model, as R's `glmpath` but with exact knots.

    Parameters
    ----------
    x
        The predictors: a matrix or a frame.
    y
        The outcome, or its name in the frame `x`.
    data
        In place of `x` and `y`, as in R: a dictionary with the keys `"x"` and `"y"`. If those
        are given too, it comes first.
    nopenalty_subset
        Columns with no L1 penalty: names, positions from 0, or a mask. The field of this name in
        the result counts from 1, as in R.
    family
        The model: `"binomial"`, `"poisson"` or `"gaussian"`, with its canonical link.
    weight
        A weight for each row; by default 1. As in R, it does not enter the scaling of the columns.
    offset
        A known term of the linear predictor: a value for each row, or a column's name.
    lambda2
        The ridge penalty, which also falls on `nopenalty_subset`. The default is R's, and has next
        to no effect.
    max_steps
        Stop after this many steps; by default, `10 min(n, p)`.
    max_norm
        Stop at the first knot where the L1 norm of the penalized, scaled coefficients reaches this.
        By default there is no limit.
    min_lambda
        Stop at this lambda. By default it is 0, or 1e-6 unless there are more rows than columns.
    max_vars
        Stop at the first knot where this many penalized coefficients are nonzero.
    max_arclength
        Accepted as in R, and changes nothing.
    frac_arclength
        Accepted as in R, and changes nothing.
    add_newvars
        Accepted as in R, and changes nothing.
    bshoot_threshold
        Accepted as in R, and changes nothing.
    relax_lambda
        Accepted as in R, and changes nothing.
    standardize
        Whether to scale the columns to standard deviation 1.
    eps
        Accepted as in R, and changes nothing.
    trace
        Accepted as in R, and changes nothing.
    event
        The value that marks an event in a binary outcome or a status; by default the later one.

    Returns
    -------
    GlmPathFit
        `table` has a row for each entry or drop, with `step` counting from 1. `b_corrector` has the
        coefficients on the scale of `x`, at each knot and at the end of the path, with the
        intercept first. `actions` numbers the columns from 1, and a drop is negative. In `coef` and
        `predict`, step 1 is the first knot, where every penalized coefficient is 0.

    Notes
    -----
    Each knot is solved for, where R approximates it and adds rows in between, so the steps are not
    numbered as R's are. Between knots, `coef` and `predict` interpolate linearly. The path ends
    early, with a warning, where the fit stops existing, as under separation. There and on wide
    data R's ends elsewhere, so a fraction of the path is another model, and `predict` warns.

    **Scale of lambda.** Columns have standard deviation 1, unless `standardize` is off, and the fit
    minimises `-loglik + lambda |b|_1 + lambda2 |b|^2 / 2`, where `-loglik` is `RSS / 2` in least
    squares. Without weights, that is `sqrt(n (n - 1))` times the lambda of glmnet and `score_test`.

    References
    ----------
    - Park and Hastie (2007). L1-regularization path algorithm for generalized linear models. JRSS B
      69, 659-677.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> ct.glmpath(x, y > 140).table[["variable", "lambda", "df", "aic"]].head(3).round(1)
      variable  lambda  df    aic
    0      ltg   104.7   1  614.7
    1      bmi    99.3   2  606.7
    2      map    53.7   3  516.3
    """
    request = admit_glm(
        "glmpath",
        {
            "x": x,
            "y": y,
            "data": data,
            "family": family,
            "weight": weight,
            "offset": offset,
            "event": event,
        },
    )
    design = with_unpenalized(request.design, nopenalty_subset)
    stops = _stops(design, max_steps, max_norm, min_lambda, max_vars, 1e-6)
    lambda2, standardize = (
        options.number("lambda2", lambda2),
        options.flag("standardize", standardize),
    )
    fit = fit_curve(design, standardize, lambda2, stops, request.notes)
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
    """The lasso path of a Cox model, as R's `coxpath` but with exact knots.

    Parameters
    ----------
    data
        A frame with the columns `time` and `status` beside the predictors, or a dictionary with the
        keys `"x"`, `"time"` and `"status"`.
    nopenalty_subset
        Columns with no L1 penalty: names, positions from 0, or a mask. The field of this name in
        the result counts from 1, as in R.
    method
        How tied times are treated: `"breslow"` or `"efron"`.
    lambda2
        The ridge penalty, which also falls on `nopenalty_subset`. The default is R's, and has next
        to no effect.
    max_steps
        Stop after this many steps; by default, `10 min(n, p)`.
    max_norm
        Stop at the first knot where the L1 norm of the penalized, scaled coefficients reaches this.
        By default there is no limit.
    min_lambda
        Stop at this lambda. By default it is 0, or 1e-3 unless there are more rows than columns.
    max_vars
        Stop at the first knot where this many penalized coefficients are nonzero.
    max_arclength
        Accepted as in R, and changes nothing.
    frac_arclength
        Accepted as in R, and changes nothing.
    add_newvars
        Accepted as in R, and changes nothing.
    bshoot_threshold
        Accepted as in R, and changes nothing.
    relax_lambda
        Accepted as in R, and changes nothing.
    approx_Gram
        Accepted as in R, and changes nothing.
    standardize
        Whether to scale the columns to standard deviation 1.
    eps
        Accepted as in R, and changes nothing.
    trace
        Accepted as in R, and changes nothing.
    event
        The value that marks an event in a binary outcome or a status; by default the later one.

    Returns
    -------
    CoxPathFit
        `table` has a row for each entry or drop, with `step` counting from 1. `b_corrector` has the
        coefficients on the scale of `x`, at each knot and at the end of the path. `actions` numbers
        the columns from 1, and a drop is negative. In `coef` and `predict`, step 1 is the first
        knot, where every penalized coefficient is 0.

    Notes
    -----
    Each knot is solved for, where R approximates it and adds rows in between, so the steps are not
    numbered as R's are. Between knots, `coef` and `predict` interpolate linearly. The path ends
    early, with a warning, where the fit stops existing, as under separation. There and on wide
    data R's ends elsewhere, so a fraction of the path is another model, and `predict` warns.

    **Scale of lambda.** Columns have standard deviation 1, unless `standardize` is off, and the fit
    minimises `-loglik + lambda |b|_1 + lambda2 |b|^2 / 2`, with the partial likelihood. That is
    `sqrt(n (n - 1))` times the lambda of glmnet and `score_test`.

    References
    ----------
    - Park and Hastie (2007). L1-regularization path algorithm for generalized linear models. JRSS B
      69, 659-677.

    Examples
    --------
    >>> import pycovtest as ct
    >>> veteran = ct.datasets.load_veteran()
    >>> ct.coxpath(veteran).table[["variable", "lambda"]].head(3).round(1)
                variable  lambda
    0              karno    60.9
    1      celltypeadeno    27.7
    2  celltypesmallcell    22.5
    """
    design = with_unpenalized(
        admit_cox("coxpath", {"data": data, "method": method, "event": event}).design,
        nopenalty_subset,
    )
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
    """A logistic or Cox path for `covTest`, as `lars.glm` in R's covTest.

    Parameters
    ----------
    x
        The predictors: a matrix or a frame.
    y
        The binary outcome, or for Cox the times.
    status
        For Cox, where `y` holds the times: 1 for an event, and 0 for a censored time.
    family
        The model: `"binomial"` or `"cox"`.
    standardize
        Whether to scale the columns to standard deviation 1.
    frac_arclength
        Accepted as in R, and changes nothing.
    event
        The value that marks an event in a binary outcome or a status; by default the later one.

    Returns
    -------
    LarsGlmFit
        `table` has a row for each entry or drop, with `step` counting from 1. `beta` has the
        coefficients at each knot, on the scale of `x`. `act` numbers the columns from 1, and a drop
        is negative. `pathobj` is the whole path.

    Notes
    -----
    This is `glmpath`, or `coxpath` with Breslow's ties, with no ridge. The knots are exact, where R
    approximates them.

    **Scale of lambda.** Columns have standard deviation 1, unless `standardize` is off, and the fit
    minimises `-loglik + lambda |b|_1`. That is `sqrt(n (n - 1))` times the lambda of glmnet and
    `score_test`.

    References
    ----------
    - Park and Hastie (2007). L1-regularization path algorithm for generalized linear models. JRSS B
      69, 659-677.
    - Lockhart, Taylor, Tibshirani and Tibshirani (2014). A significance test for the lasso. Annals
      of Statistics 42, 413-468. arXiv:1301.7161.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> ct.lars_glm(x, y > 140).table[["variable", "number", "lambda"]].head(3).round(1)
      variable  number  lambda
    0      ltg       9   104.7
    1      bmi       3    99.3
    2      map       4    53.7
    """
    design = admit(
        "lars_glm",
        {"x": x, "y": y, "status": status, "family": family, "event": event},
        families=LARS_GLM_FAMILIES,
    ).design.having(ties="breslow")
    standardize, notes = options.flag("standardize", standardize), Notes(design.notes)
    path = fit_curve(design, standardize, 0.0, _stops(design, None, None, 0, np.inf, 0), notes)
    if isinstance(path, GlmPathFit):
        path = _with_classes(path, design, y)
    return LarsGlmFit(pathobj=path, notes=path.notes, data=design)
