"""A sheet of an xlsx workbook as a frame."""

import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from pycovtest.data.files.cells import frame_of
from pycovtest.data.files.options import Reading, one_of
from pycovtest.data.limits import check_memory
from pycovtest.errors import InputError, listing
from pycovtest.notes import Notes
from pycovtest.optional import require


def _cell(value: Any) -> str:
    return "" if value is None else repr(value) if isinstance(value, float) else str(value).strip()


def _rows(page: Any) -> list[list[str]]:
    """One stray cell far out makes every row that wide."""
    page.reset_dimensions()
    rows: list[list[str]] = []
    width = checked = 0
    for row in page.iter_rows(values_only=True):
        rows.append([*map(_cell, row)])
        width = max(width, len(row))
        if (cells := width * len(rows)) > 1.1 * checked:
            check_memory(4 * (checked := cells), f"Reading the sheet {page.title!r}")
    return [row + [""] * (width - len(row)) for row in rows]


def read_workbook(file: Path, name: Path, reading: Reading, notes: Notes) -> pd.DataFrame:
    """The one sheet that is filled, or the one that is named."""
    with zipfile.ZipFile(file) as archive:
        members = archive.namelist()
    if not any(member.endswith("workbook.xml") for member in members):
        raise InputError(
            f"{name} is a zip archive of {listing(members, 3)}, and no xlsx workbook. Unpack the "
            "table, or save it as xlsx or CSV."
        )
    openpyxl, sheet = require("openpyxl", "files", "Reading xlsx"), reading.sheet
    with file.open("rb") as stream:
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = {p.title: _rows(p) for p in book.worksheets if sheet in (None, p.title)}
    filled = {title: rows for title, rows in sheets.items() if any(map(any, rows))}
    known = filled if filled or sheet is None else {title: [] for title in book.sheetnames}
    rows = list(enumerate(one_of(known, sheet, "sheet"), 1))
    return frame_of(rows, reading, notes, is_continental=False)
