"""The rows of a large delimited file, through pandas' parser. Odd ones raise ValueError."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.data.files.delimited import rows_of
from pycovtest.data.files.head import Head
from pycovtest.data.files.header import NUMBER
from pycovtest.data.files.options import Reading
from pycovtest.data.limits import check_memory
from pycovtest.errors import InputError

# pandas spends as much on a column as on some hundred cells, so such a file is read by rows.
FEW_ROWS, COLUMNS_PER_ROW = 400, 50
# Bytes at the peak, for a number and for a cell of text.
NUMBER_BYTES, TEXT_BYTES = 20, 100
# Before 3.1, pandas rounds correctly only on request.
EXACT: dict[str, Any] = (
    {"float_precision": "round_trip"}
    if [*map(int, re.findall(r"\d+", pd.__version__)[:2])] < [3, 1]
    else {}
)

# A frame with a column for each field, and the fields of text by their positions.
Parsed = tuple[pd.DataFrame, dict[int, Any]]


def _settings(head: Head, reading: Reading) -> dict[str, Any]:
    # Between white space no cell is blank, so a blank one shows a short row.
    missing = reading.missing - {""} if head.separator == " " else reading.missing
    return EXACT | {
        "sep": r"\s+" if head.separator == " " else head.separator,
        "header": None,
        "decimal": head.decimal,
        "skipinitialspace": True,
        # pandas would match a number among text by its value.
        "na_values": [mark for mark in missing if not NUMBER.fullmatch(mark)],
        "keep_default_na": False,
        "compression": None,
        "engine": "c",
    }


def _by_columns(file: Path, head: Head, reading: Reading, text: set[int]) -> Parsed:
    double, other = np.dtype(float), np.dtype(object)
    kinds = {j: other if j in text else double for j in range(len(head.names))} if text else double
    with file.open("rb") as stream:
        source = file if reading.in_parallel else stream
        settings = _settings(head, reading) | {"skiprows": head.first_line - 1}
        frame = pd.read_csv(source, dtype=kinds, **settings)
    return frame, {j: frame[j].to_numpy(dtype=object) for j in sorted(text) if j in frame}


def _lines(file: Path, head: Head) -> Iterator[list[str]]:
    with file.open("rb") as stream:
        stream.seek(head.offset)
        for line in filter(bytes.strip, stream):
            ((_, cells),) = rows_of(line.decode(), head.separator)
            if len(cells) != len(head.names) or line.count(b'"') % 2:
                raise ValueError("a row is irregular")
            yield cells


def _by_rows(file: Path, head: Head, reading: Reading, text: set[int], rows: int) -> Parsed:
    """For a wide file: pandas reads each row's numbers as one column."""
    numbers = np.empty((len(head.names), rows))
    words = {j: np.empty(rows, dtype=object) for j in sorted(text)}
    settings = _settings(head, reading)
    settings.update(sep="\x1f", skip_blank_lines=False, na_values=[*settings["na_values"], ""])
    for i, cells in zip(range(rows), _lines(file, head), strict=True):
        for j, column in words.items():
            column[i], cells[j] = cells[j] or None, ""
        stacked = io.BytesIO("\n".join(["0", *cells, "0"]).encode())
        numbers[:, i] = pd.read_csv(stacked, dtype=float, **settings).to_numpy().ravel()[1:-1]
    return pd.DataFrame(numbers.T, copy=False), words


def _with_words(file: Path, head: Head, reading: Reading) -> set[int]:
    """The columns that have text anywhere, found a chunk at a time."""
    text, rows = set(head.text), 1 + 10**6 // len(head.names)
    settings = _settings(head, reading) | {"chunksize": rows, "low_memory": False}
    with pd.read_csv(file, skiprows=head.first_line - 1, **settings) as chunks:
        for chunk in chunks:
            text |= {j for j, kind in enumerate(chunk.dtypes) if kind.kind not in "iuf"}
    return text & {*range(len(head.names))}


def parsed(file: Path, head: Head, reading: Reading, rows: int) -> Parsed:
    """The rows under the header, of which there should be so many."""
    width = len(head.names)

    def read(text: set[int]) -> Parsed:
        size = rows * (NUMBER_BYTES * (width - len(text)) + TEXT_BYTES * len(text))
        check_memory(size / 8, f"Reading {rows:,} rows of {width:,} columns")
        if rows < FEW_ROWS and width > COLUMNS_PER_ROW * rows:
            return _by_rows(file, head, reading, text, rows)
        return _by_columns(file, head, reading, text)

    try:
        return read(head.text)
    except (InputError, pd.errors.ParserError):
        raise
    except ValueError:
        return read(_with_words(file, head, reading))
