"""The score test under SCAD."""

import numpy as np

from pycovtest.api.penalties.plan import Outcome, ScorePlan
from pycovtest.errors import Notes
from pycovtest.inference.scad_score import Scad
from pycovtest.inference.score import MODEL, MODEL_CONSERVATIVE, SCORE
from pycovtest.inputs.design import Design
from pycovtest.paths.scaling import Columns
from pycovtest.paths.tuning import folds_for

SCAD_NOTE = (
    "Under SCAD the level of the test rests on simulation alone, and there are no intervals, "
    "since the score jumps as the effect changes."
)


class ScadPlan(ScorePlan):
    """Least squares only."""

    def _scale(self, notes: Notes) -> Columns:
        return self._independent_columns(notes)

    def analyse(self, design: Design, notes: Notes, n_jobs: int, verbose: bool | None) -> Outcome:
        options, n, scad = self.options, design.n, Scad(self.columns, design.y)
        level, chosen_by = options.lambda_, ""
        if isinstance(level, str):
            folds = folds_for(design, options.folds, options.seed)
            grid = scad.top * np.geomspace(1, 0.01 if n > design.p else 0.05, 50)
            level = scad.cross_validated(grid, folds, n_jobs, verbose)
            chosen_by = f", by {folds.max() + 1}-fold cross-validation with seed {options.seed}"
        coef, table = scad.coef(level), np.full((5, design.p), np.nan)
        table[[SCORE, MODEL]] = scad.scores(coef, level, self.tested, n_jobs, verbose)
        table[MODEL_CONSERVATIVE, self.tested] = 1.0
        residual = scad.y - self.columns.z @ coef
        squares = float(residual @ residual)
        sigma = self.sigma(design, squares, np.count_nonzero(coef), notes, n_jobs)
        notes.add(SCAD_NOTE)
        found = Outcome(
            level, coef, residual, table, sigma, squares / 2, design.y.mean(), np.ones(n), chosen_by
        )
        self._warn_undefined(found, notes)
        return found
