"""Columns of a frame as numbers, with R's treatment coding and R's names for factors."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.data.arrays import is_number_type, to_floats
from pycovtest.data.collation import note_reference
from pycovtest.data.layout import layout_of
from pycovtest.data.limits import check_memory
from pycovtest.data.text import LIMIT, WITH_UNIT, disguised, warn_of_spellings
from pycovtest.errors import InputError, listing
from pycovtest.notes import Notes
from pycovtest.r_names import label

# Text with more distinct values than this is taken for identifiers, unless it is a category.
MAX_TEXT_LEVELS = 100
FEW_LEVELS = 10
# Text that looks like quantities can be a factor of so many levels, such as the months of a year.
MOST_QUANTITY_LEVELS = 12


@dataclass(frozen=True)
class Variable:
    """A numeric variable of one or more columns, or a factor."""

    name: str
    values: Floats  # (n, k); for a factor (n, 1), the number of each row's level; NaN if missing
    levels: tuple[str, ...] | None = None
    suffixes: tuple[str, ...] = ("",)  # what each column of a matrix adds to the name

    def columns(self, contrasts: bool = True) -> tuple[Floats, list[str]]:
        """Its columns and their names. With ``contrasts``, a factor's first level has none."""
        if self.levels is None:
            return self.values, [self.name + suffix for suffix in self.suffixes]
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
    place = {level: k for k, level in enumerate(levels)}
    unseen = [labels[k] for k in np.unique(codes[codes >= 0]) if labels[k] not in place]
    if unseen:
        raise InputError(
            f"Column {name!r} has levels that the fit never saw: {listing(unseen)}. "
            f"Its levels are {listing(levels)}."
        )
    numbers = np.array([*(place.get(level, np.nan) for level in labels), np.nan], dtype=float)
    return Variable(name, numbers[codes][:, None], levels)


def _is_logical(column: pd.Series) -> bool:
    if column.dtype == object:
        return bool(pd.api.types.infer_dtype(column, skipna=True) == "boolean")
    return bool(column.dtype.kind == "b")


def declared_factor(name: str, column: pd.Series, notes: Notes) -> Variable:
    """A column that the caller has made a factor."""
    variable = as_factor(name, column)
    warn_of_spellings(name, variable.levels or (), notes)
    if getattr(column.dtype, "ordered", False):
        notes.add(
            "ordered_factor",
            f"The ordered factor {name!r} is coded as dummies against its first level. A formula "
            "in R would give it polynomial contrasts.",
        )
    return variable


def warn_of_empty_references(variables: Iterable[Variable], notes: Notes) -> None:
    """Warn of each factor that has no row of its reference level, and so other contrasts."""
    for variable in variables:
        if variable.levels is None or (variable.values == 0).any():
            continue
        if np.nanmin(variable.values, initial=np.inf) < np.nanmax(variable.values, initial=0):
            notes.warn(
                "reference_missing",
                f"No row in use has the reference level {variable.levels[0]!r} of "
                f"{variable.name!r}, so its columns do not compare their levels with that one. "
                "Remove the level, or choose another reference.",
            )


def note_text_reference(name: str, column: pd.Series, notes: Notes) -> None:
    """Say which level of a column of text is the reference, if R would take another."""
    if pd.api.types.infer_dtype(column) == "string":
        note_reference(name, levels_of(column), notes)


def _review_category(name: str, distinct: list[str], rows: int, notes: Notes) -> None:
    """Some readers make every column of text a category, so it may not be meant as one."""
    if cause := disguised(distinct):
        is_doubtful = cause.disguise is LIMIT or len(distinct) > FEW_LEVELS
        (notes.warn if is_doubtful else notes.add)(
            "numbers_as_levels",
            f"The factor {name!r} gets a column for each value. If that is not meant: it holds "
            f"{cause}",
        )
    elif _like_identifiers(len(distinct), rows):
        notes.warn(
            "many_levels",
            f"The factor {name!r} has {len(distinct):,} levels in {rows:,} rows, each with a "
            "column of its own. If it holds identifiers or numbers, drop or convert it.",
        )


