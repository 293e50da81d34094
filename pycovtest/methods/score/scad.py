"""The penalized score of each column under the SCAD penalty."""

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.errors import ConvergenceError
from pycovtest.methods.score.calibrated import (
    as_at_random,
    given_stable_columns,
    may_be_stable,
    noise_of,
    with_random_signs,
)
from pycovtest.methods.score.plan import Analysis, ScorePlan
from pycovtest.methods.score.table import CALIBRATED, MODEL, MODEL_CONSERVATIVE, SCORE, empty_table
from pycovtest.methods.variance.scores import SPANNED_BY_FIT, VarianceSource
from pycovtest.methods.variance.signals import Signals
from pycovtest.notes import Notes
from pycovtest.solvers.cross_validation import (
    ErrorCurve,
    cross_validate,
    describe_folds,
    folds_for,
    other_rows,
)
from pycovtest.solvers.scad import CONCAVITY, descent_to, scad_path
from pycovtest.solvers.scaling import Columns, center_outcome
from pycovtest.solvers.tuning import extended
from pycovtest.workers import BLOCK_CELLS, blocks, run_tasks

SCAD_NOTE = (
    "Under SCAD the level of the test rests on simulation alone, and there are no intervals, "
    "since the score jumps as the effect changes."
)


class Scad:
    """SCAD fits of one centred outcome on columns of mean square 1."""

    def __init__(self, columns: Columns, y: Floats) -> None:
        self.columns = columns
        (self.y, self.mean, _) = center_outcome(y, root=columns.root)
        fixed = columns.z[:, columns.unpenalized]
        residual = self.y - fixed @ np.linalg.lstsq(fixed, self.y, rcond=None)[0]
        self.top = float(np.abs(residual @ columns.z).max()) / len(y)

    def coef(self, lambda_: float, without: int | None = None) -> Floats:
        """The fit at one lambda."""
        usable = self.columns.usable.copy()
        if without is not None:
            usable[without] = False
        lambdas = descent_to(self.top, lambda_)
        return scad_path(self.columns.z, self.y, usable, self.columns.tested, lambdas)[-1]

    def cross_validated(
        self, lambdas: Floats, folds: Ints, n_jobs: int, verbose: bool | None
    ) -> ErrorCurve:
        """The held-out squared error down a grid, and on while it falls."""
        columns = self.columns
        ones = np.ones(len(self.y)) if columns.root is None else columns.root

        def errors(held_out: Ints, grid: Floats, _: None) -> tuple[Floats, None]:
            rows = other_rows(held_out, len(self.y))
            mean = ones * rows / (ones[rows] @ ones[rows])
            z = columns.z - np.outer(ones, mean @ columns.z)
            y = self.y - ones * (mean @ self.y)
            # Columns and lambda keep their meaning for each unit of weight.
            share = np.sqrt(np.mean(ones[rows] ** 2) / np.mean(ones**2))
            z /= np.maximum(np.sqrt((z[rows] ** 2).mean(axis=0)), 1e-6)
            path = scad_path(z[rows], y[rows], columns.usable, columns.tested, grid * share, 1e-4)
            squares = ((y[held_out] - path @ z[held_out].T) ** 2).sum(axis=1)
            return squares / (ones[held_out] @ ones[held_out]), None

        def along(grid: Floats) -> ErrorCurve:
            return cross_validate(
                errors, grid, folds, sizes=ones**2, n_jobs=n_jobs, verbose=verbose
            )

        # A SCAD fit is reached from the largest lambda, so a longer grid starts again. Its error
        # is flat between entries, so it goes on until the error rises.
        curve = along(lambdas)
        longest = extended(lambdas)
        while curve.error[-1] <= 1.01 * curve.error.min() and len(curve.grid) < len(longest):
            try:
                curve = along(longest[: len(curve.grid) + len(lambdas) // 2])
            except ConvergenceError:
                break
        return curve

    def _test(self, coef: Floats, lambda_: float, columns: Ints, sigma: float) -> Floats:
        """The table of scores, for a fit that is taken to be without these columns.

        The variance is that of the score's linear part in y. Where the penalty is concave it acts
        as a negative ridge on the coefficient.
        """
        z = self.columns.z
        n = len(self.y)
        size = np.abs(coef)
        active = np.union1d(np.flatnonzero(coef), self.columns.unpenalized)
        concave = self.columns.tested & (size > lambda_) & (size < CONCAVITY * lambda_)
        basis = z[:, active]
        x = z[:, columns]
        among = basis.T @ basis
        cross = basis.T @ x
        table = empty_table(len(columns))
        curvature = among - np.diag(n * concave[active] / (CONCAVITY - 1))
        regression = np.linalg.lstsq(curvature, cross, rcond=None)[0]
        u = x - basis @ regression
        residual = self.y - basis @ coef[active]
        score = residual @ x
        spread = residual @ residual / (n - 1 - len(self.columns.unpenalized))
        left = np.einsum("ij,ij->j", u, u)
        whole = np.full(len(columns), float(n))
        left = np.where(left > SPANNED_BY_FIT * n, left, np.nan)
        table[[SCORE, MODEL, MODEL_CONSERVATIVE]] = score / np.sqrt(n), left / n, whole / n
        is_free = ~self.columns.tested[active]
        noise = noise_of(left, whole, sigma**2, is_penalized=False)
        near = may_be_stable(coef[active], among.diagonal(), is_free, sigma**2)
        given_stable = given_stable_columns(
            score,
            noise,
            coef=coef[active][near],
            is_free=is_free[near],
            among=among[near][:, near],
            cross=cross[near],
        )
        table[CALIBRATED] = np.maximum.reduce(
            [
                given_stable,
                with_random_signs(score, noise, n * lambda_, regression[~is_free]),
                as_at_random(score, noise, float(spread)),
            ]
        )
        return table

    def scores(
        self,
        coef: Floats,
        lambda_: float,
        chosen: Ints,
        sigma: float,
        n_jobs: int,
        verbose: bool | None,
    ) -> Floats:
        """The table of scores of all p columns. NaN outside ``chosen``."""
        idle = chosen[coef[chosen] == 0]
        active = chosen[coef[chosen] != 0]
        tasks = [active[part] for part in blocks(len(active), 1)]
        tasks += [idle[part] for part in blocks(len(idle), BLOCK_CELLS // len(self.y))]

        def work(columns: Ints) -> Floats:
            without = self.coef(lambda_, columns[0]) if coef[columns[0]] else coef
            return self._test(without, lambda_, columns, sigma)

        table = empty_table(len(coef))
        parts = run_tasks(work, tasks, n_jobs=n_jobs, label="Refits", verbose=verbose)
        for columns, part in zip(tasks, parts, strict=True):
            table[:, columns] = part
        return table


class ScadPlan(ScorePlan):
    """The score test with the SCAD penalty, in least squares only."""

    def _scale(self, notes: Notes) -> Columns:
        return self._independent_columns(notes)

    def _analyse(
        self,
        signals: Signals,
        variance: VarianceSource,
        notes: Notes,
        n_jobs: int,
        verbose: bool | None,
    ) -> Analysis:
        design = signals.design
        options = self.options
        n = design.n
        scad = Scad(self.columns, design.y)
        chosen_by = ""
        unit = design.lambda_unit / n
        if isinstance(options.lambda_, str):
            folds = folds_for(design, options.seed)
            grid = scad.top * np.geomspace(1, 0.01 if n > design.p else 0.05, 50)
            curve = scad.cross_validated(grid, folds, n_jobs, verbose)
            curve.explain_end(notes)
            lambda_ = curve.best
            chosen_by = describe_folds(design, folds, options.seed)
        else:
            lambda_ = options.lambda_ * unit
        coef = scad.coef(lambda_)
        residual = scad.y - self.columns.z @ coef
        squares = float(residual @ residual)
        sigma = self.sigma(design, squares, np.count_nonzero(coef), notes, n_jobs)
        sd = sigma * np.sqrt(variance.dispersion.ratio)
        table = scad.scores(coef, lambda_, self.tested, sd, n_jobs, verbose)
        if options.variance == "conservative":
            table[CALIBRATED] = table[SCORE] ** 2 / (sd**2 or np.nan)
        notes.add("scad", SCAD_NOTE)
        found = Analysis(
            lambda_ / unit,
            coef,
            residual,
            table,
            sigma,
            squares / 2,
            scad.mean,
            np.ones(n),
            chosen_by,
        )
        self._warn_undefined(found, notes)
        return found
