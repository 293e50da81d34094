"""The ridge score test, for every column from one eigendecomposition.

The fit minimises RSS / 2n + lambda |b|^2 / 2. With K = ZZ' + n lambda I and h = x'K^-1 x,
leaving x out of K multiplies K^-1 x by 1 / (1 - h), so no column needs a fit of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pycovtest.arraytypes import Floats, Ints
from pycovtest.data.design import Design
from pycovtest.data.sigma import Sigma
from pycovtest.errors import InputError
from pycovtest.methods.score.plan import Analysis, ScorePlan
from pycovtest.methods.score.table import (
    CALIBRATED,
    MODEL,
    MODEL_CONSERVATIVE,
    ROWS,
    SCORE,
    empty_table,
)
from pycovtest.methods.sigma.estimators import EXACT_FIT, without_rounding
from pycovtest.methods.tails import critical_value
from pycovtest.methods.variance.scores import VarianceSource
from pycovtest.methods.variance.signals import Signals
from pycovtest.notes import Notes
from pycovtest.solvers.cross_validation import ErrorCurve, describe_folds, fold_members, folds_for
from pycovtest.solvers.scaling import Columns, center_outcome, standardize
from pycovtest.solvers.spectrum import Spectrum, Tall, wide_spectrum
from pycovtest.workers import BLOCK_CELLS, blocks


@dataclass(frozen=True)
class RidgeScores:
    """Each column's ridge coefficient and score. Variances are for an error variance of 1."""

    coef: Floats  # in the ridge fit
    score: Floats
    slope: Floats  # x'(I - H) x / n: how the score falls with the effect
    variance: Floats  # x'(I - H)^2 x / n; the slope, if the other coefficients are random


def _solve_less(hat: Floats, right: Floats) -> Floats:
    """(I - hat)^-1 right. The small excess spares a fold that holds a whole adjusted level."""
    return np.linalg.solve((1 + 1e-12) * np.eye(len(hat)) - hat, right)


