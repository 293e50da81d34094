"""The score test of many outcomes."""

from typing import Any

import numpy as np
import pandas as pd

from pycovtest.batch.plan import Plan
from pycovtest.data.design import Design
from pycovtest.methods.robustness.many import mark_outcomes
from pycovtest.methods.score.options import ScoreOptions
from pycovtest.methods.score.penalties import plan_for
from pycovtest.notes import Note, Notes

FAR_TAIL = (
    "Where columns are correlated, the smallest published p-values are too small, and a correction "
    "across outcomes inherits that. Use p_calibrated."
)


class ManyScorePlan(Plan):
    """Complete outcomes share the scaled columns, the Gram matrices and the ridge's spectrum."""

    title = "Penalized score test"
    family_by = "variable"
    block_size = 32

    def __init__(self, design: Design, notes: Notes, options: ScoreOptions) -> None:
        super().__init__(design, notes)
        self.shared = plan_for(design, notes, options, many=True)

    @property
    def labels(self) -> tuple[str, ...]:
        groups = self.shared.options.groups
        return self.design.names if groups is None else tuple(groups)

    def review(self, table: pd.DataFrame, notes: Notes, remarks: dict[Note, list[str]]) -> None:
        super().review(table, notes, remarks)
        mark_outcomes(table, self.design, self.shared.remedy, notes, remarks)
        options = self.shared.options
        if (
            options.penalty != "ridge"
            and options.lambda_ != 0
            and "conservative" not in options.variance
        ):
            notes.add("far_tail", FAR_TAIL)

    def one(self, design: Design, notes: Notes) -> dict[str, Any]:
        options = self.shared.options
        plan = self.shared if design.n == self.design.n else plan_for(design, notes, options)
        if plan is not self.shared:
            plan.clusters.warn_if_few(notes)
        found = plan.analyse(design, notes, 1, False)
        columns = plan.tidy(found)
        count = len(columns["variable"])
        columns["variable"] = plan.shown if options.groups is None else np.arange(count)
        explained = 1 - found.loss / design.likelihood().at(np.zeros(design.n)).loss
        each = {"lambda": found.lambda_, "r_squared": explained, "sigma": float(found.sigma)}
        each["variance_doubt"] = found.check.p_value
        return columns | {name: np.full(count, value) for name, value in each.items()}
