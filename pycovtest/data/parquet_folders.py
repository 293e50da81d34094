"""A folder of Parquet files as one table."""

import json
import re
from pathlib import Path
from typing import Any

from pycovtest.data.unpack import start_of
from pycovtest.errors import InputError, listing
from pycovtest.optional import require

WHOLE_TYPES = ("bool", "int", "uint")
FRACTION_TYPES = ("halffloat", "float", "double", "decimal")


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


def open_folder(folder: Path) -> Any:
    """An Arrow data set, in which each column has a type that holds all its values."""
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
