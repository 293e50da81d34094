"""CRAN's ``covTest``. The statistics come from our own path of x and y, whoever made the fit."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from pycovtest.cran.covtest_quirks import augmented_path, with_grid_covariances
from pycovtest.cran.families import COX, has_grid_statistic
from pycovtest.cran.from_r import from_r
from pycovtest.cran.glm_fits import CoxPathFit, CurvedFit, GlmPathFit, LarsGlmFit
from pycovtest.cran.glmpath import path_model
from pycovtest.cran.lars import lars_problem, net_problem
from pycovtest.cran.lars_fits import TYPES, ElasticNetFit, LarsFit
from pycovtest.cran.same_data import check_curved, check_lars, check_net, check_shape
from pycovtest.data import options
from pycovtest.data.design import Design
from pycovtest.data.predictors import Coding
from pycovtest.data.request import admit, public
from pycovtest.data.sigma import Sigma
from pycovtest.errors import InputError
from pycovtest.methods.covariance.path import curved_entries, least_squares_entries
from pycovtest.methods.covariance.result import CovarianceTest, covariance_result
from pycovtest.methods.covariance.statistic import curved_steps, gaussian_steps, ridge_factor
from pycovtest.methods.sigma.estimators import least_squares_sigma, no_residual
from pycovtest.methods.steps import Steps
from pycovtest.notes import Notes
from pycovtest.solvers.curved import Stops, follow_curve
from pycovtest.solvers.least_squares import LeastSquares, follow_path, weighted_least_squares
from pycovtest.solvers.model import Model
from pycovtest.typing import Predictors, RFit, Vector

GRID_NOTE = (
    "As on CRAN, the logistic statistic is interpolated from glmnet's grid, which can move it a "
    "long way. corrected=True uses exact fits."
)


def _on_df(sigma: Sigma, df: float) -> Sigma:
    """The same residual sum of squares, over other degrees of freedom."""
    return Sigma(sigma * np.sqrt((sigma.df or df) / df), sigma.method, df)


class _Run:
    """One call: the checked data, the options, and the notes gathered on the way."""

    def __init__(
        self, design: Design, coding: Coding, sigma_est: Any, maxp: Any, corrected: bool
    ) -> None:
        check_shape(design, coding)
        if coding.named and not design.coding.named:
            design = replace(design, coding=coding)
        self.design, self.corrected = design, corrected
        self.notes = Notes(design.notes)
        self.maxp = None if maxp is None else options.whole("maxp", maxp)
        self.given: Sigma | None = None
        self.own_df: float | None = None  # of least squares, where CRAN's are others
        if isinstance(sigma_est, str):
            if sigma_est != "full":
                raise InputError(
                    f'sigma_est must be "full" or a positive number, not {sigma_est!r}.'
                )
        elif not design.family.has_sigma:
            if options.number("sigma_est", sigma_est, positive=True) != 1:
                raise InputError(f"A {design.family} model has no sigma. Leave sigma_est out.")
        else:
            value = options.number("sigma_est", sigma_est, positive=True)
            self.given = sigma_est if isinstance(sigma_est, Sigma) else Sigma(value)

    def rows(self, usable: Any, knots: int, is_cut: bool) -> int:
        """How many steps to test: ``maxp``, and no more than a fit that was cut has."""
        count = self.maxp or max(min(self.design.n, int(usable.sum())), 1)
        return max(min(count, knots), 1) if is_cut else count

    def sigma(self, problem: LeastSquares, squares: float | None = None) -> Sigma:
        """As given, or from least squares. CRAN divides by n - p, whatever the rank of x.

        p does not count constant and duplicated columns, which are no part of the fit.
        ``squares`` is the residual sum of squares, if x is known to have full rank.
        """
        n, p = len(problem.y), int(problem.columns.usable.sum())
        found = self.given
        if found is None and squares is not None and n > p + problem.centred:
            df = n - p - (self.corrected and problem.centred)
            found = Sigma(np.sqrt(squares / df), "least_squares", df)
        elif found is None:
            found = least_squares_sigma(problem, self.corrected)
        if found is None:
            raise no_residual(self.design, "sigma_est")
        if self.given or self.corrected or found.df is None:
            return found
        self.own_df = max(found.df - problem.centred, 1)
        df = n - p
        if df < 1 or df == found.df:
            return found
        self.notes.add(
            "cran_df",
            f"As on CRAN, sigma has n - p = {df:,} degrees of freedom, although x has rank "
            f"{n - found.df:,.0f}. corrected=True uses the rank.",
        )
        return _on_df(found, df)

    def result(
        self,
        steps: Steps,
        count: int,
        problem: LeastSquares | Model,
        sigma: Sigma,
        exact: Steps | None = None,
        **settings: Any,
    ) -> CovarianceTest:
        """p_calibrated has none of CRAN's defects: it comes from ``exact``, and the right df."""
        # A tie is one step of the fit, and all of its rows are kept.
        count = int((steps.knot < count).sum())
        steps, exact = steps.first(count), (exact or steps).first(count)
        if isinstance(problem, Model):
            entries = curved_entries(self.design, problem, exact, self.notes)
        else:
            own = sigma
            if self.own_df and sigma.df:
                own = _on_df(sigma, self.own_df)
                exact = replace(exact, statistic=exact.statistic * (self.own_df / sigma.df))
            entries = least_squares_entries(self.design, problem, exact, own, self.notes)
        entries = replace(entries, steps=steps, sigma=sigma)
        return covariance_result(entries, self.design, self.corrected, self.notes, **settings)


