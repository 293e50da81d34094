"""Large delimited files, with the numbers left to pandas.

The result must be the one that reading cell by cell gives. pandas pads short rows and reads "01" as
1, so its result is checked against counts of the file's bytes. Where they disagree, or the file is
irregular, there is no result, and the caller reads it cell by cell.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.data.files import cells
from pycovtest.data.files.delimited import rows_of, separator_of
from pycovtest.data.files.header import NUMBER, header_and_body
from pycovtest.data.files.options import Reading
from pycovtest.data.limits import check_memory
from pycovtest.errors import InputError
from pycovtest.notes import Notes

# Smaller files gain nothing.
LEAST_BYTES = 50_000
# The header and the types are found from the first lines.
HEAD_BYTES, LEAST_HEAD_LINES, MOST_HEAD_LINES = 100_000, 8, 200
LONGEST_LINE = 50_000_000
PIECE = 1 << 17
# Bytes at the peak, for a number and for a cell of text.
NUMBER_BYTES, TEXT_BYTES = 20, 100
# Before 3.1, pandas rounds correctly only on request.
EXACT: dict[str, Any] = (
    {"float_precision": "round_trip"}
    if [*map(int, re.findall(r"\d+", pd.__version__)[:2])] < [3, 1]
    else {}
)


@dataclass(frozen=True)
class Head:
    """What the first lines say of a file."""

    separator: str
    names: list[str]
    header_line: int | None  # if a title stands above it
    first_line: int  # of the data
    offset: int  # of that line, in bytes
    text: set[int]  # the positions of the columns that are not plainly numbers
    sample: str  # the named columns' cells, one on each line
    decimal: str


@dataclass
class Tally:
    """Counts over some text."""

    lines: int = 0
    separators: int = 0
    points: int = 0
    codes: int = 0  # fields that start with 0 and another digit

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
        starts &= data[1:-1] == ord("0")
        starts &= data[2:] - ord("0") < 10
        self.codes += int(np.count_nonzero(starts)) + bool(re.match(rb"0\d", piece))


def _first_lines(file: Path) -> list[bytes]:
    lines: list[bytes] = []
    with file.open("rb") as stream:
        while len(lines) < (MOST_HEAD_LINES if stream.tell() < HEAD_BYTES else LEAST_HEAD_LINES):
            if not (line := stream.readline(LONGEST_LINE)).endswith(b"\n"):
                break
            lines.append(line)
    return lines


def _head(file: Path, reading: Reading) -> Head | None:
    lines = _first_lines(file)
    content = b"".join(lines)
    if b"\0" in content or content.count(b"\r") != content.count(b"\r\n"):
        return None
    check_memory(6 * len(content), "Reading the first lines")
    separator, text = separator_of(content.decode("utf-8-sig"), reading.sep)
    rows = list(rows_of(text, separator))
    names, body, header_line = header_and_body(rows, reading)
    first = body[0][0]
    # Each row is one line, and none is empty or has fields to spare.
    is_regular = len(rows) == len(lines) and len(body) == len(lines) - first + 1
    is_regular = is_regular and first > 1 and any(rows[first - 2][1])
    if not is_regular or any(len(row) != len(names) for _, row in body) or not separator.isascii():
        return None
    unnamed = {j for j, name in enumerate(names) if not name}
    named = (
        [c for j, c in enumerate(row) if j not in unnamed] if unnamed else row for _, row in body
    )
    sample = "\n".join(chain.from_iterable(named))
    decimal = reading.decimal or cells.decimal_mark([sample], separator == ";")
    if decimal == separator:
        return None
    labels = {0, len(unnamed & {0})} if reading.transpose else set()
    labels |= {j for j, name in enumerate(names) if name in cells.ROW_NAME_HEADINGS}
    words = _text_columns([row for _, row in body], decimal, reading)
    offset = sum(map(len, lines[: first - 1]))
    return Head(
        separator, names, header_line, first, offset, unnamed | labels | words, sample, decimal
    )


def _text_columns(body: list[list[str]], decimal: str, reading: Reading) -> set[int]:
    """Those with a cell that is no plain number, and those with no number yet."""
    other = "," if decimal == "." else "."
    text: set[int] = set()
    unseen = set(range(len(body[0])))
    for row in body[: max(2, 20_000 // len(body[0]))]:
        blank = {j for j, cell in enumerate(row) if cell in reading.missing}
        unseen &= blank
        text |= {
            j
            for j, cell in enumerate(row)
            if not (NUMBER.fullmatch(cell) and cell.isascii())
            or other in cell
            or (cell[0] == "0" and cell[1:].isdigit())
        } - blank
    return text | unseen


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


def _parse(file: Path, head: Head, reading: Reading, **settings: Any) -> Iterator[pd.DataFrame]:
    """The rows of data, whole or in the chunks that ``settings`` asks for."""
    # Between white space no cell is blank, so a blank one shows a short row.
    missing = reading.missing - {""} if head.separator == " " else reading.missing
    with file.open("rb") as stream:
        stream.seek(head.offset)
        found = pd.read_csv(
            stream,
            sep=r"\s+" if head.separator == " " else head.separator,
            header=None,
            decimal=head.decimal,
            skipinitialspace=True,
            na_values=[mark for mark in missing if not NUMBER.fullmatch(mark)],
            keep_default_na=False,
            engine="c",
            **EXACT,
            **settings,
        )
        yield from [found] if isinstance(found, pd.DataFrame) else found


def _columns(file: Path, head: Head, reading: Reading, rows: int) -> pd.DataFrame:
    """Doubles, and objects for the columns of text."""
    width = len(head.names)

    def parsed(text: set[int]) -> pd.DataFrame:
        size = rows * (NUMBER_BYTES * (width - len(text)) + TEXT_BYTES * len(text))
        check_memory(size / 8, f"Reading {rows:,} rows of {width:,} columns")
        double, other = np.dtype(float), np.dtype(object)
        kinds = {j: other if j in text else double for j in range(width)} if text else double
        (frame,) = _parse(file, head, reading, dtype=kinds)
        return frame

    try:
        return parsed(head.text)
    except (InputError, pd.errors.ParserError):
        raise
    except ValueError:
        # A word further down. Find its column, a chunk at a time.
        text = set(head.text)
        for chunk in _parse(file, head, reading, chunksize=1 + 10**6 // width, low_memory=False):
            text |= {j for j, kind in enumerate(chunk.dtypes) if kind.kind not in "iuf"}
        return parsed(text)


def _text_of(column: pd.Series, head: Head, tally: Tally) -> tuple[Sequence[str], str]:
    """A column's cells, and its distinct ones on a line each. Its bytes are added to the tally."""
    places, distinct = pd.factorize(column.to_numpy(dtype=object))
    raw = [*distinct.tolist(), ""]
    joined, own = "\n".join(raw), Tally()
    own.add(joined.encode(), head)
    if own.lines >= len(raw):
        raise ValueError("a cell has several lines")
    if own.separators or own.points or own.codes:
        tally.add("\n".join(np.array(raw, dtype=object)[places].tolist()).encode(), head)
    stripped = [*map(str.strip, raw)]
    return np.array(stripped, dtype=object)[places].tolist(), "\n".join(stripped)


