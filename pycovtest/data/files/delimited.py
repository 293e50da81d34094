"""Delimited text: its encoding and its separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from pycovtest.data.files.cells import Row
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


def decode(content: bytes, notes: Notes) -> str:
    """Unicode by its mark, else UTF-16 by its zero bytes, else UTF-8, else Windows-1252."""
    encoding = next((name for mark, name in MARKS if content.startswith(mark)), "utf-8")
    start = content[:2000]
    if encoding == "utf-8" and 4 * start.count(0) > len(start):
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                f"The file is not valid {encoding}. Save it again as UTF-8."
            ) from error
        text = content.decode("cp1252", errors="replace")
        notes.add("encoding", "The file is not UTF-8, and is read as Windows-1252.")
    if "\0" in text:
        raise InputError("The file is not text. Use CSV, TSV, xlsx, Parquet, .rds or .RData.")
    return text.rstrip("\x1a")


def _rows(text: str, separator: str) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    # write.table escapes a quote with a backslash, and everything else doubles it.
    escape = "\\" if separator in " \t" and '\\"' in text else None
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, escapechar=escape)
    try:
        for cells in reader:
            if any("\n" in cell and cell.count(separator) >= len(cells) - 1 > 0 for cell in cells):
                raise csv.Error("a quoted field holds what look like whole rows")
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(
            f"Cannot read line {reader.line_num}: {error}. Look for an open quote above it."
        ) from error


def _regularity(text: str, separator: str) -> float:
    """The share of the first rows that have the usual number of fields, if that is 2 or more."""
    try:
        widths = [len(cells) for _, cells in islice(_rows(text, separator), 100) if any(cells)]
    except InputError:
        widths = [line.count(separator) + 1 for line in text.splitlines()[:100] if line]
    width, count = Counter(widths).most_common(1)[0] if widths else (0, 0)
    return count / len(widths) if width > 1 else 0.0


def split(text: str, separator: str | None) -> tuple[list[Row], str]:
    """The rows, and the separator."""
    if declared := re.match(r'"?sep=(.)"?(?=\r?\n)', text):
        text, separator = text[declared.end() :], separator or declared[1]
    if separator is None:
        sample = text[: text.find("\n", 2_000_000) + 1 or None]
        shares = {mark: _regularity(sample, mark) for mark in SEPARATORS}
        separator = next(
            (mark for mark in SEPARATORS if shares[mark] > 0.6), max(shares, key=shares.__getitem__)
        )
        if text.strip() and not shares[separator]:
            raise InputError(
                "The file has one column, or an unusual separator. Name it with --sep."
            )
    return list(_rows(text, separator)), separator
