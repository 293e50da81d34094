"""Choosing lambda: by cross-validation, or by the number of nonzero coefficients."""

import time
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.errors import ConvergenceError, InputError
from pycovtest.solvers.gram import Gram
from pycovtest.solvers.model import Model
from pycovtest.solvers.penalized import Fit
from pycovtest.workers import LONG_SECONDS, blocks, run_tasks, with_progress

GRID_SIZE = 100
# The grid is tried this many values at a time, and left once the error has clearly turned up.
STRETCH = 10

# Where a fold has got to. Least squares keeps its fit, for the rows of the Gram matrix. Other
# families renew those anyway, and keep the coefficients and lambda, which travel between processes.
Place: TypeAlias = Fit | tuple[Floats, float] | None


def assign_folds(n: int, folds: int, seed: int, strata: Floats | None = None) -> Ints:
    """A fold for each row, at random. Each stratum is spread evenly."""
    order = np.random.default_rng(seed).permutation(n)
    if strata is not None:
        order = order[np.argsort(strata[order], kind="stable")]
    assigned = np.empty(n, dtype=np.int64)
    assigned[order] = np.arange(n) % min(folds, n)
    return assigned


def folds_for(design: Design, folds: int, seed: int) -> Ints:
    """Folds that each hold their share of the classes, or of the events."""
    strata = design.family.events(design.outcome)
    if strata is not None:
        rare = min(strata.sum(), (1 - strata).sum() if design.family.has_classes else np.inf)
        if rare < 2:
            raise InputError(
                "Cross-validation needs at least 2 events, and in a logistic model 2 of each "
                "class. Pass a number for lambda."
            )
    return assign_folds(design.n, folds, seed, strata)


def lambda_grid(top: float, n: int, p: int, size: int = GRID_SIZE) -> Floats:
    """glmnet's grid: down to 1e-4 of the largest lambda, or 0.01 when n <= p."""
    return top * np.geomspace(1, 1e-4 if n > p else 1e-2, size)


@dataclass(frozen=True)
class Validation:
    """Cross-validated deviance for each row, along the part of the grid that was tried."""

    lambdas: Floats
    error: Floats
    standard_error: Floats
    diverged: bool  # whether a fold had no fit at the next value

    @property
    def best(self) -> float:
        """The lambda with the least error."""
        return float(self.lambdas[np.argmin(self.error)])

    @property
    def cautious(self) -> float:
        """The largest lambda whose error is within one standard error of the least."""
        least = np.argmin(self.error)
        return float(
            self.lambdas[np.argmax(self.error <= (self.error + self.standard_error)[least])]
        )


@dataclass(frozen=True)
class _Fold:
    """One training fit, moving down the grid."""

    model: Model
    held_out: Ints
    gram: Gram | None

    def losses(self, lambdas: Floats, place: Place) -> tuple[Floats, Place]:
        """The held-out deviance at each lambda (NaN once no fit exists), and the new place."""
        rows = np.ones(len(self.model.columns.z), dtype=bool)
        rows[self.held_out] = False
        coefs, losses, fit = [], np.full(len(lambdas), np.nan), place
        try:
            if not isinstance(fit, Fit):
                training = replace(self.model.on_rows(rows), shared_gram=self.gram)
                fit = Fit.null(training) if fit is None else Fit.resumed(training, *fit)
            for lambda_ in lambdas * rows.mean():
                if lambda_ < fit.lambda_:
                    fit = fit.at(lambda_)
                coefs.append(fit.coef)
        except ConvergenceError:
            if not coefs:
                return losses, None
        stacked, z = np.array(coefs), self.model.columns.z
        used = np.flatnonzero(stacked.any(axis=0))
        etas = stacked @ z.T if 4 * len(used) > z.shape[1] else stacked[:, used] @ z[:, used].T
        losses[: len(coefs)] = 2 * self.model.likelihood.held_out_losses(etas, self.held_out)
        assert isinstance(fit, Fit)
        return losses, fit if self.model.likelihood.is_quadratic else (fit.coef, fit.lambda_)


