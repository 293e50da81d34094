"""The classical fit of a family: maximum likelihood with no penalty, by Newton's method."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from pycovtest.arraytypes import Floats
from pycovtest.families.base import Likelihood, Local
from pycovtest.workers import BLOCK_CELLS, blocks

MAX_ITERATIONS = 60
# A fit is taken to be separated when a standardized coefficient's standard error passes this,
# for weights of mean 1.
LARGEST_ERROR = 100.0
# A column that keeps no more of its information, beside those before it, keeps only rounding error.
COLLINEAR = 1e-13


@dataclass(frozen=True)
class ClassicalFit:
    """The last column of ``z`` is the intercept's, in a family that has one."""

    z: Floats
    coef: Floats
    covariance: Floats  # the inverse of the information: for an error variance of 1
    eta: Floats
    local: Local

    @cached_property
    def leverage(self) -> Floats:
        """The diagonal of the hat matrix."""
        return np.einsum("ij,ij->i", self.local.weigh(self.z) @ self.covariance, self.z)

    def efficient(self, x: Floats, overwrite: bool = False) -> Floats:
        """Each column less its regression on z, in the fit's weights. It may ``overwrite`` x."""
        regression = self.covariance @ (self.z.T @ self.local.weigh(x))
        if not overwrite:
            return x - self.z @ regression
        for rows in blocks(len(x), BLOCK_CELLS // 16 // max(x.shape[1], 1)):
            x[rows] -= (regression.T @ self.z[rows].T).T
        return x


def _least_squares(
    likelihood: Likelihood, z: Floats, factor: Floats, start: Floats, local: Local
) -> ClassicalFit:
    """One Newton step, and a second for the digits that the first loses."""
    coef = np.zeros(z.shape[1])
    for _ in range(2):
        coef += dpotrs(factor, local.residual @ z, lower=True)[0]
        local = likelihood.at(eta := start + z @ coef)
    return ClassicalFit(z, coef, dpotrs(factor, np.eye(len(coef)), lower=True)[0], eta, local)


def with_intercept(likelihood: Likelihood, z: Floats) -> Floats:
    """z with the intercept's column last, in a family that has one."""
    if not likelihood.has_intercept:
        return z
    full = np.empty((len(z), z.shape[1] + 1), order="F")
    full[:, :-1] = z
    full[:, -1] = likelihood.constant
    return full


def descend(
    likelihood: Likelihood, eta: Floats, local: Local, change: Floats
) -> tuple[float, Local]:
    """The share of a change in the linear predictor that does not raise the loss, and its fit."""
    for share in 0.5 ** np.arange(40):
        trial = likelihood.at(eta + share * change)
        if trial.loss <= local.loss + 1e-9 * (1 + abs(local.loss)):
            break
    return float(share), trial


def classical_fit(likelihood: Likelihood, z: Floats) -> ClassicalFit | None:
    """The fit on centred columns with a spread near 1. None if they separate the outcome."""
    return fit_with_own_intercept(likelihood, with_intercept(likelihood, z))


def fit_with_own_intercept(
    likelihood: Likelihood, z: Floats, offset: Floats | None = None
) -> ClassicalFit | None:
    """`classical_fit`, where z is already `with_intercept`. ``eta`` includes the ``offset``."""
    coef = np.zeros(z.shape[1])
    eta = np.zeros(len(z)) if offset is None else offset
    local = likelihood.at(eta)
    if not len(coef):
        return ClassicalFit(z, coef, np.empty((0, 0)), eta, local)
    for _ in range(MAX_ITERATIONS):
        information = local.information(z)
        factor, failed = dpotrf(information, lower=True)
        if failed or (factor.diagonal() ** 2 <= COLLINEAR * information.diagonal()).any():
            return None
        if likelihood.is_quadratic:
            return _least_squares(likelihood, z, factor, eta, local)
        step = dpotrs(factor, local.residual @ z, lower=True)[0]
        change = z @ step
        if np.abs(change).max() < 1e-9:
            covariance = dpotrs(factor, np.eye(len(coef)), lower=True)[0]
            is_finite = covariance.diagonal().max() * likelihood.mean_weight < LARGEST_ERROR**2
            return ClassicalFit(z, coef, covariance, eta, local) if is_finite else None
        share, local = descend(likelihood, eta, local, change)
        coef = coef + share * step
        eta = eta + share * change
    return None
