"""The covariance test of many outcomes."""

from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints, Mask
from pycovtest.batch.plan import Answers
from pycovtest.data.design import Design
from pycovtest.methods.covariance.calibrated import z_squared
from pycovtest.methods.covariance.many_binary import answer_binary, binary_block_size
from pycovtest.methods.covariance.many_imputed import imputed_block
from pycovtest.methods.covariance.many_sandwich import sandwich_tests
from pycovtest.methods.covariance.path import CovarianceOptions, CovariancePath
from pycovtest.methods.covariance.result import REMEDY
from pycovtest.methods.covariance.statistic import (
    RIDGE_BIAS,
    covariance_columns,
    covariance_statistic,
    is_ridge_biased,
    ridge_factor,
)
from pycovtest.methods.tails import log_truncated_tail
from pycovtest.methods.variance.blocks import FittedBlock
from pycovtest.methods.variance.clusters import Clusters
from pycovtest.methods.variance.imputed_blocks import ImputedBlock, ImputedBlockFit, block_fit_for
from pycovtest.methods.variance.plan import BlockPlan
from pycovtest.methods.variance.saddlepoint import (
    LARGEST_P,
    log_tail_ratio,
    marked_columns,
    resampled_tests,
)
from pycovtest.notes import Note, Notes
from pycovtest.solvers.knots import ENTER
from pycovtest.solvers.many_paths import BlockSteps, block_paths, most_steps
from pycovtest.workers import BLOCK_CELLS

# The paths of a block take about this many multiplications.
BLOCK_WORK = 200_000_000
COVARIANCE_TAIL_WARNING = (
    "Small published p-values are too small, the more so the smaller they are, and a correction "
    "across outcomes inherits that. Use p_calibrated."
)


