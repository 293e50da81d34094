"""Tables from files. The format is told by the content, not by the name."""

import os
import re
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import pandas as pd
from pandas.api.types import infer_dtype

from pycovtest.data import conventions
from pycovtest.data.files.options import Reading
from pycovtest.data.files.r_tables import read_r_table
from pycovtest.data.files.statistical import format_of, read_statistical
from pycovtest.data.files.summary_rows import note_suspects, suspects_in, without_rows
from pycovtest.data.files.text import read_text
from pycovtest.data.files.transpose import hint_if_transposed, transposed
from pycovtest.data.files.workbook import XLS, read_workbook
from pycovtest.data.layout import layout_of, record
from pycovtest.data.parquet import PARTITIONED, Parquet
from pycovtest.data.parquet import reading as reading_parquet
from pycovtest.data.predictors import check_unique
from pycovtest.data.r.files import ZSTD
from pycovtest.data.row_labels import as_labels
from pycovtest.data.unpack import ZIP, start_of, unpacked
from pycovtest.errors import InputError, PycovtestError, listing
from pycovtest.notes import Notes

R_STARTS = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0", b"A\n2\n", b"A\n3\n", ZSTD)
MARKUP = re.compile(rb"(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)[\s>]", re.IGNORECASE)


def _parquet(file: Path, name: Path, reading: Reading, notes: Notes) -> pd.DataFrame:
    reading.allow(name, "Parquet")
    with reading_parquet(name):
        source = Parquet(file)
        frame = source.frame()
        # What pandas stored of an earlier frame may no longer hold.
        frame.attrs = {}
        labels = source.row_labels()
    if source.index_names:
        notes.add("row_names", "The index that pandas stored holds row names, and is no variable.")
    if source.is_partitioned:
        notes.add("partitioned", PARTITIONED)
    return record(frame, row_labels=labels)


def _by_content(file: Path, name: Path, reading: Reading, notes: Notes) -> pd.DataFrame:
    start = start_of(file)
    if start.startswith(R_STARTS):
        reading.allow(name, "a file of R's", "sheet")
        return read_r_table(file, name, reading.sheet, notes)
    if MARKUP.match(start):
        raise InputError(
            f"{name} holds HTML or XML, as some exports that are named .xls do. Open it in a "
            "spreadsheet, and save it as xlsx or CSV."
        )
    if start.startswith(b"PAR1") and b"\0" in start:
        return _parquet(file, name, reading, notes)
    if (form := format_of(start)) is None and not start.startswith((ZIP, XLS)):
        reading.allow(name, "delimited text", "sep", "decimal", "encoding")
        return read_text(file, replace(reading, in_parallel=file == name), notes)
    try:
        if form is None:
            reading.allow(name, "a workbook", "decimal", "sheet")
            return read_workbook(file, name, reading, notes)
        reading.allow(name, form.name, *form.options)
        return read_statistical(file, form, reading, notes)
    except (PycovtestError, MemoryError):
        raise
    except Exception as error:
        # The readers raise many kinds of error on a damaged file.
        kind = "an Excel workbook" if form is None else form.name
        remedy = "Save it again" + (
            "." if form is None else ", or name it with encoding= (--encoding)."
        )
        raise InputError(f"Cannot read {name} as {kind}: {error}. {remedy}") from error


