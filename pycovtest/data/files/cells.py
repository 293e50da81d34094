"""Rows of text cells, from a delimited file or a sheet, as a frame."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.data.files.header import LOGICAL, Row, header_and_body
from pycovtest.data.files.options import Reading
from pycovtest.data.files.summary_rows import label_in
from pycovtest.data.layout import record
from pycovtest.data.predictors import check_unique
from pycovtest.data.whole_numbers import LONG, exact_column
from pycovtest.errors import InputError
from pycovtest.notes import Notes

WITH_COMMA = re.compile(r"^[-+\u2212]?\d*,\d+(?:[eE][-+]?\d+)?$", re.MULTILINE)
WITH_POINT = re.compile(r"^[-+\u2212]?\d*\.\d+(?:[eE][-+]?\d+)?$", re.MULTILINE)
GROUPED = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[,.]\d{3}")
# By the decimal mark. A plain space is not among the separators, as it may part two numbers.
THOUSANDS = {
    decimal: re.compile(
        rf"[-+\u2212]?(?:[1-9]\d{{0,2}}(?:([{other}'\u2019\xa0\u202f])\d{{3}})+|\d{{1,3}})"
        rf"(?:[{decimal}]\d+)?"
    )
    for decimal, other in ((".", ","), (",", "."))
}
# What R, readr and pandas call a column of row names when they read it as data.
ROW_NAME_HEADINGS = ("X", "...1", "Unnamed: 0")
WHOLE = re.compile(r"[-+]?[0-9]+")


class NumberCell(str):
    """A workbook's true number. It is written with a point, whatever the text beside it has."""


class DateCell(str):
    """A workbook's true date."""


class DurationCell(str):
    """A workbook's true duration."""


def decimal_mark(columns: Sequence[str], is_continental: bool) -> str:
    """From the columns, each as one text with a cell on each line.

    A file with semicolons ``is_continental``: its commas are decimal, its points perhaps not.
    """
    commas = [cell for column in columns if "," in column for cell in WITH_COMMA.findall(column)]
    points = (found for column in columns if "." in column for found in WITH_POINT.finditer(column))
    point = next(points, None)
    if not commas:
        if (
            point
            and is_continental
            and all(GROUPED.fullmatch(p[0]) for p in chain([point], points))
        ):
            raise InputError(
                f"The point in {point[0]} could be a decimal mark or a thousands separator. "
                "Name the decimal mark with decimal= (--decimal), or remove the separators."
            )
        return "."
    if point:
        raise InputError(
            f"Numbers are written both as {commas[0]} and as {point[0]}, so the decimal mark is "
            "unclear: one may be a thousands separator. Name the mark with decimal= (--decimal)."
        )
    if not is_continental and all(map(GROUPED.fullmatch, commas)):
        raise InputError(
            f"The comma in {commas[0]} could be a decimal mark or a thousands separator. "
            "Name the decimal mark with decimal= (--decimal), or remove the separators."
        )
    return ","


def _floats(cells: Sequence[str], text: str, decimal: str) -> Any:
    """Numbers, if every cell is one. ``text`` has a cell on each line."""
    # A leading zero marks a code, and "01" must not merge with "1".
    is_code = re.search(r"^0\d+$", text, re.MULTILINE)
    if is_code or "_" in text or (decimal == "," and WITH_POINT.search(text)):
        return None
    spelled = cells
    if decimal == "," or "\u2212" in text:
        spelled = [cell.replace(decimal, ".").replace("\u2212", "-") for cell in cells]
    with suppress(ValueError):
        return np.array([float(cell) for cell in spelled])
    return None


def _thousands_separator(cells: Sequence[str], decimal: str) -> str | None:
    """The separator, if all the cells are numbers whose digits it groups."""
    separator = None
    for cell in cells:
        if not (found := THOUSANDS[decimal].fullmatch(cell)):
            return None
        separator = separator or found[1]
    return separator


