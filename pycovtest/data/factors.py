"""Columns of a frame as numbers, with R's treatment coding and R's names for factors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.data.arrays import is_number_type, to_floats
from pycovtest.data.limits import check_memory
from pycovtest.errors import InputError, listing
from pycovtest.notes import Notes
from pycovtest.r_names import label

# Text with more distinct values than this is taken for identifiers, unless it is a category.
MAX_TEXT_LEVELS = 100


@dataclass(frozen=True)
class Variable:
    """A numeric variable of one or more columns, or a factor."""

    name: str
    values: Floats  # (n, k); for a factor (n, 1), the number of each row's level; NaN if missing
    levels: tuple[str, ...] | None = None

    def columns(self, contrasts: bool = True) -> tuple[Floats, list[str]]:
        """Its columns and their names. With ``contrasts``, a factor's first level has none."""
        if self.levels is None:
            width = self.values.shape[1]
            suffixes = [""] if width == 1 else [str(k + 1) for k in range(width)]
            return self.values, [self.name + suffix for suffix in suffixes]
        # A factor of one level keeps its column, to be reported as constant like any other.
        first = int(contrasts and len(self.levels) > 1)
        check_memory(2 * len(self.values) * len(self.levels), f"Coding the factor {self.name!r}")
        dummies = (self.values == np.arange(first, len(self.levels))).astype(float)
        dummies[np.isnan(self.values[:, 0])] = np.nan
        return dummies, [self.name + level for level in self.levels[first:]]


def levels_of(column: pd.Series) -> list[Any]:
    """A category's own order; otherwise numeric order, or dictionary order as R sorts text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return list(column.cat.categories)
    values = list(column.dropna().unique())
    if is_number_type(column):
        return sorted(values)
    return sorted(values, key=lambda value: (str(value).casefold(), str(value).swapcase()))


def as_factor(name: str, column: pd.Series, levels: tuple[str, ...] | None = None) -> Variable:
    """A column as a factor, with its own levels or those of an earlier fit."""
    own = levels_of(column)
    labels = tuple(label(value) for value in own)
    codes = pd.Index(own, dtype=object).get_indexer(column.astype(object))
    if levels is None:
        levels = labels
    unseen = [labels[k] for k in np.unique(codes[codes >= 0]) if labels[k] not in levels]
    if unseen:
        raise InputError(
            f"Column {name!r} has levels that the fit never saw: {listing(unseen)}. "
            f"Its levels are {listing(levels)}."
        )
    place = {level: k for k, level in enumerate(levels)}
    numbers = np.array([*(place.get(level, np.nan) for level in labels), np.nan], dtype=float)
    return Variable(name, numbers[codes][:, None], levels)


def _is_logical(column: pd.Series) -> bool:
    if column.dtype == object:
        return bool(pd.api.types.infer_dtype(column, skipna=True) == "boolean")
    return bool(column.dtype.kind == "b")


def as_variable(name: str, column: pd.Series, notes: Notes) -> Variable:
    """A column as R's ``model.matrix`` would treat it, unless that is likely to be a mistake."""
    if _is_logical(column):
        return as_factor(name, column, ("FALSE", "TRUE"))
    if is_number_type(column):
        return Variable(name, to_floats(column)[:, None])
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    kind = "category" if declared else pd.api.types.infer_dtype(column, skipna=True)
    if kind.startswith(("date", "time", "period", "complex", "interval")):
        raise InputError(f"Column {name!r} holds {kind} values. Convert it to numbers or drop it.")
    present = column.dropna().astype(str)
    count = present.nunique()
    like_identifiers = count > MAX_TEXT_LEVELS or count > max(10, len(present) / 2)
    if declared:
        if like_identifiers:
            notes.warn(
                "many_levels",
                f"The factor {name!r} has {count:,} levels in {len(present):,} rows, each with a "
                "column of its own. If it holds identifiers or numbers, drop or convert it.",
            )
        return as_factor(name, column)
    remedy = f"If it is a factor, declare it: factor({name}) in a formula, or a pandas category."
    words = present[pd.to_numeric(present, errors="coerce").isna()]
    if not len(words):
        raise InputError(f"Column {name!r} holds numbers stored as text. Convert it. {remedy}")
    if 2 * len(words) < len(present):
        raise InputError(
            f"Column {name!r} holds numbers, but also the text {listing(words.unique(), 3)} "
            f"(first in row {words.index[0]}). Correct it or mark it as NA. {remedy}"
        )
    if like_identifiers or count == len(present) > 5:
        raise InputError(
            f"Column {name!r} has {count:,} different text values in {len(present):,} rows, like "
            f"identifiers. Leave it out (--exclude, or '- {name}' in a formula). {remedy}"
        )
    return as_factor(name, column)
