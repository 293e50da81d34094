"""Folds, and the one loop that cross-validates along a grid."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.data.design import Design
from pycovtest.data.rows import DEFAULT_FOLDS
from pycovtest.errors import ConvergenceError, InputError
from pycovtest.notes import Notes
from pycovtest.workers import LONG_SECONDS, blocks, run_tasks, with_progress

# The grid is tried this many values at a time, and left once the error has clearly turned up.
LAMBDAS_AT_A_TIME = 10
# The error has levelled off when it falls by less than this share of itself over a stretch.
LEVEL = 1e-4

# From the held-out rows, part of the grid, and whatever the fold kept from the part before (None
# at first): the rows' mean error at each value, NaN where there is no fit; and what to keep.
FoldErrors: TypeAlias = Callable[[Ints, Floats, Any], tuple[Floats, Any]]


def assign_folds(n: int, folds: int, seed: int, strata: Floats | None = None) -> Ints:
    """A fold for each row, at random. Each stratum is spread evenly."""
    order = np.random.default_rng(seed).permutation(n)
    if strata is not None:
        order = order[np.argsort(strata[order], kind="stable")]
    assigned = np.empty(n, dtype=np.int64)
    assigned[order] = np.arange(n) % min(folds, n)
    return assigned


def folds_for(design: Design, seed: int) -> Ints:
    """The caller's folds, or as many at random as the caller asked for."""
    if design.imputations > 1:
        # A subject is held out of every imputation at once.
        return np.tile(folds_for(design.sets()[0], seed), design.imputations)
    given = design.outcome.folds
    if not isinstance(given, np.ndarray):
        return random_folds(design, given or DEFAULT_FOLDS, seed)
    assigned = np.unique(given, return_inverse=True)[1]
    if not assigned.any():
        raise InputError("The rows in use all lie in one of the folds. Give other folds.")
    events = design.family.events(design.outcome)
    for name, counts in (
        ("events", events),
        ("non-events", design.family.has_classes and 1 - design.y),
    ):
        if isinstance(counts, np.ndarray) and np.count_nonzero(np.bincount(assigned, counts)) < 2:
            raise InputError(
                f"One of the folds holds all the {name}, so there is no fit without it. Spread "
                "them over the folds, or pass a number of folds."
            )
    return assigned


def describe_folds(design: Design, folds: Ints, seed: int) -> str:
    """Return the words that say how a printed lambda was cross-validated."""
    how = (
        "in the given folds"
        if isinstance(design.outcome.folds, np.ndarray)
        else f"with seed {seed}"
    )
    return f", by {folds.max() + 1}-fold cross-validation {how}"


def random_folds(design: Design, folds: int, seed: int) -> Ints:
    """Folds of whole clusters; or else, each with its share of the classes or the events."""
    strata = design.family.events(design.outcome)
    if strata is not None:
        rare = min((strata > 0).sum(), (strata < 1).sum() if design.family.has_classes else np.inf)
        if rare < 2:
            raise InputError(
                "Cross-validation needs at least 2 events, and in a logistic model 2 of each "
                "class. Pass a number for lambda."
            )
    if design.outcome.cluster is None:
        return assign_folds(design.n, folds, seed, strata)
    labels, places = np.unique(design.outcome.cluster, return_inverse=True)
    events = None if strata is None else np.bincount(places, strata).astype(float)
    return assign_folds(len(labels), folds, seed, events)[places]


