"""Outcomes that are missing in every row of a factor's reference level.

On the rows that are left, the factor's columns compare its other levels with each other. A row of
the table would keep its name and mean something else, so its test is not defined.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pycovtest.arraytypes import Mask
from pycovtest.data.design import Design
from pycovtest.notes import Note

# These describe the step of a path, and not its variable.
STEP_COLUMNS = ("lambda", "r_squared")


@dataclass(frozen=True)
class Reference:
    """The reference level of a factor that is tested."""

    factor: str
    level: str | None  # if its name is known
    rows: Mask
    contrasts: frozenset[str]  # the names of the factor's columns

    @property
    def note(self) -> Note:
        """What is said of an outcome that has none of its rows."""
        level = "" if self.level is None else f" {self.level!r}"
        return Note(
            "reference_missing",
            f"The outcome is missing throughout the reference level{level} of {self.factor!r}, so "
            "the contrasts with it are NaN. To compare the other levels, choose another reference, "
            "or test the outcome alone with a formula.",
            is_warning=True,
        )


def references_of(design: Design) -> list[Reference]:
    """Those of the terms that are coded as several dummies. One dummy would become constant."""
    found = []
    for term, columns in design.coding.terms.items():
        if len(columns) < 2 or np.isin(columns, design.fixed).all():
            continue
        dummies = design.x[:, columns]
        ones = dummies.sum(axis=1)
        if np.isin(dummies, (0, 1)).all() and ones.max() == 1 and ones.min() == 0:
            level = design.coding.levels.get(term, (None,))[0]
            contrasts = frozenset(design.names[j] for j in columns)
            found.append(Reference(term, level, ones == 0, contrasts))
    return found


def blank_rows(columns: dict[str, Any], rows: Mask) -> None:
    """Make the statistics of some rows of a table NaN."""
    for name, values in columns.items():
        if values.dtype.kind == "f" and name not in STEP_COLUMNS:
            columns[name] = np.where(rows, np.nan, values)
