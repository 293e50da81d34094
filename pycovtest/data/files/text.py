"""Delimited text as a frame: in bulk where that is safe, and otherwise cell by cell."""

import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pycovtest.data.files import delimited, series_matrix
from pycovtest.data.files.bulk import read_in_bulk
from pycovtest.data.files.cells import frame_of
from pycovtest.data.files.options import Reading
from pycovtest.data.limits import check_memory
from pycovtest.data.unpack import PIECE, start_of
from pycovtest.errors import InputError
from pycovtest.notes import Notes

# What Python takes at the peak, in bytes: for a line, for a cell, and for a byte of the file.
LINE_BYTES, CELL_BYTES, TEXT_BYTES = 350, 100, 8


def _check_size(file: Path, separator: str | None) -> None:
    marks = {mark.encode(): 0 for mark in ([separator] if separator else delimited.SEPARATORS)}
    size = lines = 0
    with file.open("rb") as stream:
        while piece := stream.read(PIECE):
            size, lines = size + len(piece), lines + max(piece.count(b"\n"), piece.count(b"\r"))
            marks = {mark: count + piece.count(mark) for mark, count in marks.items()}
            cells = lines + max(marks.values())
            check_memory(
                (LINE_BYTES * lines + CELL_BYTES * cells + TEXT_BYTES * size) / 8,
                "Reading the file cell by cell",
                "Remove its empty or ragged rows, or convert it to Parquet.",
            )


def _cell_by_cell(file: Path, reading: Reading, notes: Notes) -> pd.DataFrame:
    _check_size(file, reading.sep)
    text = file.read_text(encoding="utf-8-sig").rstrip("\x1a")
    if "\0" in text:
        raise InputError(delimited.NOT_TEXT)
    separator, text = delimited.separator_of(text, reading.sep)
    rows = list(delimited.rows_of(text, separator))
    return frame_of(rows, reading, notes, is_continental=separator == ";")


def _is_plain_utf8(file: Path) -> bool:
    """Whether the file is valid UTF-8, with no line that ends in a carriage return alone."""
    with file.open(encoding="utf-8", newline="") as stream:
        try:
            while stream.read(PIECE):
                pass
        except UnicodeError:
            return False
        return stream.newlines in (None, "\n", "\r\n", ("\n", "\r\n"))


def read_text(file: Path, reading: Reading, notes: Notes) -> pd.DataFrame:
    """The table in an unpacked file."""
    encoding = delimited.encoding_of(file, reading.encoding)
    is_series = series_matrix.is_series_matrix(start_of(file).decode(encoding, "ignore"))
    if encoding in ("utf-8", "utf-8-sig") and not is_series:
        if (frame := read_in_bulk(file, reading, notes)) is not None:
            return frame
        if _is_plain_utf8(file):
            return _cell_by_cell(file, reading, notes)
    with tempfile.TemporaryDirectory() as folder:
        delimited.as_utf8(file, reading.encoding, copy := Path(folder, "utf8"), notes)
        if is_series:
            series_matrix.extract_table(copy, table := Path(folder, "table"), notes)
            copy = table
            reading = replace(reading, na=(*reading.na, series_matrix.MISSING_MARK))
        frame = read_in_bulk(copy, reading, notes)
        return _cell_by_cell(copy, reading, notes) if frame is None else frame
