"""CRAN's ``lassoscore``."""

from dataclasses import replace

import numpy as np

from pycovtest.data import options
from pycovtest.data.request import admit, public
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
    r"""The penalized score test, with the arguments and numbers of R's `lassoscore`.

    It is for reproducing an analysis. For a new one, use `score_test`.

    Parameters
    ----------
    y
        The outcome, which comes first, as on CRAN.
    X
        The predictors: a matrix or a frame.
    lambda_
        The penalty: a number; `"cv"` for the least cross-validated error; or `"cv1se"` for the
        largest lambda within a standard error of that. A glmnet, cv.glmnet or scikit-learn lasso
        fit of the same data supplies its own lambda. The default, 0, is no penalty, and needs more
        rows than columns plus one.
    family
        The model: `"gaussian"` (least squares), `"binomial"`, `"poisson"` or `"cox"`.
    tol
        Accepted as in R, and changes nothing: every fit is run to convergence.
    maxit
        Accepted as in R, and changes nothing: every fit is run to convergence.
    resvar
        The error variance in least squares. By default, `RSS / (n - nonzeros)` of the lasso fit. In
        other families it is 1.
    verbose
        Whether to show a progress bar.
    subset
        The columns to test: names, positions from 0, or a mask. The others stay in the fit. By
        default, all.
    corrected
        Whether to count the intercept among the fitted columns, in `resvar` and in the score's
        variance. Lambda = 0 then gives Rao's score test.
    status
        For Cox, where `y` holds the times: 1 for an event, and 0 for a censored time.
    ties
        How a Cox model treats tied times: `"efron"` or `"breslow"`.
    event
        The value that marks an event in a binary outcome or a status; by default the later one.
    folds
        The folds of any cross-validation: their number, a label for each row, or a column's name.
    seed
        The seed of whatever is random: an integer or a NumPy generator. `None` draws one.
    n_jobs
        The number of workers; -1 uses every core. The result does not depend on it.

    Returns
    -------
    ScoreTest
        CRAN's fields have a value for each column: `scores`, and the p-values `p_model`, `p_sand`,
        `p_model_cons` and `p_sand_cons`. In `table`, `p_value` is `p_model`, and `p_calibrated` is
        the one that holds in the far tail.

    Notes
    -----
    The score of a column $x$ is $T = x'(\mu - y) / \sqrt{n}$, where $\mu$ is the lasso fit without
    $x$. This sign is CRAN's, and the opposite of the column `score` of `score_test`. $T^2$ over its
    variance is referred to chi-square on 1 degree of freedom. The variance is the model's or the
    sandwich, and each has a conservative form that does not project $x$ on the other selected
    columns.

    **Null hypothesis.** The score has mean 0: with infinitely many rows, the column's coefficient
    would be 0 in the fit that penalizes only the other columns. This depends on lambda. At 0 it is
    the null hypothesis of multiple regression, and where nothing is selected, that of simple
    regression. So a column with no effect of its own can be rejected because it is correlated with
    a signal.

    **Scale of lambda.** It is glmnet's: columns are centred and scaled to `x'x = n`, and the fit
    minimises `-loglik / n + lambda |b|_1`, where `-loglik` is `RSS / 2` in least squares.

    References
    ----------
    - Voorman, Shojaie and Witten (2014). Inference in high dimensions with the penalized score
      test. arXiv:1401.2678.

    CRAN has no Cox model. That, and `p_calibrated`, are this project's own. They rest on
    simulation, and not on a published proof.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> test = ct.lassoscore(y, x, 3.469, resvar=ct.estimate_sigma(x, y) ** 2)
    >>> test.table[["variable", "score", "p_value", "p_sand"]].head(2).round(3)
      variable    score  p_value  p_sand
    0      age   -4.472    0.928   0.925
    1      sex  156.607    0.001   0.001
    >>> test["p.sand"] is test.p_sand
    True
    """
    shape: tuple[int, ...] = getattr(y, "shape", ())
    if len(shape) == 2 and shape[1] > 2 and np.asarray(X).ndim == 1:
        raise InputError("lassoscore takes the outcome first, as on CRAN: lassoscore(y, X).")
    request = admit(
        "lassoscore",
        {
            "x": X,
            "y": y,
            "family": family,
            "verbose": verbose,
            "status": status,
            "ties": ties,
            "event": event,
            "folds": folds,
            "seed": seed,
            "n_jobs": n_jobs,
        },
    )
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
