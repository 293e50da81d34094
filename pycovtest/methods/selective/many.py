"""The selective tests of many outcomes."""

from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.batch.plan import Answers
from pycovtest.data.design import Design
from pycovtest.methods.selective.blocks import lasso_block, sequential_block
from pycovtest.methods.selective.path import (
    NOTHING_SELECTED,
    REMEDY,
    SelectiveOptions,
    SelectivePath,
    Tests,
)
from pycovtest.methods.selective.spread import Spread
from pycovtest.methods.selective.table import table_columns
from pycovtest.methods.variance.blocks import BlockFit, FittedBlock
from pycovtest.methods.variance.checks import SIGNIFICANT, Check
from pycovtest.methods.variance.clusters import Clusters
from pycovtest.methods.variance.doubts import (
    CLEARLY_NOT_NORMAL,
    SAFE_AMONG_MANY,
    is_skewed_in_least_squares,
    skewed_columns,
)
from pycovtest.methods.variance.plan import BlockPlan
from pycovtest.methods.variance.saddlepoint import looks_normal
from pycovtest.notes import Note, Notes
from pycovtest.workers import BLOCK_CELLS

NOT_NORMAL_NOTE = Note(
    "not_normal",
    "Skew, heavy tails or rare events make a significant p-value too small. Use "
    "max_t_test, or p_calibrated from covariance_test.",
    is_warning=True,
)


class SelectivePlan(BlockPlan):
    """Complete least-squares outcomes are selected and tested a block at a time."""

    title = "Selective tests"
    remedy = REMEDY

    def __init__(self, design: Design, notes: Notes, options: SelectiveOptions) -> None:
        super().__init__(design, notes)
        self.options = options
        self.path = SelectivePath(design, notes, options)
        # The lasso's tests are in no order, and each outcome has its own.
        self.is_pooled = options.method == "lasso"
        self.family_by = "variable" if self.is_pooled else "step"
        if not options.sandwich and design.root is None:
            self.fit = BlockFit.of(design, self.path.columns, options.sigma)
        if self.fit is None:
            return
        self.takes_gaps = True
        if len(self.fit.x.collinear):
            notes.add(
                "collinear_columns",
                "The columns are collinear. Each outcome's model leaves out those that it spans.",
            )
        cells = 2 * len(self.fit.x.tested) * min(options.steps or design.p, design.p)
        self.block_size = max(BLOCK_CELLS // max(design.n, cells), 1)

    def _columns(
        self, step: Ints, column: Ints, tests: dict[str, Any], sigma: Floats
    ) -> dict[str, Any]:
        action = np.ones(len(step), dtype=np.int8)
        return {"step": step, "action": action, "variable": column, **tests, "sigma": sigma}

    def _check(self, tests: Tests, notes: Notes) -> Check:
        column = tests.found.column
        if self.options.sandwich or not tests.sigma or not len(column):
            return Check()
        squared = tests.columns["statistic"] ** 2
        log_p = tests.columns["log_p"]
        if len(skewed_columns(tests.signals, column, squared, log_p, SAFE_AMONG_MANY)):
            notes.repeat([NOT_NORMAL_NOTE])
        tests.warn_of_shuffle(notes)
        return tests.variance.check(tests.signals, column, log_p)

    def one(self, design: Design, notes: Notes) -> dict[str, Any]:
        is_complete = design.n == self.design.n
        path = self.path if is_complete else SelectivePath(design, notes, self.options)
        if not is_complete:
            Clusters.of(design).warn_if_few(notes)
        tests = path.test(design, notes)
        each = np.ones(len(tests.found.column))
        step = np.arange(1, len(each) + 1)
        columns = self._columns(step, tests.found.column, tests.columns, each * tests.sigma)
        return columns | {"variance_doubt": each * self._check(tests, notes).p_value}

    def _skewed(
        self, block: FittedBlock, outcome: Ints, column: Ints, tests: dict[str, Any]
    ) -> Ints:
        """The outcomes that have `skewed_columns`."""
        assert self.fit is not None
        rows = np.flatnonzero(tests["log_p"] <= SIGNIFICANT)
        squared = tests["statistic"][rows] ** 2
        resampled = self.fit.resampled(block, outcome[rows], column[rows], squared)
        doubtful = np.unique(outcome[rows[is_skewed_in_least_squares(squared, resampled)]])
        if not len(doubtful):
            return doubtful
        least = self.fit.significant(block, outcome, column, tests["log_p"])
        residuals = [row[~np.isnan(row)] for row in self.fit.residuals(block, least, doubtful)]
        return doubtful[[not looks_normal(r - r.mean(), CLEARLY_NOT_NORMAL) for r in residuals]]

    def block(self, block: FittedBlock, answers: Answers) -> tuple[dict[str, Any], Mask]:
        assert self.fit is not None
        options = self.options
        columns = self.path.columns
        cross = block.products.cross
        linear = block.products.linear
        lengths = block.products.lengths[:, len(self.fit.x.fixed) :]
        if options.method == "lasso":
            chosen = lasso_block(cross, linear, options.lambda_ or 0.0, options.steps)
        else:
            steps = options.steps or self.design.p
            chosen = sequential_block(cross, linear, block.noise, options.method == "lar", steps)
        found = chosen.found
        outcome = chosen.outcome
        found.per_unit /= lengths[outcome % len(lengths), found.column]
        found.column = self.fit.x.tested[found.column]
        is_left = ~chosen.is_ordinary | (np.abs(linear).max(axis=1) <= block.noise)
        is_left[outcome[found.is_tied]] = True
        is_empty = ~is_left & (np.bincount(outcome, minlength=len(is_left)) == 0)
        answers.failed.update(dict.fromkeys(block.places[is_empty].tolist(), NOTHING_SELECTED))
        spread = Spread(block.sigma[outcome], None if block.df is None else block.df[outcome])
        tests = table_columns(found, spread, columns.scale, options.level, options.has_spacings)
        skewed = self._skewed(block, outcome, found.column, tests)
        for k in skewed[~is_left[skewed]].tolist():
            answers.note(int(block.places[k]), [NOT_NORMAL_NOTE])
        table = self._columns(chosen.step, found.column, tests, spread.sd)
        return {"outcome": outcome, **table}, is_left
