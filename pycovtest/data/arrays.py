"""Whatever holds a table or a column, as a pandas frame or a NumPy array."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats
from pycovtest.data.layout import is_survival, layout_of, record
from pycovtest.data.limits import MAX_SPARSE_CELLS, check_memory
from pycovtest.data.parquet import Parquet, is_parquet, reading
from pycovtest.data.r.embedded import data_from_r, row_labels_from_r
from pycovtest.data.r.values import R_INTEGER_NA
from pycovtest.data.row_labels import check_labels, labels_of, row_name, warn_of_order
from pycovtest.data.text import disguised
from pycovtest.data.whole_numbers import LONG, exact_column
from pycovtest.errors import InputError, listing
from pycovtest.notes import Note, Notes
from pycovtest.optional import library_of


def _from_polars(column: Any) -> pd.Series:
    if column.dtype.is_integer() and (column.cast(float).abs() >= LONG).any():
        return pd.Series(exact_column(column.to_list()), name=column.name)
    if column.dtype.is_numeric():
        return pd.Series(column.cast(float).to_numpy(), name=column.name)
    if str(column.dtype).startswith("Enum"):
        levels = column.dtype.categories.to_list()
        return pd.Series(pd.Categorical(column.to_list(), levels), name=column.name)
    kind = "boolean" if str(column.dtype) == "Boolean" else object
    return pd.Series(column.to_list(), name=column.name, dtype=kind)


def is_from_r(value: Any) -> bool:
    """Whether a value is one of R's own objects, held by rpy2."""
    return hasattr(type(value), "typeof") and library_of(value) == "rpy2"


def _from_r(value: Any) -> Any:
    return data_from_r(value) if is_from_r(value) else value


def _without_r_na(values: Any) -> Any:
    """A list from reticulate has R's integer NA as a number, also beside text or in its rows."""
    if not isinstance(values, list | tuple):
        return values
    if values and isinstance(values[0], list | tuple):
        return [*map(_without_r_na, values)]
    return [
        np.nan if isinstance(v, int | float | np.number) and v == R_INTEGER_NA else v
        for v in values
    ]


def _from_mapping(value: Mapping[Any, Any]) -> pd.DataFrame:
    """A matrix among the columns, as in R's ``list(x =, y =)``, is spread out under R's names."""
    _check_indexes({str(key): column for key, column in value.items()})
    columns: dict[Any, Any] = {}
    matrices, survival = {}, []
    for key, column in value.items():
        if len(getattr(column, "shape", ())) != 2:
            own = {key: _without_r_na(column)}
        else:
            table = pd.DataFrame(column)
            is_named = not isinstance(table.columns, pd.RangeIndex)
            parts = enumerate(table.items(), 1)
            own = {f"{key}{name if is_named else k}": part.array for k, (name, part) in parts}
            own = {key: own.popitem()[1]} if len(own) == 1 else own
            matrices[str(key)] = [*own] if len(own) > 1 else []
            survival += [str(key)] * is_survival(column)
        if repeated := own.keys() & columns.keys():
            raise InputError(f"Column names must differ, but {listing(repeated)} repeat.")
        columns |= own
    try:
        return record(pd.DataFrame(columns), matrices=matrices, survival=survival)
    except ValueError as error:
        raise InputError(f"The columns do not form a table: {error}.") from error


def as_frame(value: Any) -> pd.DataFrame | None:
    """A table with named columns as a pandas frame, or None for anything else."""
    if type(value) is np.ndarray and not value.dtype.names:
        return None
    value = _from_r(value)
    if isinstance(value, pd.DataFrame):
        return value
    if isinstance(value, pd.Series):
        return value.to_frame("V1" if value.name is None else value.name)
    if library_of(value) == "polars":
        value = value.collect() if hasattr(value, "collect") else value
        columns = value.get_columns() if hasattr(value, "get_columns") else [value]
        return pd.DataFrame({column.name: _from_polars(column) for column in columns})
    if library_of(value) == "pyarrow" and hasattr(value, "column_names"):
        return value.to_pandas()
    if isinstance(value, np.ndarray) and value.dtype.names:
        return pd.DataFrame(value)
    if isinstance(value, Mapping):
        return _from_mapping(value)
    return None


def as_array(value: Any, name: str) -> Any:
    """A dense NumPy array, with masked cells and R's integer NA as NaN."""
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value
    value = _from_r(value)
    if library_of(value) == "scipy" and hasattr(value, "toarray"):
        cells = value.shape[0] * value.shape[-1]
        if cells > MAX_SPARSE_CELLS:
            raise InputError(
                f"{name} is a sparse matrix of {cells:,} cells. Centring makes it dense, so the "
                f"limit is {MAX_SPARSE_CELLS:,}. Screen out columns first, or pass "
                f"{name}.toarray() if {16e-9 * cells:,.0f} GB of memory is free."
            )
        check_memory(2 * cells, f"A dense copy of the sparse matrix {name}")
        return value.toarray()
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.filled(value.astype(float if value.dtype.kind in "biuf" else object), np.nan)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"The rows of {name} differ in length. Pass a rectangle.") from error
    is_list = isinstance(value, list | tuple)
    if array.dtype.kind in "USO" and not isinstance(value, np.ndarray):
        # NumPy would turn the numbers and the NaN of a mixed list into text.
        array = np.array(_without_r_na(value), dtype=object)
    may_be_from_r = array.dtype == np.int32 or (is_list and array.dtype.kind in "if")
    if may_be_from_r and (array == R_INTEGER_NA).any():
        return np.where(array == R_INTEGER_NA, np.nan, array)
    if array.dtype.kind in "cmM":
        raise InputError(f"{name} holds {array.dtype} values. Convert them to real numbers.")
    return array


