"""CRAN's ``lassoscore``."""

from dataclasses import replace

import numpy as np

from pycovtest.data import options
from pycovtest.data.door import admit, public
from pycovtest.data.rows import DEFAULT_FOLDS
from pycovtest.data.sigma import Sigma
from pycovtest.errors import InputError
from pycovtest.families import DEFAULT_FAMILY
from pycovtest.methods.score.lasso import LassoPlan
from pycovtest.methods.score.options import ScoreOptions, lambda_option, subset_option
from pycovtest.methods.score.result import ScoreTest
from pycovtest.typing import (
    ColumnSelection,
    FamilyLike,
    Folds,
    Lambda,
    Predictors,
    Seed,
    Ties,
    Vector,
)


@public
def lassoscore(
    y: Vector | None,
    X: Predictors,
    lambda_: Lambda = 0,
    family: FamilyLike = DEFAULT_FAMILY,
    tol: float = 2.2e-16,
    maxit: int = 1000,
    resvar: float | None = None,
    verbose: bool = False,
    subset: ColumnSelection | None = None,
    *,
    corrected: bool = False,
    status: Vector | None = None,
    ties: Ties = "efron",
    event: object = None,
    folds: Folds = DEFAULT_FOLDS,
    seed: Seed = 0,
    n_jobs: int = 1,
) -> ScoreTest:
    """The penalized score test of each column, with CRAN's arguments and numbers.

    Columns are scaled to x'x = n, and the fit minimises -loglik / n + lambda |b|_1, which is
    glmnet's scale. The score of x is x'(mu - y) / sqrt(n), for the fit without x. See `score_test`
    for the null hypothesis, which depends on lambda.

    Parameters
    ----------
    y, X
        The outcome comes first, as on CRAN.
    lambda_ : float or "cv"
        ``folds`` and ``seed`` are as in `score_test`.
    family : "gaussian", "binomial", "poisson", or "cox" with ``status`` and ``ties``
    tol, maxit
        These steer glmnet. They are accepted, and change nothing: every fit is exact.
    resvar : float, optional
        The error variance. By default RSS / (n - nonzeros) of the fit; 1 outside least squares.
    verbose : bool
        Show a progress bar.
    subset : names, positions from 0, or a mask
        The columns to test. The others stay in the fit.
    corrected : bool
        Count the intercept among the fitted columns, so that lambda = 0 gives Rao's score test.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> test = ct.lassoscore(y, x, 3.469, resvar=ct.estimate_sigma(x, y) ** 2)
    >>> f"{test['p.model'][3]:.1e}"
    '4.2e-08'
    """
    shape: tuple[int, ...] = getattr(y, "shape", ())
    if len(shape) == 2 and shape[1] > 2 and np.asarray(X).ndim == 1:
        raise InputError("lassoscore takes the outcome first, as on CRAN: lassoscore(y, X).")
    request = admit("lassoscore", {**locals(), "x": X})
    design, notes = request.design, request.notes
    sigma: Sigma | str = "residual"
    if resvar is not None and not design.family.has_sigma and resvar != 1:
        raise InputError(
            f"resvar is 1 in a {design.family} model. Leave it out; the sandwich variance allows "
            "for overdispersion."
        )
    if resvar is not None:
        sigma = Sigma(options.number("resvar", resvar, positive=True) ** 0.5)
    chosen = ScoreOptions(
        lambda_=lambda_option(lambda_, design, notes),
        sigma=sigma,
        subset=subset_option(subset, design),
        corrected=options.flag("corrected", corrected),
        seed=request.seed,
        keeps_sums=True,
        r_table=True,
    )
    request.check_folds(isinstance(chosen.lambda_, str))
    show = options.flag("verbose", verbose)
    test = LassoPlan(design, notes, chosen).run(design, notes, request.n_jobs, show)
    # CRAN centres y before a least-squares fit, which leaves no intercept.
    return replace(test, fit=replace(test.fit, a0=0.0)) if design.family.has_sigma else test
