"""Outcomes as people hold them, checked by their family."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.arrays import (
    as_array,
    as_frame,
    as_series,
    as_vector,
    check_length,
    is_number_type,
    not_finite,
    to_floats,
)
from pycovtest.data.conventions import marks_in, refuse_marks
from pycovtest.data.factors import levels_of
from pycovtest.data.layout import is_survival, survival_parts
from pycovtest.data.options import choice, warn_unused
from pycovtest.data.row_labels import row_name
from pycovtest.data.times import as_column, as_times
from pycovtest.errors import InputError
from pycovtest.families import FAMILIES, MATCHED_FAMILY
from pycovtest.families.base import Family, is_whole
from pycovtest.notes import Notes

TIES = ("efron", "breslow")


def family_of(family: Any, allowed: Sequence[str] = (*FAMILIES,)) -> Family:
    """From its name, a statsmodels family with the same link, or the object itself."""
    if isinstance(family, Family):
        return family
    kind = type(family).__name__.lower()
    if (
        kind in FAMILIES
        and FAMILIES[kind].link == type(getattr(family, "link", None)).__name__.lower()
    ):
        family = kind
    elif isinstance(family, str):
        family = next(
            (known.name for known in FAMILIES.values() if family in known.aliases), family
        )
    return FAMILIES[choice("family", family, allowed)]


@dataclass(frozen=True)
class GivenColumn:
    """Whatever the caller passed for y or status, as a family reads it."""

    values: Any
    n: int
    weights: Floats | None = None
    may_be_constant: bool = False
    less: Floats | None = None  # an offset that least squares takes out of y

    def row_name(self, row: int) -> str:
        """What a message calls the row at this place."""
        return row_name(row, as_column(self.values, "y").index)

    def holds_numbers(self) -> bool:
        """Whether `numbers` can read it."""
        return is_number_type(as_series(self.values, "y"))

    def numbers(self, name: str) -> Floats:
        """A new vector of finite numbers."""
        if isinstance(self.values, pd.Series):
            refuse_marks({name: marks_in(self.values)})
        values = as_vector(self.values, name, self.n)
        return values if self.less is None else values - self.less

    def times(self, name: str) -> Floats:
        """The same, where durations count in days."""
        if isinstance(self.values, pd.Series):
            refuse_marks({name: marks_in(self.values)})
        return as_times(self.values, name, self.n)

    def classes(self, name: str) -> tuple[Ints, list[Any]]:
        """Each row's place among the distinct values, and those values in R's order."""
        column = as_series(self.values, name)
        check_length(name, len(column), self.n)
        refuse_marks({name: marks_in(column)})
        if is_number_type(column):
            distinct, places = np.unique(as_vector(column, name), return_inverse=True)
            return places, distinct.tolist()
        if (missing := column.isna().to_numpy()).any():
            raise not_finite(name, np.nan, int(missing.argmax()), column.index, int(missing.sum()))
        present = set(column.unique())
        classes = [value for value in levels_of(column) if value in present]
        return pd.Index(classes, dtype=object).get_indexer(column.astype(object)), classes


def check_family_options(
    family: Family, given: Mapping[str, Any], event: Any, ties: Any, notes: Notes
) -> str:
    """Refuse what the family has no use for, and return the name of the method for ties."""
    for name in ("status", "start"):
        if given.get(name) is not None and (not family.is_survival or family is MATCHED_FAMILY):
            raise InputError(
                f'{name} belongs to a Cox model, but family is "{family}". Pass "cox".'
            )
    if given.get("strata") is not None and not family.is_survival:
        raise InputError(
            f'strata belongs to a Cox or logistic model, but family is "{family}". Name its column '
            "in adjust."
        )
    if event is not None and not (family.has_classes or family.is_survival):
        raise InputError(f'event belongs to a binomial or Cox model, but family is "{family}".')
    ties = choice("ties", ties, TIES)
    if ties != TIES[0] and not family.is_survival:
        warn_unused("ties", f'it belongs to a Cox model, and family is "{family}"', notes)
    return ties


def _columns(y: Any) -> list[pd.Series]:
    table = as_frame(y)
    table = pd.DataFrame(as_array(y, "y")) if table is None else table
    return [column for _, column in table.items()]


def split_survival(y: Any, given: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The times, and the options with what else y holds: as R's ``Surv``, start and status."""
    if is_survival(y) and "status" not in given:
        time, parts = survival_parts(y)
        if name := next((name for name in parts if name in given), None):
            raise InputError(f"y holds the {name} already, so {name} must not be given as well.")
        return time, {**given, **parts}
    if "status" in given or np.ndim(y) != 2 or np.shape(y)[1] not in (2, 3):
        return y, {**given}
    *start, time, status = _columns(y)
    if start and "start" in given:
        raise InputError("y holds the start already, so start must not be given as well.")
    return time, {**given, "status": status, **dict(zip(["start"], start, strict=False))}


def are_trials(y: Any, family: Family) -> bool:
    """Whether y is R's two columns of successes and failures, and not two binary outcomes."""
    if not family.has_classes or getattr(y, "shape", ())[1:] != (2,) or hasattr(y, "chunks"):
        return False
    return all(
        is_number_type(column) and column.nunique() > 2 and is_whole(to_floats(column.dropna()))
        for column in _columns(y)
    )


def shares_of_trials(pair: Any, weights: Any, n: int) -> tuple[Floats, Floats]:
    """From successes and failures: the share of successes, and the trials times any weights."""
    counts = []
    for name, column in zip(("successes", "failures"), _columns(pair), strict=True):
        counts.append(GivenColumn(column, n).numbers(f"The count of {name}"))
        if counts[-1].min() < 0:
            row = row_name(int(counts[-1].argmin()), column.index)
            raise InputError(
                f"The count of {name} is negative in {row}. Correct it: the two columns are the "
                "successes and the failures."
            )
    trials = counts[0] + counts[1]
    each = 1.0 if weights is None else GivenColumn(weights, n).numbers("weights")
    return counts[0] / np.where(trials > 0, trials, 1.0), trials * each
