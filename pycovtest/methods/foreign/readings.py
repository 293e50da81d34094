"""What a glmnet or scikit-learn fit penalized, as its optimality condition shows.

Both minimise -loglik / n + lambda sum(w |b|), where w depends on whether they scaled the columns,
and in glmnet on ``penalty.factor``. The gradient of each active column is then lambda w, and no
other is larger. An elastic net's has a further part, in proportion to |b|.
"""

from dataclasses import dataclass

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.errors import InputError
from pycovtest.methods.foreign.fits import ForeignFit, standardized

# Those fits stop short of convergence, so the condition holds only roughly: to this share of
# lambda, plus this many standard deviations of y times the root of (active columns - 1).
GLMNET_SLACK = (0.003, 1e-3)
# A scikit-learn model says by its class that it is a lasso, so only its data are in doubt.
SKLEARN_SLACK = (0.2, 1e-3)
# Scales that differ by less than this share are the same.
SAME_SCALE = 0.01


@dataclass(frozen=True)
class Reading:
    """A fit, supposing that it penalized columns whose spreads are ``units``."""

    fit: ForeignFit
    units: Floats  # (p,)
    coef: Floats  # (K, p), and likewise the next two, for the columns that were penalized
    gradient: Floats
    slack: Floats

    def misfit(self, bounds: Floats) -> float:
        """How far the gradient is from ``bounds``, or above it where a coefficient is 0."""
        excess = np.where(
            self.coef != 0,
            np.abs(self.gradient * np.sign(self.coef) - bounds),
            np.abs(self.gradient) - bounds,
        )
        return float(np.nan_to_num(excess / self.slack, nan=np.inf).max(initial=0.0))

    def _penalties(self, free: Ints) -> Floats:
        """(K, p, 2): what multiplies the lasso's share and the ridge's in each bound."""
        lambdas = np.outer(self.fit.lambdas, penalty_factors(len(self.units), free))
        return np.stack([lambdas, lambdas * np.abs(self.coef)], axis=-1)

    def lasso_misfit(self, free: Ints, shares: tuple[float, float] = (1.0, 0.0)) -> float:
        """The misfit with these columns unpenalized, and these shares of lasso and ridge."""
        return self.misfit(self._penalties(free) @ np.array(shares))

    def elastic_net(self, free: Ints) -> tuple[float, float] | None:
        """glmnet's alpha and c, if an active column's gradient is lambda (alpha + c |b|)."""
        active = self.coef != 0
        sizes = (self.gradient * np.sign(self.coef) / self.slack)[active]
        if len(sizes) < 3 or not np.isfinite(sizes).all():
            return None
        terms = self._penalties(free)[active] / self.slack[active, None]
        alpha, ridge = np.linalg.lstsq(terms, sizes, rcond=None)[0].tolist()
        is_net = -0.01 < alpha < 0.999 and ridge > 0
        return (
            (abs(alpha), ridge) if is_net and self.lasso_misfit(free, (alpha, ridge)) <= 1 else None
        )


def penalty_factors(p: int, free: Ints) -> Floats:
    """glmnet scales ``penalty.factor`` to sum to p."""
    factors = np.full(p, p / (p - len(free)))
    factors[free] = 0.0
    return factors


def readings_of(fit: ForeignFit, design: Design) -> list[Reading]:
    """The ways in which the fit may have scaled x, with its library's default first."""
    likelihood = design.having(ties="breslow", weighs_columns=False).likelihood()
    z, spread = standardized(design.x, weights := design.outcome.weights)
    ones = np.ones(design.p)
    (share, noise) = GLMNET_SLACK if fit.is_glmnet else SKLEARN_SLACK
    null = likelihood.at(np.zeros(design.n)).residual
    noise *= null.std() if weights is None else float(null @ (null / weights) / design.total) ** 0.5
    error = noise * np.sqrt(np.maximum(np.count_nonzero(fit.coef, axis=1) - 1, 0.01))

    def read(seen: Floats, *choices: Floats) -> list[Reading]:
        etas = fit.coef @ seen.T + (fit.intercepts - likelihood.baseline)[:, None]
        gradient = np.array([likelihood.at(eta).residual for eta in etas]) @ z / design.total
        coef = fit.coef * standardized(seen, weights)[1]
        found = []
        for units in choices:
            units = np.where(spread > 0, units, 1.0)
            slack = share * fit.lambdas[:, None] + np.outer(error, units)
            found.append(Reading(fit, units, coef / units, gradient * units, slack))
        return found

    if fit.columns is not None:
        return read(fit.columns, standardized(fit.columns, weights)[1])
    # In the last reading, the caller standardized x for the fit.
    return read(design.x, *[ones] * fit.is_glmnet, spread) + read(z, ones)


def free_sets(fit: ForeignFit, design: Design) -> list[Ints]:
    """The sets of columns that a fit may have left unpenalized."""
    has_choice = fit.is_glmnet and len(design.fixed) > 0
    return [design.fixed[:0], design.fixed] if has_choice else [design.fixed[:0]]


def _unequal_factors(reading: Reading) -> Floats | None:
    """A factor for each column, if those explain the path. NaN where a column never enters."""
    active = reading.coef != 0
    lambdas = reading.fit.lambdas[:, None]
    if active.sum() < 2 * active.any(axis=0).sum() or not active.any():
        return None
    weights = active * lambdas / reading.slack**2
    sizes = reading.gradient * np.sign(reading.coef)
    factors = (weights * sizes).sum(axis=0) / (weights * lambdas).sum(axis=0)
    fits = reading.misfit(lambdas * np.nan_to_num(factors, nan=1e9)) <= 1
    return factors if fits else None


def refusal(readings: list[Reading], design: Design) -> InputError:
    """Name what a fit did that a lasso of these data would not."""
    for reading in readings if readings[0].fit.is_glmnet else ():
        if (factors := _unequal_factors(reading)) is None:
            continue
        free = np.flatnonzero(np.abs(factors) < SAME_SCALE)
        if 0 < len(free) < design.p and reading.lasso_misfit(free) <= 1:
            return InputError(
                f"This glmnet fit has a penalty.factor of 0 for {design.quote(free)}. Call "
                "the test with exactly those columns as adjust, or refit without penalty.factor."
            )
        return InputError(
            "This glmnet fit penalizes its columns unequally, by penalty.factor or exclude, and "
            "the test penalizes them all alike. Refit without that, or pass a number for lambda."
        )
    return InputError(
        "This is not a converged lasso fit of these x and y: it may be of other data or another "
        "family, or have other weights, offsets or strata, limits, no intercept, alpha or "
        "penalty.factor. "
        "Refit it, or pass a number for lambda."
    )
