"""The table in one of R's files: a frame, a matrix, or a matrix with its outcome beside it."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from pycovtest.data.conventions import note_declared
from pycovtest.data.files.options import one_of
from pycovtest.data.imputations import stack_of
from pycovtest.data.layout import layout_of, record
from pycovtest.data.r.files import read_value
from pycovtest.data.r.values import NUMERIC, RValue, declared_missing, joined, row_labels, to_python
from pycovtest.data.row_labels import check_labels
from pycovtest.errors import InputError, listing
from pycovtest.notes import Notes

ATOMIC = (*NUMERIC, "character")


def _elements(value: RValue) -> dict[str, RValue]:
    names = value.attribute("names") if value.kind == "list" else None
    return {name: item for name, item in zip(names or (), value.data, strict=False) if name}


def _shape(value: RValue) -> tuple[int, ...]:
    """Of a vector, a matrix or a frame; nothing for anything else."""
    if value.inherits("data.frame"):
        first = _shape(value.data[0]) if value.data else (0,)
        return first[0] if first else len(value.data[0].data), len(value.data)
    if value.inherits("POSIXlt") or value.inherits("vctrs_rcrd"):
        return (max(len(field.data) for field in value.data),)
    if value.kind not in ATOMIC and not value.inherits("dgCMatrix"):
        return ()
    sides = value.attribute("Dim" if value.kind == "S4" else "dim")
    return (len(value.data),) if sides is None else tuple(map(int, sides))


def _is_table(value: RValue) -> bool:
    return len(_shape(value)) == 2 and not value.inherits("Surv")


def _is_one_variable(value: RValue) -> bool:
    return value.inherits("Surv") or _shape(value)[1:] in ((), (1,))


def _is_named_table(value: RValue) -> bool:
    sides = value.attribute("dimnames") or value.attribute("Dimnames")
    return _is_table(value) and (value.kind == "list" or bool(sides and sides[1].kind != "NULL"))


def _candidates(objects: Mapping[str, RValue]) -> dict[str, RValue]:
    """What could be the table: the x of x and y, or what has column names, or what is left."""
    tables = {name: item for name, item in objects.items() if _is_table(item)}
    lists = {
        name: item
        for name, item in objects.items()
        if name not in tables and any(map(_is_table, _elements(item).values()))
    }
    if {*tables} <= {"x", "X", "y", "Y"} and (
        named_x := {name: tables[name] for name in tables if name in ("x", "X")}
    ):
        return named_x
    return {name: item for name, item in tables.items() if _is_named_table(item)} or tables | lists


def _parts_of(name: str, table: RValue) -> list[tuple[str, RValue]]:
    if table.inherits("data.frame"):
        return list(zip(table.attribute("names") or (), table.data, strict=True))
    return [(name, table)]


def _with_companions(name: str, objects: Mapping[str, RValue], notes: Notes) -> pd.DataFrame:
    """A table, and each vector or outcome beside it that has a value for each of its rows."""
    table = objects[name]
    parts, rows = _parts_of(name, table), _shape(table)[0]
    bare = [] if table.inherits("data.frame") else [name]
    own = joined(parts, found := Notes(quiet=True), bare)
    # A data frame is whole in itself, unless it is called x.
    lacks_outcome = bool(bare) or name in ("x", "X")
    beside = {
        other: item
        for other, item in objects.items()
        if other != name
        and other not in own.columns
        and _shape(item)[:1] == (rows,)
        and (other in ("y", "Y") or (lacks_outcome and _is_one_variable(item)))
    }
    for other in objects.keys() & {"y", "Y"} & {*own.columns} - {name}:
        if _shape(objects[other]) == (rows,):
            notes.warn(
                "name_taken",
                f"{other!r} is the column of {name!r}, and not the vector {other!r} beside it.",
            )
    for other, item in beside.items():
        ours, theirs = row_labels(table), row_labels(item)
        # Names such as those of fitted values say nothing of rows that are named otherwise.
        if ours is True or (ours and theirs and theirs is not True and {*ours} & {*theirs}):
            check_labels((name, other), ours, theirs, notes)
    everything = [*parts, *beside.items()]
    note_declared([key for key, item in everything if _has_declared(item)], notes)
    if not beside:
        notes.repeat(found)
        # With nothing beside it, the matrix is the table, and its name stands for nothing.
        return record(record(own, matrices=None) if bare else own, row_labels=row_labels(table))
    bare += [other for other, item in beside.items() if not _is_one_variable(item)]
    frame = joined(everything, notes, bare)
    notes.add("objects_joined", f"The table is {name!r}, with {listing(beside)} beside it.")
    aside = dict.fromkeys(frame.columns[own.shape[1] :], "beside")
    matrices = layout_of(frame).get("matrices", {})
    if table.inherits("data.frame"):
        matrices = matrices | {name: frame.columns[: own.shape[1]].tolist()}
    return record(frame, row_labels=row_labels(table), aside=aside, matrices=matrices)


def _has_declared(value: RValue) -> bool:
    return value.kind in ATOMIC and bool(declared_missing(value).any())


def _imputations(value: RValue, sheet: str | None, notes: Notes) -> pd.DataFrame | None:
    """The stacked sets of a ``mids`` object or a list of frames, or of a workspace's ``mids``."""
    objects = _elements(value)
    found = [key for key, item in objects.items() if item.inherits("mids")]
    if sheet in found or (
        sheet is None and len(found) == 1 and not any(map(_is_table, value.data))
    ):
        value = objects[sheet or found[0]]
    elif sheet is not None:
        return None
    if value.inherits("mids"):
        return to_python(value)
    is_list = value.kind == "list" and len(value.data) > 1 and all(map(str.isdigit, objects))
    if not is_list or not all(item.inherits("data.frame") for item in value.data):
        return None
    stack = stack_of(to_python(value), None, notes)
    assert stack is not None
    count, size = stack.order.rows.shape
    stack.table[".imp"] = np.repeat(np.arange(1, count + 1), size)
    return record(stack.table, imputation=".imp")


def read_r_table(file: Path, name: Path, sheet: str | None, notes: Notes) -> pd.DataFrame:
    """``sheet`` names an object of a workspace, or an element of a list."""
    value = read_value(file, name)[0]
    if (imputations := _imputations(value, sheet, notes)) is not None:
        return imputations
    if _is_table(value):
        if sheet is not None:
            raise InputError(
                f"{name} holds one table, so sheet= (--sheet) does not apply. Leave it out."
            )
        return _with_companions("V", {"V": value}, notes)
    objects = _elements(value)
    while True:
        found = _candidates(objects)
        if sheet in objects and (
            _is_table(objects[sheet]) or _candidates(_elements(objects[sheet]))
        ):
            chosen, sheet = sheet, None
        elif len(found) == 1 and not any(map(_is_table, found.values())):
            (chosen,) = found
        elif not found:
            raise InputError(f"{name} holds no data frame and no matrix. Save one in it.")
        else:
            chosen = one_of({key: key for key in found}, sheet, "table")
        if _is_table(objects[chosen]):
            return _with_companions(chosen, objects, notes)
        objects = _elements(objects[chosen])
