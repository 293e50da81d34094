"""A series matrix of the Gene Expression Omnibus: a table between two marks."""

import re
from pathlib import Path

from pycovtest.errors import InputError
from pycovtest.notes import Notes

BEGIN = b"!series_matrix_table_begin"
END = b"!series_matrix_table_end"
START = re.compile(r'\s*"?!(series|sample)_', re.IGNORECASE)
MISSING_MARK = "null"


def is_series_matrix(start: str) -> bool:
    """Whether a file that starts with this text is one."""
    return bool(START.match(start))


def extract_table(file: Path, target: Path, notes: Notes) -> None:
    """Write the table alone. The lines above it become empty, so that each row keeps its number."""
    with file.open("rb") as source, target.open("wb") as table:
        for line in source:
            table.write(b"\n")
            if line.lstrip(b'"').startswith(BEGIN):
                break
        for line in source:
            if line.lstrip(b'"').startswith(END):
                break
            table.write(line)
        else:
            raise InputError(
                f"The file is a GEO series matrix, but lacks {BEGIN.decode()} or {END.decode()}, "
                "so it is cut short. Download it again."
            )
        if any(line.lstrip(b'"').startswith(BEGIN) for line in source):
            raise InputError("The file holds several GEO series matrices. Give each its own file.")
    notes.add(
        "series_matrix",
        "The file is a GEO series matrix. Its table is read, and not the lines that describe the "
        "series and the samples.",
    )
