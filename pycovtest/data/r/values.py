"""R's data as a neutral tree, between Python's types and each way of reaching R.

rpy2, rdata and the R package all translate to and from `RValue`. It holds data only: a function,
an environment or a stored call arrives as NULL, so nothing from R is ever evaluated.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.data.layout import STRATA, layout_of, record
from pycovtest.data.limits import check_memory
from pycovtest.data.r.times import SECONDS_IN, in_seconds, moments, moments_of_parts
from pycovtest.data.row_labels import RowLabels, as_labels
from pycovtest.data.whole_numbers import LONG
from pycovtest.errors import InputError, listing
from pycovtest.notes import Notes

# What reticulate and rpy2 make of R's integer NA.
R_INTEGER_NA = -2147483648
ATTRIBUTES = (
    *("names", "dim", "dimnames", "class", "levels", "row.names"),
    *("labels", "na_values", "na_range"),  # haven's
    *("type", "strata"),  # of a Surv
    *("units", "tzone"),  # of a duration, and of a time
    *("i", "p", "x", "Dim", "Dimnames"),  # the slots of a sparse matrix
)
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

    def inherits(self, name: str) -> bool:
        """Whether it has this class."""
        return name in (self.attribute("class") or ())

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


def declared_missing(value: RValue, cells: Any = None) -> Any:
    """Which cells hold a value that SPSS, through haven, declares missing."""
    cells = value.data if cells is None else cells
    codes, span = value.attribute("na_values"), value.attribute("na_range")
    missing = np.zeros(len(cells), dtype=bool)
    if codes is not None:
        missing |= pd.Series(cells).isin(codes).to_numpy()
    if span is not None and value.kind in NUMERIC:
        missing |= (cells >= span[0]) & (cells <= span[1])
    return missing


def is_labelled(value: RValue) -> bool:
    """Whether numbers stand for labels, other than those of missing values."""
    if value.kind not in NUMERIC:
        return False
    if (codes := value.attribute("labels")) is None:
        # The R package sends the class alone, and only where there are such labels.
        return value.inherits("haven_labelled") and not declared_missing(value).any()
    return bool((pd.notna(codes) & ~declared_missing(value, codes)).any())


def _cells(value: RValue) -> Any:
    """The data of an atomic vector, with the values that its class gives them."""
    if value.inherits("integer64") and value.kind == "double":
        # bit64 keeps each integer in the bits of a double, and the least of them is NA.
        whole = np.ascontiguousarray(value.data).view(np.int64)
        return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
    cells = value.data if value.kind in NUMERIC else np.array(value.data, dtype=object)
    if {"na_values", "na_range"} & {*value.attributes}:
        return np.where(declared_missing(value), np.nan if value.kind in NUMERIC else None, cells)  # type: ignore[arg-type]
    return cells


def _factor(value: RValue) -> pd.Categorical:
    """The level that ``addNA`` makes is one like any other, as it is in R's models."""
    given = value.attribute("levels")
    for_missing = "<NA>" if "NA" in given else "NA"
    names = np.array([for_missing if level is None else level for level in given], dtype=object)
    places, levels = pd.factorize(names)
    codes = np.append(-1, places)[np.nan_to_num(value.data).astype(int)]
    return pd.Categorical.from_codes(codes, levels.tolist(), ordered=value.inherits("ordered"))


def _vector(value: RValue) -> Any:
    if value.inherits("factor"):
        return _factor(value)
    if value.inherits("Date") or value.inherits("POSIXct"):
        return moments(in_seconds(value.data, "days" if value.inherits("Date") else "secs"))
    if value.inherits("integer64") and value.kind == "double":
        is_missing = np.isnan(rounded := _cells(value))
        if (np.abs(rounded) >= LONG).any():
            return pd.arrays.IntegerArray(np.array(value.data).view(np.int64), is_missing)
    if value.kind == "logical":
        missing = np.isnan(value.data)
        return (
            pd.arrays.BooleanArray(value.data == 1, missing) if missing.any() else value.data == 1
        )
    return _cells(value)


