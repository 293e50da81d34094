"""Whole numbers that are too long for a double, as identifiers often are."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from pycovtest.notes import Notes

# A double holds each whole number up to this, and above it only some.
EXACT_IN_A_DOUBLE = 2**53
# A double's label has 15 digits, so a column with a number of more is kept as integers.
LONG_DIGITS = 16
LONG = 10 ** (LONG_DIGITS - 1)
NUMBER_OBJECTS = ("integer", "decimal", "floating", "mixed-integer-float")


def exact_column(numbers: Sequence[int | None]) -> Any:
    """Integers, with None for a missing one, in the narrowest form that loses no digit."""
    if any(number is not None and not -(2**63) <= number < 2**63 for number in numbers):
        return np.array(numbers, dtype=object)
    return pd.array(numbers, dtype="Int64")


def exact_labels(column: pd.Series, name: str, notes: Notes) -> pd.Series:
    """The labels of rows, as a category if they are numbers that doubles could merge."""
    if column.dtype.kind not in "iuf" and infer_dtype(column) not in NUMBER_OBJECTS:
        return column
    sizes = np.abs(column.to_numpy(dtype=float, na_value=np.nan))
    if not EXACT_IN_A_DOUBLE <= sizes.max(initial=0) < np.inf:
        return column
    if column.dtype.kind == "f" or any(isinstance(value, float) for value in column):
        notes.warn(
            "rounded_labels",
            f"{name} holds floating-point numbers above 2^53, so labels that differ only in their "
            "last digits may have merged already. Pass the labels as integers or as text.",
        )
        return column
    return column.astype("category")
