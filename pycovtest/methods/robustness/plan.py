"""Many outcomes, for a test whose ordinary least-squares outcomes are done a block at a time."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Ints, Mask
from pycovtest.batch.plan import Answers, Plan
from pycovtest.data.many import Block
from pycovtest.methods.robustness.blocks import TWO_VALUES, BlockFit, FittedBlock, have_two_values
from pycovtest.methods.robustness.many import mark_outcomes
from pycovtest.notes import Note, Notes


class BlockPlan(Plan):
    """Its table has ``variance_doubt``. Without a ``fit``, every outcome goes alone."""

    remedy: str  # where the model's variance is wrong
    fit: BlockFit | None = None
    takes_gaps = False  # whether `block` does

    @abstractmethod
    def block(self, block: FittedBlock, answers: Answers) -> tuple[dict[str, Any], Mask]:
        """The table's columns, ``outcome`` counting the block's rows; and who must go alone."""

    def suits_threads(self, first: Callable[[], Block]) -> bool:
        if self.fit is None:
            return False
        return self.takes_gaps or not np.asarray(pd.isna(first())).any()

    def review(self, table: pd.DataFrame, notes: Notes, remarks: dict[Note, list[str]]) -> None:
        super().review(table, notes, remarks)
        mark_outcomes(table, self.design, self.remedy, notes, remarks)

    def together(self, values: Any, answers: Answers) -> Ints:
        left = np.arange(values.shape[1])
        if self.fit is not None:
            left = self._record(self.fit.run(values), left, answers)
        if self.fit is not None and self.takes_gaps and len(left):
            chosen = values if len(left) == values.shape[1] else values[:, left]
            left = self._record(self.fit.run_with_gaps(chosen), left, answers)
        return left

    def _record(self, block: FittedBlock, places: Ints, answers: Answers) -> Ints:
        """Add the rows of a block of the outcomes at these places, and return the others."""
        assert self.fit is not None
        if not len(block.places):
            return places
        block = replace(block, places=places[block.places])
        columns, is_left = self.block(block, answers)
        if (kept := ~is_left[columns["outcome"]]).any():
            part = {name: column[kept] for name, column in columns.items()}
            outcome = part["outcome"]
            part["variance_doubt"] = self.fit.doubts(
                block, outcome, part["variable"], part["log_p"]
            )
            answers.parts.append(
                part | {"outcome": block.places[outcome], "n": block.rows[outcome]}
            )
        binary = have_two_values(block.y)
        for k in block.places[binary[~is_left[binary]]].tolist():
            answers.note(k, [TWO_VALUES])
        return np.setdiff1d(places, block.places[~is_left], assume_unique=True)
