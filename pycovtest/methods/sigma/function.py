"""Estimating the error standard deviation."""

from typing import Any

from pycovtest.data import options
from pycovtest.data.design import prepare
from pycovtest.data.door import public
from pycovtest.errors import InputError
from pycovtest.families.base import Family
from pycovtest.methods.sigma.estimators import EXACT_FIT, Sigma, sigma_by
from pycovtest.notes import Notes, with_code
from pycovtest.solvers.scaling import standardize
from pycovtest.workers import check_jobs

METHODS = ("auto", "least_squares", "cv", "refitted_cv", "scaled_lasso")
ALIASES = {"full": "least_squares", "ols": "least_squares", "rcv": "refitted_cv", "cv_lasso": "cv"}


def _method(name: str, value: Any) -> str:
    return options.choice(
        name, ALIASES.get(value, value) if isinstance(value, str) else value, METHODS
    )


def sigma_option(sigma: Any, family: Family) -> float | str:
    """A test's ``sigma`` argument: a number, or the name of a method."""
    if sigma is None:
        return "auto"
    if not family.has_sigma:
        raise InputError(f"A {family} model has no sigma. Leave sigma out.")
    if isinstance(sigma, str):
        return _method("sigma", sigma)
    value = options.number("sigma", sigma, positive=True)
    return sigma if isinstance(sigma, Sigma) else value


@public
def estimate_sigma(
    x: Any,
    y: Any = None,
    method: str = "auto",
    *,
    data: Any = None,
    adjust: Any = None,
    seed: int | None = 0,
    n_jobs: int = 1,
) -> Sigma:
    """Estimate the error standard deviation of a linear model, also when p >= n.

    Parameters
    ----------
    x, y, data, adjust
        As in `covariance_test`.
    method : str
        "least_squares": RSS / (n - rank - 1).
        "cv": RSS / (n - nonzeros - 1) of the cross-validated lasso.
        "refitted_cv": select on one half of the rows, refit on the other, and swap.
        "scaled_lasso": least squares on the columns that the scaled lasso selects.
        "auto": least squares where it leaves a residual, and otherwise the scaled lasso.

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
    method = _method("method", method)
    design, notes = prepare(x, y, data=data, adjust=adjust), Notes()
    for note in with_code(design.notes, "rows_dropped"):
        # A number has no notes to print.
        notes.warn(note.code, note)
    standardize(design, "length", notes)
    found = sigma_by(design, method, options.seed_of(seed), check_jobs(n_jobs))
    if found == 0:
        notes.warn("exact_fit", EXACT_FIT)
    return found
