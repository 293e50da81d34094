"""Least-squares fits at one point: of the lasso, the scaled lasso, or no penalty."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from pycovtest.arraytypes import Floats, Ints
from pycovtest.solvers import kernels
from pycovtest.solvers.kernels import DUE, DUE_COLUMN
from pycovtest.solvers.least_squares import LeastSquares
from pycovtest.solvers.scaling import dependent_columns


@dataclass(frozen=True)
class Solution:
    """The coefficients of a lasso fit, with its active set and their signs."""

    coef: Floats  # (p,)
    active: Ints  # in order of entry, the unpenalized columns first
    sign: Floats  # of the active columns; 0 where there is no penalty


def lasso_at(problem: LeastSquares, lambda_: float) -> Solution:
    """The lasso at one lambda."""
    fit = problem.homotopy()
    if lambda_ < fit.lambda_:
        fit.move_to(lambda_)
    return Solution(fit.coef, fit.active, fit.state.sign[fit.active])


def scaled_lasso_columns(problem: LeastSquares, rate: float) -> Ints:
    """The active set of the fit whose lambda is ``rate`` times the length of its own residual."""
    fit = problem.homotopy()
    z = problem.columns.z
    smallest = 1e-9 * fit.lambda_
    last_active = fit.active
    last = 0.0
    for _ in range(10_000):
        active = fit.active
        residual = problem.y - z[:, active] @ fit.coef[active]
        lambda_ = rate * float(np.linalg.norm(residual))
        if lambda_ >= fit.lambda_ * (1 - 1e-10) or lambda_ <= smallest:
            break
        if last and np.array_equal(active, last_active):
            # Between two knots the squared residual is linear in lambda^2, which gives the limit.
            slope = (fit.lambda_**2 - lambda_**2) / (last**2 - fit.lambda_**2)
            limit = (lambda_**2 - slope * fit.lambda_**2) / (1 - slope) if slope < 1 else 0.0
            if smallest**2 < limit < lambda_**2 and fit.keeps_its_columns(np.sqrt(limit)):
                break
        last_active = active
        last = fit.lambda_
        fit.move_to(lambda_)
    return fit.active


def fits_after_entry(problem: LeastSquares, entry: int) -> tuple[Floats, Floats] | None:
    """The lasso at the knot after an entry, and there on the earlier columns alone.

    Entries count from 0. None if the path has fewer.
    """
    fit = problem.homotopy()
    fit.find_first_knot()
    while not fit.is_finished():
        fit.budget(1)
        state = fit.state
        enters = state.counters[DUE] == kernels.ENTER
        j = state.counters[DUE_COLUMN]
        if enters:
            fit.gram.fetch([j], state)
        kernels.step(fit.gram.quad, state, 0.0, kernels.LASSO)
        entry -= enters
        if entry < 0:
            full = fit.coef.copy()
            state.counters[DUE] = kernels.NONE
            state.role[state.role != kernels.ACTIVE] = kernels.BARRED
            fit.exclude([j])
            return full, fit.coef
    return None


def independent_columns(problem: LeastSquares) -> tuple[Ints, Floats] | None:
    """A basis of the usable columns, and its Gram matrix. None if it would leave no residual."""
    z = problem.columns.z
    usable = np.flatnonzero(problem.columns.usable)
    if len(usable) > len(z):
        return None
    if problem.gram.is_whole and not problem.ridge.any():
        gram = problem.gram.quad.rows
    else:
        gram = z.T @ z if z.shape[1] <= len(z) else z[:, usable].T @ z[:, usable]
    if len(gram) > len(usable):
        gram = gram[np.ix_(usable, usable)]
    dependent = dependent_columns(gram)
    if len(dependent):
        usable = np.delete(usable, dependent)
        gram = np.delete(np.delete(gram, dependent, axis=0), dependent, axis=1)
    return (usable, gram) if len(usable) + problem.centred < len(z) else None


def least_squares_residual(problem: LeastSquares) -> tuple[Floats, int] | None:
    """The residual on all the columns, and their rank. None if they would leave no residual."""
    if (found := independent_columns(problem)) is None:
        return None
    (basis, gram) = found
    z = problem.columns.z
    residual = problem.y
    if len(basis):
        factor = dpotrf(gram, lower=True, clean=False)[0]
        coef = np.zeros(z.shape[1])
        # A second pass recovers the digits that the normal equations lose.
        for _ in range(2):
            coef[basis] = dpotrs(factor, (residual @ z)[basis], lower=True)[0]
            residual = residual - z @ coef
    return residual, len(basis)
