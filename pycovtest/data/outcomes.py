"""Outcomes as people hold them, checked for their family."""

from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.data.arrays import as_series, as_vector, check_length, is_number_type, not_finite
from pycovtest.data.factors import label, levels_of
from pycovtest.data.options import choice
from pycovtest.errors import InputError, listing
from pycovtest.notes import Notes

FAMILIES = ("gaussian", "binomial", "poisson", "cox")


def family_name(family: Any, allowed: tuple[str, ...] = FAMILIES) -> str:
    """A family, from its name or from a statsmodels family with its canonical link."""
    link = type(getattr(family, "link", None)).__name__.lower()
    name = type(family).__name__.lower()
    if (name, link) in {("gaussian", "identity"), ("binomial", "logit"), ("poisson", "log")}:
        family = name
    return choice("family", "binomial" if family == "logistic" else family, allowed)


def gaussian_outcome(y: Any, n: int, name: str = "y") -> Floats:
    """Numbers that vary."""
    values = as_vector(y, name, n)
    low, high = values.min(), values.max()
    size = max(abs(low), abs(high))
    if size > 1e140 or 0 < size < 1e-140:
        raise InputError(f"{name} is beyond 1e140 or below 1e-140 in size. Change its unit.")
    if high - low <= 8 * np.finfo(float).eps * size:
        raise InputError(f"{name} is constant, so there is nothing to explain. Check the outcome.")
    return values


def count_outcome(y: Any, n: int, notes: Notes, name: str = "y") -> Floats:
    """Counts."""
    values = as_vector(y, name, n)
    if (values < 0).any():
        row = int(np.argmax(values < 0))
        raise InputError(
            f"{name} holds the negative count {values[row]:g} in row {row} (counting from 0). "
            'Correct it, or use family="gaussian".'
        )
    if values.min() == values.max():
        raise InputError(f"{name} is constant, so there is nothing to explain. Check the outcome.")
    if (values != np.round(values)).any():
        notes.warn(
            "fractional_counts", f"{name} holds fractions, but the Poisson variance assumes counts."
        )
    return values


def _labelled(value: Any, n: int, name: str) -> tuple[pd.Series, list[Any]]:
    column = as_series(value, name)
    check_length(name, len(column), n)
    if is_number_type(column):
        column = pd.Series(as_vector(column, name, n))
    elif column.isna().any():
        missing = column.isna().to_numpy()
        raise not_finite(name, np.nan, int(missing.argmax()), column.index, int(missing.sum()))
    present = set(column.unique())
    return column, [level for level in levels_of(column) if level in present]


def _named_event(event: Any, levels: list[Any], name: str) -> Any:
    for level in levels:
        if level == event or label(level) == label(event):
            return level
    raise InputError(f"event is {event!r}, but {name} holds {listing(map(label, levels))}.")


def binary_outcome(y: Any, n: int, notes: Notes, event: Any = None, name: str = "y") -> Floats:
    """0 and 1, from any two values. As in R, the later level is the event unless one is named."""
    column, levels = _labelled(y, n, name)
    if len(levels) == 1:
        raise InputError(
            f"{name} has one class only ({label(levels[0])}). A logistic model needs both."
        )
    if len(levels) > 2:
        raise InputError(
            f"A logistic model needs two classes, but {name} has {len(levels):,} values: "
            f"{listing(map(label, levels), 5)}. Recode it, or choose another family."
        )
    chosen = levels[1] if event is None else _named_event(event, levels, name)
    if levels != [0, 1] or chosen != 1:
        other = levels[0] if chosen == levels[1] else levels[1]
        notes.add("event", f"The event is {name} = {label(chosen)}, against {label(other)}.")
    return (column == chosen).to_numpy(dtype=float)


def event_status(status: Any, n: int, notes: Notes, event: Any = None) -> Floats:
    """1 for an event and 0 for censoring, from 0/1, booleans, R's 1/2, or a named event."""
    if status is None:
        raise InputError("A Cox model needs status: 1 for an event and 0 for a censored time.")
    column, levels = _labelled(status, n, "status")
    if event is not None:
        chosen = _named_event(event, levels, "status")
        notes.add("event", f"The event is status = {label(chosen)}; all else is censored.")
    elif set(levels) <= {0, 1}:
        chosen = 1
    elif set(levels) <= {1, 2}:
        chosen = 2
        notes.add("event", "status is read as R's Surv reads it: 2 is an event, 1 is censored.")
    else:
        raise InputError(
            f"status holds {listing(map(label, levels), 5)}. Code it as 0/1, booleans or 1/2, "
            "or name the value that marks an event with event=."
        )
    events = (column == chosen).to_numpy(dtype=float)
    if not events.any():
        raise InputError("status marks no events: every time is censored. A Cox model needs some.")
    return events
