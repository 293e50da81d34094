"""Which row of a delimited file or a sheet names the columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile

from pycovtest.data.conventions import UNKNOWN
from pycovtest.data.files.options import Reading
from pycovtest.errors import InputError, listing
from pycovtest.notes import Notes

# (the line it ends on, its cells)
Row = tuple[int, list[str]]

LOGICAL = {"TRUE": True, "FALSE": False, "True": True, "False": False, "true": True, "false": False}
NUMBER = re.compile(r"[-+\u2212]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
ADD_HEADER = "Add a header line that names the columns."
COMMENT = "#"
# Qualtrics puts each question under its name, and in text files this under the question.
IMPORT_ID = re.compile(r"""\{['"]ImportId['"]:""")
QUESTIONS = {("StartDate", "Start Date"), ("ResponseId", "Response ID")}


@dataclass(frozen=True)
class Header:
    """The names of the columns, and the lines around them that are skipped."""

    names: list[str]
    line: int
    has_title: bool  # whether anything stands above it
    survey_rows: int  # under it

    def note_skipped(self, notes: Notes) -> None:
        """Say which lines are neither names nor data."""
        if self.has_title:
            text = f"The header is on line {self.line}; what stands above it is skipped."
            notes.add("title_skipped", text)
        if self.survey_rows:
            text = f"Qualtrics' further header rows are skipped: {self.survey_rows}."
            notes.add("survey_header", text)


def _numbers_in(cells: Sequence[str]) -> int:
    return sum(map(bool, map(NUMBER.fullmatch, cells)))


def _filled(cells: Sequence[str]) -> int:
    return len(cells) - cells.count("")


def _value(cell: str) -> float:
    return float(cell.replace(",", ".").replace("\u2212", "-"))


def _is_data(cells: list[str], below: list[Row], missing: frozenset[str]) -> bool:
    """Whether a row is like those under it: numbers above numbers, and levels above themselves.

    Columns may be named by years or wavelengths, which rise or fall from one to the next.
    """
    body = [row for _, row in below if len(row) == len(cells)]
    if cells in body and not _numbers_in(cells) and any(map(_numbers_in, body)):
        # Files that were joined repeat their header.
        body = [row for row in body if row != cells]
    named: list[tuple[float, list[float]]] = []
    recurs: list[bool] = []
    for j, cell in enumerate(cells if body else ()):
        column = [row[j] for row in body if row[j] not in missing]
        if cell in missing or not column:
            continue
        if _numbers_in(column) < len(column):
            recurs.append(cell in column)
        elif NUMBER.fullmatch(cell):
            named.append((_value(cell), [*map(_value, column)]))
        else:
            return False
    if not named:
        return bool(recurs) and all(recurs)
    if any(recurs):
        return True
    steps = {(a < b) - (a > b) for (a, _), (b, _) in pairwise(named)}
    is_apart = all(not min(column) <= name <= max(column) for name, column in named)
    return not (steps in ({1}, {-1}, set()) and (is_apart or len(named) > 6))


def _names_numbers(cells: list[str], below: list[Row], missing: frozenset[str]) -> bool:
    """Whether a row has a word above each column of numbers, and repeats nothing under it."""
    body = [row for _, row in below if len(row) == len(cells)]
    has_numbers = False
    for cell, column in zip(cells, zip(*body, strict=True), strict=False):
        present = [value for value in column if value not in missing]
        if present and _numbers_in(present) == len(present):
            has_numbers = True
            if cell and (cell in missing or NUMBER.fullmatch(cell)):
                return False
        elif cell in present:
            return False
    return has_numbers and any(cells[1:])


def _comment_rows(rows: list[Row], reading: Reading) -> int:
    """How many of the first rows are comments. A header can start with "#" too, as PLINK's does."""
    marked = [cells for _, cells in takewhile(lambda row: row[1][0].startswith(COMMENT), rows)]
    count = len(marked)
    if count in (0, len(rows)):
        return 0
    first = rows[count][1]
    below = rows[count + 1 : count + 200]
    missing = reading.missing | {UNKNOWN}
    # Those that have a field for each column, or for each but the row names.
    least = max(_filled(first) - 1, 2)
    full = [k for k, cells in enumerate(marked) if least <= _filled(cells) <= len(first)]
    if not full or _names_numbers(first, below, missing):
        return count
    has_names = not _numbers_in(first[:1]) and not _is_data(first, below, missing)
    if has_names and (len(full) > 1 or full[0] < count - 1):
        return count
    # The header is the last comment, unless identifiers under it start with "#" too.
    return max((k for k in full if not _numbers_in(marked[k][1:])), default=full[0])


def _survey_rows(rows: list[Row]) -> int:
    """How many rows under the first are further headers of a Qualtrics export."""
    for count in (2, 1):
        if len(rows) > count and IMPORT_ID.match(rows[count][1][0]):
            return count
    return int(
        len(rows) > 1 and not QUESTIONS.isdisjoint(zip(rows[0][1], rows[1][1], strict=False))
    )


def find_header(rows: list[Row], reading: Reading) -> int:
    """The row that names the columns: the first that is nearly as full as the table."""
    width = Counter(_filled(cells) for _, cells in rows[-200:]).most_common(1)[0][0]
    start = next(
        k for k, (_, cells) in enumerate(rows) if _filled(cells) >= min(max(width - 1, 2), width)
    )
    if reading.transpose:
        return start
    (line, cells), below = rows[start], rows[start + 1 : start + 200]
    missing = reading.missing | {UNKNOWN}
    if all(cell in missing or NUMBER.fullmatch(cell) for cell in cells):
        raise InputError(f"Line {line} holds numbers, not column names. {ADD_HEADER}")
    like_data = cells[0] and len(cells) > 1 and all(map(NUMBER.fullmatch, cells[1:]))
    if like_data and below and not _numbers_in(below[0][1][:1]):
        raise InputError(
            f"Line {line} looks like data, not column names. {ADD_HEADER} If each line is a "
            "variable, pass transpose=True (--transpose)."
        )
    if (
        len(below) > 1
        and not any(map(NUMBER.fullmatch, below[0][1]))
        and _numbers_in(below[1][1]) > 1
    ):
        second, third = below[0][1], below[1][1]
        above_numbers = {a for a, b in zip(second, third, strict=False) if NUMBER.fullmatch(b)}
        is_blank = all(cell in missing or cell in LOGICAL for cell in second[1:])
        if not is_blank and not above_numbers <= missing:
            if _filled(cells) == _filled(second):
                raise InputError(
                    f"Lines {line} and {below[0][0]} both look like headers. Keep the line of "
                    "names, and remove the other (units, perhaps)."
                )
            return start + (_filled(cells) != len(third) or _filled(second) >= width)
    if _is_data(cells, below, missing):
        raise InputError(f"Line {line} looks like data, not column names. {ADD_HEADER}")
    return start


def names_rows(header: list[str], width: int) -> bool:
    """Whether the first line of a table with a variable on each line is a header, or a variable."""
    if len(header) < width or not header[0]:
        return True
    cells = [cell for cell in header[1:] if cell]
    if _numbers_in(cells) < len(cells) / 2:
        return len(set(cells)) == len(cells)
    return all(map(str.isdecimal, cells)) and all(float(a) < float(b) for a, b in pairwise(cells))


def aligned(header: Row, body: list[Row]) -> list[str]:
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
        return ["", *names] if any(cells[width - 1] for _, cells in body) else [*names, ""]
    if len(names) < width or any(names[width:]):
        raise InputError(
            f"The header on line {line} has {len(names)} names, but the rows have {width} fields. "
            "Check sep= (--sep), and that names or numbers with one are quoted."
        )
    return names[:width]


def header_and_body(rows: list[Row], reading: Reading) -> tuple[Header, list[Row]]:
    """The header, and the rows of data."""
    kept = [(line, cells) for line, cells in rows if any(cells)]
    if not kept:
        raise InputError("The file is empty. Check the path.")
    comments = _comment_rows(kept, reading)
    del kept[:comments]
    survey_rows = _survey_rows(kept)
    del kept[1 : 1 + survey_rows]
    start = find_header(kept, reading)
    header, body = kept[start], kept[start + 1 :]
    if not body:
        raise InputError("The file has a header, but no rows of data.")
    names = aligned(header, body)
    if reading.transpose and not names_rows(header[1], len(names)):
        names, body = ["", *map(str, range(1, len(names)))], [header, *body]
    return Header(names, header[0], bool(comments or start), survey_rows), body
