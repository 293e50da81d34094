"""The functions that a formula may call. Arguments have R's names, with "_" for "."."""

import inspect
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.data.arrays import is_number_type
from pycovtest.data.formulas import bases, grouping
from pycovtest.data.formulas.operands import (
    column,
    count,
    flag,
    labels,
    numbers,
    several,
    single,
    truth,
    vector,
)

ELEMENTWISE = {
    **{name: name for name in ("log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "sign")},
    **{name: name for name in ("sin", "cos", "tan", "tanh", "floor", "trunc")},
    "ceiling": "ceil",
    "asin": "arcsin",
    "atan": "arctan",
    "asinh": "arcsinh",
}
SUMMARIES: dict[str, Callable[..., Any]] = {
    "mean": np.mean,
    "median": np.median,
    "sd": partial(np.std, ddof=1),
    "var": partial(np.var, ddof=1),
    "min": np.min,
    "max": np.max,
    "sum": np.sum,
}
# Those whose result is a factor because the formula says so.
FACTORS: dict[str, Callable[..., Any]] = {
    "factor": grouping.factor,
    "as.factor": grouping.as_factor,
    "C": grouping.as_factor,
    "ordered": grouping.ordered,
    "relevel": grouping.relevel,
    "cut": grouping.cut,
    "interaction": grouping.interaction,
}
PACKAGES = ("", "base", "stats", "splines")
MAX_SEQUENCE = 1_000_000


def sequence(first: float, last: float, step: float | None = None) -> list[float]:
    """From first towards last, by 1 unless a step is given."""
    step = (1.0 if last >= first else -1.0) if step is None else step
    if not step or not 0 <= (last - first) / step < MAX_SEQUENCE:
        raise ValueError("the sequence has no end, or more than a million values")
    found = first + step * np.arange(int((last - first) / step + 1e-10) + 1)
    return list(np.minimum(found, last) if step > 0 else np.maximum(found, last))


def _seq(from_: Any, to: Any, by: Any = None, length_out: Any = None) -> list[float]:
    first, last = float(single(from_)), float(single(to))
    if length_out is None:
        return sequence(first, last, None if by is None else float(single(by)))
    if by is not None:
        raise TypeError("it takes by or length.out, not both")
    return np.linspace(first, last, count(length_out, "length.out")).tolist()


def _c(*values: Any) -> list[Any]:
    found = [item for value in values for item in several(value)]
    if len(found) > MAX_SEQUENCE:
        raise ValueError("c() has more than a million values")
    return found


def _present(x: Any, na_rm: Any) -> Any:
    values = numbers(x)
    if not flag(na_rm) and values.isna().any():
        raise ValueError("the column has NA, so its summary needs na.rm = TRUE")
    if values.isna().all():
        raise ValueError("the column has no values")
    return values.dropna().to_numpy()


def _summary(name: str, x: Any, *, na_rm: Any = None) -> pd.Series:
    values = _present(x, na_rm)
    if len(values) < 2 and name in ("sd", "var"):
        raise ValueError("the column has one value only")
    return pd.Series(float(SUMMARIES[name](values)), index=x.index)


def _quantile(x: Any, probs: Any = None, na_rm: Any = None) -> Any:
    found = np.quantile(
        _present(x, na_rm), np.linspace(0, 1, 5) if probs is None else vector(probs)
    )
    return found.tolist() if len(found) != 1 else pd.Series(found[0], index=x.index)


def _scale(basis_rows: slice, /, x: Any, center: Any = None, scale: Any = None) -> pd.Series:
    """Without centring, R divides by the root mean square."""
    values = numbers(x)
    if center is None or column(center).dtype.kind == "b":
        values = values - (values.iloc[basis_rows].mean() if flag(center, True) else 0.0)
    else:
        values = values - single(numbers(center))
    if scale is not None and column(scale).dtype.kind != "b":
        return values / single(numbers(scale))
    own = values.iloc[basis_rows]
    spread = np.sqrt((own**2).sum() / max(own.count() - 1, 1))
    return values / spread if flag(scale, True) else values


def _as_numeric(x: Any) -> pd.Series:
    """A factor gives the places of its levels, a date or duration its days, a time its seconds."""
    if isinstance(column(x).dtype, pd.CategoricalDtype):
        return (x.cat.codes + 1.0).mask(x.isna())
    if is_number_type(x):
        return numbers(x)
    if x.dtype.kind == "m":
        return x / pd.Timedelta(days=1)
    if x.dtype.kind == "M" or pd.api.types.infer_dtype(x) in ("date", "datetime"):
        since = pd.to_datetime(x, utc=True) - pd.Timestamp(0, tz="UTC")
        seconds = since.dt.total_seconds()
        return seconds if (seconds % 86400).any() else seconds / 86400
    found = numbers(pd.to_numeric(labels(x), errors="coerce"))
    if found.isna().all():
        raise ValueError("the text holds no numbers; for places of levels, put factor() around it")
    return found


def _log(x: Any, base: Any = None) -> Any:
    return np.log(numbers(x)) / (1.0 if base is None else np.log(numbers(base)))


def _round(x: Any, digits: Any = None) -> pd.Series:
    """To the nearer of the two candidates as they are stored, and on a tie to the even one."""
    values, factor = numbers(x), np.float64(10) ** (0 if digits is None else int(single(digits)))
    below = np.floor(values * factor)
    low, high = below / factor, np.ceil(values * factor) / factor
    down, up = values - low, high - values
    return low.where((down < up) | ((down == up) & (below % 2 == 0)), high)


def _ifelse(test: Any, yes: Any, no: Any) -> pd.Series:
    chosen = numbers(truth(test))
    if is_number_type(column(yes)) and is_number_type(column(no)):
        both = numbers(yes).where(chosen == 1, numbers(no)).mask(chosen.isna())
        return truth(both) if yes.dtype.kind == no.dtype.kind == "b" else both
    return labels(yes).where(chosen == 1, labels(no)).mask(chosen.isna())


def _for_numpy(value: Any) -> Any:
    """A constant as a plain number, since many arguments cannot be arrays."""
    values = numbers(value)
    if values.nunique(dropna=False) > 1:
        return values.to_numpy(copy=True)
    number = float(values.iloc[0])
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
    try:
        found = function(numbers(first).to_numpy(copy=True), *map(_for_numpy, rest), **settings)
    except Exception as error:
        # NumPy's functions raise every kind of error on arguments that do not suit them.
        raise ValueError(str(error)) from error
    found = pd.Series(found, index=first.index)
    # NumPy would take a logical NA for true.
    return found.mask(first.isna()) if first.dtype.kind == "b" else found


def _parallel(name: str, first: Any, *rest: Any, na_rm: Any = None) -> pd.Series:
    function = getattr(np, f"f{name}" if flag(na_rm) else f"{name}imum")
    return reduce(function, map(numbers, rest), numbers(first))


# These are first given the rows that fix their basis.
WITH_BASIS = ("poly", "ns", "bs", "scale")
# Each also takes a matrix, column by column.
COLUMNWISE: dict[str, Callable[..., Any]] = {
    "scale": _scale,
    "log": _log,
    "round": _round,
    **{name: partial(_with_numpy, theirs) for name, theirs in ELEMENTWISE.items()},
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **FACTORS,
    "I": lambda x: x,
    "poly": bases.poly,
    "ns": bases.ns,
    "bs": bases.bs,
    "ifelse": _ifelse,
    "is.na": lambda x: column(x).isna(),
    "as.numeric": _as_numeric,
    "as.double": _as_numeric,
    "as.integer": lambda x: np.trunc(_as_numeric(x)),
    "as.logical": lambda x: truth(x),
    "as.character": lambda x: labels(x),
    "c": _c,
    "seq": _seq,
    "quantile": _quantile,
    "pmin": partial(_parallel, "min"),
    "pmax": partial(_parallel, "max"),
    **{name: partial(_summary, name) for name in SUMMARIES},
    **COLUMNWISE,
}


def _argument(typed: str, known: list[str]) -> str:
    """As in R, an unambiguous beginning of an argument's name is enough."""
    name = typed.replace(".", "_").lower()
    matches = [name] if name in known else [other for other in known if other.startswith(name)]
    if len(matches) != 1:
        taken = ", ".join(other.rstrip("_").replace("_", ".") for other in known)
        raise TypeError(f"it has no argument {typed}" + f", only {taken}" * bool(taken))
    return matches[0]


def _bound(function: Callable[..., Any], values: list[Any], named: dict[str, Any]) -> Any:
    """R's matching: names first, then the other values fill the places that are left."""
    signature = inspect.signature(function)
    parameters = signature.parameters.values()
    known = [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    given = {_argument(typed, known): value for typed, value in named.items()}
    if len(given) < len(named):
        raise TypeError("an argument is given twice")
    free = [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD and p.name not in given]
    if len(values) <= len(free):
        given, values = given | dict(zip(free, values, strict=False)), []
    signature.bind(*values, **given)
    return function(*values, **given)


def call(written: str, values: list[Any], named: dict[str, Any], basis_rows: slice) -> Any:
    """The value of a call. The function "" is a pair of parentheses."""
    if written.startswith("np.") and callable(getattr(np, written[3:], None)):
        return _with_numpy(written[3:], *values, **named)
    package, _, name = (written or "I").rpartition("::")
    if name not in FUNCTIONS or package not in PACKAGES:
        raise TypeError(f"{written} is not among the functions {', '.join(FUNCTIONS)}")
    function = partial(FUNCTIONS[name], basis_rows) if name in WITH_BASIS else FUNCTIONS[name]
    if name in COLUMNWISE and values and isinstance(values[0], pd.DataFrame):
        return values[0].apply(lambda each: _bound(function, [each, *values[1:]], named))
    return _bound(function, values, named)
