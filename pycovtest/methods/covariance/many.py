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
from pycovtest.data.sigma import Sigma
from pycovtest.methods.covariance.statistic import (
    RIDGE_BIAS,
    CovariancePath,
    covariance_columns,
    covariance_statistic,
    is_ridge_biased,
    ridge_factor,
)
from pycovtest.methods.tails import log_calibrated_tail
from pycovtest.notes import Note, Notes
from pycovtest.solvers.knots import ENTER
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
    calibrated = np.exp(log_calibrated_tail(statistic, next_knot / knot, df))
    return {"lambda": knot, **covariance_columns(statistic, df), "p_calibrated": calibrated}


class CovariancePlan(Plan):
    """Ordinary least-squares outcomes go through one compiled loop."""

    title = "Covariance test"
    family_by = "step"
    corrections = (("p_value", "p_adjusted"), ("p_calibrated", "p_calibrated_adjusted"))

    def __init__(self, request: Request, lambda2: float, steps: int | None) -> None:
        design, notes = request.design, request.notes
        super().__init__(design, notes)
        self.path = CovariancePath(design, notes, request.sigma, lambda2, steps, request.seed)
        self.known_sigma = request.sigma if isinstance(request.sigma, Sigma) else None
        self.batch, problem = None, self.path.problem
        if problem and (self.known_sigma or request.sigma in (None, "auto", "least_squares")):
            self.batch = Batch.of(problem, self.known_sigma is None, steps)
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
            **_test_columns(steps.statistic, knots[steps.knot], knots[steps.knot + 1], sigma.df),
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

    def _sigmas(self, found: BatchSteps) -> tuple[Floats, Floats | None]:
        """Each outcome's sigma, and its degrees of freedom."""
        assert self.batch is not None
        if (known := self.known_sigma) is not None:
            each = np.ones(len(found.rows))
            return each * known, None if known.df is None else each * known.df
        df = found.rows - self.batch.rank - 1.0
        return np.sqrt(found.residual_squares / df), df

    def _record(self, found: BatchSteps, places: Ints, answers: Answers) -> Ints:
        """Add the rows of the outcomes at these places, and return those that were skipped."""
        at = outcome, step = np.nonzero(found.kind)
        (sigma, df), ridge, columns = self._sigmas(found), self.path.lambda2, self.path.columns
        information = columns.lengths[columns.tested] ** 2
        factor = ridge_factor(ridge, information)
        statistic = covariance_statistic(found.covariance[at], factor, sigma[outcome])
        df = None if df is None else df[outcome]
        answers.parts.append(
            {
                "outcome": places[outcome],
                "step": step + 1,
                "action": (found.kind[at] == ENTER).astype(np.int8),
                "variable": found.column[at],
                **_test_columns(statistic, found.lambdas[at], found.next_lambdas[at], df),
                "r_squared": found.r_squared[at],
                "sigma": sigma[outcome],
                "n": found.rows[outcome],
            }
        )
        is_done, norm = found.kind[:, 0] != 0, found.squared_norm.max(axis=1) / sigma**2
        biased = is_done & is_ridge_biased(ridge, information, norm, self.design.n)
        for k in places[biased].tolist():
            answers.note(k, [Note("ridge_bias", RIDGE_BIAS, is_warning=True)])
        return places[~is_done]
