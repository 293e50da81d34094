"""The max-|t| test of many outcomes."""

from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Mask
from pycovtest.batch.plan import Answers, Plan
from pycovtest.batch.references import Reference
from pycovtest.data.design import Design
from pycovtest.data.whole_terms import Term
from pycovtest.methods.max_t.groups import group_steps
from pycovtest.methods.max_t.imputed_block import ImputedStepwise
from pycovtest.methods.max_t.path import REMEDY, MaxTOptions, MaxTPath, table_columns
from pycovtest.methods.max_t.statistic import Entries
from pycovtest.methods.variance.blocks import FittedBlock
from pycovtest.methods.variance.clusters import Clusters
from pycovtest.methods.variance.imputed_blocks import ImputedBlock, ImputedBlockFit, block_fit_for
from pycovtest.methods.variance.marks import mark_outcomes
from pycovtest.methods.variance.plan import BlockPlan
from pycovtest.methods.variance.rubin import note_few_imputations
from pycovtest.notes import Note, Notes
from pycovtest.workers import BLOCK_CELLS


def _has_same_rows(one: Design, other: Design) -> bool:
    weights: Any = one.outcome.weights, other.outcome.weights
    return np.array_equal(one.x, other.x) and np.array_equal(*weights)


class MaxTPlan(BlockPlan):
    """Complete least-squares outcomes share each null distribution."""

    title = "Max-|t| test"
    family_by = "step"
    remedy = REMEDY

    def __init__(self, design: Design, notes: Notes, options: MaxTOptions) -> None:
        super().__init__(design, notes)
        self.options, self.path = options, MaxTPath(design, notes, options)
        self._last: tuple[Design, Notes, MaxTPath] | None = None
        if not options.sandwich:
            self.fit = block_fit_for(design, self.path.columns, options.sigma)
        if self.fit is not None:
            self.block_size = max(BLOCK_CELLS // design.n, 1)
        if isinstance(self.fit, ImputedBlockFit):
            self.imputed = ImputedStepwise(self.fit, self.path.steps, options.level, options.seed)

    def _columns(self, entries: Entries, sigma: Floats) -> dict[str, Any]:
        return {
            "step": entries.step,
            "action": np.ones(len(entries.step), dtype=np.int8),
            "variable": entries.column,
            **table_columns(entries, self.options.level, self.design),
            "sigma": sigma,
        }

    def _on_rows(self, design: Design, notes: Notes) -> MaxTPath:
        """Gaps change the null. An outcome with the same gaps as the one before shares its."""
        Clusters.of(design).warn_if_few(notes)
        last = self._last
        if last is None or not _has_same_rows(last[0], design):
            own = Notes(quiet=True)
            last = self._last = design, own, MaxTPath(design, own, self.options)
        notes.repeat(last[1])
        return last[2]

    def one(self, design: Design, notes: Notes) -> dict[str, Any]:
        path = self.path if design.n == self.design.n else self._on_rows(design, notes)
        entries, sigma, check = path.test(design, notes)
        each = np.ones(len(entries.step))
        columns = self._columns(entries, each * (np.nan if sigma is None else sigma))
        return columns | {"variance_doubt": each * check.p_value}

    def block(self, block: FittedBlock, answers: Answers) -> tuple[dict[str, Any], Mask]:
        if isinstance(block, ImputedBlock):
            sigma = np.sqrt(block.variances.mean(axis=0))
            entries = self.imputed.run(block)
        else:
            sigma = block.sigma
            df = None if block.df is None else float(block.df[0])
            entries = self.path.stepwise.run(block.centred(), block.noise, sigma, df)
        # A tie, or no entry, needs the note that an outcome gets when it is tested alone.
        is_left = np.bincount(entries.outcome, minlength=len(block.y)) == 0
        is_left[entries.outcome[entries.rival >= 0]] = True
        columns = self._columns(entries, sigma[entries.outcome])
        return {"outcome": entries.outcome, **columns}, is_left


class GroupPlan(Plan):
    """Groups of columns, for one outcome at a time."""

    title = MaxTPlan.title
    family_by = "step"

    def __init__(
        self, design: Design, notes: Notes, options: MaxTOptions, groups: list[Term]
    ) -> None:
        super().__init__(design, notes)
        self.options = options
        self.groups = groups

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(group.name for group in self.groups)

    @property
    def references(self) -> list[Reference]:
        """A group's test needs no reference level."""
        return []

    def one(self, design: Design, notes: Notes) -> dict[str, Any]:
        table, sigma, check = group_steps(design, notes, self.options, self.groups)
        each = np.ones(len(table["step"]))
        sigmas = each * (np.nan if sigma is None else sigma)
        return table | {"sigma": sigmas, "variance_doubt": each * check.p_value}

    def review(self, table: pd.DataFrame, notes: Notes, remarks: dict[Note, list[str]]) -> None:
        super().review(table, notes, remarks)
        mark_outcomes(table, self.design, REMEDY, notes, remarks)
        note_few_imputations(table, self.design, notes)
