"""The files of Stata, SPSS and SAS, through pyreadstat."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pandas.api.types import infer_dtype

from pycovtest.data.arrays import is_number_type, to_floats
from pycovtest.data.conventions import note_declared
from pycovtest.data.files.options import Reading
from pycovtest.data.files.transport import data_set
from pycovtest.data.layout import record
from pycovtest.data.limits import check_memory
from pycovtest.notes import Notes
from pycovtest.optional import require


@dataclass(frozen=True)
class Format:
    """A format, the pattern of its first bytes, and pyreadstat's function for it."""

    name: str
    start: bytes
    reader: str
    declares_missing: bool = False
    time_unit: Literal["s", "ms"] = "s"
    options: tuple[str, ...] = ("encoding",)  # those of `read_table` that apply


FORMATS = (
    Format("a Stata file", rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", "read_dta", time_unit="ms"),
    Format("an SPSS file", rb"\$FL[23]@\(#\)", "read_sav", declares_missing=True),
    Format("a portable SPSS file", rb".{0,200}SPSS PORT FILE", "read_por", options=()),
    Format("a SAS file", rb"\0{12}\xc2\xea\x81\x60", "read_sas7bdat"),
    Format(
        "a SAS transport file",
        rb"HEADER RECORD\*{7}LIB",
        "read_xport",
        options=("encoding", "sheet"),
    ),
)


def format_of(start: bytes) -> Format | None:
    """The format that starts with these bytes."""
    return next((form for form in FORMATS if re.match(form.start, start, re.DOTALL)), None)


def _is_declared(values: pd.Series, spans: list[dict[str, Any]]) -> pd.Series:
    found = pd.Series(False, index=values.index)
    for span in spans:
        low, high = span["lo"], span["hi"]
        found |= values.isin([low]) if low == high else values.between(low, high)
    return found


def read_statistical(file: Path, form: Format, reading: Reading, notes: Notes) -> pd.DataFrame:
    """Codes stay numbers. Blank text, and values that the file declares missing, are NA."""
    if "sheet" not in form.options:
        return _read(file, form, reading.encoding, notes)
    with data_set(file, reading.sheet) as single:
        return _read(single, form, reading.encoding, notes)


def _read(file: Path, form: Format, encoding: str | None, notes: Notes) -> pd.DataFrame:
    read = getattr(require("pyreadstat", "files", f"Reading {form.name}"), form.reader)
    settings: dict[str, Any] = {"encoding": encoding} if encoding else {}
    size = read(str(file), metadataonly=True, **settings)[1]
    cells = (size.number_rows or 0) * size.number_columns
    check_memory(6 * max(cells, file.stat().st_size / 8), f"Reading {form.name}")
    settings |= {"user_missing": True} if form.declares_missing else {}
    frame, about = read(str(file), dates_as_pandas_datetime=True, **settings)
    spans = about.missing_ranges or {}
    # pyreadstat makes a time of day of each duration, and so loses its whole days and its sign.
    others = frame.select_dtypes(exclude="number").items()
    durations = [name for name, column in others if infer_dtype(column) == "time"]
    if durations:
        numbers, raw = read(
            str(file), usecols=durations, disable_datetime_conversion=True, **settings
        )
        frame[durations] = numbers[durations]
        spans = spans | (raw.missing_ranges or {})
    declared = []
    for name in frame.columns:
        if name in spans and (missing := _is_declared(frame[name], spans[name])).any():
            frame[name] = frame[name].mask(missing)
            declared.append(name)
        if infer_dtype(column := frame[name]) == "string":
            frame[name] = column.mask(column.str.strip() == "")
        elif column.dtype != float and is_number_type(column):
            frame[name] = to_floats(column)
    for name in durations:
        frame[name] = pd.to_timedelta(frame[name], unit=form.time_unit)
    note_declared(declared, notes)

    def has_labels(name: str) -> bool:
        # Stata's missing values .a to .z can have labels too, under their letters.
        codes = [code for code in about.variable_value_labels[name] if not isinstance(code, str)]
        return not _is_declared(pd.Series(codes, dtype=float), spans.get(name, [])).all()

    numeric = (name for name in about.variable_value_labels if frame[name].dtype == float)
    return record(frame, labelled=[name for name in numeric if has_labels(name)])
