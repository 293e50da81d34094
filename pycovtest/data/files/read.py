"""Tables from files. The format is told by the content, not by the name."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from pycovtest.data.files import delimited
from pycovtest.data.files.cells import frame_of
from pycovtest.data.limits import check_memory
from pycovtest.data.r.files import read_data
from pycovtest.errors import InputError, PycovtestError, listing
from pycovtest.notes import Notes
from pycovtest.optional import require

UNPACK: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip, b"BZh": bz2, b"\xfd7z": lzma}
R_STARTS = (b"RDX", b"RDA2\n", b"RDA3\n", b"X\n\0\0", b"A\n2\n", b"A\n3\n", b"\x28\xb5\x2f\xfd")


def _one_of(tables: Mapping[str, Any], name: str | None, what: str) -> Any:
    if name is None and len(tables) == 1:
        return next(iter(tables.values()))
    if name is None or name not in tables:
        held = (
            f"{listing(tables)}. Choose one with --sheet" if tables else "none. Save a table in it"
        )
        raise InputError(f"Of {what}s, the file holds {held}.")
    return tables[name]


def _cell(value: Any) -> str:
    return "" if value is None else repr(value) if isinstance(value, float) else str(value).strip()


def _workbook(content: bytes, sheet: str | None, notes: Notes, decimal: str | None) -> pd.DataFrame:
    openpyxl = require("openpyxl", "files", "Reading xlsx")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    sheets = {}
    for page in book.worksheets:
        page.reset_dimensions()
        if sheet is None or page.title == sheet:
            sheets[page.title] = [[*map(_cell, row)] for row in page.iter_rows(values_only=True)]
    filled = {name: rows for name, rows in sheets.items() if any(map(any, rows))}
    rows = _one_of(
        filled if filled or sheet is None else dict.fromkeys(book.sheetnames, ()), sheet, "sheet"
    )
    width = max(map(len, rows), default=0)
    padded = [(k + 1, row + [""] * (width - len(row))) for k, row in enumerate(rows)]
    return frame_of(padded, notes, decimal, is_continental=False)


def _r_table(path: Path, sheet: str | None) -> pd.DataFrame:
    content = read_data(path)[0]
    if isinstance(content, dict):
        tables = {name: item for name, item in content.items() if isinstance(item, pd.DataFrame)}
        content = _one_of(tables, sheet, "data frame")
    if not isinstance(content, pd.DataFrame):
        raise InputError(f"{path} holds no data frame, and no matrix with column names. Save one.")
    return content.set_axis(pd.RangeIndex(1, len(content) + 1))


def _content(path: Path) -> bytes:
    try:
        if str(path) == "-":
            content = sys.stdin.buffer.read()
        else:
            check_memory(path.stat().st_size / 2, f"Reading {path}")
            content = path.read_bytes()
        unpack = UNPACK.get(content[:3])
        return bytes(unpack.decompress(content)) if unpack else content
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        reason = getattr(error, "strerror", None) or "it is damaged or cut short"
        raise InputError(f"Cannot read {path}: {reason}. Check the path and the file.") from error


def load(
    path: str | os.PathLike[str],
    notes: Notes,
    sep: str | None,
    decimal: str | None,
    sheet: str | None,
) -> pd.DataFrame:
    """`read_table`, with the caller's own notes."""
    if decimal not in (None, ".", ",") or (sep is not None and len(sep) != 1):
        raise InputError("The decimal mark must be '.' or ',', and the separator one character.")
    file = Path(path).expanduser()
    content = _content(file)

    def refuse(kind: str, **options: str | None) -> None:
        for name, value in options.items():
            if value is not None:
                raise InputError(f"{file} is {kind}, so --{name} does not apply. Leave it out.")

    if content.startswith(R_STARTS):
        refuse("a file of R's", sep=sep, decimal=decimal)
        return _r_table(file, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file} is an old or encrypted Excel workbook. Save it as xlsx or CSV.")
    try:
        if content.startswith(b"PK\x03\x04"):
            refuse("a workbook", sep=sep)
            return _workbook(content, sheet, notes, decimal)
        if content.startswith(b"PAR1") and b"\0" in content:
            refuse("Parquet", sep=sep, decimal=decimal, sheet=sheet)
            require("pyarrow", "files", "Reading Parquet")
            return pd.read_parquet(io.BytesIO(content))
    except PycovtestError:
        raise
    except Exception as error:
        # The readers raise many kinds of error on a damaged file.
        kind = "an xlsx workbook" if content.startswith(b"PK") else "Parquet"
        raise InputError(f"Cannot read {file} as {kind}: {error}. Save it again.") from error
    refuse("delimited text", sheet=sheet)
    check_memory(2 * len(content), f"Reading {file} as text", "Convert it to Parquet.")
    rows, separator = delimited.split(delimited.decode(content, notes), sep)
    return frame_of(rows, notes, decimal, is_continental=separator == ";")


def read_table(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV (either may be compressed), xlsx, Parquet, .rds or .RData as a frame.

    The encoding, separator, decimal mark, a title above the header and R's row names are found
    from the content, and ``frame.attrs["notes"]`` says what was found. What is ambiguous is an
    error. ``sheet`` picks a sheet of a workbook, or an object of an .RData file.
    """
    notes = Notes()
    frame = load(path, notes, sep, decimal, sheet).reset_index(drop=True)
    frame.attrs = {"notes": list(notes)}
    return frame
