"""The debiased lasso."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pycovtest.batch.multiplicity import adjust_p
from pycovtest.data import options
from pycovtest.data.design import Design
from pycovtest.data.door import Request, admit, public
from pycovtest.data.limits import check_memory
from pycovtest.data.outcomes import family_of
from pycovtest.data.rows import DEFAULT_FOLDS
from pycovtest.data.sigma import Sigma
from pycovtest.errors import InputError
from pycovtest.families import DEFAULT_FAMILY
from pycovtest.methods.debiased.result import DebiasedTest
from pycovtest.methods.debiased.statistic import (
    Nodewise,
    debias,
    sandwich_spread,
    weighted_columns,
    without_shrinking,
)
from pycovtest.methods.score.lasso import LassoPlan
from pycovtest.methods.score.options import ScoreOptions, lambda_option
from pycovtest.methods.sigma.estimators import EXACT_FIT
from pycovtest.methods.tails import critical_value, log_f_tail
from pycovtest.methods.variance.blocks import note_two_values
from pycovtest.methods.variance.checks import significant_columns, warn_of_variance
from pycovtest.methods.variance.clusters import Clusters
from pycovtest.methods.variance.doubts import warn_of_shuffle, warn_of_skew
from pycovtest.methods.variance.scores import VarianceSource, refuse_sigma
from pycovtest.methods.variance.signals import Signals
from pycovtest.solvers.cross_validation import folds_for
from pycovtest.solvers.nodewise import nodewise_lambda_by_cv, nodewise_residuals
from pycovtest.solvers.scaling import Columns
from pycovtest.typing import (
    Adjustment,
    ColumnSelection,
    FamilyLike,
    Folds,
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
NO_SURVIVAL = (
    "debiased_test has no Cox model, and would take the censored times of Surv() as observed. Use "
    'score_test, or selective_test with method="lasso".'
)


def _reused(nodewise: Any, design: Design) -> Nodewise:
    found = getattr(nodewise, "nodewise", nodewise)
    if not isinstance(found, Nodewise):
        raise InputError("nodewise must be an earlier result of debiased_test, or its .nodewise.")
    if found.is_weighted or not design.family.has_sigma:
        raise InputError(
            "Outside least squares, nodewise fits are weighted by their own outcome's fit, and "
            "serve no other. Leave them out; nodewise_lambda saves most of the work."
        )
    size = 1e-12 * np.abs(design.x).sum(axis=0)
    same = found.residuals.shape == design.x.shape and np.array_equal(found.fixed, design.fixed)
    weights: Any = found.weights, design.outcome.weights
    if (
        not same
        or not np.array_equal(*weights)
        or (np.abs(found.fingerprint - design.fingerprint) > size).any()
    ):
        raise InputError(
            "These nodewise fits are of another x, or other rows or weights. Leave them out."
        )
    return found


def _nodewise(columns: Columns, lambda_: float | None, request: Request) -> Nodewise:
    design, work = request.design, (request.n_jobs, request.verbose)
    if lambda_ is None:
        folds = folds_for(design, request.seed)
        lambda_ = nodewise_lambda_by_cv(columns, folds, request.seed, request.notes, *work)
    residuals, is_weighted = (
        nodewise_residuals(columns, lambda_, *work),
        not design.family.has_sigma,
    )
    return Nodewise(
        residuals, lambda_, design.fingerprint, design.fixed, is_weighted, design.outcome.weights
    )


@public
def debiased_test(
    x: Predictors,
    y: Vector | None = None,
    lambda_: Lambda = "cv1se",
    sigma: SigmaLike = None,
    level: float | None = 0.95,
    *,
    nodewise: DebiasedTest | Nodewise | None = None,
    nodewise_lambda: float | None = None,
    family: FamilyLike = DEFAULT_FAMILY,
    event: object = None,
    data: Table | None = None,
    adjust: ColumnSelection | None = None,
    weights: Vector | None = None,
    offset: Vector | None = None,
    variance: Variance = "model",
    cluster: Vector | None = None,
    p_adjust: Adjustment | None = None,
    folds: Folds = DEFAULT_FOLDS,
    seed: Seed = 0,
    n_jobs: int = 1,
    verbose: bool | None = None,
) -> DebiasedTest:
    r"""Test each coefficient of the full model by the debiased lasso, with intervals.

    The test is asymptotic. On wide data it assumes that few coefficients are nonzero.

    Parameters
    ----------
    x
        The predictors: a matrix or a frame, or a formula such as `"y ~ ."` with `data`.
    y
        The outcome, or its name in the frame `x`. Leave it out with a formula.
    lambda_
        The penalty of the lasso of `y`: a number; `"cv"` for the least cross-validated error; or
        `"cv1se"` for the largest lambda within a standard error of that. A glmnet, cv.glmnet or
        scikit-learn lasso fit of the same data supplies its own lambda.
    sigma
        The error standard deviation in least squares: a number, or a method of `estimate_sigma`
        (`"auto"`, `"least_squares"`, `"scaled_lasso"`, `"cv"` or `"refitted_cv"`). By default it
        comes from the residuals of the lasso of `y`, also on wide data.
    level
        The confidence level of the intervals. `None` leaves them out.
    nodewise
        An earlier result on the same rows, columns and weights, or its `nodewise` field. Its lassos
        of each column on the others are used again, which skips nearly all the work. For least
        squares only.
    nodewise_lambda
        The penalty of the lasso of each column on the others. By default one value is
        cross-validated for them all. At 0, a linear model gets the estimates of least squares.
    family
        The model: `"gaussian"` (least squares), `"binomial"` or `"poisson"`. `"cox"` is refused.
    event
        The value that marks an event in a binary outcome or a status; by default the later one.
    data
        The frame that holds a formula's variables.
    adjust
        Covariates that are never penalized or tested: names, positions from 0, or a mask.
    weights
        A weight for each row, or a column's name, as in R's `lm`, `glm` and `coxph`.
    offset
        A known term of the linear predictor: a value for each row, or a column's name.
    variance
        `"model"`, or `"sandwich"` for uneven variance, overdispersed counts or sampling weights.
        The sandwich takes the place of `sigma`.
    cluster
        Labels that mark dependent rows, or a column's name. It implies the sandwich.
    p_adjust
        The correction for multiple tests: `"BH"`, `"BY"`, `"holm"`, `"hochberg"`, `"hommel"`,
        `"bonferroni"`, `"sidak"`, `"holm-sidak"` or `"none"`. It runs across the columns; by
        default there is none.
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
    DebiasedTest
        `table` has a row for each column, with `estimate`, `std_error`, `lower` and `upper` on the
        scale of `x`, and a two-sided `p_value`.

    Notes
    -----
    Let $b$ and $r$ be a column's coefficient and the residual in the lasso of the outcome, and $u$
    the residual of the lasso of that column $x$ on the others. The estimate is $b + u'r / u'x$, and
    its standard error is $\sigma \sqrt{u'u} / |u'x|$. Their ratio is referred to the normal
    distribution; or to t, on the degrees of freedom in the column `df`, with the sandwich or a
    sigma of under 30 degrees of freedom.

    In logistic and Poisson models the rows are weighted by the fit's variance function, and columns
    that forward selection finds to be clear signals are not penalized.

    **Null hypothesis.** The column's coefficient is 0 in the unpenalized model of all the columns.

    **Scale of lambda.** It is glmnet's: columns are centred and scaled to `x'x = n`, and the fit
    minimises `-loglik / n + lambda |b|_1`, where `-loglik` is `RSS / 2` in least squares. With
    weights, `n` is their sum. `nodewise_lambda` is on the same scale, with a scaled column as the
    outcome.

    References
    ----------
    - Zhang and Zhang (2014). Confidence intervals for low dimensional parameters in high
      dimensional linear models. JRSS B 76, 217-242.
    - van de Geer, Bühlmann, Ritov and Dezeure (2014). On asymptotically optimal confidence regions
      and tests for high-dimensional models. Annals of Statistics 42, 1166-1202.

    The sandwich is CR2, with Satterthwaite's degrees of freedom. Leaving the clear signals
    unpenalized is this project's own. It rests on simulation, and not on a published proof.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> table = ct.debiased_test(x, y, lambda_=3, nodewise_lambda=0.01).table
    >>> table[["variable", "estimate", "std_error", "p_value"]].head(3).round(3)
      variable  estimate  std_error  p_value
    0      age    -0.031      0.218    0.886
    1      sex   -22.146      5.818    0.000
    2      bmi     5.715      0.712    0.000
    """
    if family_of(family).is_survival:
        raise InputError(NO_SURVIVAL)
    request = admit("debiased_test", locals())
    if request.design.family.is_survival:
        raise InputError(NO_SURVIVAL)
    design, notes, seed, n_jobs = request.design, request.notes, request.seed, request.n_jobs
    if nodewise is not None and nodewise_lambda is not None:
        raise InputError("nodewise fits already have their lambda. Drop nodewise_lambda.")
    p, level, verbose = design.p, request.level, request.verbose
    is_robust = request.variance() == "sandwich"
    refuse_sigma(is_robust, sigma)
    Clusters.of(design).warn_if_few(notes)
    check_memory(4 * design.n * p, "The nodewise fits")
    chosen = ScoreOptions(
        lambda_option(lambda_, design, notes), sigma=request.sigma or "residual", seed=seed
    )
    request.check_folds(isinstance(chosen.lambda_, str) or (nodewise is nodewise_lambda is None))
    plan = LassoPlan(design, notes, chosen)
    full = plan.columns
    columns = replace(
        full,
        z=full.z[:, :p],
        lengths=full.lengths[:p],
        usable=full.usable[:p],
        unpenalized=full.unpenalized[1:],
    )
    if nodewise is not None:
        nodewise = _reused(nodewise, design)
    elif nodewise_lambda is not None:
        nodewise_lambda = options.number("nodewise_lambda", nodewise_lambda)
    signals = Signals(design, columns, is_sandwich=is_robust)
    source = VarianceSource.of(signals)
    rows = plan.shown
    is_curved = not design.family.has_sigma
    note_two_values(design, notes)
    if nodewise is None and not is_curved:
        nodewise = _nodewise(columns, nodewise_lambda, request)
    fit, per_root = plan.fit(design, notes, n_jobs, verbose)[0], np.ones(design.n)
    if is_curved:
        fit = without_shrinking(fit, signals)
        root = np.sqrt(fit.local.weigh(per_root))
        columns, per_root = weighted_columns(columns, root), 1 / np.where(root > 0, root, np.inf)
    nodewise = nodewise or _nodewise(columns, nodewise_lambda, request)
    used = plan.sigma(design, 2 * fit.local.loss, np.count_nonzero(fit.coef[:p]), notes, n_jobs)
    coef, residual = fit.coef[:p] * (columns.scale / full.scale), fit.local.residual * per_root
    estimate, error = debias(columns.z, nodewise.residuals, coef, residual) / columns.scale
    if len(spanned := np.flatnonzero(np.isnan(error) & columns.tested)):
        notes.warn(
            "undefined_test",
            f"The tests of {design.quote(spanned)} are NaN: their nodewise fits are exact.",
        )
    is_estimated = used and not is_curved and not isinstance(request.sigma, Sigma)
    if is_estimated and signals.is_exact(2 * fit.local.loss):
        used = Sigma(0.0, used.method, used.df)
        notes.warn("exact_fit", EXACT_FIT)
    estimate, error, df = estimate[rows], error[rows], None
    sd: Any = used or np.nan
    if is_robust and used:
        sd, df = sandwich_spread(signals, source, nodewise, rows, per_root)
        source.note_few_df(design, rows, df, notes)
        if len(lost := rows[np.isnan(sd) & ~np.isnan(error)]):
            notes.warn(
                "undefined_test", f"The tests of {design.quote(lost)} have no variance: NaN."
            )
    elif used.df is not None and used.df < ENOUGH_DF:
        df = np.full(len(rows), float(used.df))
    error = error * sd
    log_p = log_f_tail((estimate / error) ** 2, 1, df)
    if used and not is_robust:
        squared = (estimate / error) ** 2
        check = source.check(signals, rows, log_p)
        warn_of_variance(check, design, 'debiased_test with variance="sandwich"', notes)
        if not check.fails:
            warn_of_skew(signals, rows, squared, log_p, "score_test", notes)
            warn_of_shuffle(
                signals,
                source,
                lambda dispersion: log_f_tail(squared / dispersion, 1, df),
                "p_calibrated from score_test",
                notes,
            )
    if design.family.has_classes and columns.usable.sum() >= design.n:
        notes.warn(
            "wide_logistic",
            "With more columns than rows, a logistic model's 95% intervals of real effects can "
            "cover as seldom as 88%. Take them as rough.",
        )
    # Enough columns that are significant by chance would separate any outcome.
    strongest = significant_columns(rows, log_p)[: max(signals.count // 10, 1)]
    significant = np.append(signals.fixed, np.sort(strongest))
    if is_curved and signals.fit_of(significant) is None:
        notes.warn(
            "separation",
            f"{design.quote(significant)} separate the outcome, or are collinear, and have no "
            "finite fit. Take the estimates, intervals and p-values as rough.",
        )
    table = {
        "variable": np.array(design.names, dtype=object)[plan.shown],
        "estimate": estimate,
        "std_error": error,
        "statistic": estimate / error,
        "p_value": np.exp(log_p),
        "log_p": log_p,
    }
    if level is not None:
        reach = error * (critical_value(level) if df is None else stdtrit(df, (1 + level) / 2))
        table |= {"lower": estimate - reach, "upper": estimate + reach}
    if df is not None:
        table["df"] = df
    if request.p_adjust:
        table["p_adjusted"] = adjust_p(table["p_value"], request.p_adjust)
    return DebiasedTest(
        table=pd.DataFrame(table),
        level=level,
        lambda_=fit.lambda_ / design.lambda_unit,
        family=design.family.name,
        sigma=used,
        variance="sandwich" if is_robust else "model",
        nodewise=nodewise,
        notes=tuple(notes),
        data=design,
    )
