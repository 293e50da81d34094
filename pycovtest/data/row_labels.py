"""Row labels: how a message names a row, and whether two tables agree on their rows."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from pycovtest.data.layout import layout_of
from pycovtest.errors import InputError
from pycovtest.notes import Notes
from pycovtest.r_names import label

# True if the source numbers its rows of its own accord, and None if it says nothing of them.
RowLabels: TypeAlias = Sequence[str] | Literal[True] | None
Table = TypeVar("Table", pd.DataFrame, pd.Series)

# The name of an index that holds each row's position in the data as the caller gave them.
POSITIONS = "given position"


def with_positions(table: Table) -> Table:
    """The same data. If they have no labels, each row keeps its position when others are cut."""
    if labels_of_index(table.index) is not True:
        return table
    table = table.copy(deep=False)
    table.index = pd.RangeIndex(len(table), name=POSITIONS)
    return table


def row_name(row: int, index: pd.Index | None) -> str:
    """What a message calls a row, which is at this place among the rows of ``index``.

    The R package looks for both forms, to put R's name for the row in their place.
    """
    if index is None:
        return f"row {row} (counting from 0)"
    if index.name == POSITIONS or labels_of_index(index) is True:
        return f"row {index[row]} (counting from 0)"
    return f"the row labelled {str(index[row])!r}"


def as_labels(values: Iterable[Any]) -> tuple[str, ...]:
    """As text, so that 7, 7.0 and "7" are one label."""
    return tuple(value if type(value) is str else label(value) for value in values)


def labels_of_index(index: pd.Index) -> RowLabels:
    """pandas' own numbering is no label."""
    return True if index.equals(pd.RangeIndex(len(index))) else as_labels(index.tolist())


def labels_of(table: pd.DataFrame | pd.Series) -> RowLabels:
    """Those of the file that a table was read from, or else its index."""
    stored, index = layout_of(table).get("row_labels"), table.index
    if stored and stored is not True and len(stored) == len(index) and index.dtype.kind == "i":
        places = index.to_numpy()
        if np.array_equal(np.sort(places), np.arange(len(index))):
            return [stored[k] for k in places.tolist()]
    return labels_of_index(index)


def _numbering(labels: Sequence[str]) -> bool | None:
    """Whether labels that number the rows from 0 or 1 are in order; None if they are other ones."""
    first = int("0" not in labels)
    numbers = [*map(str, range(first, first + len(labels)))]
    return list(labels) == numbers if set(labels) == set(numbers) else None


def check_labels(names: tuple[str, str], first: RowLabels, second: RowLabels, notes: Notes) -> None:
    """Refuse two tables of one length whose labels show that their rows do not belong together."""
    given = {k: v for k, v in enumerate((first, second)) if v is not None and v is not True}
    if len(given) == 2:
        ours, theirs = given.values()
        if len(ours) != len(theirs) or (_numbering(ours) and _numbering(theirs)):
            return
        for row, (one, other) in enumerate(zip(ours, theirs, strict=True), 1):
            if one != other:
                raise InputError(
                    f"The row names of {names[1]} are not those of {names[0]}, in their order: "
                    f"row {row:,} is {other!r}, against {one!r}. Sort both alike, or save one "
                    "without row names to pair them by position."
                )
    for k, labels in given.items() if len(given) == 1 else ():
        if _numbering(labels) is False:
            problem = f"The row names of {names[k]} are row numbers out of order"
            if first is True or second is True:
                raise InputError(
                    f"{problem}, unlike those of {names[1 - k]}. Sort both alike, or save it "
                    "without row names to pair them by position."
                )
            notes.warn(
                "row_order",
                f"{problem}, and there are none in {names[1 - k]}. Rows are paired by position: "
                "make sure that both are sorted alike.",
            )


def warn_of_order(names: tuple[str, str], first: RowLabels, second: RowLabels) -> None:
    """For R's objects, which R itself pairs by position: warn if a label has two places."""
    if first is None or second is None:
        return
    if first is True or second is True:
        other = second if first is True else first
        moved = other is not True and _numbering(other) is False
    else:
        known = set(first)
        moved = len(first) == len(second) == len(known) == len(set(second)) and any(
            one != other and other in known for one, other in zip(first, second, strict=True)
        )
    if moved:
        Notes().warn(
            "row_order",
            f"{names[0]} and {names[1]} have row names in different orders, and are paired by "
            "position. Sort both alike, or remove the names.",
        )
