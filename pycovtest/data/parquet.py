"""Parquet files and folders, a few columns at a time."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.data.conventions import PLINK_IDENTIFIERS, ROW_NAMES, is_plink
from pycovtest.data.limits import check_memory
from pycovtest.data.row_labels import RowLabels, as_labels, labels_of_index
from pycovtest.data.unpack import start_of
from pycovtest.data.whole_numbers import LONG, exact_column
from pycovtest.errors import InputError, PycovtestError, listing
from pycovtest.optional import require

SUFFIXES = (".parquet", ".pq")
WHOLE_TYPES = ("bool", "int", "uint")
FRACTION_TYPES = ("halffloat", "float", "double", "decimal")
PARTITIONED = (
    "The folder is partitioned, so its rows come grouped, and not in the order of writing."
)


def is_parquet(path: Any) -> bool:
    """Whether a value is the path of a Parquet file, by its name, or of a folder."""
    if not isinstance(path, str | os.PathLike):
        return False
    file = Path(path).expanduser()
    return file.is_dir() or (file.suffix.lower() in SUFFIXES and file.is_file())


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """pyarrow raises many kinds of error on a damaged file."""
    try:
        yield
    except (PycovtestError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"Cannot read {path} as Parquet: {error}. Save it again.") from error


def _parts(folder: Path) -> list[str]:
    """A folder's files in the order of their numbers, since part.10 must follow part.9."""

    def is_data(file: Path) -> bool:
        return file.is_file() and not any(
            part.startswith((".", "_")) for part in file.relative_to(folder).parts
        )

    def numbers_by_value(name: str) -> list[Any]:
        return [int(run) if k % 2 else run for k, run in enumerate(re.split("([0-9]+)", name))]

    files = [file for file in folder.rglob("*") if is_data(file)]
    if not files or not all(start_of(file, 4) == b"PAR1" for file in files):
        raise InputError(f"{folder} is a folder, and not one of Parquet files only. Name a file.")
    return sorted(map(str, files), key=numbers_by_value)


def _leaves(kind: Any) -> int:
    """How many of Parquet's own columns a field takes: a nested one has several."""
    kind = getattr(kind, "storage_type", kind)
    return sum(_leaves(kind.field(k).type) for k in range(kind.num_fields)) or 1


class Parquet:
    """An open file, or a folder of them. Opening one of very many columns is slow."""

    def __init__(self, path: Path) -> None:
        parquet = require("pyarrow.parquet", "files", "Reading Parquet")
        self._file = self._folder = None
        if path.is_dir():
            self._folder = _open_folder(path)
            schema, self.rows = self._folder.schema, self._folder.count_rows()
        else:
            self._file = parquet.ParquetFile(path)
            schema, self.rows = self._file.schema_arrow, self._file.metadata.num_rows
        self._fields = schema.names
        self._firsts = np.cumsum([0, *map(_leaves, schema.types)]).tolist()
        self._place = {name: k for k, name in enumerate(self._fields)}
        self._index = (schema.pandas_metadata or {}).get("index_columns", [])
        self.index_names = [k for k in self._index if isinstance(k, str) and k in self._place]
        self.is_partitioned = path.is_dir() and any(path.glob("*=*/"))
        self.names: list[str] = [name for name in self._fields if name not in self._index]

    def columns(self, names: Sequence[str]) -> Any:
        """An Arrow table."""
        if self._folder is not None:
            return self._folder.to_table(columns=list(names))
        assert self._file is not None
        places = (self._place[name] for name in names)
        leaves = [leaf for k in places for leaf in range(*self._firsts[k : k + 2])]
        return self._file.reader.read_all(column_indices=leaves)

    def frame(self) -> pd.DataFrame:
        """Every column but the index, with the types that pandas stored."""
        check_memory(2 * self.rows * len(self._fields), "Reading the Parquet data")
        table = self._file.read() if self._file is not None else self.columns(self._fields)
        frame = table.to_pandas().reset_index(drop=True)
        # With a null, integers become doubles.
        for name, column in zip(self._fields, table.columns, strict=True):
            is_rounded = column.null_count and str(column.type) in ("int64", "uint64")
            if is_rounded and name in frame and (frame[name].abs() >= LONG).any():
                frame[name] = exact_column(column.to_pylist())
        return frame

    def identifiers(self) -> list[str]:
        """The columns that hold row names, or PLINK's identifiers."""
        known = ROW_NAMES | PLINK_IDENTIFIERS if is_plink(self._place) else ROW_NAMES
        return [name for name in self.names if name in known]

    def row_labels(self) -> RowLabels:
        """From a column of row names, or from the index that pandas stored."""
        stored = self.index_names
        names = [n for n in self.identifiers() if n in ROW_NAMES or n.endswith("IID")][:1] or stored
        if names:
            table = self.columns(names).to_pandas(ignore_metadata=True)
            index = table.set_index(names).index
            return labels_of_index(index) if names == stored else as_labels(index.tolist())
        if self._index and self._file is not None:
            (span,) = self._index
            return labels_of_index(pd.RangeIndex(span["start"], span["stop"], span["step"]))
        return None


