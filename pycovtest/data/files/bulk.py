"""Large delimited files, with the numbers left to pandas.

The result must be the one that reading cell by cell gives. pandas pads short rows, reads "01" as
1 and rounds long identifiers, so its result is checked against counts of the file's bytes. Where
they disagree, or the file is irregular, there is no result, and the caller reads it cell by cell.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Mask
from pycovtest.data.files import cells
from pycovtest.data.files.head import LONGEST_LINE, Head, head_of
from pycovtest.data.files.options import Reading
from pycovtest.data.files.parsing import parsed
from pycovtest.errors import InputError
from pycovtest.notes import Notes

# Smaller files gain nothing.
LEAST_BYTES = 50_000
PIECE = 1 << 17


@dataclass
class Tally:
    """Counts over some text."""

    lines: int = 0
    separators: int = 0
    points: int = 0
    codes: int = 0  # fields that start with 0 and another digit
    long_numbers: int = 0  # with more digits before the decimal mark than a double holds

    def add(self, piece: bytes, head: Head) -> None:
        """Count in whole lines."""
        data, separator = np.frombuffer(piece, dtype=np.uint8), ord(head.separator)
        self.lines += int(np.count_nonzero(data == ord("\n")))
        if head.separator != " ":
            self.separators += int(np.count_nonzero(data == separator))
        if head.decimal == "," or head.separator == ";":
            self.points += int(np.count_nonzero(data == ord(".")))
        # Below the quote are the space, the tab and the line's end.
        starts = (data[:-2] <= ord('"')) | (data[:-2] == separator)
        is_digit = data - ord("0") < 10
        starts &= data[1:-1] == ord("0")
        starts &= is_digit[2:]
        self.codes += int(np.count_nonzero(starts)) + bool(re.match(rb"0\d", piece))
        self.long_numbers += _long_numbers(data, is_digit, head.decimal)


def _long_numbers(data: Any, is_digit: Mask, decimal: str) -> int:
    """Count the runs of 16 digits or more that follow no decimal mark."""
    run = is_digit
    for length in (1, 2, 4, 8):
        run = run[:-length] & run[length:]
    if not run.any():
        return 0
    before = slice(len(run) - 1)
    is_first = run[1:] > (is_digit[before] | (data[before] == ord(decimal)))
    return int(run[0]) + int(np.count_nonzero(is_first))


def _pieces(file: Path, offset: int) -> Iterator[bytes]:
    with file.open("rb") as stream:
        stream.seek(offset)
        while piece := stream.read(PIECE):
            yield piece + stream.readline(LONGEST_LINE)


def _body_tally(file: Path, head: Head) -> Tally | None:
    """The lines are counted up to the last that is not blank."""
    tally, piece = Tally(), b""
    for piece in _pieces(file, head.offset):
        is_escaped = head.separator in " \t" and b"\\" in piece
        if b"\0" in piece or b"\x1a" in piece or is_escaped:
            return None
        if not piece.isascii():
            piece.decode()
        tally.add(piece, head)
    tally.lines += 1 - piece[len(piece.rstrip()) :].count(b"\n")
    return tally


def _text_of(column: Any, head: Head, tally: Tally) -> tuple[Any, str]:
    """A column's cells, and its distinct ones on a line each. Its bytes are added to the tally."""
    places, distinct = pd.factorize(column)
    # A missing cell points at the last.
    raw = [*distinct.tolist(), ""]
    joined, own = "\n".join(raw), Tally()
    own.add(joined.encode(), head)
    if own.lines >= len(raw):
        raise ValueError("a cell has several lines")
    if own.separators or own.points or own.codes or own.long_numbers:
        tally.add("\n".join(np.array(raw, dtype=object)[places].tolist()).encode(), head)
    stripped = [*map(str.strip, raw)]
    is_unique = len(distinct) == len(column)
    return stripped[:-1] if is_unique else np.array(stripped, dtype=object)[places], "\n".join(
        stripped
    )


def _read(file: Path, head: Head, reading: Reading, notes: Notes) -> pd.DataFrame | None:
    if (whole := _body_tally(file, head)) is None:
        return None
    width = len(head.names)
    frame, text = parsed(file, head, reading, whole.lines)
    if frame.shape != (whole.lines, width):
        return None
    # A row with no value may be an empty one, which is to be skipped.
    is_blank = np.ones(len(frame), dtype=bool)
    for column in chain(text.values(), (frame[j] for j in range(width) if j not in text)):
        if not (is_blank := is_blank & np.asarray(pd.isna(column))).any():
            break
    else:
        return None
    in_text, distinct = Tally(), [head.sample]
    for j, column in text.items():
        if not head.names[j] and 0 < pd.isna(column).sum() < len(column):
            return None
        if head.separator == " " and j == width - 1 and (column == "").any():
            return None
        text[j], lines = _text_of(column, head, in_text)
        distinct += [lines] if head.names[j] else []
    between = 0 if head.separator == " " else whole.lines * (width - 1)
    if (whole.separators - between, whole.codes) != (in_text.separators, in_text.codes):
        return None
    if whole.long_numbers != in_text.long_numbers:
        return None
    is_continental = head.separator == ";"
    if whole.points > in_text.points and (
        head.decimal == "," or not (reading.decimal or cells.WITH_POINT.search(head.sample))
    ):
        return None
    if not reading.decimal and cells.decimal_mark(distinct, is_continental) != head.decimal:
        return None
    frame.index = pd.RangeIndex(head.first_line, head.first_line + whole.lines, name="line")
    head.header.note_skipped(notes)
    return cells.assembled(head.names, text, frame, head.decimal, reading, notes)


def read_in_bulk(file: Path, reading: Reading, notes: Notes) -> pd.DataFrame | None:
    """The table in a large, regular file of UTF-8, or else None."""
    if file.stat().st_size < LEAST_BYTES:
        return None
    try:
        head = head_of(file, reading)
    except ValueError:
        # The whole file may settle what its first lines leave open.
        return None
    try:
        return None if head is None else _read(file, head, reading, notes)
    except InputError:
        raise
    except ValueError:
        return None