def typed(name: str, cells: Any, decimal: str, reading: Reading, notes: Notes) -> Any:
    """Numbers or booleans if every cell that is not missing is one, and otherwise text."""
    places, distinct = pd.factorize(np.asarray(cells, dtype=object))
    is_present = np.array([cell not in reading.missing for cell in distinct.tolist()], dtype=bool)
    present = distinct[is_present].tolist()
    # Missing cells point at one more value, after those that are present.
    places = np.where(is_present, np.cumsum(is_present) - 1, -1)[places]
    numbers = _floats(present, "\n".join(present), decimal)
    if numbers is None and (separator := _thousands_separator(present, decimal)):
        bare = [cell.replace(separator, "") for cell in present]
        if (numbers := _floats(bare, "\n".join(bare), decimal)) is not None:
            notes.add("thousands", f"In {name!r}, {separator!r} is read as a thousands separator.")
    if numbers is not None:
        if LONG <= np.abs(numbers).max(initial=0) < np.inf and all(map(WHOLE.fullmatch, present)):
            return exact_column([*map(int, present), None])[places]
        return np.append(numbers, np.nan)[places]
    if all(cell in LOGICAL for cell in present):
        return pd.array([*map(LOGICAL.get, present), None], dtype="boolean")[places]
    for kind, parse in ((DateCell, pd.Timestamp), (DurationCell, pd.Timedelta)):
        if all(isinstance(cell, kind) for cell in present):
            return pd.array([*(parse(str(cell)) for cell in present), pd.NaT])[places]
    if decimal == ",":
        # So that a column with one stray word is still seen to be mostly numbers.
        present = [cell.replace(",", ".") if WITH_COMMA.match(cell) else cell for cell in present]
    return np.array([*map(str, present), None], dtype=object)[places]


def _holds_row_names(name: str, cells: Sequence[str]) -> bool:
    if name:
        counts = tuple(cells[:2]) in (("1", "2"), ("0", "1")) and all(map(str.isdigit, cells))
        return name in ROW_NAME_HEADINGS and counts and len(set(cells)) == len(cells)
    # A column may be there only to label the rows of totals.
    if len(set(cells)) < len(cells) and not all(map(label_in, filter(None, cells))):
        raise InputError(
            "The first column has no name, but its values repeat, so they are not row names. "
            "Name it in the header, or remove it."
        )
    return True


def assembled(
    names: Sequence[str],
    text: Mapping[int, Sequence[str]],
    frame: pd.DataFrame,
    decimal: str,
    reading: Reading,
    notes: Notes,
) -> pd.DataFrame:
    """The table, with row names set aside.

    ``text`` has, by position, at least the columns that have no name or may hold row names.
    ``frame`` has the index, and any other columns as numbers; it is changed.
    """
    if reading.left_out:
        frame = frame.drop(index=frame.index[list(reading.left_out)])
        text = {
            j: np.delete(np.array(cells, dtype=object), reading.left_out).tolist()
            for j, cells in text.items()
        }
    kept = [j for j, name in enumerate(names) if name or any(text[j])]
    first, row_names = kept[0], None
    if reading.transpose:
        row_names = text[first]
    elif first in text and _holds_row_names(names[first], text[first]):
        row_names = text[first]
        notes.add("row_names", "The first column holds row names, and is not a variable.")
    kept = kept if row_names is None else kept[1:]
    if unnamed := [text[j][0] for j in kept if not names[j]]:
        raise InputError(
            f"The column that starts with {unnamed[0]!r} has no name. Name or remove it."
        )
    check_unique([names[j] for j in kept])
    if decimal == "," and reading.decimal is None:
        notes.add("decimal_comma", "Commas are read as decimal marks.")
    columns = {j: typed(names[j], text[j], decimal, reading, notes) for j in kept if j in text}
    if len(columns) == len(kept):
        frame = pd.DataFrame(columns, index=frame.index)
    else:
        # In place, as a copy of very many columns is slow.
        for j, column in columns.items():
            frame.isetitem(j, pd.Series(column, index=frame.index))
        for j in text.keys() - columns.keys():
            del frame[j]
    frame.columns = pd.Index([names[j] for j in kept])
    return record(frame, row_labels=row_names is not None and tuple(map(str, row_names)))


def _with_comma(cell: str) -> str:
    return cell.replace(".", ",") if isinstance(cell, NumberCell) else cell


def frame_of(
    rows: list[Row],
    reading: Reading,
    notes: Notes,
    *,
    is_continental: bool = False,
    has_numbers: bool = False,
) -> pd.DataFrame:
    """Find the header, set row names aside, and give each column its type. Rows keep their line.

    With ``has_numbers``, some cells may be a `NumberCell`.
    """
    header, body = header_and_body(rows, reading)
    header.note_skipped(notes)
    names = [*map(str, header.names)]
    if empty := sum(header.line < line < body[-1][0] and not any(cells) for line, cells in rows):
        notes.add("empty_rows", f"Empty rows are skipped: {empty:,}.")
    text = dict(zip(range(len(names)), zip(*(row for _, row in body), strict=False), strict=False))
    data = [column for j, column in text.items() if names[j]]
    if has_numbers:
        data = [tuple(c for c in column if not isinstance(c, NumberCell)) for column in data]
    decimal = reading.decimal or decimal_mark([*map("\n".join, data)], is_continental)
    if has_numbers and decimal == ",":
        text = {
            j: tuple(map(_with_comma, cells)) if names[j] else cells for j, cells in text.items()
        }
    lines = pd.DataFrame(index=pd.Index([line for line, _ in body], name="line"))
    return assembled(names, text, lines, decimal, reading, notes)
