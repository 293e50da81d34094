"""Many outcomes, read a block of columns at a time."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.arrays import as_array, as_frame, is_from_r, is_number_type, to_floats
from pycovtest.data.conventions import is_plink, not_predictors, with_marks_missing
from pycovtest.data.layout import is_survival, matrices_of
from pycovtest.data.outcomes import are_trials
from pycovtest.data.parquet import PARTITIONED, SUFFIXES, Parquet, is_parquet, reading
from pycovtest.data.predictors import check_unique
from pycovtest.data.r.embedded import data_from_r
from pycovtest.errors import InputError, listing
from pycovtest.families.base import Family
from pycovtest.notes import Notes
from pycovtest.optional import library_of

# (n, k) numbers, or a frame if some columns hold something else.
Block: TypeAlias = Floats | pd.DataFrame
NUMBER_TYPES = ("double", "float", "halffloat", "int", "uint")


@dataclass(frozen=True)
class Outcomes:
    """Columns of outcomes, and how to read some of them.

    ``part`` returns a function that gives a block. For a file, that function can be sent to
    another process, which then reads the block itself.
    """

    rows: int
    names: pd.Index
    part: Callable[[slice], Callable[[], Block]]
    dask_array: Any = None
    is_mapped: bool = False  # whether it is such a file


def numbered(count: int) -> pd.Index:
    """Names for outcomes that have none."""
    return pd.Index([f"Y{k + 1}" for k in range(count)])


def as_block(values: Any) -> Block:
    """Doubles if every column holds numbers."""
    if not isinstance(values, pd.DataFrame):
        array = as_array(values, "y")
        return (
            array.astype(float, copy=False) if array.dtype.kind in "biuf" else pd.DataFrame(array)
        )
    if all(kind == np.float64 for kind in set(values.dtypes)):
        return values.to_numpy()
    columns = [values.iloc[:, k] for k in range(values.shape[1])]
    return (
        np.column_stack([*map(to_floats, columns)]) if all(map(is_number_type, columns)) else values
    )


def _read_mapped(layout: dict[str, Any], columns: slice) -> Block:
    # A map of its own for each block, so that pages that were read leave the process with it.
    mapped = np.memmap(mode="r", **layout)
    if mapped.flags.f_contiguous:
        return as_block(np.array(mapped[:, columns]))
    # In a row-major file a block is a short run of each row, and mapping would touch far more.
    (rows, count), size = mapped.shape, mapped.itemsize
    block = np.empty((rows, columns.stop - columns.start), dtype=mapped.dtype)
    with open(layout["filename"], "rb", buffering=0) as file:
        for i in range(rows):
            file.seek(layout["offset"] + size * (i * count + columns.start))
            file.readinto(block[i].data)
    return as_block(block)


def _mapped(array: "np.memmap[Any, Any]") -> Outcomes | None:
    """A reader that goes to the file, if the array is the whole of a map and shows its content."""
    base: Any = array
    while isinstance(base.base, np.memmap):
        base = base.base
    whole = array.size == base.size and array.ctypes.data == base.ctypes.data
    if (
        not whole
        or not array.flags.forc
        or array.mode == "c"
        or not os.path.exists(array.filename or "")
    ):
        return None
    if array.mode != "r":
        array.flush()
    order = "F" if array.flags.f_contiguous else "C"
    layout = {"filename": os.fspath(array.filename or ""), "offset": array.offset, "order": order}
    layout |= {"dtype": array.dtype, "shape": array.shape}
    return Outcomes(
        len(array),
        numbered(array.shape[1]),
        lambda s: partial(_read_mapped, layout, s),
        is_mapped=True,
    )


def _arrow_block(table: Any) -> Block:
    if all(str(kind).startswith(NUMBER_TYPES) for kind in set(table.schema.types)):
        return np.array([c.to_numpy(zero_copy_only=False) for c in table.columns], dtype=float).T
    # Only this conversion keeps the nulls of a category, and the order of its levels.
    return table.to_pandas(ignore_metadata=True)


def _set_aside(names: Sequence[Any]) -> None:
    if names:
        Notes().warn("identifiers", f"Identifiers are not tested as outcomes: {listing(names)}.")


def _parquet(path: Path) -> Outcomes:
    with reading(path):
        file = Parquet(path)
    if file.is_partitioned:
        Notes().warn("partitioned", f"{PARTITIONED} They are paired with those of x by position.")
    if is_plink(file.names):
        # Its marks of missing values are found in the whole table.
        return _of_frame(file.frame())
    _set_aside(aside := file.identifiers())
    names = [name for name in file.names if name not in aside]
    check_unique(names, "Outcome names")
    if not names:
        raise InputError(f"{path} holds no outcome. Check the path.")

    def part(columns: slice) -> Callable[[], Block]:
        # Opening a file of very many columns is slow, so it is opened once, and read here.
        with reading(path):
            return partial(as_block, _arrow_block(file.columns(names[columns])))

    return Outcomes(file.rows, pd.Index(names), part)


def _of_frame(frame: pd.DataFrame) -> Outcomes:
    check_unique(frame.columns.map(str).tolist(), "Outcome names")
    aside = [name for name, why in not_predictors(frame).items() if why != "beside"]
    _set_aside(aside)
    frame = with_marks_missing(frame, notes := Notes())
    for note in notes:
        Notes().warn(note.code, note)
    frame = frame.drop(columns=aside) if aside else frame
    if not frame.shape[1]:
        raise InputError("y holds no outcome. Give it a column for each.")
    names = frame.columns.map(str)
    return Outcomes(len(frame), names, lambda s: partial(as_block, frame.iloc[:, s]))


def is_path(y: Any) -> bool:
    """Whether y names a file of outcomes, or a folder of Parquet files."""
    if isinstance(y, str):
        return y.lower().endswith((".npy", *SUFFIXES)) or is_parquet(y)
    return isinstance(y, os.PathLike)


def open_outcomes(y: Any) -> Outcomes:
    """From a matrix, a frame, a memory map, a Dask array, or a .npy or Parquet file."""
    if is_path(y):
        path = Path(y).expanduser()
        if is_parquet(path):
            return _parquet(path)
        if not path.is_file():
            raise InputError(f"There is no file of outcomes at {y}. Check the path.")
        try:
            y = np.load(path, mmap_mode="r")
        except (ValueError, OSError, EOFError) as error:
            raise InputError(
                f"Cannot read outcomes from {y} as .npy or Parquet: {error}"
            ) from error
    y = data_from_r(y) if is_from_r(y) else y
    if (frame := as_frame(y)) is not None:
        return _of_frame(frame)
    y = y if hasattr(y, "shape") else as_array(y, "y")
    if len(y.shape) != 2 or not y.shape[1]:
        raise InputError(f"Many outcomes need a column for each, but y has shape {y.shape}.")
    if isinstance(y, np.memmap) and (found := _mapped(y)):
        return found
    y = y.tocsc() if library_of(y) == "scipy" else y
    lazy = y if library_of(y) == "dask" else None
    return Outcomes(y.shape[0], numbered(y.shape[1]), lambda s: partial(as_block, y[:, s]), lazy)


def _adjusted(values: Any, rows: Ints | None, offset: Floats | None) -> Any:
    is_frame = isinstance(values, pd.DataFrame)
    if rows is not None:
        values = values.iloc[rows] if is_frame else values[rows]
    if offset is None:
        return values
    if not is_frame:
        return values - offset[:, None]
    return values.apply(lambda y: to_floats(y) - offset if is_number_type(y) else y)


def _read_adjusted(read: Callable[[], Block], rows: Ints | None, offset: Floats | None) -> Block:
    return _adjusted(read(), rows, offset)


def on_rows(outcomes: Outcomes, rows: Ints | None, offset: Floats | None = None) -> Outcomes:
    """The outcomes on some ``rows``, which may repeat, less an offset on those rows."""
    if rows is None and offset is None:
        return outcomes
    lazy = outcomes.dask_array
    return replace(
        outcomes,
        rows=outcomes.rows if rows is None else len(rows),
        part=lambda columns: partial(_read_adjusted, outcomes.part(columns), rows, offset),
        dask_array=None if lazy is None else _adjusted(lazy, rows, offset),
    )


def _has_column(x: Any, name: str) -> bool:
    frame = as_frame(x)
    return frame is not None and (name in frame.columns or name in matrices_of(frame))


def is_many(x: Any, y: Any, family: Family, status: Any) -> bool:
    """Whether y holds several outcomes."""
    if isinstance(x, str) or y is None:
        return False
    if is_path(y):
        return not (isinstance(y, str) and _has_column(x, y))
    if isinstance(y, Mapping):
        return len(y) > 1
    y = data_from_r(y) if is_from_r(y) else y
    if is_survival(y):
        return False
    nested = isinstance(y, list | tuple) and len(y) and isinstance(y[0], list | tuple | np.ndarray)
    shape: tuple[int, ...] = (len(y), len(y[0])) if nested else getattr(y, "shape", ())
    is_time_and_status = shape[1:] in ((2,), (3,)) and status is None and family.is_survival
    return len(shape) == 2 and shape[1] > 1 and not (is_time_and_status or are_trials(y, family))
