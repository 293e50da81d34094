"""Rows of text cells, from a delimited file or a sheet, as a frame."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.data.predictors import check_unique
from pycovtest.errors import InputError, listing
from pycovtest.notes import Notes

# (the line it ends on, its cells)
Row = tuple[int, list[str]]

MISSING = frozenset(["", ".", "NA", "NaN", "nan", "N/A", "n/a", "#N/A", "NULL", "<NA>"])
LOGICAL = {"TRUE": True, "FALSE": False, "True": True, "False": False, "true": True, "false": False}
NUMBER = re.compile(r"[-+\u2212]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
WITH_COMMA = re.compile(r"^[-+\u2212]?\d*,\d+(?:[eE][-+]?\d+)?$", re.MULTILINE)
WITH_POINT = re.compile(r"^[-+\u2212]?\d*\.\d+(?:[eE][-+]?\d+)?$", re.MULTILINE)
GROUPED = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[,.]\d{3}")
# What R, readr and pandas call a column of row names when they read it as data.
ROW_NAME_HEADINGS = ("X", "...1", "Unnamed: 0")


def _numbers_in(cells: Sequence[str]) -> int:
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells)


def _filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _find_header(rows: list[Row]) -> int:
    """The row that names the columns: the first that is nearly as full as the table."""
    width = Counter(_filled(cells) for _, cells in rows[-200:]).most_common(1)[0][0]
    start = next(
        k for k, (_, cells) in enumerate(rows) if _filled(cells) >= min(max(width - 1, 2), width)
    )
    (line, cells), below = rows[start], rows[start + 1 : start + 12]
    if _numbers_in(cells) + sum(cell in MISSING for cell in cells) == len(cells):
        raise InputError(
            f"Line {line} holds numbers, not column names. Add a header line to the file."
        )
    like_data = cells[0] and _numbers_in(cells[1:]) == len(cells) - 1 > 0
    if like_data and below and not _numbers_in(below[0][1][:1]):
        raise InputError(f"Line {line} looks like data, not column names. Add a header line.")
    if len(below) > 1 and not _numbers_in(below[0][1]) and _numbers_in(below[1][1]) > 1:
        above_numbers = [
            a for a, b in zip(below[0][1], below[1][1], strict=False) if NUMBER.fullmatch(b)
        ]
        if (
            all(cell in MISSING or cell in LOGICAL for cell in below[0][1][1:])
            or set(above_numbers) <= MISSING
        ):
            return start
        if _filled(cells) == _filled(below[0][1]):
            raise InputError(
                f"Lines {line} and {below[0][0]} both look like headers. Keep the line of names, "
                "and remove the other (units, perhaps)."
            )
        return start + (_filled(cells) != len(below[1][1]) or _filled(below[0][1]) >= width)
    return start


def _decimal_mark(columns: Sequence[str], is_continental: bool) -> str:
    """From the columns, each as one text with a cell on each line.

    A file with semicolons ``is_continental``: its commas are decimal, its points perhaps not.
    """
    commas = [cell for column in columns if "," in column for cell in WITH_COMMA.findall(column)]
    points = (found for column in columns for found in WITH_POINT.finditer(column))
    point = next(points, None)
    if not commas:
        if (
            point
            and is_continental
            and all(GROUPED.fullmatch(p[0]) for p in chain([point], points))
        ):
            raise InputError(
                f"The point in {point[0]} could be a decimal mark or a thousands separator. "
                "Pass --decimal . or remove the separators."
            )
        return "."
    if point:
        raise InputError(
            f"Numbers are written both as {commas[0]} and as {point[0]}, so the decimal mark is "
            "unclear. Use one mark and no thousands separator, or name the mark with --decimal."
        )
    if not is_continental and all(map(GROUPED.fullmatch, commas)):
        raise InputError(
            f"The comma in {commas[0]} could be a decimal mark or a thousands separator. "
            "Pass --decimal ',' or remove the separators."
        )
    return ","


def _typed(cells: Sequence[str], text: str, decimal: str) -> Any:
    """Numbers or booleans if every cell that is not missing is one, and otherwise text."""
    # A leading zero marks a code, and "01" must not merge with "1".
    is_code = re.search(r"^0\d+$", text, re.MULTILINE)
    if not is_code and "_" not in text and not (decimal == "," and WITH_POINT.search(text)):
        with suppress(ValueError):
            spelled = (
                [cell.replace(decimal, ".").replace("\u2212", "-") for cell in cells]
                if decimal == "," or "\u2212" in text
                else cells
            )
            return np.array([np.nan if cell in MISSING else float(cell) for cell in spelled])
    if all(cell in LOGICAL or cell in MISSING for cell in cells):
        return pd.array([LOGICAL.get(cell) for cell in cells], dtype="boolean")
    if decimal == ",":
        # So that a column with one stray word is still seen to be mostly numbers.
        cells = [cell.replace(",", ".") if WITH_COMMA.match(cell) else cell for cell in cells]
    return np.array([None if cell in MISSING else cell for cell in cells], dtype=object)


def _aligned(header: Row, body: list[Row]) -> tuple[list[str], int]:
    """The names, one for each field. ``write.table`` gives the row names none."""
    line, names = header
    width = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    for number, cells in body:
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"Line {number} has {len(cells)} fields, where most have {width}: "
                f"{listing(cells, 3)}. Correct or remove it; a field with a separator needs quotes."
            )
    if len(names) == width - 1:
        return (["", *names] if any(cells[width - 1] for _, cells in body) else [*names, ""]), width
    if len(names) < width or any(names[width:]):
        raise InputError(
            f"The header on line {line} has {len(names)} names, but the rows have {width} fields. "
            "Check the separator (--sep), and that names or numbers with one are quoted."
        )
    return names[:width], width


def frame_of(
    rows: list[Row], notes: Notes, decimal: str | None, is_continental: bool
) -> pd.DataFrame:
    """Find the header, set row names aside, and give each column its type. Rows keep their line."""
    last = max((line for line, cells in rows if any(cells)), default=0)
    kept = [(line, cells) for line, cells in rows if any(cells)]
    if not kept:
        raise InputError("The file is empty. Check the path.")
    start = _find_header(kept)
    header, body = kept[start], kept[start + 1 :]
    if not body:
        raise InputError("The file has a header, but no rows of data.")
    if start:
        notes.add(
            "title_skipped", f"The header is on line {header[0]}; what stands above it is skipped."
        )
    if empty := sum(header[0] < line < last and not any(cells) for line, cells in rows):
        notes.add("empty_rows", f"Empty rows are skipped: {empty:,}.")
    names, width = _aligned(header, body)
    cells = list(zip(*(row[:width] for _, row in body), strict=True))
    columns = [
        (name, column) for name, column in zip(names, cells, strict=True) if name or any(column)
    ]
    (name, first), row_names = columns[0], None
    counts = first[:2] in (("1", "2"), ("0", "1")) and all(cell.isdigit() for cell in first)
    if not name or (name in ROW_NAME_HEADINGS and counts and len(set(first)) == len(first)):
        if len(set(first)) < len(first):
            raise InputError(
                "The first column has no name, but its values repeat, so they are not row names. "
                "Name it in the header, or remove it."
            )
        notes.add("row_names", "The first column holds row names, and is not a variable.")
        if first[-1].casefold() in ("total", "sum", "mean", "average"):
            raise InputError(f"The last row is named {first[-1]!r}, like a summary. Remove it.")
        columns, row_names = columns[1:], first
    if unnamed := [column[0] for name, column in columns if not name]:
        raise InputError(
            f"The column that starts with {unnamed[0]!r} has no name. Name or remove it."
        )
    check_unique([name for name, _ in columns])
    texts = ["\n".join(column) for _, column in columns]
    mark = decimal or _decimal_mark(texts, is_continental)
    if mark == "," and decimal is None:
        notes.add("decimal_comma", "Commas are read as decimal marks.")
    typed = {
        name: _typed(column, text, mark)
        for (name, column), text in zip(columns, texts, strict=True)
    }
    frame = pd.DataFrame(typed, index=pd.Index([line for line, _ in body], name="line"))
    frame.attrs["row_names"] = row_names
    return frame
