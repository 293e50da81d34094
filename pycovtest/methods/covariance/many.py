"""The covariance test of many outcomes."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.batch.plan import Answers, Plan
from pycovtest.data.design import Design
from pycovtest.data.door import Request
from pycovtest.data.many import Block
from pycovtest.methods.covariance.statistic import (
    RIDGE_BIAS,
    CovariancePath,
)
from pycovtest.methods.tails import log_calibrated_tail, log_covariance_tail
from pycovtest.notes import Note, Notes
from pycovtest.solvers.kernels import ENTER
from pycovtest.solvers.many_paths import Batch, BatchSteps
from pycovtest.workers import blocks

# Outcomes with gaps each need a Gram matrix and a copy. This many cells of those are held at once.
GAP_CELLS = 500_000
FAR_TAIL = (
    "Small covariance p-values are too small, the more so the smaller they are, and a correction "
    "across outcomes inherits that. Use p_calibrated. It is exact at the first step of least "
    "squares with more rows than columns, and closer elsewhere."
)


def _test_columns(
    statistic: Floats, knot: Floats, next_knot: Floats, df: Floats | float | None
) -> dict[str, Floats]:
    """The columns of the table that follow from a statistic and its two knots."""
    log_p = log_covariance_tail(statistic, df)
    return {
        "lambda": knot,
        "statistic": statistic,
        "p_value": np.exp(log_p),
        "log_p": log_p,
        "p_calibrated": np.exp(log_calibrated_tail(statistic, next_knot / knot, df)),
    }


class CovariancePlan(Plan):
    """Ordinary least-squares outcomes go through one compiled loop."""

    title = "Covariance test"
    family_by = "step"
    corrections = (("p_value", "p_adjusted"), ("p_calibrated", "p_calibrated_adjusted"))

    def __init__(self, request: Request, lambda2: float, steps: int | None) -> None:
        design, notes = request.design, request.notes
        super().__init__(design, notes)
        self.path = CovariancePath(design, notes, request.sigma, lambda2, steps, request.seed)
        problem = self.path.problem
        self.batch = None if problem is None else Batch.of(problem, request.sigma or "auto", steps)
        if self.batch is not None:
            self.block_size = self.batch.block_size
            if len(self.batch.collinear):
                notes.warn(
                    "collinear_columns",
                    f"Columns are collinear with others: {design.quote(self.batch.collinear)}. "
                    "Each outcome's path leaves out those that it does not need.",
                )

    def suits_threads(self, first: Callable[[], Block]) -> bool:
        if self.batch is None:
            return False
        return self.batch.takes_gaps or not np.asarray(pd.isna(first())).any()

    def review(self, table: pd.DataFrame, notes: Notes) -> None:
        super().review(table, notes)
        notes.add("far_tail", FAR_TAIL)
        if "p_adjusted" not in table:
            return
        found = table[table["p_adjusted"] <= 0.05]
        # Above 0.001 the two p-values differ little, and a disagreement is a borderline case.
        doubtful = ((found["p_calibrated_adjusted"] > 0.05) & (found["p_value"] < 1e-3)).sum()
        if doubtful > max(0.05 * len(found), 1):
            notes.warn(
                "doubtful_discoveries",
                f"Of the {len(found):,} tests with p_adjusted at most 0.05, {doubtful:,} may owe "
                "that to the far tail, as pure noise can. Go by p_calibrated_adjusted.",
            )

    def one(self, design: Design, notes: Notes) -> dict[str, Any]:
        path = self.path if design.n == self.design.n else self.path.on_other_rows(design, notes)
        steps, sigma = path.test(design, notes)
        count, knots = len(steps.knot), steps.path.lambdas
        return {
            "step": np.arange(1, count + 1),
            "action": (steps.kind == ENTER).astype(np.int8),
            "variable": steps.column,
            **_test_columns(steps.statistic, knots[steps.knot], knots[steps.knot + 1], steps.df),
            "r_squared": steps.r_squared,
            "sigma": np.full(count, float(sigma)),
        }

    def together(self, values: Any, answers: Answers) -> Ints:
        if self.batch is None:
            return np.arange(values.shape[1])
        left = self._record(self.batch.run(values), np.arange(values.shape[1]), answers)
        if not len(left) or not self.batch.takes_gaps:
            return left
        parts = blocks(len(left), GAP_CELLS // (self.design.p**2 + self.design.n))
        return np.concatenate(
            [
                self._record(self.batch.run_with_gaps(values, left[s]), left[s], answers)
                for s in parts
            ]
        )

    def _record(self, found: BatchSteps, places: Ints, answers: Answers) -> Ints:
        """Add the rows of the outcomes at these places, and return those that were handed back."""
        outcome, step = np.nonzero(found.kind)
        statistic, knot, next_knot = (
            values[outcome, step] for values in (found.statistic, found.lambdas, found.next_lambdas)
        )
        df = None if found.df is None else found.df[outcome]
        answers.parts.append(
            {
                "outcome": places[outcome],
                "step": step + 1,
                "action": (found.kind[outcome, step] == ENTER).astype(np.int8),
                "variable": found.column[outcome, step],
                **_test_columns(statistic, knot, next_knot, df),
                "r_squared": found.r_squared[outcome, step],
                "sigma": found.sigma[outcome],
                "n": found.rows[outcome],
            }
        )
        for k in places[found.ridge_biased].tolist():
            answers.note(k, [Note("ridge_bias", RIDGE_BIAS, is_warning=True)])
        return places[found.kind[:, 0] == 0]
