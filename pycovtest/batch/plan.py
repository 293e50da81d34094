"""What a test must do to run on many outcomes, a block at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Ints, Mask
from pycovtest.batch.references import Reference, blank_rows, references_of
from pycovtest.data.design import Design
from pycovtest.data.imputed_design import with_each_outcome
from pycovtest.data.many import Block
from pycovtest.errors import InputError, PycovtestError
from pycovtest.notes import Note, Notes, with_code

# An outcome needs this many complete rows beyond the columns that are adjusted for.
LEAST_ROWS = 3


@dataclass
class Answers:
    """For a block. Outcomes, and the ``variable`` column, are given by position."""

    parts: list[dict[str, Any]] = field(default_factory=list)
    failed: dict[int, str] = field(default_factory=dict)
    notes: dict[Note, list[int]] = field(default_factory=dict)

    def note(self, outcome: int, notes: list[Note]) -> None:
        """Record what was said of one outcome."""
        for note in notes:
            self.notes.setdefault(note, []).append(outcome)


class Plan(ABC):
    """A test, with what depends on x alone already computed."""

    title: str
    family_by: str  # the column whose values each form a family for the correction
    is_pooled = False  # whether all the tests are one family, and that column only groups a summary
    block_size = 16

    def __init__(self, design: Design, notes: Notes) -> None:
        self.design = design
        self.known = notes

    @property
    def labels(self) -> tuple[str, ...]:
        """What the positions in the ``variable`` column stand for."""
        return self.design.names

    @cached_property
    def references(self) -> list[Reference]:
        """The reference levels of the factors that are tested."""
        return references_of(self.design)

    @abstractmethod
    def one(self, design: Design, notes: Notes) -> dict[str, Any]:
        """The columns of the table for one outcome, perhaps on fewer rows than the plan's."""

    def together(self, values: Any, answers: Answers) -> Ints:
        """Answer for as many outcomes as can be done at once, and return the others."""
        return np.arange(values.shape[1])

    def suits_threads(self, first: Callable[[], Block]) -> bool:
        """Whether blocks like the first spend their time in compiled code."""
        return False

    def review(self, table: pd.DataFrame, notes: Notes, remarks: dict[Note, list[str]]) -> None:
        """Say what a reader of the finished table must know, and of which outcomes."""
        if (table["n"] < self.design.set_size).any():
            notes.add(
                "complete_rows",
                "An outcome with missing values uses its complete rows, counted in the column n.",
            )

    def _check_rows(self, complete: Mask) -> None:
        by_set = complete.reshape(self.design.imputations, -1)
        if (by_set != by_set[0]).any():
            raise InputError("y has missing values in different rows of the imputations.")
        if (count := by_set[0].sum()) < LEAST_ROWS + len(self.design.fixed):
            raise InputError(f"y has too many missing values: {count} rows are left.")

    def run(self, read: Callable[[], Block]) -> Answers:
        """Answer for a block. An outcome that fails is recorded, and the others go on."""
        values = read()
        answers = Answers()
        is_frame = isinstance(values, pd.DataFrame)
        for k in range(values.shape[1]) if is_frame else self.together(values, answers).tolist():
            y = values.iloc[:, k] if isinstance(values, pd.DataFrame) else values[:, k]
            complete = ~np.asarray(pd.isna(y))
            try:
                self._check_rows(complete)
                design = self.design if complete.all() else self.design.rows(complete)
                design = with_each_outcome(design, y[complete])
                notes = Notes([*self.known, *design.notes], quiet=True)
                columns = self.one(design, notes)
            except PycovtestError as error:
                answers.failed[k] = str(error)
                continue
            size = len(columns["variable"])
            if size:
                answers.parts.append(
                    {"outcome": np.full(size, k), **columns, "n": np.full(size, design.set_size)}
                )
                answers.note(k, [note for note in notes if note not in self.known])
            else:
                answers.failed[k] = " ".join(with_code(notes, "no_entry", "path_ends"))
        for reference in self.references:
            self._mark_undefined(reference, values, answers)
        if len(answers.parts) > 1:
            joined = {name: joined_column(answers.parts, name) for name in list(answers.parts[0])}
            order = np.argsort(joined["outcome"], kind="stable")
            answers.parts = [{name: column[order] for name, column in joined.items()}]
        return answers

    def _mark_undefined(self, reference: Reference, values: Block, answers: Answers) -> None:
        """Blank a factor's contrasts, for each outcome that lacks all its reference rows."""
        is_lost = np.asarray(pd.isna(values[reference.rows])).all(axis=0)
        lost = [k for k in np.flatnonzero(is_lost).tolist() if k not in answers.failed]
        if not lost:
            return
        contrasts = [j for j, label in enumerate(self.labels) if label in reference.contrasts]
        if not contrasts:
            return
        for part in answers.parts:
            blank_rows(part, np.isin(part["outcome"], lost) & np.isin(part["variable"], contrasts))
        # The warning of the whole call quotes the first note, and this one matters most.
        answers.notes = {reference.note: lost, **answers.notes}


def with_references(make: Callable[[], Plan], references: list[Reference]) -> Plan:
    """A plan whose own columns may no longer be dummies, with the references of those that were."""
    plan = make()
    plan.references = references
    return plan


def joined_column(parts: list[dict[str, Any]], name: str) -> Any:
    """Take a column out of the parts and join it, so that the table is never held twice."""
    return np.concatenate([part.pop(name) for part in parts])
