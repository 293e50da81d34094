"""The entries and drops of a path, with a statistic for each."""

from dataclasses import dataclass, replace

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.notes import Notes
from pycovtest.solvers.knots import ENTER, Knots

NO_ENTRY = "No variable enters the path: no usable column is correlated with the outcome."


@dataclass(frozen=True)
class Steps:
    """One entry or drop a row, in the order of the path."""

    path: Knots
    knot: Ints
    kind: Ints  # ENTER or DROP
    column: Ints
    statistic: Floats  # NaN on drops
    r_squared: Floats  # at the end of the step; the share of deviance explained, in a GLM

    def first(self, count: int | None) -> "Steps":
        """Return the first ``count`` rows."""
        columns = ("knot", "kind", "column", "statistic", "r_squared")
        return replace(self, **{name: getattr(self, name)[:count] for name in columns})


def steps_of(
    path: Knots, values: list[list[float]], r_squared: Floats, design: Design, notes: Notes
) -> Steps:
    """Lay a value for each event out in rows, and say what was unusual about the path."""
    knot, kind, column = np.array(list(path.events()), dtype=np.int64).reshape(-1, 3).T
    if not len(knot):
        notes.warn("no_entry", NO_ENTRY)
    if len(knot) > len(path.actions):
        for events in path.actions:
            tied = [j for what, j in events if what == ENTER]
            if len(tied) > 1:
                notes.add(
                    "tied_entries",
                    f"{design.quote(tied)} enter in an exact tie, listed in column order. All but "
                    "the last have a step of length 0, and so a statistic of 0: read them "
                    "together.",
                )
    if path.stop:
        notes.warn(
            "path_ends", f"{path.stop} Earlier steps stand; a test that needs a later fit is NaN."
        )
    flat = np.array([value for row in values for value in row], dtype=float)
    return Steps(path, knot, kind, column, flat, r_squared[knot + 1])
