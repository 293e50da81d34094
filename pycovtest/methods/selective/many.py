"""The selective tests of many outcomes."""

from typing import Any

import numpy as np

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.batch.plan import Answers
from pycovtest.data.design import Design
from pycovtest.methods.robustness.blocks import BlockFit, FittedBlock
from pycovtest.methods.robustness.checks import Check, check_variance, significant_columns
from pycovtest.methods.robustness.plan import BlockPlan
from pycovtest.methods.robustness.saddlepoint import resampled_z
from pycovtest.methods.robustness.sandwich import Clusters
from pycovtest.methods.robustness.skew import CLEARLY_NOT_NORMAL, TOO_SMALL
from pycovtest.methods.robustness.tilted import skewed_columns
from pycovtest.methods.robustness.union import beyond_normal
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
from pycovtest.methods.tails import log_chi2_tail
from pycovtest.notes import Note, Notes
from pycovtest.solvers.scaling import Columns
from pycovtest.workers import BLOCK_CELLS

# A smaller p-value survives a correction across outcomes, even if it is too small.
LEAST_P = 1e-8
NOT_NORMAL = Note(
    "not_normal",
    "Skew, heavy tails or rare events make a significant p-value too small. Use "
    "max_t_test, or p_calibrated from covariance_test.",
    is_warning=True,
)


def _too_small(
    columns: Columns, y: Floats, outcome: Ints, column: Ints, table: dict[str, Any]
) -> Ints:
    """The rows of y whose skew or kurtosis makes a significant p-value too small.

    A test is taken given the columns before it in the table.
    """
    rows = np.flatnonzero(table["log_p"] <= np.log(0.05))
    first = np.searchsorted(outcome, outcome[rows])
    earlier = first[:, None] + np.arange((rows - first).max(initial=0))
    models = np.where(earlier < rows[:, None], column[np.minimum(earlier, rows[:, None])], -1)
    models = np.hstack([np.tile(columns.unpenalized, (len(rows), 1)), models])
    z = np.abs(table["statistic"][rows])
    deviates = resampled_z(columns.z, y, outcome[rows], models, column[rows], z, 0 * z)[0]
    true = log_chi2_tail(np.maximum(deviates, 0.0) ** 2)
    is_doubtful = (true - log_chi2_tail(z**2) > np.log(TOO_SMALL)) & (true > np.log(LEAST_P))
    return np.unique(outcome[rows[is_doubtful]])


