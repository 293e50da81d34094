"""Rows of totals or means at the edge of a table, which are no observations.

Two things can show what such a row is: a label such as "Total", and values that are the statistics
of their columns. Both together set it aside. One alone earns a warning.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.data.arrays import to_floats
from pycovtest.data.layout import layout_of, record
from pycovtest.notes import Notes

STATISTICS: dict[str, Callable[[Floats], Any]] = {
    "sum": np.sum,
    "mean": np.mean,
    "median": np.median,
    "count": len,
    "minimum": np.min,
    "maximum": np.max,
    "variance": lambda values: values.var(ddof=1),
    "sd": lambda values: values.std(ddof=1),
    "population sd": np.std,
    "se": lambda values: values.std(ddof=1) / np.sqrt(len(values)),
}
TOTALS = (
    "total totals subtotal sum sums overall summe gesamt gesamtergebnis insgesamt somme totale "
    "totaal suma summa razem итого всего 合计 总计 合計 합계"
)
MEANS = "mean means average averages avg mittelwert durchschnitt moyenne promedio gemiddelde 平均"
# The statistics that each word can announce. A row of totals often has the mean of an age.
CLEAR_WORDS = {
    **dict.fromkeys(TOTALS.split(), ("sum", "mean", "count")),
    **dict.fromkeys(MEANS.split(), ("mean",)),
    "median": ("median",),
}
# These can also be a name, a level or an abbreviation, so that they say nothing alone.
WORDS = CLEAR_WORDS | {
    **dict.fromkeys(["all", "tot", "summary", "\u03c3"], ("sum", "mean", "count")),
    **dict.fromkeys(["media", "média"], ("mean",)),
    **dict.fromkeys(["n", "count"], ("count",)),
    **dict.fromkeys(["min", "minimum"], ("minimum",)),
    **dict.fromkeys(["max", "maximum"], ("maximum",)),
    **dict.fromkeys(["var", "variance"], ("variance",)),
    **dict.fromkeys(["sd", "std", "stdev", "stddev", "deviation"], ("sd", "population sd")),
    **dict.fromkeys(["se", "sem"], ("se",)),
}
# What may stand beside a clear word, as in "Grand total" and "Mean (n = 60)".
FILLERS = frozenset(["grand", "column", "all", "of", "n", "value", "values", "général", "general"])
WORD = re.compile(r"[^\W\d_]+")
MOST_WORDS = 4
# Labels are looked for in the first row and so many last ones, and values alone in fewer.
LAST_ROWS = 8
LAST_UNLABELLED_ROWS = 2
# Every table is checked for values without a label, so that check reads only so many columns.
UNLABELLED_COLUMNS = 6
# The columns that are looked at, at either side of a wide table.
SIDE_COLUMNS = 10
LEAST_OTHER_ROWS = 2
# How rarely an observation may agree so well with the statistics, for the values to count.
RARE_WITH_LABEL = 0.25
RARE_WITHOUT_LABEL = 1e-4


@dataclass(frozen=True)
class Label:
    """A cell that may name a summary."""

    text: str
    statistics: tuple[str, ...]
    is_clear: bool


def label_in(cell: Any) -> Label | None:
    """The label that a cell is, if any."""
    if not isinstance(cell, str):
        return None
    words = WORD.findall(cell.casefold().replace(".", ""))
    statistics = tuple(name for word in words for name in WORDS.get(word, ()))
    if not statistics or len(words) > MOST_WORDS:
        return None
    telling = set(words) - FILLERS
    return Label(cell, statistics, is_clear=bool(telling) and telling <= CLEAR_WORDS.keys())


def _occurs_once(text: str, column: Any) -> bool:
    count = column.count(text) if isinstance(column, tuple) else column.isin([text]).sum()
    return bool(count == 1)


def _label_of(row: int, texts: Sequence[Any]) -> Label | None:
    """A text that other rows have too is a level, such as a "total" knee replacement."""
    labels = []
    for column in texts:
        if (label := label_in(column[row])) and _occurs_once(label.text, column):
            labels.append(label)
    return max(labels, key=lambda label: label.is_clear, default=None)


def _rounding(value: float) -> float:
    """Half a unit of a number's last written digit."""
    decimals = np.format_float_positional(value).partition(".")[2]
    return 0.5 * 10.0 ** -len(decimals) + 1e-7 * abs(value)