def _without_row_names(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """A column of row names leaves the table. PLINK's identifiers stay, to serve as clusters."""
    aside = conventions.not_predictors(frame)
    names = [name for name, why in aside.items() if why == "row_names"]
    labels = names or [name for name, why in aside.items() if name.endswith("IID")]
    if labels:
        record(frame, row_labels=as_labels(frame[labels[0]].tolist()))
    conventions.note_set_aside({k: why for k, why in aside.items() if why != "beside"}, notes)
    kept = {name: why for name, why in aside.items() if name not in names}
    return record(frame.drop(columns=names) if names else frame, aside=kept)


def _with_na(frame: pd.DataFrame, reading: Reading, notes: Notes) -> pd.DataFrame:
    """Text has lost the caller's marks already; other formats and other spellings have not."""
    if reading.na:
        marks = [*reading.na, *reading.missing_numbers]
        hit = frame.select_dtypes("number").isin(reading.missing_numbers).any()
        others = frame.select_dtypes(exclude="number").items()
        text = [k for k, column in others if infer_dtype(column) in ("string", "categorical")]
        for name in [*hit.index[hit], *(k for k in text if frame[k].isin(marks).any())]:
            frame[name] = conventions.without_marks(frame[name], marks)
        notes.add("na_given", f"Taken as missing, as asked: {listing(reading.na)}.")
    return conventions.with_marks_missing(frame, notes)


def _table(file: Path, name: Path, reading: Reading, notes: Notes) -> pd.DataFrame:
    if name.is_dir():
        frame = _parquet(name, name, reading, notes)
    else:
        frame = _by_content(file, name, reading, notes)
    if frame.index.name != "line":
        frame.index = pd.RangeIndex(1, len(frame) + 1)
    check_unique([*map(str, frame.columns.tolist())])
    if reading.transpose:
        frame = transposed(_without_row_names(frame, Notes(quiet=True)), reading, notes)
    frame = _without_row_names(frame, notes)
    if frame.empty:
        raise InputError(f"{name} holds no data: it has no rows, or only their names.")
    if not reading.transpose:
        hint_if_transposed(frame, notes)
    return _with_na(frame, reading, notes)


def load(path: str | os.PathLike[str], reading: Reading, notes: Notes) -> pd.DataFrame:
    """`read_table`, with the caller's own notes. Rows are indexed by their line, or from 1."""
    name = Path(path).expanduser()
    with nullcontext(name) if name.is_dir() else unpacked(name) as file:
        frame = _table(file, name, reading, found := Notes(quiet=True))
        suspects = suspects_in(frame)
        index = frame.index
        summaries = tuple(suspect.row for suspect in suspects if suspect.is_certain)
        if summaries and index.name == "line":
            # A label may have made text of a column, so the cells get their types again.
            reading = replace(reading, left_out=summaries)
            frame = _table(file, name, reading, found := Notes(quiet=True))
        elif summaries:
            frame = without_rows(frame, summaries)
    notes.repeat(found)
    note_suspects(suspects, index, notes)
    return frame


def read_table(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    na: str | float | Iterable[str | float] | None = None,
    encoding: str | None = None,
    transpose: bool = False,
) -> pd.DataFrame:
    r"""Read delimited text, Excel, Parquet, or a file of R, Stata, SPSS or SAS as a frame.

    The format, compression, encoding, separator, decimal mark, a title or comments above the
    header, row names and closing rows of totals are found from the content. What is ambiguous is an
    error. All formats but text need `pip install "pycovtest[files]"`.

    Parameters
    ----------
    path
        A file, or a folder of Parquet files.
    sep
        The separator of a text file: one character, `"tab"`, or `" "` for any white space. By
        default it is found from the content.
    decimal
        The decimal mark of text, `"."` or `","`. By default it is found from the content. It does
        not apply to a workbook's true numbers.
    sheet
        The name of a sheet of a workbook, of a data set in a SAS transport file, or of an object in
        an .RData file or a saved list. It is needed if the file has several tables.
    na
        More values to take as missing, such as -99 or `[-99, "unknown"]`, beside blanks, `NA` and
        the like. A number matches however it is written.
    encoding
        The encoding of the text in the file, such as `"latin-1"`. By default it is found from the
        content.
    transpose
        Whether each row of the file is a variable, as genes usually are. Its name is then in the
        first column.

    Returns
    -------
    DataFrame
        The table, with rows indexed from 0. A column of row names is set aside. `attrs["notes"]`
        says what was found.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import pycovtest as ct
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trial.csv")
    ...     _ = path.write_text("dose;response\n0,5;12\n1,5;-99\n")
    ...     ct.read_table(path, na=-99)
       dose  response
    0   0.5      12.0
    1   1.5       NaN
    """
    notes = Notes()
    reading = Reading.of(
        sep=sep, decimal=decimal, sheet=sheet, na=na, encoding=encoding, transpose=transpose
    )
    frame = load(path, reading, notes)
    frame.index = pd.RangeIndex(len(frame))
    conventions.note_labelled(layout_of(frame).get("labelled", ()), notes)
    frame.attrs["notes"] = list(notes)
    return frame
