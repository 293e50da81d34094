"""The ridge score test, for every column from one eigendecomposition.

The fit minimises RSS / 2n + lambda |b|^2 / 2. With K = ZZ' + n lambda I and h = x'K^-1 x,
leaving x out of K multiplies K^-1 x by 1 / (1 - h), so no column needs a fit of its own.
"""

from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.errors import InputError
from pycovtest.inference.sigma import Sigma, without_rounding
from pycovtest.parallel import blocks
from pycovtest.paths.likelihoods import BLOCK_CELLS
from pycovtest.paths.scaling import center_outcome
from pycovtest.paths.spectrum import Spectrum


@dataclass(frozen=True)
class RidgeScores:
    """For each column. Variances are for an error variance of 1."""

    coef: Floats  # in the ridge fit
    score: Floats
    slope: Floats  # x'(I - H) x / n: how the score falls with the effect
    variance: Floats  # x'(I - H)^2 x / n; the slope, if the other coefficients are random


class Ridge:
    """One outcome on a spectrum. ``penalty`` is n lambda throughout."""

    def __init__(self, spectrum: Spectrum, y: Floats) -> None:
        self.spectrum, self.values = spectrum, spectrum.values
        y, self.mean, _ = center_outcome(y)
        self.y = y - spectrum.fixed @ (spectrum.fixed.T @ y)
        self.coordinates = spectrum.coordinates(self.y)
        self.outside = self.y - spectrum.combine(self.coordinates)
        self.spare = spectrum.freedom - len(self.values)
        squares = without_rounding(self.outside @ self.outside, y @ y, self.mean, len(y))
        self.rest = float(squares) if self.spare > 0 else 0.0

    def residual(self, penalty: float) -> Floats:
        """Of the fit on all columns."""
        shrink = penalty / (self.values + penalty)
        return self.outside + self.spectrum.combine(self.coordinates * shrink)

    def _log_range(self) -> Floats:
        return np.linspace(np.log(1e-6 * self.values.mean()), np.log(1e4 * self.values[-1]), 100)

    def reml(self) -> tuple[float, bool]:
        """The penalty of greatest restricted likelihood, and whether it is at an edge."""

        from scipy.optimize import minimize_scalar

        def deviance(log_penalty: float) -> float:
            inflation = 1 + self.values / np.exp(log_penalty)
            squares = (self.coordinates**2 / inflation).sum() + self.rest
            return self.spectrum.freedom * np.log(squares) + np.log(inflation).sum()

        grid = self._log_range()
        best = int(np.argmin([deviance(value) for value in grid]))
        if best in (0, len(grid) - 1):
            return float(np.exp(grid[best])), True
        found = minimize_scalar(
            deviance, bounds=grid[[best - 1, best + 1]], options={"xatol": 1e-9}
        )
        return float(np.exp(found.x)), False

    def leave_one_out(self) -> float:
        """The penalty with the least leave-one-out prediction error."""
        spectrum, penalties = self.spectrum, np.exp(self._log_range())
        shrink = penalties / (self.values[:, None] + penalties)
        errors = np.zeros(len(penalties))
        for rows in blocks(spectrum.n, BLOCK_CELLS // max(len(self.values), 100)):
            left = spectrum.left_vectors(rows)
            residual = left @ (self.coordinates[:, None] * shrink)
            free = left**2 @ shrink
            if self.spare > 0:
                inside = 1 / spectrum.n + (spectrum.fixed[rows] ** 2).sum(1) + (left**2).sum(1)
                residual += self.outside[rows, None]
                free += np.maximum(1 - inside, 0.0)[:, None]
            errors += ((residual / np.maximum(free, 1e-12)) ** 2).sum(axis=0)
        return float(penalties[np.argmin(errors)])

    def with_df(self, df: float) -> float:
        """The penalty at which the trace of the hat matrix is ``df``."""
        if not 0 < df < len(self.values):
            raise InputError(
                f"For the ridge, df must be between 0 and {len(self.values)}, the rank."
            )

        from scipy.optimize import brentq

        def excess(log_penalty: float) -> float:
            return (self.values / (self.values + np.exp(log_penalty))).sum() - df

        return float(np.exp(brentq(excess, -200, 200, xtol=1e-13)))

    def sigma(self, penalty: float, mixed: bool) -> Sigma:
        """By REML in the mixed model; else least squares, or on wide data the ridge's residuals."""
        shrink = penalty / (self.values + penalty)
        if mixed:
            squares = self.coordinates**2 @ shrink + self.rest
            return Sigma(np.sqrt(squares / self.spectrum.freedom), "reml")
        if self.spare > 0:
            return Sigma(np.sqrt(self.rest / self.spare), "least_squares", self.spare)
        return Sigma(float(np.average(self.coordinates**2, weights=shrink**2)) ** 0.5, "residual")

    def scores(self, penalty: float, mixed: bool) -> RidgeScores:
        """The test of every column."""
        spectrum, inverse = self.spectrum, 1 / (self.values + penalty)
        coef = spectrum.coefficients(self.coordinates * inverse)
        forms = spectrum.quadratic_forms(inverse[:, None] ** ([1] if mixed else [1, 2]))
        n, leverage = spectrum.n, forms[:, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            factor = spectrum.leave_out_factor(np.float64(penalty), leverage)
        factor[leverage <= 1e-20 * n * inverse.min(initial=1.0)] = np.nan
        slope = factor * leverage / n
        variance = slope if mixed else factor**2 * forms[:, 1] / n
        return RidgeScores(coef, factor * coef / n**0.5, slope, variance)

    def group(self, columns: Ints, penalty: float, mixed: bool) -> tuple[float, int]:
        """A group's quadratic form, for an error variance of 1, and its rank."""
        rotated, inverse = self.spectrum.rotated(columns), 1 / (self.values + penalty)
        weighted = rotated * inverse
        if mixed:
            leverage = weighted @ rotated.T
            variance = (leverage - leverage @ leverage) / penalty
        else:
            variance = weighted @ weighted.T
        values, vectors = np.linalg.eigh(variance)
        kept = values > 1e-12 * values[-1]
        along = (weighted @ self.coordinates @ vectors)[kept]
        return (float(along**2 @ (1 / values[kept])) if kept.any() else np.nan), int(kept.sum())
