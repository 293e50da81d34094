"""The matrix of predictors, from an array or a frame, and ways to name its columns."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data import conventions
from pycovtest.data.arrays import as_array, as_frame, not_finite
from pycovtest.data.factors import as_factor, as_variable, warn_of_empty_references
from pycovtest.data.layout import layout_of
from pycovtest.data.limits import check_memory
from pycovtest.errors import InputError, listing
from pycovtest.notes import Note, Notes
from pycovtest.report.term_names import own_name


@dataclass(frozen=True)
class Coding:
    """How the caller's columns became the columns of x."""

    names: tuple[str, ...]
    named: bool = False  # whether the caller gave the names
    terms: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # set if any was expanded
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # The columns that a formula names, and so are meant as they are.
    chosen: frozenset[str] = field(default=frozenset(), compare=False)
    is_thinned: bool = field(default=False, compare=False)  # whether any column was set aside


@dataclass(frozen=True)
class Coded:
    """A model matrix that R has built, with the columns of each term."""

    frame: pd.DataFrame
    terms: Mapping[str, tuple[int, ...]]
    notes: tuple[Note, ...]
    levels: Mapping[str, tuple[str, ...]]  # of the factors that have dummies, the reference first


@lru_cache(maxsize=4)
def probe(n: int) -> Floats:
    """A fixed random direction. Projections on it tell columns, and data sets, apart."""
    direction = np.random.default_rng(0).standard_normal(n)
    direction.flags.writeable = False
    return direction


@lru_cache(maxsize=4)
def default_names(p: int) -> tuple[str, ...]:
    """R's names for columns that have none."""
    return tuple(f"V{j + 1}" for j in range(p))


def check_unique(names: Sequence[str], what: str = "Column names") -> None:
    """Refuse names that would make a result ambiguous."""
    if len(set(names)) < len(names):
        repeated = [name for name, count in Counter(names).items() if count > 1]
        raise InputError(f"{what} must differ, but {listing(repeated)} repeat. Rename them.")


def join_terms(
    parts: Sequence[tuple[str, Floats, list[str]]], levels: Mapping[str, tuple[str, ...]]
) -> tuple[Floats, Coding]:
    """Bind the (term, columns, column names) of a model side by side."""
    names: list[str] = []
    terms = {}
    for term, _, labels in parts:
        terms[term] = tuple(range(len(names), len(names) + len(labels)))
        names += labels
    check_unique(names, "Column names, with a factor's levels appended,")
    x = np.vstack([columns.T for _, columns, _ in parts]).T
    return x, Coding(tuple(names), True, terms, levels)


def _is_plain(frame: pd.DataFrame) -> bool:
    kinds = set(frame.dtypes.tolist())
    return all(isinstance(t, np.dtype) and t.kind in "iuf" and t != "i4" for t in kinds)


def _code_data(frame: pd.DataFrame, notes: Notes) -> tuple[Floats, Coding]:
    """Code the columns that are data. Those of a plain frame are not looked at one by one."""
    names, is_plain = frame.columns.tolist(), _is_plain(frame)
    if is_plain and conventions.KNOWN_NAMES.isdisjoint(names) and not layout_of(frame):
        x, coding = _code_frame(frame, notes, None, is_plain)
        if not np.isnan(x[0]).any():
            return x, coding
    check_unique([*map(str, names)])
    kept, marked = conventions.predictor_columns(frame, notes), conventions.marked_columns(frame)
    conventions.refuse_marks({name: marked[name] for name in marked if name in kept.columns})
    x, coding = _code_frame(kept, notes, None, _is_plain(kept))
    labelled = layout_of(frame).get("labelled", ())
    conventions.note_labelled([name for name in labelled if name in coding.names], notes)
    return x, coding if kept is frame else replace(coding, is_thinned=True)


def _code_frame(
    frame: pd.DataFrame, notes: Notes, like: Coding | None, is_plain: bool
) -> tuple[Floats, Coding]:
    names = tuple(map(str, frame.columns.tolist()))
    check_unique(names)
    if is_plain and not (like and like.levels):
        named = not isinstance(frame.columns, pd.RangeIndex)
        return frame.to_numpy(dtype=float), Coding(names, named)
    variables = [
        as_factor(name, frame.iloc[:, j], like.levels[name])
        if like and name in like.levels
        else as_variable(name, frame.iloc[:, j], notes)
        for j, name in enumerate(names)
    ]
    if like is None:
        warn_of_empty_references(variables, notes)
    levels = {v.name: v.levels for v in variables if v.levels is not None}
    return join_terms([(v.name, *v.columns()) for v in variables], levels)