def as_series(value: Any, name: str) -> pd.Series:
    """One column, of any type. A matrix with a single column counts."""
    if isinstance(value, pd.Series):
        return value
    if value is None:
        raise InputError(f"{name} is missing. Pass one value for each row of x.")
    value = _from_r(value)
    if isinstance(value, pd.Categorical | pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(value)
    frame = as_frame(value)
    if frame is not None and frame.shape[1] == 1:
        return frame.iloc[:, 0]
    array = as_array(value if frame is None else frame, name)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise InputError(f"{name} must be one column of values, but has shape {array.shape}.")
    return pd.Series(array, copy=False)


def is_number_type(column: pd.Series) -> bool:
    """Whether a column holds real numbers or booleans, perhaps as Python objects."""
    if column.dtype == object:
        kind = pd.api.types.infer_dtype(column, skipna=True)
        return kind in ("floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty")
    return column.dtype.kind in "biuf" and not isinstance(column.dtype, pd.CategoricalDtype)


def to_floats(column: pd.Series) -> Floats:
    """A column of a number type as doubles, with NaN for every kind of missing value."""
    if column.dtype == np.float64:
        return column.to_numpy()
    if column.dtype == object:
        column = column.where(column.notna(), np.nan)
    values = column.to_numpy(dtype=float, na_value=np.nan)
    return np.where(values == R_INTEGER_NA, np.nan, values) if column.dtype == np.int32 else values


def as_vector(value: Any, name: str, n: int | None = None) -> Floats:
    """A new vector of finite numbers."""
    if type(value) is np.ndarray and value.dtype == np.float64 and value.ndim == 1:
        values, labels = value.copy(), None
    else:
        column = as_series(value, name)
        if not is_number_type(column):
            present = column.dropna()
            if cause := disguised(present.astype(str).unique()):
                raise InputError(f"{name} holds {cause}")
            words = present[pd.to_numeric(present.astype(str), errors="coerce").isna()]
            example = (words if len(words) else present).iloc[0] if len(present) else None
            raise InputError(
                f"{name} must hold numbers, but holds {str(example)!r}. Correct it, or for an "
                'outcome with two labels pass family="binomial".'
            )
        values, labels = np.array(to_floats(column)), column.index
    check_length(name, len(values), n)
    bad = np.flatnonzero(~np.isfinite(values))
    if len(bad):
        raise not_finite(name, values[bad[0]], int(bad[0]), labels, len(bad))
    return values


def check_length(name: str, length: int, n: int | None) -> None:
    """Refuse a column that does not have one value for each row of x."""
    if n is not None and length != n:
        raise InputError(
            f"{name} has {length:,} values but x has {n:,} rows. Pass one value for each row."
        )


def not_finite(where: str, value: float, row: int, labels: Any, count: int) -> InputError:
    """The error for a missing or infinite value."""
    place = row_name(row, labels)
    others = f", and {count - 1:,} more values are not finite" if count > 1 else ""
    if np.isnan(value):
        return InputError(
            f"{where} has a missing value (NA) in {place}{others}. Remove or impute those rows, "
            "or use a formula with data=, which drops them and says so."
        )
    return InputError(f"{where} is infinite in {place}{others}. Correct or remove those rows.")


def deletion_note(count: int, columns: Iterable[Any] = (), total: int | None = None) -> Note:
    """R's words for rows that were dropped, with the columns that were to blame.

    Give the ``total`` number of rows where imputing them is a remedy.
    """
    where = f" (in {named})" if (named := listing(columns)) else ""
    text = f"{count:,} observation{'' if count == 1 else 's'} deleted due to missingness{where}."
    if total is not None and 10 * count > total:
        text += " That is over a tenth of the rows. To keep them, pass several imputations as data."
    return Note("rows_dropped", text, dropped=int(count))


def _check_indexes(objects: Mapping[str, Any]) -> None:
    indexed = [(k, v.index) for k, v in objects.items() if isinstance(v, pd.Series | pd.DataFrame)]
    for name, index in indexed[1:]:
        first, reference = indexed[0]
        if len(index) == len(reference) and not index.equals(reference):
            raise InputError(
                f"The indexes of {first} and {name} disagree, so their rows may not belong "
                f"together. Align them ({name}.loc[{first}.index]), or pass {name}.to_numpy() to "
                "pair rows by position."
            )


def check_same_rows(**objects: Any) -> None:
    """Refuse to pair tables by position when their row labels disagree.

    The labels are pandas' indexes, those of the files that frames were read from, those in a
    Parquet file, or R's row names.
    """
    labelled = {k: v for k, v in objects.items() if v is not None and type(v) is not np.ndarray}
    if len(labelled) < 2:
        return
    _check_indexes(labelled)
    (first, table), *others = labelled.items()
    is_pandas = isinstance(table, pd.Series | pd.DataFrame)
    for name, value in others if is_pandas or is_from_r(table) else ():
        if is_from_r(value) and not is_pandas:
            warn_of_order((first, name), row_labels_from_r(table), row_labels_from_r(value))
        elif is_pandas and isinstance(value, pd.Series | pd.DataFrame):
            ours, theirs = (layout_of(side).get("row_labels") for side in (table, value))
            if ours and theirs and ours is not theirs and len(table) == len(value):
                check_labels((first, name), labels_of(table), labels_of(value), Notes())
        elif is_pandas and name == "y" and is_parquet(value):
            with reading(path := Path(value).expanduser()):
                file = Parquet(path)
                if file.rows == len(table):
                    check_labels((first, str(value)), labels_of(table), file.row_labels(), Notes())