def _open_folder(folder: Path) -> Any:
    dataset = require("pyarrow.dataset", "files", "Reading Parquet")
    found = dataset.dataset(
        _parts(folder),
        format="parquet",
        partitioning=dataset.HivePartitioning.discover(infer_dictionary=True),
        partition_base_dir=str(folder),
    )
    # pyarrow takes the columns and the types of the first file, and would cast the others to them.
    schemas = [part.physical_schema for part in found.get_fragments()]
    if len({frozenset(schema.names) for schema in schemas}) > 1:
        raise InputError(f"The files in {folder} have different columns. Name one file.")
    if all(schema.equals(schemas[0]) for schema in schemas):
        return found
    return dataset.FileSystemDataset(
        list(found.get_fragments()),
        _widened(found.schema, schemas, folder),
        found.format,
        found.filesystem,
    )


def _common_type(kinds: list[Any]) -> Any:
    """An Arrow type that holds the values of each of these, or None."""
    arrow = require("pyarrow", "files", "Reading Parquet")
    kinds = [kind for kind in kinds if not arrow.types.is_null(kind)]
    if len(set(kinds)) == 1:
        return kinds[0]
    if not all(map(arrow.types.is_dictionary, kinds)):
        kinds = [k.value_type if arrow.types.is_dictionary(k) else k for k in kinds]
    names = [str(kind) for kind in kinds]
    if all(name.startswith(WHOLE_TYPES) for name in names):
        is_unsigned = "uint64" in names and not any(name.startswith("int") for name in names)
        return arrow.uint64() if is_unsigned else arrow.int64()
    if all(name.startswith(WHOLE_TYPES + FRACTION_TYPES) for name in names):
        return arrow.float64()
    try:
        schemas = [arrow.schema([("column", kind)]) for kind in kinds]
        return arrow.unify_schemas(schemas, promote_options="permissive").types[0]
    except arrow.ArrowException:
        return None


def _widened(first: Any, schemas: list[Any], folder: Path) -> Any:
    """The first file's schema, with a wider type for each column in which the files differ."""
    widened = first
    changed = set()
    for name in schemas[0].names:
        kinds = list(dict.fromkeys(schema.field(name).type for schema in schemas))
        if len(kinds) == 1:
            continue
        if (common := _common_type(kinds)) is None:
            raise InputError(
                f"The files in {folder} store the column {name!r} as {listing(kinds)}, which no "
                "one type holds. Save them with one type, or name one file."
            )
        place = widened.get_field_index(name)
        widened = widened.set(place, widened.field(place).with_type(common).with_nullable(True))
        changed.add(name)
    if (stored := first.pandas_metadata) is None:
        return widened
    # pandas would cast those columns back to the types that it stored with the first file.
    for column in stored["columns"]:
        if column["field_name"] in changed:
            column.update(pandas_type="object", numpy_type="object", metadata=None)
    return widened.with_metadata({"pandas": json.dumps(stored)})
