"""Estimating the error standard deviation."""

from pycovtest.data.request import CROSS_VALIDATED_SIGMAS, admit, public
from pycovtest.data.rows import DEFAULT_FOLDS
from pycovtest.data.sigma import Sigma, sigma_method
from pycovtest.methods.sigma.estimators import EXACT_FIT, sigma_by
from pycovtest.notes import Notes, with_code
from pycovtest.solvers.scaling import standardize
from pycovtest.typing import ColumnSelection, Folds, Predictors, Seed, SigmaMethod, Table, Vector


@public
def estimate_sigma(
    x: Predictors,
    y: Vector | None = None,
    method: SigmaMethod = "auto",
    *,
    data: Table | None = None,
    adjust: ColumnSelection | None = None,
    weights: Vector | None = None,
    offset: Vector | None = None,
    folds: Folds = DEFAULT_FOLDS,
    seed: Seed = 0,
    n_jobs: int = 1,
) -> Sigma:
    """Estimate the error standard deviation of a linear model, also on wide data.

    Parameters
    ----------
    x
        The predictors: a matrix or a frame, or a formula such as `"y ~ ."` with `data`.
    y
        The outcome, or its name in the frame `x`. Leave it out with a formula.
    method
        `"least_squares"`, `"scaled_lasso"`, `"cv"`, `"refitted_cv"` or `"auto"`. The last is least
        squares if its residual degrees of freedom are at least 10, or a quarter of the rows, and
        otherwise the scaled lasso.
    data
        The frame that holds a formula's variables.
    adjust
        Covariates that are never penalized or tested: names, positions from 0, or a mask.
    weights
        A weight for each row, or a column's name, as in R's `lm`, `glm` and `coxph`. Sigma is then
        that of a row of weight 1.
    offset
        A known term of the linear predictor: a value for each row, or a column's name.
    folds
        The folds of any cross-validation: their number, a label for each row, or a column's name.
    seed
        The seed of whatever is random: an integer or a NumPy generator. `None` draws one.
    n_jobs
        The number of workers; -1 uses every core. The result does not depend on it.

    Returns
    -------
    Sigma
        A float that also has `method` and `df`. A test that is given it as `sigma` keeps those
        degrees of freedom; pass `float(sigma)` to have it taken as known.

    Notes
    -----
    Each method divides a residual sum of squares by its degrees of freedom.

    - `"least_squares"` fits all the columns, and divides by `n - rank - 1`.
    - `"scaled_lasso"` selects columns at `lambda = sigma sqrt(2 log(p) / n)` on glmnet's scale,
      solving for sigma at the same time, and then fits them by least squares.
    - `"cv"` takes the cross-validated lasso, and divides by `n - nonzeros - 1`.
    - `"refitted_cv"` selects by that lasso on half of the rows, fits least squares on the other
      half, swaps the halves, and pools the two.

    References
    ----------
    - Sun and Zhang (2012). Scaled sparse linear regression. Biometrika 99, 879-898.
    - Reid, Tibshirani and Friedman (2016). A study of error variance estimation in lasso
      regression. Statistica Sinica, 35-67. arXiv:1311.5274.
    - Fan, Guo and Hao (2012). Variance estimation using refitted cross-validation in ultrahigh
      dimensional regression. JRSS B 74, 37-65.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> sigma = ct.estimate_sigma(x, y)
    >>> round(sigma, 2), sigma.method, sigma.df
    (54.15, 'least_squares', 431)
    """
    method = sigma_method("method", method)
    shared_arguments = {
        "x": x,
        "y": y,
        "data": data,
        "adjust": adjust,
        "weights": weights,
        "offset": offset,
        "folds": folds,
        "seed": seed,
        "n_jobs": n_jobs,
    }
    request = admit("estimate_sigma", shared_arguments)
    design = request.design
    notes = Notes()
    # A number has no notes to print, so it warns of the rows and columns that are left out.
    for note in with_code(design.notes, "rows_dropped", "zero_weights"):
        notes.warn(note.code, note)
    request.check_folds(method in CROSS_VALIDATED_SIGMAS)
    standardize(design, "length", notes)
    found = sigma_by(design, method, request.seed, request.n_jobs)
    if found == 0:
        notes.warn("exact_fit", EXACT_FIT)
    return found
