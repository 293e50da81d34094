"""Several completed data sets, in whatever form, as one table with a set below another."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Ints
from pycovtest.data.arrays import as_array, as_frame, as_series, check_same_rows, is_from_r
from pycovtest.data.conventions import BESIDE_IMPUTATIONS, ROW_NUMBERS, is_list_of_tables
from pycovtest.data.layout import layout_of, record
from pycovtest.data.predictors import Coded, default_names, suggestion
from pycovtest.data.r.embedded import data_from_r
from pycovtest.data.times import as_column
from pycovtest.errors import InputError, listing
from pycovtest.notes import Note, Notes
from pycovtest.r_names import label

UNIMPUTED = "0"
SET_ASIDE = Note("unimputed_copy", "The unimputed copy of the data, numbered 0, is set aside.")
SAME_ROWS = "Every imputation must have the same rows."


@dataclass(frozen=True)
class Order:
    """Which rows of a stacked table make each set."""

    labels: tuple[str, ...]  # of the sets, for messages
    rows: Ints  # (sets, rows of a set): places in the table as it was given
    given_rows: int


@dataclass(frozen=True)
class Stack:
    """The sets as one table: a frame, an array, or a model matrix from R."""

    table: Any
    order: Order
    index: pd.Index | None = None  # of a frame's first set

    def rows_for(self, name: str, length: int) -> Ints:
        """The places that stack a value for each row of one set, or of the table as given."""
        count, size = self.order.rows.shape
        if length == size:
            return np.tile(np.arange(size), count)
        if length == self.order.given_rows:
            return self.order.rows.ravel()
        raise InputError(
            f"{name} has {length:,} rows, but each imputation has {size:,}. Pass a value for each "
            "of those, or name a column."
        )

    def check_rows(self, name: str, value: Any) -> None:
        """Refuse row labels that disagree with those of the sets."""
        if self.index is not None:
            check_same_rows(**{"data": pd.DataFrame(index=self.index), name: value})

    def beside(self, name: str, value: Any) -> Any:
        """An argument that names a column, or has a value for each row, for the stacked table."""
        if value is None or isinstance(value, str):
            return value
        value = data_from_r(value) if is_from_r(value) else value
        self.check_rows(name, value)
        table: Any = as_frame(value) if np.ndim(value) == 2 else as_column(value, name)
        table = pd.DataFrame(as_array(value, name)) if table is None else table
        table = table.iloc[self.rows_for(name, len(table))]
        frame = self.table.frame if isinstance(self.table, Coded) else self.table
        return table.set_axis(getattr(frame, "index", pd.RangeIndex(len(table))))


def _check_count(count: int) -> None:
    if count < 2:
        raise InputError(
            f"The data hold {count} imputation{'s' * (count != 1)}, and Rubin's rules need at "
            "least 2. Make more, or pass one complete frame."
        )


def _unequal(labels: Sequence[str], sizes: Sequence[int]) -> InputError:
    usual = max(sizes, key=list(sizes).count)
    odd = next(k for k, size in enumerate(sizes) if size != usual)
    return InputError(
        f"Imputation {labels[odd]} has {sizes[odd]:,} rows, and imputation "
        f"{labels[list(sizes).index(usual)]} has {usual:,}. {SAME_ROWS}"
    )


def _by_identifiers(sets: dict[str, Ints], unimputed: Ints | None, ids: pd.Index) -> list[Ints]:
    """Each set's rows in one order. Stata's mlong style repeats only the incomplete ones."""
    first_label, first = next(iter(sets.items()))
    whole = unimputed if unimputed is not None and ids[first].isin(ids[unimputed]).all() else first
    found = []
    for name, rows in sets.items():
        if len(odd := ids[rows].symmetric_difference(ids[first])):
            raise InputError(
                f"Imputations {first_label} and {name} differ in the rows numbered "
                f"{listing(map(label, odd), 4)}. {SAME_ROWS}"
            )
        places = ids[rows].get_indexer(ids[whole])
        found.append(np.where(places >= 0, rows[places], whole))
    return found


def order_of(numbers: Any, identifiers: Any, notes: Notes) -> Order:
    """From each row's imputation, and perhaps what identifies it within that."""
    numbers = as_series(numbers, "imputation")
    if numbers.isna().any():
        raise InputError("imputation has missing values. Give every row the number of its set.")
    places, distinct = pd.factorize(numbers, sort=True)
    sets = {label(value): np.flatnonzero(places == k) for k, value in enumerate(distinct)}
    unimputed = sets.pop(UNIMPUTED, None)
    _check_count(len(sets))
    if unimputed is not None:
        notes.repeat([SET_ASIDE])
    ids = None if identifiers is None else pd.Index(as_series(identifiers, "The row numbers"))
    # They identify rows if they come again in other sets, but not within one.
    repeat = ids is not None and ids.has_duplicates
    if repeat and not pd.MultiIndex.from_arrays([places, ids]).has_duplicates:
        return Order(tuple(sets), np.array(_by_identifiers(sets, unimputed, ids)), len(numbers))
    every = sets if unimputed is None else sets | {UNIMPUTED: unimputed}
    if len({len(rows) for rows in every.values()}) > 1:
        raise _unequal([*every], [len(rows) for rows in every.values()])
    return Order(tuple(sets), np.array([*sets.values()]), len(numbers))


