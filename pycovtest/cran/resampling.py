"""R's ``cv.glmpath``, ``cv.coxpath`` and ``bootstrap.path``."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal, cast

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.cran.families import COX, LOGISTIC, GlmName
from pycovtest.cran.folds import path_folds
from pycovtest.cran.glm_fits import CurvedFit
from pycovtest.cran.glmpath import admit_cox, admit_glm, coxpath, glmpath
from pycovtest.cran.resampling_results import Bootstrap, PathValidation, error_table
from pycovtest.data import options
from pycovtest.data.design import Design
from pycovtest.data.door import SHARED_OPTIONS, Request, public
from pycovtest.data.outcomes import TIES
from pycovtest.errors import ConvergenceError, InputError, UnsupportedOptionError
from pycovtest.families.glm import glm_of
from pycovtest.notes import Notes, collected_warnings, with_code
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


def _fold_errors(
    design: Design,
    settings: dict[str, Any],
    mode: PathMode,
    type: str,
    rows: Ints,
    points: Floats,
    _: None,
) -> tuple[Floats, bool]:
    fit, ended = _inner_path(design, np.setdiff1d(np.arange(design.n), rows), settings)
    coef, likelihood = fit.coef(points, mode), design.likelihood()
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
    return losses / weights[rows].sum(), ended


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
    notes = Notes(
        n for n in _path(design, {**settings, "max_steps": 1}).notes if n.code != "path_cut"
    )
    errors = partial(_fold_errors, design, settings, scale, type)
    curve = cross_validate(
        errors, points, folds, by_size=False, n_jobs=request.n_jobs, processes=True
    )
    if ended := sum(curve.kept):
        notes.warn(
            "path_ends",
            f"In {ended} of {count} folds the fit stops existing, and the path ends early.",
        )
    wrong = "Misclassification rate" if design.family.has_classes else "Mean squared error"
    return PathValidation(
        table=error_table(curve),
        mode=scale,
        measure=wrong if type == "response" else "Minus log-likelihood",
        folds=[rows + 1 for rows in fold_members(folds)],
        fraction=points,
        cv_error=curve.error,
        cv_se=curve.standard_error,
        notes=tuple(notes),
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
    """Cross-validate a `glmpath`, as R's ``cv.glmpath``. Other keywords go to `glmpath`.

    ``fraction`` holds fractions of the L1 "norm" or of log "lambda", as ``mode`` says. ``type`` is
    minus the "loglik" of a row, or the error of the "response". It draws only on ``plot_it``.
    ``foldid``, or ``folds``, can give a fold for each row, in place of ``nfold`` folds at random.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> 0 < ct.cv_glmpath(x, y > 140, nfold=5).best <= 1
    True
    """
    request = admit_glm("cv_glmpath", locals())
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
    """Cross-validate a `coxpath`, as `cv_glmpath` does. Other keywords go to `coxpath`.

    The error of a fold is what its rows add to minus the partial log-likelihood of the others
    (Verweij and van Houwelingen), for each row. It stays defined in a fold with few events.
    With ``within_fold`` it is R's: minus the partial log-likelihood of the fold's rows alone.

    Examples
    --------
    >>> import pycovtest as ct
    >>> ct.cv_coxpath(ct.datasets.load_veteran()).cv_error.shape
    (100,)
    """
    request = admit_cox("cv_coxpath", locals())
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
    unused = [name for name in ("y", "weight", "offset") if arguments[name] is not None]
    if unused or arguments["family"] not in (LOGISTIC, COX):
        raise InputError(
            f'{(*unused, "family")[0]} belongs to path="glmpath". With path="coxpath", pass only '
            "data with x, time and status."
        )
    data = arguments["x" if arguments["data"] is None else "data"]
    ties = options.choice("ties", arguments["ties"], TIES)
    return admit_cox("bootstrap_path", {**arguments, "data": data, "method": ties})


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
    """Bootstrap the coefficients that "aic" or "bic" chooses, as R's ``bootstrap.path``.

    ``path`` is "glmpath" or "coxpath", which takes any other keywords. ``index`` can give the rows
    of each of the ``B`` runs, counting from 0. ``trace`` shows a progress bar.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> ct.bootstrap_path(x, y > 140, B=5).samples.shape
    (5, 10)
    """
    method = options.choice("method", method, ("aic", "bic"))
    if options.choice("path", path, ("glmpath", "coxpath")) == "coxpath":
        request = _admit_cox_bootstrap(locals())
    else:
        request = admit_glm("bootstrap_path", {**locals(), "ties": "efron"})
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
    )
