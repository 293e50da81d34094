"""The debiased lasso."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pycovtest.batch.multiplicity import adjust_p
from pycovtest.data import options
from pycovtest.data.design import Design
from pycovtest.data.door import admit, public
from pycovtest.data.limits import check_memory
from pycovtest.data.sigma import Sigma
from pycovtest.errors import InputError
from pycovtest.methods.debiased.result import DebiasedTest
from pycovtest.methods.debiased.statistic import Nodewise, debias, sandwich_spread
from pycovtest.methods.robustness.sandwich import Clusters
from pycovtest.methods.robustness.signals import Signals
from pycovtest.methods.robustness.skew import warn_of_errors
from pycovtest.methods.score.lasso import LassoPlan
from pycovtest.methods.score.options import ScoreOptions, lambda_option
from pycovtest.methods.sigma.estimators import EXACT_FIT
from pycovtest.methods.tails import critical_value, log_f_tail
from pycovtest.solvers.nodewise import nodewise_lambda_by_cv, nodewise_residuals
from pycovtest.typing import (
    Adjustment,
    ColumnSelection,
    Lambda,
    Predictors,
    Seed,
    SigmaLike,
    Table,
    Variance,
    Vector,
)

# From this many degrees of freedom on, sigma is taken as known, as R's hdi takes it.
ENOUGH_DF = 30


def _reused(nodewise: Any, design: Design) -> Nodewise:
    found = getattr(nodewise, "nodewise", nodewise)
    if not isinstance(found, Nodewise):
        raise InputError("nodewise must be an earlier result of debiased_test, or its .nodewise.")
    size = 1e-12 * np.abs(design.x).sum(axis=0)
    same = found.residuals.shape == design.x.shape and np.array_equal(found.fixed, design.fixed)
    if not same or (np.abs(found.fingerprint - design.fingerprint) > size).any():
        raise InputError(
            "These nodewise fits are of another x, or other rows of it. Leave them out."
        )
    return found


@public
def debiased_test(
    x: Predictors,
    y: Vector | None = None,
    lambda_: Lambda = "cv1se",
    sigma: SigmaLike = None,
    level: float = 0.95,
    *,
    nodewise: DebiasedTest | Nodewise | None = None,
    nodewise_lambda: float | None = None,
    data: Table | None = None,
    adjust: ColumnSelection | None = None,
    variance: Variance = "model",
    cluster: Vector | None = None,
    p_adjust: Adjustment | None = None,
    seed: Seed = 0,
    n_jobs: int = 1,
    verbose: bool | None = None,
) -> DebiasedTest:
    """The debiased lasso, or low-dimensional projection estimator, with intervals.

    The null hypothesis is that a coefficient is 0 in the linear model of all the columns. The test
    is asymptotic, and on wide data assumes that few coefficients are nonzero.

    Parameters
    ----------
    x, y, data, adjust, lambda_, level, p_adjust, seed, n_jobs, verbose
        As in `score_test`, and so is ``sigma``. The defaults follow R's hdi.
    variance, cluster
        As in `covariance_test`. The sandwich takes the place of sigma, and has a t distribution
        with Satterthwaite's degrees of freedom, given in the column ``df``.
    nodewise : optional
        An earlier result on the same x, or its ``nodewise``. This skips nearly all the work.
    nodewise_lambda : float, optional
        For the lasso of each column on the others. By default one value is cross-validated for
        them all. At 0 the estimates are those of least squares.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> ct.debiased_test(x, y).by_variable()["p_value"].idxmin()
    'bmi'
    """
    request = admit("debiased_test", locals(), needs_level=True)
    design, notes, seed, n_jobs = request.design, request.notes, request.seed, request.n_jobs
    if nodewise is not None and nodewise_lambda is not None:
        raise InputError("nodewise fits already have their lambda. Drop nodewise_lambda.")
    p, level, verbose = design.p, cast(float, request.level), request.verbose
    is_robust = request.variance() == "sandwich"
    if is_robust and sigma is not None:
        raise InputError("The sandwich variance takes the place of sigma. Leave sigma out.")
    Clusters.of(design).warn_if_few(notes)
    check_memory(4 * design.n * p, "The nodewise fits")
    chosen = ScoreOptions(
        lambda_option(lambda_, design, notes), sigma=request.sigma or "residual", seed=seed
    )
    plan = LassoPlan(design, notes, chosen)
    full = plan.columns
    columns = replace(
        full,
        z=full.z[:, :p],
        lengths=full.lengths[:p],
        usable=full.usable[:p],
        unpenalized=full.unpenalized[1:],
    )
    if nodewise is None:
        common = (
            nodewise_lambda_by_cv(columns, seed, n_jobs, verbose)
            if nodewise_lambda is None
            else options.number("nodewise_lambda", nodewise_lambda)
        )
        residuals = nodewise_residuals(columns, common, n_jobs, verbose)
        nodewise = Nodewise(residuals, common, design.fingerprint, design.fixed)
    nodewise = _reused(nodewise, design)
    fit = plan.fit(design, notes, n_jobs, verbose)[0]
    used = plan.sigma(design, 2 * fit.local.loss, np.count_nonzero(fit.coef[:p]), notes, n_jobs)
    estimate, error = (
        debias(columns.z, nodewise.residuals, fit.coef[:p], fit.local.residual) / columns.scale
    )
    if len(spanned := np.flatnonzero(np.isnan(error) & columns.tested)):
        notes.warn(
            "undefined_test",
            f"The tests of {design.quote(spanned)} are NaN: their nodewise fits are exact.",
        )
    signals, rows = Signals(design, columns), plan.shown
    if used and not isinstance(request.sigma, Sigma) and signals.is_exact(2 * fit.local.loss):
        used = Sigma(0.0, used.method, used.df)
        notes.warn("exact_fit", EXACT_FIT)
    estimate, error, df = estimate[rows], error[rows], None
    sd: Any = used or np.nan
    if is_robust and used:
        sd, df = sandwich_spread(signals, rows, nodewise.residuals[:, rows])
    elif used.df is not None and used.df < ENOUGH_DF:
        df = np.full(len(rows), float(used.df))
    error = error * sd
    log_p = log_f_tail((estimate / error) ** 2, 1, df)
    reach = error * (critical_value(level) if df is None else stdtrit(df, (1 + level) / 2))
    if used and not is_robust:
        squared = (estimate / error) ** 2
        warn_of_errors(signals, rows, squared, log_p, "debiased_test", "score_test", notes)
    table = {
        "variable": np.array(design.names, dtype=object)[plan.shown],
        "estimate": estimate,
        "std_error": error,
        "statistic": estimate / error,
        "p_value": np.exp(log_p),
        "log_p": log_p,
        "lower": estimate - reach,
        "upper": estimate + reach,
    }
    if df is not None:
        table["df"] = df
    if request.p_adjust:
        table["p_adjusted"] = adjust_p(table["p_value"], request.p_adjust)
    return DebiasedTest(
        table=pd.DataFrame(table),
        level=level,
        lambda_=fit.lambda_ / design.n,
        sigma=used,
        variance="sandwich" if is_robust else "model",
        nodewise=nodewise,
        notes=tuple(notes),
        data=design,
    )
