"""R's ``cv.glmpath``, ``cv.coxpath`` and ``bootstrap.path``."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal, NamedTuple, cast

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.cran.families import COX, LOGISTIC, GlmName
from pycovtest.cran.folds import path_folds
from pycovtest.cran.glm_fits import CurvedFit
from pycovtest.cran.glmpath import admit_cox, admit_glm, coxpath, glmpath
from pycovtest.cran.resampling_results import Bootstrap, PathValidation, error_table
from pycovtest.data import options
from pycovtest.data.design import Design
from pycovtest.data.outcomes import TIES
from pycovtest.data.request import SHARED_OPTIONS, Request, public
from pycovtest.errors import ConvergenceError, InputError, UnsupportedOptionError
from pycovtest.families.glm import glm_of
from pycovtest.notes import collected_warnings, with_code
from pycovtest.solvers.cross_validation import cross_validate, fold_members, other_rows
from pycovtest.typing import (
    FamilyLike,
    Folds,
    Numbers,
    PathMode,
    Predictors,
    Seed,
    StatsmodelsFamily,
    Table,
    Ties,
    Vector,
)
from pycovtest.workers import run_tasks


def _path(design: Design, settings: dict[str, Any]) -> CurvedFit:
    function = coxpath if design.family.is_survival else glmpath
    taken = inspect.signature(function).parameters.keys() - {"x", "y", *SHARED_OPTIONS}
    if unknown := [name for name in settings if name not in taken]:
        raise UnsupportedOptionError(
            f"{unknown[0]} is not a setting of {function.__name__}. Check its spelling, or leave "
            "it out."
        )
    return function(design, **settings)


def _inner_path(design: Design, rows: Ints, settings: dict[str, Any]) -> tuple[CurvedFit, bool]:
    """The path on some rows, and whether it ended because the fit stopped existing."""
    with collected_warnings():
        fit = _path(design.rows(rows), settings)
    return fit, bool(with_code(fit.notes, "path_ends"))


class _PathEnd(NamedTuple):
    """How the path of a fold ended."""

    is_early: bool  # the fit stopped existing
    is_unlike_cran: bool


def _fold_errors(
    design: Design,
    settings: dict[str, Any],
    mode: PathMode,
    type: str,
    rows: Ints,
    points: Floats,
    _: None,
) -> tuple[Floats, _PathEnd]:
    fit, ended = _inner_path(design, np.setdiff1d(np.arange(design.n), rows), settings)
    with collected_warnings():
        coef = fit.coef(points, mode)
    likelihood = design.likelihood()
    etas = coef[:, -design.p :] @ design.x.T + (coef[:, :1] if likelihood.has_intercept else 0.0)
    weights = np.ones(design.n) if design.outcome.weights is None else design.outcome.weights
    if type == "loglik":
        losses = likelihood.held_out_losses(etas - likelihood.baseline, rows)
    elif type == "within_fold":
        fold = likelihood.on_rows(~other_rows(rows, design.n))
        losses = fold.minus_twice_loglik(np.array([fold.at(eta).loss for eta in etas])) / 2
    else:
        offset = 0.0 if design.outcome.offset is None else design.outcome.offset[rows]
        fitted = glm_of(design.family).mean(etas[:, rows] + offset)
        fitted = fitted.round() if design.family.has_classes else fitted
        losses = (design.y[rows] - fitted) ** 2 @ weights[rows]
    return losses / weights[rows].sum(), _PathEnd(ended, fit.ends_unlike_cran)


def _validate(
    request: Request,
    settings: dict[str, Any],
    folds: Ints,
    fraction: Any,
    mode: str,
    type: str,
) -> PathValidation:
    design, count = request.design, int(folds.max()) + 1
    scale = cast(PathMode, options.choice("mode", mode, ("norm", "lambda")) + ".fraction")
    points = np.linspace(0, 1, 100) if fraction is None else options.numbers("fraction", fraction)
    # One step on all the rows checks the settings, and finds the columns that are left out.
    first_step = _path(design, {**settings, "max_steps": 1})
    notes = request.notes
    notes.extend(n for n in first_step.notes if n.code != "path_cut" and n not in notes)
    errors = partial(_fold_errors, design, settings, scale, type)
    curve = cross_validate(
        errors, points, folds, by_size=False, n_jobs=request.n_jobs, processes=True
    )
    other_models = "A fraction of such a path is another model than on CRAN."
    if ended := sum(end.is_early for end in curve.kept):
        notes.warn(
            "path_ends",
            f"In {ended} of {count} folds the fit stops existing, and the path ends early. "
            + other_models,
        )
    elif unlike := sum(end.is_unlike_cran for end in curve.kept):
        notes.warn(
            "fraction_of_path",
            f"In {unlike} of {count} folds the path does not end where CRAN's does. {other_models}",
        )
    wrong = "Misclassification rate" if design.family.has_classes else "Mean squared error"
    loss = "Half the deviance"
    if design.family.has_classes or design.family.is_survival:
        loss = "Minus log-likelihood"
    return PathValidation(
        table=error_table(curve),
        mode=scale,
        measure=wrong if type == "response" else loss,
        folds=[rows + 1 for rows in fold_members(folds)],
        fraction=points,
        cv_error=curve.error,
        cv_se=curve.standard_error,
        notes=tuple(notes),
        data=design,
    )


@public
def cv_glmpath(
    x: Predictors | None = None,
    y: Vector | None = None,
    data: Mapping[str, Any] | None = None,
    family: GlmName | StatsmodelsFamily = LOGISTIC,
    weight: Vector | None = None,
    offset: Vector | None = None,
    nfold: int = 10,
    fraction: Numbers | None = None,
    type: Literal["loglik", "response"] = "loglik",
    mode: Literal["norm", "lambda"] = "norm",
    plot_it: bool = False,
    se: bool = True,
    *,
    event: object = None,
    foldid: Vector | None = None,
    folds: Folds | None = None,
    seed: Seed = 0,
    n_jobs: int = 1,
    **settings: Any,
) -> PathValidation:
    """The cross-validated error along a `glmpath`, as R's `cv.glmpath`.

    Parameters
    ----------
    x
        The predictors: a matrix or a frame.
    y
        The outcome, or its name in the frame `x`.
    data
        In place of `x` and `y`, as in R: a dictionary with the keys `"x"` and `"y"`.
    family
        The model: `"binomial"`, `"poisson"` or `"gaussian"`, with its canonical link.
    weight
        A weight for each row; by default 1. As in R, it does not enter the scaling of the columns.
    offset
        A known term of the linear predictor: a value for each row, or a column's name.
    nfold
        The number of random folds. Each gets its share of any events.
    fraction
        The points of the path to evaluate, between 0 and 1. By default, 100 evenly spaced.
    type
        The error of a held-out row. `"loglik"` is half its deviance, which for a binary outcome is
        minus its log-likelihood. `"response"` is misclassification for a binary outcome, and
        otherwise the squared error.
    mode
        What `fraction` is a share of: the last L1 `"norm"`, where 0 is the null fit; or the range
        of log `"lambda"`, where 1 is the null fit.
    plot_it
        Whether to draw the error curve. Unlike R, it is not drawn by default.
    se
        Whether that plot shows one standard error on either side.
    event
        The value that marks an event in a binary outcome or a status; by default the later one.
    foldid
        A label for each row, to use in place of random folds.
    folds
        The folds of any cross-validation: their number, a label for each row, or a column's name.
        It is another way to give `nfold` or `foldid`.
    seed
        The seed of whatever is random: an integer or a NumPy generator. `None` draws one.
    n_jobs
        The number of workers; -1 uses every core. The result does not depend on it.
    **settings
        Other arguments of `glmpath`, such as `lambda2` or `nopenalty_subset`.

    Returns
    -------
    PathValidation
        `table` has the `error` and its `standard_error` at each fraction `s`. `best` is the
        fraction with the least error, to pass to a fit's `coef` or `predict` with the result's
        `mode`. `folds` numbers the rows from 1, as in R.

    Notes
    -----
    The path is fitted without each fold in turn, and gives the weighted mean error of that fold's
    rows. `error` is the plain mean over the folds, and `standard_error` their standard deviation
    over the root of their number. The random folds are not those that R would draw.

    **Scale of lambda.** That of `glmpath`. A fraction refers to each fold's own path, so it is not
    the same lambda in every fold. Where a path ends at 0, machine epsilon stands in for that in the
    range of log(lambda).

    References
    ----------
    - Park and Hastie (2007). L1-regularization path algorithm for generalized linear models. JRSS B
      69, 659-677.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> cv = ct.cv_glmpath(x, y > 140, foldid=[row % 3 for row in range(len(y))])
    >>> cv.mode, round(float(cv.table["error"].min()), 2)
    ('norm.fraction', 0.49)
    """
    request = admit_glm(
        "cv_glmpath",
        {
            "x": x,
            "y": y,
            "data": data,
            "family": family,
            "weight": weight,
            "offset": offset,
            "event": event,
            "folds": folds,
            "seed": seed,
            "n_jobs": n_jobs,
        },
    )
    type = options.choice("type", type, ("loglik", "response"))
    assigned = path_folds(request, foldid, "nfold", nfold, 10)
    found = _validate(request, settings, assigned, fraction, mode, type)
    if options.flag("plot_it", plot_it):
        found.plot(se)
    return found


@public
def cv_coxpath(
    data: Table,
    method: Ties = "breslow",
    nfold: int = 5,
    fraction: Numbers | None = None,
    mode: Literal["norm", "lambda"] = "norm",
    plot_it: bool = False,
    se: bool = True,
    *,
    event: object = None,
    foldid: Vector | None = None,
    folds: Folds | None = None,
    within_fold: bool = False,
    seed: Seed = 0,
    n_jobs: int = 1,
    **settings: Any,
) -> PathValidation:
    """The cross-validated error along a `coxpath`, after R's `cv.coxpath`.

    Parameters
    ----------
    data
        A frame with the columns `time` and `status` beside the predictors, or a dictionary with the
        keys `"x"`, `"time"` and `"status"`.
    method
        How tied times are treated: `"breslow"` or `"efron"`.
    nfold
        The number of random folds. Each gets its share of any events.
    fraction
        The points of the path to evaluate, between 0 and 1. By default, 100 evenly spaced.
    mode
        What `fraction` is a share of: the last L1 `"norm"`, where 0 is the null fit; or the range
        of log `"lambda"`, where 1 is the null fit.
    plot_it
        Whether to draw the error curve. Unlike R, it is not drawn by default.
    se
        Whether that plot shows one standard error on either side.
    event
        The value that marks an event in a binary outcome or a status; by default the later one.
    foldid
        A label for each row, to use in place of random folds.
    folds
        The folds of any cross-validation: their number, a label for each row, or a column's name.
        It is another way to give `nfold` or `foldid`.
    within_fold
        Whether to score a fold as R does, by minus the partial log-likelihood of its rows alone.
    seed
        The seed of whatever is random: an integer or a NumPy generator. `None` draws one.
    n_jobs
        The number of workers; -1 uses every core. The result does not depend on it.
    **settings
        Other arguments of `coxpath`, such as `lambda2` or `nopenalty_subset`.

    Returns
    -------
    PathValidation
        `table` has the `error` and its `standard_error` at each fraction `s`. `best` is the
        fraction with the least error, to pass to a fit's `coef` or `predict` with the result's
        `mode`. `folds` numbers the rows from 1, as in R.

    Notes
    -----
    The path is fitted without each fold in turn. By default the fold's error is minus the partial
    log-likelihood of all the rows, less that of the rows outside the fold, divided by the fold's
    size. Unlike R's, it stays useful in a fold with few events. `error` is the plain mean over the
    folds, and `standard_error` their standard deviation over the root of their number.

    **Scale of lambda.** That of `coxpath`. A fraction refers to each fold's own path, so it is not
    the same lambda in every fold. Where a path ends at 0, machine epsilon stands in for that in the
    range of log(lambda).

    References
    ----------
    - Park and Hastie (2007). L1-regularization path algorithm for generalized linear models. JRSS B
      69, 659-677.
    - Verweij and van Houwelingen (1993). Cross-validation in survival analysis. Statistics in
      Medicine 12, 2305-2314.

    Examples
    --------
    >>> import pycovtest as ct
    >>> veteran = ct.datasets.load_veteran()
    >>> cv = ct.cv_coxpath(veteran, foldid=veteran.index % 3)
    >>> cv.mode, round(float(cv.table["error"].min()), 2)
    ('norm.fraction', 4.27)
    """
    request = admit_cox(
        "cv_coxpath",
        {
            "data": data,
            "method": method,
            "event": event,
            "folds": folds,
            "seed": seed,
            "n_jobs": n_jobs,
        },
    )
    type = "within_fold" if options.flag("within_fold", within_fold) else "loglik"
    assigned = path_folds(request, foldid, "nfold", nfold, 5)
    found = _validate(request, settings, assigned, fraction, mode, type)
    if options.flag("plot_it", plot_it):
        found.plot(se)
    return found


def _best(fit: CurvedFit, method: str) -> Floats:
    return (fit.slopes * fit.sdx)[np.argmin(fit[method])]


def _resampled(
    design: Design, settings: dict[str, Any], method: str, rows: Ints
) -> tuple[Floats, bool]:
    outcome = design.outcome.rows(rows)
    if np.ptp(outcome.y) > 0 if outcome.status is None else outcome.status.any():
        try:
            fit, ended = _inner_path(design, rows, settings)
            return _best(fit, method), ended
        except ConvergenceError:
            pass
    return np.full(design.p, np.nan), False


def _sample_rows(index: Any, B: Any, n: int, seed: int) -> Ints:
    if index is None:
        if B is None:
            raise InputError("Pass the number of runs as B, such as B=200, or their rows as index.")
        shape = (options.whole("B", B), n)
        return np.random.default_rng(seed).integers(n, size=shape)
    rows = np.asarray(index)
    if rows.ndim != 2 or rows.dtype.kind not in "iuf" or not np.isin(rows, np.arange(n)).all():
        raise InputError(
            f"index must be a matrix with a run in each row, of rows 0 to {n - 1} (in R, 1 to {n})."
        )
    if B is not None and len(rows) != options.whole("B", B):
        raise InputError(f"index has {len(rows)} rows, but B is {B}. Make them agree.")
    return rows.astype(np.int64)


def _admit_cox_bootstrap(arguments: Mapping[str, Any]) -> Request:
    has_data = arguments["data"] is not None
    foreign = ("weight", "offset") if has_data else ("y", "weight", "offset")
    unused = [name for name in foreign if arguments[name] is not None]
    if unused or arguments["family"] not in (LOGISTIC, COX):
        raise InputError(
            f'{(*unused, "family")[0]} belongs to path="glmpath". With path="coxpath", pass only '
            "data with x, time and status."
        )
    data = arguments["data" if has_data else "x"]
    ties = options.choice("ties", arguments["ties"], TIES)
    request = admit_cox("bootstrap_path", {**arguments, "data": data, "method": ties})
    for name in ("x", "y"):
        if has_data and arguments[name] is not None:
            options.warn_unused(name, "as on CRAN, data takes its place", request.notes)
    return request


@public
def bootstrap_path(
    x: Predictors | None = None,
    y: Vector | None = None,
    data: Table | None = None,
    B: int | None = None,
    index: Table | None = None,
    path: Literal["glmpath", "coxpath"] = "glmpath",
    method: Literal["aic", "bic"] = "aic",
    trace: bool = False,
    *,
    family: FamilyLike = LOGISTIC,
    ties: Ties = "breslow",
    weight: Vector | None = None,
    offset: Vector | None = None,
    event: object = None,
    seed: Seed = 0,
    n_jobs: int = 1,
    **settings: Any,
) -> Bootstrap:
    """Bootstrap the coefficients that AIC or BIC chooses on a path, as R's `bootstrap.path`.

    Parameters
    ----------
    x
        The predictors: a matrix or a frame.
    y
        The outcome, or its name in the frame `x`.
    data
        In place of `x` and `y`: the `data` of `glmpath` or `coxpath`. For Cox it holds the times
        and the status.
    B
        The number of bootstrap runs. It is needed unless `index` is given.
    index
        A matrix with a row for each run, which holds the rows of the data to use, counting from 0.
        By default they are drawn with replacement.
    path
        The function that fits each run: `"glmpath"` or `"coxpath"`.
    method
        The criterion that chooses a fit on each path: `"aic"` or `"bic"`.
    trace
        Whether to show a progress bar. If not, long work at a terminal still gets one.
    family
        For `"glmpath"`: `"binomial"`, `"poisson"` or `"gaussian"`. `"cox"` is accepted only with
        `path="coxpath"`, which implies it.
    ties
        How a Cox model treats tied times: `"efron"` or `"breslow"`.
    weight
        A weight for each row; by default 1. As in R, it does not enter the scaling of the columns.
    offset
        A known term of the linear predictor: a value for each row, or a column's name.
    event
        The value that marks an event in a binary outcome or a status; by default the later one.
    seed
        The seed of whatever is random: an integer or a NumPy generator. `None` draws one.
    n_jobs
        The number of workers; -1 uses every core. The result does not depend on it.
    **settings
        Other arguments of `glmpath` or `coxpath`, such as `lambda2` or `nopenalty_subset`.

    Returns
    -------
    Bootstrap
        `samples` has a row of coefficients for each run; it is NaN if the run has no fit. `table`
        has each variable's `coefficient` on the whole data, its spread over the runs, and the share
        in which it was `selected`.

    Notes
    -----
    Each run fits the path again, and keeps the coefficients at the knot, or the end, where the
    criterion is least. They are for columns of standard deviation 1 in that run, unless
    `standardize` is off. The spread shows how stable the selection is. The coefficients are shrunk,
    so their percentiles are not confidence intervals.

    References
    ----------
    - Park and Hastie (2007). L1-regularization path algorithm for generalized linear models. JRSS B
      69, 659-677.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> runs = ct.bootstrap_path(x, y > 140, B=3, method="bic")
    >>> runs.samples.shape
    (3, 10)
    >>> runs.table[["variable", "coefficient"]].head(3).round(2)
      variable  coefficient
    0      age         0.00
    1      sex        -0.43
    2      bmi         0.62
    """
    method = options.choice("method", method, ("aic", "bic"))
    if options.choice("path", path, ("glmpath", "coxpath")) == "coxpath":
        request = _admit_cox_bootstrap(
            {
                "x": x,
                "y": y,
                "data": data,
                "method": method,
                "family": family,
                "ties": ties,
                "weight": weight,
                "offset": offset,
                "event": event,
                "seed": seed,
                "n_jobs": n_jobs,
            }
        )
    else:
        request = admit_glm(
            "bootstrap_path",
            {
                "x": x,
                "y": y,
                "data": data,
                "method": method,
                "family": family,
                "weight": weight,
                "offset": offset,
                "event": event,
                "seed": seed,
                "n_jobs": n_jobs,
                "ties": "efron",
            },
        )
        if options.choice("ties", ties, TIES) != "breslow":
            options.warn_unused("ties", 'it belongs to path="coxpath"', request.notes)
    design, notes = request.design, request.notes
    rows = _sample_rows(index, B, design.n, request.seed)
    with collected_warnings():
        whole = _path(design, settings)
    notes.repeat(whole.notes)
    work: Callable[[Ints], tuple[Floats, bool]] = partial(_resampled, design, settings, method)
    verbose = options.flag("trace", trace) or None
    done = run_tasks(
        work, rows, n_jobs=request.n_jobs, label="Runs", verbose=verbose, processes=True
    )
    samples = np.array([coef for coef, _ in done])
    if failed := int(np.isnan(samples[:, 0]).sum()):
        if failed == len(samples):
            raise InputError("No bootstrap sample has a fit. The outcome has too few events.")
        notes.warn(
            "failed_runs", f"{failed} runs have no fit (one class only, or no events), and are NaN."
        )
    if ended := sum(ended for _, ended in done):
        notes.warn("path_ends", f"In {ended} runs the fit stops existing, and the path ends early.")
    return Bootstrap(
        samples=samples,
        coefficients=_best(whole, method),
        method=method,
        names=design.names,
        notes=tuple(notes),
        data=design,
    )