def _test_lars(fit: LarsFit, run: _Run) -> CovarianceTest:
    if fit.type != TYPES["lasso"]:
        raise InputError(
            f'covTest needs a lasso path, but this one is {fit.type}. Refit with type="lasso", '
            "or use selective_test for least angle regression and stepwise."
        )
    if fit.traced is not None and fit.data is not None and fit.data.is_same(run.design):
        problem, path = fit.traced
        run.notes.repeat(fit.notes)
    else:
        problem, path = lars_problem(run.design, fit.normalize, fit.intercept, run.notes), None
        check_lars(fit, run.design, problem)
    # A path that ends with every column active has found least squares.
    is_full = path is not None and path.complete and fit.df[-1] - fit.intercept == run.design.p
    sigma = run.sigma(problem, fit.RSS[-1] if is_full else None)
    count = run.rows(problem.columns.tested, len(fit.actions), fit.last_lambda > 0)
    path = path or follow_path(problem, "lasso", count, tests=True)
    steps = gaussian_steps(run.design, problem, path, sigma, run.notes)
    settings: dict[str, Any] = {"normalize": fit.normalize, "intercept": fit.intercept}
    return run.result(steps, count, problem, sigma, fitter="lars", lambda2=0.0, **settings)


def _test_net(fit: ElasticNetFit, run: _Run) -> CovarianceTest:
    net = net_problem(run.design, fit.lambda2, fit.normalize, run.notes)
    check_net(fit, run.design, net)
    problem, columns = net.plain, net.plain.columns
    sigma = run.sigma(problem)
    count = run.rows(columns.tested, len(fit.act), fit.larsobj.last_lambda > 0)
    if run.corrected:
        path, factor, excess = follow_path(problem, "lasso", count, tests=True), None, 1.0
    else:
        path, factor = augmented_path(net, count), 1 + fit.lambda2
        excess = factor / ridge_factor(fit.lambda2, columns.lengths[columns.tested] ** 2)
        if abs(excess - 1) > 0.01:
            effect = "small" if excess > 1 else "large"
            run.notes.warn(
                "cran_elastic_net",
                "CRAN's elastic net factor assumes columns of length 1. Here it makes the "
                f"statistics {excess:.3g} times what they should be, and the p-values "
                f"too {effect}. Pass corrected=True for the right ones.",
            )
    steps = gaussian_steps(run.design, problem, path, sigma, run.notes, factor)
    settings = {"lambda2": fit.lambda2, "normalize": fit.normalize, "intercept": True}
    # The path is CRAN's, so only the factor can be mended.
    exact = replace(steps, statistic=steps.statistic / excess)
    return run.result(steps, count, problem, sigma, exact, fitter="lars.en", **settings)