def _is_right_censored(value: RValue) -> bool:
    return (value.attribute("type") or ["right"])[0] in ("right", "counting")


def _unit(value: RValue) -> str | None:
    """That of a duration."""
    return (value.attribute("units") or [None])[0] if value.inherits("difftime") else None


def _in_one_unit(parts: Sequence[tuple[str, RValue]], notes: Notes) -> list[tuple[str, RValue]]:
    """Durations stay R's numbers if they share a unit, and otherwise all count in days."""
    units = {name: unit for name, part in parts if (unit := _unit(part)) in SECONDS_IN}
    if len(set(units.values())) < 2:
        if others := [name for name, unit in units.items() if unit != "days"]:
            notes.add("duration_unit", f"Durations are in {units[others[0]]}: {listing(others)}.")
        return list(parts)
    changed = {name: str(unit) for name, unit in units.items() if unit != "days"}
    were = ", ".join(f"{name!r} was in {unit}" for name, unit in changed.items())
    notes.warn("durations_in_days", f"The durations differ in unit, so all count in days: {were}.")
    return [
        (name, replace(part, data=in_seconds(part.data, changed[name]) / SECONDS_IN["days"]))
        if name in changed
        else (name, part)
        for name, part in parts
    ]


def _column_content(name: str, part: RValue) -> Any:
    content = to_python(part)
    if hasattr(content, "toarray"):
        check_memory(2 * np.prod(content.shape), f"A dense copy of the sparse matrix {name}")
        return _with_columns(content.toarray(), part.attribute("Dimnames"))
    if part.inherits("vctrs_rcrd"):
        # Such a list has an element for each field, and not for each row.
        return _nested(zip(*_nested(content), strict=True))
    if isinstance(content, list | dict) or len(getattr(content, "shape", ())) > 2:
        return _nested(content)
    return content


def joined(
    parts: Sequence[tuple[str, RValue]], notes: Notes, bare: Collection[str] = ()
) -> pd.DataFrame:
    """Named vectors and matrices as one frame, which remembers what they were.

    A matrix's columns get R's names, which join its name and their own, unless it is ``bare``.
    """
    columns: list[tuple[str, Any]] = []
    spans: dict[str, slice] = {}
    labelled = []
    for name, part in _in_one_unit(parts, notes):
        content = _column_content(name, part)
        if np.ndim(content) < 2:
            labelled += [len(columns)] * is_labelled(part)
            columns.append((name, content))
            continue
        is_named, inner = isinstance(content, pd.DataFrame), pd.DataFrame(content)
        own = inner.columns.tolist() if is_named else range(1, inner.shape[1] + 1)
        if is_named and name in bare:
            names = [*map(str, own)]
        else:
            names = [f"{name}{key}" for key in own] if len(own) > 1 else [name] * len(own)
        if len(own) > 1:
            spans[name] = slice(len(columns), len(columns) + len(own))
        coded = layout_of(inner).get("labelled", ())
        labelled += [len(columns) + k for k, key in enumerate(own) if key in coded]
        columns += zip(names, (column.array for _, column in inner.items()), strict=True)
    names = _column_names([name for name, _ in columns])
    _check_lengths(columns)
    frame = pd.DataFrame({name: content for name, (_, content) in zip(names, columns, strict=True)})
    survival = {name: _is_right_censored(part) for name, part in parts if part.inherits("Surv")}
    return record(
        frame,
        labelled=[names[k] for k in labelled],
        matrices={name: names[span] for name, span in spans.items()},
        survival=[name for name in survival if survival[name]],
        censored=[name for name in survival if not survival[name]],
    )


def _check_lengths(columns: Sequence[tuple[str, Any]]) -> None:
    lengths = {name: len(content) for name, content in columns if content is not None}
    for usual, _ in Counter(lengths.values()).most_common(1):
        if odd := [name for name, length in lengths.items() if length != usual]:
            raise InputError(
                f"The columns {listing(odd)} are of a class that has no value for each row. In R, "
                "convert them to plain vectors, or remove them."
            )


