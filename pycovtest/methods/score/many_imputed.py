"""The score test of many outcomes over several imputations."""

from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Mask
from pycovtest.batch.plan import Answers
from pycovtest.data.design import Design
from pycovtest.methods.score.block import ScoreBlock
from pycovtest.methods.score.imputed import ImputedPlan, pooled_columns
from pycovtest.methods.score.many import ManyScorePlan, note_far_tail
from pycovtest.methods.score.options import ScoreOptions
from pycovtest.methods.variance.blocks import FittedBlock
from pycovtest.methods.variance.imputed import pooled_sigma
from pycovtest.methods.variance.imputed_blocks import ImputedBlock, ImputedBlockFit
from pycovtest.methods.variance.plan import BlockPlan
from pycovtest.notes import Note, Notes
from pycovtest.solvers.block_lasso import block_lasso


class ImputedScorePlan(BlockPlan):
    """Tests each set's least-squares outcomes a block at a time, at a given lambda."""

    title = ManyScorePlan.title
    family_by = ManyScorePlan.family_by
    notes_two_values = False

    def __init__(self, design: Design, notes: Notes, options: ScoreOptions) -> None:
        super().__init__(design, notes)
        self.options = options
        self.shared = ImputedPlan(design, notes, options, many=True)
        self.remedy = self.shared.remedy
        self.of_sets = [block for plan in self.shared.sets if (block := ScoreBlock.of(plan))]
        if len(self.of_sets) == design.imputations:
            columns = self.shared.whole.columns
            first = self.of_sets[0].fit
            self.fit = ImputedBlockFit.of(design, columns, first.sigma, first.sandwich is not None)
            self.block_size = self.of_sets[0].size

    def review(self, table: pd.DataFrame, notes: Notes, remarks: dict[Note, list[str]]) -> None:
        super().review(table, notes, remarks)
        note_far_tail(self.options, notes)

    def block(self, block: FittedBlock, answers: Answers) -> tuple[dict[str, Any], Mask]:
        fit = self.fit
        assert isinstance(fit, ImputedBlockFit) and isinstance(block, ImputedBlock)
        count = len(block.places)
        is_left = np.zeros(count, dtype=bool)
        tables = []
        for scores, rows in zip(self.of_sets, fit.set_rows, strict=True):
            own = scores.fit.run(block.values[rows], has_gaps=False)
            if len(own.places) < count:
                return {"outcome": np.empty(0, dtype=np.int64)}, np.ones(count, dtype=bool)
            table, is_own_left, _ = scores.run(own)
            tables.append(table)
            is_left |= is_own_left
        linear = block.linear.sum(axis=0)
        lambda_ = float(self.options.lambda_)
        lasso = block_lasso(fit.cross[None], linear, lambda_ * np.sqrt(self.design.n), None)
        coefficients = np.zeros((count, self.design.p))
        coefficients[:, fit.x.tested] = lasso.coef * fit.units
        explained = np.einsum("ij,ij->i", lasso.coef, 2 * linear - lasso.coef @ fit.cross)
        r_squared = 1 - (block.adjusted_squares - explained) / block.total
        outcome = tables[0]["outcome"]
        variable = tables[0]["variable"]
        columns = {
            "outcome": outcome,
            "variable": variable,
            **pooled_columns(tables, coefficients[outcome, variable], self.options.level),
            "lambda": tables[0]["lambda"],
            "r_squared": r_squared[outcome],
            "sigma": np.sqrt(np.mean([table["sigma"] ** 2 for table in tables], axis=0)),
        }
        return columns, is_left | ~lasso.is_ordinary

    def one(self, design: Design, notes: Notes) -> dict[str, Any]:
        is_complete = design.n == self.design.n
        plan = self.shared if is_complete else ImputedPlan(design, notes, self.options)
        if not is_complete:
            plan.whole.clusters.warn_if_few(notes)
        fit, found = plan.analyse(design, notes, 1, False)
        columns = plan.tidy(fit, found) | {"variable": plan.shown}
        each = {
            "lambda": found[0].lambda_,
            "r_squared": 1 - fit.local.loss / design.likelihood().at(np.zeros(design.n)).loss,
            "sigma": float(pooled_sigma([one.sigma for one in found])),
            "variance_doubt": found[0].check.p_value,
        }
        return columns | {name: np.full(len(plan.shown), value) for name, value in each.items()}
