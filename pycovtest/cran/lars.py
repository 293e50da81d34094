"""R's ``lars``, ``cv.lars`` and ``lars.en``."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.cran.folds import path_folds
from pycovtest.cran.lars_fits import TYPES, ElasticNetFit, LarsFit
from pycovtest.cran.resampling_results import LarsValidation, error_table
from pycovtest.data import options
from pycovtest.data.design import Design
from pycovtest.data.prepare import with_outcome
from pycovtest.data.request import admit, public
from pycovtest.methods.sigma.estimators import without_rounding
from pycovtest.methods.steps import NO_ENTRY
from pycovtest.notes import Notes
from pycovtest.solvers.augmented import Augmented
from pycovtest.solvers.cross_validation import (
    cross_validate,
    fold_members,
    other_rows,
)
from pycovtest.solvers.least_squares import (
    GaussianPath,
    LeastSquares,
    follow_path,
    least_squares,
    residual_squares,
    spanned_columns,
)
from pycovtest.solvers.scaling import standardize, warn_collinear
from pycovtest.typing import Folds, LarsMode, LarsType, Numbers, Predictors, Seed, Vector
from pycovtest.workers import one_blas_thread

# A fit of at most this many cells keeps its scaled data, so that covTest need not trace it again.
KEPT_CELLS = 2_000_000


def lars_problem(design: Design, normalize: bool, intercept: bool, notes: Notes) -> LeastSquares:
    """The problem that ``lars`` solves."""
    columns = standardize(design, "length" if normalize else "raw", notes, center=intercept)
    return least_squares(columns, design.y, center=intercept)


def net_problem(design: Design, lambda2: float, normalize: bool, notes: Notes) -> Augmented:
    """The problem that ``lars.en`` solves."""
    columns = standardize(design, "sd" if normalize else "raw", notes, keep_duplicates=lambda2 > 0)
    return Augmented(least_squares(columns, design.y, lambda2), lambda2, normalize)


def _fit_of(path: GaussianPath, squares: Floats, n: int, p: int, **fields: Any) -> LarsFit:
    actions, lambdas = path.signed_actions(), path.lambdas
    net = [sum(1 if move > 0 else -1 for move in step) for step in actions]
    df = np.cumsum([int(fields["intercept"]), *net])
    entry = np.zeros(p, dtype=np.int64)
    for k, _, j in reversed([*path.events()]):
        entry[j] = k + 1
    variance = squares[-1] / (n - df[-1]) if n > df[-1] and squares[-1] > 0 else np.nan
    return LarsFit(
        df=df,
        lambda_=lambdas[:-1],
        R2=1 - squares / (squares[0] or np.nan),
        RSS=squares,
        Cp=squares / variance - n + 2 * df,
        actions=actions,
        entry=entry,
        Gamrat=path.shares,
        arc_length=path.lengths,
        n=n,
        last_lambda=float(lambdas[-1]),
        **fields,
    )


def _lars(
    design: Design, type: str, normalize: bool, intercept: bool, steps: int | None, notes: Notes
) -> LarsFit:
    problem = lars_problem(design, normalize, intercept, notes)
    return _traced(design, problem, type, normalize, steps, notes)


def with_other_outcome(fit: LarsFit, y: Floats) -> LarsFit:
    """The whole lasso path of y on the x of a traced fit, which is checked and scaled already."""
    assert fit.traced is not None
    design = with_outcome(fit.data, y)
    with one_blas_thread():
        problem = fit.traced[0].for_outcome(design.y)
        return _traced(design, problem, "lasso", fit.normalize, None, Notes(design.notes))


def _traced(
    design: Design,
    problem: LeastSquares,
    type: str,
    normalize: bool,
    steps: int | None,
    notes: Notes,
) -> LarsFit:
    is_kept = type == "lasso" and design.x.size <= KEPT_CELLS
    path = follow_path(problem, type, steps, tests=is_kept)
    columns = problem.columns
    warn_collinear(design, spanned_columns(problem, path), notes)
    if not path.actions:
        notes.warn("no_entry", NO_ENTRY)
    squares = residual_squares(problem, path)
    beta = path.dense(design.p)
    beta[:, path.seen] /= columns.scale[path.seen]
    return _fit_of(
        path,
        without_rounding(squares, squares[0], problem.mean, design.n),
        design.n,
        design.p,
        type=TYPES[type],
        Gram=problem.cross_products,
        beta=beta,
        mu=problem.mean,
        normx=columns.scale,
        meanx=columns.center,
        coding=design.coding,
        normalize=normalize,
        intercept=problem.centred,
        traced=(problem, path) if is_kept else None,
        notes=tuple(notes),
        data=design,
    )


@public
def lars(
    x: Predictors,
    y: Vector | None,
    type: LarsType = "lasso",
    trace: bool = False,
    normalize: bool = True,
    intercept: bool = True,
    Gram: Any = None,
    eps: float = 1e-12,
    max_steps: int | None = None,
    use_Gram: bool = True,
) -> LarsFit:
    """The whole path of the lasso or a relative, as R's `lars`.

    Parameters
    ----------
    x
        The predictors: a matrix or a frame.
    y
        The outcome, or its name in the frame `x`.
    type
        The path: `"lasso"`, `"lar"` (least angle regression), `"forward.stagewise"` or
        `"stepwise"`.
    trace
        Accepted as in R, and changes nothing.
    normalize
        Whether to scale the columns to length 1.
    intercept
        Whether to fit an intercept, by centring `x` and `y`.
    Gram
        Accepted as in R, and changes nothing.
    eps
        Accepted as in R, and changes nothing.
    max_steps
        Stop after this many steps. By default the path runs to its end, where lambda is 0. As in R,
        `Cp` takes the error variance from the last fit, so it changes if the path is cut.
    use_Gram
        Accepted as in R, and changes nothing.

    Returns
    -------
    LarsFit
        `table` has a row for each entry or drop, with `step` counting from 1. `actions` numbers the
        columns from 1, and a drop is negative. `beta` (on the scale of `x`), `df`, `RSS` and `Cp`
        start with the null fit, so their index k is the fit after k steps. But `coef` and `predict`
        count the null fit as step 1, as in R: index k is their `s = k + 1`.

    Notes
    -----
    Least angle regression moves the active coefficients so that their columns stay equally
    correlated with the residual, and a column enters when its own correlation catches up. The lasso
    also drops a column whose coefficient reaches 0. Forward stagewise lets a coefficient move only
    in the sign of its correlation. `"stepwise"` takes the column that is most correlated with the
    residual, and refits least squares. That need not be the column that lowers RSS most, which
    `selective_test` and `max_t_test` take.

    **Scale of lambda.** Columns are centred and scaled to length 1, unless `intercept` or
    `normalize` is off, and the lasso minimises `RSS / 2 + lambda |b|_1`. That is `sqrt(n)` times
    the lambda of glmnet and `score_test`. In every type of path, a step's lambda is the largest
    absolute inner product of a scaled column with the residual at its start.

    References
    ----------
    - Efron, Hastie, Johnstone and Tibshirani (2004). Least angle regression. Annals of Statistics
      32, 407-499.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> fit = ct.lars(x, y)
    >>> fit.table[["step", "variable", "number", "lambda", "cp"]].head(3).round(1)
       step variable  number  lambda     cp
    0     1      bmi       3   949.4  418.0
    1     2      ltg       9   889.3  143.8
    2     3      map       4   452.9   86.7
    >>> fit.coef(s=2).round(2)[:4].tolist()  # after one step, only bmi is in
    [0.0, 0.0, 0.65, 0.0]
    """
    type = options.choice("type", type, [*TYPES])
    steps = None if max_steps is None else options.whole("max_steps", max_steps)
    normalize, intercept = (
        options.flag("normalize", normalize),
        options.flag("intercept", intercept),
    )
    request = admit("lars", {"x": x, "y": y, "intercept": intercept}, least_rows=2)
    return _lars(request.design, type, normalize, intercept, steps, request.notes)


@public
def lars_en(
    x: Predictors, y: Vector | None, lambda2: float, normalize: bool = True
) -> ElasticNetFit:
    """The elastic net path, as `lars.en` in R's covTest.

    It is for reproducing an analysis with `covTest`. For the textbook elastic net, use
    `covariance_test` with `lambda2`.

    Parameters
    ----------
    x
        The predictors: a matrix or a frame.
    y
        The outcome, or its name in the frame `x`.
    lambda2
        The ridge penalty, 0 or more.
    normalize
        Whether to scale the columns to standard deviation 1.

    Returns
    -------
    ElasticNetFit
        `table` has a row for each entry or drop, with `step` counting from 1. `act` numbers the
        columns from 1, and a drop is negative. `beta` is on the scale of the standardized columns,
        and `coef()` on that of `x`.

    Notes
    -----
    The rows of `sqrt(lambda2) I` are appended to the predictors, and zeros to the outcome. The
    lasso is then run with an intercept, as on CRAN, so the appended rows are centred too. That
    moves the fit a little from the textbook elastic net. At `lambda2 = 0` no rows are appended.

    **Scale of lambda.** Columns have standard deviation 1, unless `normalize` is off. But for that
    centring, the fit minimises `RSS / 2 + lambda |b|_1 + lambda2 |b|^2 / 2`. At `lambda2 = 0`,
    lambda is `sqrt(n - 1)` times that of `lars`.

    References
    ----------
    - Zou and Hastie (2005). Regularization and variable selection via the elastic net. JRSS B 67,
      301-320.
    - Lockhart, Taylor, Tibshirani and Tibshirani (2014). A significance test for the lasso. Annals
      of Statistics 42, 413-468. arXiv:1301.7161.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> ct.lars_en(x, y, lambda2=1).table[["variable", "number", "lambda"]].head(3).round()
      variable  number   lambda
    0      bmi       3  19938.0
    1      ltg       9  18678.0
    2      map       4   9530.0
    """
    lambda2, normalize = options.number("lambda2", lambda2), options.flag("normalize", normalize)
    request = admit("lars_en", {"x": x, "y": y})
    design, notes = request.design, request.notes
    net = net_problem(design, lambda2, normalize, notes)
    problem, columns, n = net.problem(), net.plain.columns, design.n
    path = follow_path(problem)
    warn_collinear(design, spanned_columns(net.plain, path), notes)
    if not path.actions:
        notes.warn("no_entry", NO_ENTRY)
    beta = path.dense(design.p)
    meanx, mu = net.means()
    total = net.total_squares()
    # On the path b'Hb = b'c - lambda |b|_1, which gives the augmented data's residuals.
    squares = total - beta @ problem.linear - path.lambdas * np.abs(beta).sum(axis=1)
    inner = _fit_of(
        path,
        np.maximum(squares, 0.0),
        net.rows(),
        design.p,
        type=TYPES["lasso"],
        Gram=None,
        beta=beta,
        mu=mu,
        normx=np.ones(design.p),
        meanx=meanx,
        coding=design.coding,
        normalize=False,
        intercept=True,
    )
    spread = np.where(columns.usable, columns.lengths * columns.scale / np.sqrt(n - 1), 1.0)
    return ElasticNetFit(
        larsobj=inner,
        mx=columns.center,
        sdx=spread,
        normalize=normalize,
        lambda2=lambda2,
        y_mean=problem.mean,
        notes=tuple(notes),
        data=design,
    )


@public
def cv_lars(
    x: Predictors,
    y: Vector | None,
    K: int = 10,
    index: Numbers | None = None,
    trace: bool = False,
    plot_it: bool = False,
    se: bool = True,
    type: LarsType = "lasso",
    mode: Literal["fraction", "step"] | None = None,
    *,
    normalize: bool = True,
    intercept: bool = True,
    max_steps: int | None = None,
    use_Gram: bool = True,
    eps: float = 1e-12,
    Gram: Any = None,
    foldid: Vector | None = None,
    folds: Folds | None = None,
    seed: Seed = 0,
    n_jobs: int = 1,
) -> LarsValidation:
    """The cross-validated squared error along a `lars` path, as R's `cv.lars`.

    Parameters
    ----------
    x
        The predictors: a matrix or a frame.
    y
        The outcome, or its name in the frame `x`.
    K
        The number of random folds.
    index
        The points of the path to evaluate, in the unit of `mode`. By default, 100 fractions from 0
        to 1, or every step.
    trace
        Whether to show a progress bar. If not, long work at a terminal still gets one.
    plot_it
        Whether to draw the error curve. Unlike R, it is not drawn by default.
    se
        Whether that plot shows one standard error on either side.
    type
        The path: `"lasso"`, `"lar"` (least angle regression), `"forward.stagewise"` or
        `"stepwise"`.
    mode
        What `index` holds: a `"fraction"` of the last L1 norm, or a `"step"`, where 1 is the null
        fit. By default, fractions for the lasso and forward stagewise, and steps for the others.
    normalize
        Whether to scale the columns to length 1.
    intercept
        Whether to fit an intercept, by centring `x` and `y`.
    max_steps
        Stop each path after this many steps. By default they run to their end.
    use_Gram
        Accepted as in R, and changes nothing.
    eps
        Accepted as in R, and changes nothing.
    Gram
        Accepted as in R, and changes nothing.
    foldid
        A label for each row, to use in place of random folds.
    folds
        The folds of any cross-validation: their number, a label for each row, or a column's name.
        It is another way to give `K` or `foldid`.
    seed
        The seed of whatever is random: an integer or a NumPy generator. `None` draws one.
    n_jobs
        The number of workers; -1 uses every core. The result does not depend on it.

    Returns
    -------
    LarsValidation
        `table` has the `error` and its `standard_error` at each point `s`. `best` is the point with
        the least error, to pass to a fit's `coef` or `predict` with the result's `mode`. As in R,
        `cv_error` is the standard error, and `folds` numbers the rows from 1.

    Notes
    -----
    The path is fitted without each fold in turn, and gives that fold's mean squared error. `error`
    is the plain mean of those, and `standard_error` their standard deviation over the root of their
    number. The random folds are not those that R would draw.

    References
    ----------
    - Efron, Hastie, Johnstone and Tibshirani (2004). Least angle regression. Annals of Statistics
      32, 407-499.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> cv = ct.cv_lars(x, y, foldid=[row % 5 for row in range(len(y))])
    >>> round(cv.best, 2), cv.mode
    (0.62, 'fraction')
    >>> ct.lars(x, y).coef(cv.best, mode=cv.mode).round(1)[:3].tolist()
    [0.0, -21.6, 5.7]
    """
    type = options.choice("type", type, [*TYPES])
    usual: LarsMode = "fraction" if type in ("lasso", "forward.stagewise") else "step"
    scale = options.choice("mode", usual if mode is None else mode, ("fraction", "step"))
    request = admit(
        "cv_lars",
        {"x": x, "y": y, "intercept": intercept, "folds": folds, "seed": seed, "n_jobs": n_jobs},
    )
    design, assigned = request.design, path_folds(request, foldid, "K", K, 10)
    whole = lars(design, None, type, normalize=normalize, intercept=intercept, max_steps=max_steps)
    steps = None if max_steps is None else options.whole("max_steps", max_steps)
    if index is None:
        # As in R, the steps end where the fewest training rows are fitted exactly.
        last = min(len(whole.beta), design.n - int(np.bincount(assigned).max()))
        index = np.linspace(0, 1, 100) if scale == "fraction" else np.arange(1, last + 1)
    points = options.numbers("index", index)

    def errors(held_out: Ints, points: Floats, _: None) -> tuple[Floats, None]:
        training = design.rows(other_rows(held_out, design.n))
        fit = _lars(training, type, whole.normalize, whole.intercept, steps, Notes(quiet=True))
        # A fold's path can be shorter than the whole data's. It stays at its end.
        at = np.minimum(points, len(fit.beta)) if scale == "step" else points
        coef = np.atleast_2d(fit.coef(at, scale))
        fitted = coef @ (design.x[held_out] - fit.meanx).T + fit.mu
        return ((design.y[held_out] - fitted) ** 2).mean(axis=1), None

    verbose = options.flag("trace", trace) or None
    curve = cross_validate(
        errors, points, assigned, by_size=False, n_jobs=request.n_jobs, verbose=verbose
    )
    found = LarsValidation(
        table=error_table(curve),
        mode=scale,
        measure="Mean squared error",
        folds=[rows + 1 for rows in fold_members(assigned)],
        index=points,
        cv=curve.error,
        cv_error=curve.standard_error,
        data=design,
    )
    if options.flag("plot_it", plot_it):
        found.plot(se)
    return replace(found, notes=whole.notes)