def _test_curved(fit: CurvedFit, run: _Run, fitter: str) -> CovarianceTest:
    design, notes = run.design, run.notes
    if len(design.fixed):
        notes.add("adjusted", f"Adjusted for {design.quote(design.fixed)}.")
    model = path_model(design, fit.standardize, fit.lambda2, notes)
    check_curved(fit, design, model)
    knots = sum(map(bool, fit.actions))
    # R's path can end early by accident, so only a cut of our own limits the steps.
    count = run.rows(model.columns.tested, knots, fit.data is not None and fit.lambda_[-1] > 0)
    settings: dict[str, Any] = {
        "lambda2": fit.lambda2,
        "normalize": fit.standardize,
        "intercept": True,
    }
    if model.likelihood.is_quadratic:
        problem = weighted_least_squares(design, model.columns, model.ridge)
        sigma, path = run.sigma(problem), follow_path(problem, "lasso", count, tests=True)
        steps = gaussian_steps(design, problem, path, sigma, notes)
        return run.result(steps, count, problem, sigma, fitter=fitter, **settings)
    plain = (
        design.outcome.weights is None and design.outcome.offset is None and not len(design.fixed)
    )
    on_grid = (
        has_grid_statistic(design.family) and not run.corrected and plain and fit.lambda2 <= 1e-5
    )
    curve = follow_curve(model, Stops(count), tests=True)
    steps = exact = curved_steps(design, model, curve, notes)
    if on_grid:
        curve = with_grid_covariances(design, curve, fit.standardize)
        steps = curved_steps(design, model, curve, notes)
        notes.add("cran_grid", GRID_NOTE)
    elif has_grid_statistic(design.family) and not run.corrected:
        notes.add(
            "corrected_used",
            "CRAN has no statistic for a fit with these options, so this is the exact one.",
        )
    run.corrected = not on_grid
    return run.result(steps, count, model, Sigma(1.0), exact, fitter=fitter, **settings)


def _design(x: Any, y: Any, **shared: Any) -> Design:
    return admit("covTest", {"x": x, "y": y, **shared}).design


def _curved_design(fit: CurvedFit, x: Any, y: Any, status: Any) -> Design:
    if isinstance(fit, CoxPathFit):
        known = fit.data.event if fit.data else None
        design = _design(x, y, family=COX, status=status, ties=fit.method, event=known)
    else:
        assert isinstance(fit, GlmPathFit)
        design = _design(x, y, family=fit.family, status=status)
        if (
            fit.data is not None
            and fit.data.event is not None
            and np.array_equal(design.y, 1 - fit.data.y)
        ):
            design = _design(x, y, family=fit.family, event=fit.data.event)
        if len(fit.weight) != design.n:
            raise InputError(
                f"The fit is of {len(fit.weight):,} rows, but x has {design.n:,}. "
                "Pass the data that it was fitted to."
            )
        design = design.having(
            weights=None if (fit.weight == 1).all() else fit.weight,
            offset=fit.offset if fit.offset.any() else None,
        )
    return (
        design if fit.nopenalty_subset is None else replace(design, fixed=fit.nopenalty_subset - 1)
    )