def _of_stacked(table: Any, imputation: Any, notes: Notes) -> Stack:
    frame = table.frame if isinstance(table, Coded) else as_frame(table)
    if not isinstance(imputation, str):
        numbers = imputation
    elif frame is None:
        raise InputError("imputation can name a column only of a frame. Pass its values.")
    elif imputation not in frame.columns:
        hint = suggestion(imputation, [*map(str, frame.columns)])
        raise InputError(f"imputation names {imputation!r}, which is not a column. {hint}")
    else:
        numbers = frame[imputation]
        frame = frame.drop(columns=imputation)
    values = as_array(table, "x") if frame is None else frame
    if len(numbers) != len(values):
        raise InputError(
            f"imputation has {len(numbers):,} values, and the data {len(values):,} rows. Pass the "
            "number of each row's set."
        )
    if frame is None:
        order = order_of(numbers, None, notes)
        return Stack(values[order.rows.ravel()], order)
    identifiers = next((frame[name] for name in ROW_NUMBERS if name in frame.columns), None)
    order = order_of(numbers, identifiers, notes)
    aside = {name: "imputations" for name in BESIDE_IMPUTATIONS if name in frame.columns}
    aside |= layout_of(frame).get("aside", {})
    frame = record(frame.iloc[order.rows.ravel()], aside=aside, imputation=None, row_labels=None)
    return Stack(replace(table, frame=frame) if isinstance(table, Coded) else frame, order)


def _check_same_labels(first: pd.DataFrame, other: pd.DataFrame, names: str) -> None:
    if odd := set(first.columns) ^ set(other.columns):
        raise InputError(
            f"{names} differ in the columns {listing(sorted(odd, key=str))}. Every imputation must "
            "have the same columns."
        )
    # Pieces of one stacked frame share no row label.
    if not first.index.equals(other.index) and first.index.isin(other.index).any():
        raise InputError(f"{names} label their rows differently. {SAME_ROWS} Align them.")


def _joined_column(name: Any, parts: list[pd.Series], labels: Sequence[str]) -> pd.Series:
    """A factor gets the levels of all the sets."""
    are_numbers = [part.dtype.kind in "biuf" for part in parts]
    are_factors = [isinstance(part.dtype, pd.CategoricalDtype) for part in parts]
    for kinds, what in ((are_factors, "is a factor"), (are_numbers, "holds numbers")):
        if any(kinds) and not all(kinds):
            raise InputError(
                f"The column {name!r} {what} in imputation {labels[kinds.index(True)]}, but not in "
                f"imputation {labels[kinds.index(False)]}. Give it one type."
            )
    if are_factors[0]:
        levels = [*dict.fromkeys(level for part in parts for level in part.cat.categories)]
        parts = [part.cat.set_categories(levels, ordered=parts[0].cat.ordered) for part in parts]
    return pd.concat(parts, ignore_index=True)


def _as_table(value: Any) -> pd.DataFrame:
    if (frame := as_frame(value)) is not None:
        return frame
    array = as_array(value, "x")
    return pd.DataFrame(array, columns=default_names(array.shape[1]))


def _of_list(tables: Any, notes: Notes) -> Stack:
    named = tables.items() if isinstance(tables, Mapping) else enumerate(tables, 1)
    frames = {label(name): _as_table(table) for name, table in named}
    if frames.pop(UNIMPUTED, None) is not None:
        notes.repeat([SET_ASIDE])
    _check_count(len(frames))
    labels = tuple(frames)
    sizes = [len(frame) for frame in frames.values()]
    if len(set(sizes)) > 1:
        raise _unequal(labels, sizes)
    first = frames[labels[0]]
    for name, frame in frames.items():
        if frame.columns.has_duplicates:
            raise InputError(f"Column names repeat in imputation {name}. Rename them.")
        _check_same_labels(first, frame, f"Imputations {labels[0]} and {name}")
    stacked = pd.concat(frames.values(), ignore_index=True)
    kinds = pd.DataFrame([frame.dtypes for frame in frames.values()])
    for name in stacked.columns[(kinds != first.dtypes).any().to_numpy()]:
        stacked[name] = _joined_column(name, [frame[name] for frame in frames.values()], labels)
    # Pieces of one stacked frame still have its numbers.
    aside = {name: "imputations" for name in BESIDE_IMPUTATIONS if name in first.columns}
    layout: dict[str, Any] = {**layout_of(first), "row_labels": None}
    record(stacked, **{**layout, "aside": aside | layout.get("aside", {})})
    rows = np.arange(len(stacked)).reshape(len(labels), -1)
    return Stack(stacked, Order(labels, rows, len(stacked)), first.index)


def stack_of(table: Any, imputation: Any, notes: Notes) -> Stack | None:
    """The sets that a list, a ``mids`` object or a stacked table holds. None if it is one set."""
    table = data_from_r(table) if is_from_r(table) else table
    if is_list_of_tables(table):
        if imputation is not None:
            raise InputError("imputation numbers the rows of one stacked table. Leave it out.")
        return _of_list(table, notes)
    if imputation is None and isinstance(table, pd.DataFrame):
        imputation = layout_of(table).get("imputation")
    return None if imputation is None else _of_stacked(table, imputation, notes)
