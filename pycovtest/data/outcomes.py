"""Outcomes as people hold them, checked by their family."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.arrays import (
    as_frame,
    as_series,
    as_vector,
    check_length,
    is_from_r,
    is_number_type,
    not_finite,
)
from pycovtest.data.conventions import marks_in, refuse_marks
from pycovtest.data.factors import levels_of
from pycovtest.data.options import choice, warn_unused
from pycovtest.data.r.embedded import data_from_r
from pycovtest.errors import InputError
from pycovtest.families import FAMILIES
from pycovtest.families.base import Family, Outcome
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

    def numbers(self, name: str) -> Floats:
        """A new vector of finite numbers."""
        if isinstance(self.values, pd.Series):
            refuse_marks({name: marks_in(self.values)})
        return as_vector(self.values, name, self.n)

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


def check_family_options(family: Family, status: Any, event: Any, ties: Any, notes: Notes) -> str:
    """Refuse what the family has no use for, and return the name of the method for ties."""
    if status is not None and not family.is_survival:
        raise InputError(f'status belongs to a Cox model, but family is "{family}". Pass "cox".')
    if event is not None and not (family.has_classes or family.is_survival):
        raise InputError(f'event belongs to a binomial or Cox model, but family is "{family}".')
    ties = choice("ties", ties, TIES)
    if ties != TIES[0] and not family.is_survival:
        warn_unused("ties", f'it belongs to a Cox model, and family is "{family}"', notes)
    return ties


def checked_outcome(
    family: Family, y: Any, status: Any, event: Any, n: int, notes: Notes
) -> Outcome:
    """The outcome of n rows. For survival times, y may hold the status in a second column."""
    if is_from_r(y):
        y = data_from_r(y)
    if family.is_survival and status is None and np.ndim(y) == 2 and np.shape(y)[1] == 2:
        pair = as_frame(y)
        pair = pd.DataFrame(np.asarray(y)) if pair is None else pair
        y, status = pair.iloc[:, 0], pair.iloc[:, 1]
    events = None if status is None else GivenColumn(status, n)
    return family.check(GivenColumn(y, n), events, event, notes)
