"""The sum of many columns' tails at one bar, where the scores are not normal.

Each function gives the log of the mean two-sided tail of a column, from saddlepoints. Where skew
and kurtosis do not matter on a column, its normal-theory tail ``log_single`` stands.
"""

import math
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from pycovtest.arraytypes import Floats, Mask
from pycovtest.families.base import Likelihood
from pycovtest.families.classical import ClassicalFit
from pycovtest.methods.robustness.saddlepoint import (
    BINS,
    NEGLIGIBLE,
    departure,
    non_normality,
    pool,
    resampled_root,
    shape_of,
    tilted_z,
)


def beyond_normal(residuals: Floats, errors: float) -> Mask:
    """Whether each centred row's skewness or kurtosis is at least this many standard errors out."""
    gaps = np.isnan(residuals)
    rows = residuals.shape[1] - gaps.sum(axis=1)
    skewness, kurtosis = shape_of(np.where(gaps, 0.0, residuals).T)
    # Zeros in the gaps of centred residuals change their moments by these factors.
    share = rows / residuals.shape[1]
    shapes = np.transpose([skewness * np.sqrt(share), kurtosis * share, rows]).tolist()
    return np.array([non_normality(*shape) >= errors for shape in shapes], dtype=bool)


def _pooled(values: Floats) -> tuple[Floats, Floats]:
    """A few points, with their counts, that stand in for values of mean square 1."""
    work, values = np.empty((5, 2 * BINS)), np.array(values)
    size = pool(values, values, work[:3], work[3], work[4])
    return work[3, :size].copy(), work[4, :size].copy()


def _log_mean(logs: Floats) -> float:
    return float(np.logaddexp.reduce(logs, axis=None)) - math.log(logs.shape[-1])


class ResampledTails:
    """In least squares, for directions of length 1. Residuals are drawn from those observed."""

    def __init__(self, directions: Floats) -> None:
        self.directions, self.points = directions, dict[int, tuple[Floats, Floats]]()

    @cached_property
    def shapes(self) -> list[list[float]]:
        """The skewness and kurtosis of each direction."""
        return np.transpose(shape_of(self.directions)).tolist()

    def log_mean(self, residual: Floats, winner: int, log_single: float) -> float:
        """At the bar that the ``winner`` sets, whose normal-theory tail is ``log_single``."""
        n, z = float(len(residual)), -float(ndtri_exp(log_single - math.log(2)))
        r = residual / math.sqrt(residual @ residual / n)
        r_shape, draws = [*map(float, shape_of(r))], _pooled(r)

        def root(j: int, side: float, z: float) -> float:
            if j not in self.points:
                self.points[j] = _pooled(self.directions[:, j] * math.sqrt(n))
            return resampled_root(side * self.points[j][0], self.points[j][1], *draws, n, z)

        def matters(j: int) -> bool:
            (skew, kurtosis), size = self.shapes[j], abs(r_shape[0])
            return departure(z, n, abs(skew), kurtosis, size, r_shape[1]) >= NEGLIGIBLE

        observed = float(r @ self.directions[:, winner])
        if matters(winner) and math.isnan(root(winner, math.copysign(1, observed), z)):
            # At the very end of its range a score has no saddlepoint.
            z = 0.999 * min(z, abs(observed))
        logs = np.full((2, len(self.shapes)), log_single - math.log(2))
        if chosen := [j for j in range(len(self.shapes)) if matters(j)]:
            roots = np.array([[root(j, side, z) for j in chosen] for side in (1.0, -1.0)])
            # A score that cannot reach the bar adds nothing.
            logs[:, chosen] = np.nan_to_num(log_ndtr(-roots), nan=-np.inf, neginf=-np.inf)
        return _log_mean(logs)


def tilted_log_mean(
    likelihood: Likelihood, fit: ClassicalFit, u: Floats, z: float, log_single: float
) -> float:
    """In another family, for the efficient columns u of a fit, by the likelihood's cumulants."""
    bars = np.full(u.shape[1], z)
    roots = np.array([tilted_z(likelihood, fit.eta, fit.local, s * u, bars)[0] for s in (1, -1)])
    return _log_mean(np.where(np.isnan(roots), log_single - math.log(2), log_ndtr(-roots)))
