"""R's data as a neutral tree, between Python's types and each way of reaching R.

rpy2, rdata and the R package all translate to and from `RValue`. It holds data only: a function,
an environment or a stored call arrives as NULL, so nothing from R is ever evaluated.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

# What reticulate and rpy2 make of R's integer NA.
R_INTEGER_NA = -2147483648
# The attributes that matter. The last four are the slots of a sparse matrix.
ATTRIBUTES = ("names", "dim", "dimnames", "class", "levels", "row.names", "i", "p", "x", "Dim")
NUMERIC = ("double", "integer", "logical")


@dataclass(frozen=True)
class RValue:
    """A vector and its attributes.

    ``data`` is a flat array of doubles with NaN for NA, whichever numeric ``kind`` it has; a list
    of text with None for NA; or a list of values. A "call" holds a function's name and then its
    arguments, and a "symbol" a name: these only ever go to R.
    """

    kind: str
    data: Any = ()
    attributes: Mapping[str, "RValue"] = field(default_factory=dict)

    def attribute(self, name: str) -> Any:
        """The data of an attribute, or None."""
        found = self.attributes.get(name, NULL)
        return None if found.kind == "NULL" else found.data

    def having(self, **attributes: Any) -> "RValue":
        """With more attributes. ``class_`` stands for ``class``."""
        more = {name.rstrip("_"): from_python(value) for name, value in attributes.items()}
        return RValue(self.kind, self.data, {**self.attributes, **more})


NULL = RValue("NULL")


def _column_names(names: Sequence[str | None]) -> list[str]:
    """Blank names become V1, V2..., and repeated ones a, a.1..., as R's ``make.unique`` has it."""
    filled = [name or f"V{j + 1}" for j, name in enumerate(names)]
    taken, seen = set(filled), Counter[str]()
    for j, name in enumerate(filled):
        if name in seen:
            while f"{name}.{seen[name]}" in taken:
                seen[name] += 1
            filled[j] = f"{name}.{seen[name]}"
            taken.add(filled[j])
        else:
            seen[name] = 1
    return filled


def _vector(value: RValue) -> Any:
    classes = value.attribute("class") or ()
    if "factor" in classes:
        levels = ["NA" if level is None else level for level in value.attribute("levels")]
        return pd.Categorical.from_codes(np.nan_to_num(value.data).astype(int) - 1, levels)
    if value.kind == "character":
        return np.array(value.data, dtype=object)
    if {"Date", "POSIXct"} & set(classes):
        return pd.to_datetime(value.data, unit="D" if "Date" in classes else "s")
    if value.kind == "logical":
        missing = np.isnan(value.data)
        return (
            pd.arrays.BooleanArray(value.data == 1, missing) if missing.any() else value.data == 1
        )
    return value.data


def _frame(value: RValue) -> pd.DataFrame:
    columns: list[tuple[str, Any]] = []
    for name, column in zip(value.attribute("names"), value.data, strict=True):
        content = to_python(column)
        if np.ndim(content) == 2:
            # A matrix column, as scale() leaves it, has R's names: the column's and its own.
            inner = (
                content
                if isinstance(content, pd.DataFrame)
                else pd.DataFrame(content).rename(columns=lambda k: k + 1)
            )
            columns += [
                (f"{name}{key}" if inner.shape[1] > 1 else name, inner[key].array) for key in inner
            ]
        else:
            columns.append((name, content))
    names = _column_names([name for name, _ in columns])
    return pd.DataFrame({name: content for name, (_, content) in zip(names, columns, strict=True)})


def _with_columns(matrix: Any, dimnames: Any) -> Any:
    if dimnames is None or matrix.ndim != 2 or dimnames[1].kind == "NULL":
        return matrix
    return pd.DataFrame(matrix, columns=_column_names(dimnames[1].data), copy=False)


def to_python(value: RValue) -> Any:
    """Frames, arrays, dicts and lists. A matrix with column names becomes a frame."""
    if value.kind == "NULL":
        return None
    if value.kind == "S4":
        if "dgCMatrix" not in (value.attribute("class") or ()):
            return None
        from scipy.sparse import csc_array

        i, p, shape = (value.attribute(slot).astype(np.int64) for slot in ("i", "p", "Dim"))
        return csc_array((value.attribute("x"), i, p), shape=tuple(shape))
    if value.kind == "list":
        if "data.frame" in (value.attribute("class") or ()):
            return _frame(value)
        items, names = [*map(to_python, value.data)], value.attribute("names")
        is_mapping = names and all(names) and len(set(names)) == len(names)
        return dict(zip(names, items, strict=True)) if is_mapping else items
    shape = value.attribute("dim")
    if shape is None or len(shape) == 1:
        return _vector(value)
    cells = value.data if value.kind in NUMERIC else np.array(value.data, dtype=object)
    return _with_columns(cells.reshape(shape.astype(int), order="F"), value.attribute("dimnames"))


def from_python(value: Any) -> RValue:
    """The R value that holds the same data."""
    if isinstance(value, RValue):
        return value
    if value is None:
        return NULL
    if isinstance(value, pd.DataFrame):
        columns = from_python({str(name): value[name] for name in value.columns})
        # NA and minus the count is R's compact form for the row names 1 to n.
        rows = RValue("integer", np.array([np.nan, -len(value)] if len(value) else []))
        return columns.having(**{"class": "data.frame", "row.names": rows})
    if isinstance(value, Mapping) or hasattr(value, "FIELDS"):
        keys = [*value.keys()]
        named = RValue("character", [*map(str, keys)])
        return RValue("list", [from_python(value[key]) for key in keys]).having(names=named)
    if isinstance(value, list | tuple) and not all(map(np.isscalar, value)):
        return RValue("list", [*map(from_python, value)])
    if isinstance(value, pd.Series) and str(value.dtype) == "Int64":
        return RValue("integer", value.to_numpy(dtype=float, na_value=np.nan))
    array = np.asarray(value)
    if array.dtype.kind in "biuf":
        kind = {"b": "logical", "f": "double"}.get(array.dtype.kind, "integer")
        found = RValue(kind, array.astype(float, copy=False).ravel(order="F"))
    else:
        found = RValue(
            "character", [None if pd.isna(v) else str(v) for v in array.ravel(order="F")]
        )
    return found.having(dim=array.shape) if array.ndim > 1 else found


def named(values: Any, names: Sequence[Any]) -> RValue:
    """A vector with names."""
    return from_python(values).having(names=RValue("character", [*map(str, names)]))


def matrix(values: Any, rows: Sequence[Any] | None, columns: Sequence[Any] | None) -> RValue:
    """A matrix with row and column names."""
    names = [
        NULL if side is None else RValue("character", [*map(str, side)]) for side in (rows, columns)
    ]
    return from_python(np.asarray(values)).having(dimnames=RValue("list", names))
