"""What a file or an R object says of its columns and rows, and a frame has no place for.

It travels in ``frame.attrs``, under one key, as data that pandas can write to Parquet:

labelled    the columns whose numbers are codes with labels
matrices    each matrix's name, with the columns that it became
survival    the names among those that are R's ``Surv``, right-censored, perhaps with a start; the
            strata of glmnet's ``stratifySurv`` are one more column, whose name ends in `STRATA`
censored    the names of those that are a ``Surv`` of another type
aside       columns that are predictors only where they are named, each with the reason
dates       the columns of a workbook's dates and durations, which may be meant as levels
row_labels  a label for each row, or True if the source numbers its rows 1, 2, 3...
imputation  the column that numbers the completed data sets of mice's ``mids``, which are stacked
chosen      the columns of a model matrix that R's formula names
notes       what R has to say of a model matrix, as (code, text)
"""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pycovtest.errors import InputError

KEY = "pycovtest"
STRATA = "strata"


class _Shared(dict[str, Any]):
    """Never changed, so the deep copy that pandas makes at every step can be the thing itself."""

    def __deepcopy__(self, memo: object) -> "_Shared":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickled frame then names no class of ours.
        return dict, (dict(self),)


def layout_of(table: pd.DataFrame | pd.Series) -> Mapping[str, Any]:
    """All that is known."""
    return table.attrs.get(KEY) or {}


def record(frame: pd.DataFrame, **facts: Any) -> pd.DataFrame:
    """Add to what is known of a frame that we made. An empty fact removes the earlier one."""
    known = _Shared({name: fact for name, fact in {**layout_of(frame), **facts}.items() if fact})
    frame.attrs = {KEY: known} if known else {}
    return frame


def matrices_of(frame: pd.DataFrame) -> dict[str, list[str]]:
    """Each matrix, with those of its columns that the frame still has."""
    matrices = {
        name: [column for column in columns if column in frame.columns]
        for name, columns in layout_of(frame).get("matrices", {}).items()
    }
    return {name: columns for name, columns in matrices.items() if columns}


def is_survival(value: Any) -> bool:
    """Whether a value is the times and the status of R's ``Surv``, and nothing else."""
    if not isinstance(value, pd.DataFrame):
        return False
    layout = layout_of(value)
    return any(layout["matrices"][name] == [*value] for name in layout.get("survival", ()))


def survival_parts(matrix: pd.DataFrame) -> tuple[pd.Series, dict[str, pd.Series]]:
    """The times of a ``Surv``; and by name its status, and any start and strata."""
    columns = [column for _, column in matrix.items()]
    # A name that another column has taken gets a number.
    has_strata = re.search(rf"{STRATA}(\.\d+)?$", str(matrix.columns[-1]))
    beside = {STRATA: columns.pop()} if has_strata else {}
    beside["status"] = columns.pop()
    time = columns.pop()
    if columns:
        beside["start"] = columns.pop()
    return time, beside


def outcome_matrix(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """The columns of a matrix that is named as the outcome."""
    if name in layout_of(frame).get("censored", ()):
        raise InputError(f"{name!r} is a Surv of another type. Only right censoring is supported.")
    return frame[matrices_of(frame)[name]]