def cross_validate(
    model: Model,
    lambdas: Floats,
    folds: Ints,
    n_jobs: int = 1,
    grams: dict[int, Gram | None] | None = None,
    verbose: bool | None = None,
) -> Validation:
    """Cross-validate along ``lambdas``. ``grams`` keeps what the folds can share across outcomes."""
    members = [np.flatnonzero(folds == k) for k in range(folds.max() + 1)]
    if grams is not None and not grams:
        grams.update(
            {k: model.on_rows(folds != k).sharing().shared_gram for k in range(len(members))}
        )
    fits = [_Fold(model, rows, grams[k] if grams else None) for k, rows in enumerate(members)]
    sizes = np.array([len(rows) for rows in members])[:, None]
    losses, diverged = np.empty((len(fits), 0)), False
    places: list[Place] = [None] * len(fits)
    seconds, stretches = 0.0, blocks(len(lambdas), STRETCH)
    for part in with_progress(stretches, len(stretches), "Cross-validation", verbose):
        start = time.perf_counter()
        done = run_tasks(
            lambda task: _Fold.losses(*task),
            [(fold, lambdas[part], place) for fold, place in zip(fits, places, strict=True)],
            n_jobs=n_jobs,
            verbose=False,
            processes=not model.likelihood.is_quadratic,
            only_if_long=seconds < LONG_SECONDS,
        )
        seconds = time.perf_counter() - start
        new, places = np.array([each for each, _ in done]), [place for _, place in done]
        exists = ~np.isnan(new).any(axis=0)
        losses, diverged = np.hstack([losses, new[:, exists]]), not exists.all()
        if not losses.shape[1]:
            raise ConvergenceError(
                "A cross-validation fold has no fit, even at the largest lambda. "
                "Pass a number for lambda."
            )
        error = losses.sum(axis=0) / len(folds)
        excess = (losses[:, -1] - losses[:, np.argmin(error)]) / sizes[:, 0]
        turned = np.argmin(error) < len(error) - 2 * STRETCH
        if diverged or (turned and excess.mean() > 2 * excess.std() / np.sqrt(len(fits) - 1)):
            break
    spread = (sizes * (losses / sizes - error) ** 2).sum(axis=0) / len(folds) / (len(fits) - 1)
    return Validation(lambdas[: len(error)], error, np.sqrt(spread), diverged)


def fit_with_df(null: Fit, df: int) -> Fit:
    """The fit in the middle of the first stretch of the path with ``df`` penalized nonzeros."""
    tested = null.model.columns.tested

    def first_with(count: int) -> float:
        """The lambda below which ``count`` are nonzero, or 0 if the path ends before."""
        above = null
        try:
            while np.count_nonzero((below := above.at(0.8 * above.lambda_)).coef[tested]) < count:
                above = below
                if above.lambda_ < 1e-9 * null.lambda_:
                    return 0.0
        except ConvergenceError:
            return 0.0
        low = below.lambda_
        for _ in range(30):
            middle = above.at((above.lambda_ + low) / 2)
            if np.count_nonzero(middle.coef[tested]) < count:
                above = middle
            else:
                low = middle.lambda_
        return low

    if df == 0:
        return null
    upper = first_with(df) if df <= tested.sum() and null.lambda_ > 0 else 0.0
    if upper:
        lower = first_with(df + 1) if df < tested.sum() else 0.0
        for share in (0.5, 0.9, 0.99, 0.999999):
            fit = null.at(lower + share * (upper - lower))
            if np.count_nonzero(fit.coef[tested]) == df:
                return fit
    raise InputError(
        f"No lambda gives exactly df = {df} nonzero coefficients: the path of these "
        f"{tested.sum():,} columns ends before, or passes it in a tie. Ask for another df."
    )