def _nested(content: Any) -> Any:
    """A column whose values are not single ones."""
    items = list(content.values() if isinstance(content, dict) else content)
    return pd.Series(items, dtype=object).to_numpy()


def row_labels(value: RValue) -> RowLabels:
    """The row names of a frame or a matrix, or the names of a vector."""
    if value.inherits("data.frame"):
        names = value.attributes.get("row.names", NULL)
        # NA and the count is R's compact form for the row names 1 to n.
        if names.kind in NUMERIC and (
            not len(names.data)
            or np.isnan(names.data[0])
            or np.array_equal(names.data, np.arange(len(names.data)) + 1)
        ):
            return True
    elif sides := value.attribute("dimnames") or value.attribute("Dimnames"):
        names = sides[0]
    else:
        names = value.attributes.get("names", NULL)
    return None if names.kind == "NULL" else as_labels(names.data)


def _noted(value: RValue) -> pd.DataFrame:
    """A model matrix, with what the R package has to say of it."""
    parts = _elements(value)
    texts = parts["notes"]
    notes = [
        (code, text) for code, text in zip(texts.attribute("names") or (), texts.data, strict=True)
    ]
    return record(to_python(parts["matrix"]), notes=notes, chosen=list(parts["chosen"].data))


def _elements(value: RValue) -> dict[str, RValue]:
    return dict(zip(value.attribute("names") or (), value.data, strict=True))


def _imputed_column(column: RValue, places: Any, imputed: Sequence[RValue]) -> RValue:
    """A column once for each imputation, with that one's values in these places."""
    levels = column.attribute("levels")
    parts = []
    for values in imputed:
        cells = np.array(column.data, dtype=float if column.kind in NUMERIC else object)
        if values.kind != "NULL" and levels is not None:
            codes = pd.Index(levels).get_indexer(np.asarray(_vector(values), dtype=object))
            cells[places] = np.where(codes < 0, np.nan, codes + 1)
        elif values.kind != "NULL" and pd.notna(values.data).any():
            cells[places] = values.data
        parts.append(cells)
    return replace(column, data=np.concatenate(parts))


def _completed(mids: RValue) -> pd.DataFrame:
    """The completed data sets of mice's ``mids``, stacked and numbered as mice does."""
    parts = _elements(mids)
    count = int(parts["m"].data[0])
    imputed = _elements(parts["imp"])
    columns = _elements(parts["data"])
    is_imputed = (parts["where"].data == 1).reshape(len(columns), -1)
    stacked = []
    for (name, column), places in zip(columns.items(), is_imputed, strict=True):
        values = imputed.get(name, NULL).data or [NULL] * count
        stacked.append((name, _imputed_column(column, places, values)))
    numbers = RValue("double", np.repeat(np.arange(1.0, count + 1), is_imputed.shape[1]))
    return record(joined([(".imp", numbers), *stacked], Notes()), imputation=".imp")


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
        if value.inherits("data.frame"):
            return joined([*zip(value.attribute("names") or (), value.data, strict=True)], Notes())
        if value.inherits("POSIXlt"):
            fields = zip(value.attribute("names"), value.data, strict=True)
            parts = {name: field.data for name, field in fields}
            return moments_of_parts(parts, value.attribute("tzone"))
        if value.inherits("mids"):
            return _completed(value)
        if value.inherits("pycovtest_noted"):
            return _noted(value)
        items, names = [*map(to_python, value.data)], value.attribute("names")
        is_mapping = names and all(names) and len(set(names)) == len(names)
        return dict(zip(names, items, strict=True)) if is_mapping else items
    shape = value.attribute("dim")
    if shape is None or len(shape) == 1:
        return _vector(value)
    cells = _cells(value).reshape(shape.astype(int), order="F")
    found = _with_columns(cells, value.attribute("dimnames"))
    if value.inherits("Surv") and _is_right_censored(value) and isinstance(found, pd.DataFrame):
        if value.attribute(STRATA) is not None:
            found[STRATA] = _vector(value.attributes[STRATA])
        record(found, matrices={"Surv": [*found]}, survival=["Surv"])
    return found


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