def as_matrix(
    value: Any, notes: Notes, name: str = "x", like: Coding | None = None
) -> tuple[Floats, Coding]:
    """A read-only matrix of finite numbers. It is the caller's own memory where that can be."""
    if isinstance(value, str):
        raise InputError(
            f"{name} must be a matrix or a frame, not text. A formula needs data=, and one of "
            "covariance_test, score_test or the other *_test functions."
        )
    if isinstance(value, Coded):
        notes.extend(value.notes)
        layout = layout_of(value.frame) if isinstance(value.frame, pd.DataFrame) else {}
        notes.repeat(Note(*note) for note in layout.get("notes", ()))
        # R has chosen the columns, so none is set aside.
        x, coding = as_matrix(value.frame, notes, name, like=Coding(()))
        chosen = frozenset(layout.get("chosen", ()))
        return x, replace(coding, terms=value.terms, levels=value.levels, chosen=chosen)
    frame = None if conventions.is_list_of_tables(value) else as_frame(value)
    if frame is None:
        conventions.check_one_set(value, notes)
        array = as_array(value, name)
        if array.ndim not in (1, 2):
            raise InputError(f"{name} must have rows and columns, but has shape {array.shape}.")
        array = array[:, None] if array.ndim == 1 else array
        if array.dtype.kind not in "biuf":
            frame = pd.DataFrame(array, columns=default_names(array.shape[1]))
    n, p = array.shape if frame is None else frame.shape
    if not n or not p:
        raise InputError(f"{name} is empty: it has {n} rows and {p} columns.")
    check_memory(1.2 * n * p, f"A scaled copy of {name} ({n:,} x {p:,})")
    if frame is None:
        x, coding = array.astype(float, copy=False), Coding(default_names(p))
    elif like is None:
        x, coding = _code_data(frame, notes)
    else:
        x, coding = _code_frame(frame, notes, like, _is_plain(frame))
    check_finite(x, coding.names, None if frame is None else frame.index, name)
    x = x.view()
    x.flags.writeable = False
    return x, coding


def check_finite(x: Floats, names: Sequence[str], labels: Any, name: str = "x") -> None:
    """Name the column and the row of the first value that is missing or infinite."""
    with np.errstate(all="ignore"):
        suspects = np.flatnonzero(~np.isfinite(np.ones(len(x)) @ x)).tolist()
    counts = [int((~np.isfinite(x[:, j])).sum()) for j in suspects]
    for j, count in zip(suspects, counts, strict=True):
        if count:
            row = int(np.argmin(np.isfinite(x[:, j])))
            raise not_finite(f"Column {names[j]!r} of {name}", x[row, j], row, labels, sum(counts))


def new_matrix(value: Any, coding: Coding, name: str = "newx") -> Floats:
    """Rows to predict, coded like the data of the fit. Named columns are matched by name."""
    if value is None:
        raise InputError(f"{name} is missing. Pass the rows to predict, or ask for coefficients.")
    p = len(coding.names)
    if isinstance(value, pd.Series) and p > 1:
        value = value.to_frame().T.infer_objects()
    frame = as_frame(value)
    if frame is not None and coding.named and not isinstance(frame.columns, pd.RangeIndex):
        frame = frame.rename(columns=str)
        wanted = list(coding.terms or coding.names)
        if not set(wanted) <= set(frame.columns) and set(coding.names) <= set(frame.columns):
            wanted = list(coding.names)
        absent = [column for column in wanted if column not in frame.columns]
        if absent:
            raise InputError(f"{name} lacks the columns {listing(absent)}, which the fit has.")
        value = frame[wanted]
    elif frame is None and np.ndim(value) == 1 and p > 1:
        value = as_array(value, name)[None, :]
    x, _ = as_matrix(value, Notes(), name, coding)
    if x.shape[1] != p:
        raise InputError(f"{name} has {x.shape[1]} columns, but the fit has {p}.")
    return x


def suggestion(name: str, names: Sequence[str]) -> str:
    """The end of a message about a name that was not found."""
    folded = {other.casefold(): other for other in names[:20_000]}
    close = get_close_matches(name.casefold(), folded, 1)
    return f"Did you mean {folded[close[0]]!r}?" if close else f"The columns are {listing(names)}."


def select_columns(selection: Any, coding: Coding, name: str, first: int = 0) -> Ints:
    """Sorted positions, from names of columns or factors, from positions, or from a mask.

    Positions count from ``first``.
    """
    p = len(coding.names)
    if selection is None:
        return np.empty(0, dtype=np.int64)
    if isinstance(selection, Positions):
        values = np.atleast_1d(selection.values)
        if len(values) and (values < 0).all():
            return np.setdiff1d(np.arange(p), select_columns(-values, coding, name, first=1))
        return select_columns(values, coding, name, first=1)
    if isinstance(selection, slice):
        return np.sort(np.arange(p)[selection])
    is_mask = isinstance(selection, pd.Series) and selection.dtype == bool
    if is_mask and set(selection.index) <= set(coding.names) | set(coding.terms):
        selection = selection.index[selection]
    items: list[Any] = [selection] if isinstance(selection, str | Real) else list(selection)
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != p:
            raise InputError(f"{name} is a mask of {len(items)} values, but x has {p} columns.")
        return np.flatnonzero(items)
    place = {column: j for j, column in enumerate(coding.names)}
    positions: list[int] = []
    for item in items:
        if isinstance(item, str):
            item = own_name(item, place, coding.terms)
            if item not in place and item not in coding.terms:
                hint = suggestion(item, [*coding.terms, *coding.names])
                raise InputError(f"{name} names {item!r}, which is not a column of x. {hint}")
            positions += coding.terms.get(item) or [place[item]]
        elif isinstance(item, Real) and float(item).is_integer() and 0 <= float(item) - first < p:
            positions.append(int(float(item)) - first)
        else:
            raise InputError(
                f"{name} holds {item}, but positions run from {first} to {p - 1 + first}. "
                "Pass positions in that range, names, or a mask."
            )
    moved = any(columns != (j,) for j, columns in enumerate(coding.terms.values()))
    if (moved or coding.is_thinned) and not all(isinstance(item, str) for item in items):
        raise InputError(
            f"{name} holds positions, which are ambiguous once factors are coded as several "
            "columns, or a column is set aside. Pass names."
        )
    return np.unique(np.array(positions, dtype=np.int64))


@dataclass(frozen=True)
class Positions:
    """Column positions that count from 1, as they come from R. Negative ones are left out."""

    values: Any