def _like_identifiers(count: int, rows: int) -> bool:
    return count > MAX_TEXT_LEVELS or count > max(FEW_LEVELS, rows / 2)


def _repeats_few_values(present: pd.Series) -> bool:
    count = present.nunique()
    return bool(count <= MOST_QUANTITY_LEVELS and len(present) >= 2 * count)


def _how_to_declare(name: str) -> str:
    return (
        f"If it is a factor, declare it: --factor, factor({name}) in a formula, or a pandas "
        "category."
    )


def _warn_of_quantities(name: str, problem: str, notes: Notes) -> None:
    notes.warn(
        "numbers_as_levels",
        f"Column {name!r} repeats a few values, and is taken as a factor. If that is not meant: it "
        f"holds {problem} {_how_to_declare(name)}",
    )


def _as_quantities(distinct: list[str], words: pd.Series, is_mostly_numbers: bool) -> str | None:
    """What quantities a column of text holds, and the remedy. ``words`` are its other cells."""
    if cause := disguised(distinct):
        return str(cause)
    if not len(words):
        return "numbers stored as text. Convert it."
    kinds = words.unique()
    if is_mostly_numbers or len(distinct) > 2 * len(kinds) + 1:
        return (
            f"numbers, but also the text {listing(kinds, 3)} (first in row {words.index[0]}). "
            "Correct it or mark it as NA (--na)."
        )
    return None


def _check_text(name: str, present: pd.Series, distinct: list[str], notes: Notes) -> None:
    """Refuse text that is unlikely to be a factor, and warn of text that may not be one."""
    remedy = _how_to_declare(name)
    words = present[pd.to_numeric(present, errors="coerce").isna()]
    is_mostly_numbers = 2 * len(words) < len(present)
    if problem := _as_quantities(distinct, words, is_mostly_numbers):
        if is_mostly_numbers or not _repeats_few_values(present):
            raise InputError(f"Column {name!r} holds {problem} {remedy}")
        _warn_of_quantities(name, problem, notes)
    elif _like_identifiers(len(distinct), len(present)) or len(distinct) == len(present) > 5:
        if cause := disguised(distinct, [WITH_UNIT]):
            raise InputError(f"Column {name!r} holds {cause} {remedy}")
        raise InputError(
            f"Column {name!r} has {len(distinct):,} different text values in {len(present):,} "
            f"rows, like identifiers. Leave it out (--exclude, or '- {name}' in a formula). "
            + remedy
        )


def as_variable(name: str, column: pd.Series, notes: Notes) -> Variable:
    """A column as R's ``model.matrix`` would treat it, unless that is likely to be a mistake."""
    if _is_logical(column):
        return as_factor(name, column, ("FALSE", "TRUE"))
    if is_number_type(column):
        return Variable(name, to_floats(column)[:, None])
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    kind = "category" if declared else pd.api.types.infer_dtype(column, skipna=True)
    is_date_cells = column.name in layout_of(column).get("dates", ()) and column.dtype.kind in "mM"
    if is_date_cells and _repeats_few_values(column.dropna()):
        _warn_of_quantities(name, "dates or times. Convert them to numbers.", notes)
        return declared_factor(name, column, notes)
    if kind.startswith(("date", "time", "period", "complex", "interval")):
        raise InputError(f"Column {name!r} holds {kind} values. Convert it to numbers or drop it.")
    if kind.startswith(("mixed", "unknown")) and not all(map(pd.api.types.is_hashable, column)):
        raise InputError(
            f"Column {name!r} is nested: it has lists or records for values. Unpack it into "
            "columns, or leave it out (--exclude)."
        )
    present = column.dropna().astype(str)
    distinct = present.unique().tolist()
    if declared:
        _review_category(name, distinct, len(present), notes)
    elif distinct:
        _check_text(name, present, distinct, notes)
        note_text_reference(name, column, notes)
    return declared_factor(name, column, notes)
