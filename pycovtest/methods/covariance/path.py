"""From one outcome to the tests along its path, with their calibrated p-values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from pycovtest.arraytypes import Floats
from pycovtest.data.design import Design
from pycovtest.data.sigma import Sigma
from pycovtest.methods.covariance.calibrated import (
    curved_log_p,
    least_squares_log_p,
    sandwich_log_p,
)
from pycovtest.methods.covariance.statistic import covariance_columns, curved_steps, gaussian_steps
from pycovtest.methods.robustness.checks import (
    Check,
    check_variance,
    dispersion,
    significant_columns,
)
from pycovtest.methods.robustness.signals import Signals
from pycovtest.methods.sigma.estimators import resolve_sigma
from pycovtest.methods.steps import Steps
from pycovtest.methods.tails import log_covariance_tail
from pycovtest.notes import Notes
from pycovtest.solvers.curved import CurvedPath, Stops, follow_curve
from pycovtest.solvers.least_squares import LeastSquares, follow_path, least_squares
from pycovtest.solvers.model import TOKEN_RIDGE, Model
from pycovtest.solvers.scaling import Unit, standardize


@dataclass(frozen=True)
class Entries:
    """The tests along one outcome's path."""

    steps: Steps
    sigma: Sigma
    log_calibrated: Floats
    check: Check  # of the model's variance

    @property
    def columns(self) -> dict[str, Floats]:
        """Those of the table, from the statistic on."""
        tests = covariance_columns(self.steps.statistic, self.sigma.df, self.log_calibrated)
        return {**tests, "r_squared": self.steps.r_squared}


def _checked(steps: Steps, sigma: Sigma, log_p: Floats, signals: Signals) -> Entries:
    smaller = np.fmin(log_p, log_covariance_tail(steps.statistic, sigma.df))
    return Entries(
        steps, sigma, log_p, check_variance(signals, significant_columns(steps.column, smaller))
    )


def _by_sandwich(
    steps: Steps,
    sigma: Sigma,
    z: Floats,
    signals: Signals,
    gradients: Callable[[int], Floats],
    notes: Notes,
) -> Entries:
    log_p = sandwich_log_p(steps, z, signals, gradients)
    if (np.isnan(log_p) & ~np.isnan(steps.statistic)).any():
        notes.add(
            "undefined_test",
            "p_calibrated is NaN where the columns already in the model have no unpenalized fit, "
            "or leave the sandwich no residual.",
        )
    return Entries(steps, sigma, log_p, Check())


def least_squares_entries(
    design: Design,
    problem: LeastSquares,
    steps: Steps,
    sigma: Sigma,
    notes: Notes,
    sandwich: bool = False,
) -> Entries:
    """Add the calibrated p-values, and the check of the variance, to `gaussian_steps`."""
    z, path = problem.columns.z, steps.path
    has_own_weights = design.outcome.weights is not None and design.root is None
    is_plain = problem.centred and len(z) == design.n and not has_own_weights
    columns = problem.columns if is_plain else standardize(design, "length", Notes(quiet=True))
    signals = Signals(design, columns, problem if is_plain else None)

    def gradients(knot: int) -> Floats:
        coef = path.coef[knot]
        gradient = (problem.y - z[:, path.seen[coef != 0]] @ coef[coef != 0]) @ z
        gradient[path.seen] -= problem.ridge[path.seen] * coef
        return gradient

    if sandwich:
        return _by_sandwich(steps, sigma, z, signals, gradients, notes)
    return _checked(steps, sigma, least_squares_log_p(steps, problem, sigma, signals), signals)


def curved_entries(
    design: Design, model: Model, steps: Steps, notes: Notes, sandwich: bool = False
) -> Entries:
    """The same for `curved_steps`."""
    signals, sigma = Signals(design, model.columns), Sigma(1.0)
    if sandwich:
        gradients = cast(CurvedPath, steps.path).gradients
        return _by_sandwich(steps, sigma, model.columns.z, signals, gradients.__getitem__, notes)
    check = dispersion(signals)
    return Entries(steps, sigma, curved_log_p(steps, signals, check.ratio), check)


@dataclass(frozen=True)
class CovarianceOptions:
    """Checked arguments of `covariance_test`."""

    sigma: Sigma | str | None
    lambda2: float
    steps: int | None
    sandwich: bool
    seed: int


class CovariancePath:
    """The corrected test on one set of predictors, for any outcome on all of their rows."""

    def __init__(self, design: Design, notes: Notes, options: CovarianceOptions) -> None:
        self.options, lambda2 = options, options.lambda2
        self.problem: LeastSquares | None = None
        if not design.family.has_sigma:
            ones, keep = design.family.has_intercept, lambda2 > TOKEN_RIDGE
            self.columns = standardize(design, "sd", notes, ones=ones, keep_duplicates=keep)
            return
        # lars scales columns to length 1 and lars.en to standard deviation 1. Lambda follows each.
        unit: Unit = "sd" if lambda2 else "length"
        self.columns = standardize(design, unit, notes, keep_duplicates=lambda2 > 0)
        self._y = design.y if len(design.y) else np.zeros(design.n)
        self.problem = least_squares(self.columns, self._y, lambda2)

    def test(self, design: Design, notes: Notes, n_jobs: int = 1) -> Entries:
        """The tests of a design's outcome."""
        options, count = self.options, self.options.steps
        if self.problem is None:
            model = Model(self.columns, design.likelihood(), options.lambda2 * self.columns.tested)
            curve = follow_curve(model, Stops(count or 50 * design.p + 100), tests=True)
            steps = curved_steps(design, model, curve, notes).first(count)
            return curved_entries(design, model, steps, notes, options.sandwich)
        problem = self.problem if design.y is self._y else self.problem.for_outcome(design.y)
        sigma = resolve_sigma(options.sigma, design, problem, options.seed, n_jobs)
        path = follow_path(problem, "lasso", count, tests=True)
        steps = gaussian_steps(design, problem, path, sigma, notes).first(count)
        return least_squares_entries(design, problem, steps, sigma, notes, options.sandwich)
