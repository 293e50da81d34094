"""The value of an R expression on the columns of a frame, by R's rules for NA and for logicals."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.data.arrays import is_number_type
from pycovtest.data.formulas.functions import call, sequence
from pycovtest.data.formulas.operands import (
    NOT_A_COLUMN,
    column,
    labels,
    numbers,
    single,
    truth,
    vector,
)
from pycovtest.data.formulas.syntax import Node, brief
from pycovtest.errors import InputError

DAY = pd.Timedelta(days=1)
DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
YEAR_FIRST = r"\d{4}[-/.]\d\d?[-/.]\d\d?(?:[ T]|$)"
ARITHMETIC: dict[str, Any] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
COMPARISONS: dict[str, Any] = {
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def _compare(symbol: str, left: Any, right: Any) -> pd.Series:
    if is_number_type(column(left)) and is_number_type(column(right)):
        left, right = numbers(left), numbers(right)
    elif symbol in ("==", "!="):
        left, right = labels(left), labels(right)
    else:
        raise TypeError("text and factors can only be compared with ==, != or %in%")
    return COMPARISONS[symbol](left, right).astype("boolean").mask(left.isna() | right.isna())


def _is_among(value: Any, choices: Any) -> pd.Series:
    """As in R, it is never NA."""
    choices = pd.Series(choices, dtype=object)
    both = is_number_type(column(value)) and is_number_type(choices)
    value, choices = map(numbers if both else labels, (value, choices))
    return (value.isin(choices.dropna()) | (value.isna() & choices.isna().any())).astype("boolean")


def _as_dates(value: pd.Series) -> pd.Series | None:
    """A column of dates as times in UTC, or None if it is another kind of column.

    The date cells of a file arrive as text. That counts if it has the year first, since day and
    month cannot be told apart otherwise.
    """
    if value.dtype.kind == "M" or pd.api.types.infer_dtype(value) in ("date", "datetime"):
        return pd.to_datetime(value, utc=True)
    if value.dtype.kind != "O" or is_number_type(value):
        return None
    text = labels(value)
    present = text.dropna()
    if not present.str.match(DATE).any():
        return None
    dates = pd.to_datetime(text, utc=True, format="ISO8601", errors="coerce")
    others = present[~present.str.match(YEAR_FIRST) | dates[text.notna()].isna()]
    if len(others):
        raise ValueError(f"{others.iloc[0]!r} is not a date in the form 2020-12-31")
    return dates


def _in_days(value: pd.Series) -> pd.Series:
    return value / DAY if value.dtype.kind == "m" else numbers(value)


def _arithmetic(symbol: str, left: Any, right: Any) -> Any:
    if isinstance(left, list) or isinstance(right, list):
        # As in (1:3)/4. R would recycle a short vector along a column, which is rarely meant.
        if any(isinstance(side, pd.Series) and len(side.unique()) > 1 for side in (left, right)):
            raise TypeError(NOT_A_COLUMN)
        return ARITHMETIC[symbol](vector(left), vector(right)).tolist()
    if isinstance(left, pd.DataFrame):
        return left.apply(lambda each: _arithmetic(symbol, each, column(right)))
    if isinstance(right, pd.DataFrame):
        return right.apply(lambda each: _arithmetic(symbol, left, each))
    if symbol == "-":
        later, earlier = map(_as_dates, (left, right))
        if later is not None and earlier is not None:
            return (later - earlier) / DAY
    return ARITHMETIC[symbol](_in_days(left), _in_days(right))


def _operate(symbol: str, left: Any, right: Any) -> Any:
    if symbol in ARITHMETIC:
        return _arithmetic(symbol, left, right)
    if symbol in COMPARISONS:
        return _compare(symbol, left, right)
    if symbol in ("&", "|"):
        return (operator.and_ if symbol == "&" else operator.or_)(truth(left), truth(right))
    if symbol == "%in%":
        return _is_among(left, right)
    return sequence(float(single(left)), float(single(right)))


def evaluate(whole: Node, by_name: Callable[[str], Any], index: pd.Index, basis_rows: slice) -> Any:
    """A series, or a frame for a matrix. ``by_name`` gives the value of a name."""

    def value(node: Node) -> Any:
        if node.kind in ("column", "dot"):
            return by_name(node.value)
        if node.kind == "constant":
            kind = "boolean" if node.value is None else None
            return pd.Series(node.value, index=index, dtype=kind)
        if node.kind == "operator":
            inner = value(node.parts[0])
            if node.value == "!":
                return ~truth(inner)
            return _arithmetic(node.value, pd.Series(0.0, index=index), inner)
        if node.kind == "chain":
            found = value(node.parts[0])
            for symbol, part in zip(node.value, node.parts[1:], strict=True):
                found = _operate(symbol, found, value(part))
            return found
        values = [value(part) for part in node.parts if not part.keyword]
        named = {part.keyword: value(part) for part in node.parts if part.keyword}
        if len(values) + len(named) < len(node.parts):
            raise TypeError("an argument is given twice")
        return call(node.value, values, named, basis_rows)

    try:
        with np.errstate(all="ignore"):
            found = value(whole)
        return found if isinstance(found, pd.DataFrame) else column(found)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"Cannot compute {brief(whole)} in the formula: {error}. Correct it, or compute it as "
            "a column of the data."
        ) from error