@dataclass(frozen=True)
class ErrorCurve:
    """The cross-validated error for each row, along the part of the grid that was tried."""

    grid: Floats
    error: Floats
    standard_error: Floats
    diverged: bool  # whether a fold had no fit at the next value
    kept: list[Any]  # by each fold, at the end
    by_fold: Floats | None = None  # (folds, grid): the errors that were averaged

    @classmethod
    def of(
        cls, grid: Floats, by_fold: Floats, weights: Floats, diverged: bool, kept: list[Any]
    ) -> "ErrorCurve":
        """The mean of the folds' errors, with these weights, and its standard error."""
        error = np.average(by_fold, axis=0, weights=weights)
        variance = np.average((by_fold - error) ** 2, axis=0, weights=weights) / (len(by_fold) - 1)
        return cls(grid, error, np.sqrt(variance), diverged, kept, by_fold)

    @property
    def best(self) -> float:
        """The value with the least error."""
        return float(self.grid[np.argmin(self.error)])

    @property
    def cautious(self) -> float:
        """The first value whose error is within one standard error of the least."""
        bound = (self.error + self.standard_error)[np.argmin(self.error)]
        return float(self.grid[np.argmax(self.error <= bound)])

    def frame(self, unit: float = 1.0) -> pd.DataFrame:
        """Return the curve as a frame, with lambda in this unit."""
        columns = {"lambda": self.grid / unit, "error": self.error}
        return pd.DataFrame({**columns, "standard_error": self.standard_error})

    def choice(self, rule: str, how: str) -> tuple[float, str]:
        """The value that "cv" or "cv1se" takes, and `describe_folds` with that rule."""
        return (
            (self.best, how) if rule == "cv" else (self.cautious, f"{how}, plus one standard error")
        )

    def explain_end(self, notes: Notes) -> None:
        """Say so, if the best lambda is only the smallest that was tried."""
        if np.argmin(self.error) < len(self.error) - 1:
            return
        if self.diverged:
            notes.warn(
                "cv_stopped",
                "Cross-validation stopped at this lambda, because below it a fold has no fit. "
                "The predictors may separate the outcome.",
            )
        elif is_falling(self.error):
            notes.warn(
                "cv_stopped",
                "The cross-validated error still falls at the smallest lambda that can be tried, "
                "as when y has next to no error. Check the outcome, or pass a number for lambda.",
            )
        else:
            notes.add(
                "cv_levels_off",
                "The cross-validated error is least at the smallest lambda that was tried, where "
                "it has levelled off. The fit is all but unpenalized.",
            )


def is_falling(error: Floats) -> bool:
    """Whether the last error is the least, and has not levelled off."""
    is_least = np.argmin(error) == len(error) - 1
    return bool(
        is_least and error[-LAMBDAS_AT_A_TIME - 1 :][0] - error[-1] > LEVEL * abs(error[-1])
    )


def fold_members(folds: Ints) -> list[Ints]:
    """The rows of each fold."""
    return [np.flatnonzero(folds == k) for k in range(folds.max() + 1)]


def other_rows(held_out: Ints, n: int) -> Mask:
    """The training rows of a fold."""
    rows = np.ones(n, dtype=bool)
    rows[held_out] = False
    return rows


def _has_turned_up(errors: Floats, weights: Floats) -> bool:
    """Whether the least error lies well behind, and the last is clearly above it."""
    least = np.argmin(np.average(errors, axis=0, weights=weights))
    excess = errors[:, -1] - errors[:, least]
    is_behind = least < errors.shape[1] - 2 * LAMBDAS_AT_A_TIME
    return bool(is_behind and excess.mean() > 2 * excess.std() / np.sqrt(len(errors) - 1))


def cross_validate(
    fold_errors: FoldErrors,
    grid: Floats,
    folds: Ints,
    *,
    stop_early: bool = False,
    usual: int | None = None,
    by_size: bool = True,
    sizes: Floats | None = None,
    n_jobs: int = 1,
    verbose: bool | None = None,
    processes: bool = False,
) -> ErrorCurve:
    """Average the folds' errors: ``by_size`` as glmnet does, or else equally, as lars does.

    A fold's size is the sum of its rows' ``sizes``, by default 1 each. With ``stop_early``, values
    beyond the ``usual`` number are tried only while the error falls.
    """
    members = fold_members(folds)
    usual = usual or len(grid)
    weights = np.bincount(folds, sizes).astype(float) if by_size else np.ones(len(members))
    parts = blocks(len(grid), LAMBDAS_AT_A_TIME if stop_early else len(grid))
    errors = np.empty((len(members), 0))
    kept = [None] * len(members)
    seconds = 0.0
    diverged = False
    expected = sum(part.start < usual for part in parts)
    for part in with_progress(parts, expected, "Cross-validation", stop_early and verbose):
        start = time.perf_counter()
        done = run_tasks(
            lambda task: fold_errors(*task),
            [(rows, grid[part], own) for rows, own in zip(members, kept, strict=True)],
            n_jobs=n_jobs,
            label="Folds",
            verbose=not stop_early and verbose,
            processes=processes,
            only_if_long=stop_early and seconds < LONG_SECONDS,
        )
        seconds = time.perf_counter() - start
        new = np.array([each for each, _ in done])
        kept = [own for _, own in done]
        exists = ~np.isnan(new).any(axis=0)
        errors = np.hstack([errors, new[:, exists]])
        diverged = not exists.all()
        if not errors.shape[1]:
            raise ConvergenceError(
                "A cross-validation fold has no fit, even at the largest lambda. "
                "Pass a number for lambda."
            )
        error = np.average(errors, axis=0, weights=weights)
        if diverged or _has_turned_up(errors, weights):
            break
        if part.stop >= usual and not is_falling(error):
            break
    return ErrorCurve.of(grid[: len(error)], errors, weights, diverged, kept)