@public
def covTest(
    fitobj: LarsFit | ElasticNetFit | LarsGlmFit | CurvedFit | RFit,
    x: Predictors,
    y: Vector | None,
    sigma_est: float | Literal["full"] = "full",
    status: Vector | None = None,
    maxp: int | None = None,
    corrected: bool = False,
) -> CovarianceTest:
    r"""The covariance test of a fitted path, with the arguments and numbers of R's `covTest`.

    It is for reproducing an analysis. For a new one, use `covariance_test`.

    Parameters
    ----------
    fitobj
        A lasso or elastic net path from `lars`, `lars_en`, `lars_glm`, `glmpath` or `coxpath`. It
        can be R's own fit: an rpy2 object, a mapping of its fields, or what `rbridge.read_rds`
        returns.
    x
        The predictors that the path was fitted to. They are checked against the fit.
    y
        Its outcome, which in least squares may have been centred. For Cox, the times.
    sigma_est
        The error standard deviation in least squares. `"full"` is the root of `RSS / (n - p)` from
        all the columns. A plain number is taken as known, and a result of `estimate_sigma` keeps
        its degrees of freedom.
    status
        For Cox, where `y` holds the times: 1 for an event, and 0 for a censored time.
    maxp
        How many steps to test, drops included. By default `min(n, p)`, which can end before the
        path does.
    corrected
        Whether to mend CRAN's defects: sigma then has `n - rank - 1` degrees of freedom, the
        elastic net has the textbook path and the right factor, and the logistic statistic comes
        from exact fits and not from glmnet's grid.

    Returns
    -------
    CovarianceTest
        `results`, `sigma` and `null_dist` are CRAN's fields. `Predictor_Number` in `results` counts
        from 1, and a drop is negative. `table` adds the knots and `p_calibrated`, which holds in
        the far tail.

    Notes
    -----
    A variable enters at a knot, with the set $A$ active before it. At the next knot, let $\eta$ be
    the linear predictor of the lasso, and $\eta_A$ that of the lasso on $A$ alone. The statistic is
    $T = r'(\eta - \eta_A) / \sigma^2$. It is referred to Exp(1), or to F(2, df) if sigma is
    estimated. In least squares, and in CRAN's logistic statistic, $r$ is the centred outcome.
    Otherwise it is the residual at the knot of entry. Outside least squares $\sigma = 1$.

    For `lars_en`, CRAN multiplies $T$ by `1 + lambda2`. That suits columns of length 1 only: with
    the default scaling the p-values are too small, and a warning says so.

    **Null hypothesis.** At each step, the active set $A$ already holds every variable whose true
    coefficient is not 0.

    **Scale of lambda.** That of the function that made the fit. By default columns have length 1 in
    `lars`, and standard deviation 1 in the others. The penalty `lambda |b|_1` is added to `RSS / 2`
    or `-loglik`, which is not divided by `n`.

    References
    ----------
    - Lockhart, Taylor, Tibshirani and Tibshirani (2014). A significance test for the lasso. Annals
      of Statistics 42, 413-468. arXiv:1301.7161.

    The statistic for Poisson and Cox models, the corrected logistic statistic and elastic net
    factor, and `p_calibrated` are this project's own. They rest on simulation, and not on a
    published proof.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> test = ct.covTest(ct.lars(x, y), x, y)
    >>> test.results.head(3).round(3)
         Predictor_Number  Drop_in_covariance  P-value
    bmi                 3              19.509    0.000
    ltg                 9              50.801    0.000
    map                 4               5.574    0.004
    >>> test["null.dist"]
    'F(2,432)'
    """
    corrected = options.flag("corrected", corrected)
    fit = from_r(fitobj)
    if isinstance(fit, LarsFit):
        design = _design(x, y, status=status, intercept=fit.intercept)
        return _test_lars(fit, _Run(design, fit.coding, sigma_est, maxp, corrected))
    if isinstance(fit, ElasticNetFit):
        design = _design(x, y, status=status)
        return _test_net(fit, _Run(design, fit.larsobj.coding, sigma_est, maxp, corrected))
    if not isinstance(fit, LarsGlmFit | CurvedFit):
        raise InputError("covTest needs a lasso path. To test a tau_lars path, use kest.")
    path = fit.pathobj if isinstance(fit, LarsGlmFit) else fit
    fitter = (
        "lars.glm" if path is not fit else "coxpath" if isinstance(path, CoxPathFit) else "glmpath"
    )
    run = _Run(_curved_design(path, x, y, status), path.coding, sigma_est, maxp, corrected)
    return _test_curved(path, run, fitter)
