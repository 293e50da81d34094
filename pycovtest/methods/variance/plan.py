"""Many outcomes, for a test whose ordinary least-squares outcomes are done a block at a time."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.batch.plan import Answers, Plan
from pycovtest.data.many import Block
from pycovtest.methods.variance.blocks import TWO_VALUES, BlockFit, FittedBlock, have_two_values
from pycovtest.methods.variance.marks import mark_outcomes
from pycovtest.methods.variance.rubin import note_few_imputations
from pycovtest.notes import Note, Notes
from pycovtest.workers import BLOCK_CELLS, blocks


class BlockPlan(Plan):
    """A plan that tests blocks, and checks their variance. With no ``fit``, each goes alone."""

    remedy: str  # where the model's variance is wrong
    fit: BlockFit | None = None
    takes_gaps = False  # whether `block` does
    notes_two_values = True  # whether the test says so of a binary outcome

    @abstractmethod
    def block(self, block: FittedBlock, answers: Answers) -> tuple[dict[str, Any], Mask]:
        """The table's columns, ``outcome`` counting the block's rows; and who must go alone."""

    def suits_threads(self, first: Callable[[], Block]) -> bool:
        if self.fit is None:
            return False
        return (self.takes_gaps and self.fit.takes_gaps) or not np.asarray(pd.isna(first())).any()

    def review(self, table: pd.DataFrame, notes: Notes, remarks: dict[Note, list[str]]) -> None:
        super().review(table, notes, remarks)
        mark_outcomes(table, self.design, self.remedy, notes, remarks)
        note_few_imputations(table, self.design, notes)

    def together(self, values: Any, answers: Answers) -> Ints:
        left = np.arange(values.shape[1])
        if self.fit is None:
            return left
        left = self._record(values, left, answers, has_gaps=False)
        if not (self.takes_gaps and self.fit.takes_gaps and len(left)):
            return left
        # An outcome with gaps has a Gram matrix of its own.
        parts = blocks(len(left), BLOCK_CELLS // 2 // (self.design.p**2 + self.design.n))
        return np.concatenate(
            [
                self._record(values.T[left[part]].T, left[part], answers, has_gaps=True)
                for part in parts
            ]
        )

    def note_few_df(
        self, block: FittedBlock, part: dict[str, Any], df: Floats, is_left: Mask, answers: Answers
    ) -> None:
        """Note each outcome that has a row of the table whose sandwich rests on a few clusters."""
        assert self.fit is not None and self.fit.sandwich is not None
        clusters = self.fit.sandwich.clusters
        few = np.flatnonzero(clusters.are_few(df) & ~is_left[part["outcome"]])
        outcomes, starts = np.unique(part["outcome"][few], return_index=True)
        for outcome, rows in zip(outcomes, np.split(few, starts[1:]), strict=False):
            notes = Notes(quiet=True)
            clusters.note_few_df(self.design, part["variable"][rows], df[rows], notes)
            answers.note(int(block.places[outcome]), notes)

    def _record(self, values: Floats, places: Ints, answers: Answers, has_gaps: bool) -> Ints:
        """Add the rows of a block of the outcomes at these places, and return the others."""
        assert self.fit is not None
        block = self.fit.run(values, has_gaps)
        if not len(block.places):
            return places
        given = block.y if self.design.root is None else values.T[block.places]
        block = replace(block, places=places[block.places])
        part, is_left = self.block(block, answers)
        if self.notes_two_values:
            binary = have_two_values(given)
            for k in block.places[binary[~is_left[binary]]].tolist():
                answers.note(k, [TWO_VALUES])
        if is_left.any():
            kept = ~is_left[part["outcome"]]
            part = {name: column[kept] for name, column in part.items()}
        if len(outcome := part["outcome"]):
            log_p = np.fmin(part["log_p"], part.get("log_p_calibrated", np.nan))
            least = self.fit.significant(block, outcome, part["variable"], log_p)
            p_values = self.fit.doubts(block, least)
            part["outcome"] = block.places[outcome]
            part["variance_doubt"] = p_values[outcome]
            part["n"] = block.products.rows[outcome]
            answers.parts.append(part)
        return np.setdiff1d(places, block.places[~is_left], assume_unique=True)