def _read(file: Path, head: Head, reading: Reading, notes: Notes) -> pd.DataFrame | None:
    if (whole := _body_tally(file, head)) is None:
        return None
    frame, width = _columns(file, head, reading, whole.lines), len(head.names)
    if frame.shape != (whole.lines, width):
        return None
    # A row with no value may be an empty one, which is to be skipped.
    gaps = frame.iloc[np.flatnonzero(frame[0].isna() & frame[width - 1].isna())]
    if len(gaps) and gaps.isna().all(axis=1).any():
        return None
    in_text, text, distinct = Tally(), {}, [head.sample]
    for j in [j for j, kind in enumerate(frame.dtypes.tolist()) if kind.kind != "f"]:
        if not head.names[j] and frame[j].isna().any() and not frame[j].isna().all():
            return None
        if head.separator == " " and j == width - 1 and (frame[j] == "").any():
            return None
        text[j], lines = _text_of(frame[j], head, in_text)
        distinct += [lines] if head.names[j] else []
    between = 0 if head.separator == " " else whole.lines * (width - 1)
    if (whole.separators - between, whole.codes) != (in_text.separators, in_text.codes):
        return None
    is_continental = head.separator == ";"
    if whole.points > in_text.points and (
        head.decimal == "," or not (reading.decimal or cells.WITH_POINT.search(head.sample))
    ):
        return None
    if not reading.decimal and cells.decimal_mark(distinct, is_continental) != head.decimal:
        return None
    frame.index = pd.RangeIndex(head.first_line, head.first_line + len(frame), name="line")
    numbers = frame.drop(columns=[*text]) if text else frame
    cells.note_title(head.header_line, notes)
    return cells.assembled(head.names, text, numbers, head.decimal, reading, notes)


def read_in_bulk(file: Path, reading: Reading, notes: Notes) -> pd.DataFrame | None:
    """The table in a large, regular file of UTF-8, or else None."""
    if file.stat().st_size < LEAST_BYTES:
        return None
    try:
        head = _head(file, reading)
    except ValueError:
        # The whole file may settle what its first lines leave open.
        return None
    try:
        return None if head is None else _read(file, head, reading, notes)
    except InputError:
        raise
    except ValueError:
        return None
