"""What is not data: row names, identifiers, empty columns, and the marks of missing values.

r_compat/R/columns.R has the same rules, for the formulas that R evaluates.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.data.layout import layout_of
from pycovtest.data.text import PLAIN
from pycovtest.errors import InputError, listing
from pycovtest.notes import Notes

ROW_NAMES = frozenset(
    ["rownames", "row.names", "Row.names", "row_names", "rowname", "__index_level_0__"]
)
# What readr and pandas call a column with no name, which is how row names are written.
UNNAMED = frozenset(["...1", "Unnamed: 0", "Unnamed..0"])
# R's readers turn "#" into "X.".
PLINK_IDENTIFIERS = frozenset(["FID", "#FID", "X.FID", "IID", "#IID", "X.IID", "SID", "PAT", "MAT"])
PLINK_MISSING = -9
# What mice and Stata call the column that numbers stacked imputations.
IMPUTATION_NUMBERS = (".imp", "_mi_m", "X_mi_m")
# What they call the column that numbers the rows of each, and all that they add to the data.
ROW_NUMBERS = (".id", "_mi_id", "X_mi_id", "_mi")
BESIDE_IMPUTATIONS = (*IMPUTATION_NUMBERS, *ROW_NUMBERS, "_mi_miss", "X_mi_miss")
NO_POOLING = (
    "The data hold several imputations, which this function cannot pool. Use lasso_inference, "
    "max_t_test, covariance_test, score_test or debiased_test."
)
KNOWN_NAMES = ROW_NAMES | UNNAMED | PLINK_IDENTIFIERS | {"PHENOTYPE", *IMPUTATION_NUMBERS}
UNKNOWN = "?"
TRANSPOSE = "If each row is a variable, transpose the table (--transpose)."
REASONS = {
    "row_names": "holds row names",
    "identifiers": "PLINK's identifiers",
    "beside": "stored beside the table",
    "imputations": "describes the imputations",
}
LIKE_AN_IDENTIFIER = re.compile(r"(?i:(.*[._ ])?(id|no|nr|index|obs|row|subject|patient))|.*I[Dd]")
# Fewer rows can count upward by chance, or by design.
LEAST_COUNTING_ROWS = 11


def is_plink(names: Collection[Any]) -> bool:
    """Whether these are the columns of one of PLINK's files."""
    if "IID" in names:
        return "FID" in names or "#FID" in names or "X.FID" in names
    return "#IID" in names or "X.IID" in names


def not_predictors(frame: pd.DataFrame) -> dict[str, str]:
    """The columns that are no predictors unless they are named, each with a key of `REASONS`."""
    names = set(frame.columns.tolist())
    known = layout_of(frame).get("aside", {})
    found = {name: why for name, why in known.items() if name in names}
    for name in sorted(names & (ROW_NAMES | UNNAMED)):
        if name in ROW_NAMES or not frame.duplicated(name).any():
            found[name] = "row_names"
    if is_plink(names):
        found |= {name: "identifiers" for name in frame.columns if name in PLINK_IDENTIFIERS}
    return found


def note_set_aside(reasons: dict[str, str], notes: Notes) -> None:
    """Say which columns were not made predictors, and why."""
    for code, reason in REASONS.items():
        if names := [name for name, why in reasons.items() if why == code]:
            notes.add(
                code, f"Set aside, and not among the predictors: {listing(names)} ({reason})."
            )


def empty_columns(frame: pd.DataFrame) -> list[Any]:
    """The columns that have no value at all."""
    suspects = np.flatnonzero(frame.iloc[:1].isna().to_numpy().any(axis=0))
    if not len(suspects):
        return []
    return list(frame.columns[suspects][frame.iloc[:, suspects].isna().all().to_numpy()])


def note_empty(names: Sequence[Any], notes: Notes) -> None:
    """Say which columns were left out for having no value."""
    if names:
        notes.add("empty_columns", f"Columns with no values are left out: {listing(names)}.")