class Ridge:
    """One outcome on a spectrum. ``penalty`` is n lambda throughout."""

    def __init__(self, spectrum: Spectrum, y: Floats) -> None:
        self.spectrum = spectrum
        self.values = spectrum.values
        y, self.mean, _ = center_outcome(y, root=spectrum.columns.root)
        self.y = y - spectrum.fixed @ (spectrum.fixed.T @ y)
        self.coordinates = spectrum.coordinates(self.y)
        self.outside = self.y - spectrum.combine(self.coordinates)
        self.spare = spectrum.freedom - len(self.values)
        squares = without_rounding(self.outside @ self.outside, y @ y, self.mean, len(y))
        self.rest = float(squares) if self.spare > 0 else 0.0

    def residual(self, penalty: float) -> Floats:
        """Return the residual of the ridge fit on all the columns."""
        shrink = penalty / (self.values + penalty)
        return self.outside + self.spectrum.combine(self.coordinates * shrink)

    def _log_range(self) -> Floats:
        return np.linspace(np.log(1e-6 * self.values.mean()), np.log(1e4 * self.values[-1]), 100)

    def reml(self) -> tuple[float, bool]:
        """The penalty of greatest restricted likelihood, and whether it is at an edge."""

        from scipy.optimize import minimize_scalar

        def deviance(log_penalty: float) -> float:
            inflation = 1 + self.values / np.exp(log_penalty)
            squares = (self.coordinates**2 / inflation).sum() + self.rest
            return self.spectrum.freedom * np.log(squares) + np.log(inflation).sum()

        grid = self._log_range()
        best = int(np.argmin([deviance(value) for value in grid]))
        if best in (0, len(grid) - 1):
            return float(np.exp(grid[best])), True
        found = minimize_scalar(
            deviance, bounds=grid[[best - 1, best + 1]], options={"xatol": 1e-9}
        )
        return float(np.exp(found.x)), False

    def _least(self, errors_of: Callable[[Floats], Floats], notes: Notes) -> float:
        """The penalty with the least error, given the share of each coordinate that it leaves."""
        penalties = np.exp(self._log_range())[::-1]
        errors = errors_of(penalties / (self.values[:, None] + penalties))
        curve = ErrorCurve(penalties, errors, 0 * errors, False, [])
        curve.explain_end(notes)
        if curve.best == penalties[0]:
            notes.add(
                "cv_fits_nothing",
                "The cross-validated error is least at the largest lambda that was tried, where "
                "the ridge fits next to nothing.",
            )
        return curve.best

    def _outside_basis(self, rows: slice | Ints) -> Floats:
        """Some rows of an orthonormal basis of the intercept and the adjusted columns."""
        return np.column_stack([self.spectrum.constant[rows], self.spectrum.fixed[rows]])

    def leave_one_out(self, notes: Notes) -> float:
        """The penalty with the least leave-one-out prediction error."""
        spectrum = self.spectrum

        def errors_of(shrink: Floats) -> Floats:
            errors = np.zeros(shrink.shape[1])
            for rows in blocks(spectrum.n, BLOCK_CELLS // max(len(self.values), 100)):
                left = spectrum.left_vectors(rows)
                residual = left @ (self.coordinates[:, None] * shrink)
                free = left**2 @ shrink
                if self.spare > 0:
                    inside = (self._outside_basis(rows) ** 2).sum(1) + (left**2).sum(1)
                    residual += self.outside[rows, None]
                    free += np.maximum(1 - inside, 0.0)[:, None]
                errors += ((residual / np.maximum(free, 1e-12)) ** 2).sum(axis=0)
            return errors

        return self._least(errors_of, notes)

    def leave_folds_out(self, folds: Ints, notes: Notes) -> float:
        """Choose the penalty by the folds' errors: (I - H)^-1 on their rows, times r."""

        def errors_of(shrink: Floats) -> Floats:
            errors = np.zeros(shrink.shape[1])
            for rows in fold_members(folds):
                left = self.spectrum.left_vectors(rows)
                others = self._outside_basis(rows)
                residuals = self.outside[rows] + (self.coordinates * shrink.T) @ left.T
                # H on these rows is B B'. With fewer columns than rows, B'B is the smaller system.
                for k, residual in enumerate(residuals):
                    b = np.hstack([others, left * np.sqrt(1 - shrink[:, k])])
                    if b.shape[1] < len(b):
                        residual = residual + b @ _solve_less(b.T @ b, residual @ b)
                    else:
                        residual = _solve_less(b @ b.T, residual)
                    errors[k] += residual @ residual
            return errors

        return self._least(errors_of, notes)

    def with_df(self, df: float) -> float:
        """The penalty at which the trace of the hat matrix is ``df``."""
        if not 0 < df < len(self.values):
            raise InputError(
                f"For the ridge, df must be between 0 and {len(self.values)}, the rank."
            )

        from scipy.optimize import brentq

        def excess(log_penalty: float) -> float:
            return (self.values / (self.values + np.exp(log_penalty))).sum() - df

        return float(np.exp(brentq(excess, -200, 200, xtol=1e-13)))

    def sigma(self, penalty: float, mixed: bool) -> Sigma:
        """Estimate sigma by REML if ``mixed``; else by least squares, or the ridge if wide."""
        shrink = penalty / (self.values + penalty)
        if mixed:
            squares = self.coordinates**2 @ shrink + self.rest
            return Sigma(np.sqrt(squares / self.spectrum.freedom), "reml")
        if self.spare > 0:
            return Sigma(np.sqrt(self.rest / self.spare), "least_squares", self.spare)
        return Sigma(float(np.average(self.coordinates**2, weights=shrink**2)) ** 0.5, "residual")

    def scores(self, penalty: float, mixed: bool) -> RidgeScores:
        """The test of every column."""
        spectrum = self.spectrum
        inverse = 1 / (self.values + penalty)
        coef = spectrum.coefficients(self.coordinates * inverse)
        forms = spectrum.quadratic_forms(inverse[:, None] ** ([1] if mixed else [1, 2]))
        n = spectrum.n
        leverage = forms[:, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            factor = spectrum.leave_out_factor(np.float64(penalty), leverage)
        factor[leverage <= 1e-20 * n * inverse.min(initial=1.0)] = np.nan
        slope = factor * leverage / n
        variance = slope if mixed else factor**2 * forms[:, 1] / n
        return RidgeScores(coef, factor * coef / n**0.5, slope, variance)

    def group(self, columns: Ints, penalty: float, mixed: bool) -> tuple[float, int]:
        """A group's quadratic form, for an error variance of 1, and its rank."""
        rotated = self.spectrum.rotated(columns)
        inverse = 1 / (self.values + penalty)
        weighted = rotated * inverse
        if mixed:
            leverage = weighted @ rotated.T
            variance = (leverage - leverage @ leverage) / penalty
        else:
            variance = weighted @ weighted.T
        values, vectors = np.linalg.eigh(variance)
        kept = values > 1e-12 * values[-1]
        along = (weighted @ self.coordinates @ vectors)[kept]
        return (float(along**2 @ (1 / values[kept])) if kept.any() else np.nan), int(kept.sum())


def _group_column(form: float, scale: float) -> Floats:
    column = empty_table(1)[:, 0]
    column[[SCORE, MODEL, CALIBRATED]] = np.sqrt(form), 1.0, form / scale
    return column


class RidgePlan(ScorePlan):
    """Every outcome and every lambda use one spectrum."""

    spectrum: Spectrum

    def _scale(self, notes: Notes) -> Columns:
        design = self.design
        is_penalized = self.options.lambda_ != 0
        if is_wide := is_penalized and design.p > design.n:
            self.spectrum = wide_spectrum(design, notes)
            columns = self.spectrum.columns
        elif is_penalized:
            columns = standardize(design, "rms", notes, keep_duplicates=True)
        else:
            columns = self._independent_columns(notes)
        if not columns.tested.any():
            raise InputError("No column of x varies, so there is nothing to test.")
        if not is_wide:
            self.spectrum = Tall(columns)
            # The spectrum has overwritten z, so nothing else may read it.
            columns = replace(columns, z=columns.z[:, :0])
        if self.many:
            self.spectrum.keep_squares()
        return columns

    def _with_adjusted(self, coef: Floats, design: Design) -> Floats:
        """The spectrum leaves out the adjusted columns. They fit what the penalized ones leave."""
        columns = self.columns
        free = self.columns.unpenalized
        # The table of many outcomes has no row for them.
        if self.many or not len(free):
            return coef
        basis = (design.x[:, free] - columns.center[free]) / columns.scale[free]
        root = np.ones(design.n) if columns.root is None else columns.root
        rest = center_outcome(design.y - design.x @ (coef / columns.scale), root=columns.root)[0]
        whole = coef.copy()
        whole[free] = np.linalg.lstsq(basis * root[:, None], rest, rcond=None)[0]
        return whole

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
        ridge = Ridge(self.spectrum, design.y)
        if options.df is not None:
            penalty = ridge.with_df(options.df)
            chosen_by = f", for df = {options.df:g}"
        elif options.lambda_ == "cv" and isinstance(design.outcome.folds, np.ndarray):
            folds = folds_for(design, options.seed)
            penalty = ridge.leave_folds_out(folds, notes)
            chosen_by = describe_folds(design, folds, options.seed)
        elif options.lambda_ == "cv":
            penalty = ridge.leave_one_out(notes)
            chosen_by = ", by leave-one-out cross-validation"
        elif options.lambda_ == "reml":
            (penalty, at_edge) = ridge.reml()
            chosen_by = ", by restricted maximum likelihood"
            if at_edge:
                notes.add(
                    "reml_at_edge",
                    "The restricted likelihood is greatest at an end of the range of lambda.",
                )
        else:
            penalty = n * float(options.lambda_)
            chosen_by = ""
        mixed = options.variance == "mixed"
        if options.sigma == "residual":
            sigma = ridge.sigma(penalty, mixed)
            if sigma == 0:
                notes.warn("exact_fit", EXACT_FIT)
        else:
            sigma = self.sigma(design, 0.0, 0, notes, n_jobs)
        scores = ridge.scores(penalty, mixed)
        table = empty_table(design.p)
        for row, values in ((SCORE, scores.score), (MODEL, scores.variance)):
            table[row, self.tested] = values[self.tested]
        table[MODEL_CONSERVATIVE, self.tested] = 1.0
        scale = sigma**2 * variance.dispersion.ratio or np.nan
        table[CALIBRATED] = table[SCORE] ** 2 / table[ROWS[options.variance]] / scale
        residual = ridge.residual(penalty)
        found = Analysis(
            penalty / n,
            self._with_adjusted(scores.coef, design),
            residual,
            table,
            sigma,
            float(residual @ residual) / 2,
            ridge.mean,
            np.ones(n),
            chosen_by,
        )
        found.residual_df = sigma.df if sigma.method == "least_squares" and not mixed else None
        if options.groups is not None:
            usable = [columns[self.columns.usable[columns]] for columns in options.groups.values()]
            forms = [ridge.group(c, penalty, mixed) if len(c) else (np.nan, 0) for c in usable]
            found.set_groups([(_group_column(form, scale), rank) for form, rank in forms])
        elif options.level is not None:
            width = critical_value(options.level, self.scores(found).residual_df) * (
                sigma or np.nan
            )
            reach = width * np.sqrt(table[ROWS[options.variance]]) * np.array([[0], [-1], [1]])
            found.intervals = (table[SCORE] + reach) / (
                np.sqrt(n) * scores.slope * self.columns.scale
            )
        return found
