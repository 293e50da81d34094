"""The covariance test of many outcomes."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pycovtest.arraytypes import Floats, Ints
from pycovtest.batch.plan import Answers, Plan
from pycovtest.data.design import Design
from pycovtest.data.many import Block
from pycovtest.methods.covariance.statistic import RIDGE_BIAS, Steps, curved_steps, gaussian_steps
from pycovtest.methods.sigma.estimators import Sigma, resolve_sigma
from pycovtest.methods.tails import log_calibrated_tail, log_covariance_tail
from pycovtest.notes import Note, Notes
from pycovtest.solvers.curved import Stops, follow_curve
from pycovtest.solvers.kernels import ENTER
from pycovtest.solvers.least_squares import follow_path, least_squares
from pycovtest.solvers.many_paths import Batch, BatchSteps
from pycovtest.solvers.model import TOKEN_RIDGE, Model, model_of
from pycovtest.solvers.scaling import Unit, standardize
from pycovtest.workers import blocks

# Outcomes with gaps each need a Gram matrix and a copy. This many cells of those are held at once.
GAP_CELLS = 500_000
FAR_TAIL = (
    "Small covariance p-values are too small, the more so the smaller they are, and a correction "
    "across outcomes inherits that. Use p_calibrated. It is exact at the first step of least "
    "squares with more rows than columns, and closer elsewhere."
)


def covariance_steps(
    design: Design,
    sigma: float | str,
    lambda2: float,
    steps: int | None,
    notes: Notes,
    seed: int = 0,
    n_jobs: int = 1,
) -> tuple[Steps, Sigma]:
    """The corrected test of a checked design."""
    if not design.family.has_sigma:
        model = model_of(design, "sd", notes, lambda2)
        curve = follow_curve(model, Stops(steps or 50 * design.p + 100), tests=True)
        return curved_steps(design, model, curve, notes).first(steps), Sigma(1.0)
    # lars scales columns to length 1 and lars.en to standard deviation 1. Lambda follows each.
    columns = standardize(design, "sd" if lambda2 else "length", notes, keep_duplicates=lambda2 > 0)
    problem = least_squares(columns, design.y, lambda2)
    found = resolve_sigma(sigma, design, problem, seed, n_jobs)
    path = follow_path(problem, "lasso", steps, tests=True)
    return gaussian_steps(design, problem, path, found, notes).first(steps), found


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

    def __init__(
        self,
        design: Design,
        notes: Notes,
        sigma: float | str,
        lambda2: float,
        steps: int | None,
        seed: int,
    ) -> None:
        super().__init__(design, notes)
        self.sigma, self.lambda2, self.steps, self.seed = sigma, lambda2, steps, seed
        has_sigma = design.family.has_sigma
        unit: Unit = "length" if has_sigma and not lambda2 else "sd"
        keep = lambda2 > (0 if has_sigma else TOKEN_RIDGE)
        self.columns = standardize(design, unit, notes, ones=not has_sigma, keep_duplicates=keep)
        self.batch = None
        if has_sigma:
            self.problem = least_squares(self.columns, np.zeros(design.n), lambda2)
            self.batch = Batch.of(self.problem, sigma, steps)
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

    def _steps(self, design: Design, notes: Notes) -> tuple[Steps, Sigma]:
        if design.n < self.design.n:
            return covariance_steps(design, self.sigma, self.lambda2, self.steps, notes, self.seed)
        if not design.family.has_sigma:
            model = Model(self.columns, design.likelihood(), self.lambda2 * self.columns.tested)
            curve = follow_curve(model, Stops(self.steps or 50 * design.p + 100), tests=True)
            return curved_steps(design, model, curve, notes).first(self.steps), Sigma(1.0)
        problem = self.problem.for_outcome(design.y)
        sigma = resolve_sigma(self.sigma, design, problem, self.seed, 1)
        path = follow_path(problem, "lasso", self.steps, tests=True)
        return gaussian_steps(design, problem, path, sigma, notes).first(self.steps), sigma

    def one(self, design: Design, notes: Notes) -> dict[str, Any]:
        steps, sigma = self._steps(design, notes)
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
