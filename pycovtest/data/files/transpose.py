"""Tables with a variable in each row, as genes usually are."""

import re

import numpy as np
import pandas as pd

from pycovtest.data.arrays import is_number_type
from pycovtest.data.conventions import TRANSPOSE
from pycovtest.data.files.cells import typed
from pycovtest.data.files.options import Reading
from pycovtest.data.layout import layout_of, record
from pycovtest.data.limits import check_memory
from pycovtest.data.predictors import check_unique, default_names
from pycovtest.data.row_labels import as_labels
from pycovtest.errors import InputError
from pycovtest.notes import Notes
from pycovtest.r_names import label

SAMPLE = re.compile(r"(?i)(gsm|[esd]rr|tcga|gtex|sample|subject|patient)[-_. ]?\w*\d.*")
GENE_HEADING = re.compile(r"(?i)(gene|probe(set)?|transcript)s?([-_. ]?(id|name|symbol))?|id_ref")
GENE = re.compile(r"ENS[A-Z]*[GT]\d+.*|cg\d{8}|rs\d+|ILMN_\d+|\w+_at")


def _text(value: object) -> str:
    return "" if pd.isna(value) else repr(value) if type(value) is float else label(value)


def transposed(frame: pd.DataFrame, reading: Reading, notes: Notes) -> pd.DataFrame:
    """The row names, or else a first column of text, become the names of the columns."""
    names = layout_of(frame).get("row_labels")
    if not isinstance(names, tuple):
        names = default_names(len(frame))
        if frame.shape[1] and not is_number_type(first := frame.iloc[:, 0]):
            names, frame = tuple(map(_text, first.tolist())), frame.iloc[:, 1:]
    if "" in names:
        raise InputError(f"Variable {names.index('') + 1:,} has no name. Name or remove it.")
    check_unique(names, "The names of the variables, one in each row,")
    if all(kind.kind in "iuf" for kind in set(frame.dtypes)):
        check_memory(frame.size, "Transposing the table")
        found = pd.DataFrame(frame.to_numpy(dtype=float, na_value=np.nan).T, columns=names)
    else:
        check_memory(8 * frame.size, "Transposing a table with text")
        rows = zip(names, frame.to_numpy(dtype=object).tolist(), strict=True)
        found = pd.DataFrame(
            {name: typed(name, [*map(_text, row)], ".", reading, notes) for name, row in rows}
        )
    notes.add("transposed", f"Transposed, to {len(found):,} rows of {len(names):,} variables.")
    found.index = pd.RangeIndex(1, len(found) + 1)
    return record(found, row_labels=as_labels(frame.columns.tolist()))


def hint_if_transposed(frame: pd.DataFrame, notes: Notes) -> None:
    """Say so where the columns are named like samples, or the rows like genes."""
    names, labels = [*map(str, frame.columns[:50])], layout_of(frame).get("row_labels")
    rows = labels[:50] if isinstance(labels, tuple) else ()
    like_samples = sum(map(bool, map(SAMPLE.fullmatch, names))) > max(2, 0.8 * len(names) - 1)
    like_genes = sum(map(bool, map(GENE.fullmatch, rows))) > max(2, 0.8 * len(rows))
    is_headed = names and GENE_HEADING.fullmatch(names[0]) and not is_number_type(frame.iloc[:, 0])
    if like_samples or like_genes or (is_headed and frame.iloc[:50, 0].astype(str).is_unique):
        notes.add(
            "looks_transposed",
            "Rows are taken as observations, but look like genes, or columns like samples. "
            f"{TRANSPOSE}",
        )
