"""The score test of many outcomes."""

from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Mask
from pycovtest.batch.plan import Answers
from pycovtest.data.design import Design
from pycovtest.methods.score.block import ScoreBlock
from pycovtest.methods.score.options import ScoreOptions
from pycovtest.methods.score.penalties import plan_for
from pycovtest.methods.variance.blocks import FittedBlock
from pycovtest.methods.variance.plan import BlockPlan
from pycovtest.notes import Note, Notes

SCORE_TAIL_WARNING = (
    "Where columns are correlated, the smallest published p-values are too small, and a correction "
    "across outcomes inherits that. Use p_calibrated."
)


def note_far_tail(options: ScoreOptions, notes: Notes) -> None:
    """Where the published variance leans on the active set."""
    is_projected = options.lambda_ != 0 and "conservative" not in options.variance
    if is_projected and options.penalty != "ridge":
        notes.add("far_tail", SCORE_TAIL_WARNING)


class ManyScorePlan(BlockPlan):
    """Complete outcomes share the scaled columns, the Gram matrices and the ridge's spectrum."""

    title = "Penalized score test"
    family_by = "variable"
    block_size = 32
    notes_two_values = False

    def __init__(self, design: Design, notes: Notes, options: ScoreOptions) -> None:
        super().__init__(design, notes)
        self.shared = plan_for(design, notes, options, many=True)
        self.remedy = self.shared.remedy
        self.scores = ScoreBlock.of(self.shared)
        if self.scores is not None:
            self.fit = self.scores.fit
            self.block_size = self.scores.size

    @property
    def labels(self) -> tuple[str, ...]:
        groups = self.shared.options.groups
        return self.design.names if groups is None else tuple(groups)

    def review(self, table: pd.DataFrame, notes: Notes, remarks: dict[Note, list[str]]) -> None:
        super().review(table, notes, remarks)
        note_far_tail(self.shared.options, notes)

    def block(self, block: FittedBlock, answers: Answers) -> tuple[dict[str, Any], Mask]:
        assert self.scores is not None
        columns, is_left, df = self.scores.run(block)
        if self.scores.fit.sandwich is not None:
            self.note_few_df(block, columns, df, is_left, answers)
        return columns, is_left

    def one(self, design: Design, notes: Notes) -> dict[str, Any]:
        options = self.shared.options
        plan = self.shared if design.n == self.design.n else plan_for(design, notes, options)
        if plan is not self.shared:
            plan.clusters.warn_if_few(notes)
        found = plan.analyse(design, notes, 1, False)
        # Among many outcomes, most are noise, and that is no cause for a remark.
        notes[:] = [note for note in notes if note.code != "cv_fits_nothing"]
        columns = plan.tidy(found)
        count = len(columns["variable"])
        columns["variable"] = plan.shown if options.groups is None else np.arange(count)
        explained = 1 - found.loss / design.likelihood().at(np.zeros(design.n)).loss
        each = {"lambda": found.lambda_, "r_squared": explained, "sigma": float(found.sigma)}
        each["variance_doubt"] = found.check.p_value
        return columns | {name: np.full(count, value) for name, value in each.items()}
