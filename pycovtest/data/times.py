"""Survival times: durations, ties that rounding has split, delayed entry, and split rows."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.arrays import as_series, as_vector
from pycovtest.errors import InputError
from pycovtest.families.base import Likelihood, Outcome
from pycovtest.notes import Notes

# As in R's coxph, times are tied if they differ by less than this share of the mean time.
TIED = float(np.sqrt(np.finfo(float).eps))
# A row has no length if its two ends differ by less than this share.
ROUNDING = 1e-12


def as_column(values: Any, name: str) -> pd.Series:
    """`as_series`, which also takes durations."""
    is_list = isinstance(values, list | tuple) and len(values) > 0
    if is_list and isinstance(values[0], timedelta | np.timedelta64):
        return pd.Series(values)
    is_time = isinstance(values, np.ndarray) and values.dtype.kind in "mM" and values.ndim == 1
    return pd.Series(values) if is_time else as_series(values, name)


def _is_duration(column: pd.Series) -> bool:
    return column.dtype.kind == "m" or pd.api.types.infer_dtype(column).startswith("timedelta")


def as_times(values: Any, name: str, n: int) -> Floats:
    """A new vector of finite numbers. Durations count in days."""
    column = as_column(values, name)
    if _is_duration(column):
        column = pd.to_timedelta(column) / pd.Timedelta(days=1)
    elif column.dtype.kind == "M" or pd.api.types.infer_dtype(column).startswith("date"):
        raise InputError(
            f"{name} holds dates, and a duration is needed. Subtract the date at which the clock "
            "starts: of entry, of birth, or one for all rows."
        )
    return as_vector(column, name, n)


def check_units(time: Any, start: Any) -> None:
    """Refuse a duration beside a plain number, whose unit is unknown."""
    if _is_duration(as_column(time, "time")) != _is_duration(as_column(start, "start")):
        raise InputError(
            "Of start and time, one is a duration and the other a number. Give both as durations, "
            "or both as numbers in one unit."
        )


def with_ties_mended(
    outcome: Outcome, notes: Notes, row_name: Callable[[int], str] = "row {}".format
) -> Outcome:
    """Give times that differ only by rounding one value, and check that entry comes before exit."""
    n, start = len(outcome.y), outcome.start
    both = given = outcome.y if start is None else np.concatenate([outcome.y, start])
    distinct, places = np.unique(both, return_inverse=True)
    is_new = np.append(True, np.diff(distinct) > TIED * np.abs(distinct).mean())
    if not is_new.all():
        both = distinct[is_new][np.cumsum(is_new) - 1][places]
        notes.add(
            "rounded_ties",
            "Times that differ only by rounding are taken as tied, as coxph takes them: "
            f"{len(distinct):,} different times become {is_new.sum():,}.",
        )
    if start is None:
        return replace(outcome, y=both)
    if len(late := np.flatnonzero(given[:n] - given[n:] <= ROUNDING * np.abs(given[:n]))):
        others = f", and in {len(late) - 1:,} more" * (len(late) > 1)
        raise InputError(
            f"start must be before the time of exit, but {start[late[0]]:g} is not before "
            f"{outcome.y[late[0]]:g}, in {row_name(int(late[0]))}{others}. "
            "Correct those rows or leave them out. The time is that of exit, on the clock of "
            "start, not the length of follow-up."
        )
    # A very short stay is still one, though its two ends are now tied.
    return replace(outcome, y=both[:n], start=np.minimum(both[n:], np.nextafter(both[:n], -np.inf)))


def check_risk_sets(likelihood: Likelihood, n: int) -> None:
    """Refuse strata, or times of entry, that leave each event alone."""
    if likelihood.at(np.zeros(n)).loss < 1e-12 * likelihood.size:
        raise InputError(
            "No event has a survivor at risk beside it, so there is nothing to compare. Check "
            "that strata is not an identifier, and that start is on the clock of the times."
        )


def _successors(x: Floats, outcome: Outcome) -> Ints:
    """For each row, the one that takes up where it is censored with the same values; or itself."""
    assert outcome.start is not None and outcome.status is not None
    following = np.arange(len(x))
    ends = np.flatnonzero((outcome.status == 0) & np.isin(outcome.y, outcome.start))
    begins = np.flatnonzero(np.isin(outcome.start, outcome.y[ends]))
    if not len(ends):
        return following
    rows = np.concatenate([ends, begins])
    beside = outcome.weights, outcome.offset, outcome.strata, outcome.cluster, outcome.folds
    values = [x[rows], *(each[rows] for each in beside if isinstance(each, np.ndarray))]
    times = np.concatenate([outcome.y[ends], outcome.start[begins]])
    # Adding 0 turns -0 into 0, so that equal rows have equal bytes.
    table = np.ascontiguousarray(np.column_stack([*values, times]) + 0.0)
    kinds = np.unique(table.view(f"V{table.strides[0]}").ravel(), return_inverse=True)[1]
    sides = []
    for part in (slice(len(ends)), slice(len(ends), None)):
        side = pd.DataFrame({"kind": kinds[part], "row": rows[part]})
        sides.append(side.assign(turn=side.groupby("kind").cumcount()))
    pairs = sides[0].merge(sides[1], on=["kind", "turn"])
    following[pairs["row_x"]] = pairs["row_y"]
    return following


def joined_rows(x: Floats, outcome: Outcome, notes: Notes) -> tuple[Floats, Outcome]:
    """Join rows that continue each other with the same values.

    The likelihood is the same either way. The number of rows and the spread of each column are not,
    and they set the scale of the penalty.
    """
    last = _successors(x, outcome)
    is_first = np.ones(len(x), dtype=bool)
    is_first[last[last != np.arange(len(x))]] = False
    if is_first.all():
        return x, outcome
    while (last[last] != last).any():
        last = last[last]
    notes.add(
        "joined_rows",
        f"Rows that continue another with the same values are joined to it: {len(x):,} rows "
        f"become {is_first.sum():,}.",
    )
    return x[is_first], replace(outcome.rows(last[is_first]), start=outcome.rows(is_first).start)
