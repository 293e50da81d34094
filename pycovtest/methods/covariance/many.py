"""The covariance test of many outcomes."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.batch.plan import Answers, Plan
from pycovtest.compiled import read_only
from pycovtest.data.design import Design
from pycovtest.data.many import Block
from pycovtest.data.sigma import Sigma
from pycovtest.methods.covariance.calibrated import with_saddlepoint, z_squared
from pycovtest.methods.covariance.many_binary import answer_binary, binary_block_size
from pycovtest.methods.covariance.path import CovarianceOptions, CovariancePath
from pycovtest.methods.covariance.result import REMEDY
from pycovtest.methods.covariance.statistic import (
    RIDGE_BIAS,
    covariance_columns,
    covariance_statistic,
    is_ridge_biased,
    ridge_factor,
)
from pycovtest.methods.robustness.many import BlockCheck, mark_outcomes
from pycovtest.methods.robustness.saddlepoint import LARGEST_P, resampled_z
from pycovtest.methods.robustness.sandwich import Clusters
from pycovtest.methods.sigma.estimators import is_enough, is_from_a_lasso
from pycovtest.methods.tails import log_truncated_tail
from pycovtest.notes import Note, Notes
from pycovtest.solvers.knots import ENTER
from pycovtest.solvers.many_paths import Batch, BatchSteps
from pycovtest.workers import blocks

# Outcomes with gaps each need a Gram matrix and a copy. This many cells of those are held at once.
GAP_CELLS = 500_000
FAR_TAIL = (
    "Small published p-values are too small, the more so the smaller they are, and a correction "
    "across outcomes inherits that. Use p_calibrated."
)


class CovariancePlan(Plan):
    """Ordinary least-squares outcomes go through one compiled loop, and binary ones in lockstep."""

    title = "Covariance test"
    family_by = "step"

    def __init__(self, design: Design, notes: Notes, options: CovarianceOptions) -> None:
        super().__init__(design, notes)
        self.options, self.path = options, CovariancePath(design, notes, options)
        self.batch = self._batch()
        self.binary_block = binary_block_size(design, self.path.columns, options)
        self.block_size = self.binary_block or self.block_size
        if self.batch is not None:
            self.check = BlockCheck(design, self.path.columns)
            self.block_size = self.batch.block_size
            if len(self.batch.collinear):
                notes.warn(
                    "collinear_columns",
                    f"Columns are collinear with others: {design.quote(self.batch.collinear)}. "
                    "Each outcome's path leaves out those that it does not need.",
                )

    def _batch(self) -> Batch | None:
        """The compiled loop: without weights, where sigma is given or from least squares."""
        problem, sigma = self.path.problem, self.options.sigma
        if problem is None or self.options.sandwich or not problem.columns.tested.any():
            return None
        if self.design.root is not None:
            return None
        if isinstance(sigma, Sigma):
            return None if is_from_a_lasso(sigma) else Batch.of(problem, False, self.options.steps)
        if sigma not in (None, "auto", "least_squares"):
            return None
        batch = Batch.of(problem, True, self.options.steps)
        return batch if batch and self._suits_least_squares(batch, self.design.n) else None

    def _suits_least_squares(self, batch: Batch, rows: Any) -> Any:
        is_auto = self.options.sigma in (None, "auto")
        return is_enough(rows - batch.rank - 1, rows) | (not is_auto)

    def suits_threads(self, first: Callable[[], Block]) -> bool:
        if self.batch is None:
            return False
        return self.batch.takes_gaps or not np.asarray(pd.isna(first())).any()

    def review(self, table: pd.DataFrame, notes: Notes, remarks: dict[Note, list[str]]) -> None:
        super().review(table, notes, remarks)
        mark_outcomes(table, self.design, REMEDY, notes, remarks)
        notes.add("far_tail", FAR_TAIL)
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
        steps, count = entries.steps, len(entries.steps.knot)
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
        if self.binary_block:
            columns, steps = self.path.columns, self.options.steps
            return answer_binary(values, self.design, columns, steps, answers)
        if self.batch is None:
            return np.arange(values.shape[1])
        outcomes = read_only(values.T)
        left = self._record(self.batch.run(outcomes.T), outcomes, np.arange(len(outcomes)), answers)
        if not len(left) or not self.batch.takes_gaps:
            return left
        parts = blocks(len(left), GAP_CELLS // (self.design.p**2 + self.design.n))
        found = [vars(self.batch.run_with_gaps(outcomes.T, left[part])) for part in parts]
        joined = {name: np.concatenate([each[name] for each in found]) for name in found[0]}
        return self._record(BatchSteps(**joined), outcomes, left, answers)

    def _sigmas(self, found: BatchSteps) -> tuple[Floats, Floats | None]:
        """Each outcome's sigma, and its degrees of freedom."""
        assert self.batch is not None
        if isinstance(known := self.options.sigma, Sigma):
            each = np.ones(len(found.rows))
            return each * known, None if known.df is None else each * known.df
        df = found.rows - self.batch.rank - 1.0
        return np.sqrt(found.residual_squares / df), df

    def _calibrated(
        self,
        found: BatchSteps,
        outcomes: Floats,
        at: tuple[Ints, Ints],
        statistic: Floats,
        df: Floats | None,
    ) -> Floats:
        """As `least_squares_log_p`, for the rows ``at`` (outcome, step)."""
        ratio, columns = found.next_lambdas[at] / found.lambdas[at], self.path.columns
        squared = z_squared(statistic, ratio)
        log_p = log_truncated_tail(squared, ratio, df)
        rows = np.flatnonzero(log_p < np.log(LARGEST_P))
        outcome, step = at[0][rows], at[1][rows]
        # A column is active before a step if its entries up to there outnumber its drops.
        earlier, moves = np.nonzero(np.arange(found.kind.shape[1]) < step[:, None])
        active = np.zeros((len(rows), self.design.p), dtype=np.int64)
        places = outcome[earlier], moves
        np.add.at(active, (earlier, found.column[places]), found.kind[places])
        active[:, columns.unpenalized] = 1
        models = np.argsort(-active, axis=1, kind="stable")[:, : active.sum(axis=1).max(initial=0)]
        models[np.take_along_axis(active, models, 1) == 0] = -1
        tests = outcome, models, found.column[outcome, step], np.sqrt(squared[rows]), ratio[rows]
        return with_saddlepoint(log_p, rows, *resampled_z(columns.z, outcomes, *tests))

    def _checks(
        self, found: BatchSteps, outcomes: Floats, at: tuple[Ints, Ints], log_p: Floats
    ) -> Floats:
        """The p-value of each outcome's check of its variance."""
        assert self.batch is not None
        rows, rank = np.flatnonzero(log_p <= np.log(0.05)), self.batch.rank
        focus = np.zeros((len(outcomes), self.design.p), dtype=bool)
        focus[at[0][rows], found.column[at][rows]] = True
        # Noise explains about rank / n of an outcome.
        explained = found.rows * (1 - found.residual_squares / found.total_squares)
        has_signal = (explained > rank + 3 * np.sqrt(2 * rank)) | focus.any(axis=1)
        return self.check.p_values(outcomes, has_signal, focus)

    def _record(self, found: BatchSteps, block: Floats, places: Ints, answers: Answers) -> Ints:
        """Add the rows of the outcomes at these places, and return those that were skipped."""
        assert self.batch is not None
        is_done = (found.kind[:, 0] != 0) & self._suits_least_squares(self.batch, found.rows)
        skipped, places = places[~is_done], places[is_done]
        if not len(places):
            return skipped
        if len(skipped):
            found = BatchSteps(**{name: values[is_done] for name, values in vars(found).items()})
        outcomes = block if len(places) == len(block) else block[places]
        outcome, step = np.nonzero(found.kind)
        at, columns, ridge = (outcome, step), self.path.columns, self.options.lambda2
        (sigma, df), information = self._sigmas(found), columns.lengths[columns.tested] ** 2
        factor = ridge_factor(ridge, information)
        statistic = covariance_statistic(found.covariance[at], factor, sigma[outcome])
        df = None if df is None else df[outcome]
        tests = covariance_columns(
            statistic, df, self._calibrated(found, outcomes, at, statistic, df)
        )
        checks = self._checks(
            found, outcomes, at, np.fmin(tests["log_p"], tests["log_p_calibrated"])
        )
        answers.parts.append(
            {
                "outcome": places[outcome],
                "step": step + 1,
                "action": (found.kind[at] == ENTER).astype(np.int8),
                "variable": found.column[at],
                "lambda": found.lambdas[at],
                **tests,
                "r_squared": found.r_squared[at],
                "sigma": sigma[outcome],
                "variance_doubt": checks[outcome],
                "n": found.rows[outcome],
            }
        )
        norm = found.squared_norm.max(axis=1) / sigma**2
        for k in places[
            np.flatnonzero(is_ridge_biased(ridge, information, norm, self.design.n))
        ].tolist():
            answers.note(k, [Note("ridge_bias", RIDGE_BIAS, is_warning=True)])
        return skipped
