"""From one outcome to the tests along its path, with their calibrated p-values."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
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
from pycovtest.methods.covariance.imputed import pooled_entries
from pycovtest.methods.covariance.statistic import covariance_columns, curved_steps, gaussian_steps
from pycovtest.methods.sigma.estimators import resolve_sigma
from pycovtest.methods.steps import Steps
from pycovtest.methods.tails import log_covariance_tail
from pycovtest.methods.variance.checks import Check
from pycovtest.methods.variance.imputed import ImputedSource
from pycovtest.methods.variance.scores import VarianceSource
from pycovtest.methods.variance.signals import Signals
from pycovtest.notes import Notes
from pycovtest.solvers.curved import CurvedPath, Stops, follow_curve
from pycovtest.solvers.knots import Knots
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
    pooling: dict[str, Floats] | None = None  # of imputed data: each row's df and fmi

    @property
    def columns(self) -> dict[str, Floats]:
        """Return the table's columns, from the statistic on."""
        df = self.sigma.df if self.pooling is None else self.pooling["df"]
        tests = covariance_columns(self.steps.statistic, df, self.log_calibrated)
        return {**tests, "r_squared": self.steps.r_squared, **(self.pooling or {})}


def least_squares_gradients(problem: LeastSquares, path: Knots, knot: int) -> Floats:
    """The gradient of the objective's smooth part at a knot, for each column."""
    z = problem.columns.z
    coef = path.coef[knot]
    gradient = (problem.y - z[:, path.seen[coef != 0]] @ coef[coef != 0]) @ z
    gradient[path.seen] -= problem.ridge[path.seen] * coef
    return gradient


def least_squares_entries(
    design: Design,
    problem: LeastSquares,
    steps: Steps,
    sigma: Sigma,
    notes: Notes,
    sandwich: bool = False,
) -> Entries:
    """Add the calibrated p-values, and the check of the variance, to `gaussian_steps`."""
    z = problem.columns.z
    has_own_weights = design.outcome.weights is not None and design.root is None
    is_plain = problem.centred and len(z) == design.n and not has_own_weights
    columns = problem.columns if is_plain else standardize(design, "length", Notes(quiet=True))
    signals = Signals(design, columns, problem if is_plain else None, sandwich)
    variance = VarianceSource.of(signals)
    if sandwich:
        gradients = partial(least_squares_gradients, problem, steps.path)
        log_p = sandwich_log_p(steps, z, signals, variance, gradients, notes)
    else:
        log_p = least_squares_log_p(steps, problem, sigma, signals, variance)
    smaller = np.fmin(log_p, log_covariance_tail(steps.statistic, sigma.df))
    return Entries(steps, sigma, log_p, variance.check(signals, steps.column, smaller))


def curved_entries(
    design: Design, model: Model, steps: Steps, notes: Notes, sandwich: bool = False
) -> Entries:
    """Test the entries of a logistic, Poisson or Cox path, as `curved_steps` finds them."""
    signals = Signals(design, model.columns, is_sandwich=sandwich)
    variance = VarianceSource.of(signals)
    if sandwich:
        gradients = cast(CurvedPath, steps.path).gradients.__getitem__
        log_p = sandwich_log_p(steps, model.columns.z, signals, variance, gradients, notes)
    else:
        log_p = curved_log_p(steps, signals, variance)
    return Entries(steps, Sigma(1.0), log_p, variance.dispersion.check)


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
        self.options = options
        # The stacked imputations have the sum of their objectives.
        self.ridge = lambda2 = options.lambda2 * design.imputations
        self.problem: LeastSquares | None = None
        if not design.family.has_sigma:
            ones = design.family.has_intercept
            keep = options.lambda2 > TOKEN_RIDGE
            self.columns = standardize(design, "sd", notes, ones=ones, keep_duplicates=keep)
            return
        # lars scales columns to length 1 and lars.en to standard deviation 1. Lambda follows each.
        unit: Unit = "sd" if lambda2 else "length"
        self.columns = standardize(design, unit, notes, keep_duplicates=lambda2 > 0)
        self._y = design.y if len(design.y) else np.zeros(design.n)
        self.problem = least_squares(self.columns, self._y, lambda2)

    def test(self, design: Design, notes: Notes, n_jobs: int = 1) -> Entries:
        """The tests of a design's outcome."""
        options = self.options
        count = options.steps
        if design.imputations > 1:
            return self._test_imputed(design, notes)
        if self.problem is None:
            model, steps = self._curved_steps(design, notes)
            return curved_entries(design, model, steps, notes, options.sandwich)
        problem = self.problem if design.y is self._y else self.problem.for_outcome(design.y)
        sigma = resolve_sigma(options.sigma, design, problem, options.seed, n_jobs)
        path = follow_path(problem, "lasso", count, tests=True)
        steps = gaussian_steps(design, problem, path, sigma, notes).first(count)
        return least_squares_entries(design, problem, steps, sigma, notes, options.sandwich)

    def _curved_steps(self, design: Design, notes: Notes) -> tuple[Model, Steps]:
        count = self.options.steps
        model = Model(self.columns, design.likelihood(), self.ridge * self.columns.tested)
        curve = follow_curve(model, Stops(count or 50 * design.p + 100), tests=True)
        return model, curved_steps(design, model, curve, notes).first(count)

    def _test_imputed(self, design: Design, notes: Notes) -> Entries:
        options = self.options
        signals = Signals(design, self.columns, is_sandwich=options.sandwich)
        source = ImputedSource(signals, options.sigma, options.seed)
        gradients: Callable[[int], Floats]
        if self.problem is None:
            steps = self._curved_steps(design, notes)[1]
            gradients = cast(CurvedPath, steps.path).gradients.__getitem__
        else:
            problem = self.problem.for_outcome(design.y)
            path = follow_path(problem, "lasso", options.steps, tests=True)
            steps = gaussian_steps(design, problem, path, source.sigma, notes).first(options.steps)
            gradients = partial(least_squares_gradients, problem, path)
        found = pooled_entries(steps, self.columns.z, source, gradients, notes)
        pooling = {"df": found.df, "fmi": found.fmi}
        check = source.check(steps.column, found.log_p)
        return Entries(found.steps, source.sigma, found.log_p, check, pooling)
