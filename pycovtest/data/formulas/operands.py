"""The values of expressions, and their conversion to what a function needs.

A value is a series with a row for each of the data's, in which a constant is repeated; a list, as
from ``c()``; or a frame, for a matrix. The wrong kind raises TypeError, which says why.
"""

from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.data.arrays import is_number_type, to_floats
from pycovtest.data.limits import MAX_TERM_COLUMNS, check_memory
from pycovtest.r_names import label

NOT_A_COLUMN = "c() and ':' can only follow %in%, or give knots, breaks or levels"


def column(value: Any) -> pd.Series:
    """One value for each row."""
    if isinstance(value, pd.DataFrame):
        raise TypeError("a matrix, as from poly(), stands where one column is needed")
    if not isinstance(value, pd.Series):
        raise TypeError(NOT_A_COLUMN)
    return value


def numbers(value: Any) -> pd.Series:
    """A column of doubles."""
    if not is_number_type(column(value)):
        raise TypeError("it computes with text or a factor")
    return pd.Series(to_floats(value), index=value.index)


def truth(value: Any) -> pd.Series:
    """A logical column."""
    found = numbers(value)
    return (found != 0).astype("boolean").mask(found.isna())


def labels(value: Any) -> pd.Series:
    """A column as R's text."""
    return column(value).astype(object).map(label, na_action="ignore").astype(object)


def single(value: Any) -> Any:
    """The constant that a column repeats."""
    distinct = value if isinstance(value, list) else column(value).unique()
    if len(distinct) != 1:
        raise TypeError("a column stands where one value is needed")
    return distinct[0]


def several(value: Any) -> list[Any]:
    """The elements of ``c()``, or one constant."""
    return value if isinstance(value, list) else [single(value)]


def vector(value: Any) -> Floats:
    """The numbers of ``c()``, or one constant."""
    return numbers(pd.Series(several(value), dtype=object)).to_numpy()


def flag(value: Any, default: bool = False) -> bool:
    """TRUE or FALSE."""
    if value is None:
        return default
    if isinstance(found := single(value), str) or pd.isna(found):
        raise TypeError("TRUE or FALSE is needed")
    return bool(found)


def count(value: Any, name: str, least: int = 1) -> int:
    """A whole number that sets how many columns a term has."""
    found = single(value)
    if (
        isinstance(found, str)
        or pd.isna(found)
        or not least <= found <= MAX_TERM_COLUMNS
        or found % 1
    ):
        raise ValueError(f"{name} must be a whole number from {least} to {MAX_TERM_COLUMNS:,}")
    check_memory(4 * len(value) * found, f"A term with {name} = {found:g}", "Make it smaller.")
    return int(found)


def matrix(values: Any, like: pd.Series) -> pd.DataFrame:
    """Columns that R numbers from 1."""
    values = np.asarray(values, dtype=float)
    return pd.DataFrame(values, like.index, [str(k + 1) for k in range(values.shape[1])])
