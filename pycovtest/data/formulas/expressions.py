"""The value of an R expression on the columns of a frame, by R's rules for NA and for logicals.

Every value is a series with a row for each of the frame's, but for the lists of ``c()`` and ``:``,
and the matrix of ``poly()``.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.data.arrays import is_number_type, to_floats
from pycovtest.data.formulas.syntax import Node
from pycovtest.errors import InputError
from pycovtest.r_names import label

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
ELEMENTWISE = ("log2", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos", "floor")


def _column(value: Any) -> pd.Series:
    if not isinstance(value, pd.Series):
        raise TypeError("c() and ':' can only follow %in%, and poly() must be a whole term")
    return value


def _numbers(value: Any) -> pd.Series:
    if not is_number_type(_column(value)):
        raise TypeError("it computes with text or a factor")
    return pd.Series(to_floats(value), index=value.index)


def _truth(value: Any) -> pd.Series:
    numbers = _numbers(value)
    return (numbers != 0).astype("boolean").mask(numbers.isna())


def _labels(value: pd.Series) -> pd.Series:
    return value.astype(object).map(label, na_action="ignore")


def _compare(symbol: str, left: Any, right: Any) -> pd.Series:
    if is_number_type(_column(left)) and is_number_type(_column(right)):
        left, right = _numbers(left), _numbers(right)
    elif symbol in ("==", "!="):
        left, right = _labels(left), _labels(right)
    else:
        raise TypeError("text and factors can only be compared with ==, != or %in%")
    return COMPARISONS[symbol](left, right).astype("boolean").mask(left.isna() | right.isna())


def _is_among(value: Any, choices: Any) -> pd.Series:
    """As in R, it is never NA."""
    choices = pd.Series(choices, dtype=object)
    both = is_number_type(_column(value)) and is_number_type(choices)
    value, choices = map(_numbers if both else _labels, (value, choices))
    return (value.isin(choices.dropna()) | (value.isna() & choices.isna().any())).astype("boolean")


def _single(value: Any) -> Any:
    """The constant that a column repeats."""
    if _column(value).nunique(dropna=False) != 1:
        raise TypeError("a column stands where one value is needed")
    return value.iloc[0]


def _sequence(first: Any, last: Any) -> list[float]:
    first, last = float(_single(first)), float(_single(last))
    if not abs(last - first) < 1e6:
        raise ValueError("':' gives more than a million values")
    return [first + np.sign(last - first) * k for k in range(int(abs(last - first) + 1e-10) + 1)]


def _operate(symbol: str, *values: Any) -> Any:
    if len(values) == 1:
        return ~_truth(*values) if symbol == "!" else ARITHMETIC[symbol](0.0, _numbers(*values))
    if symbol in ARITHMETIC:
        return ARITHMETIC[symbol](*map(_numbers, values))
    if symbol in COMPARISONS:
        return _compare(symbol, *values)
    if symbol in ("&", "|"):
        return (operator.and_ if symbol == "&" else operator.or_)(*map(_truth, values))
    return _is_among(*values) if symbol == "%in%" else _sequence(*values)


def _log(x: Any, base: Any = None) -> Any:
    return np.log(_numbers(x)) / (1.0 if base is None else np.log(_numbers(base)))


def _poly(x: Any, degree: Any = None, *, raw: Any = None) -> Any:
    from formulaic.transforms import TRANSFORMS

    count = 1 if degree is None else _single(degree)
    if count < 1 or count != int(count):
        raise ValueError("the degree must be 1, 2, 3...")
    found = TRANSFORMS["poly"](_numbers(x), int(count), raw is not None and bool(_single(raw)))
    return np.asarray(getattr(found, "__wrapped__", found), dtype=float)


def _ifelse(test: Any, yes: Any, no: Any) -> pd.Series:
    chosen = _numbers(_truth(test))
    if is_number_type(_column(yes)) and is_number_type(_column(no)):
        both = _numbers(yes).where(chosen == 1, _numbers(no)).mask(chosen.isna())
        return _truth(both) if yes.dtype.kind == no.dtype.kind == "b" else both
    return _labels(yes).where(chosen == 1, _labels(no)).mask(chosen.isna())


def _for_numpy(value: Any) -> Any:
    """A constant as a plain number, since many arguments cannot be arrays."""
    numbers = _numbers(value)
    if numbers.nunique(dropna=False) > 1:
        return numbers.to_numpy()
    number = float(numbers.iloc[0])
    return int(number) if number.is_integer() and 0 <= number < 100 else number


def _with_numpy(name: str, *values: Any, **named: Any) -> pd.Series:
    function = getattr(np, name)
    # NumPy would take one argument more for the place to put its answer.
    if isinstance(function, np.ufunc) and (len(values) != function.nin or named):
        raise TypeError(f"{name} takes {function.nin} argument{'s' * (function.nin > 1)}")
    if not values:
        raise TypeError(f"{name} needs a column")
    first, *rest = values
    settings = {keyword: _for_numpy(value) for keyword, value in named.items()}
    found = function(_numbers(first).to_numpy(), *map(_for_numpy, rest), **settings)
    found = pd.Series(found, index=first.index)
    # NumPy would take a logical NA for true.
    return found.mask(first.isna()) if first.dtype.kind == "b" else found


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "I": lambda x: x,
    "poly": _poly,
    "scale": lambda x: (_numbers(x) - _numbers(x).mean()) / _numbers(x).std(ddof=1),
    "ifelse": _ifelse,
    "c": lambda *values: [v for x in values for v in (x if isinstance(x, list) else [_single(x)])],
    "log": _log,
    "pmin": partial(_with_numpy, "minimum"),
    "pmax": partial(_with_numpy, "maximum"),
    **{name: partial(_with_numpy, name) for name in ELEMENTWISE},
}


def _function(name: str) -> Callable[..., Any]:
    if name.startswith("np.") and callable(getattr(np, name[3:], None)):
        return partial(_with_numpy, name[3:])
    if name and name not in FUNCTIONS:
        raise TypeError(f"{name} is not among the functions factor, {', '.join(FUNCTIONS)}")
    return FUNCTIONS[name or "I"]


def evaluate(whole: Node, column: Callable[[str], pd.Series], index: pd.Index) -> Any:
    """A series, or the matrix of ``poly``. ``column`` gives a column by its name."""

    def value(node: Node) -> Any:
        if node.kind == "column":
            return column(node.value)
        if node.kind == "constant":
            kind = "boolean" if node.value is None else None
            return pd.Series(node.value, index=index, dtype=kind)
        values = [value(part) for part in node.parts if not part.keyword]
        if node.kind == "operator":
            return _operate(node.value, *values)
        named = {part.keyword: value(part) for part in node.parts if part.keyword}
        return _function(node.value)(*values, **named)

    try:
        with np.errstate(all="ignore"):
            found = value(whole)
        return found if isinstance(found, np.ndarray) and found.ndim == 2 else _column(found)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Cannot compute {whole} in the formula: {error}. Correct it, or compute it as a "
            "column of the data."
        ) from error