def predictor_columns(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """A frame without the columns that cannot be predictors."""
    check_one_set(frame, notes)
    aside = not_predictors(frame)
    empty = [name for name in empty_columns(frame) if name not in aside]
    if not aside and not empty:
        return frame
    if len(aside) + len(empty) == frame.shape[1]:
        raise InputError(
            f"No predictor is left: {listing([*aside, *empty])} hold identifiers or no values. "
            "Check the table, or rename a column that is a predictor."
        )
    note_set_aside(aside, notes)
    note_empty(empty, notes)
    return frame.drop(columns=[*aside, *empty])


def _is_numeric(kind: Any) -> bool:
    return getattr(kind, "kind", "O") in "iuf"


def marks_in(column: pd.Series, in_plink: bool = False) -> list[Any]:
    """The values of a column that by convention stand for a missing one."""
    name = column.name
    if not _is_numeric(column.dtype):
        if column.dtype.kind not in "OU":
            return []
        texts = column[column.map(type) == str] if column.dtype == object else column  # noqa: E721
        return [v for v in texts.unique() if isinstance(v, str) and v.strip() == UNKNOWN]
    if not (in_plink or name == "PHENOTYPE") or name in PLINK_IDENTIFIERS:
        return []
    values = set(column.dropna().unique().tolist())
    marks = [PLINK_MISSING]
    # Cases are 2 and controls 1, like women and men, and 0 is then unknown.
    is_status = name in ("PHENOTYPE", "PHENO1") and 2 in values
    if in_plink and (name == "SEX" or is_status) and values <= {PLINK_MISSING, 0, 1, 2}:
        marks += [0] if 2 in values or values <= {PLINK_MISSING, 0} else []
    return [mark for mark in marks if mark in values]


def without_marks(column: pd.Series, marks: Sequence[Any]) -> pd.Series:
    """A new column with NA for the marks. Text that is then all numbers becomes numbers."""
    found = column.mask(column.isin(marks))
    if isinstance(column.dtype, pd.CategoricalDtype):
        found = found.cat.remove_categories([m for m in marks if m in column.cat.categories])
    elif _is_numeric(column.dtype):
        return found
    distinct = [str(value).strip() for value in found.dropna().unique()]
    if all(PLAIN.fullmatch(value) and not re.fullmatch(r"0\d+", value) for value in distinct):
        is_factor = isinstance(column.dtype, pd.CategoricalDtype)
        return found if is_factor else found.astype(object).map(float, "ignore").astype(float)
    return found


def marked_columns(frame: pd.DataFrame) -> dict[Any, list[Any]]:
    """Each column that has marks of missing values, with those marks."""
    names, kinds = frame.columns, frame.dtypes.tolist()
    in_plink = is_plink(names)
    if not in_plink and "PHENOTYPE" not in names and all(map(_is_numeric, set(kinds))):
        return {}
    suspect = np.array([not _is_numeric(kind) for kind in kinds], dtype=bool)
    if in_plink:
        suspect[~suspect] = (frame.loc[:, ~suspect] == PLINK_MISSING).any().to_numpy(dtype=bool)
    if in_plink or "PHENOTYPE" in names:
        suspect |= names.isin(["PHENOTYPE", "PHENO1", "SEX"])
    found = {names[j]: marks_in(frame.iloc[:, j], in_plink) for j in np.flatnonzero(suspect)}
    return {name: marks for name, marks in found.items() if marks}


def _mark_text(marks: Iterable[Any]) -> str:
    texts = (repr(UNKNOWN) if isinstance(mark, str) else f"PLINK's {mark}" for mark in marks)
    return " and ".join(dict.fromkeys(texts))


def note_marks(marked: dict[Any, list[Any]], notes: Notes) -> None:
    """Say which values were taken as missing."""
    columns: dict[str, list[Any]] = {}
    for name, marks in marked.items():
        columns.setdefault(_mark_text(marks), []).append(name)
    for text, names in columns.items():
        notes.add("marked_missing", f"Taken as missing: {text} in {listing(names)}.")


def with_marks_missing(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """The frame, or a copy with NA in place of the marks of missing values."""
    if marked := marked_columns(frame):
        note_marks(marked, notes)
        frame = frame.copy(deep=False)
        for name, marks in marked.items():
            frame[name] = without_marks(frame[name], marks)
    return frame


def refuse_marks(marked: dict[Any, list[Any]]) -> None:
    """For the ways in that drop no rows."""
    for name, marks in marked.items():
        if marks:
            raise InputError(
                f"{name!r} holds {_mark_text(marks)}, the mark of a missing value. Remove or "
                "impute those rows, or use a formula with data=, which drops them and says so."
            )


def note_declared(names: Sequence[str], notes: Notes) -> None:
    """For columns whose file says which of their values are missing."""
    if names:
        notes.add("declared_missing", f"Values declared missing are NA in {listing(names)}.")


def note_labelled(names: Sequence[str], notes: Notes) -> None:
    """For columns of numbers that stand for labels."""
    if names:
        notes.add(
            "labelled_codes",
            f"Codes with value labels are taken as numbers: {listing(names)}. If they are "
            "categories, name them in --factor, or use factor() in a formula.",
        )


def warn_of_counting(
    x: Floats, names: Sequence[str], exempt: Collection[str], notes: Notes
) -> None:
    """Warn of columns of whole numbers that always rise: mostly by 1, or under an id's name."""
    if len(x) < LEAST_COUNTING_ROWS:
        return
    start = x[:LEAST_COUNTING_ROWS]
    for j in np.flatnonzero((start[1:] - start[:-1]).min(axis=0) >= 1).tolist():
        steps = np.diff(x[:, j])
        if names[j] in exempt or steps.min() < 1 or (x[:, j] % 1).any():
            continue
        if np.median(steps) == 1 or LIKE_AN_IDENTIFIER.fullmatch(names[j]):
            notes.warn(
                "row_numbers",
                f"{names[j]!r} only counts upward, like row numbers, and is used as a predictor. "
                "Leave it out (--exclude), or if it is meant, name it in a formula.",
            )


def is_list_of_tables(value: Any) -> bool:
    """Whether a value is several data sets: a list of them, or a mapping from their numbers."""
    if isinstance(value, Mapping) and all(str(name).isdigit() for name in value):
        value = [*value.values()]
    if not isinstance(value, list | tuple) or not value:
        return False
    return all(
        len(getattr(table, "shape", ())) == 2 or "data.frame" in getattr(table, "rclass", ())
        for table in value
    )


def check_one_set(table: Any, notes: Notes) -> None:
    """Refuse imputations. Warn of a frame in which mice or Stata seems to have stacked some."""
    is_frame = isinstance(table, pd.DataFrame)
    if is_list_of_tables(table) or (is_frame and "imputation" in layout_of(table)):
        raise InputError(NO_POOLING)
    for name in IMPUTATION_NUMBERS if is_frame else ():
        is_aside = name in layout_of(table).get("aside", ())
        if name in table.columns and not is_aside and table[[name]].nunique().max() > 1:
            notes.warn(
                "stacked_imputations",
                f"The column {name!r} numbers several imputations. Their rows are taken as "
                f'independent, which makes p-values far too small. Pass imputation="{name}".',
            )


def transposed_hint(frame: pd.DataFrame, name: str) -> str:
    """The end of a message about a column that was not found, if a row has its name."""
    labels = layout_of(frame).get("row_labels")
    first = frame.iloc[:, 0].tolist() if frame.shape[1] else []
    rows = [*(labels if isinstance(labels, list | tuple) else ()), *first, *frame.index]
    if any(isinstance(row, str) and row.casefold() == name.casefold() for row in rows):
        return f" A row has that name. {TRANSPOSE}"
    return ""
