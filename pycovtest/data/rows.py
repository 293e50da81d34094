"""The options that hold a value for each row: weights, offsets, strata, clusters and folds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.arrays import as_series
from pycovtest.data.outcomes import GivenColumn
from pycovtest.data.predictors import probe
from pycovtest.data.text import warn_of_spellings
from pycovtest.data.whole_numbers import exact_labels
from pycovtest.errors import InputError
from pycovtest.families.base import Family, Outcome, is_whole, repeats_of
from pycovtest.notes import Notes

PER_ROW = ("status", "weights", "offset", "strata", "start", "cluster", "folds")
DEFAULT_FOLDS = 10
LEAST_CLUSTERS = 3
# If rows stand for this many each, a table of counts would show the same x with several outcomes.
MANY_REPEATS = 10
SAMPLING = 'If they are sampling weights, these p-values are wrong: pass variance="sandwich".'


def _labels(name: str, values: Any, n: int, notes: Notes) -> Ints:
    """A number for each row's label, in the order of the labels."""
    values = exact_labels(as_series(values, name), name, notes)
    places, labels = GivenColumn(values, n).classes(name)
    warn_of_spellings(name, (label for label in labels if isinstance(label, str)), notes)
    return places


def _weights(name: str, values: Any, n: int) -> Floats | None:
    column = GivenColumn(values, n)
    weights = column.numbers(name)
    if (weights < 0).any():
        row = int(np.argmax(weights < 0))
        raise InputError(
            f"{name} must be 0 or more, but {column.row_name(row)} has {weights[row]:g}. "
            "Correct it."
        )
    if not weights.any():
        raise InputError(f"{name} is 0 in every row, so no data are left. Make some positive.")
    if not 1e-100 < weights.max() < 1e100:
        raise InputError(f"{name} is beyond 1e100 or below 1e-100 in size. Change its unit.")
    return None if (weights == 1).all() else weights


def _check_folds(folds: Ints, cluster: Ints | None) -> None:
    if not folds.any():
        raise InputError("folds has one label only. Give two or more, or a number of folds.")
    if cluster is not None and np.unique([cluster, folds], axis=1).shape[1] > cluster.max() + 1:
        raise InputError(
            "folds splits a cluster, which would make the held-out error too small. Give all the "
            "rows of a cluster one label, or pass a number of folds."
        )


def with_row_options(outcome: Outcome, given: Mapping[str, Any], n: int, notes: Notes) -> Outcome:
    """Read those that do not depend on y. ``given`` has no None."""
    found: dict[str, Any] = {
        name: _labels(name, given[name], n, notes)
        for name in ("strata", "cluster", "folds")
        if name in given
    }
    if "cluster" in found and (count := found["cluster"].max() + 1) < LEAST_CLUSTERS:
        raise InputError(
            f"cluster has {count} different labels, and a variance between clusters needs at "
            f"least {LEAST_CLUSTERS}. With so few, put them in the model: see adjust."
        )
    if "weights" in given:
        name = "weights" if outcome.weighs_columns else "weight"
        found["weights"] = _weights(name, given["weights"], n)
    if "offset" in given:
        offset = GivenColumn(given["offset"], n).numbers("offset")
        found["offset"] = offset if offset.any() else None
    if "start" in given:
        found["start"] = GivenColumn(given["start"], n).times("start")
    outcome = replace(outcome, **found)
    if "folds" in found:
        _check_folds(found["folds"], outcome.cluster)
    return outcome


def _look_like_a_table(x: Floats) -> bool:
    """Whether many rows share their x with another."""
    projections = np.sort(x @ probe(x.shape[1]))
    return bool((np.diff(projections) <= 1e-12 * np.abs(projections[1:])).mean() > 0.1)


def explain_weights(x: Floats, outcome: Outcome, family: Family, notes: Notes) -> None:
    """Say what the model's variance takes the weights for, and warn if they do not look it."""
    weights = outcome.column_weights
    if weights is None:
        return
    if family.has_sigma:
        notes.add("weights", f"The variance of a row is sigma^2 over its weight. {SAMPLING}")
    elif not len(outcome.y):
        if family.has_classes and not is_whole(weights):
            notes.warn("sampling_weights", f"The weights hold fractions, not counts. {SAMPLING}")
    elif repeats_of(outcome) is not None:
        counted = f"The weights count repeated rows, {weights.sum():,.0f} in all"
        if np.median(weights) >= MANY_REPEATS and not _look_like_a_table(x):
            notes.warn(
                "sampling_weights", f"{counted}, yet few rows have the same predictors. {SAMPLING}"
            )
        else:
            notes.add("weights", f"{counted}. {SAMPLING}")
    elif (
        family.is_survival
        or not is_whole(weights * outcome.y)
        or (family.has_classes and not is_whole(weights))
    ):
        notes.warn(
            "sampling_weights",
            f"The model's variance needs weights that make whole counts, and these do not. "
            f"{SAMPLING}",
        )
