"""A sheet of an Excel workbook, xlsx or xls, as a frame."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from pycovtest.data.files.cells import DateCell, DurationCell, NumberCell, frame_of
from pycovtest.data.files.options import Reading, one_of
from pycovtest.data.layout import record
from pycovtest.data.limits import check_memory
from pycovtest.data.unpack import start_of
from pycovtest.data.whole_numbers import EXACT_IN_A_DOUBLE
from pycovtest.errors import InputError, listing
from pycovtest.notes import Notes
from pycovtest.optional import require

XLS = b"\xd0\xcf\x11\xe0"
DURATION_FORMAT = re.compile(r"\[(h+|m+|s+)\]", re.IGNORECASE)
# The values of each sheet's rows, by its title. They are read when they are asked for.
Sheets = dict[str, Iterable[Sequence[Any]]]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return NumberCell(repr(value))
    if isinstance(value, date):
        return DateCell(value)
    if isinstance(value, timedelta):
        return DurationCell(value)
    return "" if value is None else str(value).strip()


def _rows(title: str, values: Iterable[Sequence[Any]]) -> list[list[str]]:
    """One stray cell far out makes every row that wide."""
    rows: list[list[str]] = []
    width = checked = 0
    for row in values:
        rows.append([*map(_cell, row)])
        width = max(width, len(row))
        if (cells := width * len(rows)) > 1.1 * checked:
            check_memory(4 * (checked := cells), f"Reading the sheet {title!r}")
    return [row + [""] * (width - len(row)) for row in rows]


def _xlsx_sheets(file: Path, name: Path, stream: io.BufferedReader) -> Sheets:
    with zipfile.ZipFile(file) as archive:
        members = archive.namelist()
    if not any(member.endswith("workbook.xml") for member in members):
        raise InputError(
            f"{name} is a zip archive of {listing(members, 3)}, and no xlsx workbook. Unpack the "
            "table, or save it as xlsx or CSV."
        )
    openpyxl = require("openpyxl", "files", "Reading xlsx")
    book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    for page in book.worksheets:
        page.reset_dimensions()
    return {page.title: page.iter_rows(values_only=True) for page in book.worksheets}


def _xls_sheets(name: Path, stream: io.BufferedReader) -> Sheets:
    xlrd = require("xlrd", "files", "Reading xls")
    try:
        # xlrd would print its remarks among the results.
        book = xlrd.open_workbook(
            file_contents=stream.read(),
            logfile=io.StringIO(),
            formatting_info=True,
            ragged_rows=True,
            on_demand=True,
        )
    except xlrd.XLRDError as error:
        raise InputError(
            f"{name} is encrypted, or is no Excel workbook ({error}). Save the table as xlsx or "
            "CSV, with no password."
        ) from error

    def value(cell: Any) -> Any:
        """What the same cell of an xlsx workbook holds."""
        if cell.ctype == xlrd.XL_CELL_DATE:
            shown_as = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            if DURATION_FORMAT.search(shown_as or ""):
                return timedelta(seconds=round(86400 * cell.value, 3))
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if 0 <= cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer():
            # A longer one may be rounded, and must not pass for an exact identifier.
            return int(cell.value) if abs(cell.value) < EXACT_IN_A_DOUBLE else cell.value
        return cell.value

    def rows(title: str) -> Iterator[list[Any]]:
        for row in book.sheet_by_name(title).get_rows():
            yield [*map(value, row)]

    return {title: rows(title) for title in book.sheet_names()}


def read_workbook(file: Path, name: Path, reading: Reading, notes: Notes) -> pd.DataFrame:
    """The one sheet that is filled, or the one that is named."""
    sheet = reading.sheet
    with file.open("rb") as stream:
        is_xls = start_of(file).startswith(XLS)
        book = _xls_sheets(name, stream) if is_xls else _xlsx_sheets(file, name, stream)
        sheets = {title: _rows(title, book[title]) for title in book if sheet in (None, title)}
    filled = {title: rows for title, rows in sheets.items() if any(map(any, rows))}
    known = filled if filled or sheet is None else {title: [] for title in book}
    rows = list(enumerate(one_of(known, sheet, "sheet"), 1))
    frame = frame_of(rows, reading, notes, has_numbers=True)
    dates = [column for column, kind in frame.dtypes.items() if kind.kind in "mM"]
    return record(frame, dates=dates)