class CovariancePlan(BlockPlan):
    """Ordinary least-squares outcomes go through one compiled loop, and binary ones in lockstep."""

    title = "Covariance test"
    family_by = "step"
    remedy = REMEDY
    notes_two_values = False

    def __init__(self, design: Design, notes: Notes, options: CovarianceOptions) -> None:
        super().__init__(design, notes)
        self.options = options
        self.path = CovariancePath(design, notes, options)
        self.binary_block = binary_block_size(design, self.path.columns, options)
        self.block_size = self.binary_block or self.block_size
        is_by_scores = options.sandwich or design.imputations > 1
        if not (is_by_scores and options.lambda2):
            self.fit = block_fit_for(design, self.path.columns, options.sigma, options.sandwich)
        if self.fit is None:
            return
        # A ridge would need a scale for each outcome's rows.
        self.takes_gaps = not options.lambda2
        steps = most_steps(options.steps, design.p)
        by_cells = BLOCK_CELLS // max(design.n, 6 * steps)
        self.block_size = max(min(by_cells, BLOCK_WORK // (steps * design.p**2)), 1)
        if len(self.fit.x.collinear) and not options.lambda2:
            notes.warn(
                "collinear_columns",
                f"Columns are collinear with others: {design.quote(self.fit.x.collinear)}. "
                "Each outcome's path leaves out those that it does not need.",
            )

    def review(self, table: pd.DataFrame, notes: Notes, remarks: dict[Note, list[str]]) -> None:
        super().review(table, notes, remarks)
        notes.add("far_tail", COVARIANCE_TAIL_WARNING)
        if self.options.sandwich:
            notes.add("sandwich", "Only p_calibrated, and its corrected form, use the sandwich.")
        if "p_adjusted" not in table:
            return
        found = table[table["p_adjusted"] <= 0.05]
        # Above 0.001 the two p-values differ little, and a disagreement is a borderline case.
        doubtful = ((found["p_calibrated_adjusted"] > 0.05) & (found["p_value"] < 1e-3)).sum()
        if doubtful > max(0.05 * len(found), 1):
            notes.warn(
                "doubtful_discoveries",
                f"Of the {len(found):,} tests with p_adjusted at most 0.05, {doubtful:,} may be "
                "there only by the far tail, as pure noise can. Go by p_calibrated_adjusted.",
            )

    def one(self, design: Design, notes: Notes) -> dict[str, Any]:
        is_complete = design.n == self.design.n
        path = self.path if is_complete else CovariancePath(design, notes, self.options)
        if self.options.sandwich and not is_complete:
            Clusters.of(design).warn_if_few(notes)
        entries = path.test(design, notes)
        steps = entries.steps
        count = len(steps.knot)
        return {
            "step": np.arange(1, count + 1),
            "action": (steps.kind == ENTER).astype(np.int8),
            "variable": steps.column,
            "lambda": steps.path.lambdas[steps.knot],
            **entries.columns,
            "sigma": np.full(count, float(entries.sigma)),
            "variance_doubt": np.full(count, entries.check.p_value),
        }

    def together(self, values: Any, answers: Answers) -> Ints:
        if not self.binary_block:
            return super().together(values, answers)
        return answer_binary(values, self.design, self.path.columns, self.options.steps, answers)

    def _calibrated(
        self, block: FittedBlock, paths: BlockSteps, at: tuple[Ints, Ints], statistic: Floats
    ) -> Floats:
        """Return the values of `least_squares_log_p` for the rows ``at`` (outcome, step)."""
        assert self.fit is not None
        ratio = paths.next_lambdas[at] / paths.lambdas[at]
        squared = z_squared(statistic, ratio) / block.dispersion[at[0]]
        log_p = log_truncated_tail(squared, ratio, None if block.df is None else block.df[at[0]])
        rows = np.flatnonzero(log_p < np.log(LARGEST_P))
        outcome = at[0][rows]
        step = at[1][rows]
        # A column is active before a step if its entries up to there outnumber its drops.
        test, earlier = np.nonzero(np.arange(paths.kind.shape[1]) < step[:, None])
        moved = self.fit.x.tested[paths.column[outcome[test], earlier]]
        active = np.zeros((len(rows), self.design.p), dtype=np.int64)
        np.add.at(active, (test, moved), paths.kind[outcome[test], earlier])
        active[:, self.fit.x.fixed] = 1
        deviates = resampled_tests(
            self.path.columns.z,
            block.y,
            outcome=outcome,
            model=marked_columns(active > 0),
            column=self.fit.x.tested[paths.column[outcome, step]],
            t=np.sqrt(squared[rows]),
            ratio=ratio[rows],
            root=self.fit.x.root,
        )
        log_p[rows] = np.fmax(log_p[rows], log_tail_ratio(*deviates))
        return log_p

    def block(self, block: FittedBlock, answers: Answers) -> tuple[dict[str, Any], Mask]:
        assert self.fit is not None
        if isinstance(self.fit, ImputedBlockFit):
            assert isinstance(block, ImputedBlock)
            return imputed_block(self.fit, block, self.options.steps)
        products = block.products
        ridge = self.options.lambda2
        lengths = self.path.columns.lengths[self.fit.x.tested]
        paths = block_paths(
            products.cross,
            products.linear,
            length=float(lengths[0]),
            ridge=ridge,
            noise=block.noise,
            steps=self.options.steps,
        )
        outcome, step = np.nonzero(paths.kind)
        at = outcome, step
        is_left = paths.kind[:, 0] == 0
        sigma = block.sigma[outcome]
        factor = ridge_factor(ridge, lengths**2)
        statistic = covariance_statistic(paths.covariance[at], factor, sigma)
        df = None if block.df is None else block.df[outcome]
        if self.fit.sandwich is None:
            log_p = self._calibrated(block, paths, at, statistic)
        else:
            log_p, own_df = (each[at] for each in sandwich_tests(self.fit, block, paths))
            is_left[outcome[np.isnan(log_p) & (paths.kind[at] == ENTER)]] = True
        norm = paths.squared_norm.max(axis=1) / block.sigma**2
        is_biased = is_ridge_biased(ridge, lengths**2, norm, self.design.n) & ~is_left
        for k in block.places[is_biased].tolist():
            answers.note(k, [Note("ridge_bias", RIDGE_BIAS, is_warning=True)])
        left = products.adjusted_squares[outcome] - paths.explained[at]
        columns = {
            "outcome": outcome,
            "step": step + 1,
            "action": (paths.kind[at] == ENTER).astype(np.int8),
            "variable": self.fit.x.tested[paths.column[at]],
            "lambda": paths.lambdas[at],
            **covariance_columns(statistic, df, log_p),
            "r_squared": 1 - left / products.total[outcome],
            "sigma": sigma,
        }
        if self.fit.sandwich is not None:
            self.note_few_df(block, columns, own_df, is_left, answers)
        return columns, is_left
