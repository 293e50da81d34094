"""Parquet files and folders, a few columns at a time."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.data.conventions import PLINK_IDENTIFIERS, ROW_NAMES, is_plink
from pycovtest.data.limits import check_memory
from pycovtest.data.parquet_folders import open_folder
from pycovtest.data.row_labels import RowLabels, as_labels, labels_of_index
from pycovtest.data.whole_numbers import LONG, exact_column
from pycovtest.errors import InputError, PycovtestError
from pycovtest.optional import require

SUFFIXES = (".parquet", ".pq")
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
            self._folder = open_folder(path)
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
