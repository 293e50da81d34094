"""The max-|t| test of many outcomes."""

from typing import Any, cast

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Mask
from pycovtest.batch.plan import Answers, Plan
from pycovtest.batch.references import Reference
from pycovtest.data.design import Design
from pycovtest.data.whole_terms import Term
from pycovtest.methods.max_t.gaps import LARGE_P_ERROR, LEAST_SHARING, SHARING_ERROR, GapStepwise
from pycovtest.methods.max_t.groups import group_steps
from pycovtest.methods.max_t.imputed_block import ImputedStepwise
from pycovtest.methods.max_t.null import precision_for
from pycovtest.methods.max_t.path import REMEDY, MaxTOptions, MaxTPath, table_columns
from pycovtest.methods.max_t.sandwich_block import SandwichStepwise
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

    def __init__(self, design: Design, notes: Notes, options: MaxTOptions, outcomes: int) -> None:
        super().__init__(design, notes)
        self.takes_gaps = outcomes >= LEAST_SHARING
        self.options = options
        self.path = MaxTPath(design, notes, options)
        self._last: tuple[Design, Notes, MaxTPath] | None = None
        self.fit = fit = block_fit_for(design, self.path.columns, options.sigma, options.sandwich)
        if fit is None:
            return
        # Each outcome of a sandwich samples a null, so smaller blocks share the work out better.
        self.block_size = max(BLOCK_CELLS // design.n // (16 if options.sandwich else 1), 1)
        self.other: ImputedStepwise | SandwichStepwise | GapStepwise
        if isinstance(fit, ImputedBlockFit):
            self.other = ImputedStepwise(fit, self.path.steps, options.level, options.seed)
        elif options.sandwich:
            self.other = SandwichStepwise(fit, self.path.steps, options.level, options.seed)
        else:
            self.other = GapStepwise(fit, self.path.stepwise)

    def review(self, table: pd.DataFrame, notes: Notes, remarks: dict[Note, list[str]]) -> None:
        super().review(table, notes, remarks)
        error = precision_for(int(self.path.columns.tested.sum())).error
        text = f"The null is sampled: a p-value's standard error is at most {100 * error:g}% of it."
        may_share = self.takes_gaps and self.fit is not None and self.fit.takes_gaps
        if may_share and (table["n"] < self.design.n).any():
            text += (
                " An outcome with few missing values shares the null of all the rows, which "
                f"changes a p-value by at most {SHARING_ERROR:.0%} of it, or {LARGE_P_ERROR:.0%} "
                "above 0.1."
            )
        notes.add("sampled_null", text)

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
        entries, found = path.test(design, notes)
        each = np.ones(len(entries.step))
        columns = self._columns(entries, each * (np.nan if found.sigma is None else found.sigma))
        return columns | {"variance_doubt": each * found.check.p_value}

    def block(self, block: FittedBlock, answers: Answers) -> tuple[dict[str, Any], Mask]:
        sigma = block.sigma
        if isinstance(block, ImputedBlock):
            sigma = np.sqrt(block.variances.mean(axis=0))
        elif self.options.sandwich:
            sigma = np.full(len(sigma), np.nan)
        assert self.fit is not None
        is_plain = (
            isinstance(self.other, GapStepwise) and (block.products.rows == self.design.n).all()
        )
        if is_plain:
            entries = self.path.stepwise.run(
                block.centred(), block.noise, sigma, self.fit.complete_df, block.dispersion
            )
        else:
            entries = self.other.run(cast(Any, block))
        # A tie, no entry or no p-value needs the note that an outcome gets when it is tested alone.
        is_left = np.bincount(entries.outcome, minlength=len(block.y)) == 0
        is_left[entries.outcome[(entries.rival >= 0) | np.isnan(entries.log_p)]] = True
        columns = {"outcome": entries.outcome, **self._columns(entries, sigma[entries.outcome])}
        if self.options.sandwich:
            self.note_few_df(block, columns, entries.df, is_left, answers)
        return columns, is_left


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
        table, found = group_steps(design, notes, self.options, self.groups)
        sigma = found.sigma
        check = found.check
        each = np.ones(len(table["step"]))
        sigmas = each * (np.nan if sigma is None else sigma)
        return table | {"sigma": sigmas, "variance_doubt": each * check.p_value}

    def review(self, table: pd.DataFrame, notes: Notes, remarks: dict[Note, list[str]]) -> None:
        super().review(table, notes, remarks)
        mark_outcomes(table, self.design, REMEDY, notes, remarks)
        note_few_imputations(table, self.design, notes)
