"""Polynomials and splines, with the columns that R's ``poly``, ``bs`` and ``ns`` give.

Each takes its basis from the values in ``basis_rows``, and evaluates it at all of them.
"""

from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.data.formulas.operands import count, flag, matrix, numbers, vector
from pycovtest.data.limits import MAX_TERM_COLUMNS

MAX_SPLINE_DEGREE = 20


def _transform(name: str, *values: Any, **named: Any) -> Any:
    from formulaic.transforms import TRANSFORMS

    found = TRANSFORMS[name](*values, **named)
    return getattr(found, "__wrapped__", found)


def poly(basis_rows: slice, /, x: Any, degree: Any = None, *, raw: Any = None) -> pd.DataFrame:
    """Orthogonal polynomials, or plain powers."""
    x, power = numbers(x), 1 if degree is None else count(degree, "the degree")
    if not flag(raw) and power >= x.iloc[basis_rows].nunique():
        raise ValueError("the degree must be less than the number of different values")
    basis: dict[str, Any] = {}
    columns = _transform("poly", x.iloc[basis_rows], power, flag(raw), _state=basis)
    if len(columns) < len(x):
        columns = _transform("poly", x, power, flag(raw), _state=basis)
    return matrix(columns, x)


def _knots(x: pd.Series, inner: int, knots: Any, boundary: Any) -> tuple[Floats, Floats]:
    """The interior knots, at quantiles unless they are given, and the two at the boundary."""
    present = x.dropna().to_numpy()
    if not len(present) or not np.isfinite(present).all():
        raise ValueError("a spline needs finite values")
    ends = np.sort([present.min(), present.max()] if boundary is None else vector(boundary))
    if len(ends) != 2 or not np.isfinite(ends).all() or ends[0] == ends[1]:
        raise ValueError("the boundary knots must be two different numbers")
    if knots is not None:
        interior = np.sort(vector(knots))
    elif len(within := present[(present >= ends[0]) & (present <= ends[1])]):
        interior = np.quantile(within, np.linspace(0, 1, inner + 2)[1:-1])
    else:
        raise ValueError("no value lies between the boundary knots")
    if len(interior) > MAX_TERM_COLUMNS:
        raise ValueError(f"there are more than {MAX_TERM_COLUMNS:,} knots")
    # R's releases differ in what they then do.
    if not ((interior > ends[0]) & (interior < ends[1])).all():
        raise ValueError(
            f"a knot is not strictly between the boundary knots {ends[0]:g} and {ends[1]:g}, as "
            "happens when many values are tied there; lower df, or give other knots"
        )
    return interior, ends


def bs(
    basis_rows: slice,
    /,
    x: Any,
    df: Any = None,
    knots: Any = None,
    degree: Any = None,
    intercept: Any = None,
    boundary_knots: Any = None,
) -> pd.DataFrame:
    """B-splines."""
    x, whole = numbers(x), flag(intercept)
    power = 3 if degree is None else count(degree, "the degree")
    if power > MAX_SPLINE_DEGREE:
        raise ValueError(f"the degree must be at most {MAX_SPLINE_DEGREE}")
    least = power + whole
    inner = 0 if df is None or knots is not None else count(df, "df", least) - least
    interior, ends = _knots(x.iloc[basis_rows], inner, knots, boundary_knots)
    columns = _transform(
        "bs",
        x.to_numpy(),
        knots=interior.tolist(),
        degree=power,
        include_intercept=whole,
        lower_bound=ends[0],
        upper_bound=ends[1],
        extrapolation="extend",
    )
    return matrix(np.column_stack([*columns.values()]), x).mask(x.isna(), axis=0)


def ns(
    basis_rows: slice,
    /,
    x: Any,
    df: Any = None,
    knots: Any = None,
    intercept: Any = None,
    boundary_knots: Any = None,
) -> pd.DataFrame:
    """Natural cubic splines: the cubic B-splines that are straight at and beyond the boundary.

    formulaic's span the same space with other columns, and the lasso depends on the columns.
    """
    from scipy.interpolate import BSpline

    x, whole = numbers(x), flag(intercept)
    least = 1 + whole
    inner = 0 if df is None or knots is not None else count(df, "df", least) - least
    interior, ends = _knots(x.iloc[basis_rows], inner, knots, boundary_knots)
    padded = np.r_[[ends[0]] * 4, interior, [ends[1]] * 4]
    cubics = BSpline(padded, np.eye(len(interior) + 4)[:, 0 if whole else 1 :], 3)
    # The combinations whose second derivative is 0 at both ends.
    straight = np.linalg.qr(cubics(ends, 2).T, mode="complete")[0][:, 2:]
    nearest = np.clip(x.to_numpy(), *ends)
    beyond = (x.to_numpy() - nearest)[:, None]
    return matrix((cubics(nearest) + beyond * cubics(nearest, 1)) @ straight, x)
