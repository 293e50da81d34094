"""Estimating the error standard deviation."""

from pycovtest.data.door import CROSS_VALIDATED_SIGMAS, admit, public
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
    """Estimate the error standard deviation of a linear model, also when p >= n.

    Parameters
    ----------
    x, y, data, adjust, weights, offset, folds, seed
        As in `covariance_test`. With weights, sigma is that of a row of weight 1.
    method : str
        "least_squares": RSS / (n - rank - 1).
        "cv": RSS / (n - nonzeros - 1) of the cross-validated lasso.
        "refitted_cv": select on one half of the rows, refit on the other, and swap.
        "scaled_lasso": least squares on the columns that the scaled lasso selects.
        "auto": least squares where it leaves 10 degrees of freedom, or a quarter of the rows;
        otherwise the scaled lasso.

    Returns
    -------
    Sigma
        A float with ``method`` and ``df``. A test that is given it allows for the estimation.

    Examples
    --------
    >>> import pycovtest as ct
    >>> x, y = ct.datasets.load_diabetes()
    >>> sigma = ct.estimate_sigma(x, y)
    >>> round(sigma, 2), sigma.method, sigma.df
    (54.15, 'least_squares', 431)
    """
    method = sigma_method("method", method)
    request = admit("estimate_sigma", locals())
    design, notes = request.design, Notes()
    # A number has no notes to print, so it warns of the rows and columns that are left out.
    for note in with_code(design.notes, "rows_dropped", "zero_weights"):
        notes.warn(note.code, note)
    request.check_folds(method in CROSS_VALIDATED_SIGMAS)
    standardize(design, "length", notes)
    found = sigma_by(design, method, request.seed, request.n_jobs)
    if found == 0:
        notes.warn("exact_fit", EXACT_FIT)
    return found