class SelectivePlan(BlockPlan):
    """Complete least-squares outcomes are selected and tested a block at a time."""

    title = "Selective tests"
    remedy = REMEDY

    def __init__(self, design: Design, notes: Notes, options: SelectiveOptions) -> None:
        super().__init__(design, notes)
        self.options, self.path = options, SelectivePath(design, notes, options)
        # The lasso's tests are in no order, and each outcome has its own.
        self.is_pooled = options.method == "lasso"
        self.family_by = "variable" if self.is_pooled else "step"
        if self.path.problem is not None and not options.sandwich:
            self.fit = BlockFit.of(design, self.path.problem, options.sigma)
        if self.fit is None:
            return
        self.tested, self.takes_gaps = np.flatnonzero(self.path.columns.tested), self.fit.takes_gaps
        self.coordinates = self.fit.basis.T @ self.path.columns.z
        if self.fit.basis.shape[1] < self.path.columns.usable.sum():
            notes.add(
                "collinear_columns",
                "The columns are collinear. Each outcome's model leaves out those that it spans.",
            )
        cells = 2 * len(self.tested) * min(options.steps or design.p, design.p)
        cells = max(cells, design.p**2 * self.takes_gaps)
        self.block_size = max(BLOCK_CELLS // max(design.n, cells), 1)

    def _columns(
        self, step: Ints, column: Ints, tests: dict[str, Any], sigma: Floats
    ) -> dict[str, Any]:
        action = np.ones(len(step), dtype=np.int8)
        return {"step": step, "action": action, "variable": column, **tests, "sigma": sigma}

    def _check(self, tests: Tests, columns: Columns, notes: Notes) -> Check:
        signals, column = tests.signals, tests.found.column
        if self.options.sandwich or not tests.sigma or not len(column):
            return Check()
        significant = significant_columns(column, tests.columns["log_p"])
        if not signals.design.family.has_sigma:
            squared = tests.columns["statistic"] ** 2
            if len(skewed_columns(signals, column, squared, tests.columns["log_p"], LEAST_P)):
                notes.repeat([NOT_NORMAL])
        elif len(significant):
            fit, y = signals.fit_with(significant), signals.y[None]
            is_skewed = fit and beyond_normal(fit.local.residual[None], CLEARLY_NOT_NORMAL)[0]
            if is_skewed and len(_too_small(columns, y, 0 * column, column, tests.columns)):
                notes.repeat([NOT_NORMAL])
        return check_variance(signals, significant)

    def one(self, design: Design, notes: Notes) -> dict[str, Any]:
        is_complete = design.n == self.design.n
        path = self.path if is_complete else SelectivePath(design, notes, self.options)
        if not is_complete:
            Clusters.of(design).warn_if_few(notes)
        tests = path.test(design, notes)
        each = np.ones(len(tests.found.column))
        step = np.arange(1, len(each) + 1)
        columns = self._columns(step, tests.found.column, tests.columns, each * tests.sigma)
        return columns | {"variance_doubt": each * self._check(tests, path.columns, notes).p_value}

    def _products(self, block: FittedBlock) -> tuple[Floats, Floats, Floats]:
        """Of the tested columns, scaled to length 1 on each outcome's rows and then adjusted.

        Their cross-products, their products with y, and their lengths before.
        """
        own, fixed = block.frames @ self.coordinates, self.path.columns.unpenalized
        z = own[..., self.tested]
        lengths = np.sqrt(np.einsum("kij,kij->kj", z, z))
        z /= lengths[:, None, :]
        if len(fixed):
            basis = np.linalg.qr(own[..., fixed])[0]
            z -= basis @ (basis.transpose(0, 2, 1) @ z)
        linear = block.along @ z[0] if len(z) == 1 else np.einsum("ki,kij->kj", block.along, z)
        return z.transpose(0, 2, 1) @ z, linear, lengths

    def block(self, block: FittedBlock, answers: Answers) -> tuple[dict[str, Any], Mask]:
        assert self.fit is not None
        options, columns = self.options, self.path.columns
        cross, linear, lengths = self._products(block)
        if options.method == "lasso":
            chosen = lasso_block(cross, linear, options.lambda_ or 0.0, options.steps)
        else:
            steps = options.steps or self.design.p
            chosen = sequential_block(cross, linear, block.noise, options.method == "lar", steps)
        found, outcome = chosen.found, chosen.outcome
        found.per_unit /= lengths[outcome % len(lengths), found.column]
        found.column = self.tested[found.column]
        is_left = ~chosen.is_ordinary | (np.abs(linear).max(axis=1) <= block.noise)
        is_left[outcome[found.is_tied]] = True
        is_empty = ~is_left & (np.bincount(outcome, minlength=len(is_left)) == 0)
        answers.failed.update(dict.fromkeys(block.places[is_empty].tolist(), NOTHING_SELECTED))
        spread = Spread(block.sigma[outcome], None if block.df is None else block.df[outcome])
        tests = table_columns(found, spread, columns.scale, options.level, options.has_spacings)
        doubtful = _too_small(columns, block.y, outcome, found.column, tests)
        errors = self.fit.residuals(block, doubtful)
        for k in doubtful[beyond_normal(errors, CLEARLY_NOT_NORMAL) & ~is_left[doubtful]].tolist():
            answers.note(int(block.places[k]), [NOT_NORMAL])
        table = self._columns(chosen.step, found.column, tests, spread.sd)
        return {"outcome": outcome, **table}, is_left
