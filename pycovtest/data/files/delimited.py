"""Delimited text: its encoding and its separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from pycovtest.data.files.header import COMMENT, NUMBER, Row
from pycovtest.data.unpack import PIECE, start_of
from pycovtest.errors import InputError
from pycovtest.notes import Notes

MARKS = (
    *(
        (codecs.BOM_UTF32_LE, "utf-32"),
        (codecs.BOM_UTF32_BE, "utf-32"),
        (codecs.BOM_UTF8, "utf-8-sig"),
    ),
    *((codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")),
)
# In order of preference: with decimal commas, splitting on commas can look regular too.
SEPARATORS = ("\t", ";", ",", "|", " ")
# Quoted fields, and the white space between fields.
QUOTED_OR_WHITE = re.compile(r'((?<!\S)"[^"]*")|[\t\v\f]')
SPACED_THOUSANDS = re.compile(r"[-+]?\d{1,3}( \d{3})+([.,]\d+)?")
# The empty lines and the comments with which a text starts.
COMMENTS = re.compile(rf"(?:(?:{COMMENT}.*|\r)?\n)*+")
NOT_TEXT = (
    "The file is not text. Use CSV, TSV, Excel, Parquet, .rds, .RData, or a file of Stata, SPSS "
    "or SAS. If it is text, name it with encoding= (--encoding)."
)


def encoding_of(file: Path, given: str | None) -> str:
    """Unicode by its mark, else UTF-16 by its zero bytes, else UTF-8."""
    start = start_of(file, 2000)
    marked = next((name for mark, name in MARKS if start.startswith(mark)), None)
    if marked and given and not given.startswith(marked[:6].rstrip("-")):
        raise InputError(
            f"The file is marked as {marked[:6].rstrip('-')}. Leave encoding= (--encoding) out."
        )
    if marked or given:
        return marked or given or ""
    even, odd = start[::2].count(0), start[1::2].count(0)
    # Other binary files have their zeros in both places.
    if 4 * (even + odd) > len(start) and 10 * min(even, odd) < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _recode(file: Path, encoding: str, errors: str, target: Path) -> None:
    with file.open(encoding=encoding, errors=errors) as source, target.open("wb") as copy:
        while piece := source.read(PIECE):
            if "\0" in piece:
                raise InputError(NOT_TEXT)
            copy.write(piece.encode())


def as_utf8(file: Path, given: str | None, target: Path, notes: Notes) -> None:
    """Write the text in UTF-8, with Unix line ends. Other bytes are taken as Windows-1252."""
    encoding = encoding_of(file, given)
    try:
        _recode(file, encoding, "strict", target)
    except UnicodeError as error:
        if encoding != "utf-8" or given:
            raise InputError(
                f"The file is not valid {encoding}. Name it with encoding= (--encoding), "
                "or save it as UTF-8."
            ) from error
        _recode(file, "cp1252", "replace", target)
        notes.add(
            "encoding",
            "The file is not UTF-8, and is read as Windows-1252. See encoding= (--encoding).",
        )


def _spaced(line: str) -> str:
    """With spaces for the other kinds of white space, outside quotes."""
    if "\t" in line or "\v" in line or "\f" in line:
        line = QUOTED_OR_WHITE.sub(lambda match: match[1] or " ", line)
    return line.strip() + "\n"


def _with_quotes_closed(text: str) -> str:
    """A quote that a comment leaves open must not take in the lines under it."""
    if not (comments := _comments(text)):
        return text
    lines = (
        line.replace('"', "") if line.count('"') % 2 else line for line in comments.split("\n")
    )
    return "\n".join(lines) + text[len(comments) :]


def _comments(text: str) -> str:
    found = COMMENTS.match(text)
    return found[0] if found else ""


def rows_of(text: str, separator: str) -> Iterator[Row]:
    """The fields of each line. A space as the separator stands for any white space."""
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if separator == " ":
        lines = map(_spaced, lines)
    # write.table escapes a quote with a backslash, and everything else doubles it.
    escape = "\\" if separator in " \t" and '\\"' in text else None
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, escapechar=escape)
    last = 0
    try:
        for cells in reader:
            spans_lines, last = reader.line_num > last + 1, reader.line_num
            if spans_lines and any(
                "\n" in cell and cell.count(separator) >= len(cells) - 1 > 0 for cell in cells
            ):
                raise csv.Error("a quoted field holds what look like whole rows")
            yield last, [*map(str.strip, cells)]
    except csv.Error as error:
        raise InputError(
            f"Cannot read line {reader.line_num}: {error}. Look for an open quote above it."
        ) from error


def _first_rows(text: str, separator: str) -> list[list[str]]:
    try:
        return [cells for _, cells in islice(rows_of(text, separator), 100) if any(cells)]
    except InputError:
        return [line.split(separator) for line in text.splitlines()[:100] if line]


def _regularity(rows: list[list[str]]) -> float:
    """The share of the rows that have the usual number of fields, if that is 2 or more."""
    width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
    return count / len(rows) if width > 1 else 0.0


def _runs_together(cell: str) -> bool:
    parts = cell.split()
    is_several = len(parts) > 1 and all(map(NUMBER.fullmatch, parts))
    return is_several and not SPACED_THOUSANDS.fullmatch(cell)


def _is_white_space(sample: str, by_tabs: list[list[str]]) -> bool:
    """Whether tabs are only some of the white space that separates the fields."""
    header, body = by_tabs[0], by_tabs[1:]
    if not body or (" " not in sample and "\t\t" not in sample):
        return False
    late = body[len(body) // 2 :]
    is_ragged = _regularity(late) < 1 or not 0 <= len(late[-1]) - len(header) <= 1
    if not is_ragged and not any(map(_runs_together, late[-1])):
        return False
    by_space = _first_rows(sample, " ")
    if _regularity(by_space[1:]) < 1:
        return False
    return len(by_space[-1]) - len(by_space[0]) in ((0, 1) if is_ragged else (0,))


def separator_of(text: str, given: str | None) -> tuple[str, str]:
    """The separator; and the text, in which Excel's line that declares one is now empty."""
    text = _with_quotes_closed(text)
    if declared := re.match(r'"?sep=([^"\r\n])"?(?=\r?\n)', text):
        return given or declared[1], text[declared.end() :]
    if given is not None:
        return given, text
    sample = text[: text.find("\n", 2_000_000) + 1 or None]
    table = sample[len(_comments(sample)) :]
    sample = table if table.strip() else sample
    shares = {}
    for mark in SEPARATORS:
        rows = _first_rows(sample, mark) if mark in sample else []
        shares[mark] = _regularity(rows)
        if shares[mark] > 0.6:
            break
    separator = max(shares, key=shares.__getitem__)
    if text.strip() and not shares[separator]:
        raise InputError(
            "The file has one column, or an unusual separator. Name it with sep= (--sep)."
        )
    if (
        separator == "\t"
        and shares[separator]
        and _is_white_space(sample, _first_rows(sample, "\t"))
    ):
        return " ", text
    return separator, text