def _chance(value: float, others: Floats, statistics: Sequence[str]) -> float | None:
    """How often an observation would lie so near a statistic, or None if the value is near none.

    It is the share of those that do, or what the distance to the k-th nearest leads one to expect.
    """
    tolerance = _rounding(value)
    if not any(abs(STATISTICS[name](others) - value) <= tolerance for name in statistics):
        return None
    k = int(np.sqrt(len(others))) + 1
    distances = np.abs(others - value)
    reach = np.partition(distances, k - 1)[k - 1]
    expected = k * tolerance / max(reach, tolerance)
    observed = np.count_nonzero(distances <= tolerance)
    return max(float(expected), float(observed)) / len(others)


def _has_summary_values(
    row: int, numbers: Sequence[Floats], others: slice, label: Label | None
) -> bool:
    """Whether at least half of a row's numbers are statistics of the others, and not by chance."""
    statistics = label.statistics if label else ("sum", "mean")
    filled = [column for column in numbers if np.isfinite(column[row])]
    filled = filled if label else filled[:UNLABELLED_COLUMNS]
    misses = 0
    chance = 1.0
    for column in filled:
        values = column[others]
        values = values if np.isfinite(values).all() else values[np.isfinite(values)]
        has_rows = len(values) >= LEAST_OTHER_ROWS
        own = _chance(column[row], values, statistics) if has_rows else None
        if own is not None:
            chance *= own
        elif 2 * (misses := misses + 1) > len(filled):
            return False
    if label is not None:
        return chance < RARE_WITH_LABEL
    # There are so many ways to choose the columns that miss.
    return chance * comb(len(filled), misses) < RARE_WITHOUT_LABEL


def _side_columns(frame: pd.DataFrame) -> list[pd.Series]:
    names = frame.columns.tolist()
    return [frame[name] for name in dict.fromkeys(names[:SIDE_COLUMNS] + names[-SIDE_COLUMNS:])]


@dataclass(frozen=True)
class Suspect:
    """A row with a summary's label, its values, or both."""

    row: int  # counting from 0
    label: Label | None
    has_values: bool

    @property
    def is_certain(self) -> bool:
        """Whether both show it."""
        return self.label is not None and self.has_values


def suspects_in(frame: pd.DataFrame) -> list[Suspect]:
    """The rows that may be summaries."""
    numbers: list[Floats] = []
    row_labels = layout_of(frame).get("row_labels")
    texts: list[Any] = [row_labels] if isinstance(row_labels, tuple) else []
    for column in _side_columns(frame):
        if column.dtype.kind in "iuf":
            numbers.append(to_floats(column))
        elif column.dtype.kind not in "bcmM":
            texts.append(column.array)
    found = []
    end = count = len(frame)  # the observations end at the first closing summary
    closing = range(max(count - LAST_ROWS, LEAST_OTHER_ROWS), count)
    for row in [*closing, 0] if closing else ():
        label = _label_of(row, texts)
        if label is None and row < max(count - LAST_UNLABELLED_ROWS, 1):
            continue
        others = slice(min(row, end)) if row else slice(1, end)
        with np.errstate(all="ignore"):
            has_values = _has_summary_values(row, numbers, others, label)
        if has_values or (label is not None and label.is_clear):
            found.append(Suspect(row, label, has_values))
            end = min(row, end)
    return found


def note_suspects(suspects: Sequence[Suspect], index: pd.Index, notes: Notes) -> None:
    """Say which rows were set aside, and warn of those that stay."""
    for suspect in suspects:
        is_line = index.name == "line"
        place = f"Line {index[suspect.row]:,}" if is_line else f"Row {suspect.row + 1:,}"
        remedy = "It is used as an observation: remove it from the file if it is none."
        if suspect.label is None:
            problem = "holds the sums or the means of the other rows, but has no such label."
            notes.warn("like_a_summary", f"{place} {problem} {remedy}")
        elif suspect.is_certain:
            what = f"({suspect.label.text!r}) is a summary of the other rows, and is set aside."
            notes.add("summary_row", f"{place} {what}")
        else:
            problem = f"is labelled {suspect.label.text!r}, but its values do not show a summary."
            notes.warn("like_a_summary", f"{place} {problem} {remedy}")


def without_rows(frame: pd.DataFrame, rows: Sequence[int]) -> pd.DataFrame:
    """A frame without some rows, their labels, and the levels that only they have."""
    kept = np.setdiff1d(np.arange(len(frame)), rows)
    rest = frame.take(kept)
    for name in frame.select_dtypes("category"):
        lost = set(frame[name].take(list(rows)).dropna()) - set(rest[name])
        rest[name] = rest[name].cat.remove_categories(list(lost))
    labels = layout_of(frame).get("row_labels")
    if isinstance(labels, tuple):
        record(rest, row_labels=tuple(labels[k] for k in kept))
    return rest
